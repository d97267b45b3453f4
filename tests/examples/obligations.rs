//! Prints obligations on each operation and random ones, with our answers in SMT-LIB, for `tests/z3/run`.
//!
//! Usage: `obligations [COUNT [SEED]]`

use std::num::ParseIntError;

use stanch_certificate::isa::Op;
use stanch_tests::formula::{Formula, operand};
use stanchc::flow::solver::Solver;

fn main() -> Result<(), ParseIntError> {
    let argument = |at, default| std::env::args().nth(at).map_or(Ok(default), |text| text.parse());
    let count: u64 = argument(1, 200)?;
    let mut rng = fastrand::Rng::with_seed(argument(2, 1)?);
    for op in Op::ALL {
        let mut solver = Solver::default();
        solver.record();
        for _ in 0..4 {
            ask_for_result(&mut solver, op, [operand(&mut rng), operand(&mut rng)]);
        }
        println!("{}(reset)", solver.smt2());
    }
    for _ in 0..count {
        // A solver each, so that every obligation has the whole budget.
        let mut solver = Solver::default();
        solver.record();
        let unknowns = std::array::from_fn(|_| solver.unknown());
        let [goal, facts @ ..]: [_; 4] =
            std::array::from_fn(|_| Formula::guard(&mut rng).term(&mut solver, &unknowns));
        solver.solve(&facts, goal);
        println!("{}(reset)", solver.smt2());
    }
    Ok(())
}

/// Asks whether an operation can give what the machine does, and whether it can give anything else.
fn ask_for_result(solver: &mut Solver, op: Op, operands: [i64; 2]) {
    let mut facts = Vec::new();
    let [left, right] = operands.map(|value| {
        let unknown = solver.unknown();
        let value = solver.constant(value);
        facts.push(solver.binary(Op::Eq, unknown, value));
        unknown
    });
    let result = solver.binary(op, left, right);
    let expected = solver.constant(op.apply(operands[0], operands[1]).unwrap_or(0));
    for test in [Op::Eq, Op::Ne] {
        let goal = solver.binary(test, result, expected);
        solver.solve(&facts, goal);
    }
}
