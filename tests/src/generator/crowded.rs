//! Programs with more live values than a processor has registers, for the passes of native code. They have
//! small signed types, loops with exits at any depth, calls with many arguments, and neighbouring accesses
//! near the ends of arrays. Every output is secret, so each is well typed.

use fastrand::Rng;

const HEADER: &str = "\
import std.machine;
input p: u8 public;
input q: i8 public;
input s: i32 secret;
input w: secret;
input samples[12]: i16 secret;
output sum: secret;
output words[12]: u32 secret;
var small: i16;
var loose;
var bytes[40]: u8;
var longs[12];
";
const TYPES: [&str; 8] = ["", "", ": u32", ": u32", ": i32", ": i32", ": i16", ": u8"];

pub fn crowded(seed: u64) -> String {
    let mut writer = Writer {
        rng: Rng::with_seed(seed),
        text: HEADER.into(),
        arities: Vec::new(),
        locals: Vec::new(),
        loops: 0,
        is_in_main: false,
    };
    for _ in 0..writer.rng.usize(..4) {
        writer.procedure();
    }
    writer.text += "proc main() {\n";
    writer.locals.clear();
    writer.is_in_main = true;
    let all = writer.body(3);
    writer.text + &format!("sum = {all} + small + loose + bytes[p & 31] + longs[p & 7];\n}}\n")
}

struct Writer {
    rng: Rng,
    text: String,
    /// The parameters of each procedure so far.
    arities: Vec<usize>,
    locals: Vec<String>,
    /// The loops around the statement. Each has a counter `iN` and the name `lN`.
    loops: usize,
    is_in_main: bool,
}

impl Writer {
    fn one_of(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn procedure(&mut self) {
        let arity = self.rng.choice([1, 2, 3, 4, 12]).unwrap();
        self.locals = (0..arity).map(|n| format!("a{n}")).collect();
        let params: Vec<String> =
            (0..arity).map(|n| format!("a{n}{}", self.one_of(&TYPES))).collect();
        let result = self.one_of(&TYPES).replace(':', " ->");
        self.text += &format!("proc f{}({}){result} {{\n", self.arities.len(), params.join(", "));
        if self.rng.bool() {
            // This parameter then needs no local of its own.
            let (global, param) = (self.one_of(&["loose", "sum"]), self.locals.remove(0));
            self.text += &format!("{global} = {param};\n");
        }
        let all = self.body(1);
        self.text += &format!("return {all};\n}}\n");
        self.arities.push(arity);
    }

    /// Gives an expression that reads every local.
    fn body(&mut self, depth: u8) -> String {
        // A translator keeps bounds for only the first 32 words.
        let words = if self.rng.u8(..6) == 0 { 40 } else { 0 };
        for n in 0..words + self.rng.usize(2..16) {
            let element = if n < words { ": u32" } else { self.one_of(&TYPES) };
            let value = self.value(1);
            self.text += &format!("var x{n}{element} = {value};\n");
            self.locals.push(format!("x{n}"));
        }
        self.block(depth);
        self.block(depth);
        self.locals.join(" * 3 + ")
    }

    fn block(&mut self, depth: u8) {
        for _ in 0..self.rng.u8(1..5) {
            self.statement(depth);
        }
    }

    fn nested(&mut self, head: &str, depth: u8) {
        self.text += &format!("{head} {{\n");
        self.block(depth - 1);
        self.text += "}\n";
    }

    fn statement(&mut self, depth: u8) {
        let (n, value) = (self.loops, self.value(2));
        let line = match self.rng.u8(..22) {
            0..4 if depth > 0 => {
                let end = self.one_of(&["2", "3", "4", "(p & 3)", "(s & 3)", "(q % 4)"]);
                self.loops += 1;
                self.nested(&format!("l{n}: for i{n} in 0..{end}"), depth);
                self.loops -= 1;
                return;
            }
            4 | 5 if depth > 0 => {
                let head = format!("if {}", self.test());
                return self.nested(&head, depth);
            }
            6 | 7 if n > 0 => {
                let exit = self.one_of(&["break", "continue"]);
                format!("if {} {{ {exit} l{}; }}", self.test(), self.rng.usize(..n))
            }
            8 | 9 if !self.arities.is_empty() => self.call(),
            10 | 11 => {
                let (base, array) = (self.index(), self.one_of(&["words", "longs", "bytes"]));
                let [a, b, c] = [(); 3].map(|()| format!("{base} + {}", self.rng.i8(0..6)));
                format!("{array}[{a}] = {array}[{b}] + samples[{c}] + samples[{a}] + {value};")
            }
            12 => self.pointer_loop(),
            13 => {
                let (to, from, len) = (self.index(), self.index(), self.rng.u8(1..34));
                match self.one_of(&["bytes", "words", ""]) {
                    "" => format!("machine.fill(bytes, {to}, {value}, {len});"),
                    source => format!("machine.copy(bytes, {to}, {source}, {from}, {len});"),
                }
            }
            14 => {
                let (first, second) = (self.target(), self.target());
                format!("if true {{ var t = {first}; {first} = {second}; {second} = t; }}")
            }
            15 => self.wrapping_index(),
            16 => [self.call(), self.search(), self.call()].join("\n"),
            _ => format!("{} = {value};", self.target()),
        };
        self.text += &line;
        self.text.push('\n');
    }

    /// The form that a C compiler gives a loop.
    fn pointer_loop(&mut self) -> String {
        let (start, stride, rounds) = (self.rng.u32(8..16), self.rng.u32(1..5), self.rng.u32(1..7));
        let end = self.one_of(&["", "", " + (p & 1) * 12"]);
        let (back, element) = (self.rng.u8(6..9), self.one_of(&["u8", "i16", "u32"]));
        let load = |added| format!("machine.load_{element}(bytes, machine.sub32(at, {added}))");
        format!(
            "if true {{ var at: u32 = {start}; while at != {}{end} {{ {} += {} * {}; at += {stride}; }} }}",
            start + stride * rounds,
            self.target(),
            load(back),
            load(back - 3),
        )
    }

    /// It is nothing in the first procedure.
    fn call(&mut self) -> String {
        let Some(callee) = self.rng.choice(0..self.arities.len()) else { return String::new() };
        let args: Vec<String> = (0..self.arities[callee]).map(|_| self.scalar()).collect();
        format!("{} = f{callee}({});", self.target(), args.join(", "))
    }

    /// Neighbouring accesses at an index that may be far too large, and in range once it is scaled.
    fn wrapping_index(&mut self) -> String {
        let (low, target) = (self.index(), self.target());
        format!(
            "if true {{ var at: u32 = {low} + (((p & 7) == 0) << 30); {target} += words[at] + words[u32(at + 1)]; }}"
        )
    }

    /// A value that a loop reads, and that two loops inside it write only on their way out.
    fn search(&mut self) -> String {
        let (found, other, step) = (self.target(), self.target(), self.scalar());
        let result = if self.is_in_main { "" } else { " 0" };
        format!(
            "for round in 0..(p & 3) {{ {other} += {found} * {found} + ({found} ^ round); found: {{ \
             for j in 0..(p & 3) + 1 {{ for k in 0..(p & 1) + 2 {{ {found} = j * 7 + k + {step}; \
             if ({found} & 1) == 1 {{ break found; }} }} }} return{result}; }} }}"
        )
    }

    fn target(&mut self) -> String {
        let own: Vec<&String> = self.locals.iter().filter(|it| it.starts_with('x')).collect();
        match self.rng.u8(..8) {
            0 => self.one_of(&["small", "loose", "sum"]).into(),
            _ => own[self.rng.usize(..own.len())].clone(),
        }
    }

    fn scalar(&mut self) -> String {
        match self.rng.u8(..8) {
            0 | 1 if self.loops > 0 => format!("i{}", self.rng.usize(..self.loops)),
            2.. if !self.locals.is_empty() => {
                self.locals[self.rng.usize(..self.locals.len())].clone()
            }
            _ => self.one_of(&["p", "q", "s", "w", "small", "loose"]).into(),
        }
    }

    /// Nearly always from 0 to 6.
    fn index(&mut self) -> String {
        match self.rng.u8(..32) {
            0 => format!("({} % 9)", self.scalar()),
            1..16 if self.loops > 0 => format!("i{}", self.rng.usize(..self.loops)),
            _ => format!("({} & 6)", self.scalar()),
        }
    }

    fn test(&mut self) -> String {
        let relation = self.one_of(&["<", "<=", ">", ">=", "==", "!="]);
        let right = if self.rng.bool() { self.scalar() } else { self.rng.i8(-2..4).to_string() };
        format!("{} {relation} {right}", self.value(1))
    }

    /// It always has a variable, so it is no constant that may not fit a type.
    fn value(&mut self, depth: u8) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.scalar() };
        let (left, right) = (self.value(depth), self.value(depth));
        match self.rng.u8(..16) {
            0 => format!("{}({left})", self.one_of(&["i8", "i16", "i32", "u32"])),
            1 => format!("samples[{}]", self.index()),
            2 => format!("({left} {} ({right} | 1))", self.one_of(&["/", "%"])),
            3 => format!("select({}, {left}, {right})", self.test()),
            4 | 5 => {
                let shift = self.one_of(&["<<", ">>", ">>>"]);
                format!(
                    "({left} + ({right} {shift} {}))",
                    self.one_of(&["1", "5", "31", "32", "40"])
                )
            }
            6 => format!("({left} {} ({right} & 31))", self.one_of(&["<<", ">>", ">>>"])),
            7 | 8 => format!("({left} + {right} * {})", self.scalar()),
            9 => {
                let number = self.one_of(&["1", "255", "0x12345", "0x7fff_ffff", "(-3)"]);
                format!("({left} {} {number})", self.one_of(&["+", "*", "&", "|", "^"]))
            }
            10 => {
                format!("machine.{}({left}, 0)", self.one_of(&["clz", "ctz", "popcnt", "popcnt32"]))
            }
            _ => format!("({left} {} {right})", self.one_of(&["+", "-", "*", "&", "^", "<"])),
        }
    }
}
