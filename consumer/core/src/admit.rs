//! Policy admission, by the subsumption of Hunt and Sands' Theorem 6.2:
//!
//! ```text
//! for every source x and sink y:  label(x) ⊆ label(y) in the bundle  ⇒  level(x) ⊑ level(y) in the policy
//! ```

use stanch_certificate::{Bundle, Defect, Kind, Label, Malformed, Port};
use stanch_messages::{Rejection, Sink};

use crate::{Policy, Report};

type Admission<'a, T = ()> = Result<T, Rejection<'a>>;

/// One end of a flow, with its label in the bundle and its level in the policy.
#[derive(Clone, Copy, PartialEq)]
struct End {
    label: Label,
    level: Label,
}

/// An input, a state or a gate.
#[derive(Clone, Copy)]
struct Source<'a> {
    name: &'a str,
    end: End,
}

/// Sources that are held against the sinks at once, so that the ports are not read again for each.
/// More would take a microcontroller past 2 KiB of stack.
type Batch<'a> = [Option<Source<'a>>; 16];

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
    let needed = u64::from(report.cells) * 8;
    if needed > policy.memory {
        return Err(Rejection::TooMuchMemory { needed, allowed: policy.memory });
    }

    let mut walk = Walk::new(bundle, policy);
    loop {
        let mut batch = Batch::default();
        let is_full = gather(&mut walk, &mut batch)?;
        subsume(&batch, bundle, report, policy)?;
        if !is_full {
            return Ok(());
        }
    }
}

/// Takes sources from the walk until the batch is full, and tells whether it is.
#[inline(never)]
fn gather<'a>(walk: &mut Walk<'_, 'a>, batch: &mut Batch<'a>) -> Admission<'a, bool> {
    while let [.., None] = batch {
        let Some(Matched { name, source: end, .. }) = walk.next()? else { return Ok(false) };
        // The least level may flow anywhere, and an output has it here. Alike sources count once.
        if end.level != Label::EMPTY
            && let Some(place) = batch.iter_mut().find(|it| it.is_none_or(|x| x.end == end))
        {
            place.get_or_insert(Source { name, end });
        }
    }
    Ok(true)
}

/// The theorem's condition, for some of the sources and every sink.
fn subsume<'a>(
    batch: &Batch<'a>,
    bundle: &Bundle<'a>,
    report: &Report,
    policy: &Policy<'a>,
) -> Admission<'a> {
    let mut walk = Walk::new(bundle, policy);
    while let Some(port) = &walk.next()? {
        let is_gate = port.kind == Kind::Gate;
        if port.kind != Kind::Input
            && let Some(source) = leak(batch, &port.sink)
        {
            let sink = if is_gate { Sink::GateFrom(port.name) } else { Sink::Output(port.name) };
            return Err(Rejection::Flow { source, sink });
        }
        if is_gate && let Some(source) = leak(batch, &port.source) {
            return Err(Rejection::Flow { source, sink: Sink::GateTo(port.name) });
        }
    }
    if let Some(level) = policy.timing
        && let Some(source) = leak(batch, &End { label: report.timing, level })
    {
        return Err(Rejection::Flow { source, sink: Sink::Timing });
    }
    if let Some(level) = policy.ending
        && let Some(source) = leak(batch, &End { label: report.ending, level })
    {
        return Err(Rejection::Ending { source });
    }
    Ok(())
}

/// A source that the bundle's labels let reach `y`, though the policy's levels do not.
fn leak<'a>(batch: &Batch<'a>, y: &End) -> Option<&'a str> {
    for Source { name, end: x } in batch.iter().flatten() {
        if x.label.flows_to(y.label) && !x.level.flows_to(y.level) {
            return Some(name);
        }
    }
    None
}

/// A port or a gate of the bundle that suits the policy's.
struct Matched<'a> {
    name: &'a str,
    kind: Kind,
    source: End,
    sink: End,
}

/// Both list their ports in the order of the names, so one walk matches them.
struct Walk<'w, 'a> {
    bundle: &'w Bundle<'a>,
    policy: &'w Policy<'a>,
    next_port: u32,
    next_allowed: u32,
    /// The first output of the policy that the bundle lacks.
    missing: Option<&'a str>,
}

impl<'w, 'a> Walk<'w, 'a> {
    fn new(bundle: &'w Bundle<'a>, policy: &'w Policy<'a>) -> Walk<'w, 'a> {
        Walk { bundle, policy, next_port: 0, next_allowed: 0, missing: None }
    }

    /// Gives `None` only once it has matched every port of the bundle and every output of the policy.
    fn next(&mut self) -> Admission<'a, Option<Matched<'a>>> {
        // Decoding has read every row, so none should fail now.
        let unreadable = || Rejection::Malformed(Malformed { offset: 0, defect: Defect::Port });
        let port = &self.bundle.port(self.next_port);
        while self.next_allowed < self.policy.interface.count() {
            let allowed = self.policy.interface.port(self.next_allowed);
            let allowed = allowed.as_ref().ok_or_else(unreadable)?;
            self.next_allowed += 1;
            if let Some(port) = port
                && port.name == allowed.name
            {
                self.next_port += 1;
                fits(port, allowed)?;
                let source = End { label: port.source, level: allowed.source };
                let sink = End { label: port.sink, level: allowed.sink };
                return Ok(Some(Matched { name: port.name, kind: port.kind, source, sink }));
            }
            if allowed.kind.is_output() {
                self.missing.get_or_insert(allowed.name);
            }
        }
        if self.next_port != self.bundle.interface.count() {
            let port = port.as_ref().ok_or_else(unreadable)?;
            if port.is_entry {
                return Err(Rejection::UnknownEntry { name: port.name });
            }
            return Err(Rejection::UnknownPort { name: port.name, kind: port.kind });
        }
        match self.missing {
            Some(name) => Err(Rejection::MissingOutput { name }),
            None => Ok(None),
        }
    }
}

fn fits<'a>(port: &Port<'a>, allowed: &Port<'a>) -> Admission<'a> {
    // A scalar has the size 0, and serves as an array of one.
    let (name, len, wanted) = (port.name, port.size.max(1), allowed.size.max(1));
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
        _ if port.is_entry && !allowed.is_entry => Rejection::NotAnEntry { name },
        _ if port.element != allowed.element => {
            Rejection::WrongType { name, found: port.element, wanted: allowed.element }
        }
        _ if len == wanted || len < wanted && allowed.is_max_len => return Ok(()),
        _ => Rejection::WrongLength { name, found: len, wanted },
    })
}
