//! How to compile.

/// A type system. Each accepts all that the one before it accepts, written conditions aside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Typing {
    /// Every variable has one level for the whole run.
    Fixed,
    /// A scalar's level follows what it holds.
    Flow,
    /// A level may also depend on a condition.
    #[default]
    Path,
}

/// How to compile. Start from `Options::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The type system that the source must satisfy.
    pub typing: Typing,
    /// Certify the real dependencies, so that every policy that allows them admits the bundle.
    pub principal: bool,
    /// Write format 3, with the 32-bit registers and fused instructions that run fastest once a device
    /// has translated them. A program that needs format 3 anyway is always built so.
    pub native: bool,
    /// The bundle's name, which a policy can require.
    pub name: String,
    /// The bundle's release number, which a policy can use to stop rollback.
    pub release: u64,
    /// Skip the optimiser, so that tests can compare.
    #[doc(hidden)]
    pub unoptimised: bool,
    /// Translate by flow typing even what fixed typing accepts, so that tests can compare.
    #[doc(hidden)]
    pub always_float: bool,
}
