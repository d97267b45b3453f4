//! Every public item of `stanch_certificate`, as it was released.

use stanch_certificate::{BinaryOp, Bundle, Certificate, Comparison, Defect, Frame, Instr, Interface, KeyId, Kind, Label, Malformed, Port, Region, Registers, Seal, Signature, Table, UnaryOp, Word, limits, opcode};
use std::{fmt, ops};

use crate::is;

const _: u32 = limits::BYTES;
const _: u32 = limits::INSTRUCTIONS;
const _: u32 = limits::PROCEDURES;
const _: u32 = limits::REGISTERS;
const _: u32 = limits::ARRAY_CELLS;
const _: u32 = limits::STACK;
const _: u32 = limits::PORTS;
const _: u32 = limits::LEVELS;
const _: u32 = limits::NAME;
const _: u32 = limits::SIGNATURES;
const _: u32 = limits::GATE_BITS;
const _: u32 = limits::GATE_TIMES;
const fn call_limits_work(instructions: u32) -> u32 { stanch_certificate::limits::work(instructions) }
const _: u8 = opcode::COMPUTE;
const _: u8 = opcode::BRANCH;
const _: u8 = opcode::NEXT;
const _: u8 = opcode::MOVE;
const _: u8 = opcode::CHOOSE;
const _: u8 = opcode::GET;
const _: u8 = opcode::SET;
const _: u8 = opcode::PRIM;
const _: u8 = opcode::UNARY;
const _: u8 = opcode::BINARY;
const _: u8 = opcode::SELECT;
const _: u8 = opcode::LOAD;
const _: u8 = opcode::STORE;
const _: u8 = opcode::LOAD_AT;
const _: u8 = opcode::STORE_AT;
const _: u8 = opcode::POP;
const _: u8 = opcode::IF;
const _: u8 = opcode::GOTO;
const _: u8 = opcode::CALL;
const _: u8 = opcode::RETURN;
const _: u8 = opcode::RELEASE;
fn call_select(condition: i64, then: i64, otherwise: i64) -> i64 { stanch_certificate::select(condition, then, otherwise) }

mod bundle_type {
    use super::*;
    fn fields<'a>(it: Bundle<'a>) -> (&'a [[u8; 8]], Table<'a>, Registers<'a>, Certificate<'a>, u32, &'a str, u64, Interface<'a>, &'a [u8]) { (it.code, it.procedures, it.registers, it.certificate, it.certificate_size, it.name, it.release, it.interface, it.signed) }
    const _: &'static [u8; 4] = Bundle::MAGIC;
    fn decode<'a>(bytes: &'a [u8]) -> Result<Bundle<'a>, Malformed> { Bundle::decode(bytes) }
    fn procedure<'a>(this: &Bundle<'a>, index: u32) -> Option<ops::Range<u32>> { Bundle::procedure(this, index) }
    fn port<'a>(this: &Bundle<'a>, index: u32) -> Option<Port<'a>> { Bundle::port(this, index) }
    fn ports<'a>(this: &Bundle<'a>) -> impl Iterator<Item = Port<'a>> { Bundle::ports(this) }
    fn port_registers<'a>(this: &Bundle<'a>, index: u32) -> (Option<u32>, Option<u32>) { Bundle::port_registers(this, index) }
    fn seals<'a>(this: &Bundle<'a>) -> impl Iterator<Item = Seal<'a>> + use<'a> { Bundle::seals(this) }
    fn digest<'a>(this: &Bundle<'a>) -> [u8; 32] { Bundle::digest(this) }
    fn traits(it: Bundle<'static>) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod key_id_type {
    use super::*;
    fn literal(field: [u8; 8]) -> KeyId { KeyId(field) }
    fn of(key: &[u8; 32]) -> KeyId { KeyId::of(key) }
    fn traits(it: KeyId) -> impl Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod seal_type {
    use super::*;
    fn literal<'a>(key: &'a [u8; 32], signature: &'a [u8; 64]) -> Seal<'a> { Seal { key, signature } }
    fn traits(it: Seal<'static>) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod certificate_type {
    use super::*;
    fn fields<'a>(it: Certificate<'a>) -> (Table<'a>,) { (it.jumps,) }
    fn signature<'a>(this: &Certificate<'a>, procedure: u32) -> Option<Signature<'a>> { Certificate::signature(this, procedure) }
    fn regions<'a>(this: &Certificate<'a>, procedure: u32) -> Option<Table<'a>> { Certificate::regions(this, procedure) }
    fn is_marked<'a>(this: &Certificate<'a>, at: u32) -> bool { Certificate::is_marked(this, at) }
    fn frame_position<'a>(this: &Certificate<'a>, index: u32) -> Option<u32> { Certificate::frame_position(this, index) }
    fn frame<'a>(this: &Certificate<'a>, index: u32) -> Option<Frame<'a>> { Certificate::frame(this, index) }
    fn traits(it: Certificate<'static>) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod frame_type {
    use super::*;
    fn literal<'a>(region: u32, stack: Table<'a>) -> Frame<'a> { Frame { region, stack } }
    fn traits(it: Frame<'static>) -> impl Clone + Copy + Default + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod region_type {
    use super::*;
    fn literal(parent: u32, label: Label, junction: u32) -> Region { Region { parent, label, junction } }
    fn read(rows: &Table<'_>, number: u32) -> Option<Region> { Region::read(rows, number) }
    fn traits(it: Region) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod signature_type {
    use super::*;
    fn fields<'a>(it: Signature<'a>) -> (Label, Table<'a>, Table<'a>, u32, u32) { (it.context, it.params, it.results, it.stack, it.calls) }
    fn traits(it: Signature<'static>) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod instr_type {
    use super::*;
    fn variants(it: Instr) {
        match it {
            Instr::Prim(a) => is::<i32>(a),
            Instr::Unary(a) => is::<UnaryOp>(a),
            Instr::Binary(a) => is::<BinaryOp>(a),
            Instr::Select => {}
            Instr::Load(a) => is::<u16>(a),
            Instr::Store(a) => is::<u16>(a),
            Instr::LoadAt(a) => is::<u16>(a),
            Instr::StoreAt(a) => is::<u16>(a),
            Instr::Pop => {}
            Instr::If(a) => is::<u32>(a),
            Instr::Goto(a) => is::<u32>(a),
            Instr::Call(a) => is::<u16>(a),
            Instr::Return => {}
            Instr::Release(a) => is::<u16>(a),
            Instr::Move { to, from } => is::<(u16, u16)>((to, from)),
            Instr::Compute { op, to, left, right } => is::<(BinaryOp, u16, u16, u16)>((op, to, left, right)),
            Instr::Choose { to, condition, value } => is::<(u16, u16, u16)>((to, condition, value)),
            Instr::Get { to, array, index } => is::<(u16, u16, u16)>((to, array, index)),
            Instr::Set { array, index, value } => is::<(u16, u16, u16)>((array, index, value)),
            Instr::Branch { test, left, right, target } => is::<(Comparison, u16, u16, u32)>((test, left, right, target)),
            Instr::Next { counter, bound, target } => is::<(u16, u16, u32)>((counter, bound, target)),
        }
    }
    fn traits(it: Instr) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod word_type {
    use super::*;
    fn literal<'a>(field: &'a [u8; 8]) -> Word<'a> { Word(field) }
    fn opcode(this: Word<'_>) -> u8 { Word::opcode(this) }
    fn a(this: Word<'_>) -> u16 { Word::a(this) }
    fn b(this: Word<'_>) -> u16 { Word::b(this) }
    fn c(this: Word<'_>) -> u16 { Word::c(this) }
    fn target(this: Word<'_>) -> u32 { Word::target(this) }
    fn number(this: Word<'_>) -> i32 { Word::number(this) }
    fn decode(this: Word<'_>) -> Option<Instr> { Word::decode(this) }
    fn traits(it: Word<'static>) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod interface_type {
    use super::*;
    fn count<'a>(this: &Interface<'a>) -> u32 { Interface::count(this) }
    fn port<'a>(this: &Interface<'a>, index: u32) -> Option<Port<'a>> { Interface::port(this, index) }
    fn find<'a>(this: &Interface<'a>, name: &str) -> Option<u32> { Interface::find(this, name) }
    fn ports<'a>(this: &Interface<'a>) -> impl Iterator<Item = Port<'a>> { Interface::ports(this) }
    fn level<'a>(this: &Interface<'a>, index: u32) -> Option<(&'a str, Label)> { Interface::level(this, index) }
    fn levels<'a>(this: &Interface<'a>) -> impl Iterator<Item = (&'a str, Label)> { Interface::levels(this) }
    fn traits(it: Interface<'static>) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod kind_type {
    use super::*;
    fn variants(it: Kind) {
        match it {
            Kind::Input => {}
            Kind::Output => {}
            Kind::State => {}
            Kind::Gate => {}
        }
    }
    const _: () = assert!(Kind::Input as u8 == 0 && Kind::Output as u8 == 1 && Kind::State as u8 == 2 && Kind::Gate as u8 == 3);
    fn name(this: Kind) -> &'static str { Kind::name(this) }
    fn is_input(this: Kind) -> bool { Kind::is_input(this) }
    fn is_output(this: Kind) -> bool { Kind::is_output(this) }
    fn traits(it: Kind) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod port_type {
    use super::*;
    fn fields<'a>(it: Port<'a>) -> (&'a str, Kind, Label, Label, u32, u32) { (it.name, it.kind, it.source, it.sink, it.size, it.times) }
    fn traits(it: Port<'static>) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod label_type {
    use super::*;
    const _: Label = Label::EMPTY;
    const fn from_bits(bits: u64) -> Label { Label::from_bits(bits) }
    const fn bits(this: Label) -> u64 { Label::bits(this) }
    const fn flows_to(this: Label, other: Label) -> bool { Label::flows_to(this, other) }
    fn traits(it: Label) -> impl Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + fmt::Debug + fmt::Display + ops::BitOr<Output = Label> + ops::BitOrAssign + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod defect_type {
    use super::*;
    fn variants(it: Defect) {
        match it {
            Defect::Magic => {}
            Defect::Version => {}
            Defect::Field => {}
            Defect::TrailingBytes => {}
            Defect::Table => {}
            Defect::TooLarge => {}
            Defect::TooManyInstructions => {}
            Defect::TooManyProcedures => {}
            Defect::TooManyRegisters => {}
            Defect::TooManyCells => {}
            Defect::TooManyPorts => {}
            Defect::TooManyLevels => {}
            Defect::TooManySignatures => {}
            Defect::Procedures => {}
            Defect::Registers => {}
            Defect::Certificate => {}
            Defect::Name => {}
            Defect::NameOrder => {}
            Defect::Port => {}
            Defect::ReadOnlyPort => {}
            Defect::InputOrder => {}
            Defect::Gate => {}
            Defect::SignatureOrder => {}
            _ => {}
        }
    }
    fn traits(it: Defect) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod malformed_type {
    use super::*;
    fn literal(offset: u32, defect: Defect) -> Malformed { Malformed { offset, defect } }
    fn traits(it: Malformed) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::error::Error + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod binary_op_type {
    use super::*;
    fn variants(it: BinaryOp) {
        match it {
            BinaryOp::Eq => {}
            BinaryOp::Ne => {}
            BinaryOp::Lt => {}
            BinaryOp::Ge => {}
            BinaryOp::Gt => {}
            BinaryOp::Le => {}
            BinaryOp::Add => {}
            BinaryOp::Sub => {}
            BinaryOp::Mul => {}
            BinaryOp::Div => {}
            BinaryOp::Rem => {}
            BinaryOp::Shl => {}
            BinaryOp::Shr => {}
            BinaryOp::Ushr => {}
            BinaryOp::And => {}
            BinaryOp::Xor => {}
            BinaryOp::Or => {}
        }
    }
    const _: () = assert!(BinaryOp::Eq as u8 == 0 && BinaryOp::Ne as u8 == 1 && BinaryOp::Lt as u8 == 2 && BinaryOp::Ge as u8 == 3 && BinaryOp::Gt as u8 == 4 && BinaryOp::Le as u8 == 5 && BinaryOp::Add as u8 == 6 && BinaryOp::Sub as u8 == 7 && BinaryOp::Mul as u8 == 8 && BinaryOp::Div as u8 == 9 && BinaryOp::Rem as u8 == 10 && BinaryOp::Shl as u8 == 11 && BinaryOp::Shr as u8 == 12 && BinaryOp::Ushr as u8 == 13 && BinaryOp::And as u8 == 14 && BinaryOp::Xor as u8 == 15 && BinaryOp::Or as u8 == 16);
    const _: [BinaryOp; 17] = BinaryOp::ALL;
    fn apply(this: BinaryOp, left: i64, right: i64) -> Option<i64> { BinaryOp::apply(this, left, right) }
    fn divides(this: BinaryOp) -> bool { BinaryOp::divides(this) }
    fn symbol(this: BinaryOp) -> &'static str { BinaryOp::symbol(this) }
    fn traits(it: BinaryOp) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod comparison_type {
    use super::*;
    fn variants(it: Comparison) {
        match it {
            Comparison::Eq => {}
            Comparison::Ne => {}
            Comparison::Lt => {}
            Comparison::Ge => {}
            Comparison::Gt => {}
            Comparison::Le => {}
        }
    }
    const _: () = assert!(Comparison::Eq as u8 == 0 && Comparison::Ne as u8 == 1 && Comparison::Lt as u8 == 2 && Comparison::Ge as u8 == 3 && Comparison::Gt as u8 == 4 && Comparison::Le as u8 == 5);
    const _: [Comparison; 6] = Comparison::ALL;
    fn op(this: Comparison) -> BinaryOp { Comparison::op(this) }
    fn traits(it: Comparison) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod unary_op_type {
    use super::*;
    fn variants(it: UnaryOp) {
        match it {
            UnaryOp::Neg => {}
            UnaryOp::Not => {}
            UnaryOp::Invert => {}
        }
    }
    const _: () = assert!(UnaryOp::Neg as u8 == 0 && UnaryOp::Not as u8 == 1 && UnaryOp::Invert as u8 == 2);
    const _: [UnaryOp; 3] = UnaryOp::ALL;
    fn apply(this: UnaryOp, value: i64) -> i64 { UnaryOp::apply(this, value) }
    fn traits(it: UnaryOp) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod registers_type {
    use super::*;
    fn fields<'a>(it: Registers<'a>) -> (u32, u32, u32, Table<'a>, Table<'a>, Table<'a>, u32) { (it.first_constant, it.first_array, it.first_table, it.labels, it.lengths, it.contents, it.array_cells) }
    fn label<'a>(this: &Registers<'a>, register: u32) -> Option<Label> { Registers::label(this, register) }
    fn length<'a>(this: &Registers<'a>, register: u32) -> Option<u32> { Registers::length(this, register) }
    fn is_writable<'a>(this: &Registers<'a>, register: u32) -> bool { Registers::is_writable(this, register) }
    fn traits(it: Registers<'static>) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod table_type {
    use super::*;
    fn len<'a>(this: &Table<'a>) -> u32 { Table::len(this) }
    fn is_empty<'a>(this: &Table<'a>) -> bool { Table::is_empty(this) }
    fn get<'a>(this: &Table<'a>, index: u32) -> Option<u64> { Table::get(this, index) }
    fn number<'a>(this: &Table<'a>, index: u32) -> Option<u32> { Table::number(this, index) }
    fn label<'a>(this: &Table<'a>, index: u32) -> Option<Label> { Table::label(this, index) }
    fn bytes<'a>(this: &Table<'a>, end: u32) -> &'a [u8] { Table::bytes(this, end) }
    fn iter<'a>(this: &Table<'a>) -> impl Iterator<Item = u64> + use<'a> { Table::iter(this) }
    fn traits(it: Table<'static>) -> impl Clone + Copy + Default + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}
