//! Why the consumer would refuse a bundle, with names in the place of numbers.

use serde::Serialize;
use serde_json::Value;
use stanch::{Bundle, Kind, Policy, Rejection, Violation};
use stanch_host::{explain, rejection_json};

use super::facts::{Forbidden, Sink};
use super::listing::{procedure_at, text_at};
use super::words::listed;
use crate::front::assembly::Names;
use crate::ir::bytecode::ProcedureId;

#[derive(Serialize)]
pub struct Refusal {
    /// What `stanch verify` says.
    #[serde(flatten)]
    verify: Value,
    /// The premise that fails, in the notation of the rules.
    premise: Option<&'static str>,
    found: Option<String>,
    allowed: Option<String>,
    #[serde(skip)]
    pub code: &'static str,
    /// For people: a line, and then titled details. Either may hold any character.
    #[serde(skip)]
    pub headline: String,
    #[serde(skip)]
    pub details: Vec<(&'static str, String)>,
    /// The flow that the policy forbids.
    #[serde(skip)]
    pub flow: Option<Forbidden>,
}

impl Refusal {
    pub fn new(rejection: &Rejection<'_>) -> Refusal {
        Refusal {
            verify: rejection_json(rejection),
            premise: None,
            found: None,
            allowed: None,
            code: rejection.code(),
            headline: rejection.to_string(),
            details: Vec::new(),
            flow: None,
        }
    }

    pub fn of_policy(rejection: &Rejection<'_>, policy: &Policy<'_>) -> Refusal {
        let mut refusal = Refusal::new(rejection);
        if let Some(advice) = explain(rejection, policy).advice() {
            refusal.details.push(("note", advice.to_owned()));
        }
        refusal.flow = forbidden(rejection);
        refusal
    }

    pub fn of_certificate(
        bundle: &Bundle<'_>,
        names: &Names,
        at: u32,
        violation: Violation,
    ) -> Refusal {
        let mut refusal = Refusal::new(&Rejection::Certificate { at, violation });
        let (procedure, text) = (procedure_at(bundle, at), text_at(bundle, names, at).1);
        refusal.headline = violation.summary().to_owned();
        refusal.premise = premise(violation);
        let details = &mut refusal.details;
        details.push(("at", format!("instruction {at} in {}: {text}", names.procedure(procedure))));
        if let Some(premise) = refusal.premise {
            details.push(("premise", premise.to_owned()));
        }
        if let Some(particulars) = particulars(bundle, names, procedure, violation) {
            details.push(("where", particulars));
        }

        if let Some((found, allowed)) = violation.labels() {
            let (shown, bound) = (names.label(found), names.label(allowed));
            details.push(("labels", format!("{shown} ⊈ {bound}")));
            refusal.found = Some(shown);
            refusal.allowed = Some(bound);
            let sources = bundle.ports().filter(|port| {
                port.kind != Kind::Output
                    && port.source.flows_to(found)
                    && !port.source.flows_to(allowed)
            });
            let sources: Vec<String> = sources.map(|port| port.name.to_owned()).collect();
            if !sources.is_empty() {
                details.push(("at stake", listed(&sources)));
            }
        }
        refusal
    }
}

fn forbidden(rejection: &Rejection<'_>) -> Option<Forbidden> {
    let (source, sink) = match *rejection {
        Rejection::Flow { source, sink } => match sink {
            stanch::Sink::Output(name) => (source, Sink::Output(name.into())),
            stanch::Sink::GateFrom(name) => (source, Sink::GateFrom(name.into())),
            stanch::Sink::GateTo(name) => (source, Sink::GateTo(name.into())),
            stanch::Sink::Timing => (source, Sink::Timing(())),
        },
        Rejection::Ending { source } => (source, Sink::Ending(())),
        _ => return None,
    };
    Some(Forbidden { source: source.into(), sink })
}

fn premise(violation: Violation) -> Option<&'static str> {
    use Violation::*;
    Some(match violation {
        StoreFlow { .. } => "k ∪ se ⊆ Γ(x), where k covers the value and any index",
        GuardFlow { .. } => "k ⊆ se, where k is the guard",
        CallContext { .. } => "se ⊆ context(f)",
        ArgumentFlow { .. } => "args ⊆ params(f)",
        ResultFlow { .. } => "st ⊆ results",
        ReleaseFlow { .. } => "k ⊆ from(g)",
        ReleaseContext { .. } => "se ⊆ to(g)",
        FrameFlow { .. } => "on an edge, each entry of st is ⊆ the frame's",
        FrameHeight { .. } => "on an edge, st has the height of the frame's stack type",
        LeavesRegion { .. } => "an edge goes to the junction of r, or to a frame in or below r",
        ReturnInRegion { .. } => "at a return, r is the root",
        ResultCount { .. } => "at a return, st has as many entries as there are results",
        RegionLabel { .. } => "a region's label strictly contains its parent's",
        NoFrame { .. } => "a frame stands at every jump target, and after every goto and return",
        StackUnderflow => "st has an entry for each operand",
        InnerMain => "main is an outer procedure",
        InnerFlow { .. } => {
            "in an inner procedure p, k ⊆ context(p), where k decides a branch or a trap"
        }
        InnerCallee { .. } => "in an inner procedure p, context(f) ⊆ context(p)",
        InsideBlock => "a release or a within stands in an outer procedure",
        WrongCall { .. } => {
            "f is inner just if the call has within or stands in an inner procedure"
        }
        WithinSignature => "at a within, f has no parameters and no results",
        _ => return None,
    })
}

/// The register, gate, region or frame that a violation is about.
fn particulars(
    bundle: &Bundle<'_>,
    names: &Names,
    procedure: ProcedureId,
    violation: Violation,
) -> Option<String> {
    use Violation::*;
    let region = |number: u32| {
        let region = stanch_certificate::Region::read(
            &bundle.certificate.regions(procedure.as_u32())?,
            number,
        )?;
        Some(format!("r{number} is {} until L{}", names.label(region.label), region.junction))
    };
    Some(match violation {
        StoreFlow { register, .. }
        | BadRegister { register }
        | NotScalar { register }
        | NotArray { register }
        | ReadOnly { register } => format!("the register is {}", names.register(register.into())),
        ReleaseFlow { gate, .. } | ReleaseContext { gate, .. } => {
            format!("the gate is {}", names.port(gate.into()))
        }
        FrameFlow { target, .. } => format!("the frame is at L{target}"),
        NoFrame { target } => format!("none stands at L{target}"),
        FrameHeight { target, found, wanted } => {
            format!("the height is {found}, and the frame at L{target} has {wanted}")
        }
        ResultCount { found, wanted } => format!("the height is {found}, and not {wanted}"),
        LeavesRegion { region: number, target } => {
            format!("{}, and the edge goes to L{target}", region(number)?)
        }
        ReturnInRegion { region: number } => region(number)?,
        RegionLabel { region, label, outer } => {
            format!("r{region} is {}, and its parent is {}", names.label(label), names.label(outer))
        }
        WrongCall { callee } => {
            let is_inner = u32::from(callee) < bundle.certificate.inner;
            let kind = if is_inner { "inner" } else { "outer" };
            format!("{} is {kind}", names.procedure(callee.into()))
        }
        InnerFlow { .. } | InnerCallee { .. } | InsideBlock => {
            format!("{} is inner", names.procedure(procedure))
        }
        BadRegion { region } => format!("the region is r{region}"),
        Depth { stack, calls } => format!("it needs a stack of {stack} and {calls} calls"),
        _ => return None,
    })
}
