//! Programs built in Rust, whose security rustc checks.
//!
//! This follows Manzino and Pardo, "A security types preserving compiler in Haskell". An [`Expr`]
//! has its level in its type, and a [`Stmt`] the highest context in which it may run. A program that
//! leaks is a type error in the Rust code that would build it. The result is an ordinary bundle,
//! which a consumer checks like any other.
//!
//! ```
//! use stanchc::builder::{Program, Public, Secret, if_then};
//!
//! let mut program = Program::new("payroll");
//! let salary = program.input::<Secret>("salary");
//! let tax = program.output::<Secret>("tax");
//! let payslips = program.state::<Public>("payslips");
//!
//! let taxed = if_then(salary.gt(1000), tax.set((salary - 1000) / 5));
//! let bundle = program.build(taxed.then(payslips.set(payslips + 1)))?;
//! # assert!(stanch::Bundle::decode(&bundle).is_ok());
//! # Ok::<(), stanchc::Errors>(())
//! ```
//!
//! Counting only the taxed payslips would reveal something of the salary, and does not compile:
//!
//! ```compile_fail,E0277
//! # use stanchc::builder::{Program, Public, Secret, if_then};
//! # let mut program = Program::new("payroll");
//! # let salary = program.input::<Secret>("salary");
//! # let payslips = program.state::<Public>("payslips");
//! let counted = if_then(salary.gt(1000), payslips.set(payslips + 1));
//! ```
//!
//! Values are 64-bit integers with the arithmetic of Stanch source, and a condition holds when it
//! is not zero. The types promise nothing about how long a run takes or whether it traps.
//!
//! Each constructor has its typing rule as its bounds, and can make [`target::Code`] only by the
//! target's rules. So rustc checks the paper's Theorem 6, that compilation preserves types, once for
//! all levels. The later passes are outside that theorem, and the consumer's check covers them.

mod expr;
mod level;
mod lower;
mod ops;
mod program;
mod stmt;
pub mod target;

pub use expr::{Expr, Expression, select};
pub use level::{FlowsTo, Guards, Join, Level, Meet, Public, Secret};
pub use program::{Program, ReadOnly, Var, Writable};
pub use stmt::{Statement, Stmt, if_else, if_then, skip, while_do};

/// Keeps a trait's implementations to this crate.
mod sealed {
    pub trait Sealed {}
}
