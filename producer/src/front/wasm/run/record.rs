//! Collects the facts, as runs come upon them.

use std::rc::Rc;

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashSet;

use super::memory::{Cell, WriterSets, Writers};
use crate::front::wasm::code::{AccessId, Function};
use crate::front::wasm::facts::{Instance, InstanceId, Part, Read, Zone};

pub struct Record {
    /// Their parts have no reads until [`Record::finish`].
    pub instances: PrimaryMap<InstanceId, Instance>,
    /// A load finds the same sets again and again, so they are listed only at the end.
    reads: FxHashSet<(Reader, Writers)>,
}

/// One piece of one part of a load, or of a copy's source.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Reader {
    pub instance: InstanceId,
    pub access: AccessId,
    pub zone: Zone,
    pub piece: u16,
}

impl Record {
    pub fn new(entry: Rc<Function>) -> Record {
        Record { instances: vec![Instance::new(entry)].into(), reads: FxHashSet::default() }
    }

    /// Notes that a reader may find these cells, which lie from `start` on.
    pub fn note_read(&mut self, reader: Reader, start: u64, cells: &[Cell]) {
        let mut previous = Writers::NONE;
        for (address, &Cell { writers, .. }) in (start..).zip(cells) {
            if writers.has_initial() {
                self.part(reader).add_initial(address..address + 1);
            }
            if writers != previous && writers.has_stores() {
                self.reads.insert((reader, writers));
            }
            previous = writers;
        }
    }

    pub fn part(&mut self, reader: Reader) -> &mut Part {
        let access = &mut self.instances[reader.instance].accesses[reader.access];
        access.part_mut(reader.zone).expect("an access is located before it reads")
    }

    pub fn finish(mut self, sets: &WriterSets) -> PrimaryMap<InstanceId, Instance> {
        for (reader, writers) in std::mem::take(&mut self.reads) {
            let read = |&writer| Read { piece: reader.piece, writer };
            self.part(reader).reads.extend(sets.members(writers).iter().map(read));
        }
        let accesses = self.instances.values_mut().flat_map(|it| it.accesses.values_mut());
        for part in accesses.flat_map(|access| &mut access.parts) {
            part.reads.sort_unstable();
            part.reads.dedup();
        }
        self.instances
    }
}
