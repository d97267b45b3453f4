//! The machine's `call f within n`: its cost, how it ends, and what it leaves behind.

use std::cell::Cell;

use stanch::{Machine, Progress, TrapKind, TrapKind::*};
use stanch_certificate::isa::{Instr, Instr::*, Op};
use stanch_tests::handmade::*;
use stanchc::ir::bytecode::{Frame, Module, Procedure, Role, Shape};

const X: u16 = 0;
const FLAG: u16 = 1;
const OUT: u16 = 2;
const ONE: u16 = 3;
/// Eight cells, and so 64 bytes.
const ARRAY: u16 = 4;

/// Adds one to `out`, for one unit of fuel.
const COUNT: Instr = Compute { op: Op::Add, to: OUT, left: OUT, right: ONE };

fn program(inner: u32, procedures: Vec<Procedure>) -> Module {
    let mut registers = vec![scalar(PUBLIC); 3];
    registers.extend([Shape::Constant(1), Shape::Array(8)].map(public));
    let ports = vec![
        port("array", Role::Output(ARRAY)),
        port("flag", Role::Output(FLAG)),
        port("out", Role::Output(OUT)),
        port("x", Role::Input(X)),
    ];
    Module { registers, ports, procedures, inner, ..Module::default() }
}

/// `main` runs the block and stores its flag, for two units of fuel beside the allowance.
fn block(body: Procedure, allowance: u32) -> Module {
    program(1, vec![body, procedure(&[Within { callee: 0, allowance }, Store(FLAG)])])
}

fn count_for_ever() -> Procedure {
    Procedure {
        code: vec![COUNT, Goto(0)],
        frames: [(0, Frame::default())].into(),
        ..Procedure::default()
    }
}

#[derive(Debug, PartialEq)]
struct Finished {
    flag: i64,
    out: i64,
    /// The array's first cell.
    first: i64,
    fuel: u64,
}

/// Where and why a run trapped, and the fuel that it had used.
type Trapped = (u32, TrapKind, u64);

/// Runs in slices, in dirty memory of exactly the reported size.
fn run_sliced(module: &Module, x: i64, fuel: u64, slice: u64) -> Result<Finished, Trapped> {
    let verified = Rules { fuel, ..Rules::of(module) }.verify(module.encode()).unwrap();
    let mut memory = vec![-1; verified.report().cells()];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    machine.set_input("x", &[x]).unwrap();
    loop {
        let before = machine.fuel_used();
        match machine.resume(slice) {
            Ok(Progress::Paused) => assert!(machine.fuel_used() >= before + slice),
            Ok(Progress::Finished) => break,
            Err(trap) => return Err((trap.at, trap.kind, machine.fuel_used())),
        }
    }
    let [flag, out, first] = ["flag", "out", "array"].map(|name| machine.output(name).unwrap()[0]);
    Ok(Finished { flag, out, first, fuel: machine.fuel_used() })
}

/// Slices of every size up to 50 must end alike, so some pause falls at each place inside a block.
fn run_with(module: &Module, x: i64, fuel: u64) -> Result<Finished, Trapped> {
    let whole = run_sliced(module, x, fuel, u64::MAX);
    for slice in 1..=50 {
        assert_eq!(run_sliced(module, x, fuel, slice), whole, "in slices of {slice}");
    }
    whole
}

fn run(module: &Module, x: i64) -> Finished {
    run_with(module, x, 1000).unwrap()
}

#[test]
fn a_block_costs_its_allowance_and_its_callee_gets_all_but_one() {
    // The body needs three units: two counts and the return.
    for (allowance, flag, out, fuel) in
        [(0, 0, 0, 3), (1, 0, 0, 3), (2, 0, 1, 4), (3, 0, 2, 5), (4, 1, 2, 6), (40, 1, 2, 42)]
    {
        let ended = run(&block(procedure(&[COUNT, COUNT]), allowance), 0);
        assert_eq!(ended, Finished { flag, out, first: 0, fuel }, "within {allowance}");
    }
}

#[test]
fn a_run_pauses_inside_a_block_and_its_end_charges_the_rest() {
    let verified = verify(&block(procedure(&[COUNT; 4]), 10)).unwrap();
    let pauses = |slice| {
        let mut memory = vec![0; verified.report().cells()];
        let mut machine = Machine::new(&verified, &mut memory).unwrap();
        let mut used = Vec::new();
        while machine.resume(slice).unwrap() == Progress::Paused {
            assert!(used.last() < Some(&machine.fuel_used()), "the run makes no progress");
            used.push(machine.fuel_used());
        }
        used
    };
    assert_eq!(pauses(1), [1, 2, 3, 4, 5, 10, 11]);
    assert_eq!(pauses(2), [2, 4, 10]);
    assert_eq!(pauses(11), [11]);
}

#[test]
fn a_loop_is_cut_short_at_the_allowance() {
    for allowance in 1..40 {
        let (out, fuel) = (i64::from(allowance / 2), u64::from(allowance) + 2);
        let ended = run(&block(count_for_ever(), allowance), 0);
        assert_eq!(ended, Finished { flag: 0, out, first: 0, fuel });
    }
}

#[test]
fn a_trap_ends_only_the_block_and_its_stores_are_kept() {
    let division = Compute { op: Op::Div, to: X, left: ONE, right: X };
    let index = Get { to: X, array: ARRAY, index: X };
    for (instr, bad) in [(Assert(X), 0), (division, 0), (index, 8)] {
        let module = block(procedure(&[COUNT, instr, COUNT]), 20);
        assert_eq!(run(&module, 1), Finished { flag: 1, out: 2, first: 0, fuel: 22 }, "{instr:?}");
        assert_eq!(run(&module, bad), Finished { flag: 0, out: 1, first: 0, fuel: 22 });
    }
}

#[test]
fn a_run_traps_at_a_block_that_it_cannot_pay_for() {
    let with = |allowance, fuel| run_with(&block(procedure(&[]), allowance), 0, fuel);
    assert_eq!(with(10, 9), Err((1, OutOfFuel, 9)));
    assert_eq!(with(10, 10), Err((2, OutOfFuel, 10)));
    assert_eq!(with(10, 12).map(|ended| ended.flag), Ok(1));

    let most = u64::from(u32::MAX);
    assert_eq!(with(u32::MAX, most - 1), Err((1, OutOfFuel, most - 1)));
    assert_eq!(with(u32::MAX, u64::MAX).map(|ended| ended.fuel), Ok(most + 2));
}

#[test]
fn a_fill_or_a_copy_that_does_not_fit_the_allowance_does_nothing() {
    let fill = [Prim(0), Prim(0xff), Prim(32), FillBytes(ARRAY)];
    let copy = [Prim(0), Prim(32), Prim(32), CopyBytes { to: ARRAY, from: ARRAY }];
    for instrs in [fill, copy] {
        // With the three instructions before it, the move of 32 bytes ends at the eleventh unit.
        let body = [[Prim(4), Prim(-1), StoreAt(ARRAY)].as_slice(), &instrs].concat();
        for (allowance, flag, first) in [(8, 0, 0), (11, 0, 0), (12, 0, -1), (13, 1, -1)] {
            let ended = run(&block(procedure(&body), allowance), 0);
            assert_eq!(ended, Finished { flag, out: 0, first, fuel: u64::from(allowance) + 2 });
        }
    }
}

#[test]
fn both_stacks_are_cut_back_from_nested_calls() {
    let deepest = procedure(&[Prim(5), Prim(6), Assert(X), Pop, Pop]);
    let body = procedure(&[Prim(7), Call(0), COUNT, Pop]);
    let within = Within { callee: 1, allowance: 20 };
    let outer = Procedure {
        results: vec![PUBLIC],
        ..procedure(&[Prim(30), within, Store(FLAG), within, Binary(Op::Add)])
    };
    let add_to_out = [Binary(Op::Add), Load(OUT), Binary(Op::Add), Store(OUT)];
    let main = procedure(&[[Prim(100), Call(2)].as_slice(), &add_to_out].concat());
    let module = program(2, vec![deepest, body, outer, main]);
    assert_eq!(run(&module, 0), Finished { flag: 0, out: 130, first: 0, fuel: 51 });
    assert_eq!(run(&module, 1), Finished { flag: 1, out: 133, first: 0, fuel: 51 });
}

#[test]
fn a_trap_after_a_block_ends_the_run() {
    let main = procedure(&[Within { callee: 0, allowance: 9 }, Store(FLAG), Assert(FLAG)]);
    let module = program(1, vec![procedure(&[Assert(X)]), main]);
    assert_eq!(run_with(&module, 0, 1000), Err((4, AssertionFailed, 11)));
    assert_eq!(run(&module, 1).fuel, 12);
}

/// Checked code never faults, so a faulty engine sends the block out of the code.
#[test]
fn a_fault_is_not_caught() {
    let verified = verify(&block(count_for_ever(), 20)).unwrap();
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = stanch_core::machine::Machine::new(&verified, &mut memory).unwrap();
    let strays = Cell::new(0);
    let ending = machine.resume(u64::MAX, None, |state, _| {
        if state.block.is_some() {
            state.pc = 99;
            strays.set(strays.get() + 1);
        }
    });
    assert_eq!(ending.map_err(|trap| (trap.at, trap.kind)), Err((99, Fault)));
    assert_eq!(strays.get(), 1);
}
