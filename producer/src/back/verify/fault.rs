//! The ways in which a routine can break its invariants.

use std::fmt;

use stanch_certificate::Label;

use crate::back::routine::StepId;

#[derive(Debug, PartialEq, Eq)]
pub struct Fault {
    pub at: StepId,
    pub kind: Kind,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Kind {
    UnknownName,
    MisplacedParam,
    MisplacedReturn,
    UnbalancedRegion,
    RepeatedMark,
    MissingMark,
    JumpAcrossRegions,
    SharedLoopHead,
    TangledLoop,
    NotAnArray,
    ReadOnly,
    WrongSignature,
    Flow { from: Label, to: Label },
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Kind::UnknownName => "there is no such variable, mark or routine",
            Kind::MisplacedParam => "the first steps, and no others, must take the parameters",
            Kind::MisplacedReturn => "a `return` is not the last step",
            Kind::UnbalancedRegion => "`enter` and `leave` do not pair up",
            Kind::RepeatedMark => "a mark stands in two places",
            Kind::MissingMark => "a jump's mark stands nowhere",
            Kind::JumpAcrossRegions => "a jump and its mark stand in different regions",
            Kind::SharedLoopHead => "the head of a loop has more than one jump to it",
            Kind::TangledLoop => "a jump enters a loop below its head",
            Kind::NotAnArray => "a scalar is used as an array",
            Kind::ReadOnly => "a table is written",
            Kind::WrongSignature => "the arguments or the result do not fit the signature",
            Kind::Flow { from, to } => return write!(f, "{from} does not flow to {to}"),
        })
    }
}
