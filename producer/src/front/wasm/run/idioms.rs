//! Recognises `memcpy`, `memmove` and `memset`, in a module that was built without block instructions.
//!
//! Their loops would make each byte of a struct seem to come from all its fields. So a call of one becomes
//! the instruction, if the function has the name and the signature, and passes trials such as this:
//!
//! ```text
//! the array holds 0, 1, 2, .. 255
//! memcpy(array + 1, array + 128, 3)
//! the result must be array + 1, and the array must hold 0, 128, 129, 130, 4, 5, .. 255
//! ```

use rustc_hash::FxHashMap;

use super::call::{Argument, Call};
use super::functions::Functions;
use super::interpret::Run;
use super::memory::{Cell, Writers, read_number};
use super::value::Value;
use crate::analysis::budget::Budget;
use crate::front::wasm::code::{FunctionIndex, Granularity};
use crate::front::wasm::decode::{Idiom, Module};
use crate::front::wasm::facts::ARRAYS;
use crate::front::wasm::places::Names;

/// The bytes in the array of a trial.
const SIZE: usize = 256;
const LENGTHS: [usize; 8] = [0, 1, 2, 3, 7, 16, 35, 100];
/// Steps for all the trials of one function.
const WORK: u64 = 1 << 22;

struct Candidate {
    name: &'static str,
    idiom: Idiom,
    may_overlap: bool,
}

const CANDIDATES: [Candidate; 3] = [
    Candidate { name: "memcpy", idiom: Idiom::Copy, may_overlap: false },
    Candidate { name: "memmove", idiom: Idiom::Copy, may_overlap: true },
    Candidate { name: "memset", idiom: Idiom::Fill, may_overlap: false },
];

/// The arguments of a call. The first two are offsets in the array, and a fill takes the low byte of
/// the second.
#[derive(Clone, Copy)]
struct Trial {
    to: usize,
    from: usize,
    length: usize,
}

pub fn recognise(module: &Module<'_>, names: &Names<'_>) -> FxHashMap<FunctionIndex, Idiom> {
    // These translations still call each other, so they are not kept.
    let functions = Functions::default();
    let array = [Argument::Array(ARRAYS..ARRAYS + SIZE as u64)];
    let mut idioms = FxHashMap::default();
    for candidate in CANDIDATES {
        let Some(function) = names.called(candidate.name) else { continue };
        if !module.is_like_memcpy(function) {
            continue;
        }
        let call = Call::new(module, &functions, function, &array, Granularity::Words);
        let mut run = Run::new(&call, Budget::new(WORK));
        if candidate.trials().into_iter().all(|it| it.is_passed(&call, &mut run, candidate.idiom)) {
            idioms.insert(function, candidate.idiom);
        }
    }
    idioms
}

impl Candidate {
    /// Short blocks, at each alignment of both addresses.
    fn trials(&self) -> Vec<Trial> {
        let mut trials = Vec::new();
        let mut add = |to, from| trials.extend(LENGTHS.map(|length| Trial { to, from, length }));
        for from in SIZE / 2..SIZE / 2 + 4 {
            for to in 0..4 {
                add(to, from);
            }
        }
        if self.may_overlap {
            add(1, 6);
            add(6, 1);
        }
        trials
    }
}

impl Trial {
    fn is_passed(self, call: &Call<'_>, run: &mut Run<'_>, idiom: Idiom) -> bool {
        let Trial { to, from, length } = self;
        let mut bytes: [u8; SIZE] = std::array::from_fn(|index| index as u8);
        let mut cells = bytes.map(|byte| Cell::of(Value::exact(byte.into()), Writers::NONE));
        let args = [ARRAYS + to as u64, ARRAYS + from as u64, length as u64];

        let mut state = run.first_state(&args.map(Value::exact));
        state.memory.write(ARRAYS, &cells, &mut run.shared);
        let Ok(Some(state)) = run.execute(state) else { return false };
        state.memory.read(ARRAYS, &mut cells, &run.shared);
        let result = state.locals[call.entry.result.expect("the signature has a result")];

        match idiom {
            Idiom::Copy => bytes.copy_within(from..from + length, to),
            Idiom::Fill => bytes[to..to + length].fill(from as u8),
        }
        let found = cells.map(|cell| read_number(&[cell]).constant());
        result.constant() == Some(args[0]) && found == bytes.map(|byte| Some(byte.into()))
    }
}
