//! The names that a run may be given. They are the policy's, and a bundle need not use them all.

use std::collections::BTreeMap;

use stanch_layers::{Kind, Policy, Port};

use crate::Failure;
use crate::refusal::ports;
use crate::text::quoted;

/// A policy's ports, decoded once for all calls.
pub struct Ports<'p>(BTreeMap<&'p str, Port<'p>>);

impl<'p> Ports<'p> {
    pub fn of(policy: &Policy<'p>) -> Ports<'p> {
        Ports(ports(policy).map(|port| (port.name, port)).collect())
    }

    /// The port of this kind and name. A state is an input too, and an entry is none.
    pub fn find(&self, name: &str, kind: Kind) -> Result<Port<'p>, Failure> {
        let fits =
            |port: &Port<'_>| !port.is_entry && (port.kind == kind || port.kind == Kind::State);
        let wanted = kind.name();
        match self.0.get(name) {
            Some(port) if fits(port) => Ok(*port),
            Some(port) if port.is_entry => {
                Err(Failure::mistake(format!("entry `{name}` is no {wanted}"))
                    .help("an entry is called, and takes no value"))
            }
            Some(port) => {
                Err(Failure::mistake(format!("{} `{name}` is no {wanted}", port.kind.name())))
            }
            None => {
                let known = self.0.values().filter(|port| fits(port)).map(|port| port.name);
                Err(Failure::mistake(format!("there is no {wanted} {}", quoted(name)))
                    .suggest(name, known))
            }
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = &'p str> {
        self.0.values().filter(|port| port.is_entry).map(|port| port.name)
    }

    /// The entry of this name.
    pub fn entry(&self, name: &str) -> Result<&'p str, Failure> {
        let message = match self.0.get(name) {
            Some(port) if port.is_entry => return Ok(port.name),
            Some(port) => format!("{} `{name}` is no entry", port.kind.name()),
            None => format!("there is no entry {}", quoted(name)),
        };
        Err(Failure::mistake(message).suggest(name, self.entries()))
    }
}
