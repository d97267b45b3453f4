//! Seeded programs of any size, with many branches, regions and calls.

use fastrand::Rng;
use stanchc::Typing;

const DECLARATIONS: &str = "\
input  seed: public;
input  key: secret;
output digest: public;
output tag: secret;
var open[64]: public;
var hidden[64]: secret;
";

/// The stages that one procedure calls.
const GROUP: usize = 32;

/// About `lines` lines that `typing` accepts and no weaker system does. Each stage runs once.
pub fn program(lines: usize, typing: Typing) -> String {
    generate(lines, typing, false)
}

/// The same, but half of a stage's statements are short branches and loops on secrets. Each of those
/// has a region and its frames, which is the most that the check has to do for an instruction.
pub fn branchy(lines: usize) -> String {
    generate(lines, Typing::Fixed, true)
}

fn generate(lines: usize, typing: Typing, is_branchy: bool) -> String {
    let rng = Rng::with_seed(1);
    let mut generator = Generator { rng, lines: Vec::new(), helpers: 0, typing, is_branchy };
    let mut stages = 0;
    while generator.lines.len() < lines {
        generator.helper();
        generator.stage(stages, lines - generator.lines.len().min(lines));
        stages += 1;
    }
    let mut text = DECLARATIONS.to_owned() + &generator.lines.join("\n");
    let groups = stages.div_ceil(GROUP);
    for group in 0..groups {
        text += &format!("\nproc group{group}() {{\n");
        for stage in (group * GROUP..stages).take(GROUP) {
            text += &format!("stage{stage}(digest + seed, tag ^ key);\n");
        }
        text += "}";
    }
    text += "\nproc main() {\n";
    text.extend((0..groups).map(|group| format!("group{group}();\n")));
    text + "}\n"
}

struct Generator {
    rng: Rng,
    lines: Vec<String>,
    helpers: usize,
    typing: Typing,
    is_branchy: bool,
}

/// Where a statement stands.
#[derive(Clone, Copy)]
struct Place {
    is_secret: bool,
    depth: u32,
}

impl Generator {
    /// A procedure of two values, which is copied for each pair of labels that it is called with.
    fn helper(&mut self) {
        let [a, b, c] = [(); 3].map(|()| self.number());
        let (op, test) = (self.operator(), self.comparison());
        self.lines.extend([
            format!("proc helper{}(x, y) {{", self.helpers),
            format!("var z = (x {op} y) * {a} + (x >>> 9);"),
            format!("if z & {b} {test} y & 63 {{ z ^= x + {c}; }} else {{ z -= y << 3; }}"),
            "return z ^ z >>> 17;".into(),
            "}".into(),
        ]);
        self.helpers += 1;
    }

    fn stage(&mut self, number: usize, room: usize) {
        let end = self.lines.len() + self.rng.usize(60..120).min(room);
        self.lines.extend([
            format!("proc stage{number}(p0: public, s0: secret) {{"),
            "var p1: public = p0 >>> 7; var p2: public = p0 * 31;".into(),
            "var s1: secret = s0 >>> 5; var s2: secret = s0 + p0;".into(),
        ]);
        while self.lines.len() < end {
            match self.is_branchy {
                true if self.rng.bool() => self.short_branch(),
                // At this depth no statement is a branch.
                true => self.statement(Place { is_secret: false, depth: 3 }),
                false => self.statement(Place { is_secret: false, depth: 0 }),
            }
        }
        if self.typing >= Typing::Flow {
            self.lines.push("var reused = s1; s2 ^= reused; reused = p1; p2 ^= reused;".into());
        }
        if self.typing == Typing::Path {
            self.lines.extend([
                "var mode = p0 & 1; var either = p1;".into(),
                "if mode == 1 { either = s1; }".into(),
                "if mode == 0 { p2 += either; } else { s2 += either; }".into(),
            ]);
        }
        self.lines.push("digest = digest * 33 + p0 + p1 + p2; tag ^= s0 + s1 + s2;".into());
        self.lines.push("}".into());
    }

    fn statement(&mut self, place: Place) {
        let is_secret = place.is_secret || self.rng.bool();
        let inner = Place { depth: place.depth + 1, ..place };
        let line = match self.rng.u32(if place.depth < 3 { 0..20 } else { 0..15 }) {
            0..10 => {
                let assign = ["=", "+=", "^="][self.rng.usize(..3)];
                format!("{} {assign} {};", self.target(is_secret), self.expression(is_secret, 2))
            }
            10..13 => format!("{} = {};", self.element(is_secret), self.expression(is_secret, 1)),
            13..15 => {
                let helper = self.helpers - 1 - self.rng.usize(..self.helpers.min(4));
                let [x, y] = [self.target(is_secret), self.variable(is_secret)];
                format!("{} += helper{helper}({x}, {y});", self.target(is_secret))
            }
            15..19 => {
                let (left, test) = (self.target(is_secret), self.comparison());
                let guard = format!("if {left} {test} {} {{", self.expression(is_secret, 1));
                self.block(guard, Place { is_secret, ..inner });
                if self.rng.bool() {
                    self.block("} else {".into(), Place { is_secret, ..inner });
                }
                "}".into()
            }
            _ => {
                let header = format!("for i in 0..{} {{", self.rng.u32(2..6));
                self.block(header, inner);
                format!("{} += i; }}", self.target(is_secret))
            }
        };
        self.lines.push(line);
    }

    fn short_branch(&mut self) {
        let [guard, first, second] = [(); 3].map(|()| self.target(true));
        let (test, number, other) = (self.comparison(), self.number(), self.variable(true));
        let then = format!("if {guard} {test} {number} {{ {first} += {other}; }}");
        let line = match self.rng.u32(..3) {
            0 => then,
            1 => format!("{then} else {{ {second} ^= {number}; }}"),
            _ => format!("while {guard} > {number} {{ {guard} >>= 9; }}"),
        };
        self.lines.push(line);
    }

    fn block(&mut self, header: String, place: Place) {
        self.lines.push(header);
        (0..self.rng.u32(1..4)).for_each(|_| self.statement(place));
    }

    fn expression(&mut self, is_secret: bool, depth: u32) -> String {
        let left = match self.rng.u32(..6) {
            0 => self.element(is_secret),
            1 if depth > 1 => self.expression(is_secret, depth - 1),
            _ => self.variable(is_secret),
        };
        match self.rng.u32(..8) {
            0 => format!("({left} >>> {})", self.rng.u32(1..32)),
            1..4 => format!("({left} {} {})", self.operator(), self.number()),
            4 if depth > 1 => {
                format!("({left} {} {})", self.operator(), self.expression(is_secret, depth - 1))
            }
            _ => format!("({left} {} {})", self.operator(), self.variable(is_secret)),
        }
    }

    fn element(&mut self, is_secret: bool) -> String {
        let array = if is_secret { "hidden" } else { "open" };
        format!("{array}[{} & 63]", self.variable(is_secret))
    }

    fn target(&mut self, is_secret: bool) -> String {
        format!("{}{}", if is_secret { 's' } else { 'p' }, self.rng.u32(..3))
    }

    fn variable(&mut self, may_be_secret: bool) -> String {
        let is_secret = may_be_secret && self.rng.u32(..3) > 0;
        self.target(is_secret)
    }

    fn number(&mut self) -> u32 {
        self.rng.u32(2..200)
    }

    fn operator(&mut self) -> &'static str {
        ["+", "+", "-", "^", "^", "*", "|", "&"][self.rng.usize(..8)]
    }

    fn comparison(&mut self) -> &'static str {
        ["<", "<=", ">", ">=", "==", "!="][self.rng.usize(..6)]
    }
}
