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
use std::mem::{replace, take};
use std::ops::Range;
use std::rc::Rc;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{
    AccessId, CallId, Expr, Function, FunctionId, FunctionIndex, Granularity, Ids, LoopId, Stmt,
    StmtKind, Unsupported,
};
use super::decode::{Idiom, Module};
use super::facts::{Instance, InstanceId, Read, Rounds, Zone};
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
    functions: RefCell<FxHashMap<(FunctionIndex, Granularity), Rc<Function>>>,
    ids: RefCell<Ids<FunctionId>>,
}

#[derive(Clone, Debug)]
pub enum Argument {
    Array(Range<u64>),
    Constant(u64),
    /// Any unsigned number up to this one.
    AtMost(u64),
}

/// The facts of one call.
pub struct Analysis {
    /// The entry comes first, and a caller before its callees.
    pub instances: PrimaryMap<InstanceId, Instance>,
    /// The run left these values out, so the call must first trap on them.
    pub refused: Vec<Refused>,
}

/// Values of a length that are too great for its array, as unsigned numbers.
#[derive(Clone, Copy, Debug)]
pub struct Refused {
    /// The length's place among the call's arguments.
    pub argument: usize,
    pub first: u64,
    /// Without it, every value from `first` up is refused.
    pub last: Option<u64>,
}

/// What stops the analysis, and the place of that and of each call that leads there, inner first.
#[derive(Debug)]
pub struct Fault {
    pub cause: Unsupported,
    pub trace: Vec<u32>,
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
    instances: PrimaryMap<InstanceId, Instance>,
    /// The instance, site, zone and piece of a load, and what it found.
    reads: FxHashSet<(InstanceId, AccessId, Zone, u16, Writers)>,
    background: Background<'r>,
    budget: u64,

    granularity: Granularity,
    instance: InstanceId,
    /// The functions that are running.
    active: Vec<FunctionIndex>,
    /// For each block and loop around the present statement, the join of the exits to it.
    exits: Vec<Option<State>>,
    /// The outermost of those that an exit has reached in this round of the innermost loop.
    outermost: usize,
    /// The loops that following round by round did not bring to an end.
    widened: FxHashSet<(FunctionId, LoopId)>,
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
        let mut library =
            Library { module, functions: RefCell::default(), ids: RefCell::default() };
        let idioms = [("memcpy", Idiom::Copy), ("memmove", Idiom::Copy), ("memset", Idiom::Fill)];
        let idioms = idioms.into_iter().filter_map(|(name, idiom)| {
            let function = names.called(name).filter(|&it| library.module.is_like_memcpy(it))?;
            library.behaves_as(function, name, idiom).then_some((function, idiom))
        });
        library.module.idioms = idioms.collect();
        Library { functions: RefCell::default(), ..library }
    }

    fn function(&self, index: FunctionIndex, granularity: Granularity) -> Rc<Function> {
        let mut functions = self.functions.borrow_mut();
        let translate =
            || Rc::new(self.module.translate(self.ids.borrow_mut().fresh(), index, granularity));
        functions.entry((index, granularity)).or_insert_with(translate).clone()
    }

    /// A function that makes a fresh instance and calls an export. Each has its own id.
    fn entry(&self, export: FunctionIndex, granularity: Granularity) -> Rc<Function> {
        Rc::new(self.module.entry(self.ids.borrow_mut().fresh(), export, granularity))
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
    fn new(
        library: &'r Library<'m>,
        entry: &Rc<Function>,
        args: &[Argument],
        granularity: Granularity,
        budget: u64,
    ) -> Self {
        let module = &library.module;
        let array =
            |arg: &Argument| if let Argument::Array(it) = arg { Some(it.clone()) } else { None };
        let mut arrays: Vec<_> = args.iter().filter_map(array).collect();
        arrays.sort_by_key(|array| array.start);
        arrays.dedup();
        Run {
            library,
            arrays,
            instances: vec![Instance::new(entry.clone())].into(),
            reads: FxHashSet::default(),
            background: Background::new(&module.image, module.layout.data.clone()),
            budget,
            granularity,
            instance: InstanceId::ENTRY,
            active: Vec::new(),
            exits: Vec::new(),
            outermost: 0,
            widened: FxHashSet::default(),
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
        self.block(
            &self.instances[InstanceId::ENTRY].function.clone().body,
            &mut self.first_state(args),
        )
    }

    fn first_state(&self, args: &[Value]) -> State {
        let (entry, module) = (&self.instances[InstanceId::ENTRY].function, &self.library.module);
        let mut locals = args.to_vec();
        locals.extend(
            entry.stack_pointer.map(|_| Value::exact(module.layout.stack.end).from(Origins::STACK)),
        );
        locals.resize(entry.locals.count(), Value::exact(0));
        let globals = vec![Value::exact(0); module.global_count()];
        State { locals, globals, memory: Memory::default() }
    }

    fn finish(mut self) -> Analysis {
        for (instance, site, zone, piece, writers) in self.reads {
            let parts = &mut self.instances[instance].accesses[site].parts;
            let reads =
                self.background.members(writers).iter().map(|&writer| Read { piece, writer });
            if let Some(part) = parts.iter_mut().find(|part| part.zone == zone) {
                part.reads.extend(reads);
            }
        }
        Analysis { instances: self.instances, refused: Vec::new() }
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
        let fault = |cause| Err(Fault { cause, trace: vec![stmt.at] });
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
            StmtKind::Loop(id, body) => self.repeat(body, *id, state),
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
    fn repeat(&mut self, body: &[Stmt], id: LoopId, state: &mut State) -> Outcome {
        let at = (self.instances[self.instance].function.id, id);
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
                break if head.is_none() { Rounds::AtMost(rounds + 1) } else { Rounds::Unbounded };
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
                    break Rounds::Unbounded;
                }
                *state = head.clone();
                continue;
            }
            if before.is_some_and(|mut it| !it.merge(&again, Value::join, &mut self.background)) {
                break Rounds::Unbounded;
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
        self.instances[self.instance].loops[id].join(most);
        (self.outermost, self.undecided) = (outermost, undecided);
        Ok(self.rejoin(state, false, after))
    }

    fn call(&mut self, stmt: &Stmt, state: &mut State) -> Outcome {
        let StmtKind::Call { id: site, callee: function, args, result } = &stmt.kind else {
            return Ok(true);
        };
        let fault = |cause| Err(Fault { cause, trace: vec![stmt.at] });
        if self.active.contains(function) {
            return fault(Unsupported::Recursion);
        } else if self.exits.len() > limits::NESTING as usize {
            return fault(Unsupported::Nesting);
        }
        let locals: Option<Vec<_>> = args.iter().map(|arg| self.evaluate(arg, state)).collect();
        let Some(mut locals) = locals else { return Ok(false) };
        let callee = self.callee(*site, *function);
        let function = self.instances[callee].function.clone();
        locals.resize(function.locals.count(), Value::exact(0));
        let stack =
            |locals: &[Value]| function.stack_pointer.map(|local| locals[local.index()].constant());
        let pointer = stack(&locals);

        let caller = (replace(&mut state.locals, locals), self.instance, self.pointer);
        (self.instance, self.pointer) = (callee, pointer.flatten().unwrap_or(self.floor));
        self.floor = self.floor.min(self.pointer);
        self.background.work += state.size();
        self.active.push(function.index);
        let returns = self.block(&function.body, state).map_err(|mut fault| {
            fault.trace.push(stmt.at);
            fault
        })?;
        self.active.pop();
        let locals = replace(&mut state.locals, caller.0);
        (self.instance, self.pointer) = (caller.1, caller.2);

        // The stack pointer is a parameter, so a change must not outlast a call that others follow.
        if returns && self.instance != InstanceId::ENTRY && stack(&locals) != pointer {
            return fault(Unsupported::Unbalanced);
        }
        if let (true, Some(to), Some(from)) = (returns, *result, function.result) {
            state.locals[to.index()] = locals[from.index()];
        }
        Ok(returns)
    }

    fn callee(&mut self, site: CallId, function: FunctionIndex) -> InstanceId {
        let next = self.instances.next_key();
        let callee = *self.instances[self.instance].callees[site].get_or_insert(next);
        if callee == next {
            let function = self.library.function(function, self.granularity);
            // An instance takes room, and every later step reads it.
            self.background.work += 16 * (u64::from(function.size) + 32);
            self.instances.push(Instance::new(function));
        }
        callee
    }
}
