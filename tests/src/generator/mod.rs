//! Seeded random programs.
//!
//! Nearly every random program is ill typed, so the generator gives each variable an intended label
//! and writes statements that respect it. In some programs it then *slips* now and again, and breaks
//! one rule. That puts programs close to the boundary on both sides.

mod blocks;
mod crowded;
mod declarations;
mod entries;
mod expressions;
mod floats;
mod labels;
mod loops;
mod nest;
mod order;
mod paths;
mod procedures;
mod scope;
mod sized;
mod slips;
mod statements;
mod tangle;

use std::collections::BTreeSet;

use fastrand::Rng;
use stanchc::Typing;

use crate::Values;
use crate::interpreter::Interpreter;
pub use blocks::with_blocks;
pub use crowded::crowded;
pub use entries::app;
use floats::float_value;
pub use floats::{floats, through_floats};
use labels::Label;
pub use nest::nest;
pub use order::Order;
pub use sized::{sized, words};
pub use tangle::tangle;

/// What kind of program to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The whole language but dependent labels, aimed at `fixed`.
    Fixed,
    /// The same, and variables are reused at other levels.
    Flow,
    /// The papers' While language: scalar globals, assignment, `if` and `while`.
    Fragment,
    /// Written dependent labels and correlated guards.
    Path,
    /// As `Path`, with every condition left to inference.
    Inferred,
}

impl Mode {
    pub const ALL: [Mode; 5] =
        [Mode::Fixed, Mode::Flow, Mode::Fragment, Mode::Path, Mode::Inferred];

    /// The typing that its programs are aimed at.
    pub fn typing(self) -> Typing {
        match self {
            Mode::Fixed => Typing::Fixed,
            Mode::Flow | Mode::Fragment => Typing::Flow,
            Mode::Path | Mode::Inferred => Typing::Path,
        }
    }
}

/// A well-formed program, which may or may not be well typed.
#[derive(Clone, Debug)]
pub struct Program {
    pub text: String,
    /// It was written with no slip, so its mode's typing must accept it. Never so for `path`, where
    /// the generator only samples the guards' values.
    pub is_typed: bool,
    /// The constructs and situations that it holds.
    pub features: BTreeSet<&'static str>,
}

/// A small program. About half slip.
pub fn program(mode: Mode, seed: u64) -> Program {
    let mut generator = Generator::new(mode, seed);
    let most = if mode == Mode::Fragment { 16 } else { 36 };
    let statements = generator.rng.usize(4..=most);
    generator.choose_a_slip();
    generator.finish(statements)
}

/// A program of about this many statements, with no slip.
pub fn typed_program(mode: Mode, seed: u64, statements: usize) -> Program {
    Generator::new(mode, seed).finish(statements)
}

/// Every input and state. Values lie mostly at and beside the constants that guards compare with.
pub fn inputs(program: &Interpreter, rng: &mut Rng) -> Values {
    let port = |(name, len, element): (_, _, stanch::Element)| {
        let draw = if element == stanch::Element::F32 { float_value } else { value };
        (name, (0..len).map(|_| element.wrap(draw(rng))).collect())
    };
    program.inputs().into_iter().map(port).collect()
}

pub fn value(rng: &mut Rng) -> i64 {
    match rng.u8(..16) {
        0 => i64::MAX - rng.i64(0..2),
        1 => i64::MIN + rng.i64(0..2),
        2 => rng.i64(..),
        3 => rng.i64(-70..70),
        4 | 5 => 0,
        _ => rng.i64(-2..=3),
    }
}

struct Generator {
    rng: Rng,
    mode: Mode,
    slip: Option<slips::Rule>,
    /// Each program leans towards one kind of statement, and has its own share of brackets. An even
    /// mix would seldom put several of a kind together.
    favourite: u8,
    bracket_percent: u8,
    is_typed: bool,
    features: BTreeSet<&'static str>,
    text: String,
    indent: usize,
    names: usize,
    /// Statements left for this procedure.
    budget: usize,

    order: Order,
    levels: Vec<u64>,
    is_lattice: bool,
    /// The top, if none is promised.
    timing: Label,
    gates: Vec<declarations::Gate>,
    procedures: Vec<procedures::Procedure>,
    /// Globals, then locals.
    scope: Vec<scope::Var>,

    current: procedures::Procedure,
    /// The procedure sees no global and no level, so it suits every caller.
    in_generic: bool,
    context: statements::Context,
    /// The join of the inputs that expressions have named since it was last cleared.
    mentioned: u64,
    /// Expressions that may be written again, for the optimiser to find.
    echoes: Vec<expressions::Echo>,
    /// The label of the variables that conditions use.
    floor: Label,
    worlds: Vec<paths::World>,
}

impl Generator {
    fn new(mode: Mode, seed: u64) -> Generator {
        let mut rng =
            Rng::with_seed(seed.wrapping_mul(Mode::ALL.len() as u64).wrapping_add(mode as u64));
        let order = Order::random(&mut rng);
        let has_bounds =
            |a| order.levels().all(|b| order.join(a, b).and(order.meet(a, b)).is_some());
        Generator {
            favourite: rng.u8(..99),
            bracket_percent: [0, 10, 15, 50][rng.usize(..4)],
            echoes: Vec::new(),
            rng,
            mode,
            slip: None,
            is_typed: mode.typing() != Typing::Path,
            features: BTreeSet::new(),
            text: String::new(),
            indent: 0,
            names: 0,
            budget: 0,
            levels: order.levels().map(|level| order.bits(level)).collect(),
            is_lattice: order.levels().all(has_bounds),
            order,
            timing: Label::TOP,
            gates: Vec::new(),
            procedures: Vec::new(),
            scope: Vec::new(),
            current: Default::default(),
            in_generic: false,
            context: Default::default(),
            mentioned: 0,
            floor: Label::BOTTOM,
            worlds: vec![Default::default()],
        }
    }

    fn finish(mut self, statements: usize) -> Program {
        let left = self.all_but_main(statements);
        self.main("proc main()", left);
        Program { text: self.text, is_typed: self.is_typed, features: self.features }
    }

    /// Gives how many of the statements are left for `main`.
    fn all_but_main(&mut self, statements: usize) -> usize {
        self.declarations();
        let count =
            if self.is_fragment() { 0 } else { self.rng.usize(statements / 16..=statements / 8) };
        let each = statements / (count + 2);
        (0..count).for_each(|_| self.procedure(each));
        statements - count * each
    }

    fn is_fragment(&self) -> bool {
        self.mode == Mode::Fragment
    }

    fn has_paths(&self) -> bool {
        self.mode.typing() == Typing::Path && !self.in_generic
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn one_of<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn note(&mut self, feature: &'static str) {
        self.features.insert(feature);
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn line(&mut self, line: impl AsRef<str>) {
        self.text.extend(std::iter::repeat_n("    ", self.indent).chain([line.as_ref(), "\n"]));
    }
}
