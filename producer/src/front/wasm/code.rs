//! A function as statements over expression trees, which is what every later step reads.
//!
//! ```text
//! local.get 0                       Store(access0 at probe2(local0) + 4, u32,
//! local.get 1                   =>        probe3(local1 add32 1))
//! i32.const 1
//! i32.add
//! i32.store offset=4
//! ```
//!
//! An `i32` is held zero-extended, and a float as its bits. Tables of jumps and indirect calls are already branches, `return`
//! is an exit from the outermost block, and the stack pointer is a last parameter. Whatever the
//! abstract run learns something about has an id: probes, accesses, calls and loops.

use std::marker::PhantomData;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use stanch_certificate::Element;
use stanch_certificate::isa::Op;

/// A function's number in its module.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionIndex(u32);
entity_impl!(FunctionIndex, "index");

/// Tells apart the [`Function`]s of one library. One [`FunctionIndex`] may have several: one for each
/// [`Granularity`], and one for the entry of each call that is analysed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(u32);
entity_impl!(FunctionId, "function");

/// A parameter, a local of the module's, or a temporary.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LocalId(u32);
entity_impl!(LocalId, "local");

/// A global of the module's, or one that carries a function's second or later result.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GlobalId(u32);
entity_impl!(GlobalId, "global");

/// An [`ExprKind::Probe`] of one function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProbeId(u32);
entity_impl!(ProbeId, "probe");

/// A load, a store, a fill, or one side of a copy, in one function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccessId(u32);
entity_impl!(AccessId, "access");

/// A [`StmtKind::Call`] of one function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallId(u32);
entity_impl!(CallId, "call");

/// A [`StmtKind::Loop`] of one function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LoopId(u32);
entity_impl!(LoopId, "loop");

/// The ids of one kind that have been given out. Dead code is dropped, so some may not occur.
#[derive(Debug)]
pub struct Ids<K> {
    count: usize,
    kind: PhantomData<K>,
}

/// What a function is decoded for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lifting {
    Analysed,
    /// The stack pointer stays a global, and an indirect call goes through a [`Dispatcher`].
    Plain,
}

/// How a function moves a number from one place in memory to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Granularity {
    /// As the module does.
    Words,
    /// A byte at a time, so that each field of a small struct has its own loads and stores.
    Bytes,
}

#[derive(Debug)]
pub struct Function {
    pub id: FunctionId,
    /// Where it comes from, for names and errors. An entry has the index of the export that it calls.
    pub index: FunctionIndex,
    /// In the order of a call's arguments. They are the first locals.
    pub params: Vec<Param>,
    /// The local that ends with the first result. Globals carry any others.
    pub result: Option<LocalId>,
    /// The last parameter, if the module has a stack.
    pub stack_pointer: Option<LocalId>,
    pub body: Vec<Stmt>,
    /// All but the parameters start as zero.
    pub locals: Ids<LocalId>,
    pub probes: Ids<ProbeId>,
    pub accesses: Ids<AccessId>,
    pub calls: Ids<CallId>,
    pub loops: Ids<LoopId>,
    /// About how many operators its body has.
    pub size: u32,
}

/// The body starts with `Set(local, Probe(probe, Local(local)))` for each parameter.
#[derive(Clone, Copy, Debug)]
pub struct Param {
    pub local: LocalId,
    /// It watches the argument.
    pub probe: ProbeId,
}

#[derive(Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    /// The offset of its operator in the module.
    pub at: u32,
}

#[derive(Debug)]
pub enum StmtKind {
    Set(LocalId, Expr),
    SetGlobal(GlobalId, Expr),
    Store(Place, Element, Expr),
    Fill {
        to: Place,
        value: Expr,
        length: Expr,
    },
    Copy {
        to: Place,
        from: Place,
        length: Expr,
    },
    Call {
        id: CallId,
        callee: FunctionIndex,
        args: Vec<Expr>,
        result: Option<LocalId>,
    },
    /// Only a function that is decoded for [`Lifting::Plain`] has this.
    Helper {
        helper: Helper,
        args: Vec<Expr>,
        result: Option<LocalId>,
    },
    /// An exit to it goes on after it.
    Block(Vec<Stmt>),
    /// An exit to it starts its next round. Reaching its end leaves it.
    Loop(LoopId, Vec<Stmt>),
    /// The guard is 1 or 0. Exits do not count an `If`.
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    /// To a block or a loop, counted outwards from 0.
    Exit(u32),
    Trap,
    /// An error, but only if a call can reach it.
    Unsupported(Unsupported),
}

/// What the plain lifting has one procedure for, which all its uses share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Helper {
    /// `call_indirect`. The index is the last argument.
    Dispatch(Dispatcher),
    MemorySize,
    MemoryGrow,
    /// These two name a data segment.
    MemoryInit(u32),
    DataDrop(u32),
}

/// The choice among the functions of one type in one table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Dispatcher {
    pub table: u32,
    pub type_index: u32,
}

/// A procedure of `std.float`.
#[derive(Clone, Copy, Debug)]
pub struct Routine {
    pub name: &'static str,
    pub params: usize,
    /// How many low bits of its result may be set.
    pub bits: u32,
}

/// What can't be lifted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unsupported {
    Vector,
    /// `memory.grow`
    Growth,
    /// `memory.init` or `data.drop`
    PassiveData,
    Import(String),
    Recursion,
    /// A function leaves the stack pointer changed.
    Unbalanced,
    /// Another feature, as words that can follow "uses".
    Other(String),
    /// Blocks or calls pass `limits::NESTING`.
    Nesting,
    /// An access passes `limits::LIBRARY_REACH`.
    Reach,
    /// A function passes `limits::LIBRARY_EXPANSION`.
    Expansion,
    /// The analysis passes its budget.
    Work,
}

/// Where an access starts: at `address + offset`, which does not wrap round.
#[derive(Clone, Debug)]
pub struct Place {
    pub access: AccessId,
    pub address: Box<Expr>,
    pub offset: u32,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// The offset of its operator in the module.
    pub at: u32,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Const(u64),
    Local(LocalId),
    Global(GlobalId),
    Unary(Op, Box<Expr>),
    /// A division stands only at the top of a `Set`, so that dropping a value drops no trap but a load's.
    Binary(Op, Box<[Expr; 2]>),
    /// The low 32 bits.
    Wrap(Box<Expr>),
    /// The condition comes first. The other two have no loads.
    Select(Box<[Expr; 3]>),
    Load(Place, Element),
    /// It has no effect, and never traps.
    Routine(Routine, Vec<Expr>),
    /// A value that the abstract run watches. If it is always the same, a constant takes its place.
    Probe(ProbeId, Box<Expr>),
}

impl<K: EntityRef> Ids<K> {
    pub fn fresh(&mut self) -> K {
        self.count += 1;
        K::new(self.count - 1)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// A map that has `value` for each of them.
    pub fn map_to<V: Clone>(&self, value: V) -> PrimaryMap<K, V> {
        vec![value; self.count].into()
    }
}

impl<K> Default for Ids<K> {
    fn default() -> Self {
        Ids { count: 0, kind: PhantomData }
    }
}

impl Function {
    /// A function with no parameters and no statements.
    pub fn new(id: FunctionId, index: FunctionIndex) -> Function {
        Function {
            id,
            index,
            params: Vec::new(),
            result: None,
            stack_pointer: None,
            body: Vec::new(),
            locals: Ids::default(),
            probes: Ids::default(),
            accesses: Ids::default(),
            calls: Ids::default(),
            loops: Ids::default(),
            size: 0,
        }
    }

    /// The value with a probe around it, unless it is a constant or has one.
    pub fn watch(&mut self, expr: Expr) -> Expr {
        if matches!(expr.kind, ExprKind::Const(_) | ExprKind::Probe(..)) {
            return expr;
        }
        Expr { at: expr.at, kind: ExprKind::Probe(self.probes.fresh(), Box::new(expr)) }
    }

    /// The place of a new access.
    pub fn place(&mut self, address: Expr, offset: u32) -> Place {
        Place { access: self.accesses.fresh(), address: Box::new(address), offset }
    }
}

impl Routine {
    pub fn is_commutative(&self) -> bool {
        matches!(self.name, "add64" | "mul64")
    }
}

impl Place {
    /// Its address with the offset, if that is a constant.
    pub fn constant(&self) -> Option<u64> {
        match *self.address.unwatched() {
            ExprKind::Const(address) => Some(address + u64::from(self.offset)),
            _ => None,
        }
    }
}

impl Stmt {
    /// Its own expressions, without those of its blocks.
    pub fn exprs(&self) -> Vec<&Expr> {
        use StmtKind::*;
        match &self.kind {
            Set(_, value) | SetGlobal(_, value) | If(value, ..) => vec![value],
            Store(to, _, value) => vec![&to.address, value],
            Fill { to, value, length } => vec![&to.address, value, length],
            Copy { to, from, length } => vec![&to.address, &from.address, length],
            Call { args, .. } | Helper { args, .. } => args.iter().collect(),
            Block(_) | Loop(..) | Exit(_) | Trap | Unsupported(_) => Vec::new(),
        }
    }

    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        use StmtKind::*;
        match &mut self.kind {
            Set(_, value) | SetGlobal(_, value) | If(value, ..) => vec![value],
            Store(to, _, value) => vec![&mut to.address, value],
            Fill { to, value, length } => vec![&mut to.address, value, length],
            Copy { to, from, length } => vec![&mut to.address, &mut from.address, length],
            Call { args, .. } | Helper { args, .. } => args.iter_mut().collect(),
            Block(_) | Loop(..) | Exit(_) | Trap | Unsupported(_) => Vec::new(),
        }
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Vec<Stmt>> {
        match &mut self.kind {
            StmtKind::Block(body) | StmtKind::Loop(_, body) => vec![body],
            StmtKind::If(_, then, otherwise) => vec![then, otherwise],
            _ => Vec::new(),
        }
    }

    /// The places that it touches itself, without the loads in its expressions.
    pub fn places(&self) -> Vec<&Place> {
        match &self.kind {
            StmtKind::Copy { to, from, .. } => vec![to, from],
            _ => self.destination().into_iter().collect(),
        }
    }

    /// Where it writes to memory, if it does.
    pub fn destination(&self) -> Option<&Place> {
        match &self.kind {
            StmtKind::Store(to, ..) | StmtKind::Fill { to, .. } | StmtKind::Copy { to, .. } => {
                Some(to)
            }
            _ => None,
        }
    }
}

impl Expr {
    pub fn operands(&self) -> &[Expr] {
        match &self.kind {
            ExprKind::Const(_) | ExprKind::Local(_) | ExprKind::Global(_) => &[],
            ExprKind::Unary(_, operand)
            | ExprKind::Wrap(operand)
            | ExprKind::Probe(_, operand)
            | ExprKind::Load(Place { address: operand, .. }, _) => std::slice::from_ref(operand),
            ExprKind::Binary(_, pair) => &pair[..],
            ExprKind::Select(triple) => &triple[..],
            ExprKind::Routine(_, args) => args,
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Expr] {
        match &mut self.kind {
            ExprKind::Const(_) | ExprKind::Local(_) | ExprKind::Global(_) => &mut [],
            ExprKind::Unary(_, operand)
            | ExprKind::Wrap(operand)
            | ExprKind::Probe(_, operand)
            | ExprKind::Load(Place { address: operand, .. }, _) => std::slice::from_mut(operand),
            ExprKind::Binary(_, pair) => &mut pair[..],
            ExprKind::Select(triple) => &mut triple[..],
            ExprKind::Routine(_, args) => args,
        }
    }

    /// Whether any part of it is as `test` asks.
    pub fn has(&self, test: &impl Fn(&ExprKind) -> bool) -> bool {
        test(&self.kind) || self.operands().iter().any(|operand| operand.has(test))
    }

    /// The value itself, where a probe watches it.
    pub fn unwatched(&self) -> &ExprKind {
        if let ExprKind::Probe(_, watched) = &self.kind { watched.unwatched() } else { &self.kind }
    }

    pub fn has_load(&self) -> bool {
        self.has(&|kind| matches!(kind, ExprKind::Load(..)))
    }

    pub fn depth(&self) -> usize {
        1 + self.operands().iter().map(Expr::depth).max().unwrap_or(0)
    }
}

/// Visits every statement, each before those inside it.
pub fn walk<'b>(body: &'b [Stmt], visit: &mut impl FnMut(&'b Stmt)) {
    for stmt in body {
        visit(stmt);
        match &stmt.kind {
            StmtKind::Block(body) | StmtKind::Loop(_, body) => walk(body, visit),
            StmtKind::If(_, then, otherwise) => {
                walk(then, visit);
                walk(otherwise, visit);
            }
            _ => {}
        }
    }
}
