//! Gives each label its memory, at the original addresses and over only the bytes that it uses. A
//! load reads the *home* of its label, and a store writes the home of each load that may read it. What
//! no store reaches is a table.
//!
//! ```text
//! store [96], n        public            writes both memories, since both loads may read it
//! if p { store [100], key }              writes the secret one
//! load [96]            reads n           its home is the public memory, bytes 96..100
//! load [96 + 4 * i]    reads n or key    its home is the secret memory, bytes 96..104
//! load [1024 + i]      reads no store    its home is the image
//! ```

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use smallvec::smallvec;
use stanch_certificate::{Element, Label};

use super::flows::Pieces;
use super::share::Forest;
use crate::front::wasm::Image;
use crate::front::wasm::code::{AccessId, StmtKind, walk};
use crate::front::wasm::facts::{Access, InstanceId, Part, Writer, Zone};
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

/// Some bytes of one home.
#[derive(Clone)]
pub struct Stretch {
    pub home: Home,
    pub bytes: Range<u64>,
}

pub struct Homes {
    /// The homes of each piece that is stored in the module's memory, and then read.
    targets: FxHashMap<Writer, BTreeSet<Home>>,
    /// For each home, its arrays by their first addresses.
    arrays: BTreeMap<(Home, u64), VarId>,
    /// For each call, the bytes that must first be given their initial contents.
    pub initial: Vec<Vec<Stretch>>,
}

/// The search for the bytes that each home needs.
struct Plan<'p> {
    forest: &'p Forest,
    targets: FxHashMap<Writer, BTreeSet<Home>>,
    used: Vec<Stretch>,
    /// For each instance, the bytes of a memory in which it may read initial contents.
    initial: SecondaryMap<InstanceId, Vec<Stretch>>,
}

/// A copy in the code, which reads a piece of its source only if something reads what it stores there.
struct Transfer {
    instance: InstanceId,
    to: AccessId,
    from: AccessId,
    pieces_read: usize,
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
        let mut plan = Plan {
            forest,
            targets: FxHashMap::default(),
            used: Vec::new(),
            initial: SecondaryMap::new(),
        };
        plan.follow_loads();
        plan.follow_copies();
        let roots = &forest.seeds.roots;
        let initial: Vec<_> = roots.iter().map(|root| plan.initial_under(root.instance)).collect();
        for stretch in initial.iter().flatten() {
            plan.used.push(stretch.clone());
            plan.used.push(Stretch { home: Home::Image, bytes: nonzero(image, &stretch.bytes) });
        }

        let mut arrays = BTreeMap::new();
        for (&address, &array) in arguments {
            arrays.insert((Home::Array(address), u64::from(address)), array);
        }
        for stretch in coalesce(plan.used) {
            let array = program.add(array_for(&stretch, image, span));
            arrays.insert((stretch.home, stretch.bytes.start), array);
        }
        Homes { targets: plan.targets, arrays, initial }
    }

    pub fn array(&self, home: Home, address: u64) -> VarId {
        let found = self.arrays.range((home, 0)..=(home, address)).next_back();
        *found.expect("every byte that is used has an array").1
    }

    /// The homes that a store must write. It has none if nothing reads it.
    pub fn targets(&self, writer: Writer) -> Vec<Home> {
        match (writer.zone, self.targets.get(&writer)) {
            (Zone::Array(address), _) => vec![Home::Array(address)],
            (_, Some(homes)) => homes.iter().copied().collect(),
            (_, None) => Vec::new(),
        }
    }
}

/// The home of each piece of a part that is read.
pub fn sources(forest: &Forest, reader: InstanceId, access: AccessId, part: &Part) -> Pieces<Home> {
    if let Zone::Array(address) = part.zone {
        return smallvec![Home::Array(address); forest.instances[reader].accesses[access].pieces()];
    }
    let labels = forest.flows.read_by(&forest.instances, reader, access, part);
    labels.into_iter().map(|label| label.map_or(Home::Image, Home::Memory)).collect()
}

/// From the first to the last of some bytes that are not zero at the start.
pub fn nonzero(image: &Image, bytes: &Range<u64>) -> Range<u64> {
    let is_nonzero = |&address: &u64| image.byte(address) != 0;
    match (bytes.clone().find(is_nonzero), bytes.clone().rfind(is_nonzero)) {
        (Some(first), Some(last)) => first..last + 1,
        _ => 0..0,
    }
}

fn array_for(Stretch { home, bytes }: &Stretch, image: &Image, span: Span) -> Var {
    // A number that is aligned in the module stays so.
    let start = bytes.start & !7;
    let (name, shape) = if *home == Home::Image {
        ("data", Shape::Table((start..bytes.end).map(|at| image.byte(at).into()).collect()))
    } else {
        ("memory", Shape::Array((bytes.end - start) as u32))
    };
    Var {
        shape,
        element: Some(Element::U8),
        address: start as u32,
        ..Var::scalar(name, span, true)
    }
}

/// The bytes that a piece may touch.
fn bytes_of(access: &Access, part: &Part, piece: usize) -> Range<u64> {
    if access.pieces() == 1 {
        part.hull.bytes()
    } else {
        part.hull.first + piece as u64..part.hull.last + piece as u64 + 1
    }
}

/// Unites the stretches of one home that lie close together. Those of arguments are left out.
fn coalesce(mut stretches: Vec<Stretch>) -> Vec<Stretch> {
    stretches.retain(|it| !it.bytes.is_empty() && !matches!(it.home, Home::Array(_)));
    stretches.sort_by_key(|it| (it.home, it.bytes.start));
    let mut united: Vec<Stretch> = Vec::new();
    for next in stretches {
        match united.last_mut() {
            Some(last) if last.home == next.home && next.bytes.start <= last.bytes.end + GAP => {
                last.bytes.end = last.bytes.end.max(next.bytes.end);
            }
            _ => united.push(next),
        }
    }
    united
}

impl Plan<'_> {
    fn follow_loads(&mut self) {
        for (instance, flows) in &self.forest.flows.instances {
            for (access, &is_loaded) in &flows.is_loaded {
                if is_loaded {
                    self.read(instance, access, &[true]);
                }
            }
        }
    }

    /// Reading through one copy may make another needed, so this goes on until none changes.
    fn follow_copies(&mut self) {
        let mut transfers = Vec::new();
        for (instance, facts) in &self.forest.instances {
            walk(&facts.function.body, &mut |stmt| {
                if let StmtKind::Copy { to, from, .. } = &stmt.kind {
                    let (to, from) = (to.access, from.access);
                    transfers.push(Transfer { instance, to, from, pieces_read: 0 });
                }
            });
        }
        let mut has_changed = true;
        while has_changed {
            has_changed = false;
            for transfer in transfers.iter_mut().rev() {
                let is_read = self.pieces_read(transfer.instance, transfer.to);
                let count = is_read.iter().filter(|&&is_read| is_read).count();
                if count != transfer.pieces_read {
                    transfer.pieces_read = count;
                    self.read(transfer.instance, transfer.from, &is_read);
                    has_changed = true;
                }
            }
        }
    }

    /// For each piece of a store, whether anything reads it. The program may read an argument.
    fn pieces_read(&self, instance: InstanceId, access: AccessId) -> Vec<bool> {
        let store = &self.forest.instances[instance].accesses[access];
        let is_read = |piece: u16| {
            store.parts.iter().any(|&Part { zone, .. }| {
                matches!(zone, Zone::Array(_))
                    || self.targets.contains_key(&Writer { instance, access, zone, piece })
            })
        };
        (0..store.pieces() as u16).map(is_read).collect()
    }

    /// Some pieces of an access are read. So their homes need those bytes, and so do the stores that
    /// reach them.
    fn read(&mut self, reader: InstanceId, id: AccessId, is_read: &[bool]) {
        let access = &self.forest.instances[reader].accesses[id];
        for part in &access.parts {
            let homes = sources(self.forest, reader, id, part);
            for (piece, &home) in homes.iter().enumerate() {
                if !is_read[piece] {
                    continue;
                }
                let bytes = bytes_of(access, part, piece);
                if matches!(home, Home::Memory(_)) {
                    let start = bytes.start.max(part.initial.start);
                    let end = bytes.end.min(part.initial.end);
                    self.initial[reader].push(Stretch { home, bytes: start..end });
                }
                self.used.push(Stretch { home, bytes });
            }
            for read in &part.reads {
                let piece = access.piece(read.piece);
                if is_read[piece] {
                    self.add_target(read.writer, homes[piece]);
                }
            }
        }
    }

    fn add_target(&mut self, writer: Writer, home: Home) {
        let store = &self.forest.instances[writer.instance].accesses[writer.access];
        let piece = store.piece(writer.piece);
        let targets = self.targets.entry(Writer { piece: piece as u16, ..writer }).or_default();
        if targets.insert(home) {
            let part = store.part(writer.zone).expect("a store that is read has run");
            self.used.push(Stretch { home, bytes: bytes_of(store, part, piece) });
        }
    }

    /// The initial contents that a call may read, in any instance that it reaches.
    fn initial_under(&self, root: InstanceId) -> Vec<Stretch> {
        let mut is_reached = SecondaryMap::new();
        is_reached[root] = true;
        let mut initial = Vec::new();
        for (id, instance) in &self.forest.instances {
            if is_reached[id] {
                for &callee in instance.callees.values().flatten() {
                    is_reached[callee] = true;
                }
                initial.extend_from_slice(&self.initial[id]);
            }
        }
        coalesce(initial)
    }
}
