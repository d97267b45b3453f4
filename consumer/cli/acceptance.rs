//! What holds of an accepted bundle and what does not, in the levels of the policy.

use std::path::Path;

use serde_json::{Value, json};
use stanch::host::terminal::{GOOD, WARNING};
use stanch::host::text::{counted, printable, to_hex};
use stanch::host::{Total, level_name, policy_ports};
use stanch::{Bundle, Kind, Label, Policy, Verified};

pub struct Acceptance {
    name: String,
    release: u64,
    digest: String,
    signers: Vec<String>,
    memory: u64,
    fuel: u64,
    entries: Vec<Entry>,
    is_resident: bool,
    max_lens: Vec<MaxLen>,
    gates: Vec<Gate>,
    total: Total,
    timing: Setting,
    ending: Setting,
}

/// `timing` or `ending`.
struct Setting {
    /// The policy's, if it has one.
    level: Option<String>,
    /// The inputs and gates that may affect it, and that not every level may see.
    secrets: Vec<String>,
}

impl Setting {
    /// `label` is what the check found for it.
    fn of(bundle: &Bundle<'_>, label: Label, policy: &Policy<'_>, level: Option<Label>) -> Setting {
        let is_secret = |name| policy.port(name).is_some_and(|it| it.source != Label::EMPTY);
        let secrets =
            bundle.ports().filter(|port| is_secret(port.name) && port.source.flows_to(label));
        Setting {
            level: level.map(|level| level_name(policy, level)),
            secrets: secrets.map(|port| port.name.to_owned()).collect(),
        }
    }

    fn to_json(&self) -> Value {
        json!({ "level": self.level, "secrets": self.secrets })
    }
}

/// An entry of the policy.
struct Entry {
    name: String,
    /// Whether the bundle has it. If not, a call runs the bundle with no entry set.
    is_used: bool,
}

/// A state whose length the policy only bounds.
struct MaxLen {
    name: String,
    len: u32,
    max_len: u32,
}

struct Gate {
    name: String,
    from: String,
    to: String,
    bits: u64,
    times: u64,
}

impl Acceptance {
    pub fn of(verified: &Verified<'_>, policy: &Policy<'_>) -> Acceptance {
        let (bundle, report) = (verified.bundle(), verified.report());
        let mut gates = Vec::new();
        let mut max_lens = Vec::new();
        let pairs = bundle.ports().filter_map(|port| Some((port, policy.port(port.name)?)));
        for (port, allowed) in pairs {
            if port.kind == Kind::Gate {
                gates.push(Gate {
                    name: port.name.to_owned(),
                    from: level_name(policy, allowed.sink),
                    to: level_name(policy, allowed.source),
                    bits: port.size.into(),
                    times: port.times.into(),
                });
            } else if allowed.is_max_len {
                let (len, max_len) = (port.size.max(1), allowed.size.max(1));
                max_lens.push(MaxLen { name: port.name.to_owned(), len, max_len });
            }
        }
        let entries = policy_ports(policy).filter(|port| port.is_entry).map(|entry| Entry {
            name: entry.name.to_owned(),
            is_used: bundle.interface.find(entry.name).is_some(),
        });
        Acceptance {
            name: bundle.name.to_owned(),
            release: bundle.release,
            digest: to_hex(&bundle.digest()),
            signers: verified.signers().map(|key| key.to_string()).collect(),
            memory: report.memory(),
            fuel: verified.fuel(),
            entries: entries.collect(),
            is_resident: bundle.ports().any(|port| port.is_entry),
            max_lens,
            gates,
            total: Total::of(bundle, policy),
            timing: Setting::of(bundle, report.timing(), policy, policy.timing()),
            ending: Setting::of(bundle, report.ending(), policy, policy.ending()),
        }
    }

    fn released_bits(&self) -> u64 {
        self.gates.iter().map(|gate| gate.bits * gate.times).sum()
    }

    /// With styles.
    pub fn text(&self, path: &Path) -> String {
        let mut text = format!("{}: {GOOD}accepted{GOOD:#}\n", printable(&path.to_string_lossy()));
        let mut row = |title: &str, fact: String| text += &format!("  {title:9} {fact}\n");
        let name = match self.name.as_str() {
            "" => "no name".into(),
            name => format!("\"{}\"", printable(name)),
        };
        row("bundle", format!("{name}, release {}", self.release));
        row("digest", self.digest.clone());
        row(
            "signed",
            match &self.signers[..] {
                [] => format!("{WARNING}by no trusted key{WARNING:#}, so anyone may have made it"),
                keys => format!("by key {}", keys.join(" and key ")),
            },
        );
        row(
            "flows",
            "outputs depend only on what the policy allows, in a run that finishes".into(),
        );
        row(
            "releases",
            match self.released_bits() {
                0 if self.total.holds() => "nothing".into(),
                0 => "nothing through a gate".into(),
                bits => format!("at most {} in each run, and runs add up", counted(bits, "bit")),
            },
        );
        for Gate { name, from, to, bits, times } in &self.gates {
            let (bits, times) = (counted(*bits, "bit"), counted(*times, "time"));
            row("", format!("gate `{name}`: {bits}, {times}, from {from} to {to}"));
        }
        let style = if self.total.holds() { Default::default() } else { WARNING };
        for (at, line) in self.total.lines().into_iter().enumerate() {
            match at {
                0 => row("total", format!("{style}{line}{style:#}")),
                _ => row("", line),
            }
        }
        for (at, line) in self.entry_facts().into_iter().enumerate() {
            row(if at == 0 { "entries" } else { "" }, line);
        }
        for MaxLen { name, len, max_len } in &self.max_lens {
            let len = counted((*len).into(), "value");
            row("state", format!("`{name}` has {len}, and its `max_len` is {max_len}"));
        }
        let kept = if self.is_resident { ", kept from call to call" } else { "" };
        row("memory", format!("{}{kept}", counted(self.memory, "byte")));
        row("fuel", format!("{} in each run", counted(self.fuel, "instruction")));
        if let Some(level) = &self.ending.level {
            row(
                "ending",
                format!("traps and the fuel charged depend only on what {level} may see"),
            );
        }
        row("timing", self.timing_fact());
        text
    }

    fn entry_facts(&self) -> Vec<String> {
        if self.entries.is_empty() {
            return Vec::new();
        }
        let names = |is_used: bool| {
            let entries = self.entries.iter().filter(|entry| entry.is_used == is_used);
            Vec::from_iter(entries.map(|entry| format!("`{}`", entry.name))).join(", ")
        };
        let (used, lacking) = (names(true), names(false));
        let mut facts = vec![if used.is_empty() { "none".into() } else { used }];
        if !lacking.is_empty() {
            facts.push(format!("the bundle lacks {lacking}, which the policy has"));
        }
        facts
            .push("every level sees which is called and when, so no secret may decide that".into());
        facts
    }

    fn timing_fact(&self) -> String {
        let secrets = self.timing.secrets.join("`, `");
        match &self.timing.level {
            Some(level) => format!("timing and traps depend only on what {level} may see"),
            None if secrets.is_empty() => "timing and traps depend on no secret".into(),
            None if self.ending.level.is_some() => {
                format!("the time on the chip may depend on secrets: `{secrets}`")
            }
            None => {
                format!("{WARNING}timing and traps may depend on secrets{WARNING:#}: `{secrets}`")
            }
        }
    }

    pub fn to_json(&self) -> Value {
        let gate = |Gate { name, from, to, bits, times }: &Gate| json!({ "name": name, "from": from, "to": to, "bits": bits, "times": times });
        let entry = |Entry { name, is_used }: &Entry| json!({ "name": name, "used": is_used });
        let max_len = |MaxLen { name, len, max_len }: &MaxLen| json!({ "name": name, "len": len, "max_len": max_len });
        json!({
            "name": self.name,
            "release": self.release,
            "digest": self.digest,
            "signers": self.signers,
            "memory": self.memory,
            "fuel": self.fuel,
            "entries": self.entries.iter().map(entry).collect::<Vec<_>>(),
            "resident": self.is_resident,
            "growable_states": self.max_lens.iter().map(max_len).collect::<Vec<_>>(),
            "gates": self.gates.iter().map(gate).collect::<Vec<_>>(),
            "released_bits": self.released_bits(),
            "total": self.total,
            "timing": self.timing.to_json(),
            "ending": self.ending.to_json(),
        })
    }
}
