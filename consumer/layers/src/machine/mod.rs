//! The kernel's machine with its ports, and with the fast loop unless the build is `compact`.
//!
//! This file has one run. `named` gives its ports by name, and `calls` goes from one run to the next.

mod calls;
mod named;

use stanch_core::machine::{self as kernel, Meter, State};

use crate::deadline::Work;
use crate::ports::Ports;
use crate::{Progress, Trap, TrapKind, Verified, fast};

/// One run of a verified bundle or, under a policy with entries, one [call](Machine::call) after another.
pub struct Machine<'m> {
    kernel: kernel::Machine<'m>,
    ports: Ports<'m>,
    is_fresh: bool,
    /// Whether `call` began this run.
    is_call: bool,
    #[cfg(feature = "thumb")]
    translation: Option<crate::Translation<'m>>,
}

impl<'m> Machine<'m> {
    /// Sets up a run with every writable register zero. Gives `None` if `memory` is shorter than
    /// [`Report::cells`](crate::Report::cells), or if the policy has budgets, which need
    /// [`Metered`](crate::Metered).
    ///
    /// A trap wipes that memory. Any other run leaves its secrets there until [`Machine::wipe`].
    pub fn new(verified: &'m Verified<'m>, memory: &'m mut [i64]) -> Option<Machine<'m>> {
        if verified.needs_ledger() { None } else { Machine::start(verified, memory) }
    }

    /// The same under any policy, for a caller that brings its own [`Meter`].
    #[doc(hidden)]
    pub fn start(verified: &'m Verified<'m>, memory: &'m mut [i64]) -> Option<Machine<'m>> {
        // The fast loop is faster with a few more cells than a small program needs, and changes none.
        let room = memory.len().min(verified.report().cells().max(fast::WINDOW));
        let mut kernel = kernel::Machine::new(verified, memory.get_mut(..room)?)?;
        let ports = Ports::new(verified.bundle(), kernel.before_run()?)?;
        Some(Machine {
            kernel,
            ports,
            is_fresh: true,
            is_call: false,
            #[cfg(feature = "thumb")]
            translation: None,
        })
    }

    /// Runs translated code from now on, with the same outputs, traps and fuel. A slice may then take
    /// up to 128 more fuel than it was given.
    ///
    /// Gives `false`, and changes nothing, if the translation is of another bundle, or if this processor
    /// can't run it. On a processor with caches, first clean the data cache and invalidate the other.
    #[cfg(feature = "thumb")]
    #[must_use]
    pub fn use_translation(&mut self, translation: &crate::Translation<'m>) -> bool {
        if !stanch_jump::CAN_RUN || !translation.is_of(self.verified().bundle()) {
            return false;
        }
        stanch_jump::synchronise();
        self.translation = Some(*translation);
        true
    }

    /// Runs to the end, or to a trap.
    pub fn run(&mut self) -> Result<(), Trap> {
        self.resume(u64::MAX).map(drop)
    }

    /// Runs for at most `slice` more fuel, except that a copy or a fill is never cut in two, and that
    /// the end of a `within` block charges at once what it did not use. However a run is sliced, it
    /// ends alike.
    pub fn resume(&mut self, slice: u64) -> Result<Progress, Trap> {
        self.resume_with(slice, None)
    }

    pub(crate) fn resume_with(
        &mut self,
        slice: u64,
        meter: Option<&mut dyn Meter>,
    ) -> Result<Progress, Trap> {
        #[cfg(feature = "thumb")]
        let translation = self.translation;
        self.resume_on(slice, meter, |state, reserve| {
            #[cfg(feature = "thumb")]
            if let Some(translation) = &translation {
                return stanch_jump::run_ahead(translation, state, reserve);
            }
            if !cfg!(feature = "compact") {
                fast::run_ahead(state, reserve);
            }
        })
    }

    /// The same with another engine, which may watch the kernel's steps.
    #[doc(hidden)]
    pub fn resume_on(
        &mut self,
        slice: u64,
        meter: Option<&mut dyn Meter>,
        run_ahead: impl Fn(&mut State<'_>, u64),
    ) -> Result<Progress, Trap> {
        if let Some(cells) = self.kernel.before_run() {
            self.ports.extend_given(cells).ok_or(Trap::new(0, TrapKind::Fault))?;
        }
        self.kernel.resume(slice, meter, run_ahead)
    }

    pub(crate) fn is_paused(&mut self) -> bool {
        self.kernel.before_run().is_none() && self.kernel.ending().is_none()
    }

    /// The fuel used so far: one for each instruction, and one for each 8 bytes of a copy or a fill.
    /// A `within` block that has ended counts its whole allowance.
    ///
    /// This is as secret as the policy's `timing`. Once the run has ended, `ending`'s level may see it too.
    pub fn fuel_used(&self) -> u64 {
        self.kernel.fuel_used()
    }

    /// The time until which a firmware must hold what lower levels see of this run, under a policy
    /// with `ending`. It depends on nothing above that level, and the run is over by then.
    ///
    /// `start` is the time just before [`Machine::new`], plus the most that the firmware's own work
    /// for the run can take, such as setting inputs. `unit` is the most that `resume(1)` can take for
    /// each unit of fuel, on the same clock. Starting and wiping are allowed for.
    ///
    /// Gives `None` until the run has finished or trapped, and under a policy with budgets, which needs
    /// [`Metered::deadline`](crate::Metered::deadline). A time past 64 bits becomes `u64::MAX`.
    pub fn deadline(&self, start: u64, unit: u64) -> Option<u64> {
        if self.verified().needs_ledger() {
            return None;
        }
        Some(self.work()?.deadline(start, unit, 0))
    }

    /// How far a paused run has got may depend on secrets, so only one that has ended has this.
    pub(crate) fn work(&self) -> Option<Work> {
        self.kernel.ending().map(|_| Work::of_run(self.verified(), self.fuel_used()))
    }

    /// Ends the run and zeroes its memory, with writes that the compiler can't drop.
    pub fn wipe(self) {
        self.kernel.wipe();
    }

    #[doc(hidden)]
    pub fn verified(&self) -> &'m Verified<'m> {
        self.kernel.verified()
    }
}
