//! Loops. Each is first *unrolled*: followed round by round, so that a counter stays a constant. If that
//! does not bring it to an end, its rounds are joined and then widened until they reach a fixpoint.
//!
//! ```text
//! for (i = 0; i < 4; i++)      unrolled: i is 0, 1, 2 and 3, and then the loop has ended
//!
//! for (i = 0; p[i]; i++)       unrolled: i is 0, 1, .. 300, and each round may be the last
//!                              joined:   i is 301..=302, 301..=303, 301..=304
//!                              widened:  i is 301..=65535, and so on until it is stable
//! ```

use std::mem::replace;

use super::context::{Outcome, Round, Run};
use super::state::State;
use crate::front::wasm::code::{LoopId, Stmt};
use crate::front::wasm::facts::Rounds;
use crate::front::wasm::run::results::Fault;
use crate::front::wasm::run::value::{Merge, Scalars};

/// How far any loop is unrolled. Each limit of rounds is raised by the bytes of the longest array.
const ALL: Effort = Effort { rounds: 1 << 16, steps: 1 << 25 };
/// How much of that may go into rounds after which the loop may already have ended.
const UNCERTAIN: Effort = Effort { rounds: 300, steps: 1 << 21 };
/// Rounds that are joined before any is widened.
const JOINS: u32 = 3;

#[derive(Clone, Copy, Default)]
struct Effort {
    rounds: u64,
    steps: u64,
}

/// A loop that is being run.
struct Loop<'b> {
    body: &'b [Stmt],
    /// The join of the states that have reached the end of its body, and so have left it.
    after: Option<State>,
}

/// How a round goes on to the next.
struct BackEdge {
    state: State,
    /// Some other path of the round left the loop.
    may_have_left: bool,
}

enum Unrolled {
    /// No path starts a round after this many.
    Ended(u64),
    /// A round came back to a state that its own start covers, so later ones would show nothing new.
    Stable,
    /// The next round starts in this state.
    GaveUp(State),
}

impl Run<'_> {
    pub(super) fn repeat(&mut self, id: LoopId, body: &[Stmt], state: State) -> Outcome {
        let key = (self.facts().function.id, id);
        let mut the_loop = Loop { body, after: None };
        let rounds = match self.unroll(&mut the_loop, self.widened_loops.contains(&key), state)? {
            Unrolled::Ended(rounds) => Rounds::AtMost(rounds),
            Unrolled::Stable => Rounds::Unbounded,
            Unrolled::GaveUp(head) => {
                self.widened_loops.insert(key);
                self.find_fixpoint(&mut the_loop, head)?;
                Rounds::Unbounded
            }
        };
        self.facts().loops[id].join(rounds);
        Ok(the_loop.after)
    }

    /// A loop that `was_widened` gets little patience, or a nest of such loops would take the product of
    /// their limits.
    fn unroll(
        &mut self,
        the_loop: &mut Loop<'_>,
        was_widened: bool,
        mut state: State,
    ) -> Result<Unrolled, Fault> {
        let extra_rounds = self.call.longest_array();
        let first_step = self.shared.budget.spent();
        let mut all = Effort::default();
        let mut uncertain = Effort::default();
        loop {
            // Comparing states is dear, so it is done less and less often.
            let start = uncertain.rounds.is_power_of_two().then(|| state.clone());
            let step = self.shared.budget.spent();
            let Some(back) = self.run_round(the_loop, state)? else {
                return Ok(Unrolled::Ended(all.rounds + 1));
            };
            state = back.state;
            if back.may_have_left {
                uncertain.rounds += 1;
                uncertain.steps += self.shared.budget.spent() - step;
            }
            if let Some(mut start) = start
                && !start.merge(&state, Merge::Join, &mut self.shared)
            {
                return Ok(Unrolled::Stable);
            }
            all = Effort { rounds: all.rounds + 1, steps: self.shared.budget.spent() - first_step };
            if all.exceeds(ALL, extra_rounds)
                || uncertain.exceeds(UNCERTAIN, extra_rounds)
                || was_widened && uncertain.rounds > 1
            {
                return Ok(Unrolled::GaveUp(state));
            }
        }
    }

    /// Grows the state at the head of the loop until a round adds nothing to it.
    fn find_fixpoint(&mut self, the_loop: &mut Loop<'_>, mut head: State) -> Result<(), Fault> {
        let mut merges = 0;
        while let Some(back) = self.run_round(the_loop, head.clone())? {
            let merge = if merges < JOINS { Merge::Join } else { Merge::Widen };
            if !head.merge(&back.state, merge, &mut self.shared) {
                break;
            }
            merges += 1;
        }
        Ok(())
    }

    fn run_round(
        &mut self,
        the_loop: &mut Loop<'_>,
        state: State,
    ) -> Result<Option<BackEdge>, Fault> {
        let own_place = self.exits.len();
        let fresh = Round { outermost_exit: own_place, undecided_by: Scalars::NONE };
        let outer = replace(&mut self.round, fresh);
        self.exits.push(None);
        let at_end = self.sequence(the_loop.body, state)?;
        let again = self.exits.pop().expect("the loop has its place");

        // What happened in this round also happened in that of the loop around it.
        let round = replace(&mut self.round, outer);
        self.round.outermost_exit = self.round.outermost_exit.min(round.outermost_exit);
        self.round.undecided_by |= round.undecided_by;

        let may_have_left = at_end.is_some() || round.outermost_exit < own_place;
        the_loop.after = State::join(at_end, the_loop.after.take(), &mut self.shared);
        let Some(state) = again else { return Ok(None) };
        if may_have_left {
            self.imprecision.lengths |= round.undecided_by;
        }
        Ok(Some(BackEdge { state, may_have_left }))
    }
}

impl Effort {
    fn exceeds(self, limit: Effort, extra_rounds: u64) -> bool {
        self.rounds > limit.rounds + extra_rounds || self.steps > limit.steps
    }
}
