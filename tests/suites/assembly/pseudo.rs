//! Runs the audit's pseudo-source from its text, to show that what an auditor reads is what runs.

use std::collections::HashMap;

use stanch::Element;
use stanch_certificate::isa::{Op, UnaryOp};
use stanch_tests::Values;
use stanchc::ir::bytecode::OpFacts;

#[derive(Default)]
pub struct Pseudo<'t> {
    lines: Vec<Vec<&'t str>>,
    /// For each line that opens a block, the line that closes it, and the other way round.
    partners: HashMap<usize, usize>,
    scalars: HashMap<&'t str, i64>,
    arrays: HashMap<&'t str, (Element, u32, Vec<u8>)>,
    bits: HashMap<&'t str, u32>,
    values: Values,
    /// It stays set until a `within` block ends on it.
    has_trapped: bool,
    /// What an access out of range reads and writes.
    nowhere: [u8; 8],
}

fn words(line: &str) -> Vec<&str> {
    let class = |byte: u8| match byte {
        b'<' | b'>' | b'=' | b'!' => 1,
        _ => 2 * u8::from(byte.is_ascii_alphanumeric() || byte == b'_'),
    };
    let runs = line.as_bytes().chunk_by(|&a, &b| class(a) > 0 && class(a) == class(b) && b != b'!');
    runs.map(|run| str::from_utf8(run).unwrap()).filter(|word| *word != " ").collect()
}

/// What the gates release, and the outputs and states. The run must finish, and no block may use up its
/// allowance, since the text does not tell when one would.
pub fn run(lines: &[String], inputs: &Values) -> Values {
    let lines = lines.iter().map(|line| words(line.strip_prefix("inner ").unwrap_or(line)));
    let mut pseudo = Pseudo { lines: lines.collect(), ..Pseudo::default() };
    let (mut open, mut outputs) = (Vec::new(), Vec::new());
    let code = pseudo.lines.iter().position(|line| line.first() == Some(&"proc")).unwrap();
    for (at, line) in pseudo.lines.iter().enumerate() {
        if line.first() == Some(&"}") {
            let start = open.pop().unwrap();
            pseudo.partners.entry(at).or_insert(start);
            pseudo.partners.insert(start, at);
        }
        open.extend((line.last() == Some(&"{")).then_some(at));
    }
    for declaration in
        pseudo.lines[..code].concat().split(|word| *word == ";").filter(|it| !it.is_empty())
    {
        outputs.extend(pseudo.declare(declaration, inputs));
    }
    pseudo.call("main", Vec::new());
    assert!(!pseudo.has_trapped);
    for (name, place, element) in outputs {
        let values = match pseudo.arrays.get(place) {
            Some((_, _, bytes)) => {
                bytes.chunks(element.size() as usize).map(|it| element.load(it).unwrap()).collect()
            }
            None => vec![element.wrap(pseudo.scalars.get(place).copied().unwrap_or(0))],
        };
        pseudo.values.insert(name.into(), values);
    }
    pseudo.values
}

impl<'t> Pseudo<'t> {
    /// Gives an output's name, variable and type.
    fn declare(
        &mut self,
        words: &[&'t str],
        inputs: &Values,
    ) -> Option<(&'t str, &'t str, Element)> {
        let name = words[1];
        let after = |word, more: usize| {
            words.iter().skip(2).position(|it| *it == word).map(|at| words[at + 3 + more])
        };
        if words[0] == "gate" {
            self.bits.insert(name, after("bits", 0)?.parse().unwrap());
            self.values.insert(name.into(), Vec::new());
            return None;
        }
        let element = after(":", 0).map_or(Element::I64, |it| Element::named(it).unwrap());
        let (first, last) = (after("starts", 1).unwrap_or(name), after("ends", 1).unwrap_or(name));
        let table = words
            .iter()
            .position(|it| *it == "=")
            .map(|at| words[at + 2..words.len() - 1].concat());
        let table =
            table.map(|it| it.split_terminator(',').map(|it| it.parse().unwrap()).collect());
        let given =
            table.or(inputs.get(name).filter(|_| words[0] != "var").cloned()).unwrap_or_default();
        if let Some(len) = after("[", 0) {
            let (size, origin) =
                (element.size() as usize, after("at", 0).map_or(0, |it| it.parse().unwrap()));
            let blank = vec![0; len.parse::<usize>().unwrap() * size];
            self.arrays.entry(last).or_insert((element, origin, blank.clone()));
            let bytes = given.iter().flat_map(|it: &i64| it.to_le_bytes().into_iter().take(size));
            let array = self.arrays.entry(first).or_insert((element, origin, blank));
            array.2.iter_mut().zip(bytes).for_each(|(to, byte)| *to = byte);
        } else if let Some(&value) = given.first() {
            self.scalars.insert(first, value);
        }
        matches!(words[0], "output" | "state").then_some((name, last, element))
    }

    fn call(&mut self, name: &str, arguments: Vec<i64>) -> Vec<i64> {
        let start = self.lines.iter().position(|line| line.starts_with(&["proc", name])).unwrap();
        self.scalars.extend(self.lines[start][3..].iter().copied().step_by(2).zip(arguments));
        let mut at = start + 1;
        while at != self.partners[&start] && !self.has_trapped {
            let line = self.lines[at].clone();
            let mut rest = &line[..];
            if line[0] == "if" {
                rest = &line[1..];
                let holds = self.expression(&mut rest) != 0;
                if rest == ["{"] || !holds || self.has_trapped {
                    at = 1 + if holds || rest != ["{"] { at } else { self.partners[&at] };
                    continue;
                }
                rest = &rest[1..];
            }
            let around = || {
                (start..at)
                    .rfind(|&it| self.lines[it] == ["loop", "{"] && self.partners[&it] > at)
                    .unwrap()
            };
            at = match rest {
                ["}"] if self.lines[self.partners[&at]] == ["loop", "{"] => self.partners[&at],
                ["}", "else", "{"] => self.partners[&at],
                ["}"] | ["loop", "{"] | [_, ":"] => at,
                ["continue", ..] => around(),
                ["break", ..] => self.partners[&around()],
                ["goto", label, ..] => {
                    (start..).find(|&it| self.lines[it] == [label, ":"]).unwrap()
                }
                ["return", ..] => return self.list(&mut &rest[1..]),
                _ => {
                    self.statement(rest);
                    at
                }
            } + 1;
        }
        Vec::new()
    }

    fn statement(&mut self, line: &[&'t str]) {
        let equals = line.iter().position(|word| *word == "=");
        let (mut target, mut value) =
            equals.map_or((&[][..], line), |at| (&line[..at], &line[at + 1..]));
        match (value[0], value[1]) {
            ("within", _) => {
                self.call(value[3], Vec::new());
                let has_returned = !std::mem::take(&mut self.has_trapped);
                self.scalars.extend(target.first().map(|&flag| (flag, has_returned.into())));
            }
            (name, "(") if name.starts_with('p') && name[1..].parse::<u32>().is_ok() => {
                let arguments = self.list(&mut &value[2..]);
                let results = self.call(name, arguments);
                self.scalars.extend(target.iter().copied().step_by(2).zip(results));
            }
            ("fill", "(") => {
                let [_, at, byte, len] = self.list(&mut &value[2..])[..] else {
                    panic!("{line:?}")
                };
                self.bytes(value[2], at, len).fill(byte as u8);
            }
            ("copy", "(") => {
                let mut rest = &value[4..];
                let (at, source) = (self.expression(&mut rest), rest[1]);
                let [from, len] = self.list(&mut &rest[3..])[..] else { panic!("{line:?}") };
                let bytes = self.bytes(source, from, len).to_vec();
                let to = self.bytes(value[2], at, len);
                to.iter_mut().zip(bytes).for_each(|(to, byte)| *to = byte);
            }
            _ => {
                let value = self.expression(&mut value);
                match target {
                    _ if self.has_trapped => {}
                    [] => {}
                    [name] => drop(self.scalars.insert(name, value)),
                    _ => self
                        .place(&mut target)
                        .1
                        .iter_mut()
                        .zip(value.to_le_bytes())
                        .for_each(|(to, byte)| *to = byte),
                }
            }
        }
    }

    fn bytes(&mut self, array: &str, address: i64, len: i64) -> &mut [u8] {
        let (_, origin, bytes) = self.arrays.get_mut(array).unwrap();
        let start = (address as u32).wrapping_sub(*origin) as usize;
        match bytes.get_mut(start..start + len as u32 as usize) {
            Some(bytes) if !self.has_trapped => bytes,
            _ => {
                self.has_trapped = true;
                &mut self.nowhere
            }
        }
    }

    fn place(&mut self, words: &mut &[&'t str]) -> (Element, &mut [u8]) {
        let (array, element) =
            (words[0], (words[1] == ".").then(|| Element::named(words[2]).unwrap()));
        *words = &words[if element.is_some() { 4 } else { 2 }..];
        let (at, &(own, origin, _)) = (self.expression(words), &self.arrays[array]);
        *words = &words[1..];
        let address =
            if element.is_some() { at } else { i64::from(origin) + at * i64::from(own.size()) };
        let element = element.unwrap_or(own);
        (element, self.bytes(array, address, element.size().into()))
    }

    fn list(&mut self, words: &mut &[&'t str]) -> Vec<i64> {
        let mut values = Vec::new();
        while ![")", ";"].contains(&words[0]) {
            values.push(self.expression(words));
            *words = words.strip_prefix(&[","]).unwrap_or(words);
        }
        *words = &words[1..];
        values
    }

    /// No operator binds tighter than another, so brackets must say everything.
    fn expression(&mut self, words: &mut &[&'t str]) -> i64 {
        let (mut value, mut last) = (self.operand(words), None);
        while let Some(op) = Op::ALL.into_iter().find(|op| words.first() == Some(&op.symbol())) {
            assert_eq!(*last.get_or_insert(op), op, "{words:?}");
            *words = &words[1..];
            let result = op.apply(value, self.operand(words));
            value = self.or_trap(result);
        }
        value
    }

    fn or_trap(&mut self, result: Option<i64>) -> i64 {
        self.has_trapped |= result.is_none();
        result.unwrap_or(0)
    }

    fn operand(&mut self, words: &mut &[&'t str]) -> i64 {
        if matches!(words.get(1), Some(&("[" | "."))) {
            let (element, bytes) = self.place(words);
            return element.load(bytes).unwrap();
        }
        let word = *words.split_off_first().unwrap();
        match word {
            "-" => UnaryOp::Neg.apply(self.operand(words)),
            "!" => UnaryOp::Not.apply(self.operand(words)),
            "~" => UnaryOp::Invert.apply(self.operand(words)),
            "(" => self.list(words)[0],
            _ if words.first() == Some(&"(") => {
                *words = &words[1..];
                let (gate, given) = (words[0], self.list(words));
                match word {
                    "select" => given[if given[0] != 0 { 1 } else { 2 }],
                    "assert" => self.or_trap((given[0] != 0).then_some(0)),
                    "release" => {
                        let value = given[1] & (u64::MAX >> (64 - self.bits[gate])) as i64;
                        self.values.get_mut(gate).unwrap().push(value);
                        value
                    }
                    _ => {
                        let op = Op::ALL.into_iter().find(|op| op.symbol() == word).unwrap();
                        self.or_trap(op.apply(given[0], given[given.len() - 1]))
                    }
                }
            }
            _ => match (word.strip_prefix("0x"), word.parse::<u64>()) {
                (Some(digits), _) => u64::from_str_radix(digits, 16).unwrap() as i64,
                (_, Ok(number)) => number as i64,
                _ => self.scalars.get(word).copied().unwrap_or(0),
            },
        }
    }
}
