//! Random formulas as plain trees, whose meaning owes nothing to the solver.

use fastrand::Rng;
use stanch_certificate::{BinaryOp, UnaryOp};
use stanchc::flow::solver::{Solver, Term};

pub const UNKNOWNS: usize = 3;

#[derive(Clone, Debug)]
pub enum Formula {
    Constant(i64),
    Unknown(usize),
    Unary(UnaryOp, Box<Formula>),
    Binary(BinaryOp, Box<[Formula; 2]>),
    Select(Box<[Formula; 3]>),
}

/// A small value, or one at which arithmetic changes its ways.
pub fn boundary(rng: &mut Rng) -> i64 {
    let edges = [8, 63, 64, 255, 1 << 32, i64::MAX, i64::MAX - 1, i64::MIN, i64::MIN + 1];
    match rng.u8(..6) {
        0 => edges[rng.usize(..edges.len())],
        1 | 2 => rng.i64(0..=1),
        _ => rng.i64(-4..=5),
    }
}

impl Formula {
    pub fn random(rng: &mut Rng, depth: u32) -> Formula {
        let choice = if depth == 0 { rng.u8(..3) } else { rng.u8(..16) };
        let mut part = || Formula::random(rng, depth - 1);
        match choice {
            0 => Formula::Constant(boundary(rng)),
            1 | 2 => Formula::Unknown(rng.usize(..UNKNOWNS)),
            3 | 4 => {
                let operand = Box::new(part());
                Formula::Unary(UnaryOp::ALL[rng.usize(..UnaryOp::ALL.len())], operand)
            }
            5 | 6 => Formula::Select(Box::new([part(), part(), part()])),
            _ => {
                let left = part();
                let right = if choice < 12 { part() } else { Formula::Constant(boundary(rng)) };
                let op = BinaryOp::ALL[rng.usize(..BinaryOp::ALL.len())];
                Formula::Binary(op, Box::new([left, right]))
            }
        }
    }

    /// A comparison, which is false more often than other formulas are.
    pub fn guard(rng: &mut Rng) -> Formula {
        let op = [BinaryOp::Eq, BinaryOp::Eq, BinaryOp::Lt, BinaryOp::Ge][rng.usize(..4)];
        Formula::Binary(op, Box::new([Formula::random(rng, 2), Formula::random(rng, 1)]))
    }

    pub fn term(&self, solver: &mut Solver, unknowns: &[Term; UNKNOWNS]) -> Term {
        let mut term = |part: &Formula| part.term(solver, unknowns);
        match self {
            Formula::Constant(value) => solver.constant(*value),
            Formula::Unknown(number) => unknowns[*number],
            Formula::Unary(op, operand) => {
                let operand = term(operand);
                solver.unary(*op, operand)
            }
            Formula::Binary(op, parts) => {
                let [left, right] = parts.each_ref().map(term);
                solver.binary(*op, left, right)
            }
            Formula::Select(parts) => {
                let [condition, then, otherwise] = parts.each_ref().map(term);
                solver.select(condition, then, otherwise)
            }
        }
    }

    pub fn value(&self, unknowns: &[i64; UNKNOWNS]) -> i64 {
        match self {
            Formula::Constant(value) => *value,
            Formula::Unknown(number) => unknowns[*number],
            Formula::Unary(op, operand) => op.apply(operand.value(unknowns)),
            Formula::Binary(op, parts) => {
                op.apply(parts[0].value(unknowns), parts[1].value(unknowns)).unwrap_or(0)
            }
            Formula::Select(parts) => {
                parts[if parts[0].value(unknowns) != 0 { 1 } else { 2 }].value(unknowns)
            }
        }
    }
}
