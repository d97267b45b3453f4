//! Calls of entries, one after another on the same memory, and ports by their handles.

use super::Machine;
use crate::ports::{Ports, Role};
use crate::{Handle, Kind, Policy, PortError};

impl Machine<'_> {
    /// Finds a port or an entry of the policy. That is slow, so do it once for a bundle.
    pub fn port(&self, name: &str) -> Option<Handle> {
        let policy = Policy::decode(self.verified().policy());
        let port = policy.as_ref().ok()?.port(name).filter(|port| port.kind != Kind::Gate)?;
        Some(Handle::of(&port, self.verified().bundle()))
    }

    /// Begins the next run, as a call of an entry. Its inputs are zero until they are given. Every
    /// level sees which entry is called and when, so no secret may decide that.
    ///
    /// If the last run finished and the bundle has entries, its statics, states and instances are as
    /// that run left them. Otherwise the memory is wiped, and the run [is fresh](Machine::is_fresh).
    /// So calling while a run is paused abandons that run.
    ///
    /// An entry that the bundle [does not use](Handle::is_used) gives a run with no entry set.
    pub fn call(&mut self, entry: Handle) -> Result<(), PortError> {
        if !entry.is_entry() || entry.is_used() && !self.has_port(entry) {
            return Err(PortError::NotAnEntry);
        }
        // Neither can fail for a verified bundle.
        self.next_run().ok_or(PortError::Unavailable)?;
        if entry.is_used() {
            let cells = self.kernel.before_run().ok_or(PortError::Unavailable)?;
            self.ports.set_entry(cells, entry.index()).ok_or(PortError::Unavailable)?;
        }
        Ok(())
    }

    fn next_run(&mut self) -> Option<()> {
        let was_call = core::mem::replace(&mut self.is_call, true);
        if let Some(cells) = self.kernel.before_run() {
            // What was given before the first call is meant for it.
            return if was_call { self.ports.zero_given(cells, false) } else { Some(()) };
        }
        self.is_fresh = !self.ports.is_resident || self.kernel.after_run().is_none();
        if self.is_fresh {
            return self.reset();
        }
        self.kernel.rewind()?;
        self.ports.zero_given(self.kernel.before_run()?, true)
    }

    /// Begins the next run from zero, as a new machine would, with no entry set.
    pub(crate) fn restart(&mut self) -> Option<()> {
        self.is_fresh = true;
        self.is_call = false;
        self.reset()
    }

    fn reset(&mut self) -> Option<()> {
        self.kernel.reset()?;
        self.ports = Ports::new(self.kernel.verified().bundle(), self.kernel.before_run()?)?;
        Some(())
    }

    /// Whether this run starts from zero, so that it must be given its states. A state that is not
    /// given is zero.
    pub fn is_fresh(&self) -> bool {
        self.is_fresh
    }

    /// The packed bytes of an input or a state, to be filled before the run starts. Gives `None`
    /// after that, and for an input that the bundle does not use. A state with `max_len` has as many
    /// bytes as the bundle gives it.
    ///
    /// Until they are written, an input's bytes are zero, and a state's are zero or its last value.
    pub fn port_bytes_mut(&mut self, port: Handle) -> Option<&mut [u8]> {
        let cells = self.kernel.before_run()?;
        let port = self.ports.by_handle(cells, port)?;
        Some(self.ports.lend(cells, port, self.is_fresh)?.bytes)
    }

    /// The packed bytes of an output or a state, once the run has finished.
    pub fn port_bytes(&self, port: Handle) -> Option<&[u8]> {
        let cells = self.kernel.after_run()?;
        Some(self.ports.output(cells, self.ports.by_handle(cells, port)?)?.bytes)
    }

    /// Whether the bundle has a handle's port where the handle says.
    #[doc(hidden)]
    pub fn has_port(&self, port: Handle) -> bool {
        self.ports.has(self.kernel.after_run(), port)
    }

    /// Whether the run is about to start without a state that it needs or, unless it is a call,
    /// without an input. The C library refuses that.
    #[doc(hidden)]
    pub fn lacks_input(&mut self) -> bool {
        let Some(cells) = self.kernel.before_run() else { return false };
        self.is_fresh && self.ports.lacks(cells, Role::State)
            || !self.is_call && self.ports.lacks(cells, Role::Input)
    }
}
