//! Random programs aimed at the optimiser: few variables, repeated expressions, masks, constant
//! indexes, short loops, and exits under labels that are not comparable. Every output is at the top,
//! so each is well typed.

use fastrand::Rng;

const HEADER: &str = "\
levels low < red < top, low < green < top, low < blue < top;
input p: low;
input r: red;
input g: green;
input b: blue;
input data[4]: low;
state kept: top;
output out: top;
output trace: top;
output cells[4]: top;
timing: top;
const TABLE[4] = [3, 0, 0xff00, 2];
var shared;
var scratch[4];
";

const INPUTS: [&str; 4] = ["p", "r", "g", "b"];
const NUMBERS: [&str; 16] = [
    "0",
    "0",
    "1",
    "1",
    "2",
    "3",
    "4",
    "8",
    "63",
    "64",
    "255",
    "0xff00",
    "0xffffffff",
    "-1",
    "-2",
    "0x8000000000000000",
];

pub fn program(seed: u64) -> String {
    let mut writer = Writer {
        rng: Rng::with_seed(seed),
        text: HEADER.into(),
        procedures: 0,
        readable: Vec::new(),
        writable: Vec::new(),
        arrays: Vec::new(),
        recent: Vec::new(),
        names: 0,
        loops: 0,
        is_main: false,
    };
    for index in 0..writer.rng.usize(..4) {
        writer.procedure(&format!("f{index}(x, y, list[])"));
        writer.procedures += 1;
    }
    writer.is_main = true;
    writer.procedure("main()");
    writer.text
}

struct Writer {
    rng: Rng,
    text: String,
    procedures: usize,
    readable: Vec<String>,
    writable: Vec<String>,
    arrays: Vec<String>,
    /// Expressions to repeat, all of whose names are in scope.
    recent: Vec<String>,
    names: usize,
    loops: usize,
    is_main: bool,
}

impl Writer {
    fn procedure(&mut self, header: &str) {
        let owned = |names: &[&str]| names.iter().map(|name| name.to_string()).collect();
        self.line(format!("proc {header} {{"));
        self.line(if self.is_main { "var x = p;\nvar y = r;\nvar list[4];" } else { "" }.into());
        self.line("var z = 0;".into());
        self.writable = owned(&["x", "y", "z", "x", "y", "z", "shared", "kept", "out"]);
        self.readable = [self.writable.clone(), owned(&INPUTS)].concat();
        self.arrays = owned(&["list", "list", "scratch", "cells"]);
        self.recent.clear();
        let most = if self.is_main { 12 } else { 6 };
        (0..self.rng.usize(1..=most)).for_each(|_| self.statement(3));
        let value = self.expr(2);
        self.line(match self.is_main {
            true => format!("trace += {value} + x + 3 * y + list[1];\n}}"),
            false => format!("return {value};\n}}"),
        });
    }

    fn block(&mut self, header: String, depth: u32) {
        let scope =
            [self.readable.len(), self.writable.len(), self.arrays.len(), self.recent.len()];
        self.line(header);
        (0..self.rng.usize(..4)).for_each(|_| self.statement(depth - 1));
        if self.rng.u8(..3) == 0 {
            let exit = self.exit();
            self.line(exit);
        }
        let lists = [&mut self.readable, &mut self.writable, &mut self.arrays, &mut self.recent];
        lists.into_iter().zip(scope).for_each(|(list, len)| list.truncate(len));
    }

    fn exit(&mut self) -> String {
        match self.rng.u8(..5) {
            0..3 if self.loops > 0 => "continue;".into(),
            3 if self.loops > 0 => "break;".into(),
            _ if self.is_main => "return;".into(),
            _ => format!("return {};", self.expr(1)),
        }
    }

    fn statement(&mut self, depth: u32) {
        let target = pick(&mut self.rng, &self.writable);
        self.names += 1;
        let name = format!("v{}", self.names);
        let line = match self.rng.u8(..if depth == 0 { 13 } else { 20 }) {
            0..3 => format!("{target} = {};", self.expr(3)),
            3 => format!("{target} = {};", self.atom()),
            4 => format!("{target} += {};", self.atom()),
            5 => {
                let (guard, other) = (self.guard(), self.atom());
                let arms = if self.rng.bool() { [&target, &other] } else { [&other, &target] };
                format!("{target} = select({guard}, {}, {});", arms[0], arms[1])
            }
            6 | 7 => format!(
                "{}[{}] = {};",
                pick(&mut self.rng, &self.arrays),
                self.index(),
                self.expr(1)
            ),
            8 | 9 => {
                let value = self.expr(2);
                self.readable.extend([name.clone(), name.clone()]);
                self.writable.push(name.clone());
                format!("var {name} = {value};")
            }
            10 if self.procedures > 0 => format!("{target} = {};", self.call()),
            11 if self.rng.u8(..4) == 0 => {
                self.arrays.push(name.clone());
                format!("var {name}[4];")
            }
            10..13 => format!("trace = trace * 31 + {};", self.atom()),
            13..17 => {
                let guard = self.guard();
                self.block(format!("if {guard} {{"), depth);
                if self.rng.bool() {
                    self.block("} else {".into(), depth);
                }
                "}".into()
            }
            kind => {
                let bound = if self.rng.bool() {
                    self.rng.u8(..5).to_string()
                } else {
                    format!("({} & 3)", self.atom())
                };
                let from = self.rng.i8(-1..=2);
                let header = match kind {
                    17 => format!("var {name} = {from};\nwhile {name} <= {bound} {{\n{name} += 1;"),
                    _ => format!("for {name} in {from}..{bound} {{"),
                };
                let scope = self.readable.len();
                self.readable.extend([name.clone(), name]);
                self.loops += 1;
                self.block(header, depth);
                self.loops -= 1;
                self.readable.truncate(scope);
                "}".into()
            }
        };
        self.line(line);
    }

    fn guard(&mut self) -> String {
        let left = if self.rng.u8(..3) > 0 { pick(&mut self.rng, &INPUTS) } else { self.expr(1) };
        let test = pick(&mut self.rng, &["==", "!=", "<", "<=", ">", ">="]);
        let right = if self.rng.u8(..3) > 0 { self.rng.i8(0..2).to_string() } else { self.atom() };
        match self.rng.u8(..8) {
            0 => format!("{left} {test} {right} && {}", self.expr(1)),
            1 => format!("!({left} {test} {right} || {})", self.expr(1)),
            2 => left,
            _ => format!("{left} {test} {right}"),
        }
    }

    fn expr(&mut self, depth: u32) -> String {
        if depth == 0 {
            return self.atom();
        }
        let left = self.expr(depth - 1);
        let text = match self.rng.u8(..20) {
            0..3 if !self.recent.is_empty() => return pick(&mut self.rng, &self.recent),
            0..5 => format!("({left} & {})", pick(&mut self.rng, &NUMBERS)),
            5..9 => {
                let op =
                    pick(&mut self.rng, &["+", "-", "*", "<<", ">>", ">>>", "|", "^", "==", "!="]);
                format!("({left} {op} {})", pick(&mut self.rng, &NUMBERS))
            }
            9..13 => {
                let op =
                    pick(&mut self.rng, &["+", "-", "*", "&", "|", "^", "<", ">>", "&&", "||"]);
                format!("({left} {op} {})", self.expr(depth - 1))
            }
            13 => {
                let divisor = match self.rng.u8(..10) {
                    0 => self.atom(),
                    _ => pick(&mut self.rng, &["1", "2", "3", "4", "-1"]),
                };
                format!("({left} {} {divisor})", pick(&mut self.rng, &["/", "%"]))
            }
            14 => format!("({}{left})", pick(&mut self.rng, &["-", "!", "~"])),
            15 => format!("select({left}, {}, {})", self.atom(), self.atom()),
            16 if self.procedures > 0 && depth > 1 => self.call(),
            16 => format!("{}[{}]", pick(&mut self.rng, &["TABLE", "data"]), self.index()),
            _ => format!("{}[{}]", pick(&mut self.rng, &self.arrays), self.index()),
        };
        self.recent.push(text.clone());
        text
    }

    fn call(&mut self) -> String {
        let (callee, list) = (self.rng.usize(..self.procedures), pick(&mut self.rng, &self.arrays));
        format!("f{callee}({}, {}, {list})", self.atom(), self.expr(1))
    }

    fn index(&mut self) -> String {
        match self.rng.u8(..40) {
            0 => self.atom(),
            1..12 => format!("{} & 3", self.atom()),
            _ => self.rng.u8(..3).to_string(),
        }
    }

    fn atom(&mut self) -> String {
        match self.rng.u8(..6) {
            0 => pick(&mut self.rng, &NUMBERS),
            _ => pick(&mut self.rng, &self.readable),
        }
    }

    fn line(&mut self, line: String) {
        self.text.extend([&line, "\n"]);
    }
}

fn pick(rng: &mut Rng, choices: &[impl ToString]) -> String {
    choices[rng.usize(..choices.len())].to_string()
}
