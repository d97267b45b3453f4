//! What an update adds and removes. Two bundles' labels have nothing to do with each other, so only
//! what a policy sees is compared: flows, ports, gates and limits.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::facts::{Facts, Flow, Gate, Port, Sink};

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
            ports: difference(&old.ports, &new.ports, |it| (it.name.clone(), it.kind, it.length)),
            gates: difference(&old.gates, &new.gates, |it| (it.name.clone(), it.bits, it.times)),
            signers: difference(&signers(old), &signers(new), String::clone),
            released_bits: change(old.released_bits, new.released_bits),
            memory: old.memory.zip(new.memory).and_then(|(old, new)| change(old, new)),
        }
    }
}
