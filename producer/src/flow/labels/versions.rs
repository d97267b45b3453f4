//! Which version of a variable is current, and what an assignment does to it. The type systems
//! differ only here.

use std::collections::BTreeMap;

use stanch_certificate::{Kind, Label};

use super::graph::{Cause, Demand, Formal, Node, NodeInfo, Sink, Slot};
use super::rules::Rules;
use crate::analysis::env::Env;
use crate::ir::options::Typing;
use crate::ir::tree::{Assignment, Origin, Shape, VarId};

/// How variables get their labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Discipline {
    /// A variable has one label everywhere.
    Fixed,
    /// A variable without a written label takes that of what it holds.
    Flow,
    /// Flow typing that ignores every written label.
    Universal,
}

impl Discipline {
    /// Path typing starts from flow typing.
    pub fn of(typing: Typing) -> Discipline {
        if typing == Typing::Fixed { Discipline::Fixed } else { Discipline::Flow }
    }
}

/// A place where paths meet. A variable that they leave in different versions gets a new one.
pub struct Meeting {
    cause: Cause,
    last: Option<Env<Node>>,
    merged: BTreeMap<VarId, Node>,
}

impl Meeting {
    pub fn new(cause: Cause) -> Meeting {
        Meeting { cause, last: None, merged: BTreeMap::new() }
    }
}

impl Rules<'_> {
    /// Makes `node` the current version of `var`.
    pub fn start(&mut self, var: VarId, node: Node) -> Node {
        self.make_version(var, node);
        self.env.set(var, node);
        node
    }

    fn make_version(&mut self, var: VarId, node: Node) {
        self.graph.nodes[node].slot = Some(Slot::Var(var));
        self.graph.nodes[node].is_kept = self.discipline == Discipline::Fixed;
    }

    /// Whether the level of a variable's first copy follows what it holds.
    fn floats(&self, var: VarId) -> bool {
        let var = &self.program[var];
        let is_free =
            var.label.is_none() || matches!(var.origin, Origin::Port(Kind::Output | Kind::State));
        // A later run may read a static, whichever entry it calls, so each has only one version.
        var.shape == Shape::Scalar
            && var.origin != Origin::Static
            && match self.discipline {
                Discipline::Fixed => false,
                Discipline::Flow => is_free,
                Discipline::Universal => true,
            }
    }

    /// The written label that a slot's first copy keeps.
    pub fn pin(&self, slot: Slot) -> Option<Label> {
        match slot {
            Slot::Var(var) if matches!(self.program[var].shape, Shape::Table(_)) => {
                Some(Label::EMPTY)
            }
            _ if self.discipline == Discipline::Universal => None,
            Slot::Var(var) => self.program[var].fixed_label().filter(|_| !self.floats(var)),
            Slot::GateFrom(gate) => Some(self.program.gates[gate].from),
            Slot::GateTo(gate) => Some(self.program.gates[gate].to),
            Slot::Timing => self.program.timing.map(|(label, _)| label),
            Slot::Ending => self.program.ending.filter(|_| self.is_main).map(|(label, _)| label),
        }
    }

    /// A slot's version when the procedure starts. For an array it is the only one.
    pub fn entry(&mut self, slot: Slot) -> Node {
        if let Some(&node) = self.entries.get(&slot) {
            return node;
        }
        let var = if let Slot::Var(var) = slot { Some(var) } else { None };
        let is_global = var.is_none_or(|var| self.program[var].is_global());
        // After a bracketed assignment elsewhere, only the caller knows which copy is current.
        let is_unknown =
            is_global && !self.is_main && var.is_some_and(|var| self.bracketed.contains(&var));
        let pin = self.pin(slot).filter(|_| !is_unknown);
        let node = self.graph.node(Cause::Entry, []);
        self.graph.nodes[node] = NodeInfo {
            slot: Some(slot),
            base: pin.or_else(|| self.stored_label(var?)).unwrap_or(Label::EMPTY),
            is_pinned: pin.is_some(),
            is_kept: var.is_none_or(|var| !self.floats(var)),
            ..self.graph[node]
        };
        if is_global && pin.is_none() {
            self.graph.formals.push((Formal::Global(slot), node));
        }
        self.entries.insert(slot, node);
        node
    }

    /// A state port starts a run with what the last run left in it, which has its written label.
    fn stored_label(&self, var: VarId) -> Option<Label> {
        let is_state = self.program[var].origin == Origin::Port(Kind::State);
        if is_state && self.is_main && self.discipline != Discipline::Universal {
            self.program[var].fixed_label()
        } else {
            None
        }
    }

    pub fn current(&mut self, slot: Slot) -> Node {
        let version = if let Slot::Var(var) = slot { self.env.get(var) } else { None };
        version.unwrap_or_else(|| self.entry(slot))
    }

    /// The current version, which code reads.
    pub fn read(&mut self, slot: Slot) -> Node {
        let version = self.current(slot);
        self.graph.nodes[version].is_used = true;
        version
    }

    /// `value` joins a version that stays current.
    pub fn update(&mut self, version: Node, value: Node) {
        self.updated.insert(version);
        match self.graph[version] {
            NodeInfo { is_pinned: true, base, slot: Some(slot), .. } => {
                self.graph.demands.push(Demand { value, bound: base, sink: Sink::Slot(slot) });
            }
            _ => self.graph.edges.push((value, version)),
        }
    }

    /// Assigns `value`, and gives the version that then holds it.
    pub fn assign(&mut self, var: VarId, value: Node, how: Assignment) -> Node {
        let slot = Slot::Var(var);
        let kept = match how {
            Assignment::Declaration => self.pin(slot).map(|_| self.entry(slot)),
            Assignment::Plain if self.keeps(var) => Some(self.current(slot)),
            Assignment::Plain | Assignment::Bracketed => None,
        };
        let Some(version) = kept else { return self.start(var, value) };
        if how == Assignment::Declaration {
            self.env.set(var, version);
        }
        self.update(version, value);
        version
    }

    /// Whether a plain assignment leaves the current version current.
    pub fn keeps(&self, var: VarId) -> bool {
        self.env.get(var).map_or(!self.floats(var), |version| self.graph[version].is_kept)
    }

    /// The version that a path has, unless it is a local that the path has not declared.
    pub fn in_scope(&mut self, var: VarId, version: Option<Node>) -> Option<Node> {
        let is_declared = matches!(self.program[var].origin, Origin::Local | Origin::Counter);
        version.or_else(|| (!is_declared).then(|| self.entry(Slot::Var(var))))
    }

    pub fn merged(&mut self, var: VarId, cause: Cause, first: Node) -> Node {
        let merged = self.graph.node(cause, []);
        self.make_version(var, merged);
        self.merge(first, merged);
        merged
    }

    pub fn merge(&mut self, version: Node, merged: Node) {
        self.graph.edges.push((version, merged));
        self.graph.merges.push((version, merged));
    }

    /// The current path ends at `meeting`.
    pub fn arrive(&mut self, meeting: &mut Meeting) {
        if !std::mem::take(&mut self.is_reachable) {
            return;
        }
        let Some(last) = meeting.last.replace(self.env.clone()) else { return };
        for (var, versions) in last.differences(&self.env) {
            if let [Some(old), Some(new)] = versions.map(|version| self.in_scope(var, version))
                && old != new
            {
                let merged = *meeting
                    .merged
                    .entry(var)
                    .or_insert_with(|| self.merged(var, meeting.cause, old));
                self.merge(new, merged);
            }
        }
    }

    /// Goes on from a meeting, if any path reached it.
    pub fn resume(&mut self, meeting: Meeting) {
        let Some(env) = meeting.last else { return };
        self.env = env;
        self.is_reachable = true;
        for (var, merged) in meeting.merged {
            self.env.set(var, merged);
        }
    }
}
