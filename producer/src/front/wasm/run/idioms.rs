//! `memcpy`, `memmove` and `memset`, in a module that was built without block instructions. A loop
//! would give all the bytes of a struct one label, so a call of one becomes the instruction.

use cranelift_entity::EntityRef;

use super::memory::{Cell, Writers, spread, value};
use super::value::Value;
use super::{Argument, Library, Run};
use crate::front::wasm::code::{FunctionIndex, Granularity};
use crate::front::wasm::decode::Idiom;
use crate::front::wasm::facts::{ARRAYS, InstanceId};

const ROOM: u64 = 256;
/// Steps for all the trials of one function.
const WORK: u64 = 1 << 22;

impl Library<'_> {
    /// Whether a function does what its name says, for short blocks at each alignment.
    pub(super) fn behaves_as(&self, function: FunctionIndex, name: &str, idiom: Idiom) -> bool {
        let entry = self.entry(function, Granularity::Words);
        let mut run = Run::new(
            self,
            &entry,
            &[Argument::Array(ARRAYS..ARRAYS + ROOM)],
            Granularity::Words,
            WORK,
        );
        let places = (0..16).map(|n| (n % 4, ROOM / 2 + n / 4));
        let overlaps = [(1, 6), (6, 1)].into_iter().filter(|_| name == "memmove");
        places.chain(overlaps).all(|(to, from)| {
            [0, 1, 2, 3, 7, 16, 35, 100].into_iter().all(|length| {
                let mut expected: Vec<u8> = (0..=u8::MAX).collect();
                let [to_index, from_index, count] = [to, from, length].map(|it| it as usize);
                match idiom {
                    Idiom::Copy => expected.copy_within(from_index..from_index + count, to_index),
                    Idiom::Fill => expected[to_index..][..count].fill(from as u8),
                }
                run.trial([ARRAYS + to, ARRAYS + from, length]) == Some((ARRAYS + to, expected))
            })
        })
    }
}

impl Run<'_, '_> {
    /// The result, and what becomes of an array that starts as 0, 1, 2 and so on.
    fn trial(&mut self, args: [u64; 3]) -> Option<(u64, Vec<u8>)> {
        let (entry, mut state) = (
            self.instances[InstanceId::ENTRY].function.clone(),
            self.first_state(&args.map(Value::exact)),
        );
        let mut cells = [Cell::default(); ROOM as usize];
        for (byte, cell) in (0..).zip(cells.chunks_mut(1)) {
            spread(Value::exact(byte), Writers::NONE, cell);
        }
        state.memory.write(ARRAYS, &cells, &mut self.background);
        self.block(&entry.body, &mut state).ok().filter(|&returns| returns)?;
        state.memory.read(ARRAYS, &mut cells, &self.background);
        let bytes = cells.chunks(1).map(|cell| Some(value(cell).constant()? as u8));
        state.locals[entry.result?.index()].constant().zip(bytes.collect())
    }
}
