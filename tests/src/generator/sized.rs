//! Programs with sized types, for format 2.

use fastrand::Rng;
use stanch::Element;
use stanch_certificate::isa::Op;

use crate::harness::is_well_formed;
use stanchc::ir::bytecode::OpFacts;

fn element(rng: &mut Rng) -> Element {
    if rng.bool() { Element::U32 } else { rng.choice(Element::INTEGERS).unwrap() }
}

/// Adds types, casts and assertions to a generated program. An edit that would make it ill formed, as
/// when a constant no longer fits, is left out.
pub fn sized(text: &str, seed: u64) -> String {
    let (mut rng, mut lines) =
        (Rng::with_seed(seed), Vec::from_iter(text.lines().map(String::from)));
    for _ in 0..24 {
        let (at, element) = (rng.usize(..lines.len()), element(&mut rng));
        let line = lines[at].clone();
        lines[at] = match line.split_whitespace().next() {
            Some("input" | "output" | "state" | "var") if line.contains(": ") => {
                line.replacen(": ", &format!(": {element} "), 1)
            }
            Some("var") if line.contains(" = ") => {
                line.replacen(" = ", &format!(": {element} = "), 1)
            }
            Some("var") => line.replacen(';', &format!(": {element};"), 1),
            Some("proc") if rng.bool() => line.replacen(',', &format!(": {element},"), 1),
            Some("proc") => line.replacen(") {", &format!(") -> {element} {{"), 1),
            Some("if") if rng.u8(..4) == 0 => {
                format!("assert({} != 3); {line}", line.trim()[2..].trim_end_matches('{'))
            }
            _ => line.replacen(" (", &format!(" {element}("), 1),
        };
        if !is_well_formed(&lines.join("\n")) {
            lines[at] = line;
        }
    }
    lines.join("\n") + "\n"
}

/// Public arithmetic on words and bytes, dense in what the back end narrows, folds and forwards.
pub fn words(seed: u64) -> String {
    let mut words = Words { rng: Rng::with_seed(seed), may_call: false };
    let mut text = "import std.machine;\ninput p: public;\n".to_owned();
    for name in ["q", "x", "y", "a[16]", "b[16]"] {
        text += &format!("state {name}: {} public;\n", element(&mut words.rng));
    }
    for head in ["f", "main"] {
        let [u, v, result] = [(); 3].map(|()| element(&mut words.rng));
        text += &match head {
            "f" => format!("proc f(u: {u}, v) -> {result} {{\n"),
            _ => format!("proc main() {{\nvar u: {u} = p;\nvar v: {v} = q;\n"),
        };
        (0..words.rng.u8(2..9)).for_each(|_| text += &words.statement(2));
        text += if head == "f" { "return u ^ v;\n}\n" } else { "x += u;\ny ^= v;\n}\n" };
        words.may_call = true;
    }
    text
}

struct Words {
    rng: Rng,
    may_call: bool,
}

impl Words {
    fn one_of(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn scalar(&mut self) -> &'static str {
        self.one_of(&["u", "u", "v", "v", "x", "y", "q"])
    }

    fn place(&mut self) -> String {
        match self.rng.u8(..4) {
            0 => format!("({} & 3) + {}", self.scalar(), self.rng.u8(..5)),
            1 => format!("{} & 7", self.scalar()),
            _ => self.rng.u8(..5).to_string(),
        }
    }

    fn statement(&mut self, depth: u8) -> String {
        let (array, place) = (self.one_of(&["a", "b"]), self.place());
        // A variable in each value keeps it from being a constant that does not fit.
        let value = match self.rng.u8(..3) {
            0 => format!("({} {} {})", self.scalar(), self.one_of(&["+", "^"]), self.value(2)),
            _ => Some(self.value(3))
                .filter(|it| it.contains(['p', 'q', 'v', 'y']) && !it.contains(['m', 's']))
                .unwrap_or(format!("{} + 1", self.scalar())),
        };
        match self.rng.u8(..16) {
            0 | 1 if depth > 0 => format!(
                "for i in 0..{} {{\n{}{}}}\n",
                self.rng.u8(2..40),
                self.statement(depth - 1),
                self.statement(0)
            ),
            2 | 3 if depth > 0 => format!(
                "if {} {} {value} {{\n{}}}\n",
                self.scalar(),
                self.one_of(&["<", ">=", "==", "<="]),
                self.statement(depth - 1)
            ),
            4 | 5 => format!("{array}[{place}] = {value};\n"),
            6 | 7 => {
                format!("machine.store_{}({array}, {place}, {value});\n", element(&mut self.rng))
            }
            8 => {
                format!("machine.copy({array}, {place}, a, {}, {});\n", self.place(), self.place())
            }
            9 => format!("machine.fill({array}, {place}, {value}, {});\n", self.place()),
            _ => format!("{} = {value};\n", self.scalar()),
        }
    }

    fn value(&mut self, depth: u8) -> String {
        const NUMBERS: [&str; 10] =
            ["0", "1", "7", "31", "32", "0x7f", "255", "0xffff_ffff", "0x1_0000_0001", "(-2)"];
        let Some(depth) = depth.checked_sub(1).filter(|_| self.rng.u8(..6) > 0) else {
            return if self.rng.u8(..4) == 0 { self.one_of(&NUMBERS) } else { self.scalar() }
                .into();
        };
        let (left, right, array) = (self.value(depth), self.value(depth), self.one_of(&["a", "b"]));
        match self.rng.u8(..20) {
            0 | 1 => format!("{}({left})", element(&mut self.rng)),
            2 | 3 => format!("{array}[{}]", self.place()),
            4 | 5 => format!("machine.load_{}({array}, {})", element(&mut self.rng), self.place()),
            6 | 7 => {
                let (count, width) =
                    (self.rng.u8(1..32), self.rng.choice([32, 32, 64, 33]).unwrap());
                format!(
                    "({left} << {count} {} {left} >>> {})",
                    self.one_of(&["|", "^", "+"]),
                    width - count
                )
            }
            8..11 => {
                let op = self
                    .rng
                    .choice(Op::ALL.into_iter().filter(|op| op.format() == 2).collect::<Vec<_>>())
                    .unwrap();
                format!(
                    "machine.{}({left}, {right}{})",
                    op.symbol(),
                    if op.divides() { " | 1" } else { "" }
                )
            }
            11 => format!("({left} {} ({right} | 1))", self.one_of(&["/", "%"])),
            12 if self.may_call => format!("f({} + {left}, {right})", self.scalar()),
            13 => format!("select({}, {left}, {right})", self.scalar()),
            14 => format!(
                "({left} {} {})",
                self.one_of(&["&", "<<", ">>", ">>>"]),
                self.one_of(&NUMBERS)
            ),
            _ => format!(
                "({left} {} {right})",
                self.one_of(&["+", "-", "*", "&", "|", "^", "<<", ">>", ">>>", "<", "!="])
            ),
        }
    }
}
