//! Tells whether a state that was stored under one policy may be given under another.

use stanch_certificate::limits;

use crate::hash::Hash;
use crate::{Interface, Kind, Label, Policy};

/// A hash of a state's name, type and level, and of the policy's order of levels. Gives `None` if the
/// policy has no such state.
///
/// Store it beside the state. If a new policy gives another tag, or none, erase the state, since the
/// next run might reveal it to someone who may not see it. Its length plays no part, and neither does
/// the sequence in which the policy happens to list its levels.
pub fn state_tag(policy: &Policy<'_>, name: &str) -> Option<[u8; 8]> {
    let state = policy.port(name).filter(|port| port.kind == Kind::State)?;
    let interface = policy.interface();
    let ranks = ranks(interface);
    let mut hash = Hash::default();
    add_name(&mut hash, name);
    hash.add(&[state.element as u8]);
    for label in [state.source, state.sink] {
        hash.add(&levels_above(label, interface, &ranks));
        // A binary policy need not name its levels, and then only the label's own bits tell.
        if !interface.levels().any(|(_, level)| level == label) {
            hash.add(&label.bits().to_le_bytes());
        }
    }
    for rank in 0..limits::LEVELS as u8 {
        for ((name, label), _) in interface.levels().zip(ranks).filter(|(_, own)| *own == rank) {
            add_name(&mut hash, name);
            hash.add(&levels_above(label, interface, &ranks));
        }
    }
    Some(hash.finish())
}

/// For each level, its place in the alphabetical order of the names.
type Ranks = [u8; limits::LEVELS as usize];

fn ranks(interface: &Interface<'_>) -> Ranks {
    let mut ranks = [0; _];
    for (rank, (name, _)) in ranks.iter_mut().zip(interface.levels()) {
        *rank = interface.levels().filter(|(other, _)| *other < name).count() as u8;
    }
    ranks
}

/// A bit for the rank of each level that may see `label`.
fn levels_above(label: Label, interface: &Interface<'_>, ranks: &Ranks) -> [u8; 8] {
    let mut set = 0u64;
    for ((_, level), &rank) in interface.levels().zip(ranks) {
        if label.flows_to(level) {
            set |= 1u64.wrapping_shl(rank.into());
        }
    }
    set.to_le_bytes()
}

/// No name holds a space, so one name can't run into the next field.
fn add_name(hash: &mut Hash, name: &str) {
    hash.add(name.as_bytes());
    hash.add(b" ");
}
