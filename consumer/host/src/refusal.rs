//! A rejection for people, in the words of the policy and with what to try, and for scripts.

use serde_json::{Value, json};

use super::Failure;
use stanch_layers::{Label, Policy, Port, Rejection, Sink};

pub fn explain(rejection: &Rejection<'_>, policy: &Policy<'_>) -> Failure {
    let failure = Failure::refusal(format!("refused: {rejection}"));
    let help = match *rejection {
        Rejection::Malformed(malformed) if malformed.offset == 0 => {
            Some("`stanchc build` makes a bundle from source".into())
        }
        Rejection::Unsigned => Some("`stanchc sign` adds a signature".into()),
        Rejection::BadSignature { .. } => Some("it was changed after it was signed".into()),
        Rejection::UntrustedKey { .. }
        | Rejection::RevokedKey { .. }
        | Rejection::TooFewSignatures { .. } => Some(trusted_keys(policy)),
        Rejection::MissingRole { .. } => Some(format!(
            "it needs a signature by a trusted key that `[signers]` lists for that role, and that fills no other; {}",
            trusted_keys(policy)
        )),
        Rejection::WrongType { .. } => {
            Some("a port has the type i64 unless its `type` says otherwise".into())
        }
        Rejection::NotAnEntry { .. } => Some(LIST_THE_ENTRY.into()),
        Rejection::UnknownEntry { name } => {
            alike(name, policy, |port| port.is_entry).or(Some(LIST_THE_ENTRY.into()))
        }
        Rejection::WrongLength { name, .. }
            if policy.port(name).is_some_and(|it| it.is_max_len) =>
        {
            Some("that is its `max_len`, and any less would do".into())
        }
        Rejection::Certificate { .. } => Some("`stanchc audit` shows the code up to there".into()),
        Rejection::Flow { source, sink } => flow(source, sink, policy),
        Rejection::Ending { source } => ending(source, policy),
        Rejection::UnknownPort { name, kind } => alike(name, policy, |port| port.kind == kind),
        _ => None,
    };
    help.into_iter().fold(failure, Failure::help)
}

const LIST_THE_ENTRY: &str = "an entry stands in the policy's `entries`, which lets the program keep its memory between runs";

/// Points to a name of the policy that may have been meant.
fn alike(
    name: &str,
    policy: &Policy<'_>,
    is_candidate: impl Fn(&Port<'_>) -> bool,
) -> Option<String> {
    let names: Vec<&str> = ports(policy).filter(is_candidate).map(|port| port.name).collect();
    super::text::nearest(name, &names).map(|near| format!("the policy has `{near}`"))
}

/// The `error` of a JSON report.
pub fn rejection_json(rejection: &Rejection<'_>) -> Value {
    use Rejection::*;
    let mut error = match *rejection {
        Malformed(malformed) => json!({ "offset": malformed.offset }),
        BadSignature { key } | UntrustedKey { key } | RevokedKey { key } => {
            json!({ "key": key.to_string() })
        }
        MissingRole { role } => json!({ "role": role }),
        Certificate { at, .. } => json!({ "instruction": at }),
        UnknownPort { name, .. }
        | UnknownEntry { name }
        | MissingOutput { name }
        | WrongKind { name, .. }
        | NotAnEntry { name }
        | WrongLength { name, .. }
        | WrongType { name, .. }
        | TooManyBits { name, .. }
        | TooManyTimes { name, .. } => json!({ "port": name }),
        Flow { source, sink } => {
            let (kind, name) = match sink {
                Sink::Output(name) => ("output", Some(name)),
                Sink::GateFrom(name) => ("gate-from", Some(name)),
                Sink::GateTo(name) => ("gate-to", Some(name)),
                Sink::Timing => ("timing", None),
            };
            json!({ "source": source, "sink": { "kind": kind, "name": name } })
        }
        Ending { source } => {
            json!({ "source": source, "sink": { "kind": "ending", "name": null } })
        }
        _ => json!({}),
    };
    error["code"] = rejection.code().into();
    error["message"] = rejection.to_string().into();
    error
}

fn trusted_keys(policy: &Policy<'_>) -> String {
    let ids = policy.trusted_keys();
    match &ids.map(|id| id.to_string()).collect::<Vec<_>>()[..] {
        [] => "every key that is given is revoked".into(),
        [only] => format!("the one trusted key is {only}"),
        ids => format!("the trusted keys are {}", ids.join(", ")),
    }
}

fn flow(source: &str, sink: Sink<'_>, policy: &Policy<'_>) -> Option<String> {
    let from = policy.port(source)?.source;
    let to = match sink {
        Sink::Output(name) | Sink::GateFrom(name) => policy.port(name)?.sink,
        Sink::GateTo(name) => policy.port(name)?.source,
        Sink::Timing => policy.timing()?,
    };
    let (from, to) = (level_name(policy, from), level_name(policy, to));
    Some(format!("in the policy `{source}` is {from}, and {sink} is {to}"))
}

fn ending(source: &str, policy: &Policy<'_>) -> Option<String> {
    let from = level_name(policy, policy.port(source)?.source);
    let to = level_name(policy, policy.ending()?);
    Some(format!(
        "in the policy `{source}` is {from}, and `ending` is {to}; the code in which it decides a \
         branch, an index, a division or an `assert` must stand in a `within` block"
    ))
}

pub fn ports<'a>(policy: &Policy<'a>) -> impl Iterator<Item = Port<'a>> + use<'a> {
    let interface = *policy.interface();
    (0..).map_while(move |index| interface.port(index))
}

/// The policy's name for a level, or its bits if it has none.
pub fn level_name(policy: &Policy<'_>, level: Label) -> String {
    let named = policy.interface().levels().find(|&(_, label)| label == level);
    named.map_or_else(|| level.to_string(), |(name, _)| name.to_owned())
}
