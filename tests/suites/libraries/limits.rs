//! Every limit, just below, at and above it.

use stanch::{Bundle, Machine, Policy, Rejection, Violation};
use stanch_certificate::isa::Instr::*;
use stanch_certificate::isa::{UnaryOp, opcode};
use stanch_certificate::{Defect, limits::*};
use stanchc::ir::bytecode::{Frame, Module, Procedure, Role, Shape};

use stanch_tests::handmade::*;
use stanch_tests::wire::{self, Fields};

#[track_caller]
fn around<E: PartialEq + std::fmt::Debug>(
    limit: u32,
    error: E,
    refusal: impl Fn(u32) -> Option<E>,
) {
    assert_eq!([limit - 1, limit, limit + 1].map(refusal), [None, None, Some(error)]);
}

fn defect(bundle: &[u8]) -> Option<Defect> {
    Bundle::decode(bundle).err().map(|malformed| malformed.defect)
}

/// A module that decodes must also verify and run, since a limit that can't be used is no limit.
fn defect_or_run(module: &Module) -> Option<Defect> {
    defect(&module.encode()).or_else(|| {
        let verified = verify(module).unwrap();
        let mut memory = vec![0; verified.report().cells()];
        Machine::new(&verified, &mut memory).unwrap().run().unwrap();
        None
    })
}

fn violation(module: &Module) -> Option<Violation> {
    verify(module).err().map(|rejection| match rejection {
        Rejection::Certificate { violation, .. } => violation,
        other => panic!("{other}"),
    })
}

fn empty() -> Module {
    module(vec![], vec![], &[])
}

#[test]
fn the_sentence_of_each_limit_gives_its_number() {
    for (defect, limit) in [
        (Defect::TooLarge, BYTES),
        (Defect::TooManyInstructions, INSTRUCTIONS),
        (Defect::TooManyProcedures, PROCEDURES),
        (Defect::TooManyRegisters, REGISTERS),
        (Defect::TooManyCells, ARRAY_CELLS),
        (Defect::TooManyPorts, PORTS),
        (Defect::TooManyLevels, LEVELS),
        (Defect::TooManySignatures, SIGNATURES),
    ] {
        assert!(defect.to_string().starts_with(&format!("more than {limit} ")), "{defect}");
    }
}

#[test]
fn bytes() {
    let small = Fields::of(&module(vec![public(Shape::Table(vec![1]))], vec![], &[]).encode());
    let holding = |cells: u32| {
        let fields = small.with("lengths", wire::table(&[cells.into()]));
        fields.with("contents", wire::bytes(&vec![1; cells as usize + 1])).encode()
    };
    let overhead = holding(1 << 16).len() as u32 - (1 << 16);
    around(BYTES, Defect::TooLarge, |size| {
        let bundle = holding(size - overhead);
        assert_eq!(bundle.len(), size as usize);
        defect(&bundle)
    });
}

#[test]
fn instructions() {
    // `main` jumps to its last instruction, past a run of `prim 0; pop`, which come two at a time.
    let bundle = |count: u32| {
        let last = u64::from(count - 1);
        let word = |opcode: u8| u64::from(opcode).to_le_bytes();
        let mut code = (u64::from(opcode::GOTO) | last << 8).to_le_bytes().to_vec();
        code.extend([word(opcode::PRIM), word(opcode::POP)].concat().repeat(count as usize / 2));
        code.truncate(last as usize * 8);
        code.extend(word(opcode::RETURN));
        let mut marks = vec![0; last as usize / 8 + 1];
        (marks[0], marks[last as usize / 8]) = (2, 1 << (last % 8));
        let fields = Fields::of(&module(vec![], vec![], &[Prim(0), Pop]).encode());
        let fields = fields.with("procedures", wire::table(&[count.into()]));
        fields.with("marks", wire::bytes(&marks)).with("code", wire::bytes(&code)).encode()
    };
    around(INSTRUCTIONS, Defect::TooManyInstructions, |count| defect(&bundle(count)));

    let verified = Rules::of(&empty()).verify(bundle(INSTRUCTIONS)).unwrap();
    let mut memory = [0];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    assert_eq!((machine.run(), machine.fuel_used()), (Ok(()), 2));
}

#[test]
fn procedures_in_one_chain_of_calls() {
    around(PROCEDURES, Defect::TooManyProcedures, |count| {
        let mut module = empty();
        module.procedures.extend((0..count - 1).map(|callee| procedure(&[Call(callee as u16)])));
        defect_or_run(&module)
    });
}

#[test]
fn registers() {
    for shape in [Shape::Scalar, Shape::Table(vec![1])] {
        around(REGISTERS, Defect::TooManyRegisters, |count| {
            let last = (count - 1) as u16;
            let read = if shape == Shape::Scalar { Load(last) } else { LoadAt(last) };
            let rest = if shape == Shape::Scalar { [Pop, Pop].as_slice() } else { &[Pop] };
            let code = [&[Prim(0), read], rest].concat();
            defect_or_run(&module(vec![public(shape.clone()); count as usize], vec![], &code))
        });
    }
}

#[test]
fn cells_in_all_arrays_together() {
    around(ARRAY_CELLS, Defect::TooManyCells, |cells| {
        let arrays = [Shape::Array(2), Shape::Array(cells - 2)].map(public).to_vec();
        defect_or_run(&module(arrays, vec![], &[Prim(cells as i32 - 3), Prim(1), StoreAt(1)]))
    });
}

#[test]
fn stack() {
    let pops = |height| vec![Pop; height as usize];
    around(STACK, Violation::StackOverflow, |height| {
        violation(&module(vec![], vec![], &[vec![Prim(0); height as usize], pops(height)].concat()))
    });
    around(STACK, Violation::StackOverflow, |height| {
        let mut module = empty();
        let params = vec![PUBLIC; height as usize];
        module.procedures.insert(0, Procedure { params, ..procedure(&pops(height)) });
        violation(&module)
    });
}

#[test]
fn ports() {
    let with = |count: u32| {
        let input = |index| port(&format!("x{index:04}"), Role::Input(index as u16));
        module(vec![scalar(SECRET); count as usize], (0..count).map(input).collect(), &[])
    };
    around(PORTS, Defect::TooManyPorts, |count| defect_or_run(&with(count)));
    around(PORTS, Defect::TooManyPorts, |count| policy_defect(&Rules::of(&with(count))));
}

fn policy_defect(rules: &Rules) -> Option<Defect> {
    Policy::decode(&rules.encode()).err().map(|malformed| malformed.defect)
}

#[test]
fn levels() {
    around(LEVELS, Defect::TooManyLevels, |count| {
        let levels = (0..count).map(|index| (format!("l{index}"), SECRET)).collect();
        defect_or_run(&Module { levels, ..empty() })
    });
}

#[test]
fn names() {
    let name = |len| "n".repeat(len as usize);
    around(NAME, Defect::Name, |len| defect_or_run(&Module { name: name(len), ..empty() }));
    around(NAME, Defect::Name, |len| {
        defect_or_run(&Module { levels: vec![(name(len), SECRET)], ..empty() })
    });
    around(NAME, Defect::Name, |len| {
        defect_or_run(&Module { ports: vec![gate(&name(len), 1, 1)], ..empty() })
    });
}

#[test]
fn signatures() {
    let rules = |count: u32| Rules {
        signatures: count.into(),
        keys: (0..count as u8).map(public_key).collect(),
        ..Rules::of(&empty())
    };
    around(SIGNATURES, Defect::TooManySignatures, |count| policy_defect(&rules(count)));
    around(SIGNATURES, Defect::TooManySignatures, |count| {
        let bundle = signed(&empty().encode(), &(0..count as u8).collect::<Vec<_>>());
        defect(&bundle).or_else(|| {
            assert_eq!(rules(count).verify(bundle).unwrap().signers().count(), count as usize);
            None
        })
    });
}

#[test]
fn gates() {
    let with =
        |bits, times| module(vec![], vec![gate("g", bits, times)], &[Prim(1), Release(0), Pop]);
    around(GATE_BITS, Defect::Gate, |bits| defect_or_run(&with(bits, 1)));
    around(GATE_TIMES, Defect::Gate, |times| defect_or_run(&with(1, times)));
}

#[test]
fn work_of_the_check() {
    // Falling into a frame costs a step for each entry. Full frames spend most of the budget, and one
    // among the pops spends the rest.
    let budget = |full| work(2 * STACK + 1 + full);
    let full = (0..).find(|&full| budget(full) - full * STACK < STACK).unwrap();
    around(budget(full) - full * STACK, Violation::TooMuchWork, |rest| {
        let run = |instr, count| vec![instr; count as usize];
        let code = [run(Prim(0), STACK), run(Unary(UnaryOp::Neg), full), run(Pop, STACK)].concat();
        let mut module = module(vec![], vec![], &code);
        let frame = |height| Frame { region: 0, stack: vec![PUBLIC; height as usize] };
        let frames = &mut module.procedures[0].frames;
        frames.extend((STACK..STACK + full).map(|at| (at, frame(STACK))));
        frames.insert(2 * STACK + full - rest, frame(rest));
        violation(&module)
    });
}
