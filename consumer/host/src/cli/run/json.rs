//! The line that a run prints, and the text of a state file.

use stanch_layers::{Element, Kind, Port, Trap, Verified};

use crate::number;
use crate::text::to_hex;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Bytes {
    /// As a list of numbers
    List,
    /// As {"hex": ".."}
    Hex,
}

/// Writes some of a bundle's ports as an object. Their names are identifiers, and need no escapes.
pub struct Printer<'p> {
    ports: Vec<Port<'p>>,
    bytes: Bytes,
}

impl<'p> Printer<'p> {
    pub fn new(
        verified: &'p Verified<'p>,
        is_chosen: fn(Kind) -> bool,
        bytes: Bytes,
    ) -> Printer<'p> {
        let ports = verified.bundle().ports().filter(|port| is_chosen(port.kind));
        Printer { ports: ports.collect(), bytes }
    }

    /// `values` must have each of the ports.
    pub fn line<I: Iterator<Item = i64>>(&self, values: impl Fn(&str) -> Option<I>) -> String {
        let mut line = String::from("{");
        for (index, port) in self.ports.iter().enumerate() {
            line.extend([if index == 0 { "\"" } else { ", \"" }, port.name, "\": "]);
            self.write(&mut line, port, values(port.name).expect("the port has values"));
        }
        line + "}\n"
    }

    fn write(&self, line: &mut String, port: &Port<'_>, values: impl Iterator<Item = i64>) {
        let is_array = port.size > 0;
        if is_array && self.bytes == Bytes::Hex && port.element == Element::U8 {
            let bytes: Vec<u8> = values.map(|value| value as u8).collect();
            line.extend(["{\"hex\": \"", &to_hex(&bytes), "\"}"]);
            return;
        }
        let (open, close) = if is_array { ("[", "]") } else { ("", "") };
        line.push_str(open);
        for (index, value) in values.enumerate() {
            line.extend([
                if index == 0 { "" } else { ", " },
                &number::to_json(port.element, value),
            ]);
        }
        line.push_str(close);
    }
}

/// What a call that trapped prints. No port is an object with a `code`, even one that is named `trap`.
pub fn trap_line(trap: Trap) -> String {
    let code = trap.kind.code();
    format!("{{\"trap\": {{\"code\": \"{code}\", \"instruction\": {}}}}}\n", trap.at)
}
