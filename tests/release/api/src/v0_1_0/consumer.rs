//! Every public item of `stanch`, as it was released.

use stanch::{Bundle, Defect, Interface, KeyId, Kind, Label, Machine, Malformed, Policy, Port, Progress, Rejection, Report, Sink, Step, Trap, TrapKind, Verified, Violation};
use stanch_certificate::{Instr};
use std::{fmt};

use crate::is;

fn call_check(bundle: &Bundle<'_>, watch: impl FnMut(Step<'_>)) -> Result<Report, Rejection<'static>> { stanch::check(bundle, watch) }
fn call_verify<'a>(bytes: &'a [u8], policy: &Policy<'a>) -> Result<Verified<'a>, Rejection<'a>> { stanch::verify(bytes, policy) }
fn call_verify_unsigned<'a>(bytes: &'a [u8], policy: &Policy<'a>) -> Result<Verified<'a>, Rejection<'a>> { stanch::verify_unsigned(bytes, policy) }
fn same_bundle<'a>(it: Bundle<'a>) -> stanch_certificate::Bundle<'a> { it }
fn same_defect(it: Defect) -> stanch_certificate::Defect { it }
fn same_interface<'a>(it: Interface<'a>) -> stanch_certificate::Interface<'a> { it }
fn same_key_id(it: KeyId) -> stanch_certificate::KeyId { it }
fn same_kind(it: Kind) -> stanch_certificate::Kind { it }
fn same_label(it: Label) -> stanch_certificate::Label { it }
fn same_malformed(it: Malformed) -> stanch_certificate::Malformed { it }
fn same_port<'a>(it: Port<'a>) -> stanch_certificate::Port<'a> { it }

mod report_type {
    use super::*;
    fn timing(this: &Report) -> Label { Report::timing(this) }
    fn cells(this: &Report) -> usize { Report::cells(this) }
    fn memory(this: &Report) -> u64 { Report::memory(this) }
    fn traits(it: Report) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod step_type {
    use super::*;
    fn fields<'s>(it: Step<'s>) -> (u32, Instr, &'s [Label], u32, Label) { (it.at, it.instr, it.stack, it.region, it.context) }
    fn traits(it: Step<'static>) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod violation_type {
    use super::*;
    fn variants(it: Violation) {
        match it {
            Violation::StoreFlow { register, found, allowed } => is::<(u16, Label, Label)>((register, found, allowed)),
            Violation::GuardFlow { found, allowed } => is::<(Label, Label)>((found, allowed)),
            Violation::CallContext { found, allowed } => is::<(Label, Label)>((found, allowed)),
            Violation::ArgumentFlow { found, allowed } => is::<(Label, Label)>((found, allowed)),
            Violation::ResultFlow { found, allowed } => is::<(Label, Label)>((found, allowed)),
            Violation::ReleaseFlow { gate, found, allowed } => is::<(u16, Label, Label)>((gate, found, allowed)),
            Violation::ReleaseContext { gate, found, allowed } => is::<(u16, Label, Label)>((gate, found, allowed)),
            Violation::FrameFlow { target, found, allowed } => is::<(u32, Label, Label)>((target, found, allowed)),
            Violation::FrameHeight { target, found, wanted } => is::<(u32, u32, u32)>((target, found, wanted)),
            Violation::LeavesRegion { region, target } => is::<(u32, u32)>((region, target)),
            Violation::ReturnInRegion { region } => is::<u32>(region),
            Violation::ResultCount { found, wanted } => is::<(u32, u32)>((found, wanted)),
            Violation::RegionLabel { region, label, outer } => is::<(u32, Label, Label)>((region, label, outer)),
            Violation::BadRegion { region } => is::<u32>(region),
            Violation::NoFrame { target } => is::<u32>(target),
            Violation::StrayFrame => {}
            Violation::FallsOffEnd => {}
            Violation::StackUnderflow => {}
            Violation::StackOverflow => {}
            Violation::Depth { stack, calls } => is::<(u32, u32)>((stack, calls)),
            Violation::BadSignature => {}
            Violation::MainSignature => {}
            Violation::BadInstruction => {}
            Violation::BadRegister { register } => is::<u16>(register),
            Violation::NotScalar { register } => is::<u16>(register),
            Violation::NotArray { register } => is::<u16>(register),
            Violation::ReadOnly { register } => is::<u16>(register),
            Violation::BadCallee { callee } => is::<u16>(callee),
            Violation::BadGate { gate } => is::<u16>(gate),
            Violation::TooMuchWork => {}
            _ => {}
        }
    }
    fn code(this: &Violation) -> &'static str { Violation::code(this) }
    fn summary(this: &Violation) -> &'static str { Violation::summary(this) }
    fn labels(this: &Violation) -> Option<(Label, Label)> { Violation::labels(this) }
    fn traits(it: Violation) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod machine_type {
    use super::*;
    fn new<'m>(verified: &'m Verified<'m>, memory: &'m mut [i64]) -> Option<Machine<'m>> { Machine::new(verified, memory) }
    fn input<'s, 'm>(this: &'s mut Machine<'m>, name: &str) -> Option<&'s mut [i64]> { Machine::input(this, name) }
    fn output<'s, 'm>(this: &'s Machine<'m>, name: &str) -> Option<&'s [i64]> { Machine::output(this, name) }
    fn run<'m>(this: &mut Machine<'m>) -> Result<(), Trap> { Machine::run(this) }
    fn resume<'m>(this: &mut Machine<'m>, slice: u64) -> Result<Progress, Trap> { Machine::resume(this, slice) }
    fn fuel_used<'m>(this: &Machine<'m>) -> u64 { Machine::fuel_used(this) }
    fn traits(it: Machine<'static>) -> impl Send + Sync + Unpin + std::panic::RefUnwindSafe { it }
}

mod progress_type {
    use super::*;
    fn variants(it: Progress) {
        match it {
            Progress::Paused => {}
            Progress::Finished => {}
        }
    }
    const _: () = assert!(Progress::Paused as u8 == 0 && Progress::Finished as u8 == 1);
    fn traits(it: Progress) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod trap_type {
    use super::*;
    fn fields(it: Trap) -> (u32, TrapKind) { (it.at, it.kind) }
    fn traits(it: Trap) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::error::Error + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod trap_kind_type {
    use super::*;
    fn variants(it: TrapKind) {
        match it {
            TrapKind::DivisionByZero => {}
            TrapKind::IndexOutOfRange => {}
            TrapKind::GateExhausted => {}
            TrapKind::OutOfFuel => {}
            TrapKind::Fault => {}
            _ => {}
        }
    }
    fn traits(it: TrapKind) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod policy_type {
    use super::*;
    const _: &'static [u8; 4] = Policy::MAGIC;
    fn decode<'a>(bytes: &'a [u8]) -> Result<Policy<'a>, Malformed> { Policy::decode(bytes) }
    fn interface<'s, 'a>(this: &'s Policy<'a>) -> &'s Interface<'a> { Policy::interface(this) }
    fn timing<'a>(this: &Policy<'a>) -> Option<Label> { Policy::timing(this) }
    fn fuel<'a>(this: &Policy<'a>) -> u64 { Policy::fuel(this) }
    fn traits(it: Policy<'static>) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod rejection_type {
    use super::*;
    fn variants<'a>(it: Rejection<'a>) {
        match it {
            Rejection::Malformed(a) => is::<Malformed>(a),
            Rejection::Unsigned => {}
            Rejection::BadSignature { key } => is::<KeyId>(key),
            Rejection::UntrustedKey { key } => is::<KeyId>(key),
            Rejection::RevokedKey { key } => is::<KeyId>(key),
            Rejection::TooFewSignatures { found, needed } => is::<(u32, u32)>((found, needed)),
            Rejection::Certificate { at, violation } => is::<(u32, Violation)>((at, violation)),
            Rejection::WrongName { found, wanted } => is::<(&'a str, &'a str)>((found, wanted)),
            Rejection::Rollback { found, least } => is::<(u64, u64)>((found, least)),
            Rejection::TooMuchMemory { needed, allowed } => is::<(u64, u64)>((needed, allowed)),
            Rejection::UnknownPort { name, kind } => is::<(&'a str, Kind)>((name, kind)),
            Rejection::MissingOutput { name } => is::<&'a str>(name),
            Rejection::WrongKind { name, found, wanted } => is::<(&'a str, Kind, Kind)>((name, found, wanted)),
            Rejection::WrongLength { name, found, wanted } => is::<(&'a str, u32, u32)>((name, found, wanted)),
            Rejection::TooManyBits { name, found, allowed } => is::<(&'a str, u32, u32)>((name, found, allowed)),
            Rejection::TooManyTimes { name, found, allowed } => is::<(&'a str, u32, u32)>((name, found, allowed)),
            Rejection::Flow { source, sink } => is::<(&'a str, Sink<'a>)>((source, sink)),
            _ => {}
        }
    }
    fn code(this: &Rejection<'_>) -> &'static str { Rejection::code(this) }
    fn traits(it: Rejection<'static>) -> impl Clone + Copy + Eq + From<Malformed> + PartialEq + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::error::Error + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod sink_type {
    use super::*;
    fn variants<'a>(it: Sink<'a>) {
        match it {
            Sink::Output(a) => is::<&'a str>(a),
            Sink::GateFrom(a) => is::<&'a str>(a),
            Sink::GateTo(a) => is::<&'a str>(a),
            Sink::Timing => {}
        }
    }
    fn traits(it: Sink<'static>) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod verified_type {
    use super::*;
    fn bundle<'s, 'a>(this: &'s Verified<'a>) -> &'s Bundle<'a> { Verified::bundle(this) }
    fn report<'s, 'a>(this: &'s Verified<'a>) -> &'s Report { Verified::report(this) }
    fn fuel<'a>(this: &Verified<'a>) -> u64 { Verified::fuel(this) }
    fn signers<'a>(this: &Verified<'a>) -> impl Iterator<Item = KeyId> { Verified::signers(this) }
    fn traits(it: Verified<'static>) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}
