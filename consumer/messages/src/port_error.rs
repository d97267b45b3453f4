//! Why an input was not set.

use core::fmt;

use stanch_certificate::Element;

/// Why `set_input` or `set_input_f32` has set nothing.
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
    /// Floats were given to a port of this integer type.
    WrongType { element: Element },
}

impl fmt::Display for PortError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            PortError::Unavailable => f.write_str("there is no such input, or the run has started"),
            PortError::WrongLength { wanted } => write!(f, "the port's length is {wanted}"),
            PortError::OutOfRange { index, element } => {
                write!(f, "the value at index {index} does not fit {element}")
            }
            PortError::WrongType { element } => write!(f, "the port's type is {element}"),
        }
    }
}

impl core::error::Error for PortError {}
