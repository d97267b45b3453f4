//! Runs a call on abstract values. That gives each access its bytes and each load its stores, and
//! shows which branches can run.

mod access;
mod arithmetic;
mod evaluate;
mod idioms;
mod lengths;
mod memory;
mod value;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::mem::{replace, take};
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Expr, Function, Stmt, StmtKind, Unsupported};
use super::decode::{Idiom, Module};
use super::facts::{Instance, Zone};
use super::places::Names;
use crate::ir::limits;
pub use lengths::analyse;
use memory::{Background, Memory, Merge, Writers};
use value::{Origins, Value};

/// Rounds of a loop that are followed one by one although it may have ended, beyond one for each
/// byte of the longest array, and the work that may go into them.
const DOUBTFUL_ROUNDS: u64 = 300;
const DOUBTFUL_WORK: u64 = 1 << 21;
/// The same for a loop that is known to go on.
const CERTAIN_ROUNDS: u64 = 1 << 16;
const CERTAIN_WORK: u64 = 1 << 25;
/// Rounds that join before any widens.
const JOINS: u32 = 3;

/// A module, with those of its functions that have been needed.
pub struct Library<'m> {
    pub module: Module<'m>,
    functions: RefCell<FxHashMap<u32, Rc<Function>>>,
}

#[derive(Clone, Debug)]
pub enum Argument {
    Array(Range<u64>),
    Constant(u64),
    /// With the greatest that it can be, as an unsigned number.
    Unknown(u64),
}

/// The facts of one call.
pub struct Analysis {
    /// The entry comes first, and a caller before its callees.
    pub instances: Vec<Instance>,
    pub rounds: Rounds,
    /// An argument's index, and the first and any last of some values with which the call must trap.
    pub refused: Vec<(usize, u64, Option<u64>)>,
}

/// For each loop, by its offset, the most times that it starts a round, or [`ENDLESS`].
pub type Rounds = BTreeMap<u32, u64>;
pub const ENDLESS: u64 = u64::MAX;

/// What stops the analysis, and the place of that and of each call that leads there, inner first.
#[derive(Debug)]
pub struct Fault {
    pub cause: Unsupported,
    pub places: Vec<u32>,
}

#[derive(Clone, Default)]
struct State {
    locals: Vec<Value>,
    globals: Vec<Value>,
    memory: Memory,
}

/// Any number of runs of one call, whose facts are united.
struct Run<'r, 'm> {
    library: &'r Library<'m>,
    arrays: Vec<Range<u64>>,
    /// The entry comes first.
    instances: Vec<Instance>,
    /// The instance, site, zone and piece of a load, and what it found.
    reads: FxHashSet<(u32, u32, Zone, u16, Writers)>,
    background: Background<'r>,
    budget: u64,

    instance: u32,
    /// The functions that are running.
    active: Vec<u32>,
    /// For each block and loop around the present statement, the join of the exits to it.
    exits: Vec<Option<State>>,
    /// The outermost of those that an exit has reached in this round of the innermost loop.
    outermost: usize,
    /// The loops, by their offsets, that following round by round did not bring to an end.
    widened: FxHashSet<u32>,
    /// The most rounds that each loop has taken.
    rounds: Rounds,
    /// The stack pointer as this function found it, and the lowest address of any frame so far.
    pointer: u64,
    floor: u64,

    /// The scalar arguments that left a branch undecided in this round of the innermost loop.
    undecided: Origins,
    /// Those that ever have.
    forks: Origins,
    /// Those that left the end of a loop undecided, or an address or a length inexact.
    decisive: Origins,
    /// An access to the module's writable memory has been inexact.
    is_vague: bool,
    /// An access has grown since it was confined, so that it lets through more than was followed.
    is_stale: bool,
    /// An access has passed [`limits::LIBRARY_REACH`].
    is_too_wide: bool,
    /// The run gives up once it is vague, if one of these arguments is decisive.
    wary: Origins,
}

impl<'m> Library<'m> {
    pub fn new(module: Module<'m>, names: &Names<'_>) -> Library<'m> {
        let mut library = Library { module, functions: RefCell::default() };
        let idioms = [("memcpy", Idiom::Copy), ("memmove", Idiom::Copy), ("memset", Idiom::Fill)];
        let idioms = idioms.into_iter().filter_map(|(name, idiom)| {
            let function = names.called(name).filter(|&it| library.module.is_like_memcpy(it))?;
            library.behaves_as(function, name, idiom).then_some((function, idiom))
        });
        library.module.idioms = idioms.collect();
        Library { functions: RefCell::default(), ..library }
    }

    pub fn make_bytewise(&mut self) {
        self.module.is_bytewise = true;
        self.functions.take();
    }

    fn function(&self, index: u32) -> Rc<Function> {
        let mut functions = self.functions.borrow_mut();
        functions.entry(index).or_insert_with(|| Rc::new(self.module.translate(index))).clone()
    }
}

impl State {
    /// Makes it hold `other` too, and says whether that changed it.
    fn merge(&mut self, other: &State, merge: Merge, background: &mut Background<'_>) -> bool {
        let mut has_grown = self.memory.merge(&other.memory, merge, background);
        let own = self.locals.iter_mut().chain(&mut self.globals);
        for (own, &other) in own.zip(other.locals.iter().chain(&other.globals)) {
            if *own != other {
                let old = replace(own, merge(*own, other));
                has_grown |= old != *own;
            }
        }
        background.work += self.size();
        has_grown
    }

    fn size(&self) -> u64 {
        2 + (self.locals.len() + self.globals.len()) as u64 / 4
    }
}

/// Whether the code after a statement can run.
type Outcome = Result<bool, Fault>;

impl<'r, 'm> Run<'r, 'm> {
    fn new(library: &'r Library<'m>, entry: &Rc<Function>, args: &[Argument], budget: u64) -> Self {
        let module = &library.module;
        let array =
            |arg: &Argument| if let Argument::Array(it) = arg { Some(it.clone()) } else { None };
        let mut arrays: Vec<_> = args.iter().filter_map(array).collect();
        arrays.sort_by_key(|array| array.start);
        arrays.dedup();
        Run {
            library,
            arrays,
            instances: vec![Instance::new(entry.clone())],
            reads: FxHashSet::default(),
            background: Background::new(&module.image, module.layout.data.clone()),
            budget,
            instance: 0,
            active: Vec::new(),
            exits: Vec::new(),
            outermost: 0,
            widened: FxHashSet::default(),
            rounds: Rounds::new(),
            pointer: 0,
            floor: module.layout.stack.end,
            undecided: Origins::NONE,
            forks: Origins::NONE,
            decisive: Origins::NONE,
            is_vague: false,
            is_stale: false,
            is_too_wide: false,
            wary: Origins::NONE,
        }
    }

    fn longest_array(&self) -> u64 {
        self.arrays.iter().map(|array| array.end - array.start).max().unwrap_or(0)
    }

    /// Runs the call once, and says whether it may return.
    fn start(&mut self, args: &[Value]) -> Outcome {
        self.widened.clear();
        self.block(&self.instances[0].function.clone().body, &mut self.first_state(args))
    }

    fn first_state(&self, args: &[Value]) -> State {
        let (entry, module) = (&self.instances[0].function, &self.library.module);
        let mut locals = args.to_vec();
        locals.extend(
            entry.stack.map(|_| Value::exact(module.layout.stack.end).from(Origins::STACK)),
        );
        locals.resize(entry.locals as usize, Value::exact(0));
        let globals = vec![Value::exact(0); module.global_count()];
        State { locals, globals, memory: Memory::default() }
    }

    fn finish(mut self) -> Analysis {
        for (instance, site, zone, piece, writers) in self.reads {
            let parts = &mut self.instances[instance as usize].accesses[site as usize].parts;
            let reads = self.background.members(writers).iter().map(|&writer| (piece, writer));
            if let Some(part) = parts.iter_mut().find(|part| part.zone == zone) {
                part.reads.extend(reads);
            }
        }
        Analysis { instances: self.instances, rounds: self.rounds, refused: Vec::new() }
    }

    fn block(&mut self, body: &[Stmt], state: &mut State) -> Outcome {
        for stmt in body {
            if !self.statement(stmt, state)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn statement(&mut self, stmt: &Stmt, state: &mut State) -> Outcome {
        let fault = |cause| Err(Fault { cause, places: vec![stmt.at] });
        self.background.work += 1;
        if self.background.work > self.budget || self.is_vague && self.decisive.meets(self.wary) {
            return fault(Unsupported::Work);
        }
        let outcome = match &stmt.kind {
            StmtKind::Call { .. } => self.call(stmt, state),
            StmtKind::Block(body) => {
                self.exits.push(None);
                let falls = self.block(body, state)?;
                let exit = self.exits.pop().flatten();
                Ok(self.rejoin(state, falls, exit))
            }
            StmtKind::Loop(body) => self.repeat(body, stmt.at, state),
            StmtKind::If(guard, then, otherwise) => self.branch(guard, [then, otherwise], state),
            StmtKind::Exit(depth) => {
                let target = self.exits.len() - 1 - *depth as usize;
                self.outermost = self.outermost.min(target);
                let earlier = self.exits[target].take();
                self.rejoin(state, true, earlier);
                self.exits[target] = Some(take(state));
                Ok(false)
            }
            StmtKind::Trap => Ok(false),
            StmtKind::Unsupported(cause) => fault(cause.clone()),
            simple => Ok(self.effect(simple, state).is_some()),
        };
        if self.is_too_wide && outcome.is_ok() { fault(Unsupported::Reach) } else { outcome }
    }

    /// Joins `other` to `state`, which counts only if `is_live`, and says whether either did.
    fn rejoin(&mut self, state: &mut State, is_live: bool, other: Option<State>) -> bool {
        let Some(other) = other else { return is_live };
        if is_live {
            state.merge(&other, Value::join, &mut self.background);
        } else {
            *state = other;
        }
        true
    }

    fn branch(
        &mut self,
        guard: &Expr,
        [then, otherwise]: [&[Stmt]; 2],
        state: &mut State,
    ) -> Outcome {
        let Some(value) = self.evaluate(guard, state) else { return Ok(false) };
        if let Some(value) = value.constant() {
            return self.block(if value != 0 { then } else { otherwise }, state);
        }
        self.undecided = self.undecided | value.origins;
        self.forks = self.forks | value.origins;
        self.background.work += state.size();
        let mut other = state.clone();
        let first = self.assume(guard, true, state).is_some() && self.block(then, state)?;
        let second =
            self.assume(guard, false, &mut other).is_some() && self.block(otherwise, &mut other)?;
        Ok(self.rejoin(state, first, second.then_some(other)))
    }

    /// Follows a loop round by round while that may lead to its end, and then seeks a fixpoint.
    fn repeat(&mut self, body: &[Stmt], at: u32, state: &mut State) -> Outcome {
        let (level, first_work) = (self.exits.len(), self.background.work);
        let (mut outermost, mut undecided) = (self.outermost, self.undecided);
        let (mut after, mut head): (Option<State>, Option<State>) = (None, None);
        let (mut rounds, mut doubtful, mut doubtful_work, mut joins) = (0, 0_u64, 0, 0);
        let most = loop {
            // Now and then, see whether a round changes anything at all.
            let before = (head.is_none() && doubtful.is_power_of_two()).then(|| state.clone());
            let work = self.background.work;
            (self.outermost, self.undecided) = (level, Origins::NONE);
            self.exits.push(None);
            let falls = self.block(body, state)?;
            let again = self.exits.pop().flatten();
            let may_have_ended = falls || self.outermost < level;
            (outermost, undecided) = (outermost.min(self.outermost), undecided | self.undecided);
            if falls {
                self.rejoin(state, true, after.take());
                after = Some(take(state));
            }
            let Some(again) = again else {
                break if head.is_none() { rounds + 1 } else { ENDLESS };
            };
            rounds += 1;
            if may_have_ended {
                self.decisive = self.decisive | self.undecided;
                doubtful += 1;
                doubtful_work += self.background.work - work;
            }
            if let Some(head) = &mut head {
                joins += 1;
                let merge = if joins > JOINS { Value::widen } else { Value::join };
                if !head.merge(&again, merge, &mut self.background) {
                    break ENDLESS;
                }
                *state = head.clone();
                continue;
            }
            if before.is_some_and(|mut it| !it.merge(&again, Value::join, &mut self.background)) {
                break ENDLESS;
            }
            *state = again;
            let longest = self.longest_array();
            if doubtful > DOUBTFUL_ROUNDS + longest
                || doubtful_work > DOUBTFUL_WORK
                || doubtful > 1 && self.widened.contains(&at)
                || rounds > CERTAIN_ROUNDS + longest
                || self.background.work - first_work > CERTAIN_WORK
            {
                self.widened.insert(at);
                head = Some(state.clone());
            }
        };
        let known = self.rounds.entry(at).or_default();
        *known = most.max(*known);
        (self.outermost, self.undecided) = (outermost, undecided);
        Ok(self.rejoin(state, false, after))
    }

    fn call(&mut self, stmt: &Stmt, state: &mut State) -> Outcome {
        let StmtKind::Call { site, function, args, result } = &stmt.kind else { return Ok(true) };
        let fault = |cause| Err(Fault { cause, places: vec![stmt.at] });
        if self.active.contains(function) {
            return fault(Unsupported::Recursion);
        } else if self.exits.len() > limits::NESTING as usize {
            return fault(Unsupported::Nesting);
        }
        let locals: Option<Vec<_>> = args.iter().map(|arg| self.evaluate(arg, state)).collect();
        let Some(mut locals) = locals else { return Ok(false) };
        let callee = self.callee(*site, *function);
        let function = self.instances[callee as usize].function.clone();
        locals.resize(function.locals as usize, Value::exact(0));
        let stack =
            |locals: &[Value]| function.stack.map(|local| locals[local as usize].constant());
        let pointer = stack(&locals);

        let caller = (replace(&mut state.locals, locals), self.instance, self.pointer);
        (self.instance, self.pointer) = (callee, pointer.flatten().unwrap_or(self.floor));
        self.floor = self.floor.min(self.pointer);
        self.background.work += state.size();
        self.active.push(function.index);
        let returns = self.block(&function.body, state).map_err(|mut fault| {
            fault.places.push(stmt.at);
            fault
        })?;
        self.active.pop();
        let locals = replace(&mut state.locals, caller.0);
        (self.instance, self.pointer) = (caller.1, caller.2);

        // The stack pointer is a parameter, so a change must not outlast a call that others follow.
        if returns && self.instance != 0 && stack(&locals) != pointer {
            return fault(Unsupported::Unbalanced);
        }
        if let (true, Some(to), Some(from)) = (returns, *result, function.result) {
            state.locals[to as usize] = locals[from as usize];
        }
        Ok(returns)
    }

    fn callee(&mut self, site: u32, function: u32) -> u32 {
        let next = self.instances.len() as u32;
        let callee =
            *self.instances[self.instance as usize].callees[site as usize].get_or_insert(next);
        if callee == next {
            let function = self.library.function(function);
            // An instance takes room, and every later step reads it.
            self.background.work += 16 * (u64::from(function.size) + 32);
            self.instances.push(Instance::new(function));
        }
        callee
    }
}
