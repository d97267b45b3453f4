//! Why bytes are not a bundle, or not a policy.

use core::fmt;

/// Decoding stopped at the field that starts at `offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed {
    /// Counted in bytes from the start.
    pub offset: u32,
    /// What is wrong there.
    pub defect: Defect,
}

/// A way to break the format. `Display` explains each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Defect {
    Magic,
    Version,
    Field,
    TrailingBytes,
    Table,
    TooLarge,
    TooManyInstructions,
    TooManyProcedures,
    TooManyRegisters,
    TooManyCells,
    TooManyPorts,
    TooManyLevels,
    TooManySignatures,
    Procedures,
    Registers,
    Certificate,
    Name,
    NameOrder,
    Port,
    ReadOnlyPort,
    InputOrder,
    Gate,
    SignatureOrder,
    Aligned,
}

impl fmt::Display for Defect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Defect::TooLarge => "more than 67108864 bytes",
            Defect::TooManyInstructions => "more than 4194304 instructions",
            Defect::TooManyProcedures => "more than 65536 procedures",
            Defect::TooManyRegisters => "more than 65536 registers",
            Defect::TooManyCells => "more than 16777216 cells in arrays",
            Defect::TooManyPorts => "more than 1024 ports and gates",
            Defect::TooManyLevels => "more than 64 levels",
            Defect::TooManySignatures => "more than 8 signatures",
            Defect::Magic => "the magic number is wrong, so this is another kind of file",
            Defect::Version => "the format version is not one that this release reads",
            Defect::Field => "a field is cut short, or is not in its one encoding",
            Defect::TrailingBytes => "bytes follow the last field",
            Defect::Table => "a table has a partial row, or is wider than its entries need",
            Defect::Procedures => "the procedures do not divide the code among them",
            Defect::Registers => "the registers' counts, labels, lengths and contents disagree",
            Defect::Certificate => "the certificate's tables do not fit the code or each other",
            Defect::Name => "a name is too long or is not an identifier",
            Defect::NameOrder => "a port's or gate's name is repeated or out of order",
            Defect::Port => "a port is of no known kind, or does not fit its register",
            Defect::ReadOnlyPort => "a port is on a read-only register",
            Defect::InputOrder => {
                "two inputs share a register, or their registers are out of order"
            }
            Defect::Gate => "a gate's `bits` or `times` is out of range",
            Defect::SignatureOrder => "a signer's key is repeated or out of order",
            Defect::Aligned => "`aligned` is set without a period, or is not in its one encoding",
        };
        f.write_str(text)
    }
}

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "at byte {}: {}", self.offset, self.defect)
    }
}

impl core::error::Error for Malformed {}
