//! The optimiser on float operations among integer ones. It must take none for the integer operation
//! that it resembles, and let no secret into one.

use fastrand::Rng;
use stanch_certificate::isa::Op::{self, *};
use stanch_tests::Values;
use stanch_tests::handmade::FLOATS;
use stanch_tests::harness::{Installed, source};
use stanch_tests::search::seeds;
use stanchc::Options;
use stanchc::ir::bytecode::OpFacts;

const VARIABLES: usize = 4;
const STEPS: usize = 10;
const ROUNDS: usize = 3;
/// Those with identities, and those that let the optimiser narrow or drop bits.
const INTEGERS: [Op; 9] = [Add, And, Or, Ushr, Eq, Add32, Xor32, Lt32, Extend32];

#[derive(Clone, Copy)]
enum Operand {
    Variable(usize),
    Constant(i64),
}

/// `to = left op right`, perhaps only if `guard` is not zero.
struct Step {
    guard: Option<usize>,
    to: usize,
    op: Op,
    operands: [Operand; 2],
}

fn value(rng: &mut Rng) -> i64 {
    match rng.u8(..4) {
        0 => rng.i64(..),
        1 => rng.i64(-1..=1),
        _ => FLOATS[rng.usize(..FLOATS.len())].into(),
    }
}

impl Step {
    fn random(rng: &mut Rng) -> Step {
        let floats = Vec::from_iter(Op::ALL.into_iter().filter(|op| op.is_float()));
        let ops = if rng.u8(..3) == 0 { &INTEGERS[..] } else { &floats };
        let operands = [(); 2].map(|()| match rng.u8(..4) {
            0 => Operand::Constant(value(rng)),
            _ => Operand::Variable(rng.usize(..VARIABLES)),
        });
        let guard = (rng.u8(..4) == 0).then(|| rng.usize(..VARIABLES));
        Step { guard, to: rng.usize(..VARIABLES), op: ops[rng.usize(..ops.len())], operands }
    }

    fn text(&self) -> String {
        let [left, right] = self.operands.map(|operand| match operand {
            Operand::Variable(index) => format!("x{index}"),
            Operand::Constant(value) => format!("{value:#x}"),
        });
        let (to, op) = (self.to, self.op.symbol());
        let assignment = match self.op.format() {
            1 => format!("x{to} = {left} {op} {right};"),
            _ => format!("x{to} = machine.{op}({left}, {right});"),
        };
        match self.guard {
            Some(guard) => format!("if x{guard} {{ {assignment} }}"),
            None => assignment,
        }
    }

    fn run(&self, variables: &mut [i64]) {
        let [left, right] = self.operands.map(|operand| match operand {
            Operand::Variable(index) => variables[index],
            Operand::Constant(value) => value,
        });
        if self.guard.is_none_or(|guard| variables[guard] != 0) {
            variables[self.to] = self.op.apply(left, right).unwrap();
        }
    }
}

/// The steps in a loop. A secret takes one of their values, and the policy has `timing`.
fn program(steps: &[Step]) -> String {
    let mut text = format!(
        "import std.machine;
         state xs[{VARIABLES}]: public; input rounds: public; state sum: secret; timing: public;
         proc main() {{\n"
    );
    for index in 0..VARIABLES {
        text += &format!("var x{index} = xs[{index}];\n");
    }
    text += "for round in 0..rounds {\n";
    for step in steps {
        text += &format!("{}\n", step.text());
    }
    text += "sum += x0; }\n";
    for index in 0..VARIABLES {
        text += &format!("xs[{index}] = x{index};\n");
    }
    text + "}"
}

#[test]
fn optimised_floats_give_the_machines_results_in_constant_time() {
    for seed in seeds(150) {
        let mut rng = Rng::with_seed(seed);
        let steps = [(); STEPS].map(|()| Step::random(&mut rng));
        let text = program(&steps);
        let installed = Installed::new(&source(&text), &Options::default())
            .unwrap_or_else(|errors| panic!("{errors}\n{text}"));
        for _ in 0..8 {
            let mut variables = [(); VARIABLES].map(|()| value(&mut rng));
            let inputs = Values::from([
                ("xs".into(), variables.into()),
                ("rounds".into(), vec![ROUNDS as i64]),
            ]);
            for step in steps.iter().cycle().take(ROUNDS * STEPS) {
                step.run(&mut variables);
            }
            assert_eq!(installed.run(&inputs).unwrap()["xs"], variables, "{inputs:?}\n{text}");
        }
    }
}
