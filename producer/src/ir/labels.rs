//! Labels by the names of their levels. Names may come from a stranger, so they may repeat and need
//! not form an order.

use std::collections::BTreeMap;

use stanch_certificate::Label;

/// Bytes in the longest label that is shown by names. The longest in bits has 246.
const LONGEST: usize = 256;

/// The first level of that name.
pub fn named(levels: &[(String, Label)], name: &str) -> Option<Label> {
    levels.iter().find(|(known, _)| known == name).map(|&(_, label)| label)
}

/// The greatest levels in `label`, and their union.
pub fn parts(levels: &[(String, Label)], label: Label) -> (Vec<&str>, Label) {
    let mut below: Vec<_> = levels.iter().filter(|(_, level)| level.flows_to(label)).collect();
    below.sort_by_key(|(_, level)| level.bits().count_zeros());
    let mut parts = Vec::new();
    let mut covered = Label::EMPTY;
    for (name, level) in below {
        if (parts.is_empty() || !level.flows_to(covered)) && named(levels, name) == Some(*level) {
            covered |= *level;
            parts.push(name.as_str());
        }
    }
    (parts, covered)
}

/// A spelling that reads back as `label`: a name, a union of names, or the bits.
pub fn show(levels: &[(String, Label)], label: Label) -> String {
    let (parts, covered) = parts(levels, label);
    // A stranger could make a union thousands of characters long, and use it on every line.
    let union = parts.join(" | ");
    if covered == label && (1..=LONGEST).contains(&union.len()) { union } else { label.to_string() }
}

/// Chains that put each level below those directly above it.
pub fn chains(names: &BTreeMap<Label, String>) -> Vec<String> {
    let labels = || names.keys().copied();
    let mut chains: Vec<Vec<Label>> = Vec::new();
    // Labels ascend by their bits, so a chain that ends in `lower` has been made already.
    for upper in labels() {
        let below = || labels().filter(|&lower| is_below(lower, upper));
        for lower in below().filter(|&lower| !below().any(|other| is_below(lower, other))) {
            match chains.iter_mut().find(|chain| chain.last() == Some(&lower)) {
                Some(chain) => chain.push(upper),
                None => chains.push(vec![lower, upper]),
            }
        }
        if below().next().is_none() {
            chains.push(vec![upper]);
        }
    }
    let spell = |chain: Vec<Label>| {
        chain.iter().map(|label| names[label].as_str()).collect::<Vec<_>>().join(" < ")
    };
    chains.into_iter().map(spell).collect()
}

fn is_below(lower: Label, upper: Label) -> bool {
    lower != upper && lower.flows_to(upper)
}
