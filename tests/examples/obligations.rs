//! Prints random obligations and our answers in SMT-LIB, for `tests/z3/run`.
//!
//! Usage: `obligations [COUNT [SEED]]`

use std::num::ParseIntError;

use stanch_tests::formula::Formula;
use stanchc::flow::solver::Solver;

fn main() -> Result<(), ParseIntError> {
    let argument = |at, default| std::env::args().nth(at).map_or(Ok(default), |text| text.parse());
    let count: u64 = argument(1, 200)?;
    let mut rng = fastrand::Rng::with_seed(argument(2, 1)?);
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
