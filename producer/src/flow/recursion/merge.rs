//! The loop that runs the members of a cycle, and the ways into it.

use std::collections::BTreeSet;

use stanch_certificate::isa::Op;

use super::cycle::Cycle;
use super::members::{MemberId, Members};
use super::resume;
use super::stack::{NO_CALL, Stack};
use super::write::{self, Writer, unplaced};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::tree::{self, Block, Expr, Origin, ProcId, Program, Shape, StmtKind, Var, VarId};

/// The new body of the one entry that the members have.
pub fn alone(program: &mut Program, cycle: &Cycle, members: Members) -> Result<Block, Diagnostic> {
    let entry = members.entries[0];
    let proc = &program.procs[members.list[entry].proc];
    let at = Writer::at(proc.span);
    let scalars = proc.params.iter().filter(|&&param| program[param].shape == Shape::Scalar);
    let given = Given { entry, values: scalars.copied().collect() };

    let mut stack = Stack::new(program, cycle, &members)?;
    let start = at.int(stack.interfaces[entry].start);
    let mut body = prologue(cycle, &stack, start, &[given], at);
    body.push(run(program, cycle, &mut stack, members, at)?);
    body.push(at.leave(stack.interfaces[entry].result.map(|result| at.var(result))));
    Ok(body)
}

/// Adds one procedure for all the entries, which take no arrays. Gives each the body that calls it.
pub fn shared(
    program: &mut Program,
    cycle: &Cycle,
    members: Members,
) -> Result<Vec<Block>, Diagnostic> {
    let at = Writer::at(program.procs[cycle.deepest].span);
    let param = Var { origin: Origin::Param, ..Var::scalar("", at.span, false) };
    let start = program.add(param.clone());
    let mut slots = Vec::new();
    let mut given = Vec::new();
    for (&entry, positions) in members.entries.iter().zip(positions(cycle, &members)) {
        while positions.iter().any(|&position| position >= slots.len()) {
            slots.push(program.add(param.clone()));
        }
        given.push(Given { entry, values: positions.into_iter().map(|it| slots[it]).collect() });
    }
    let procs: Vec<ProcId> = members.entries.iter().map(|&it| members.list[it].proc).collect();

    let mut stack = Stack::new(program, cycle, &members)?;
    let mut body = prologue(cycle, &stack, at.var(start), &given, at);
    body.push(run(program, cycle, &mut stack, members, at)?);
    let mut results = Vec::new();
    let mut last_result = None;
    for interface in given.iter().map(|it| &stack.interfaces[it.entry]) {
        if interface.result.is_some() && interface.result != last_result {
            last_result = interface.result;
            let code = vec![at.leave(last_result.map(|result| at.var(result)))];
            results.push(Case { least: interface.start, code });
        }
    }
    let has_result = !results.is_empty();
    body.extend(search(start, &mut results, at));
    body.push(at.leave(has_result.then(|| at.int(0))));
    let params = std::iter::once(start).chain(slots.iter().copied()).collect();
    let merged = write::like(&program.procs[cycle.deepest], params, has_result, body);
    let merged = program.procs.push(merged);

    let mut wrappers = Vec::new();
    for (proc, Given { entry, values }) in procs.into_iter().zip(given) {
        let mut args = vec![at.int(stack.interfaces[entry].start)];
        for slot in &slots {
            let position = values.iter().position(|value| value == slot);
            args.push(position.map_or(at.int(0), |it| at.var(program.procs[proc].params[it])));
        }
        let has_result = program.procs[proc].has_result;
        let target = has_result.then(|| program.add(Var::scalar("", at.span, false)));
        let call = at.stmt(StmtKind::Call { target, callee: merged, args });
        wrappers.push(vec![call, at.leave(target.map(|target| at.var(target)))]);
    }
    Ok(wrappers)
}

/// The variables that hold the arguments of an entry when its merged procedure starts.
struct Given {
    entry: MemberId,
    values: Vec<VarId>,
}

/// For each entry, the positions among the shared procedure's parameters at which it passes its own.
/// They differ for as long as there is room, so that one entry's labels do not reach another.
fn positions(cycle: &Cycle, members: &Members) -> Vec<Vec<usize>> {
    let mut all = Vec::new();
    let mut first = 0;
    for &entry in &members.entries {
        let count = members.list[entry].params.len();
        if cycle.has_one_label || first + count >= limits::PARAMS {
            first = 0;
        }
        all.push((first..first + count).collect());
        first += count;
    }
    all
}

/// Declares the variables of the stack.
fn prologue(cycle: &Cycle, stack: &Stack, start: Expr, given: &[Given], at: Writer) -> Block {
    let mut code =
        vec![at.declare(stack.at, start), at.declare(stack.room, at.int(cycle.depth - 1))];
    let mut declared = BTreeSet::new();
    for Given { entry, values } in given {
        for (&argument, &value) in stack.interfaces[*entry].arguments.iter().zip(values) {
            if declared.insert(argument) {
                code.push(at.declare(argument, at.var(value)));
            }
        }
    }
    for interface in stack.interfaces.values() {
        for &var in interface.arguments.iter().chain(&interface.result) {
            if declared.insert(var) {
                code.push(at.declare(var, at.int(0)));
            }
        }
    }
    code
}

/// The loop, which ends when the first call returns.
fn run(
    program: &mut Program,
    cycle: &Cycle,
    stack: &mut Stack,
    members: Members,
    at: Writer,
) -> Result<tree::Stmt, Diagnostic> {
    let is_oblivious = members.list.values().any(|it| calls_obliviously(cycle, &it.body));
    let mut cases = Vec::new();
    for (id, member) in members.list {
        let code = resume::round(program, cycle, stack, id, member)?;
        cases.push(Case { least: stack.interfaces[id].start, code });
    }
    let push = vec![
        at.assign(stack.room, at.apply(stack.room, Op::Sub, 1)),
        at.assign(stack.at, at.var(stack.next)),
    ];
    let is_first_call = unplaced().apply(stack.room, Op::Eq, cycle.depth - 1);
    let pop = vec![
        at.branch(is_first_call, vec![at.stmt(StmtKind::Break(0))], Vec::new()),
        at.assign(stack.room, at.apply(stack.room, Op::Add, 1)),
        at.assign(stack.at, unplaced().element(stack.sites, stack.room)),
    ];
    let mut body = vec![at.declare(stack.next, at.int(NO_CALL))];
    body.extend(search(stack.at, &mut cases, at));
    body.push(at.branch(unplaced().var(stack.next), push, pop));
    let repeat = at.stmt(StmtKind::Loop { body, step: Vec::new(), rounds: None });
    Ok(if is_oblivious { at.stmt(StmtKind::Oblivious(vec![repeat])) } else { repeat })
}

/// Whether a recursive call stands in an `oblivious` block, which then covers all that it calls.
fn calls_obliviously(cycle: &Cycle, block: &[tree::Stmt]) -> bool {
    block.iter().any(|stmt| match &stmt.kind {
        StmtKind::Oblivious(body) => {
            let mut has_call = false;
            tree::walk(body, &mut |inner| has_call |= cycle.is_call(inner));
            has_call
        }
        _ => stmt.blocks().into_iter().any(|inner| calls_obliviously(cycle, inner)),
    })
}

/// Code for the values from `least` up to that of the next case.
struct Case {
    least: u32,
    code: Block,
}

/// Runs the case of `value`, which a binary search finds.
fn search(value: VarId, cases: &mut [Case], at: Writer) -> Block {
    match cases {
        [] => Vec::new(),
        [only] => std::mem::take(&mut only.code),
        _ => {
            let (low, high) = cases.split_at_mut(cases.len() / 2);
            let guard = unplaced().apply(value, Op::Lt, high[0].least);
            vec![at.branch(guard, search(value, low, at), search(value, high, at))]
        }
    }
}
