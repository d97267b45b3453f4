//! The two levels, and their lattice, as types.

use std::fmt::Debug;

/// The level that anyone may see: the paper's *low*, and `public` in a policy.
#[derive(Clone, Copy, Debug)]
pub enum Public {}

/// The level that must not reach [`Public`]: the paper's *high*, and `secret` in a policy.
#[derive(Clone, Copy, Debug)]
pub enum Secret {}

/// [`Public`] or [`Secret`]. There can be no others.
///
/// Its bounds are the laws that hold of both, so code can be generic over a level:
///
/// ```
/// use stanchc::builder::{Level, Stmt, Var, if_then};
///
/// fn cap<L: Level>(x: Var<L>, most: i64) -> Stmt<L> {
///     if_then(x.gt(most), x.set(most))
/// }
/// ```
pub trait Level:
    Lattice<
        Join<Public> = Self,
        Join<Self> = Self,
        Join<Secret> = Secret,
        Meet<Public> = Public,
        Meet<Self> = Self,
        Meet<Secret> = Self,
    > + FlowsTo<Self>
    + FlowsTo<Secret>
    + Guards<Self>
    + Guards<Secret>
    + Copy
    + Debug
{
}

impl Level for Public {}
impl Level for Secret {}

/// The higher of two levels.
pub type Join<A, B> = <A as Lattice>::Join<B>;

/// The lower of two levels.
pub type Meet<A, B> = <A as Lattice>::Meet<B>;

/// Not exported, which seals [`Level`].
pub trait Lattice {
    const IS_SECRET: bool;
    type Join<Other: Level>: Level;
    type Meet<Other: Level>: Level;
}

impl Lattice for Public {
    const IS_SECRET: bool = false;
    type Join<Other: Level> = Other;
    type Meet<Other: Level> = Public;
}

impl Lattice for Secret {
    const IS_SECRET: bool = true;
    type Join<Other: Level> = Secret;
    type Meet<Other: Level> = Other;
}

/// A value of this level may be stored at level `To`. It rules out explicit flows.
#[diagnostic::on_unimplemented(
    message = "explicit flow: a secret value would go to a public place",
    label = "whoever sees the place would learn this value",
    note = "make the place `Secret`, or compute the value from `Public` data alone"
)]
pub trait FlowsTo<To> {}

/// A condition of this level may decide whether code of context `Pc` runs. It rules out implicit
/// flows. The order is that of [`FlowsTo`], and only the error differs.
#[diagnostic::on_unimplemented(
    message = "implicit flow: a secret condition would decide whether a public variable is set",
    label = "whoever sees that variable would learn whether the condition held",
    note = "make the variable `Secret`, or set it outside the branch or loop"
)]
pub trait Guards<Pc> {}

/// Not a level. If `Secret` had one implementation, rustc would infer the other level from it, and
/// report a leak as a bare mismatch of types.
pub enum Decoy {}

macro_rules! order {
    ($below:ident) => {
        #[diagnostic::do_not_recommend]
        impl<L> $below<L> for Public {}
        #[diagnostic::do_not_recommend]
        impl $below<Secret> for Secret {}
        #[doc(hidden)]
        #[diagnostic::do_not_recommend]
        impl $below<Decoy> for Secret {}
    };
}

order!(FlowsTo);
order!(Guards);
