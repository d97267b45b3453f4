//! Makes the runs of one call, and charges them all to the call's budget.

use crate::analysis::budget::Budget;
use crate::front::wasm::run::call::Call;
use crate::front::wasm::run::interpret::Run;
use crate::front::wasm::run::results::Fault;
use crate::front::wasm::run::value::Value;
use crate::ir::limits::LIBRARY_WORK;

/// A value for each argument.
pub type Case = Vec<Value>;

pub struct Runner<'c> {
    pub call: &'c Call<'c>,
    budget: Budget,
}

/// Several cases that have been run.
pub struct United<'c> {
    /// It has the facts of them all.
    pub run: Run<'c>,
    /// Whether any of them may.
    pub may_return: bool,
}

impl<'c> Runner<'c> {
    pub fn new(call: &'c Call<'c>) -> Self {
        Runner { call, budget: Budget::new(LIBRARY_WORK) }
    }

    pub fn steps_left(&self) -> u64 {
        self.budget.left()
    }

    /// Runs the cases within so many steps, as often as it takes for their facts to hold.
    pub fn run_all(&mut self, cases: &[Case], steps: u64) -> Result<United<'c>, Fault> {
        let mut run = Run::new(self.call, Budget::new(steps));
        let outcome = run_until_stable(&mut run, cases);
        self.budget.spend(run.shared.budget.spent());
        Ok(United { may_return: outcome?, run })
    }

    /// Runs one case once, unless a length makes it imprecise. Gives the run, and whether it may return.
    pub fn run_while_precise(&mut self, case: &Case, steps: u64) -> (Run<'c>, Result<bool, Fault>) {
        let mut run = Run::new(self.call, Budget::new(steps));
        run.gives_up_on_lengths = true;
        let outcome = run.may_return(case);
        self.budget.spend(run.shared.budget.spent());
        (run, outcome)
    }
}

/// Says whether any case may return.
fn run_until_stable(run: &mut Run<'_>, cases: &[Case]) -> Result<bool, Fault> {
    loop {
        run.needs_rerun = false;
        let mut may_return = false;
        for case in cases {
            may_return |= run.may_return(case)?;
        }
        if !run.needs_rerun {
            return Ok(may_return);
        }
    }
}
