//! Translating takes linear time, also on bundles that are crafted to make it search or go back.

use std::path::Path;

use stanch::Element;
use stanch_certificate::isa::{Instr::*, Op, Test};
use stanch_tests::Values;
use stanchc::ir::bytecode::Bank;

use crate::case::{Case, Trial};
use crate::device::{Device, batches};
use crate::sketch::{Code, Sketch};

const SIZES: [usize; 2] = [100, 1600];
/// A larger bundle has wider tables and further offsets, which cost a little more.
const MOST_GROWTH: f64 = 1.4;
/// For each of the bundle's instructions.
const MOST_INSTRUCTIONS: f64 = 8000.0;

/// Adds about that many parts to a module, whose `main` has one word and one array.
type Family = fn(&mut Sketch, &mut Code, usize);

const WORD: u16 = 0;
const ARRAY: u16 = 1;

const FAMILIES: [(&str, Family); 8] = [
    ("procedures", |sketch, main, count| {
        for _ in 0..count {
            main.push(Call(sketch.procedure(Code::default(), 0, 0)));
        }
    }),
    ("parameters", |sketch, main, count| {
        let callee = sketch.procedure(Code::default(), 3, 3);
        main.extend([Prim(0); 3].into_iter().chain(vec![Call(callee); count]).chain([Pop; 3]));
    }),
    ("frames", |_, main, count| {
        main.push(Prim(0));
        main.height = 1;
        let labels = Vec::from_iter((0..count).map(|_| main.label()));
        for (&label, &target) in labels.iter().zip(labels.iter().rev()) {
            main.place(label);
            main.push(Branch { test: Test::Eq, left: WORD, right: WORD, target });
        }
        main.push(Pop);
    }),
    ("arrays", |sketch, main, count| {
        for _ in 0..count {
            main.push(Get {
                to: WORD,
                array: sketch.array(Element::U8, 9, 0).register,
                index: WORD,
            });
        }
    }),
    ("constants", |sketch, main, count| {
        for number in 0..count as i64 {
            main.push(Compute {
                op: Op::Add32,
                to: WORD,
                left: WORD,
                right: sketch.constant(number * 0x1_2345),
            });
        }
    }),
    ("words", |sketch, main, count| {
        for _ in 0..count {
            let to = sketch.scalar(Bank::Word);
            main.push(Compute { op: Op::FAdd, to, left: to, right: WORD });
        }
    }),
    // A translator that looks ahead for other uses of a pointer must not look far.
    ("one pointer", |sketch, main, count| {
        let to = sketch.scalar(Bank::Word);
        for number in 0..count {
            main.push(Peek {
                element: Element::U8,
                to,
                array: ARRAY,
                offset: WORD,
                displacement: number as u8,
            });
        }
    }),
    ("many pointers", |sketch, main, count| {
        for _ in 0..count {
            let offset = sketch.scalar(Bank::Word);
            main.push(Poke {
                element: Element::U8,
                array: ARRAY,
                offset,
                value: WORD,
                displacement: 1,
            });
        }
    }),
];

/// Gives the most instructions that translating took for each of a large bundle's.
pub fn check(device: &mut Device, work: &Path) -> Result<f64, String> {
    let mut most = 0.0f64;
    for (name, family) in FAMILIES {
        let mut each = Vec::new();
        for count in SIZES {
            let (mut sketch, mut main) = (Sketch::default(), Code::default());
            assert_eq!(
                [sketch.scalar(Bank::Word), sketch.array(Element::U8, 300, 0).register],
                [WORD, ARRAY]
            );
            family(&mut sketch, &mut main, count);
            sketch.procedure(main, 0, 0);
            let mut case = Case::of(format!("linear/{name}/{count}"), &sketch.module, 500);
            case.trials.push(Trial::once(Values::new()));
            let instructions = case.verify().bundle().code.len();
            let batch = batches(std::iter::once(case)).next().unwrap();
            each.push(device.run(&batch, work)?.instructions as f64 / instructions as f64);
        }
        if each[1] > MOST_GROWTH * each[0] || each[1] > MOST_INSTRUCTIONS {
            return Err(format!(
                "with {SIZES:?} {name}, translating an instruction takes {each:.0?}"
            ));
        }
        most = most.max(each[1]);
    }
    Ok(most)
}
