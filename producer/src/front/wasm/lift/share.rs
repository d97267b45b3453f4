//! Lets paths of calls share code. Instances with the same labels are united first. Then a public
//! one may use a secret one's code, if no guard, address or result is raised by that.

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Label;

use super::labels::{Labels, Seeds, solve};
use crate::front::wasm::code::{Function, ProbeId};
use crate::front::wasm::facts::{Access, Instance, InstanceId, Seen};

/// Code is left apart once it is at most this many percent of the functions that it comes from.
const ENOUGH: u64 = 112;
/// The most zones between which one access may have to choose as it runs.
const PARTS: usize = 4;
/// The work that may go into trials.
const WORK: u64 = 1 << 25;

/// Instances with their labels. A caller comes before its callees.
pub struct Forest {
    pub instances: Vec<Instance>,
    pub seeds: Seeds,
    pub labels: Labels,
}

pub fn share(instances: &[Instance], seeds: &Seeds) -> Forest {
    let labels = solve(instances, seeds);
    let (mut forest, _) = quotient(instances, seeds, &patterns(instances, &labels))
        .expect("instances of one pattern can be united");

    let mut functions: Vec<_> = forest.instances.iter().map(|it| it.function.clone()).collect();
    let mut seen = FxHashSet::default();
    functions.retain(|function| seen.insert(function.id));
    let least: u64 = functions.iter().map(|function| u64::from(function.size)).sum();
    let copies = |forest: &Forest, function: &Function| -> Vec<usize> {
        let is_copy = |&index: &usize| forest.instances[index].function.id == function.id;
        (0..forest.instances.len()).filter(is_copy).collect()
    };
    let mut order: Vec<_> = functions.iter().collect();
    order.sort_by_cached_key(|function| {
        std::cmp::Reverse((copies(&forest, function).len() as u64 - 1) * u64::from(function.size))
    });

    let mut work = 0;
    for function in order {
        // The first `apart` copies can't be united with one another.
        let (mut copies, mut apart) = (copies(&forest, function), 1);
        while apart < copies.len() && work < WORK && 100 * forest.size() > ENOUGH * least {
            let united = copies[..apart].iter().find_map(|&other| {
                work += forest.labels.work;
                forest.unite(other, copies[apart])
            });
            let Some((united, numbers)) = united else {
                apart += 1;
                continue;
            };
            forest = united;
            copies.remove(apart);
            copies.iter_mut().for_each(|copy| *copy = numbers[*copy] as usize);
        }
    }
    forest
}

/// For each instance, the first that differs from it in nothing that could change a label.
fn patterns(instances: &[Instance], labels: &Labels) -> Vec<usize> {
    let (mut classes, mut known) = (vec![0; instances.len()], FxHashMap::default());
    for (index, (instance, typed)) in instances.iter().zip(&labels.instances).enumerate().rev() {
        // A constant matters where it hides a secret, or may hide the arm of a branch.
        let probes = instance.probes.values().zip(&typed.probes).zip(&typed.is_timed);
        let probes = probes.map(|((&seen, &label), &is_timed)| match seen {
            Seen::Always(value) if label != Label::EMPTY || is_timed && value <= 1 => (seen, label),
            Seen::Always(_) => (Seen::Varies, label),
            _ => (seen, label),
        });
        let access = |access: &Access| {
            let parts = access.parts.iter().map(|part| {
                (part.zone, part.reads.is_empty(), access.is_confined.then_some(part.hull))
            });
            (parts.collect::<Vec<_>>(), access.may_start_past_memory, access.split)
        };
        let pattern = (
            instance.function.id,
            (typed.context, &typed.params, &typed.stored),
            probes.collect::<Vec<_>>(),
            instance.accesses.values().map(access).collect::<Vec<_>>(),
            instance
                .callees
                .values()
                .map(|it| it.map(|it| classes[it.index()]))
                .collect::<Vec<_>>(),
        );
        classes[index] = *known.entry(pattern).or_insert(index);
    }
    classes
}

impl Forest {
    fn size(&self) -> u64 {
        self.instances.iter().map(|instance| u64::from(instance.function.size)).sum()
    }

    /// The forest with two instances as one, and each one's new number, if that does no harm.
    fn unite(&self, a: usize, b: usize) -> Option<(Forest, Vec<u32>)> {
        let mut classes: Vec<usize> = (0..self.instances.len()).collect();
        let mut callees: Vec<_> = self.instances.iter().map(|it| it.callees.clone()).collect();
        let mut pending = vec![(a, b)];
        while let Some((a, b)) = pending.pop() {
            let (a, b) = (classes[a], classes[b]);
            if a != b {
                classes.iter_mut().filter(|class| **class == b).for_each(|class| *class = a);
                let theirs = std::mem::take(&mut callees[b]);
                for (own, other) in callees[a].values_mut().zip(theirs.values().copied()) {
                    pending.extend(own.zip(other).map(|(own, other)| (own.index(), other.index())));
                    *own = own.or(other);
                }
            }
        }
        let (united, numbers) = quotient(&self.instances, &self.seeds, &classes)?;
        let is_harmless = (0..self.instances.len()).all(|index| {
            let new = numbers[index] as usize;
            let (old, probes) = (&self.labels.instances[index], &self.instances[index].probes);
            let is_root = self.seeds.calls.iter().any(|root| root.instance as usize == index);
            let is_kept = |probe: ProbeId| {
                let before = if probes[probe] == Seen::Varies {
                    old.probes[probe.index()]
                } else {
                    Label::EMPTY
                };
                probes[probe] == Seen::Never
                    || !old.is_timed[probe.index()]
                    || united.instances[new].probes[probe] != Seen::Varies
                    || united.labels.instances[new].probes[probe.index()].flows_to(before)
            };
            probes.keys().all(is_kept)
                && (!is_root || united.labels.instances[new].result == old.result)
        });
        (is_harmless && united.labels.arrays == self.labels.arrays).then_some((united, numbers))
    }
}

/// Unites each instance with the one that `classes` names, and gives each one's new number.
fn quotient(
    instances: &[Instance],
    seeds: &Seeds,
    classes: &[usize],
) -> Option<(Forest, Vec<u32>)> {
    let mut united: Vec<Option<Instance>> = vec![None; instances.len()];
    for (instance, &class) in instances.iter().zip(classes) {
        let Some(own) = &mut united[class] else {
            united[class] = Some(instance.clone());
            continue;
        };
        own.accesses
            .values()
            .zip(instance.accesses.values())
            .all(|(a, b)| agree(a, b))
            .then_some(())?;
        own.absorb(instance);
        own.accesses
            .values()
            .all(|access| access.parts.len() <= PARTS.max(parts(instance)))
            .then_some(())?;
    }

    // Callers first. Two functions that call each other on different paths would make a cycle.
    let callees = |class: usize| {
        let callees = united[class].iter().flat_map(|it| it.callees.values().flatten());
        callees.map(|&callee| classes[callee.index()])
    };
    let mut callers = vec![0; instances.len()];
    (0..instances.len()).flat_map(callees).for_each(|callee| callers[callee] += 1);
    let mut order: Vec<usize> = seeds.calls.iter().map(|root| root.instance as usize).collect();
    let mut places = vec![0; instances.len()];
    for place in 0.. {
        let Some(&class) = order.get(place) else { break };
        places[class] = place as u32;
        for callee in callees(class) {
            callers[callee] -= 1;
            order.extend((callers[callee] == 0).then_some(callee));
        }
    }
    (order.len() == united.iter().flatten().count()).then_some(())?;

    let numbers: Vec<u32> = classes.iter().map(|&class| places[class]).collect();
    let mut instances: Vec<Instance> =
        order.iter().filter_map(|&class| united[class].take()).collect();
    instances
        .iter_mut()
        .for_each(|instance| instance.renumber(|old| InstanceId::from_u32(numbers[old.index()])));
    let mut seeds = seeds.clone();
    seeds.calls.iter_mut().for_each(|root| root.instance = numbers[root.instance as usize]);
    let labels = solve(&instances, &seeds);
    Some((Forest { instances, seeds, labels }, numbers))
}

fn parts(instance: &Instance) -> usize {
    instance.accesses.values().map(|access| access.parts.len()).max().unwrap_or(0)
}

/// Whether one access can stand for both. A check must let through nothing that the run of
/// either did not follow.
fn agree(a: &Access, b: &Access) -> bool {
    let is_unused = |it: &Access| it.parts.is_empty() && !it.needs_check && !it.may_be_empty;
    let hulls =
        |it: &Access| it.parts.iter().map(|part| (part.zone, part.hull)).collect::<Vec<_>>();
    is_unused(a)
        || is_unused(b)
        || a.may_start_past_memory == b.may_start_past_memory
            && (!a.is_confined && !b.is_confined || hulls(a) == hulls(b))
}
