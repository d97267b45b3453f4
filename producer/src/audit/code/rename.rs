//! From slots to values, after Cytron and others, "Efficiently Computing Static Single Assignment Form
//! and the Control Dependence Graph".

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::dominance::Dominance;
use super::graph::{Kind, Slot, Value};
use super::lift::Lifter;
use crate::ir::bytecode::Procedure;

/// The value that each slot holds at some place in one procedure.
struct Scope {
    entry_block: usize,
    entries: BTreeMap<Slot, Value>,
    held: FxHashMap<Slot, Vec<Value>>,
}

impl Lifter {
    /// Renames the procedure that was lifted last, and finds what it takes from its caller and leaves to it.
    pub(super) fn assign_once(
        &mut self,
        procedure: &Procedure,
        dominance: &Dominance,
    ) -> Option<()> {
        let (routine, registers) = (self.graph.main(), self.graph.module.registers.len());
        let blocks = self.graph.routines[routine].blocks.clone();
        let written = self.place_phis(blocks.start, dominance)?;
        let mut left: BTreeSet<Slot> =
            written.into_iter().filter(|&slot| slot < registers).collect();
        if routine + 1 == self.graph.module.procedures.len() {
            left.extend(
                self.graph.module.ports.iter().filter_map(|it| it.role.output()).map(Slot::from),
            );
        }
        let stack = |count: usize| registers..registers + count;
        let left: Vec<Slot> = stack(procedure.results.len()).chain(left).collect();

        let mut scope = Scope {
            entry_block: blocks.start,
            entries: BTreeMap::new(),
            held: FxHashMap::default(),
        };
        stack(procedure.params.len())
            .try_for_each(|slot| self.look_up(&mut scope, slot).map(drop))?;
        // What a procedure leaves if it never returns is of no account.
        let nothing = self.node(Kind::Constant(0), Vec::new(), None, 0)?;
        let mut exits: Vec<(Slot, Value)> = left.into_iter().map(|slot| (slot, nothing)).collect();
        let children = dominance.children();
        let mut pending = vec![(0, true)];
        while let Some((at, enters)) = pending.pop() {
            let block = blocks.start + at;
            if enters {
                self.rename(&mut scope, block)?;
                if block + 1 == blocks.end {
                    for (slot, value) in &mut exits {
                        *value = self.look_up(&mut scope, *slot)?;
                    }
                }
                pending.push((at, false));
                pending.extend(children[at].iter().rev().map(|&child| (child, true)));
            } else {
                let block = &self.graph.blocks[block];
                for slot in block
                    .phis
                    .iter()
                    .chain(&block.nodes)
                    .filter_map(|&it| self.graph.nodes[it].slot)
                {
                    scope.held.get_mut(&slot)?.pop();
                }
            }
        }

        // A register that no other procedure knows, and that is set before it is read, is a local.
        let mut live = FxHashSet::default();
        let own = self.graph.blocks[blocks].iter().flat_map(|block| block.nodes.iter().copied());
        self.reach(own.collect(), &mut live);
        let is_shared = |slot: Slot, live: &FxHashSet<Value>| {
            slot >= registers
                || !self.is_private[slot]
                || scope.entries.get(&slot).is_some_and(|it| live.contains(it))
        };
        exits.retain(|exit| is_shared(exit.0, &live));
        self.reach(exits.iter().map(|exit| exit.1).collect(), &mut live);
        let (params, taken) = (scope.entries.range(registers..), scope.entries.range(..registers));
        let entries: Vec<Value> =
            params.chain(taken.filter(|it| live.contains(it.1))).map(|it| *it.1).collect();
        for (place, &entry) in entries.iter().enumerate() {
            self.graph.nodes[entry].kind = Kind::Entry(place);
        }
        let routine = &mut self.graph.routines[routine];
        (routine.entries, routine.exits) = (entries, exits);
        Some(())
    }

    /// Gives the slots that the procedure writes.
    fn place_phis(&mut self, base: usize, dominance: &Dominance) -> Option<Vec<Slot>> {
        let mut writers: BTreeMap<Slot, Vec<usize>> = BTreeMap::new();
        for (at, block) in self.graph.blocks[base..].iter().enumerate() {
            let slots = block.nodes.iter().filter_map(|&it| self.graph.nodes[it].slot);
            slots.for_each(|slot| writers.entry(slot).or_default().push(at));
        }
        let (written, registers) =
            (writers.keys().copied().collect(), self.graph.module.registers.len());
        let mut last_met = vec![usize::MAX; dominance.parents.len()];
        for (slot, mut pending) in writers {
            pending.dedup();
            while let Some(writer) = pending.pop() {
                self.work.spend(dominance.frontiers[writer].len())?;
                for &meeting in &dominance.frontiers[writer] {
                    let block = base + meeting;
                    if std::mem::replace(&mut last_met[meeting], slot) == slot {
                        continue;
                    } else if slot < registers + self.heights[block] {
                        let operands = vec![slot; self.graph.blocks[block].previous.len()];
                        let phi = self.node(Kind::Phi, operands, Some(slot), block)?;
                        self.graph.blocks[block].phis.push(phi);
                    }
                    pending.push(meeting);
                }
            }
        }
        Some(written)
    }

    fn rename(&mut self, scope: &mut Scope, block: usize) -> Option<()> {
        let own = &self.graph.blocks[block];
        for value in [&own.phis[..], &own.nodes].concat() {
            let node = &self.graph.nodes[value];
            for at in 0..if node.kind == Kind::Phi { 0 } else { node.operands.len() } {
                self.resolve(scope, value, at)?;
            }
            self.graph.order.push(value);
            self.graph.nodes[value]
                .slot
                .into_iter()
                .for_each(|slot| scope.held.entry(slot).or_default().push(value));
        }
        for next in self.graph.blocks[block].next.clone() {
            let edge = self.graph.blocks[next].previous.binary_search(&block).ok()?;
            self.graph.blocks[next]
                .phis
                .clone()
                .into_iter()
                .try_for_each(|phi| self.resolve(scope, phi, edge))?;
        }
        Some(())
    }

    fn resolve(&mut self, scope: &mut Scope, user: Value, at: usize) -> Option<()> {
        let operand = self.graph.nodes[user].operands[at];
        if operand < self.slots && self.graph.nodes[operand].kind == Kind::Copy {
            self.graph.nodes[user].operands[at] = self.look_up(scope, operand)?;
        }
        Some(())
    }

    fn look_up(&mut self, scope: &mut Scope, slot: Slot) -> Option<Value> {
        if let Some(&value) =
            scope.held.get(&slot).and_then(|it| it.last()).or(scope.entries.get(&slot))
        {
            return Some(value);
        }
        let entry = self.node(Kind::Entry(0), Vec::new(), Some(slot), scope.entry_block)?;
        scope.entries.insert(slot, entry);
        self.graph.order.push(entry);
        Some(entry)
    }

    fn reach(&self, mut pending: Vec<Value>, live: &mut FxHashSet<Value>) {
        while let Some(value) = pending.pop() {
            if live.insert(value) {
                pending.extend(&self.graph.nodes[value].operands);
            }
        }
    }
}
