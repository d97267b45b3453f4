//! Named ports, gates and levels. A bundle and a binary policy list theirs in the same way.

use core::cmp::Ordering;

use crate::table::narrow;
use crate::wire::Reader;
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
    #[inline]
    pub fn is_input(self) -> bool {
        matches!(self, Kind::Input | Kind::State)
    }

    /// Whether a run gives its value.
    #[inline]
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
}

/// Ports and gates in the order of their names, and the names of some labels.
#[derive(Clone, Copy, Debug)]
pub struct Interface<'a> {
    names: &'a str,
    ports: Table<'a>,
    levels: Table<'a>,
}

/// End of name, kind, source, sink, size, and a gate's times or a port's type.
const PORT: u32 = 6;
/// End of name, label.
const LEVEL: u32 = 2;

impl<'a> Interface<'a> {
    /// Reads the names, the levels and the ports.
    #[doc(hidden)]
    pub fn read(reader: &mut Reader<'a>) -> Interface<'a> {
        let names = reader.text();
        let levels = reader.table(LEVEL);
        reader.require(levels.len() <= limits::LEVELS * LEVEL, Defect::TooManyLevels);
        let ports = reader.table(PORT);
        reader.require(ports.len() <= limits::PORTS * PORT, Defect::TooManyPorts);
        let interface = Interface { names, ports, levels };

        let mut named = 0;
        for index in 0..levels.len() / LEVEL {
            let name = interface.level(index).map_or("", |(name, _)| name);
            reader.require(is_identifier(name), Defect::Name);
            named += name.len();
        }
        let mut previous = "";
        for index in 0..interface.count() {
            let Some(port) = interface.port(index) else {
                reader.require(false, Defect::Port);
                break;
            };
            reader.require(is_identifier(port.name), Defect::Name);
            reader.require(previous < port.name, Defect::NameOrder);
            let (fits, defect) = match port.kind {
                Kind::Gate => (
                    (1..=limits::GATE_BITS).contains(&port.size)
                        && (1..=limits::GATE_TIMES).contains(&port.times),
                    Defect::Gate,
                ),
                kind => (
                    (reader.version > 1 || port.element == Element::I64)
                        && (kind.is_input() || port.source == Label::EMPTY)
                        && (kind.is_output() || port.sink == Label::EMPTY),
                    Defect::Port,
                ),
            };
            reader.require(fits, defect);
            previous = port.name;
            named += port.name.len();
        }
        reader.require(named == names.len(), Defect::Name);
        interface
    }

    /// The number of ports and gates.
    #[inline]
    pub fn count(&self) -> u32 {
        self.ports.len() / PORT
    }

    /// A row as it is stored. In a bundle a port's `source` and `sink` hold the numbers of its
    /// registers, which [`Bundle::port`](crate::Bundle::port) replaces with their labels.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn port(&self, index: u32) -> Option<Port<'a>> {
        const KINDS: [Kind; 4] = [Kind::Input, Kind::Output, Kind::State, Kind::Gate];
        let [end, kind, source, sink, size, times] = self.ports.row(index)?;
        let start = match self.ports.row(index.wrapping_sub(1)) {
            Some([start, _, _, _, _, _]) => start,
            None => self.levels.before(self.levels.len() / LEVEL).map(|[start, _]| start)?,
        };
        let (kind, times) = (*KINDS.get(narrow(kind) as usize)?, narrow(times));
        let (times, element) = if kind == Kind::Gate { (times, 0) } else { (0, times) };
        Some(Port {
            name: self.name(start, end)?,
            kind,
            source: Label::from_bits(source),
            sink: Label::from_bits(sink),
            size: narrow(size),
            times,
            element: Element::from_code(element)?,
        })
    }

    /// The index of the port or gate with this name.
    pub fn find(&self, name: &str) -> Option<u32> {
        let (mut low, mut high) = (0, self.count());
        while low < high {
            let middle = low.midpoint(high);
            match self.port(middle)?.name.bytes().cmp(name.bytes()) {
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
        let ([start, _], [end, label]) = (self.levels.before(index)?, self.levels.row(index)?);
        Some((self.name(start, end)?, Label::from_bits(label)))
    }

    #[inline]
    fn name(&self, start: u64, end: u64) -> Option<&'a str> {
        self.names.get(narrow(start) as usize..narrow(end) as usize)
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
