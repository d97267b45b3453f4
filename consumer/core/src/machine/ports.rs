//! A run's inputs and outputs.

use core::fmt;
use core::ops::Range;

use bytemuck::{must_cast_slice, must_cast_slice_mut};
use stanch_certificate::Element;

use super::{Machine, State, memory};

/// Why [`Machine::set_input`] has set nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
#[rustfmt::skip]
pub enum PortError {
    /// The bundle has no such input or state, or the run has started.
    Unavailable,
    WrongLength { wanted: usize },
    /// The value at `index` is outside the port's type.
    OutOfRange { index: usize, element: Element },
}

impl Machine<'_> {
    /// The cells of an `i64` input or state, to be filled before the run starts. Gives `None` after
    /// that, for a port of another type, and for an input of the policy that the bundle does not use.
    pub fn input(&mut self, name: &str) -> Option<&mut [i64]> {
        let (Element::I64, bytes) = self.span(name, State::Fresh)? else { return None };
        self.cells.get_mut(bytes.start / 8..bytes.end / 8)
    }

    /// The cells of an `i64` output or state, once the run has ended well.
    pub fn output(&self, name: &str) -> Option<&[i64]> {
        let (Element::I64, bytes) = self.span(name, State::Finished)? else { return None };
        self.cells.get(bytes.start / 8..bytes.end / 8)
    }

    /// [`Machine::input`] for a port of any type, as its packed bytes in the processor's order.
    pub fn input_bytes(&mut self, name: &str) -> Option<&mut [u8]> {
        let (_, bytes) = self.span(name, State::Fresh)?;
        must_cast_slice_mut(self.cells).get_mut(bytes)
    }

    /// [`Machine::output`] for a port of any type, as its packed bytes in the processor's order.
    pub fn output_bytes(&self, name: &str) -> Option<&[u8]> {
        must_cast_slice(self.cells).get(self.span(name, State::Finished)?.1)
    }

    /// Gives all of its values to an input or a state of any type.
    pub fn set_input(&mut self, name: &str, values: &[i64]) -> Result<(), PortError> {
        let (element, bytes) = self.span(name, State::Fresh).ok_or(PortError::Unavailable)?;
        let size = element.size() as usize;
        if values.len() != bytes.len() / size {
            return Err(PortError::WrongLength { wanted: bytes.len() / size });
        }
        if let Some(index) = values.iter().position(|&value| !element.holds(value)) {
            return Err(PortError::OutOfRange { index, element });
        }
        for (at, &value) in bytes.step_by(size).zip(values) {
            element.store(must_cast_slice_mut(self.cells), at, 0, value.to_le());
        }
        Ok(())
    }

    /// The values of an output or a state of any type, once the run has ended well.
    pub fn values(&self, name: &str) -> Option<impl ExactSizeIterator<Item = i64> + use<'_>> {
        let (element, bytes) = self.span(name, State::Finished)?;
        let load =
            move |at| element.load(must_cast_slice(self.cells), at, 0).map_or(0, i64::from_le);
        Some(bytes.step_by(element.size() as usize).map(load))
    }

    /// The type and the bytes of an input in a fresh run, or of an output in a finished one. A
    /// scalar's are the low ones of its cell.
    #[inline(never)]
    fn span(&self, name: &str, state: State) -> Option<(Element, Range<usize>)> {
        let bundle = self.verified.bundle();
        let index = bundle.interface.find(name).filter(|_| self.state == state)?;
        let (port, (input, output)) = (bundle.interface.port(index)?, bundle.port_registers(index));
        let register = if state == State::Fresh { input } else { output }? as usize;
        let start = match port.size {
            0 => register * 8,
            _ => memory::start(*self.cells.get(register)? as u32),
        };
        let size = port.size.max(1) * port.element.size();
        Some((port.element, start..start + size as usize))
    }

    /// A scalar input was given only its low bytes.
    pub(super) fn extend_inputs(&mut self) {
        let bundle = self.verified.bundle();
        for port in bundle.interface.ports().take_while(|_| bundle.format > 1) {
            if port.kind.is_input()
                && port.size == 0
                && let Some(cell) = self.cells.get_mut(port.source.bits() as usize)
            {
                *cell = port.element.wrap(*cell);
            }
        }
    }
}

impl fmt::Display for PortError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            PortError::Unavailable => f.write_str("there is no such input, or the run has started"),
            PortError::WrongLength { wanted } => write!(f, "the port's length is {wanted}"),
            PortError::OutOfRange { index, element } => {
                write!(f, "the value at index {index} does not fit {element}")
            }
        }
    }
}

impl core::error::Error for PortError {}
