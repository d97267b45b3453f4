//! The inputs that a search tries.
//!
//! | Trial | Inputs |
//! | --- | --- |
//! | 0 | All zero |
//! | 1, 3, 5 and so on | One input is one of the bundles' constants or a neighbour of it, each in turn. The others are small. |
//! | 6, 14, 22 and so on | Most cells are what the code compares them with, as a magic word of several bytes needs. |
//! | Any other | Each input is drawn from a distribution that is chosen at random. |

use fastrand::Rng;
use stanch_certificate::Element;

use super::clues::{Cell, Clues, Input};
use crate::analysis::budget::Budget;
use crate::audit::code::interpreter::Values;

const TRIALS: usize = 2_000;

pub struct Generator<'g> {
    clues: Clues<'g>,
    rng: Rng,
    /// The number of the next trial.
    trial: usize,
}

#[derive(Clone, Copy)]
enum Distribution {
    Byte,
    Tiny,
    NearConstant,
    Extreme,
    AnyWidth,
}

impl Distribution {
    /// Large values often make a run trap.
    const SMALL: &[Distribution] = &[Self::Byte, Self::Tiny];
    /// Each stands here as often as it is to be chosen.
    const ALL: &[Distribution] = &[
        Self::Byte,
        Self::Tiny,
        Self::NearConstant,
        Self::Extreme,
        Self::AnyWidth,
        Self::AnyWidth,
    ];

    fn draw(self, rng: &mut Rng, constants: &[i64], element: Element) -> i64 {
        let float = |value: f32| i64::from(value.to_bits());
        match self {
            // The bits of a small integer are those of a float that is next to zero.
            Distribution::Byte if element == Element::F32 => float(rng.i8(..).into()),
            Distribution::Tiny if element == Element::F32 => float(f32::from(rng.u8(..8)) / 4.0),
            Distribution::AnyWidth if element == Element::F32 => {
                float((rng.i32(..) >> rng.u32(..32)) as f32 / 256.0)
            }
            Distribution::Extreme if element == Element::F32 => {
                let extremes = [-0.0, f32::MIN, f32::MAX, f32::INFINITY, f32::NAN];
                float(extremes[rng.usize(..extremes.len())])
            }
            Distribution::Byte => rng.i64(0..256),
            Distribution::Tiny => rng.i64(0..8),
            Distribution::NearConstant => match rng.choice(constants) {
                Some(constant) => constant.wrapping_add(rng.i64(-1..=1)),
                None => 0,
            },
            Distribution::Extreme => {
                let extremes = [0, 1, -1, *element.range().start(), *element.range().end()];
                extremes[rng.usize(..extremes.len())]
            }
            Distribution::AnyWidth => rng.i64(..) >> rng.u32(..64),
        }
    }
}

/// An input, by its place in the order of names, and the value for all its cells.
struct Aim {
    input: usize,
    value: i64,
}

impl<'g> Generator<'g> {
    pub fn new(clues: Clues<'g>) -> Generator<'g> {
        Generator { clues, rng: Rng::with_seed(1), trial: 0 }
    }

    /// The next trial's inputs, without those that are all zero. Each cell costs a step.
    pub fn next(&mut self, budget: &mut Budget) -> Option<Values> {
        let Generator { clues, rng, trial } = self;
        let trials = if clues.inputs.is_empty() { 1 } else { TRIALS };
        if *trial == trials {
            return None;
        }
        let aim = aim(clues, *trial);
        let distributions = if aim.is_some() { Distribution::SMALL } else { Distribution::ALL };
        let is_magic = *trial % 8 == 6 && clues.comparands.len() > 1;

        let mut inputs = Values::new();
        for (place, (&name, input)) in clues.inputs.iter().enumerate() {
            let distribution = distributions[rng.u32(..distributions.len() as u32) as usize];
            budget.spend(input.len as u64);
            if *trial == 0 || budget.left() == 0 {
                continue;
            }
            let mut values = Vec::with_capacity(input.len);
            for index in 0..input.len {
                let value = if is_magic
                    && let Some(comparands) = clues.comparands.get(&Cell { input: name, index })
                    && rng.u32(..16) > 0
                {
                    comparands[rng.usize(..comparands.len())]
                } else if let Some(aim) = &aim
                    && aim.input == place
                {
                    aim.value
                } else {
                    distribution.draw(rng, &clues.constants, input.types[0])
                };
                values.push(fitted(input, value));
            }
            if values.iter().any(|&value| value != 0) {
                inputs.insert(name.to_owned(), values);
            }
        }
        // A run is a call of one entry.
        if let Some(&called) = rng.choice(&clues.entries) {
            inputs.retain(|name, _| !clues.entries.contains(name.as_str()));
            inputs.insert(called.to_owned(), vec![1]);
        }
        *trial += 1;
        Some(inputs)
    }
}

/// The odd trials go through each input, for each neighbour of each constant, until those run out.
fn aim(clues: &Clues<'_>, trial: usize) -> Option<Aim> {
    const OFFSETS: [i64; 3] = [0, -1, 1];
    if trial.is_multiple_of(2) {
        return None;
    }
    let turn = trial / 2;
    let round = turn / clues.inputs.len();
    let constant = clues.constants.get(round / OFFSETS.len())?;
    let value = constant.wrapping_add(OFFSETS[round % OFFSETS.len()]);
    Some(Aim { input: turn % clues.inputs.len(), value })
}

/// The value, wrapped to the input's type. If the other bundle's type can't hold that, it is zero.
fn fitted(input: &Input, value: i64) -> i64 {
    let wrapped = input.types[0].wrap(value);
    if input.types.iter().all(|element| element.holds(wrapped)) { wrapped } else { 0 }
}
