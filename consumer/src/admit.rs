//! Policy admission, by the subsumption of Hunt and Sands' Theorem 6.2:
//!
//! ```text
//! for every source x and sink y:  label(x) ⊆ label(y) in the bundle  ⇒  level(x) ⊑ level(y) in the policy
//! ```

use stanch_certificate::{Bundle, Kind, Label, Port};

use crate::{Policy, Rejection, Report, Sink};

type Admitted<'a> = Result<(), Rejection<'a>>;

#[inline(never)]
pub(crate) fn admit<'a>(bundle: &Bundle<'a>, report: &Report, policy: &Policy<'a>) -> Admitted<'a> {
    if !policy.name.is_empty() && bundle.name != policy.name {
        return Err(Rejection::WrongName { found: bundle.name, wanted: policy.name });
    }
    if bundle.release < policy.min_release {
        return Err(Rejection::Rollback { found: bundle.release, least: policy.min_release });
    }
    if report.memory() > policy.memory {
        return Err(Rejection::TooMuchMemory { needed: report.memory(), allowed: policy.memory });
    }

    // Both lists are sorted by name, so one walk matches them.
    let (mut next, mut missing) = (0, None);
    for allowed in policy.interface.ports() {
        match bundle.port(next) {
            Some(port) if port.name == allowed.name => {
                fits(&port, &allowed)?;
                next += 1;
            }
            _ if allowed.kind.is_output() => missing = missing.or(Some(allowed.name)),
            _ => {}
        }
    }
    if let Some(Port { name, kind, .. }) = bundle.port(next) {
        return Err(Rejection::UnknownPort { name, kind });
    }
    if let Some(name) = missing {
        return Err(Rejection::MissingOutput { name });
    }

    let subsumes = |sink: Sink<'a>, label: Label, level: Label| {
        each_pair(bundle, policy, &|port, allowed| {
            let reaches = port.kind != Kind::Output && port.source.flows_to(label);
            if reaches && !allowed.source.flows_to(level) {
                return Err(Rejection::Flow { source: port.name, sink });
            }
            Ok(())
        })
    };
    each_pair(bundle, policy, &|port, allowed| match port.kind {
        Kind::Input => Ok(()),
        Kind::Output | Kind::State => subsumes(Sink::Output(port.name), port.sink, allowed.sink),
        Kind::Gate => {
            subsumes(Sink::GateFrom(port.name), port.sink, allowed.sink)?;
            subsumes(Sink::GateTo(port.name), port.source, allowed.source)
        }
    })?;
    policy.timing.map_or(Ok(()), |level| subsumes(Sink::Timing, report.timing, level))
}

/// Visits each port and gate of the bundle beside its entry in the policy.
fn each_pair<'a>(
    bundle: &Bundle<'a>,
    policy: &Policy<'a>,
    visit: &dyn Fn(&Port<'a>, &Port<'a>) -> Admitted<'a>,
) -> Admitted<'a> {
    let mut next = 0;
    for allowed in policy.interface.ports() {
        if let Some(port) = bundle.port(next).filter(|port| port.name == allowed.name) {
            visit(&port, &allowed)?;
            next += 1;
        }
    }
    Ok(())
}

fn fits<'a>(port: &Port<'a>, allowed: &Port<'a>) -> Admitted<'a> {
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
