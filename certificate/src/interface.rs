//! Named ports, gates and levels. A bundle and a binary policy list theirs in the same way.

use core::cmp::Ordering;

use crate::table::narrow;
use crate::wire::{Reader, require};
use crate::{Defect, Element, Label, Table, limits};

/// What a name in an interface stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Kind {
    Input,
    Output,
    /// An input and an output of one name.
    State,
    Gate,
}

impl Kind {
    /// Its keyword.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Input => "input",
            Kind::Output => "output",
            Kind::State => "state",
            Kind::Gate => "gate",
        }
    }

    /// Whether a run is given its value.
    pub fn is_input(self) -> bool {
        matches!(self, Kind::Input | Kind::State)
    }

    /// Whether a run gives its value.
    pub fn is_output(self) -> bool {
        matches!(self, Kind::Output | Kind::State)
    }
}

/// A port or a gate, with its labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Port<'a> {
    /// An identifier.
    pub name: &'a str,
    /// Its direction.
    pub kind: Kind,
    /// The label of what it gives the program: an input's, or a gate's `to`. Empty for an output.
    pub source: Label,
    /// The label of what it takes from the program: an output's, or a gate's `from`. Empty for an input.
    pub sink: Label,
    /// An array's length, 0 for a scalar, or a gate's `bits`.
    pub size: u32,
    /// A gate's `times`, or 0.
    pub times: u32,
    /// The type of a port's values.
    pub element: Element,
    /// Whether it is an entry: an input that is 1 in the runs that call it, and else 0.
    pub is_entry: bool,
    /// Whether it is a policy's state with `max_len`, which a bundle may make shorter.
    pub is_max_len: bool,
}

impl Port<'_> {
    /// In a row of a bundle's [`Interface`], the register that is filled before a run.
    #[doc(hidden)]
    pub fn input_register(&self) -> Option<u32> {
        self.kind.is_input().then(|| narrow(self.source.bits()))
    }

    /// In such a row, the register that is read after a run.
    #[doc(hidden)]
    pub fn output_register(&self) -> Option<u32> {
        self.kind.is_output().then(|| narrow(self.sink.bits()))
    }
}

/// Ports and gates in the order of their names, and the names of some labels.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interface<'a> {
    names: &'a str,
    ports: Table<'a>,
    levels: Table<'a>,
}

/// End of name, label.
const LEVEL: u32 = 2;
/// End of name, kind, source, sink, size, and a gate's times or a port's type.
const PORT: u32 = 6;

impl<'a> Interface<'a> {
    /// Format 3 adds these to the codes of the kinds.
    #[doc(hidden)]
    pub const ENTRY: u64 = 4;
    #[doc(hidden)]
    pub const MAX_LEN: u64 = 5;

    /// Reads the names, the levels and the ports.
    #[doc(hidden)]
    pub fn read(&mut self, reader: &mut Reader<'a>) {
        self.names = reader.text();
        reader.table(&mut self.levels, LEVEL);
        reader.require(self.levels.len() <= limits::LEVELS * LEVEL, Defect::TooManyLevels);
        reader.table(&mut self.ports, PORT);
        reader.require(self.ports.len() <= limits::PORTS * PORT, Defect::TooManyPorts);
        if let Err(defect) = self.check_rows(reader.version) {
            reader.fail(defect)
        }
    }

    fn check_rows(&self, format: u8) -> Result<(), Defect> {
        let mut named = 0;
        for index in 0..self.levels.len() / LEVEL {
            let end = self.levels.start(index + 1, LEVEL, 0).ok_or(Defect::Name)?;
            let name = self.name(named as u32, end).ok_or(Defect::Name)?;
            require(is_identifier(name), Defect::Name)?;
            named += name.len();
        }
        let mut previous = "";
        for index in 0..self.count() {
            let Some(port) = &self.port(index) else { return Err(Defect::Port) };
            require(is_identifier(port.name), Defect::Name)?;
            require(previous < port.name, Defect::NameOrder)?;
            require(format > 2 || !port.is_entry && !port.is_max_len, Defect::Port)?;
            require(
                !port.is_entry || port.size == 0 && port.element == Element::I64,
                Defect::Port,
            )?;
            if port.kind == Kind::Gate {
                require(matches!(port.size, 1..=limits::GATE_BITS), Defect::Gate)?;
                require(matches!(port.times, 1..=limits::GATE_TIMES), Defect::Gate)?;
            } else {
                require(port.element.format() <= format, Defect::Port)?;
                require(port.kind.is_input() || port.source == Label::EMPTY, Defect::Port)?;
                require(port.kind.is_output() || port.sink == Label::EMPTY, Defect::Port)?;
            }
            previous = port.name;
            named += port.name.len();
        }
        require(named == self.names.len(), Defect::Name)
    }

    /// The number of ports and gates.
    pub fn count(&self) -> u32 {
        self.ports.len() / PORT
    }

    /// A row as it is stored. In a bundle a port's `source` and `sink` hold the numbers of its
    /// registers, which [`Bundle::port`](crate::Bundle::port) replaces with their labels.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn port(&self, index: u32) -> Option<Port<'a>> {
        use Kind::*;
        let [_, code, source, sink, size, detail] = self.ports.row(index)?;
        let kind = *[Input, Output, State, Gate, Input, State].get(narrow(code) as usize)?;
        let (is_entry, is_max_len) = (code == Interface::ENTRY, code == Interface::MAX_LEN);
        let (times, element) = match kind {
            Gate => (narrow(detail), Element::I64),
            _ => (0, Element::from_code(detail.try_into().ok()?)?),
        };
        let (source, sink) = (Label::from_bits(source), Label::from_bits(sink));
        let (name, size) = (self.port_name(index)?, narrow(size));
        Some(Port { name, kind, source, sink, size, times, element, is_entry, is_max_len })
    }

    #[doc(hidden)]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn port_name(&self, index: u32) -> Option<&'a str> {
        // The ports' names follow the levels'.
        let start = match index {
            0 => self.levels.start(self.levels.len() / LEVEL, LEVEL, 0)?,
            _ => self.ports.start(index, PORT, 0)?,
        };
        self.name(start, self.ports.number(index.checked_mul(PORT)?)?)
    }

    /// The index of the port or gate with this name.
    pub fn find(&self, name: &str) -> Option<u32> {
        let (mut low, mut high) = (0, self.count());
        while low < high {
            let middle = low.midpoint(high);
            match self.port_name(middle)?.bytes().cmp(name.bytes()) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Some(middle),
                Ordering::Greater => high = middle,
            }
        }
        None
    }

    /// Every row, as it is stored.
    pub fn ports(&self) -> impl Iterator<Item = Port<'a>> {
        (0..).map_while(|index| self.port(index))
    }

    /// A label with its name. Names serve messages and audits, and no verdict depends on them.
    pub fn level(&self, index: u32) -> Option<(&'a str, Label)> {
        let [end, label] = self.levels.row(index)?;
        let name = self.name(self.levels.start(index, LEVEL, 0)?, narrow(end))?;
        Some((name, Label::from_bits(label)))
    }

    fn name(&self, start: u32, end: u32) -> Option<&'a str> {
        self.names.get(start as usize..end as usize)
    }

    /// Every named label.
    pub fn levels(&self) -> impl Iterator<Item = (&'a str, Label)> {
        (0..).map_while(|index| self.level(index))
    }
}

fn is_identifier(name: &str) -> bool {
    name.len() <= limits::NAME as usize
        && name.bytes().next().is_some_and(|first| !first.is_ascii_digit())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
