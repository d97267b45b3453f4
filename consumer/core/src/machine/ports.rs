//! A run's inputs and outputs, each by its index in the bundle's interface.

use core::ops::Range;

use bytemuck::{must_cast_slice, must_cast_slice_mut};
use stanch_certificate::{Element, Port};
use stanch_messages::{Progress, TrapKind::Fault};

use super::{Descriptor, Executed, Machine, State};

/// A port's values where they lie, packed in the processor's order of bytes.
#[allow(missing_docs)]
pub struct Values<Bytes> {
    pub element: Element,
    pub bytes: Bytes,
}

impl Machine<'_> {
    /// An input or a state, until the run starts.
    pub fn input(&mut self, index: u32) -> Option<Values<&mut [u8]>> {
        let port = self.state.bundle.interface.port(index)?;
        if self.outcome.is_some() {
            return None;
        }
        let span = self.state.port_span(&port, port.input_register()?)?;
        let bytes = must_cast_slice_mut(self.state.cells).get_mut(span)?;
        Some(Values { element: port.element, bytes })
    }

    /// An output or a state, once the run has finished.
    pub fn output(&self, index: u32) -> Option<Values<&[u8]>> {
        let port = self.state.bundle.interface.port(index)?;
        if !matches!(self.outcome, Some(Ok(Progress::Finished))) {
            return None;
        }
        let span = self.state.port_span(&port, port.output_register()?)?;
        Some(Values { element: port.element, bytes: must_cast_slice(self.state.cells).get(span)? })
    }
}

impl State<'_> {
    /// A scalar port has the low bytes of its register's cell.
    fn port_span(&self, port: &Port<'_>, register: u32) -> Option<Range<usize>> {
        let start = match port.size {
            0 => register as usize * 8,
            _ => Descriptor(*self.cells.get(register as usize)?).start(),
        };
        let size = port.size.max(1) * port.element.size();
        Some(start..start + size as usize)
    }

    /// Extends each scalar input from the bytes that it was given to its whole cell.
    pub(super) fn extend_inputs(&mut self) -> Executed {
        // Every port of format 1 is an `i64`.
        if self.bundle.format == 1 {
            return Ok(());
        }
        for index in 0..self.bundle.interface.count() {
            let Some(port) = &self.bundle.interface.port(index) else { return Err(Fault) };
            if let Some(register) = port.input_register()
                && port.size == 0
            {
                let cell = self.cells.get_mut(register as usize).ok_or(Fault)?;
                *cell = port.element.wrap(*cell);
            }
        }
        Ok(())
    }
}
