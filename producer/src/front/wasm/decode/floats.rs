//! WebAssembly's operators on floats: as instructions of the machine, as calls of `std.float`, or as
//! work on the sign bit.

use stanch_certificate::isa::Op;
use wasmparser::Operator::{self, *};

use crate::analysis::range::Width::{self, Bits32, Bits64};
use crate::front::wasm::code::Routine;

/// What stands for an operator.
#[derive(Clone, Copy)]
pub enum Float {
    Unary(Op),
    Binary(Op),
    /// With its operands the other way round.
    Swapped(Op),
    /// `f32.ne`
    Unequal,
    Routine(Routine),
    /// It gives an `i32` with its sign extended.
    SignedRoutine(Routine),
    Negate(Width),
    Absolute(Width),
    CopySign(Width),
    /// The bits stay as they are.
    Reinterpret,
}

/// The floats that a conversion to an integer takes without a trap, by the bits of their magnitudes.
/// Every NaN lies past both limits.
pub struct Domain {
    pub width: Width,
    /// The least magnitude of a positive float that is too large.
    pub positive_limit: u64,
    /// The same for a negative one.
    pub negative_limit: u64,
}

/// A conversion that may trap is given as the one that saturates.
pub fn translation(operator: &Operator<'_>) -> Option<Float> {
    let call = |name, params, bits| Float::Routine(Routine { name, params, bits });
    Some(match operator {
        F32Add => Float::Binary(Op::FAdd),
        F32Sub => Float::Binary(Op::FSub),
        F32Mul => Float::Binary(Op::FMul),
        F32Div => Float::Binary(Op::FDiv),
        F32Sqrt => Float::Unary(Op::FSqrt),
        F32Eq => Float::Binary(Op::FEq),
        F32Ne => Float::Unequal,
        F32Lt => Float::Binary(Op::FLt),
        F32Le => Float::Binary(Op::FLe),
        F32Gt => Float::Swapped(Op::FLt),
        F32Ge => Float::Swapped(Op::FLe),
        F32ConvertI32S => Float::Unary(Op::FFromI32),
        F32ConvertI32U => Float::Unary(Op::FFromU32),
        I32TruncF32S | I32TruncSatF32S => Float::Unary(Op::FToI32),
        I32TruncF32U | I32TruncSatF32U => Float::Unary(Op::FToU32),

        F32Neg => Float::Negate(Bits32),
        F64Neg => Float::Negate(Bits64),
        F32Abs => Float::Absolute(Bits32),
        F64Abs => Float::Absolute(Bits64),
        F32Copysign => Float::CopySign(Bits32),
        F64Copysign => Float::CopySign(Bits64),
        I32ReinterpretF32 | F32ReinterpretI32 | I64ReinterpretF64 | F64ReinterpretI64 => {
            Float::Reinterpret
        }

        F32Min => call("min", 2, 32),
        F32Max => call("max", 2, 32),
        F32Ceil => call("ceil", 1, 32),
        F32Floor => call("floor", 1, 32),
        F32Trunc => call("trunc", 1, 32),
        F32Nearest => call("nearest", 1, 32),
        F64Add => call("add64", 2, 64),
        F64Sub => call("sub64", 2, 64),
        F64Mul => call("mul64", 2, 64),
        F64Div => call("div64", 2, 64),
        F64Sqrt => call("sqrt64", 1, 64),
        F64Min => call("min64", 2, 64),
        F64Max => call("max64", 2, 64),
        F64Ceil => call("ceil64", 1, 64),
        F64Floor => call("floor64", 1, 64),
        F64Trunc => call("trunc64", 1, 64),
        F64Nearest => call("nearest64", 1, 64),
        F64Eq => call("eq64", 2, 1),
        F64Ne => call("ne64", 2, 1),
        F64Lt => call("lt64", 2, 1),
        F64Le => call("le64", 2, 1),
        F64Gt => call("gt64", 2, 1),
        F64Ge => call("ge64", 2, 1),

        F32ConvertI64S => call("f32_from_i64", 1, 32),
        F32ConvertI64U => call("f32_from_u64", 1, 32),
        F32DemoteF64 => call("f32_from_f64", 1, 32),
        F64ConvertI32S => call("f64_from_i32", 1, 64),
        F64ConvertI32U => call("f64_from_u32", 1, 64),
        F64ConvertI64S => call("f64_from_i64", 1, 64),
        F64ConvertI64U => call("f64_from_u64", 1, 64),
        F64PromoteF32 => call("f64_from_f32", 1, 64),
        I32TruncF64S | I32TruncSatF64S => {
            Float::SignedRoutine(Routine { name: "i32_from_f64", params: 1, bits: 64 })
        }
        I32TruncF64U | I32TruncSatF64U => call("u32_from_f64", 1, 32),
        I64TruncF32S | I64TruncSatF32S => call("i64_from_f32", 1, 64),
        I64TruncF32U | I64TruncSatF32U => call("u64_from_f32", 1, 64),
        I64TruncF64S | I64TruncSatF64S => call("i64_from_f64", 1, 64),
        I64TruncF64U | I64TruncSatF64U => call("u64_from_f64", 1, 64),
        _ => return None,
    })
}

/// It is `None` for an operator that never traps.
pub fn domain(operator: &Operator<'_>) -> Option<Domain> {
    let single = |positive: f32, negative: f32| Domain {
        width: Bits32,
        positive_limit: positive.to_bits().into(),
        negative_limit: negative.to_bits().into(),
    };
    let double = |positive: f64, negative: f64| Domain {
        width: Bits64,
        positive_limit: positive.to_bits(),
        negative_limit: negative.to_bits(),
    };
    let power = |exponent: u32| (1_u128 << exponent) as f64;
    Some(match operator {
        I32TruncF32S => single(power(31) as f32, (power(31) as f32).next_up()),
        I32TruncF32U => single(power(32) as f32, 1.0),
        I64TruncF32S => single(power(63) as f32, (power(63) as f32).next_up()),
        I64TruncF32U => single(power(64) as f32, 1.0),
        I32TruncF64S => double(power(31), power(31) + 1.0),
        I32TruncF64U => double(power(32), 1.0),
        I64TruncF64S => double(power(63), power(63).next_up()),
        I64TruncF64U => double(power(64), 1.0),
        _ => return None,
    })
}
