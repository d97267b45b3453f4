//! From labels back to a declared order of levels.

use stanch_certificate::Label;
use stanch_host::Order;

/// Chains in which one level is below another just when its label is strictly inside the other's.
fn chains(levels: &[(String, Label)]) -> Vec<Vec<&str>> {
    let below = |a: Label, b: Label| a != b && a.flows_to(b);
    let covers = |a, b| below(a, b) && !levels.iter().any(|&(_, c)| below(a, c) && below(c, b));
    let mut chains: Vec<Vec<&str>> = Vec::new();
    for (index, (name, label)) in levels.iter().enumerate() {
        let mut is_listed = false;
        for (earlier, other) in &levels[..index] {
            if covers(*label, *other) {
                chains.push(vec![name, earlier]);
            } else if covers(*other, *label) {
                match chains.last_mut() {
                    Some(chain) if chain.ends_with(&[earlier]) => chain.push(name),
                    _ => chains.push(vec![earlier, name]),
                }
            } else {
                continue;
            }
            is_listed = true;
        }
        if !is_listed {
            chains.push(vec![name]);
        }
    }
    chains
}

/// The declaration that gives exactly these names and labels: `levels` if some order does.
pub fn declaration(levels: &[(String, Label)]) -> String {
    let chains = chains(levels);
    if !chains.is_empty() && Order::new(&chains).is_ok_and(|order| order.levels() == levels) {
        let chains: Vec<String> = chains.iter().map(|chain| chain.join(" < ")).collect();
        return format!("levels {};", chains.join(", "));
    }
    let named = levels.iter().map(|(name, label)| format!(" {name} = {label}"));
    format!("labels{};", named.collect::<Vec<_>>().join(","))
}
