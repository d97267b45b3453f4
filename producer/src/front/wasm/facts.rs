//! What the abstract run learns about a function, for one path of calls or for several together.
//!
//! ```text
//! int table[4];
//! int f(int i) {            probe of `i`: Varies
//!     table[1] = 7;         access0: one part, which starts at 1028 and ends at 1032
//!     return table[i & 3];  access1: one part, which starts from 1024 to 1036 and ends by 1040.
//! }                                  It reads access0, and the initial bytes 1024..1040.
//! ```

use std::ops::Range;
use std::rc::Rc;

use cranelift_entity::{PrimaryMap, entity_impl};

use super::code::{
    AccessId, CallId, Expr, ExprKind, Function, LoopId, ProbeId, Stmt, StmtKind, walk,
};

/// The address of the first array that is passed to a library. It lies past any module's memory.
pub const ARRAYS: u64 = 1 << 30;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct InstanceId(u32);
entity_impl!(InstanceId, "instance");

impl InstanceId {
    /// The instance with which the analysis of a call starts.
    pub const ENTRY: InstanceId = InstanceId(0);
}

/// A function, with what holds each time that it is reached by some paths of calls.
#[derive(Clone)]
pub struct Instance {
    pub function: Rc<Function>,
    pub probes: PrimaryMap<ProbeId, Seen>,
    pub accesses: PrimaryMap<AccessId, Access>,
    /// The instance that each call runs, if it is reached.
    pub callees: PrimaryMap<CallId, Option<InstanceId>>,
    pub loops: PrimaryMap<LoopId, Rounds>,
}

/// The values that an expression takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Seen {
    /// It is not reached, or it traps.
    #[default]
    Never,
    Always(u64),
    Varies,
}

/// How often a loop starts its body, each time that it is entered. The greater of two is their join.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rounds {
    #[default]
    NotReached,
    AtMost(u64),
    /// The run found no bound.
    Unbounded,
}

/// A load, a store, a fill, or one side of a copy.
#[derive(Clone, Debug, Default)]
pub struct Access {
    /// One for each zone that it touches, in the order of the zones. With none it never happens.
    pub parts: Vec<Part>,
    /// It may fall outside its parts, and must then trap.
    pub needs_check: bool,
    /// The run had no bound for it, and followed it only inside the object that its pointer came
    /// from. So its check may also refuse addresses that WebAssembly allows, and must be no wider
    /// than its parts.
    pub is_confined: bool,
    /// A fill or a copy may have no bytes, and then touches nothing.
    pub may_be_empty: bool,
    /// It may then start past the end of the memory, which traps even so.
    pub may_start_past_memory: bool,
    pub split: Split,
}

/// How an access is cut into pieces, each of which has its own writers and readers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Split {
    /// It is no copy, or has not run. It is one piece.
    #[default]
    NotCopied,
    /// A copy that always has this length, between places that are known and apart. Each byte is a
    /// piece.
    Bytes(u16),
    /// Any other copy. It is one piece.
    Whole,
}

/// A stretch of addresses. The module's memory is cut in two between its stack and its data, which
/// may come in either order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Zone {
    Low,
    High,
    /// An argument, by its address.
    Array(u32),
}

/// What an access does in one zone.
#[derive(Clone, Debug)]
pub struct Part {
    pub zone: Zone,
    pub hull: Hull,
    /// The stores whose bytes it may read. Those to an array are not followed.
    pub reads: Vec<Read>,
    /// The bytes in which it may read what the memory started with.
    pub initial: Range<u64>,
}

/// The addresses that an access may touch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Hull {
    /// The lowest at which it starts, with its offset added.
    pub first: u64,
    /// The highest at which it starts.
    pub last: u64,
    /// One past the highest that it touches.
    pub end: u64,
}

/// A piece of a load or a copy may read what `writer` stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Read {
    /// As it was numbered when the run got there. [`Access::piece`] gives its number now.
    pub piece: u16,
    pub writer: Writer,
}

/// One piece of one part of a store, a fill or a copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Writer {
    pub instance: InstanceId,
    pub access: AccessId,
    pub zone: Zone,
    /// As it was numbered when the run got there. [`Access::piece`] gives its number now.
    pub piece: u16,
}

impl Instance {
    /// An instance of which nothing has run.
    pub fn new(function: Rc<Function>) -> Instance {
        Instance {
            probes: function.probes.map_to(Seen::Never),
            accesses: function.accesses.map_to(Access::default()),
            callees: function.calls.map_to(None),
            loops: function.loops.map_to(Rounds::NotReached),
            function,
        }
    }

    /// What is known of an expression. Only a constant or a probe tells anything.
    pub fn seen(&self, expr: &Expr) -> Seen {
        match expr.kind {
            ExprKind::Const(value) => Seen::Always(value),
            ExprKind::Probe(probe, _) => self.probes[probe],
            _ => Seen::Varies,
        }
    }

    /// Whether a statement is a trap, or is a call that comes only after one.
    pub fn stops_at(&self, stmt: &Stmt) -> bool {
        match stmt.kind {
            StmtKind::Call { id, .. } => self.callees[id].is_none(),
            StmtKind::Trap | StmtKind::Unsupported(_) => true,
            _ => false,
        }
    }

    /// The offset of the first statement that may write to a zone.
    pub fn store_to(&self, zone: Zone) -> Option<u32> {
        let mut first: Option<u32> = None;
        walk(&self.function.body, &mut |stmt| {
            if first.is_none()
                && let Some(to) = stmt.destination()
                && self.accesses[to.access].part(zone).is_some()
            {
                first = Some(stmt.at);
            }
        });
        first
    }

    /// Takes in what another instance of the same function does. Where both make a call, this one's
    /// callee stays, and must itself absorb the other's.
    pub fn absorb(&mut self, other: &Instance) {
        assert_eq!(self.function.id, other.function.id, "only instances of one function unite");
        for (probe, seen) in &mut self.probes {
            seen.join(other.probes[probe]);
        }
        for (call, callee) in &mut self.callees {
            *callee = callee.or(other.callees[call]);
        }
        for (id, rounds) in &mut self.loops {
            rounds.join(other.loops[id]);
        }
        for (id, access) in &mut self.accesses {
            access.absorb(&other.accesses[id]);
        }
    }

    /// Gives each instance that it names a new id.
    pub fn renumber(&mut self, new_id: impl Fn(InstanceId) -> InstanceId) {
        for callee in self.callees.values_mut().flatten() {
            *callee = new_id(*callee);
        }
        for part in self.accesses.values_mut().flat_map(|access| &mut access.parts) {
            for read in &mut part.reads {
                read.writer.instance = new_id(read.writer.instance);
            }
            part.reads.sort_unstable();
            part.reads.dedup();
        }
    }
}

impl Seen {
    pub fn join(&mut self, other: Seen) {
        if *self == Seen::Never {
            *self = other;
        } else if other != Seen::Never && other != *self {
            *self = Seen::Varies;
        }
    }
}

impl Rounds {
    pub fn join(&mut self, other: Rounds) {
        *self = other.max(*self);
    }
}

impl Split {
    pub fn join(&mut self, other: Split) {
        if *self == Split::NotCopied {
            *self = other;
        } else if other != Split::NotCopied && other != *self {
            *self = Split::Whole;
        }
    }
}

impl Access {
    /// How many pieces it has.
    pub fn pieces(&self) -> usize {
        match self.split {
            Split::Bytes(length) => length.into(),
            Split::NotCopied | Split::Whole => 1,
        }
    }

    /// The present number of a piece that a [`Read`] or a [`Writer`] names. It is 0 if the copy was
    /// later found to be [`Split::Whole`].
    pub fn piece(&self, recorded: u16) -> usize {
        usize::from(recorded).min(self.pieces() - 1)
    }

    pub fn part(&self, zone: Zone) -> Option<&Part> {
        self.parts.iter().find(|part| part.zone == zone)
    }

    pub fn part_mut(&mut self, zone: Zone) -> Option<&mut Part> {
        self.parts.iter_mut().find(|part| part.zone == zone)
    }

    /// Makes its part in a zone cover `hull`, and says whether that changed it.
    pub fn cover(&mut self, zone: Zone, hull: Hull) -> bool {
        if let Some(part) = self.part_mut(zone) {
            let old = part.hull;
            part.hull = old.join(hull);
            return part.hull != old;
        }
        // There are very many accesses, and most have one part.
        self.parts.reserve_exact(1);
        let index = self.parts.partition_point(|part| part.zone < zone);
        self.parts.insert(index, Part { zone, hull, reads: Vec::new(), initial: 0..0 });
        true
    }

    fn absorb(&mut self, other: &Access) {
        self.needs_check |= other.needs_check;
        self.is_confined |= other.is_confined;
        self.may_be_empty |= other.may_be_empty;
        self.may_start_past_memory |= other.may_start_past_memory;
        self.split.join(other.split);
        for theirs in &other.parts {
            self.cover(theirs.zone, theirs.hull);
            let own = self.part_mut(theirs.zone).expect("the zone has just been covered");
            own.reads.extend(&theirs.reads);
            own.add_initial(theirs.initial.clone());
        }
    }
}

impl Part {
    /// Makes `initial` cover these bytes too.
    pub fn add_initial(&mut self, bytes: Range<u64>) {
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

    /// Every byte that may be touched.
    pub fn bytes(self) -> Range<u64> {
        self.first..self.end
    }
}
