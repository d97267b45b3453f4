//! WebAssembly's operators on integers and memory as the machine's.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;
use wasmparser::MemArg;
use wasmparser::Operator::{self, *};

use crate::front::wasm::code::Unsupported;

/// The unit of a memory's size.
pub const PAGE_SIZE: u64 = 1 << 16;

pub fn binary(operator: &Operator<'_>) -> Option<Op> {
    Some(match operator {
        I32Add => Op::Add32,
        I32Sub => Op::Sub32,
        I32Mul => Op::Mul32,
        I32DivS => Op::Div32,
        I32DivU => Op::DivU32,
        I32RemS => Op::Rem32,
        I32RemU => Op::RemU32,
        I32And => Op::And32,
        I32Or => Op::Or32,
        I32Xor => Op::Xor32,
        I32Shl => Op::Shl32,
        I32ShrS => Op::Shr32,
        I32ShrU => Op::Ushr32,
        I32Rotl => Op::Rotl32,
        I32Rotr => Op::Rotr32,
        I32Eq => Op::Eq32,
        I32Ne => Op::Ne32,
        I32LtS => Op::Lt32,
        I32LtU => Op::LtU32,
        I32GtS => Op::Gt32,
        I32GtU => Op::GtU32,
        I32LeS => Op::Le32,
        I32LeU => Op::LeU32,
        I32GeS => Op::Ge32,
        I32GeU => Op::GeU32,
        I64Add => Op::Add,
        I64Sub => Op::Sub,
        I64Mul => Op::Mul,
        I64DivS => Op::Div,
        I64DivU => Op::DivU,
        I64RemS => Op::Rem,
        I64RemU => Op::RemU,
        I64And => Op::And,
        I64Or => Op::Or,
        I64Xor => Op::Xor,
        I64Shl => Op::Shl,
        I64ShrS => Op::Shr,
        I64ShrU => Op::Ushr,
        I64Rotl => Op::Rotl,
        I64Rotr => Op::Rotr,
        I64Eq => Op::Eq,
        I64Ne => Op::Ne,
        I64LtS => Op::Lt,
        I64LtU => Op::LtU,
        I64GtS => Op::Gt,
        I64GtU => Op::GtU,
        I64LeS => Op::Le,
        I64LeU => Op::LeU,
        I64GeS => Op::Ge,
        I64GeU => Op::GeU,
        _ => return None,
    })
}

pub fn unary(operator: &Operator<'_>) -> Option<Op> {
    Some(match operator {
        I32Clz => Op::Clz32,
        I32Ctz => Op::Ctz32,
        I32Popcnt => Op::Popcnt32,
        I32Extend8S => Op::Extend8To32,
        I32Extend16S => Op::Extend16To32,
        I64Clz => Op::Clz,
        I64Ctz => Op::Ctz,
        I64Popcnt => Op::Popcnt,
        I64Extend8S => Op::Extend8,
        I64Extend16S => Op::Extend16,
        I64Extend32S | I64ExtendI32S => Op::Extend32,
        _ => return None,
    })
}

/// The element is what is read. A signed one is extended to 64 bits, also for an `i32`.
pub fn load(operator: &Operator<'_>) -> Option<(MemArg, Element)> {
    Some(match *operator {
        I32Load8U { memarg } | I64Load8U { memarg } => (memarg, Element::U8),
        I32Load8S { memarg } | I64Load8S { memarg } => (memarg, Element::I8),
        I32Load16U { memarg } | I64Load16U { memarg } => (memarg, Element::U16),
        I32Load16S { memarg } | I64Load16S { memarg } => (memarg, Element::I16),
        I32Load { memarg } | F32Load { memarg } | I64Load32U { memarg } => (memarg, Element::U32),
        I64Load32S { memarg } => (memarg, Element::I32),
        I64Load { memarg } | F64Load { memarg } => (memarg, Element::I64),
        _ => return None,
    })
}

pub fn store(operator: &Operator<'_>) -> Option<(MemArg, Element)> {
    Some(match *operator {
        I32Store8 { memarg } | I64Store8 { memarg } => (memarg, Element::U8),
        I32Store16 { memarg } | I64Store16 { memarg } => (memarg, Element::U16),
        I32Store { memarg } | F32Store { memarg } | I64Store32 { memarg } => (memarg, Element::U32),
        I64Store { memarg } | F64Store { memarg } => (memarg, Element::I64),
        _ => return None,
    })
}

/// The value of a constant, as it is held.
pub fn constant(operator: &Operator<'_>) -> Option<u64> {
    Some(match *operator {
        I32Const { value } => (value as u32).into(),
        I64Const { value } => value as u64,
        F32Const { value } => value.bits().into(),
        F64Const { value } => value.bits(),
        _ => return None,
    })
}

/// Why an operator is refused, if it has no translation.
pub fn unsupported(operator: &Operator<'_>) -> Option<Unsupported> {
    macro_rules! by_proposal {
        ($(@$proposal:ident $name:ident $({ $($fields:tt)* })? => $visit:ident ($($arity:tt)*))*) => {
            match operator {
                $($name { .. } => by_proposal!($proposal $name),)*
                _ => unreachable!("wasmparser lists all its operators"),
            }
        };
        (mvp $name:ident) => { None };
        (sign_extension $name:ident) => { None };
        (saturating_float_to_int $name:ident) => { None };
        (tail_call $name:ident) => { None };
        (simd $name:ident) => { Some(Unsupported::Vector) };
        (relaxed_simd $name:ident) => { Some(Unsupported::Vector) };
        ($proposal:ident $name:ident) => { Some(named(stringify!($name))) };
    }
    match operator {
        TypedSelect { .. } | MemoryFill { .. } | MemoryCopy { .. } => None,
        MemoryInit { .. } | DataDrop { .. } => None,
        _ => wasmparser::for_each_operator!(by_proposal),
    }
}

fn named(name: &str) -> Unsupported {
    Unsupported::Other(format!("the operator {name}"))
}
