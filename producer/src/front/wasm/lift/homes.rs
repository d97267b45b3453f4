//! Gives each label its memory, at the original addresses and over only the bytes that it uses. A
//! store writes the memory of each label that may read it, and what no store reaches is a table.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use stanch_certificate::{Element, Label};

use super::share::Forest;
use crate::front::wasm::code::{AccessId, StmtKind, walk};
use crate::front::wasm::decode::Image;
use crate::front::wasm::facts::{Access, InstanceId, Part, Read, Writer, Zone};
use crate::ir::source::Span;
use crate::ir::tree::{Program, Shape, Var, VarId};

/// Stretches that lie at most this far apart are one array.
const GAP: u64 = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Home {
    /// What the module's memory starts with.
    Image,
    Memory(Label),
    /// An argument, by its address.
    Array(u32),
}

pub struct Homes {
    /// The homes of each piece that is stored and then read.
    targets: FxHashMap<Writer, BTreeSet<Home>>,
    /// For each home, its arrays by their first addresses.
    arrays: BTreeMap<(Home, u64), VarId>,
    /// For each call, the bytes that must first be given their initial contents.
    pub fresh: Vec<Vec<(Home, Range<u64>)>>,
}

struct Plan<'p> {
    forest: &'p Forest,
    targets: FxHashMap<Writer, BTreeSet<Home>>,
    used: Vec<(Home, Range<u64>)>,
    /// For each instance, the bytes in which it may read initial contents.
    fresh: Vec<Vec<(Home, Range<u64>)>>,
}

impl Homes {
    /// Adds the arrays to the program. `arguments` has those that are there already.
    pub fn new(
        forest: &Forest,
        image: &Image,
        arguments: &BTreeMap<u32, VarId>,
        program: &mut Program,
        span: Span,
    ) -> Homes {
        let fresh = vec![Vec::new(); forest.instances.len()];
        let mut plan = Plan { forest, targets: FxHashMap::default(), used: Vec::new(), fresh };
        plan.follow();
        let fresh: Vec<_> =
            forest.seeds.calls.iter().map(|root| plan.fresh_under(root.instance)).collect();
        for (home, bytes) in fresh.iter().flatten() {
            plan.used.extend([(*home, bytes.clone()), (Home::Image, filled(image, bytes))]);
        }

        let argument = |(&address, &var)| ((Home::Array(address), u64::from(address)), var);
        let mut arrays: BTreeMap<_, _> = arguments.iter().map(argument).collect();
        for (home, bytes) in gather(plan.used) {
            // A number that is aligned in the module stays so.
            let start = bytes.start & !7;
            let (name, shape) = match home {
                Home::Image => (
                    "data",
                    Shape::Table((start..bytes.end).map(|at| image.byte(at).into()).collect()),
                ),
                _ => ("memory", Shape::Array((bytes.end - start) as u32)),
            };
            let (element, address) = (Some(Element::U8), start as u32);
            let var = program.add(Var { shape, element, address, ..Var::scalar(name, span, true) });
            arrays.insert((home, bytes.start), var);
        }
        Homes { targets: plan.targets, arrays, fresh }
    }

    pub fn array(&self, home: Home, address: u64) -> VarId {
        let found = self.arrays.range((home, 0)..=(home, address)).next_back();
        *found.expect("every byte that is used has an array").1
    }

    pub fn targets(&self, writer: Writer) -> Vec<Home> {
        targets(&self.targets, writer)
    }
}

fn targets(known: &FxHashMap<Writer, BTreeSet<Home>>, writer: Writer) -> Vec<Home> {
    match writer.zone {
        Zone::Array(address) => vec![Home::Array(address)],
        _ => known.get(&writer).into_iter().flatten().copied().collect(),
    }
}

/// The home of each piece of a part that is read.
pub fn sources(forest: &Forest, site: (usize, usize), part: &Part) -> Vec<Home> {
    let home = |label: Option<Label>| match part.zone {
        Zone::Array(address) => Home::Array(address),
        _ => label.map_or(Home::Image, Home::Memory),
    };
    forest.labels.sources(&forest.instances, site, part).into_iter().map(home).collect()
}

/// From the first to the last of some bytes that are not zero at the start.
pub fn filled(image: &Image, bytes: &Range<u64>) -> Range<u64> {
    let is_filled = |&address: &u64| image.byte(address) != 0;
    match (bytes.clone().find(is_filled), bytes.clone().rfind(is_filled)) {
        (Some(first), Some(last)) => first..last + 1,
        _ => 0..0,
    }
}

/// The bytes that a piece may touch.
fn bytes(access: &Access, part: &Part, piece: usize) -> Range<u64> {
    match access.pieces() {
        1 => part.hull.first..part.hull.end,
        _ => part.hull.first + piece as u64..part.hull.last + piece as u64 + 1,
    }
}

/// Unites the stretches of one home that lie close together.
fn gather(mut stretches: Vec<(Home, Range<u64>)>) -> Vec<(Home, Range<u64>)> {
    stretches.retain(|(home, bytes)| !bytes.is_empty() && !matches!(home, Home::Array(_)));
    stretches.sort_by_key(|(home, bytes)| (*home, bytes.start));
    stretches.dedup_by(|(home, bytes), (last_home, last)| {
        let is_close = home == last_home && bytes.start <= last.end + GAP;
        last.end = last.end.max(if is_close { bytes.end } else { 0 });
        is_close
    });
    stretches
}

impl Plan<'_> {
    /// Goes back from each load to its stores, and through each piece of a copy that is read.
    fn follow(&mut self) {
        let forest = self.forest;
        let mut copies = Vec::new();
        for (index, instance) in forest.instances.iter().enumerate() {
            for (site, &is_loaded) in forest.labels.instances[index].is_loaded.iter().enumerate() {
                if is_loaded {
                    self.read((index, site), &[true]);
                }
            }
            walk(&instance.function.body, &mut |stmt| {
                if let StmtKind::Copy { to, from, .. } = &stmt.kind {
                    copies.push((index, to.access, from.access, 0));
                }
            });
        }
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (index, to, from, count) in copies.iter_mut().rev() {
                let access = &forest.instances[*index].accesses[*to];
                let is_read = |piece| {
                    let writer = |zone| Writer {
                        instance: InstanceId::new(*index),
                        access: *to,
                        zone,
                        piece,
                    };
                    access.parts.iter().any(|part| {
                        matches!(part.zone, Zone::Array(_))
                            || self.targets.contains_key(&writer(part.zone))
                    })
                };
                let pieces: Vec<bool> = (0..access.pieces() as u16).map(is_read).collect();
                let now = pieces.iter().filter(|&&is_read| is_read).count();
                if std::mem::replace(count, now) != now {
                    self.read((*index, from.index()), &pieces);
                    has_changed = true;
                }
            }
        }
    }

    fn read(&mut self, (index, site): (usize, usize), is_read: &[bool]) {
        let instances = &self.forest.instances;
        let access = &instances[index].accesses[AccessId::new(site)];
        for part in &access.parts {
            let homes = sources(self.forest, (index, site), part);
            for (piece, &home) in homes.iter().enumerate().filter(|&(piece, _)| is_read[piece]) {
                let bytes = bytes(access, part, piece);
                let fresh = bytes.start.max(part.initial.start)..bytes.end.min(part.initial.end);
                self.fresh[index].extend(matches!(home, Home::Memory(_)).then_some((home, fresh)));
                self.used.push((home, bytes));
            }
            for &Read { piece, writer } in
                part.reads.iter().filter(|it| is_read[access.piece(it.piece)])
            {
                let store = &instances[writer.instance.index()].accesses[writer.access];
                let (home, piece) = (homes[access.piece(piece)], store.piece(writer.piece));
                if self
                    .targets
                    .entry(Writer { piece: piece as u16, ..writer })
                    .or_default()
                    .insert(home)
                {
                    let parts = store.parts.iter().filter(|part| part.zone == writer.zone);
                    self.used.extend(parts.map(|part| (home, bytes(store, part, piece))));
                }
            }
        }
    }

    fn fresh_under(&self, root: u32) -> Vec<(Home, Range<u64>)> {
        let (mut is_reached, mut fresh) = (vec![false; self.fresh.len()], Vec::new());
        is_reached[root as usize] = true;
        for (index, instance) in self.forest.instances.iter().enumerate() {
            if is_reached[index] {
                instance.callees.values().flatten().for_each(|&it| is_reached[it.index()] = true);
                fresh.extend(self.fresh[index].iter().cloned());
            }
        }
        gather(fresh)
    }
}
