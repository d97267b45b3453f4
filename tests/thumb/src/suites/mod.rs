//! The cases. Each suite is seeded, so a case's name is enough to make it again.

mod bases;
mod bounds;
mod compiled;
mod corpus;
mod limits;
mod random;
mod straight;
mod templates;

use clap::ValueEnum;

use crate::case::Case;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Effort {
    /// A sample of each suite that needs nothing fetched
    Quick,
    /// A larger one, which the mutants meet
    Medium,
    Full,
}

impl Effort {
    fn of<T>(self, quick: T, medium: T, full: T) -> T {
        match self {
            Effort::Quick => quick,
            Effort::Medium => medium,
            Effort::Full => full,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Suite {
    /// Random instructions of every format, with calls, blocks, gates and entries
    Random,
    /// Code that tries to fool what the translator knows of a value
    Bounds,
    /// Each kind of access after each other kind
    Bases,
    /// Each template on boundary operands in each kind of place
    Templates,
    /// Fuel that runs out at every place, and slices of every size
    Fuel,
    /// Registers, arrays and code at the limits of offsets and branches
    Limits,
    /// Generated source
    Compiled,
    /// The examples, the cases of the tests, and the released bundles
    Programs,
    /// Published libraries, which tests/corpus must have built
    Libraries,
}

impl Suite {
    pub fn cases(self, effort: Effort) -> Box<dyn Iterator<Item = Case>> {
        match self {
            Suite::Random => Box::new((0..effort.of(300, 1000, 12_000)).map(random::case)),
            Suite::Bounds => Box::new((0..effort.of(60, 800, 6_000)).map(bounds::case)),
            Suite::Bases => {
                Box::new((0..bases::KINDS).step_by(effort.of(5, 1, 1)).map(bases::case))
            }
            Suite::Templates => Box::new(templates::cases(effort)),
            Suite::Fuel => Box::new(
                straight::cases(effort).chain((0..effort.of(4, 6, 300)).map(random::sweep)),
            ),
            Suite::Limits => Box::new(limits::cases(effort)),
            Suite::Compiled => Box::new((0..effort.of(18, 18, 1_200)).flat_map(compiled::cases)),
            Suite::Programs => Box::new(corpus::programs(effort)),
            Suite::Libraries if effort != Effort::Full => Box::new(std::iter::empty()),
            Suite::Libraries => Box::new(corpus::libraries()),
        }
    }
}
