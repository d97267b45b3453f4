//! What an update adds and removes. Two bundles' labels have nothing to do with each other, so they
//! are not compared. Flows, ports, gates, limits and computations are.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use stanch::{Bundle, Label};

use super::code::{Computation, Inputs};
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
    pub new_trap: Option<Inputs>,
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
    let mut beyond = Vec::new();
    for flow in these {
        let mut sources = flow.sources.clone();
        if let Some(known) = known.get(&flow.sink) {
            sources.retain(|source| known.binary_search(source).is_err());
        }
        if !sources.is_empty() {
            beyond.push(Flow { sink: flow.sink.clone(), sources });
        }
    }
    beyond
}

/// The parts that a run uses and that are not exactly the same, whether or not any gate or output cares.
pub fn differing(old: &Bundle<'_>, new: &Bundle<'_>) -> Vec<&'static str> {
    let (Some(old_module), Some(new_module)) = (Module::decode(old), Module::decode(new)) else {
        // What can't be decoded differs in every part.
        return vec!["code", "registers", "ports"];
    };
    let mut parts = Vec::new();
    if old.code != new.code || !old.procedures.iter().eq(new.procedures.iter()) {
        parts.push("code");
    }
    if !unlabelled_registers(&old_module).eq(unlabelled_registers(&new_module)) {
        parts.push("registers");
    }
    if !wiring(&old_module).eq(wiring(&new_module)) || old_module.entries != new_module.entries {
        parts.push("ports");
    }
    parts
}

fn unlabelled_registers(module: &Module) -> impl Iterator<Item = Register> {
    module.registers.iter().map(|register| Register { label: Label::EMPTY, ..register.clone() })
}

/// Each port's name and registers. A gate has only its name, since its limits are compared elsewhere.
fn wiring(module: &Module) -> impl Iterator<Item = (&str, Option<Role>)> {
    module.ports.iter().map(|port| match port.role {
        Role::Gate { .. } => (&*port.name, None),
        role => (&*port.name, Some(role)),
    })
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
                (it.name.clone(), it.keyword(), it.length, it.element)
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
