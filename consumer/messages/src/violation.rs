//! The premises of the check, as each fails.

use core::fmt;

use stanch_certificate::{Label, limits};

/// A premise that fails. Where it is `found ⊆ allowed`, both labels are given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
#[rustfmt::skip]
pub enum Violation {
    StoreFlow { register: u16, found: Label, allowed: Label },
    GuardFlow { found: Label, allowed: Label },
    CallContext { found: Label, allowed: Label },
    ArgumentFlow { found: Label, allowed: Label },
    ResultFlow { found: Label, allowed: Label },
    ReleaseFlow { gate: u16, found: Label, allowed: Label },
    ReleaseContext { gate: u16, found: Label, allowed: Label },
    FrameFlow { target: u32, found: Label, allowed: Label },
    FrameHeight { target: u32, found: u32, wanted: u32 },
    LeavesRegion { region: u32, target: u32 },
    ReturnInRegion { region: u32 },
    ResultCount { found: u32, wanted: u32 },
    RegionLabel { region: u32, label: Label, outer: Label },
    BadRegion { region: u32 },
    NoFrame { target: u32 },
    StrayFrame,
    FallsOffEnd,
    StackUnderflow,
    StackOverflow,
    Depth { stack: u32, calls: u32 },
    BadSignature,
    MainSignature,
    BadInstruction,
    BadRegister { register: u16 },
    NotScalar { register: u16 },
    NotArray { register: u16 },
    ReadOnly { register: u16 },
    BadCallee { callee: u16 },
    BadGate { gate: u16 },
    TooMuchWork,
    NoFloats,
    InnerMain,
    InnerFlow { found: Label, allowed: Label },
    InnerCallee { found: Label, allowed: Label },
    InsideBlock,
    WrongCall { callee: u16 },
    WithinSignature,
}

impl Violation {
    /// A name for the premise that stays the same in every release.
    pub fn code(&self) -> &'static str {
        self.describe().0
    }

    /// What is wrong, without the numbers and labels.
    pub fn summary(&self) -> &'static str {
        self.describe().1
    }

    /// The label that should have been `⊆` another, and that other.
    pub fn labels(&self) -> Option<(Label, Label)> {
        use Violation::*;
        match *self {
            StoreFlow { found, allowed, .. }
            | GuardFlow { found, allowed }
            | CallContext { found, allowed }
            | ArgumentFlow { found, allowed }
            | ResultFlow { found, allowed }
            | ReleaseFlow { found, allowed, .. }
            | ReleaseContext { found, allowed, .. }
            | InnerFlow { found, allowed }
            | InnerCallee { found, allowed }
            | FrameFlow { found, allowed, .. } => Some((found, allowed)),
            _ => None,
        }
    }

    #[rustfmt::skip]
    fn describe(&self) -> (&'static str, &'static str) {
        use Violation::*;
        match self {
            StoreFlow { .. } => ("store-flow", "a store is above its register's label"),
            GuardFlow { .. } => ("guard-flow", "a branch stands in no region that covers its guard"),
            CallContext { .. } => ("call-context", "a call is made above the callee's context"),
            ArgumentFlow { .. } => ("argument-flow", "an argument is above its parameter's label"),
            ResultFlow { .. } => ("result-flow", "a result is above its label in the signature"),
            ReleaseFlow { .. } => ("release-flow", "a released value is above its gate's `from`"),
            ReleaseContext { .. } => ("release-context", "a release is made above its gate's `to`"),
            FrameFlow { .. } => ("frame-flow", "a frame lowers an entry of the stack"),
            FrameHeight { .. } => ("frame-height", "the stack's height is not that of the frame"),
            LeavesRegion { .. } => ("leaves-region", "an edge leaves a region, but not by its junction"),
            ReturnInRegion { .. } => ("return-in-region", "a return stands inside a region"),
            ResultCount { .. } => ("result-count", "a return has the wrong number of results"),
            RegionLabel { .. } => ("region-label", "a region's label is not strictly above its parent's"),
            BadRegion { .. } => ("bad-region", "a region, its parent or its junction is out of range"),
            NoFrame { .. } => ("no-frame", "this procedure has no frame where one is needed"),
            StrayFrame => ("stray-frame", "a frame or a jump's hint is repeated, unused or out of order"),
            FallsOffEnd => ("falls-off-end", "control falls off the end of a procedure"),
            StackUnderflow => ("stack-underflow", "a procedure pops below its own stack"),
            StackOverflow => ("stack-overflow", "a procedure's stack is too high"),
            Depth { .. } => ("wrong-depth", "a signature misstates the stack or call depth"),
            BadSignature => ("bad-procedure", "a procedure's signature is out of range"),
            MainSignature => ("main-signature", "`main` has parameters or results"),
            BadInstruction => ("bad-instruction", "the bytes are no instruction"),
            BadRegister { .. } => ("bad-register", "there is no such register"),
            NotScalar { .. } => ("not-scalar", "an array is used as a scalar"),
            NotArray { .. } => ("not-array", "a scalar is used as an array"),
            ReadOnly { .. } => ("read-only", "a store goes to a read-only register"),
            BadCallee { .. } => ("bad-callee", "a callee does not come before its caller"),
            BadGate { .. } => ("bad-gate", "there is no such gate"),
            TooMuchWork => ("too-much-work", "the certificate takes too many steps for its size"),
            NoFloats => ("no-floats", "a float instruction needs a build with the feature `float`"),
            InnerMain => ("inner-main", "`main` is an inner procedure"),
            InnerFlow { .. } => ("inner-flow", "what decides a branch or a trap is above its inner procedure's context"),
            InnerCallee { .. } => ("inner-callee", "an inner procedure calls one with a higher context"),
            InsideBlock => ("inside-block", "a release or a `within` stands in an inner procedure"),
            WrongCall { .. } => ("wrong-call", "an outer procedure must call inner ones with `within`, and no others"),
            WithinSignature => ("within-signature", "`within` calls a procedure with parameters or results"),
        }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Violation::*;
        f.write_str(self.summary())?;
        match *self {
            StoreFlow { register, .. }
            | BadRegister { register }
            | NotScalar { register }
            | NotArray { register }
            | ReadOnly { register } => write!(f, " (register {register})"),
            FrameFlow { target, .. } | NoFrame { target } => write!(f, " (instruction {target})"),
            LeavesRegion { region, target } => {
                write!(f, " (region {region}, to instruction {target})")
            }
            ReturnInRegion { region } | RegionLabel { region, .. } | BadRegion { region } => {
                write!(f, " (region {region})")
            }
            FrameHeight { found, wanted, .. } | ResultCount { found, wanted } => {
                write!(f, " ({found}, not {wanted})")
            }
            Depth { stack, calls } => write!(f, " (it needs {stack} and {calls})"),
            StackOverflow => write!(f, " (the limit is {})", limits::STACK),
            _ => Ok(()),
        }?;
        self.labels().map_or(Ok(()), |(found, allowed)| write!(f, ": {found} ⊈ {allowed}"))
    }
}
