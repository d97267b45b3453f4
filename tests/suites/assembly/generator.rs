//! Assembly with random jumps. Each block has a stack height that every jump to it keeps, and
//! nothing else about the control flow is planned.

use fastrand::Rng;
use stanch_tests::harness::Installed;

use crate::support::build;

/// Each names the same four scalars, which it labels in its own order.
const ORDERS: [(&str, [&str; 4]); 3] = [
    ("low < high", ["low", "low", "high", "high"]),
    ("low < mid < high", ["low", "mid", "mid", "high"]),
    ("low < left < high, low < right < high", ["low", "left", "right", "high"]),
];

struct Generator {
    rng: Rng,
    lines: Vec<String>,
    /// The parameters and results of each procedure so far.
    callees: Vec<(u32, u32)>,
    height: u32,
    /// Whether it uses pairs, words and the fused instructions of format 3.
    is_native: bool,
}

/// Assembly that may well leak.
pub fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let (order, labels) = ORDERS[rng.usize(..ORDERS.len())];
    let mut lines = vec![format!("levels {order};")];
    for (index, label) in labels.iter().enumerate() {
        lines.push(format!("state s{index}: {label};\nstate t{index}[4]: {label};"));
    }
    if rng.u8(..6) == 0 {
        lines.push(format!("timing: {};", labels[rng.usize(..3)]));
    }
    let is_native = seed % 3 == 2;
    if is_native {
        for (index, label) in labels.iter().enumerate() {
            lines.push(format!("var w{index}: {label};"));
        }
        lines.push("words w0, w1, w3;\npairs w2;".into());
    }
    let mut generator = Generator { rng, lines, callees: Vec::new(), height: 0, is_native };
    for index in 0..generator.rng.usize(..3) {
        let shape = (generator.rng.u32(..3), generator.rng.u32(..3));
        generator.procedure(&format!("f{index}"), shape);
        generator.callees.push(shape);
    }
    generator.procedure("main", (0, 0));
    generator.lines.join("\n")
}

/// The program with each instruction that inference blames replaced by a harmless one of the same
/// stack effect. What is left is as close to a leak as inference lets it be.
pub fn certified(seed: u64) -> (String, Installed) {
    without_leaks(&program(seed), seed)
}

/// The same, with all its code inside one block, under the lowest `ending`.
pub fn certified_block(seed: u64) -> (String, Installed) {
    let inside = program(seed).replace("proc main", "proc work");
    let allowance = 5 + seed % 60;
    let main = format!("proc main() {{\ncall work within {allowance}\nstore s3\nreturn\n}}");
    without_leaks(&format!("{inside}\nending: low;\n{main}"), seed)
}

fn without_leaks(text: &str, seed: u64) -> (String, Installed) {
    let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
    loop {
        let text = lines.join("\n");
        let errors = match build(&text) {
            Ok(installed) => return (text, installed),
            Err(errors) => errors,
        };
        assert!(errors.codes().all(|code| code == "illegal-flow"), "seed {seed}\n{errors}\n{text}");
        let blamed = errors.to_json().into_iter().map(|error| error["at"]["line"].as_u64());
        let mut blamed: Vec<usize> = blamed.map(|line| line.unwrap() as usize - 1).collect();
        blamed.dedup();
        for index in blamed {
            let words: Vec<&str> = lines[index].split(' ').collect();
            lines[index] = match words[..] {
                ["store", name] if name.ends_with("[]") => "pop\npop".into(),
                ["store", _] => "pop".into(),
                ["load", _] => "prim neg".into(),
                ["prim", _] => "prim +".into(),
                ["if", _] => "pop".into(),
                _ => String::new(),
            };
        }
        lines = lines.join("\n").lines().map(str::to_owned).collect();
    }
}

impl Generator {
    fn emit(&mut self, line: impl Into<String>, pops: u32, pushes: u32) {
        self.lines.push(line.into());
        self.height = self.height - pops + pushes;
    }

    fn scalar(&mut self) -> String {
        let letter = if self.is_native && self.rng.bool() { 'w' } else { 's' };
        format!("{letter}{}", self.rng.u8(..4))
    }

    fn operand(&mut self) -> String {
        if self.rng.u8(..3) == 0 { self.rng.i8(-1..4).to_string() } else { self.scalar() }
    }

    fn pick(&mut self, words: &'static str) -> &'static str {
        self.rng.choice(words.split(' ').collect::<Vec<_>>()).unwrap()
    }

    fn procedure(&mut self, name: &str, (params, results): (u32, u32)) {
        self.lines.push(format!("proc {name}() {{"));
        self.height = params;
        let blocks = self.rng.usize(2..if name == "main" { 12 } else { 5 });
        let heights: Vec<u32> = (0..blocks).map(|_| self.rng.u32(..6).saturating_sub(3)).collect();
        for block in 0..blocks {
            self.level(heights[block]);
            self.lines.push(format!("b{block}:"));
            (0..self.rng.u8(..4)).for_each(|_| self.instruction());
            // Most jumps go forward, so that most runs end.
            let is_forward = block + 1 < blocks && self.rng.u8(..5) > 0;
            let target = self.rng.usize(if is_forward { block + 1..blocks } else { 0..blocks });
            match self.rng.u8(..12) {
                0 => self.finish(results),
                1..9 => {
                    self.level(heights[target]);
                    self.jump(target);
                }
                _ => {}
            }
        }
        self.finish(results);
        self.lines.push("}".into());
    }

    fn finish(&mut self, results: u32) {
        self.level(results);
        self.lines.push("return".into());
    }

    fn jump(&mut self, target: usize) {
        let (a, b, test) = (self.scalar(), self.operand(), self.pick("== != < >= > <="));
        let line = match self.rng.u8(..8) {
            0 => format!("goto b{target}"),
            1 => format!("next {a} < {b} goto b{target}"),
            2 | 3 => format!("unless {a} {test} {b} goto b{target}"),
            _ => {
                let height = self.height;
                self.emit(format!("load {a}"), 0, 1);
                // The guard may come from under an earlier branch, or out of a call.
                self.instruction();
                self.level(height + 1);
                self.height -= 1;
                format!("if b{target}")
            }
        };
        self.lines.push(line);
    }

    fn level(&mut self, height: u32) {
        while self.height != height {
            let (scalar, operand) = (self.scalar(), self.operand());
            match self.height < height {
                true => self.emit(format!("load {operand}"), 0, 1),
                false => self.emit(format!("store {scalar}"), 1, 0),
            }
        }
    }

    fn fused(&mut self, to: &str, a: &str, b: &str) -> String {
        let op = self.pick("add32 sub32 and32 xor32 or32");
        let (shift, count) = (self.pick("shl32 ushr32 shr32 rotr32"), self.rng.u8(1..32));
        match self.rng.u8(..7) {
            0..3 => format!("shifted {to} = {a} {op} ({b} {shift} {count})"),
            3..6 => format!("muladd {to} += {a} {} {b}", self.pick("mul32 mulwide mulwideu")),
            _ => format!("bound {a} <= {}", self.pick("2 4294967295")),
        }
    }

    fn instruction(&mut self) {
        let (to, a, b) = (self.scalar(), self.operand(), self.operand());
        if self.is_native && self.rng.u8(..4) == 0 {
            let line = self.fused(&to, &a, &b);
            return self.emit(line, 0, 0);
        }
        let (op, array) = (self.pick("+ - * ^ < == & + - %"), self.rng.u8(..4));
        let (number, callee) = (self.rng.u8(..4), self.rng.usize(..3));
        match (self.rng.u8(..16), self.height) {
            (0, _) => self.emit(format!("prim {number}"), 0, 1),
            (1, 1..) => self.emit("prim !", 1, 1),
            (2, 2..) => self.emit(format!("prim {op}"), 2, 1),
            (3, 3..) => self.emit("prim select", 3, 1),
            (4, 1..) => self.emit(format!("prim 3\nprim &\nload t{array}[]"), 1, 1),
            (5, 1..) => self.emit(format!("prim 3\nprim &\nload {a}\nstore t{array}[]"), 1, 0),
            (6, 1..) => self.emit("pop", 1, 0),
            (7, _) => self.emit(format!("choose {to} = {a} if {b}"), 0, 0),
            (8, _) => self.emit(format!("get {to} = t{array}[{number}]"), 0, 0),
            (9, _) => self.emit(format!("set t{array}[{number}] = {a}"), 0, 0),
            (10, _) => self.emit(format!("move {to} = {a}"), 0, 0),
            (11..14, _) if callee < self.callees.len() => {
                let (params, results) = self.callees[callee];
                self.level(self.height.max(params));
                self.emit(format!("call f{callee}"), params, results);
            }
            _ => self.emit(format!("compute {to} = {to} {op} {a}"), 0, 0),
        }
    }
}
