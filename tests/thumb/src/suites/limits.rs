//! Random modules, with padding that puts their registers, arrays or code at a limit of an encoding.

use fastrand::Rng;
use stanch::Element;
use stanch_certificate::isa::Instr::*;
use stanch_certificate::limits::REGISTERS;
use stanchc::ir::bytecode::{Bank, Register, Shape};

use super::Effort;
use super::random::Generator;
use crate::case::Case;
use crate::sketch::{Code, Sketch};
use crate::translated::size_of_code;
use crate::values::pick;

#[derive(Clone, Copy, Debug)]
enum Limit {
    /// The registers of a bank lie round this number.
    Scalars(Bank, usize),
    /// The last register has the highest number that there is.
    Registers,
    /// The arrays or the tables lie round this offset.
    ArraysAt(u32),
    TablesAt(u32),
    /// They come after about this many others.
    Arrays(usize),
    /// An array and a table have about this many bytes.
    Length(u32),
    /// The instructions lie round this number.
    Instructions(usize),
    /// Branches pass over code, and all of it has about this many bytes.
    CodeBytes(usize),
    Calls(usize),
}

const MIB: u32 = 1 << 20;

/// Each limit, with the number of its modules for each effort.
const LIMITS: [(Limit, [u64; 3]); 28] = [
    (Limit::Scalars(Bank::Word, 32), [8, 32, 100]),
    (Limit::Scalars(Bank::Pair, 32), [4, 16, 100]),
    (Limit::Scalars(Bank::Cell, 128), [8, 32, 200]),
    (Limit::Scalars(Bank::Word, 256), [4, 16, 100]),
    (Limit::Scalars(Bank::Word, 512), [8, 32, 200]),
    (Limit::Scalars(Bank::Cell, 512), [8, 32, 200]),
    (Limit::Scalars(Bank::Pair, 128), [4, 16, 100]),
    (Limit::Scalars(Bank::Pair, 512), [4, 16, 100]),
    (Limit::Scalars(Bank::Cell, 8192), [1, 1, 20]),
    (Limit::Scalars(Bank::Word, 60_000), [0, 0, 10]),
    (Limit::Registers, [1, 1, 10]),
    (Limit::ArraysAt(1024), [4, 16, 100]),
    (Limit::ArraysAt(4096), [12, 48, 400]),
    (Limit::ArraysAt(1 << 16), [2, 2, 40]),
    (Limit::ArraysAt(MIB), [1, 1, 10]),
    (Limit::TablesAt(4096), [12, 48, 400]),
    (Limit::TablesAt(1 << 16), [2, 2, 40]),
    (Limit::TablesAt(MIB), [0, 0, 10]),
    (Limit::Arrays(64), [12, 48, 400]),
    (Limit::Length(256), [8, 32, 200]),
    (Limit::Length(4096), [8, 32, 200]),
    (Limit::Length(1 << 16), [2, 2, 40]),
    (Limit::Length(MIB), [0, 0, 10]),
    (Limit::Instructions(1 << 16), [0, 2, 12]),
    (Limit::CodeBytes(300_000), [0, 0, 4]),
    (Limit::CodeBytes(600_000), [0, 1, 4]),
    (Limit::CodeBytes(MIB as usize), [0, 2, 12]),
    (Limit::Calls(300), [2, 2, 40]),
];

pub fn cases(effort: Effort) -> impl Iterator<Item = Case> {
    LIMITS.into_iter().flat_map(move |(limit, [quick, medium, full])| {
        (0..effort.of(quick, medium, full)).map(move |seed| {
            let name = format!("limits/{limit:?}/{seed}").replace(' ', "");
            match limit {
                Limit::CodeBytes(bytes) => of_size(&name, bytes, seed),
                _ => case(name, limit, seed),
            }
        })
    })
}

fn case(name: String, limit: Limit, seed: u64) -> Case {
    let (mut rng, mut sketch) = (Rng::with_seed(seed), Sketch::default());
    let mut format = pick(&mut rng, &[2, 3, 3, 3]);
    match limit {
        Limit::Scalars(bank, number) => {
            sketch.scalars(bank, number - rng.usize(..32));
            format = 3;
        }
        Limit::Registers => _ = sketch.scalars(Bank::Cell, 65_000),
        Limit::ArraysAt(_) => _ = sketch.array(Element::U8, 1, 0),
        Limit::TablesAt(offset) => {
            _ = sketch.table(Element::U8, (0..offset - rng.u32(..64)).map(i64::from), 0)
        }
        Limit::Arrays(count) => {
            for _ in 0..count - rng.usize(..8) {
                sketch.array(Element::U8, rng.u32(1..20), 0);
            }
        }
        _ => {}
    }

    let mut generator = Generator::new(sketch, format, rng.fork());
    match limit {
        Limit::Length(bytes) => {
            let element = pick(&mut rng, &Element::INTEGERS);
            let (len, origin) =
                (bytes / element.size() + rng.u32(..10) - 2, pick(&mut rng, &[0, 0x1234_5678]));
            generator.arrays[1] = generator.sketch.array(element, len, origin);
            generator.arrays[3] =
                generator.sketch.table(element, (0..len).map(|_| rng.i64(..)), origin);
        }
        Limit::Instructions(number) => {
            let pairs = (number - rng.usize(..100)) / 2;
            generator.sketch.procedure(Code::of([Prim(0), Pop].repeat(pairs)), 0, 0);
        }
        _ => generator.shift_code(),
    }
    generator.procedures();
    if let Limit::Calls(depth) = limit {
        generator.procedure(Code::default(), 1, 1);
        (0..depth).for_each(|_| generator.wrap_last());
    }
    generator.main();

    // These depend on how many registers the code has declared.
    let registers = &mut generator.sketch.module.registers;
    match limit {
        Limit::Registers => {
            registers.resize(REGISTERS as usize, stanch_tests::handmade::public(Shape::Constant(0)))
        }
        Limit::ArraysAt(offset) => {
            let cells = |register: &Register| if register.shape.length().is_some() { 2 } else { 1 };
            let start = 8 * registers.iter().map(cells).sum::<u32>();
            registers[0].shape = Shape::Array(offset.saturating_sub(start + rng.u32(..100)).max(1));
        }
        _ => {}
    }
    generator.finish(name)
}

/// The most ballast with which the code has no more than these bytes.
fn of_size(name: &str, bytes: usize, seed: u64) -> Case {
    let with_ballast = |count: usize| {
        let mut generator = Generator::new(Sketch::default(), 3, Rng::with_seed(seed));
        // Its template is long, and has no branch.
        let cell = generator.scalars[0];
        let long = Compute {
            op: stanch_certificate::isa::Op::Shr,
            to: cell,
            left: cell,
            right: generator.scalars[1],
        };
        generator.inner_procedures(1);
        generator.ballast = vec![long; count];
        generator.main();
        generator.finish(name.to_owned())
    };
    let size = |count| size_of_code(&with_ballast(count).verify());
    let least = size(1).unwrap();
    let each = (size(1281).unwrap() - least) as f64 / 1280.0;
    let fits = |count| size(count).is_some_and(|size| size <= bytes);
    let mut count = ((bytes - least) as f64 / each) as usize;
    while !fits(count) {
        count -= 8;
    }
    while fits(count + 1) {
        count += 1;
    }
    with_ballast(count)
}
