//! What an update adds and removes. Two bundles' labels have nothing to do with each other, so they
//! are not compared. Flows, ports, gates, limits and computations are.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use stanch::Bundle;

use super::code::{Computation, Values};
use super::facts::{Facts, Flow, Gate, Port, Sink};
use crate::ir::bytecode::{Module, Register, Role};

#[derive(Serialize)]
pub struct Changes {
    pub file: String,
    pub digest: String,
    pub name: Option<Change<String>>,
    pub release: Option<Change<u64>>,
    /// `None` if the new bundle fails the check.
    pub flows: Option<Difference<Flow>>,
    pub ports: Difference<Port>,
    pub gates: Difference<Gate>,
    pub signers: Difference<String>,
    pub released_bits: Option<Change<u64>>,
    pub memory: Option<Change<u64>>,
    /// `None` if the code of either bundle is not recovered.
    pub computations: Option<Vec<Computation>>,
    /// Inputs on which the old bundle ends well and the new one traps. Any other is zero.
    pub new_trap: Option<Values>,
    pub differs: Vec<&'static str>,
}

#[derive(Serialize)]
pub struct Change<T> {
    pub old: T,
    pub new: T,
}

/// Something that changed is removed in its old form, and added in its new one.
#[derive(Serialize)]
pub struct Difference<T> {
    pub added: Vec<T>,
    pub removed: Vec<T>,
}

fn change<T: PartialEq>(old: T, new: T) -> Option<Change<T>> {
    (old != new).then_some(Change { old, new })
}

fn difference<T: Clone, K: Ord>(old: &[T], new: &[T], key: impl Fn(&T) -> K) -> Difference<T> {
    let without = |these: &[T], those: &[T]| {
        let known: BTreeSet<K> = those.iter().map(&key).collect();
        these.iter().filter(|&it| !known.contains(&key(it))).cloned().collect()
    };
    Difference { added: without(new, old), removed: without(old, new) }
}

/// The pairs of a source and a sink that `these` have and `those` lack.
fn flows_beyond(these: &[Flow], those: &[Flow]) -> Vec<Flow> {
    let known: BTreeMap<&Sink, &[String]> =
        those.iter().map(|flow| (&flow.sink, &flow.sources[..])).collect();
    let beyond = |flow: &Flow| {
        let known = known.get(&flow.sink).copied().unwrap_or_default();
        let sources = flow.sources.iter().filter(|source| known.binary_search(source).is_err());
        Flow { sink: flow.sink.clone(), sources: sources.cloned().collect() }
    };
    these.iter().map(beyond).filter(|flow| !flow.sources.is_empty()).collect()
}

/// The parts that a run uses and that are not exactly the same, whether or not any gate or output cares.
pub fn differing(old: &Bundle<'_>, new: &Bundle<'_>) -> Vec<&'static str> {
    let has_same_code = old.code == new.code && old.procedures.iter().eq(new.procedures.iter());
    let [old, new] = [old, new].map(|bundle| Module::decode(bundle).unwrap_or_default());
    let data = |module: &Module| {
        let unlabelled = |it: &Register| Register { label: Default::default(), ..it.clone() };
        Vec::from_iter(module.registers.iter().map(unlabelled))
    };
    let wiring = |module: &Module| {
        let ports = module.ports.iter().map(|it| {
            (it.name.clone(), Some(it.role).filter(|it| !matches!(it, Role::Gate { .. })))
        });
        Vec::from_iter(ports)
    };
    let parts = [
        ("code", has_same_code),
        ("registers", data(&old) == data(&new)),
        ("ports", wiring(&old) == wiring(&new)),
    ];
    parts.into_iter().filter(|part| !part.1).map(|part| part.0).collect()
}

impl Changes {
    pub fn new(file: &str, old: &Facts, new: &Facts) -> Changes {
        let signers = |facts: &Facts| -> Vec<String> {
            facts.signatures.iter().filter(|it| it.genuine).map(|it| it.key.clone()).collect()
        };
        Changes {
            file: file.to_owned(),
            digest: old.digest.clone(),
            name: change(old.name.clone(), new.name.clone()),
            release: change(old.release, new.release),
            flows: old.flows.as_ref().zip(new.flows.as_ref()).map(|(old, new)| Difference {
                added: flows_beyond(new, old),
                removed: flows_beyond(old, new),
            }),
            ports: difference(&old.ports, &new.ports, |it| {
                (it.name.clone(), it.kind, it.length, it.element)
            }),
            gates: difference(&old.gates, &new.gates, |it| (it.name.clone(), it.bits, it.times)),
            signers: difference(&signers(old), &signers(new), String::clone),
            released_bits: change(old.released_bits, new.released_bits),
            memory: old.memory.zip(new.memory).and_then(|(old, new)| change(old, new)),
            computations: None,
            new_trap: None,
            differs: Vec::new(),
        }
    }
}
