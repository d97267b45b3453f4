//! What the deadline depends on. `tests/timing/deadline` holds it to a processor's time.

use stanch::host::{PolicyFile, Trust};
use stanch::{Ledger, Machine, Metered, Policy, Progress, Verified};
use stanch_certificate::isa::Instr::*;
use stanch_tests::handmade::*;
use stanchc::ir::bytecode::{Frame, Module, Procedure, Role, Shape};

const KEY: u16 = 0;
const COUNT: u16 = 1;
const OUT: u16 = 2;

/// Its block traps on a key of 0, and else counts up to the key. Then it releases a bit of the count.
fn program(allowance: u32) -> Module {
    let block = Procedure {
        context: SECRET,
        frames: [(1, Frame::default())].into(),
        ..procedure(&[Assert(KEY), Next { counter: COUNT, bound: KEY, target: 1 }])
    };
    let mut module = module(
        vec![scalar(SECRET), scalar(SECRET), scalar(PUBLIC)],
        vec![gate("g", 1, 2), port("key", Role::Input(KEY)), port("out", Role::Output(OUT))],
        &[Within { callee: 0, allowance }, Pop, Load(COUNT), Release(0), Store(OUT)],
    );
    module.procedures.insert(0, block);
    module.inner = 1;
    module
}

fn admitted(module: &Module, settings: &str, budget: &str) -> (Policy<'static>, Verified<'static>) {
    let text = format!(
        "ending = 'public'\n{settings}\ninput.key = 'secret'\noutput.out = 'public'
        gate.g = {{ from = 'secret', to = 'public', bits = 1, times = 2 {budget} }}"
    );
    let policy = PolicyFile::parse(&text).unwrap().compile(Trust::Anyone);
    let policy = Policy::decode(policy.leak()).unwrap();
    (policy, stanch::verify(module.encode().leak(), &policy).unwrap())
}

fn deadline(verified: &Verified, key: i64, slice: u64, start: u64, unit: u64) -> u64 {
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = Machine::new(verified, &mut memory).unwrap();
    machine.set_input("key", &[key]).unwrap();
    assert_eq!(machine.deadline(start, unit), None, "before the run");
    while machine.resume(slice) == Ok(Progress::Paused) {
        assert_eq!(machine.deadline(start, unit), None, "while it is paused");
    }
    machine.deadline(start, unit).unwrap()
}

#[test]
fn it_is_the_same_for_every_secret_and_slice() {
    // With less fuel, the run traps after its block.
    for settings in ["", "fuel = 52"] {
        let (_, verified) = admitted(&program(50), settings, "");
        let first = deadline(&verified, 0, u64::MAX, 1000, 7);
        for key in [0, 1, 20, i64::MAX] {
            for slice in [1, 7, u64::MAX] {
                assert_eq!(deadline(&verified, key, slice, 1000, 7), first, "{key} in {slice}");
            }
        }
    }
}

#[test]
fn it_grows_with_the_start_the_unit_the_fuel_and_the_memory() {
    let of =
        |module: &Module, start, unit| deadline(&admitted(module, "", "").1, 1, 9, start, unit);
    let units = of(&program(50), 0, 1);
    assert!(units > 55, "{units} units allow for more than the fuel");
    assert_eq!(of(&program(50), 1000, 7), 1000 + 7 * units);
    assert_eq!(of(&program(150), 0, 1), units + 100);
    let mut large = program(50);
    large.registers.push(public(Shape::Array(8000)));
    assert!(of(&large, 0, 1) > units + 100);
}

#[test]
fn it_never_wraps_round() {
    let (_, verified) = admitted(&program(u32::MAX), "fuel = 0xffff_ffff_ffff", "");
    assert_eq!(deadline(&verified, 1, 9, 0, 1 << 31) >> 63, 1);
    for (start, unit) in [(0, 1 << 32), (u64::MAX - 5, 1), (u64::MAX, u64::MAX)] {
        assert_eq!(deadline(&verified, 1, 9, start, unit), u64::MAX);
    }
}

#[test]
fn with_a_ledger_it_allows_for_every_write_that_a_run_could_make() {
    let (policy, verified) = admitted(&program(50), "", ", budget = 3");
    let (mut bytes, mut memory) = ([0; 40], [0; 64]);
    Ledger::create(&policy, &mut bytes).unwrap();
    let (mut writes, mut deadlines) = (Vec::new(), Vec::new());
    // The first two runs pay for two uses and get one back, and the third pays for the last.
    for key in [0, 5, i64::MAX] {
        let ledger = Ledger::open(&mut bytes).unwrap();
        let mut machine = Metered::new(&verified, &mut memory, ledger, 0).unwrap();
        machine.set_input("key", &[key]).unwrap();
        assert_eq!(machine.deadline(0, 1, 1), None);
        let mut made = 0;
        let store = |_: &[u8]| {
            made += 1;
            true
        };
        assert_eq!(machine.resume(u64::MAX, store), Ok(Progress::Finished));
        writes.push(made);
        deadlines.push(machine.deadline(0, 1, 0).unwrap());
        assert_eq!(machine.deadline(0, 0, 1000), Some(2000));
        assert_eq!(machine.deadline(0, 1, u64::MAX), Some(u64::MAX));
        // That one would leave the ledger out.
        assert_eq!(Machine::deadline(&machine, 0, 1), None);
    }
    assert_eq!((writes, &deadlines[1..]), (vec![2, 2, 1], &deadlines[..2]));
    assert!(deadlines[0] > deadline(&admitted(&program(50), "", "").1, 1, 9, 0, 1));
}
