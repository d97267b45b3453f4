//! The released types of format 1's instructions say what the machine's own say.

use stanch::Bundle;
use stanch_certificate::isa::{self, Instr::*, Op, Test};
use stanch_certificate::{BinaryOp, Comparison, Element, Instr, Word};
use stanchc::ir::bytecode::{OpFacts, Shape, binary_op, word};

use stanch_tests::handmade::*;

const VALUES: [i64; 10] = [0, 1, -1, 2, 63, 64, 65, -77, i64::MIN, i64::MAX];

#[test]
fn a_word_decodes_as_the_check_reads_it_in_format_1() {
    let mut decoded = 0;
    for opcode in 0..=255u64 {
        let flipped = (8..64).map(|bit| 1 << bit);
        let operations = (0..128).map(|code| code << 48);
        for bytes in flipped.chain(operations).map(|rest: u64| (opcode | rest).to_le_bytes()) {
            let (released, exact) = (Word(&bytes).decode(), isa::Word(&bytes).instruction(1));
            // The variants and their fields have the same names.
            assert_eq!(format!("{released:?}"), format!("{exact:?}"));
            assert!(exact.is_none_or(|instr| word(instr) == bytes));
            decoded += usize::from(released.is_some());
        }
        assert_eq!(Word(&opcode.to_le_bytes()).decode().is_some(), opcode <= 41);
    }
    assert!(decoded > 5000, "{decoded}");
}

#[test]
fn each_operation_is_the_machines() {
    for released in BinaryOp::ALL {
        let op = binary_op(released);
        assert_eq!(format!("{released:?}"), format!("{op:?}"));
        assert_eq!((released.symbol(), released.divides()), (op.symbol(), op.divides()));
        for (a, b) in VALUES.into_iter().flat_map(|a| VALUES.map(|b| (a, b))) {
            assert_eq!(released.apply(a, b), op.apply(a, b), "{a} {op:?} {b}");
        }
    }
    assert_eq!(Comparison::ALL.map(Comparison::op), BinaryOp::ALL[..6]);
}

#[test]
fn a_step_shows_a_later_instruction_as_the_nearest_of_format_1() {
    let compute = |op| Compute { op, to: 0, left: 0, right: 0 };
    let shown = |op| Instr::Compute { op, to: 0, left: 0, right: 0 };
    let peek = Peek { element: Element::U8, to: 0, array: 1, offset: 0, displacement: 3 };
    let branch = Branch { test: Test::Eq32, left: 0, right: 0, target: 6 };
    let pairs = [
        (compute(Op::Xor), shown(BinaryOp::Xor)),
        (compute(Op::Rotl32), shown(BinaryOp::Add)),
        (compute(Op::RemU), shown(BinaryOp::Div)),
        (peek, Instr::Get { to: 0, array: 1, index: 0 }),
        (Assert(0), Instr::Move { to: 0, from: 0 }),
        (branch, Instr::Branch { test: Comparison::Lt, left: 0, right: 0, target: 6 }),
    ];
    let registers = vec![scalar(PUBLIC), public(Shape::Array(1))];
    let mut module = module(registers, vec![], &pairs.map(|(exact, _)| exact));
    module.procedures[0].frames.insert(6, Default::default());
    let bytes = module.encode();
    let mut steps = Vec::new();
    stanch::check(&Bundle::decode(&bytes).unwrap(), |step| steps.push(step.instr)).unwrap();
    assert_eq!(steps.pop(), Some(Instr::Return));
    assert_eq!(steps, pairs.map(|(_, shown)| shown));
}
