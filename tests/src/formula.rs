//! Random formulas as plain trees, whose meaning owes nothing to the solver.

use fastrand::Rng;
use stanch_certificate::isa::{Op, UnaryOp};
use stanch_certificate::{BinaryOp, Element};
use stanchc::flow::solver::{Solver, Term};

pub const UNKNOWNS: usize = 3;

#[derive(Clone, Debug)]
pub enum Formula {
    Constant(i64),
    Unknown(usize),
    Unary(UnaryOp, Box<Formula>),
    Wrap(Element, Box<Formula>),
    Binary(Op, Box<[Formula; 2]>),
    Select(Box<[Formula; 3]>),
}

/// A small value, or one at which arithmetic changes its ways.
pub fn boundary(rng: &mut Rng) -> i64 {
    let counts = [8, 31, 32, 63, 64];
    let narrow = [127, 128, 255, 1 << 15, (1 << 31) - 1, 1 << 31, -1 << 31, (1 << 32) - 1, 1 << 32];
    let edges = [&counts[..], &narrow, &[i64::MAX, i64::MAX - 1, i64::MIN, i64::MIN + 1]].concat();
    match rng.u8(..6) {
        0 => edges[rng.usize(..edges.len())],
        1 | 2 => rng.i64(0..=1),
        _ => rng.i64(-4..=5),
    }
}

/// A boundary, or any value at all.
pub fn operand(rng: &mut Rng) -> i64 {
    if rng.bool() { boundary(rng) } else { rng.i64(..) >> rng.u32(..64) }
}

impl Formula {
    pub fn random(rng: &mut Rng, depth: u32) -> Formula {
        let choice = if depth == 0 { rng.u8(..3) } else { rng.u8(..17) };
        let mut part = || Formula::random(rng, depth - 1);
        match choice {
            0 => Formula::Constant(boundary(rng)),
            1 | 2 => Formula::Unknown(rng.usize(..UNKNOWNS)),
            3 | 4 => {
                let operand = Box::new(part());
                Formula::Unary(UnaryOp::ALL[rng.usize(..UnaryOp::ALL.len())], operand)
            }
            16 => {
                let operand = Box::new(part());
                Formula::Wrap(Element::INTEGERS[rng.usize(..Element::INTEGERS.len())], operand)
            }
            5 | 6 => Formula::Select(Box::new([part(), part(), part()])),
            _ => {
                let left = part();
                let right = if choice < 12 { part() } else { Formula::Constant(boundary(rng)) };
                // The operators of the language have the most rules, so they get half of the turns.
                let op = if rng.bool() {
                    Op::ALL[rng.usize(..BinaryOp::ALL.len())]
                } else {
                    // The solver does not know what a float operation gives.
                    Op::ALL[rng.usize(..Op::ALL.partition_point(|op| !op.is_float()))]
                };
                Formula::Binary(op, Box::new([left, right]))
            }
        }
    }

    /// A comparison, which is false more often than other formulas are.
    pub fn guard(rng: &mut Rng) -> Formula {
        let op = [Op::Eq, Op::Eq, Op::Lt, Op::Ge][rng.usize(..4)];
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
            Formula::Wrap(element, operand) => {
                let operand = term(operand);
                solver.wrap(*element, operand)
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
            Formula::Wrap(element, operand) => element.wrap(operand.value(unknowns)),
            Formula::Binary(op, parts) => {
                op.apply(parts[0].value(unknowns), parts[1].value(unknowns)).unwrap_or(0)
            }
            Formula::Select(parts) => {
                parts[if parts[0].value(unknowns) != 0 { 1 } else { 2 }].value(unknowns)
            }
        }
    }
}
