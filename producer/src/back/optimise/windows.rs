//! Lets a translator check neighbouring accesses once. It knows an access to be in range if a `bound` has
//! limited its pointer, and the array's origin is 0.
//!
//! ```text
//! i = t add32 -16             i = t add32 -16
//! x = w[i]                    bound i <= 47              w has 64 elements
//! j = t add32 -15             p = i shl32 2
//! y = w[j]                    x = w.u32[p]
//! w[t] = z                    y = w.u32[p + 4]
//!                             w.u32[p + 64] = z
//! ```
//!
//! The bound fails just where one of the accesses would, with the same trap. No branch, call, release or
//! other trap lies between them, so all that changes is that the run ends a little sooner.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::isa::Op;
use stanch_certificate::{Element, Label};

use super::known::Known;
use super::ranges;
use super::writes::Writes;
use crate::analysis::range::{Range, Width};
use crate::back::cursor::Context;
use crate::back::routine::{Insertion, Operand, Routine, Step, StepId, Value, Var};
use crate::ir::fixed::{Access, VarId};

/// The sums that are followed back from an index to its base.
const SUMS: usize = 8;
/// One more than the greatest displacement.
const PAGE: u32 = 256;

/// What the accesses of one window have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Base {
    array: VarId,
    var: Var,
    /// Which of the variable's values it is.
    written: Option<StepId>,
    /// The bytes for each unit of the index.
    scale: u32,
}

#[derive(Clone, Copy)]
struct Member {
    at: StepId,
    /// What is added to the base, with the displacement.
    offset: u32,
    element: Element,
    /// A word that is the base and the offset together, if the access has one that is no more secret.
    sum: Option<Var>,
}

/// Accesses that all run if the first does.
struct Group {
    base: Base,
    members: Vec<Member>,
    pc: Label,
    /// How many marks and calls come before it. A translator forgets its bounds at each.
    stretch: u32,
}

/// Some bytes that have been checked.
struct Window {
    /// The offset of the first, and how many there are.
    start: u32,
    bytes: u32,
    /// The address of each page of them that has been needed, by the offset at which it starts.
    pointers: FxHashMap<u32, Var>,
}

pub fn open(routine: &mut Routine, known: &Known<'_>) {
    let groups = groups(routine, known, &ranges::of_variables(routine, known));
    let mut opener = Opener { routine, known, inserted: Vec::new() };
    let mut windows: FxHashMap<(Base, u32), Window> = FxHashMap::default();
    for group in groups {
        let key = (group.base, group.stretch);
        let is_inside = |window: &Window, member: &Member| {
            let first = u64::from(member.offset.wrapping_sub(window.start));
            first * u64::from(group.base.scale) + u64::from(member.element.size())
                <= window.bytes.into()
        };
        let mut members = group.members.clone();
        if let Some(window) = windows.get_mut(&key) {
            let inside: Vec<Member>;
            (inside, members) = members.into_iter().partition(|it| is_inside(window, it));
            for member in inside {
                opener.access(&group, window, member);
            }
        }
        if let Some(mut window) = opener.window(&group, &members) {
            for member in members {
                opener.access(&group, &mut window, member);
            }
            windows.insert(key, window);
        } else {
            for member in members {
                opener.fold_displacement(&group, member);
            }
        }
    }
    let inserted = opener.inserted;
    routine.insert(inserted);
}

fn access_of(step: &Step) -> Option<(VarId, Access, Operand)> {
    match *step {
        Step::Assign(_, Value::Get(array, access, index))
        | Step::Set(array, access, [index, _]) => Some((array, access, index)),
        _ => None,
    }
}

fn groups(routine: &Routine, known: &Known<'_>, ranges: &PrimaryMap<Var, Range>) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    // The groups that may still grow.
    let mut growing: FxHashMap<Base, usize> = FxHashMap::default();
    let mut writes = Writes::new(routine, known);
    let mut last_writes = routine.per_var(None);
    let mut context = Context::new(routine.context);
    let mut stretch = 0;
    for (at, step) in routine.steps() {
        context.pass(step);
        if let Some((array, access, Operand::Var(index))) = access_of(step)
            && known.program[array].address == 0
            && let is_word = ranges[index].width() == Width::Bits32
            && (is_word || access != Access::Element)
        {
            let element = known.element(array, access);
            let (scale, displacement) = match access {
                Access::Element => (element.size(), 0),
                Access::Bytes(_, displacement) => (1, displacement),
            };
            let (var, added) = base_of(routine, &writes, index);
            let base = Base { array, var, written: last_writes[var], scale };
            let place = *growing.entry(base).or_insert_with(|| {
                groups.push(Group { base, members: Vec::new(), pc: context.pc, stretch });
                groups.len() - 1
            });
            let has_base_label = routine[index].label.flows_to(context.pc | routine[var].label);
            let sum = (is_word && displacement == 0 && has_base_label).then_some(index);
            let offset = added.wrapping_add(displacement);
            groups[place].members.push(Member { at, offset, element, sum });
        }
        match step {
            Step::Assign(_, Value::Binary(op, _)) if op.divides() => growing = FxHashMap::default(),
            Step::Assign(..) | Step::Set(..) | Step::Nothing | Step::Param(_) => {}
            Step::Jump(Some(_), _) | Step::Assert(_) => growing = FxHashMap::default(),
            _ => {
                growing = FxHashMap::default();
                stretch += 1;
            }
        }
        if let Some(target) = step.target() {
            last_writes[target] = Some(at);
        }
        writes.pass(step);
    }
    groups
}

/// A variable and a constant whose sum is the low half of an index here.
fn base_of(routine: &Routine, writes: &Writes, mut var: Var) -> (Var, u32) {
    let mut added: u32 = 0;
    for _ in 0..SUMS {
        let Some(source) = writes.source(var) else { break };
        let Step::Assign(_, Value::Binary(Op::Add32, [Operand::Var(base), Operand::Int(more)])) =
            routine[source]
        else {
            break;
        };
        if !writes.keeps(base, source) {
            break;
        }
        var = base;
        added = added.wrapping_add(more as u32);
    }
    (var, added)
}

struct Opener<'o> {
    routine: &'o mut Routine,
    known: &'o Known<'o>,
    inserted: Vec<Insertion>,
}

impl Opener<'_> {
    /// Checks all that some accesses reach before the first of them, if that saves a check.
    fn window(&mut self, group: &Group, members: &[Member]) -> Option<Window> {
        let Base { array, var, scale, .. } = group.base;
        let first = members.first()?;
        let distance = |member: &Member| member.offset.wrapping_sub(first.offset) as i32;
        let start = members.iter().min_by_key(|it| distance(it))?.offset;
        let end = |member: &Member| {
            u64::from(member.offset.wrapping_sub(start)) * u64::from(scale)
                + u64::from(member.element.size())
        };
        let bytes = u32::try_from(members.iter().map(end).max()?).ok()?;
        let limit = self.size(array).checked_sub(bytes)? / scale;
        // The first access then checks as much by itself.
        if first.offset == start && first.element.size() == bytes {
            return None;
        }

        // The window may outlast the value of any variable that the code has.
        let index = match first.sum.filter(|_| first.offset == start) {
            Some(sum) => Value::Copy(Operand::Var(sum)),
            None => Value::Binary(Op::Add32, [Operand::Var(var), Operand::Int(start.into())]),
        };
        let mut pointer = self.held(group, first.at, index);
        if scale > 1 {
            // The shift could wrap a large index into range, so this is the only check of that.
            self.insert(first.at, Step::Bound(Operand::Var(pointer), limit));
            let shift = Operand::Int(scale.trailing_zeros().into());
            pointer = self.held(
                group,
                first.at,
                Value::Binary(Op::Shl32, [Operand::Var(pointer), shift]),
            );
        }
        Some(Window { start, bytes, pointers: FxHashMap::from_iter([(0, pointer)]) })
    }

    /// Each access repeats the bound of its pointer. Only those that the translator needs are emitted.
    fn access(&mut self, group: &Group, window: &mut Window, member: Member) {
        let place = member.offset.wrapping_sub(window.start) * group.base.scale;
        let page = place - place % PAGE;
        let first = Operand::Var(window.pointers[&0]);
        let limit = self.size(group.base.array) - window.bytes;
        let pointer = *window.pointers.entry(page).or_insert_with(|| {
            self.insert(member.at, Step::Hint(first, limit));
            self.held(
                group,
                member.at,
                Value::Binary(Op::Add32, [first, Operand::Int(page.into())]),
            )
        });
        self.insert(member.at, Step::Hint(Operand::Var(pointer), limit + page));
        let element = if member.element == Element::F32 { Element::U32 } else { member.element };
        self.redirect(member.at, Access::Bytes(element, place % PAGE), pointer);
    }

    /// An access by itself is checked sooner without a displacement. That can join a sum which it needs anyway.
    fn fold_displacement(&mut self, group: &Group, member: Member) {
        let Some((_, Access::Bytes(element, 1..), index)) = access_of(&self.routine[member.at])
        else {
            return;
        };
        let base = Operand::Var(group.base.var);
        if index != base && group.members.len() == 1 {
            let sum = Value::Binary(Op::Add32, [base, Operand::Int(member.offset.into())]);
            let pointer = self.held(group, member.at, sum);
            self.redirect(member.at, Access::Bytes(element, 0), pointer);
        }
    }

    fn redirect(&mut self, at: StepId, to: Access, pointer: Var) {
        let (Step::Assign(_, Value::Get(_, access, index)) | Step::Set(_, access, [index, _])) =
            &mut self.routine[at]
        else {
            unreachable!("a member is an access")
        };
        *access = to;
        *index = Operand::Var(pointer);
    }

    fn size(&self, array: VarId) -> u32 {
        let array = &self.known.program[array];
        array.shape.length().expect("it is an array").saturating_mul(array.element.size())
    }

    fn held(&mut self, group: &Group, before: StepId, value: Value) -> Var {
        let holder = self.routine.local(group.pc | self.routine[group.base.var].label);
        self.insert(before, Step::Assign(holder, value));
        holder
    }

    fn insert(&mut self, before: StepId, step: Step) {
        self.inserted.push(Insertion { before, step, span: self.routine.span(before) });
    }
}
