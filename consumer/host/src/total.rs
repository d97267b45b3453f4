//! What a bundle's gates can release over all its runs, for `verify` and `audit`.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::json;
use stanch_layers::{Budget, Bundle, Kind, Label, Policy, Port};

use crate::text::counted;
use crate::{level_name, period};

/// What a policy with neither setting allows, and what to add.
pub const NO_ENDING: &str = "with neither `ending` nor `timing`, traps and time can leak what the gates \
                             do not; set `ending` to the lowest level";

/// What `ending` leaves to the device.
const DUTY: &str = "the firmware must hold what lower levels see until each run's deadline";

pub struct Total {
    /// Each gate with the policy's bits, since an update may use them all.
    gates: Vec<(String, u64, Option<Budget>)>,
    /// Why the budgets do not bound what leaves.
    gaps: Vec<String>,
    /// Whether some level sees how a run ends, and may not see how long it takes.
    needs_deadline: bool,
}

/// Says so if the policy lets traps depend on more than `level` may see. A level that sees either
/// setting sees how a run ends.
fn traps_tell(policy: &Policy<'_>, level: Label) -> Option<String> {
    let mut settings = Vec::new();
    for (name, setting) in [("ending", policy.ending()), ("timing", policy.timing())] {
        match setting {
            Some(setting) if setting.flows_to(level) => return None,
            Some(setting) => settings.push(format!("`{name}` is {}", level_name(policy, setting))),
            None => {}
        }
    }
    // A policy with neither has a sentence of its own.
    if settings.is_empty() {
        return None;
    }
    Some(format!("{}, so traps can tell {}", settings.join(" and "), level_name(policy, level)))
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
            } else if let Some(leak) = traps_tell(policy, gate.source) {
                gaps.push(format!("{leak} more than gate `{name}` does"));
            }
        }
        if policy.ending().is_none() && policy.timing().is_none() {
            gaps.push(NO_ENDING.into());
        } else if gaps.is_empty() {
            // Whoever reads an output sees whether a run gave it, with or without a gate.
            let mut outputs = policy.interface().ports().filter(|port| port.kind.is_output());
            let gap = |port: Port<'_>| {
                Some(format!("{} more than `{}` does", traps_tell(policy, port.sink)?, port.name))
            };
            gaps.extend(outputs.find_map(gap));
        }
        let sees_timing = |level| policy.timing().is_some_and(|timing| timing.flows_to(level));
        let needs_deadline = policy.ending().is_some_and(|ending| !sees_timing(ending));
        Total { gates, gaps, needs_deadline }
    }

    pub fn holds(&self) -> bool {
        self.gaps.is_empty()
    }

    /// The total, then each reason why it does not hold, and then the firmware's duty.
    pub fn lines(&self) -> Vec<String> {
        let mut by_period = BTreeMap::new();
        for (_, bits, budget) in &self.gates {
            if let Some(budget) = budget {
                let window = (budget.period, budget.is_aligned);
                *by_period.entry(window).or_default() += bits * u64::from(budget.uses);
            }
        }
        let parts = by_period.into_iter().map(|((seconds, is_aligned), bits)| {
            let span = match seconds {
                None => "until the owner refills".into(),
                Some(seconds) if is_aligned => format!("in each {}", period::aligned(seconds)),
                Some(seconds) => period::spoken(seconds),
            };
            format!("{} {span}", counted(bits, "bit"))
        });
        let sum = Vec::from_iter(parts).join(", and ");
        let first = match (sum.is_empty(), self.holds()) {
            (true, true) => "nothing, however often it runs".into(),
            (true, false) => "none holds across runs:".into(),
            (false, true) => format!("at most {sum}"),
            (false, false) => format!("budgets allow at most {sum}, but that total does not hold:"),
        };
        let mut lines = [vec![first], self.gaps.clone()].concat();
        if self.needs_deadline {
            lines.push(DUTY.into());
        }
        lines
    }

    /// The same on one line.
    pub fn sentence(&self) -> String {
        let lines = self.lines();
        // Before its gaps, the first line ends in a colon.
        if self.holds() {
            lines.join("; ")
        } else {
            format!("{} {}", lines[0], lines[1..].join("; "))
        }
    }
}

impl Serialize for Total {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let gate = |(name, bits, budget): &(String, u64, Option<Budget>)| {
            json!({
                "name": name,
                "budget": budget.map(|it| it.uses),
                "per": budget.and_then(|it| it.period),
                "aligned": budget.is_some_and(|it| it.is_aligned),
                "bits": budget.map(|it| bits * u64::from(it.uses)),
            })
        };
        let total = json!({
            "holds": self.holds(),
            "gaps": self.gaps,
            "needs_deadline": self.needs_deadline,
            "gates": Vec::from_iter(self.gates.iter().map(gate)),
        });
        total.serialize(serializer)
    }
}
