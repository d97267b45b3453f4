//! The places where values leave a bundle.

use std::fmt;

use serde::Serialize;

use super::fingerprint::Summary;
use crate::ir::bytecode::{PortId, Role};

/// A gate, an output or a state, with what decides its value.
#[derive(Clone, Serialize)]
pub struct Sink {
    #[serde(skip)]
    pub(super) port: PortId,
    pub name: String,
    pub kind: SinkKind,
    #[serde(flatten)]
    pub summary: Summary,
}

/// Sinks are listed in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum SinkKind {
    Gate,
    Output,
    State,
}

impl SinkKind {
    /// An input is no sink.
    pub(super) fn of(role: Role) -> Option<SinkKind> {
        match role {
            Role::Gate { .. } => Some(SinkKind::Gate),
            Role::Output(_) => Some(SinkKind::Output),
            Role::State { .. } => Some(SinkKind::State),
            Role::Input(_) => None,
        }
    }
}

impl fmt::Display for SinkKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            SinkKind::Gate => "gate",
            SinkKind::Output => "output",
            SinkKind::State => "state",
        })
    }
}
