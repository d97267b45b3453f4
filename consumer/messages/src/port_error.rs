//! Why an input was not set, or a call was not begun.

use core::fmt;

use stanch_certificate::Element;

/// Why `set_input` or one of its like has set nothing, or `call` has begun nothing.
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
    /// The handle is not that of an entry, or it was found for another bundle.
    NotAnEntry,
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
            PortError::NotAnEntry => f.write_str("the handle is that of no entry"),
        }
    }
}

impl core::error::Error for PortError {}
