//! The certificate check, premise by premise, on modules made by hand. consumer/proof/mutants runs
//! these tests on every mutant of the checker, so they use nothing of `stanchc` but its `Module`.

mod blocks;
mod calls;
mod closed;
mod edges;
mod extremes;
mod messages;
mod rules;
mod sources;
mod tables;
mod within;

use stanch::{Bundle, Label, Rejection, Report, Violation};
use stanch_certificate::Region;
use stanch_certificate::isa::Instr;
use stanchc::ir::bytecode::{Frame, Module, Procedure};

use stanch_tests::handmade::{PUBLIC, SECRET, scalar};

const TOP: Label = Label::from_bits(3);
/// The registers of a [`program`].
const LOW: u16 = 0;
const HIGH: u16 = 1;

/// The instruction at which the check fails, and why.
type Refusal = (u32, Violation);

fn check(bytes: &[u8]) -> Result<Report, Refusal> {
    stanch::check(&Bundle::decode(bytes).unwrap(), |_| {}).map_err(|rejection| match rejection {
        Rejection::Certificate { at, violation } => (at, violation),
        other => panic!("{other}"),
    })
}

fn refusal(module: &Module) -> Option<Refusal> {
    check(&module.encode()).err()
}

/// A lone `main`. A region is its parent, label and junction, and a frame is its instruction, region
/// and stack type.
fn program(
    code: &[Instr],
    regions: &[(u32, Label, u32)],
    frames: &[(u32, u32, &[Label])],
) -> Module {
    let region = |&(parent, label, junction)| Region { parent, label, junction };
    let frame =
        |&(at, region, stack): &(u32, u32, &[Label])| (at, Frame { region, stack: stack.to_vec() });
    let main = Procedure {
        code: code.to_vec(),
        regions: regions.iter().map(region).collect(),
        frames: frames.iter().map(frame).collect(),
        ..Procedure::default()
    };
    let registers = vec![scalar(PUBLIC), scalar(SECRET)];
    Module { registers, procedures: vec![main], ..Module::default() }
}
