//! Policy admission, by the subsumption of Hunt and Sands' Theorem 6.2:
//!
//! ```text
//! for every source x and sink y:  label(x) ⊆ label(y) in the bundle  ⇒  level(x) ⊑ level(y) in the policy
//! ```

use stanch_certificate::{Bundle, Kind, Label, Port, limits};

use crate::{Policy, Rejection, Report, Sink};

pub(crate) fn admit<'a>(
    bundle: &Bundle<'a>,
    report: &Report,
    policy: &Policy<'a>,
) -> Result<(), Rejection<'a>> {
    if !policy.name.is_empty() && bundle.name != policy.name {
        return Err(Rejection::WrongName { found: bundle.name, wanted: policy.name });
    }
    if bundle.release < policy.min_release {
        return Err(Rejection::Rollback { found: bundle.release, least: policy.min_release });
    }
    if report.memory() > policy.memory {
        return Err(Rejection::TooMuchMemory { needed: report.memory(), allowed: policy.memory });
    }

    let pairs = Pairs::new(bundle, policy)?;
    let subsumes = |sink: Sink<'a>, label: Label, level: Label| {
        let leak = pairs.iter().find(|(port, allowed)| {
            port.kind != Kind::Output
                && port.source.flows_to(label)
                && !allowed.source.flows_to(level)
        });
        leak.map_or(Ok(()), |(port, _)| Err(Rejection::Flow { source: port.name, sink }))
    };
    for (port, allowed) in pairs.iter() {
        match port.kind {
            Kind::Input => {}
            Kind::Output | Kind::State => {
                subsumes(Sink::Output(port.name), port.sink, allowed.sink)?
            }
            Kind::Gate => {
                subsumes(Sink::GateFrom(port.name), port.sink, allowed.sink)?;
                subsumes(Sink::GateTo(port.name), port.source, allowed.source)?;
            }
        }
    }
    policy.timing.map_or(Ok(()), |level| subsumes(Sink::Timing, report.timing, level))
}

/// Each port and gate of the bundle beside its entry in the policy.
struct Pairs<'p, 'a> {
    bundle: &'p Bundle<'a>,
    policy: &'p Policy<'a>,
    /// A bit for each entry of the policy that the bundle uses.
    used: [u8; limits::PORTS as usize / 8],
}

impl<'p, 'a> Pairs<'p, 'a> {
    /// Both lists are sorted by name, so one walk matches them.
    fn new(bundle: &'p Bundle<'a>, policy: &'p Policy<'a>) -> Result<Self, Rejection<'a>> {
        let mut used = [0; _];
        let mut next = 0;
        let mut missing = None;
        for (index, allowed) in
            (0..).map_while(|index| Some((index, policy.interface.port(index)?)))
        {
            match bundle.port(next) {
                Some(port) if port.name == allowed.name => {
                    fits(&port, &allowed)?;
                    if let Some(byte) = used.get_mut(index as usize / 8) {
                        *byte |= 1 << (index % 8);
                    }
                    next += 1;
                }
                _ if allowed.kind.is_output() => missing = missing.or(Some(allowed.name)),
                _ => {}
            }
        }
        match (bundle.port(next), missing) {
            (Some(port), _) => Err(Rejection::UnknownPort { name: port.name, kind: port.kind }),
            (_, Some(name)) => Err(Rejection::MissingOutput { name }),
            _ => Ok(Pairs { bundle, policy, used }),
        }
    }

    fn iter(&self) -> impl Iterator<Item = (Port<'a>, Port<'a>)> {
        let is_used = |index: &u32| {
            self.used.get(*index as usize / 8).is_some_and(|byte| byte >> (index % 8) & 1 == 1)
        };
        let entries = (0..self.policy.interface.count()).filter(is_used);
        self.bundle.ports().zip(entries.map_while(|index| self.policy.interface.port(index)))
    }
}

fn fits<'a>(port: &Port<'a>, allowed: &Port<'a>) -> Result<(), Rejection<'a>> {
    let name = port.name;
    Err(match port.kind {
        found if found != allowed.kind => {
            Rejection::WrongKind { name, found, wanted: allowed.kind }
        }
        Kind::Gate if port.size > allowed.size => {
            Rejection::TooManyBits { name, found: port.size, allowed: allowed.size }
        }
        Kind::Gate if port.times > allowed.times => {
            Rejection::TooManyTimes { name, found: port.times, allowed: allowed.times }
        }
        Kind::Gate => return Ok(()),
        // A scalar has the size 0, and serves as an array of one.
        _ if port.size.max(1) == allowed.size.max(1) => return Ok(()),
        _ => Rejection::WrongLength { name, found: port.size.max(1), wanted: allowed.size.max(1) },
    })
}
