//! What a bundle's gates can release over all its runs, for `verify` and `audit`.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::json;
use stanch_layers::{Budget, Bundle, Kind, Policy, Port};

use crate::text::counted;
use crate::{level_name, period};

pub struct Total {
    /// Each gate with the policy's bits, since an update may use them all.
    gates: Vec<(String, u64, Option<Budget>)>,
    /// Why the budgets do not bound what leaves.
    gaps: Vec<String>,
}

impl Total {
    pub fn of(bundle: &Bundle<'_>, policy: &Policy<'_>) -> Total {
        let budgets =
            BTreeMap::from_iter(policy.budgets().map(|(gate, budget)| (gate.name, budget)));
        let (mut gates, mut gaps) = (Vec::new(), Vec::new());
        for gate in policy.interface().ports() {
            if gate.kind != Kind::Gate || bundle.interface.find(gate.name).is_none() {
                continue;
            }
            let (name, budget) = (gate.name, budgets.get(gate.name).copied());
            gates.push((name.to_owned(), gate.size.into(), budget));
            if budget.is_none() {
                gaps.push(format!("gate `{name}` has no budget, so its runs add up without end"));
            } else if let Some(timing) = policy.timing().filter(|it| !it.flows_to(gate.source)) {
                let (timing, to) = (level_name(policy, timing), level_name(policy, gate.source));
                gaps.push(format!(
                    "`timing` is {timing}, so traps can tell {to} more than gate `{name}` does"
                ));
            }
        }
        match policy.timing() {
            None => gaps.push(
                "the policy has no `timing`, so time and traps can leak outside any budget".into(),
            ),
            // Whoever reads an output sees whether a run gave it, with or without a gate.
            Some(timing) if gaps.is_empty() => {
                let is_below =
                    |port: &Port<'_>| port.kind.is_output() && !timing.flows_to(port.sink);
                gaps.extend(policy.interface().ports().find(is_below).map(|port| {
                    let [timing, level] = [timing, port.sink].map(|it| level_name(policy, it));
                    format!(
                        "`timing` is {timing}, so traps can tell {level} more than `{}` does",
                        port.name
                    )
                }));
            }
            Some(_) => {}
        }
        Total { gates, gaps }
    }

    pub fn holds(&self) -> bool {
        self.gaps.is_empty()
    }

    /// The total, and then each reason why it does not hold.
    pub fn lines(&self) -> Vec<String> {
        let mut by_period = BTreeMap::new();
        for (_, bits, budget) in &self.gates {
            if let Some(budget) = budget {
                *by_period.entry(budget.period).or_default() += bits * u64::from(budget.uses);
            }
        }
        let parts = by_period.into_iter().map(|(seconds, bits)| {
            let span = seconds.map_or("until the owner refills".into(), period::spoken);
            format!("{} {span}", counted(bits, "bit"))
        });
        let sum = Vec::from_iter(parts).join(", and ");
        let first = match (sum.is_empty(), self.holds()) {
            (true, true) => "nothing, however often it runs".into(),
            (true, false) => "none holds across runs:".into(),
            (false, true) => format!("at most {sum}"),
            (false, false) => format!("budgets allow at most {sum}, but that total does not hold:"),
        };
        [vec![first], self.gaps.clone()].concat()
    }

    /// The same on one line.
    pub fn sentence(&self) -> String {
        let lines = self.lines();
        format!("{} {}", lines[0], lines[1..].join("; ")).trim_end().into()
    }
}

impl Serialize for Total {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let gate = |(name, bits, budget): &(String, u64, Option<Budget>)| {
            json!({
                "name": name,
                "budget": budget.map(|it| it.uses),
                "per": budget.and_then(|it| it.period),
                "bits": budget.map(|it| bits * u64::from(it.uses)),
            })
        };
        json!({ "holds": self.holds(), "gaps": self.gaps, "gates": Vec::from_iter(self.gates.iter().map(gate)) }).serialize(serializer)
    }
}
