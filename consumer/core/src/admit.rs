//! Policy admission, by the subsumption of Hunt and Sands' Theorem 6.2:
//!
//! ```text
//! for every source x and sink y:  label(x) ⊆ label(y) in the bundle  ⇒  level(x) ⊑ level(y) in the policy
//! ```

use stanch_certificate::{Bundle, Kind, Label, Port};

use crate::{Policy, Rejection, Report, Sink};

type Admission<'a> = Result<(), Rejection<'a>>;

#[inline(never)]
pub(crate) fn admit<'a>(
    bundle: &Bundle<'a>,
    report: &Report,
    policy: &Policy<'a>,
) -> Admission<'a> {
    if !policy.name.is_empty() && bundle.name != policy.name {
        return Err(Rejection::WrongName { found: bundle.name, wanted: policy.name });
    }
    if bundle.release < policy.min_release {
        return Err(Rejection::Rollback { found: bundle.release, least: policy.min_release });
    }
    if report.memory() > policy.memory {
        return Err(Rejection::TooMuchMemory { needed: report.memory(), allowed: policy.memory });
    }

    let mut batch = [Source::default(); BATCH];
    let mut len = 0;
    // Both lists are sorted by name, so one walk matches them.
    let (mut next, mut missing) = (0, None);
    for allowed in policy.interface.ports() {
        let Some(port) = bundle.port(next).filter(|port| port.name == allowed.name) else {
            missing = missing.or(allowed.kind.is_output().then_some(allowed.name));
            continue;
        };
        next += 1;
        fits(&port, &allowed)?;
        // Sources that are alike count once. The least level may flow anywhere, and an output has it here.
        let (label, level) = (port.source, allowed.source);
        if level == Label::EMPTY
            || batch.iter().take(len).any(|x| x.label == label && x.level == level)
        {
            continue;
        }
        if len == BATCH {
            subsume(&batch, bundle, report, policy)?;
            len = 0;
        }
        if let Some(place) = batch.get_mut(len) {
            *place = Source { name: port.name, label, level };
            len += 1;
        }
    }
    if let Some(Port { name, kind, .. }) = bundle.port(next) {
        return Err(Rejection::UnknownPort { name, kind });
    }
    if let Some(name) = missing {
        return Err(Rejection::MissingOutput { name });
    }
    subsume(batch.get(..len).unwrap_or(&batch), bundle, report, policy)
}

/// The sources that are held against the sinks at once, so that the ports are not read again for each.
/// More would take a microcontroller past 2 KiB of stack.
const BATCH: usize = 16;

/// An input or a gate, with its label in the bundle and its level in the policy.
#[derive(Clone, Copy, Default)]
struct Source<'a> {
    name: &'a str,
    label: Label,
    level: Label,
}

/// The theorem's condition, for some of the sources and every sink.
fn subsume<'a>(
    sources: &[Source<'a>],
    bundle: &Bundle<'a>,
    report: &Report,
    policy: &Policy<'a>,
) -> Admission<'a> {
    let holds = |sink: Sink<'a>, label: Label, level: Label| {
        let leak = sources.iter().find(|x| x.label.flows_to(label) && !x.level.flows_to(level));
        leak.map_or(Ok(()), |leak| Err(Rejection::Flow { source: leak.name, sink }))
    };
    let mut next = 0;
    for allowed in policy.interface.ports() {
        let Some(port) = bundle.port(next).filter(|port| port.name == allowed.name) else {
            continue;
        };
        next += 1;
        match port.kind {
            Kind::Input => {}
            Kind::Output | Kind::State => holds(Sink::Output(port.name), port.sink, allowed.sink)?,
            Kind::Gate => {
                holds(Sink::GateFrom(port.name), port.sink, allowed.sink)?;
                holds(Sink::GateTo(port.name), port.source, allowed.source)?;
            }
        }
    }
    policy.timing.map_or(Ok(()), |level| holds(Sink::Timing, report.timing, level))
}

fn fits<'a>(port: &Port<'a>, allowed: &Port<'a>) -> Admission<'a> {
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
        _ if port.element != allowed.element => {
            Rejection::WrongType { name, found: port.element, wanted: allowed.element }
        }
        // A scalar has the size 0, and serves as an array of one.
        _ if port.size.max(1) == allowed.size.max(1) => return Ok(()),
        _ => Rejection::WrongLength { name, found: port.size.max(1), wanted: allowed.size.max(1) },
    })
}
