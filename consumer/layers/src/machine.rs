//! The kernel's machine with its ports by name, and with the fast loop unless the build is `compact`.

use bytemuck::{try_cast_slice, try_cast_slice_mut};
use stanch_core::machine::{self as kernel, Meter, Values};

use crate::deadline::Work;
use crate::{Element, PortError, Progress, Trap, Verified, fast};

/// One run of a verified bundle.
pub struct Machine<'m>(kernel::Machine<'m>);

impl<'m> Machine<'m> {
    /// Sets up a run with every writable register zero. Gives `None` if `memory` is shorter than
    /// [`Report::cells`](crate::Report::cells), or if the policy has budgets, which need
    /// [`Metered`](crate::Metered).
    ///
    /// A trap wipes that memory. Any other run leaves its secrets there until [`Machine::wipe`].
    pub fn new(verified: &'m Verified<'m>, memory: &'m mut [i64]) -> Option<Machine<'m>> {
        if verified.needs_ledger() { None } else { Machine::start(verified, memory) }
    }

    pub(crate) fn start(verified: &'m Verified<'m>, memory: &'m mut [i64]) -> Option<Machine<'m>> {
        // The fast loop is faster with a few more cells than a small program needs, and changes none.
        let room = memory.len().min(verified.report().cells().max(fast::WINDOW));
        kernel::Machine::new(verified, memory.get_mut(..room)?).map(Machine)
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
        self.0.resume(slice, meter, |state, reserve| {
            if !cfg!(feature = "compact") {
                fast::run_ahead(state, reserve);
            }
        })
    }

    /// The fuel used so far: one for each instruction, and one for each 8 bytes of a copy or a fill.
    /// A `within` block that has ended counts its whole allowance.
    ///
    /// This is as secret as the policy's `timing`. Once the run has ended, `ending`'s level may see it too.
    pub fn fuel_used(&self) -> u64 {
        self.0.fuel_used()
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
        self.0.ending().map(|_| Work::of_run(self.verified(), self.fuel_used()))
    }

    /// Ends the run and zeroes its memory, with writes that the compiler can't drop.
    pub fn wipe(self) {
        self.0.wipe();
    }

    pub(crate) fn verified(&self) -> &'m Verified<'m> {
        self.0.verified()
    }

    /// The cells of an `i64` input or state, to be filled before the run starts. Gives `None` after
    /// that, for a port of another type, and for an input of the policy that the bundle does not use.
    pub fn input(&mut self, name: &str) -> Option<&mut [i64]> {
        let Values { element: Element::I64, bytes } = self.named_input(name)? else { return None };
        try_cast_slice_mut(bytes).ok()
    }

    /// The cells of an `i64` output or state, once the run has ended well.
    pub fn output(&self, name: &str) -> Option<&[i64]> {
        let Values { element: Element::I64, bytes } = self.named_output(name)? else { return None };
        try_cast_slice(bytes).ok()
    }

    /// [`Machine::input`] for a port of any type, as its packed bytes in the processor's order.
    pub fn input_bytes(&mut self, name: &str) -> Option<&mut [u8]> {
        Some(self.named_input(name)?.bytes)
    }

    /// [`Machine::output`] for a port of any type, as its packed bytes in the processor's order.
    pub fn output_bytes(&self, name: &str) -> Option<&[u8]> {
        Some(self.named_output(name)?.bytes)
    }

    /// Gives all of its values to an input or a state of any type. The value of an `f32` is its bits.
    pub fn set_input(&mut self, name: &str, values: &[i64]) -> Result<(), PortError> {
        let Values { element, bytes } = self.named_input(name).ok_or(PortError::Unavailable)?;
        let places = bytes.chunks_exact_mut(element.size() as usize);
        if values.len() != places.len() {
            return Err(PortError::WrongLength { wanted: places.len() });
        }
        if let Some(index) = values.iter().position(|&value| !element.holds(value)) {
            return Err(PortError::OutOfRange { index, element });
        }
        for (place, value) in places.zip(values) {
            element.store(place, value.to_le()).ok_or(PortError::Unavailable)?;
        }
        Ok(())
    }

    /// Gives all of its values to an input or a state of type `f32`. It keeps every bit of each.
    pub fn set_input_f32(&mut self, name: &str, values: &[f32]) -> Result<(), PortError> {
        let Values { element, bytes } = self.named_input(name).ok_or(PortError::Unavailable)?;
        if element != Element::F32 {
            return Err(PortError::WrongType { element });
        }
        let places = bytes.as_chunks_mut().0;
        if values.len() != places.len() {
            return Err(PortError::WrongLength { wanted: places.len() });
        }
        for (place, value) in places.iter_mut().zip(values) {
            *place = value.to_ne_bytes();
        }
        Ok(())
    }

    /// The values of an output or a state of type `f32`, once the run has ended well.
    pub fn values_f32(&self, name: &str) -> Option<impl ExactSizeIterator<Item = f32> + use<'_>> {
        let Values { element: Element::F32, bytes } = self.named_output(name)? else { return None };
        Some(bytes.as_chunks().0.iter().map(|&value| f32::from_ne_bytes(value)))
    }

    /// The values of an output or a state of any type, once the run has ended well. That of an `f32`
    /// is its bits.
    pub fn values(&self, name: &str) -> Option<impl ExactSizeIterator<Item = i64> + use<'_>> {
        let Values { element, bytes } = self.named_output(name)?;
        // Each chunk is one whole element.
        let load = move |chunk| element.load(chunk).map_or(0, i64::from_le);
        Some(bytes.chunks_exact(element.size() as usize).map(load))
    }

    fn named_input(&mut self, name: &str) -> Option<Values<&mut [u8]>> {
        self.0.input(self.verified().bundle().interface.find(name)?)
    }

    fn named_output(&self, name: &str) -> Option<Values<&[u8]>> {
        self.0.output(self.verified().bundle().interface.find(name)?)
    }
}
