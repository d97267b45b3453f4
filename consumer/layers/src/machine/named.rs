//! A machine's ports by name.

use bytemuck::{must_cast_slice, try_cast_slice, try_cast_slice_mut};

use super::Machine;
use crate::ports::Values;
use crate::{Element, Policy, PortError, Verified};

impl Machine<'_> {
    /// The cells of an `i64` input or state, to be filled before the run starts. Gives `None` after
    /// that, for a port of another type, and for an input of the policy that the bundle does not use.
    pub fn input(&mut self, name: &str) -> Option<&mut [i64]> {
        let Values { element: Element::I64, bytes } = self.lend(name)? else { return None };
        try_cast_slice_mut(bytes).ok()
    }

    /// The cells of an `i64` output or state, once the run has ended well.
    pub fn output(&self, name: &str) -> Option<&[i64]> {
        let Values { element: Element::I64, bytes } = self.named_output(name)? else { return None };
        try_cast_slice(bytes).ok()
    }

    /// [`Machine::input`] for a port of any type, as its packed bytes in the processor's order.
    pub fn input_bytes(&mut self, name: &str) -> Option<&mut [u8]> {
        Some(self.lend(name)?.bytes)
    }

    /// [`Machine::output`] for a port of any type, as its packed bytes in the processor's order.
    pub fn output_bytes(&self, name: &str) -> Option<&[u8]> {
        Some(self.named_output(name)?.bytes)
    }

    /// Gives all of its values to an input or a state of any type. The value of an `f32` is its bits.
    ///
    /// A state with `max_len` takes any number of values, which are padded with zeros, or cut.
    pub fn set_input(&mut self, name: &str, values: &[i64]) -> Result<(), PortError> {
        let verified = self.verified();
        self.give(name, |Values { element, bytes }| {
            let size = element.size() as usize;
            require_length(verified, name, bytes.len() / size, values.len())?;
            if let Some(index) = values.iter().position(|&value| !element.holds(value)) {
                return Err(PortError::OutOfRange { index, element });
            }
            for (index, place) in bytes.chunks_exact_mut(size).enumerate() {
                let value = values.get(index).unwrap_or(&0);
                element.store(place, value.to_le()).ok_or(PortError::Unavailable)?;
            }
            Ok(())
        })
    }

    /// [`Machine::set_input`] for a port of type `f32`. It keeps every bit of each value.
    pub fn set_input_f32(&mut self, name: &str, values: &[f32]) -> Result<(), PortError> {
        let verified = self.verified();
        self.give(name, |Values { element, bytes }| {
            if element != Element::F32 {
                return Err(PortError::WrongType { element });
            }
            require_length(verified, name, bytes.len() / 4, values.len())?;
            copy_padded(must_cast_slice(values), bytes);
            Ok(())
        })
    }

    /// [`Machine::set_input`] from packed bytes in the processor's order.
    pub fn set_input_bytes(&mut self, name: &str, given: &[u8]) -> Result<(), PortError> {
        let verified = self.verified();
        self.give(name, |Values { element, bytes }| {
            let size = element.size() as usize;
            let wanted = bytes.len() / size;
            if !given.len().is_multiple_of(size) {
                return Err(PortError::WrongLength { wanted });
            }
            require_length(verified, name, wanted, given.len() / size)?;
            copy_padded(given, bytes);
            Ok(())
        })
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

    fn lend(&mut self, name: &str) -> Option<Values<&mut [u8]>> {
        let cells = self.kernel.before_run()?;
        let port = self.ports.by_name(cells, name)?;
        self.ports.lend(cells, port, self.is_fresh)
    }

    fn give(
        &mut self,
        name: &str,
        fill: impl FnOnce(Values<&mut [u8]>) -> Result<(), PortError>,
    ) -> Result<(), PortError> {
        let cells = self.kernel.before_run().ok_or(PortError::Unavailable)?;
        let port = self.ports.by_name(cells, name).ok_or(PortError::Unavailable)?;
        self.ports.give(cells, port, fill)
    }

    #[doc(hidden)]
    pub fn named_output(&self, name: &str) -> Option<Values<&[u8]>> {
        let cells = self.kernel.after_run()?;
        self.ports.output(cells, self.ports.by_name(cells, name)?)
    }
}

/// The lengths count values. Only where they differ is the policy read.
fn require_length(
    verified: &Verified<'_>,
    name: &str,
    wanted: usize,
    found: usize,
) -> Result<(), PortError> {
    if found == wanted || has_max_len(verified, name) == Some(true) {
        return Ok(());
    }
    Err(PortError::WrongLength { wanted })
}

fn has_max_len(verified: &Verified<'_>, name: &str) -> Option<bool> {
    Some(Policy::decode(verified.policy()).as_ref().ok()?.port(name)?.is_max_len)
}

fn copy_padded(from: &[u8], to: &mut [u8]) {
    for (index, place) in to.iter_mut().enumerate() {
        *place = from.get(index).copied().unwrap_or(0);
    }
}
