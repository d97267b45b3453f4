//! Lets paths of calls share code. The analysis gives a function an instance for each path that
//! reaches it, and each instance that is left becomes a procedure.
//!
//! ```text
//! mix(&key_state)     mix(&key_state)     mix(&nonce_state)     three instances
//!        └──── one pattern ────┘                  │             two: the same labels everywhere
//!                   └───────── a trial ───────────┘             one, if that does no harm
//! ```
//!
//! A trial makes the public instance use the secret one's code, and finds the labels again. It does
//! harm if that raises a guard, an address, a result or an array of the program.

use std::cmp::Reverse;
use std::rc::Rc;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Label;

use super::flows::{Flows, InstanceFlows, Instances, Pieces, Seeds};
use super::sketch::{Use, Watch};
use crate::analysis::budget::Budget;
use crate::front::wasm::code::{AccessId, Function, FunctionId};
use crate::front::wasm::facts::{Access, Hull, Instance, InstanceId, Seen, Split, Zone};
use crate::ir::diagnostic::Diagnostic;

/// Code is left apart once it is at most this many percent of the functions that it comes from.
const ENOUGH: u64 = 112;
/// The most zones between which one access may have to choose as it runs.
const PARTS: usize = 4;
/// The work that may go into trials.
const WORK: u64 = 1 << 24;

/// Instances with their labels. A caller comes before its callees.
pub struct Forest {
    pub instances: Instances,
    pub seeds: Seeds,
    pub flows: Flows,
}

/// For each instance, another: the one that stands for its class, or its new id.
type Mapping = PrimaryMap<InstanceId, InstanceId>;

/// Instances with each class made one.
struct Quotient {
    instances: Instances,
    seeds: Seeds,
    new_ids: Mapping,
}

pub fn share(instances: &Instances, seeds: &Seeds) -> Result<Forest, Diagnostic> {
    let classes = classes_by_pattern(instances, &Flows::new(instances, seeds, Watch::All)?);
    let Quotient { instances, seeds, .. } =
        quotient(instances, seeds, &classes).expect("instances of one pattern can be united");
    let flows = Flows::new(&instances, &seeds, Watch::Timed)?;
    let mut forest = Forest { instances, seeds, flows };

    let mut functions = forest.functions();
    let least: u64 = functions.iter().map(|function| u64::from(function.size)).sum();
    // The functions with the most to save come first.
    functions.sort_by_cached_key(|function| {
        Reverse((forest.copies(function.id).len() as u64 - 1) * u64::from(function.size))
    });
    let mut budget = Budget::new(WORK);
    for function in functions {
        let mut copies = forest.copies(function.id);
        // This many copies at the front can't be united with one another.
        let mut apart = 1;
        while apart < copies.len() && !budget.is_exceeded() && 100 * forest.size() > ENOUGH * least
        {
            let trial = |&other: &InstanceId| forest.unite(other, copies[apart], &mut budget);
            let Some((united, new_ids)) = copies[..apart].iter().find_map(trial) else {
                apart += 1;
                continue;
            };
            forest = united;
            copies.remove(apart);
            for copy in &mut copies {
                *copy = new_ids[*copy];
            }
        }
    }
    Ok(forest)
}

/// All of an instance that could change a label.
#[derive(PartialEq, Eq, Hash)]
struct Pattern<'f> {
    function: FunctionId,
    context: Label,
    params: &'f [Label],
    stored: &'f PrimaryMap<AccessId, Pieces<Label>>,
    probes: Vec<(Seen, Label)>,
    accesses: Vec<AccessPattern>,
    /// The class of each callee.
    callees: Vec<Option<InstanceId>>,
}

#[derive(PartialEq, Eq, Hash)]
struct AccessPattern {
    parts: Vec<PartPattern>,
    may_start_past_memory: bool,
    split: Split,
}

#[derive(PartialEq, Eq, Hash)]
struct PartPattern {
    zone: Zone,
    reads_a_store: bool,
    /// The addresses to which the access is confined, if it is.
    confined_to: Option<Hull>,
}

fn classes_by_pattern(instances: &Instances, flows: &Flows) -> Mapping {
    let mut classes: Mapping = instances.keys().collect();
    let mut known = FxHashMap::default();
    // Callees come first in this order, so they have their classes.
    for (id, instance) in instances.iter().rev() {
        let own = &flows.instances[id];
        let pattern = Pattern {
            function: instance.function.id,
            context: own.context,
            params: &own.params,
            stored: &own.stored,
            probes: probe_patterns(instance, own),
            accesses: instance.accesses.values().map(access_pattern).collect(),
            callees: instance.callees.values().map(|it| it.map(|callee| classes[callee])).collect(),
        };
        classes[id] = *known.entry(pattern).or_insert(id);
    }
    classes
}

fn probe_patterns(instance: &Instance, flows: &InstanceFlows) -> Vec<(Seen, Label)> {
    let mut patterns = Vec::new();
    for (probe, &seen) in &instance.probes {
        let label = flows.probes[probe];
        // A constant matters where it hides a secret, or may hide the arm of a branch.
        let matters =
            |value: u64| label != Label::EMPTY || flows.uses[probe] != Use::Data && value <= 1;
        patterns.push(match seen {
            Seen::Always(value) if !matters(value) => (Seen::Varies, label),
            _ => (seen, label),
        });
    }
    patterns
}

fn access_pattern(access: &Access) -> AccessPattern {
    let parts = access.parts.iter().map(|part| PartPattern {
        zone: part.zone,
        reads_a_store: !part.reads.is_empty(),
        confined_to: access.is_confined.then_some(part.hull),
    });
    let Access { may_start_past_memory, split, .. } = *access;
    AccessPattern { parts: parts.collect(), may_start_past_memory, split }
}

impl Forest {
    fn size(&self) -> u64 {
        self.instances.values().map(|instance| u64::from(instance.function.size)).sum()
    }

    fn functions(&self) -> Vec<Rc<Function>> {
        let mut seen = FxHashSet::default();
        let all = self.instances.values().map(|instance| &instance.function);
        all.filter(|function| seen.insert(function.id)).cloned().collect()
    }

    fn copies(&self, function: FunctionId) -> Vec<InstanceId> {
        self.instances.keys().filter(|&id| self.instances[id].function.id == function).collect()
    }

    /// The forest with two instances as one, and each one's new id, if that does no harm.
    fn unite(
        &self,
        a: InstanceId,
        b: InstanceId,
        budget: &mut Budget,
    ) -> Option<(Forest, Mapping)> {
        budget.spend(self.flows.work);
        let Quotient { instances, seeds, new_ids } =
            quotient(&self.instances, &self.seeds, &self.classes_with(a, b))?;
        let flows = Flows::new(&instances, &seeds, Watch::Timed).ok()?;
        let united = Forest { instances, seeds, flows };
        self.is_as_good(&united, &new_ids).then_some((united, new_ids))
    }

    /// The classes in which `a` is `b`. Where two instances are one, so are their callees.
    fn classes_with(&self, a: InstanceId, b: InstanceId) -> Mapping {
        let mut classes: UnionFind<usize> = UnionFind::new(self.instances.len());
        let mut callees: Vec<_> = self.instances.values().map(|it| it.callees.clone()).collect();
        let mut pending = vec![(a, b)];
        while let Some((a, b)) = pending.pop() {
            let [a, b] = [a, b].map(|id| classes.find(id.index()));
            if !classes.union(a, b) {
                continue;
            }
            let mut united = std::mem::take(&mut callees[a]);
            for (call, own) in &mut united {
                match (*own, callees[b][call]) {
                    (Some(own), Some(theirs)) => pending.push((own, theirs)),
                    (None, theirs) => *own = theirs,
                    (Some(_), None) => {}
                }
            }
            callees[classes.find(a)] = united;
        }
        classes.into_labeling().into_iter().map(InstanceId::new).collect()
    }

    /// Whether `united` raises nothing that is timed, and nothing that the program sees.
    fn is_as_good(&self, united: &Forest, new_ids: &Mapping) -> bool {
        let keeps_result = |root: InstanceId| {
            united.flows.instances[new_ids[root]].result == self.flows.instances[root].result
        };
        united.flows.arrays == self.flows.arrays
            && self.seeds.roots.iter().all(|root| keeps_result(root.instance))
            && new_ids.iter().all(|(old, &new)| self.keeps_timing(old, united, new))
    }

    fn keeps_timing(&self, old: InstanceId, united: &Forest, new: InstanceId) -> bool {
        let flows = &self.flows.instances[old];
        self.instances[old].probes.iter().all(|(probe, &seen)| {
            let before = match seen {
                Seen::Never => return true,
                Seen::Always(_) => Label::EMPTY,
                Seen::Varies => flows.probes[probe],
            };
            flows.uses[probe] == Use::Data
                || united.instances[new].probes[probe] != Seen::Varies
                || united.flows.instances[new].probes[probe].flows_to(before)
        })
    }
}

/// Makes one instance of each class, if they can be united.
fn quotient(instances: &Instances, seeds: &Seeds, classes: &Mapping) -> Option<Quotient> {
    let mut united: SecondaryMap<InstanceId, Option<Instance>> = SecondaryMap::new();
    for (id, instance) in instances {
        match &mut united[classes[id]] {
            Some(own) => absorb(own, instance)?,
            none => *none = Some(instance.clone()),
        }
    }
    let order = callers_first(&united, classes)?;
    let mut places: SecondaryMap<InstanceId, Option<InstanceId>> = SecondaryMap::new();
    let mut instances = Instances::new();
    for class in order {
        places[class] = Some(instances.push(united[class].take().expect("a class comes once")));
    }
    let new_ids: Mapping =
        classes.values().map(|&class| places[class].expect("each class has a place")).collect();
    for instance in instances.values_mut() {
        instance.renumber(|old| new_ids[old]);
    }
    let mut seeds = seeds.clone();
    for root in &mut seeds.roots {
        root.instance = new_ids[root.instance];
    }
    Some(Quotient { instances, seeds, new_ids })
}

/// It is `None` if one procedure can't do the work of both.
fn absorb(own: &mut Instance, other: &Instance) -> Option<()> {
    if !own.accesses.iter().all(|(id, access)| agree(access, &other.accesses[id])) {
        return None;
    }
    own.absorb(other);
    (most_parts(own) <= PARTS.max(most_parts(other))).then_some(())
}

fn most_parts(instance: &Instance) -> usize {
    instance.accesses.values().map(|access| access.parts.len()).fold(0, usize::max)
}

/// Whether one access can stand for both. A check must let through nothing that the run of
/// either did not follow.
fn agree(a: &Access, b: &Access) -> bool {
    let is_unused = |it: &Access| it.parts.is_empty() && !it.needs_check && !it.may_be_empty;
    if is_unused(a) || is_unused(b) {
        return true;
    }
    let [ours, theirs] = [a, b].map(|it| it.parts.iter().map(|part| (part.zone, part.hull)));
    let is_confined = a.is_confined || b.is_confined;
    a.may_start_past_memory == b.may_start_past_memory && (!is_confined || ours.eq(theirs))
}

/// The classes in an order in which each comes before those that it calls. There is none if two
/// functions call each other, on different paths.
fn callers_first(
    united: &SecondaryMap<InstanceId, Option<Instance>>,
    classes: &Mapping,
) -> Option<Vec<InstanceId>> {
    let node = |id: InstanceId| NodeIndex::new(id.index());
    let mut calls: DiGraph<InstanceId, ()> = DiGraph::new();
    for id in classes.keys() {
        calls.add_node(id);
    }
    for (class, instance) in united.iter() {
        let Some(instance) = instance else { continue };
        for &callee in instance.callees.values().flatten() {
            calls.add_edge(node(class), node(classes[callee]), ());
        }
    }
    let order = petgraph::algo::toposort(&calls, None).ok()?;
    Some(order.into_iter().map(|node| calls[node]).filter(|&id| united[id].is_some()).collect())
}
