//! Where verifiers have failed before: at the end of the largest code, on a second back edge, and in
//! sums that wrap.

use stanch::{Bundle, Label, Machine, Violation::*};
use stanch_certificate::isa::{Instr, Instr::*, Test};
use stanch_certificate::{Defect, limits};
use stanchc::ir::bytecode::{Depths, Module, Procedure, Shape};

use crate::{HIGH, LOW, check, program, refusal};
use stanch_tests::handmade::*;
use stanch_tests::wire::{self, Fields};

fn on_secret(target: u32) -> Instr {
    Branch { test: Test::Eq, left: HIGH, right: LOW, target }
}

#[test]
fn a_leaking_back_jump_is_found_as_the_last_instruction_of_the_largest_procedure() {
    // A secret region fills the procedure, and its junction is 2^16 instructions after a public
    // store. A jump back to that store repeats it as often as the secret says.
    let (junction, last) = (1 << 16, limits::INSTRUCTIONS - 1);
    let filler = Move { to: HIGH, from: HIGH };
    let mut code = vec![filler; junction as usize + 3];
    code[..2].copy_from_slice(&[Move { to: LOW, from: LOW }, on_secret(junction + 1)]);
    code[junction as usize..].copy_from_slice(&[Return, filler, Goto(junction)]);
    let frames = [(0, 0, &[][..]), (1, 1, &[]), (junction, 0, &[]), (junction + 1, 1, &[])];
    let fields = Fields::of(&program(&code, &[(0, SECRET, junction)], &frames).encode());

    // Repeating the filler's word is far quicker than encoding it four million times.
    let (start, jump) = fields.content("code").split_last_chunk::<8>().unwrap();
    let more = start.last_chunk::<8>().unwrap().repeat(last as usize - start.len() / 8);
    let fields = fields.with("procedures", wire::table(&[limits::INSTRUCTIONS.into()]));
    let ending_in = |jump: &[u8]| {
        check(&fields.with("code", wire::bytes(&[start, &more, jump].concat())).encode()).err()
    };
    assert_eq!(ending_in(jump), None);
    let to_the_store = u64::from(jump[0]).to_le_bytes();
    assert_eq!(ending_in(&to_the_store), Some((last, LeavesRegion { region: 1, target: 0 })));
}

#[test]
fn each_of_two_back_edges_must_fit_the_frame() {
    let carrying = |first, second, entry: Label| {
        let again = |x| [Store(LOW), Load(x), Load(LOW), If(1)];
        let code = [&[Prim(0)][..], &again(first), &[Pop], &again(second)[1..], &[Pop, Return]];
        refusal(&program(&code.concat(), &[], &[(1, 0, &[entry])]))
    };
    let lowered = |at| Some((at, FrameFlow { target: 1, found: SECRET, allowed: PUBLIC }));
    assert_eq!(carrying(LOW, LOW, PUBLIC), None);
    assert_eq!(carrying(HIGH, LOW, PUBLIC), lowered(4));
    assert_eq!(carrying(LOW, HIGH, PUBLIC), lowered(8));
    let stored = StoreFlow { register: LOW, found: SECRET, allowed: PUBLIC };
    assert_eq!(carrying(LOW, HIGH, SECRET), Some((1, stored)));
}

#[test]
fn each_of_two_back_edges_must_stay_in_the_region() {
    let going_to = |first, second| {
        let code = [Move { to: LOW, from: LOW }, on_secret(first), on_secret(second), Return];
        refusal(&program(&code, &[(0, SECRET, 3)], &[(0, 0, &[]), (1, 1, &[]), (3, 0, &[])]))
    };
    let leaves = |at| Some((at, LeavesRegion { region: 1, target: 0 }));
    assert_eq!([going_to(1, 1), going_to(0, 1), going_to(1, 0)], [None, leaves(1), leaves(2)]);
}

#[test]
fn the_cells_of_arrays_do_not_wrap() {
    let cells = |lengths: &[u32]| {
        let arrays = lengths.iter().map(|&len| public(Shape::Array(len)));
        let bytes = module(arrays.collect(), vec![], &[]).encode();
        Bundle::decode(&bytes).map_err(|malformed| malformed.defect)?;
        Ok(check(&bytes).unwrap().memory())
    };
    let most = limits::ARRAY_CELLS;
    assert_eq!(cells(&[most / 256; 256]), Ok(8 * (256 + u64::from(most))));
    for lengths in [&[1 << 31, 1 << 31][..], &[u32::MAX, 2], &[most; 256], &[most; 257], &[1 << 29]]
    {
        assert_eq!(cells(lengths), Err(Defect::TooManyCells));
    }
}

#[test]
fn a_callees_depths_cannot_wrap_its_callers() {
    let depths = |(stack, calls)| Depths { stack, calls };
    let stating = |callee, caller| {
        let mut module = program(&[Prim(0), Call(0), Pop, Return], &[], &[]);
        module.procedures[0].depths = Some(depths(caller));
        module.procedures.insert(0, Procedure { depths: Some(depths(callee)), ..procedure(&[]) });
        refusal(&module)
    };
    assert_eq!(stating((0, 0), (1, 1)), None);
    let untrue = Some((0, Depth { stack: 0, calls: 0 }));
    assert_eq!([stating((u32::MAX, 0), (1, 1)), stating((0, u32::MAX), (1, 0))], [untrue; 2]);
}

#[test]
fn the_largest_chain_of_calls_runs_in_the_memory_that_was_reported() {
    // Each caller keeps two entries, so neither depth fits 16 bits.
    let mut module = Module { procedures: vec![procedure(&[])], ..Module::default() };
    let callers = limits::PROCEDURES as usize - 1;
    let keeping = |callee| procedure(&[Prim(0), Prim(0), Call(callee as u16), Pop, Pop]);
    module.procedures.extend((0..callers).map(keeping));
    let verified = verify(&module).unwrap();
    let mut memory = vec![0; 3 * callers];
    assert_eq!(verified.report().cells(), memory.len());
    assert_eq!(Machine::new(&verified, &mut memory).unwrap().run(), Ok(()));
}
