//! What the abstract run learns about a function, for one path of calls or for several together.

use std::ops::Range;
use std::rc::Rc;

use super::code::{Expr, ExprKind, Function, Stmt, StmtKind, walk};

/// The address of the first array that is passed to a library. It lies past any module's memory.
pub const ARRAYS: u64 = 1 << 30;

#[derive(Clone)]
pub struct Instance {
    pub function: Rc<Function>,
    pub probes: Vec<Seen>,
    pub accesses: Vec<Access>,
    /// The instance that each call runs, if it is reached.
    pub callees: Vec<Option<u32>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Seen {
    #[default]
    Never,
    Always(u64),
    Varies,
}

/// A load, a store, a fill, or one side of a copy.
#[derive(Clone, Debug, Default)]
pub struct Access {
    /// One for each zone that it touches. With none it never happens.
    pub parts: Vec<Part>,
    /// It may fall outside its parts, and must then trap.
    pub is_checked: bool,
    /// That may be at an address which WebAssembly allows, but which lies outside its object.
    pub is_confined: bool,
    /// A block may have no bytes, and then touches nothing.
    pub may_be_empty: bool,
    /// An empty block may start past the end of the memory, which traps.
    pub is_far: bool,
    /// The length of a copy, for as long as each of its bytes is followed alone.
    pub split: Seen,
}

/// The module's memory is cut in two between its stack and its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Zone {
    Low,
    High,
    /// An argument, by its address.
    Array(u32),
}

#[derive(Clone, Debug)]
pub struct Part {
    pub zone: Zone,
    pub hull: Hull,
    /// The stores that it may read, for each of its pieces.
    pub reads: Vec<(u16, Writer)>,
    /// The bytes in which it may read what the memory started with.
    pub initial: Range<u64>,
}

/// An access starts at an address from `first` to `last`, and stops by `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Hull {
    pub first: u64,
    pub last: u64,
    pub end: u64,
}

/// One piece of one part of a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Writer {
    pub instance: u32,
    pub site: u32,
    pub zone: Zone,
    pub piece: u16,
}

impl Instance {
    pub fn new(function: Rc<Function>) -> Instance {
        Instance {
            probes: vec![Seen::Never; function.probes as usize],
            accesses: vec![Access::default(); function.accesses as usize],
            callees: vec![None; function.calls as usize],
            function,
        }
    }

    pub fn seen(&self, expr: &Expr) -> Seen {
        match expr.kind {
            ExprKind::Const(value) => Seen::Always(value),
            ExprKind::Probe(probe, _) => self.probes[probe as usize],
            _ => Seen::Varies,
        }
    }

    /// Whether a statement is a trap, or is a call that comes only after one.
    pub fn stops_at(&self, stmt: &Stmt) -> bool {
        match stmt.kind {
            StmtKind::Call { site, .. } => self.callees[site as usize].is_none(),
            StmtKind::Trap | StmtKind::Unsupported(_) => true,
            _ => false,
        }
    }

    /// The offset of a statement that may write to a zone.
    pub fn store_to(&self, zone: Zone) -> Option<u32> {
        let mut found = None;
        walk(&self.function.body, &mut |stmt| {
            if let StmtKind::Store(to, ..) | StmtKind::Fill { to, .. } | StmtKind::Copy { to, .. } =
                &stmt.kind
                && self.accesses[to.site as usize].parts.iter().any(|part| part.zone == zone)
            {
                found.get_or_insert(stmt.at);
            }
        });
        found
    }

    /// Takes in what another instance of the same function does.
    pub fn absorb(&mut self, other: &Instance) {
        self.probes.iter_mut().zip(&other.probes).for_each(|(own, &other)| own.join(other));
        self.callees.iter_mut().zip(&other.callees).for_each(|(own, &other)| *own = own.or(other));
        for (own, other) in self.accesses.iter_mut().zip(&other.accesses) {
            own.is_checked |= other.is_checked;
            own.is_confined |= other.is_confined;
            own.may_be_empty |= other.may_be_empty;
            own.is_far |= other.is_far;
            own.split.join(other.split);
            for part in &other.parts {
                let index = own.reach(part.zone, part.hull).0;
                own.parts[index].reads.extend(&part.reads);
                own.parts[index].reads_initial(part.initial.clone());
            }
        }
    }

    /// Gives each instance that it names a new number.
    pub fn renumber(&mut self, number: impl Fn(u32) -> u32) {
        self.callees.iter_mut().flatten().for_each(|callee| *callee = number(*callee));
        for part in self.accesses.iter_mut().flat_map(|access| &mut access.parts) {
            part.reads.iter_mut().for_each(|(_, writer)| writer.instance = number(writer.instance));
            part.reads.sort_unstable();
            part.reads.dedup();
        }
    }
}

impl Seen {
    pub fn join(&mut self, other: Seen) {
        if other != Seen::Never && other != *self {
            *self = if *self == Seen::Never { other } else { Seen::Varies };
        }
    }
}

impl Access {
    /// The pieces that have a label and a home of their own.
    pub fn pieces(&self) -> usize {
        if let Seen::Always(length) = self.split { length as usize } else { 1 }
    }

    /// The piece that a byte of a copy has ended up in.
    pub fn piece(&self, byte: u16) -> usize {
        usize::from(byte).min(self.pieces() - 1)
    }

    /// Extends a part, and gives its index and whether it grew.
    pub fn reach(&mut self, zone: Zone, hull: Hull) -> (usize, bool) {
        let index = self.parts.partition_point(|part| part.zone < zone);
        let Some(part) = self.parts.get_mut(index).filter(|part| part.zone == zone) else {
            self.parts.reserve_exact(1);
            self.parts.insert(index, Part { zone, hull, reads: Vec::new(), initial: 0..0 });
            return (index, true);
        };
        let old = part.hull;
        part.hull = old.join(hull);
        (index, part.hull != old)
    }
}

impl Part {
    pub fn reads_initial(&mut self, bytes: Range<u64>) {
        if self.initial.is_empty() {
            self.initial = bytes;
        } else if !bytes.is_empty() {
            self.initial = self.initial.start.min(bytes.start)..self.initial.end.max(bytes.end);
        }
    }
}

impl Hull {
    pub fn join(self, other: Hull) -> Hull {
        Hull {
            first: self.first.min(other.first),
            last: self.last.max(other.last),
            end: self.end.max(other.end),
        }
    }
}
