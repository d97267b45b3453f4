//! Programs with floats.

use fastrand::Rng;

use crate::harness::is_well_formed;

const LITERALS: [&str; 10] = [
    "0.0",
    "-0.0",
    "0.1",
    "1.0",
    "-2.5",
    "16777216.0",
    "1.0e-45",
    "3.0e38",
    "float.INFINITY",
    "float.NAN",
];

/// The bits of an input. Most are small numbers, so that comparisons go both ways.
pub fn float_value(rng: &mut Rng) -> i64 {
    let value = match rng.u8(..8) {
        0 => f32::from_bits(rng.u32(..)),
        1 => rng.choice([-0.0, f32::MAX, f32::NEG_INFINITY, -f32::NAN, f32::from_bits(1)]).unwrap(),
        _ => f32::from(rng.i8(-12..12)) / 4.0,
    };
    value.to_bits().into()
}

/// Sends some parts of a generated program through floats. An edit that would make it ill formed, as
/// in a label or a list of parameters, is left out.
pub fn through_floats(text: &str, seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut text = format!("import std.float;\n{text}");
    for _ in 0..6 {
        let openers: Vec<usize> = text.match_indices(" (").map(|(at, _)| at + 1).collect();
        let Some(start) = rng.choice(openers) else { break };
        let end = start + bracketed_length(&text[start..]);
        let float = format!("float.f32_from_i32{}", &text[start..end]);
        let integer = match rng.u8(..3) {
            0 => format!("float.i32_from_f32(float.mul({float}, 1.5))"),
            1 => format!("float.gt({float}, 0.5)"),
            _ => format!("float.to_bits({float})"),
        };
        let edited = format!("{}{integer}{}", &text[..start], &text[end..]);
        if is_well_formed(&edited) {
            text = edited;
        }
    }
    text
}

/// Up to and with the `)` that closes the `(` at the start.
fn bracketed_length(text: &str) -> usize {
    let mut open = 0;
    let closes = |c| {
        open += i32::from(c == '(') - i32::from(c == ')');
        open == 0
    };
    text.find(closes).expect("brackets are balanced") + 1
}

/// A well-typed program that has `f32` wherever a type can stand. A third promise nothing of `timing`, a
/// third promise it, and a third also branch on secrets inside `oblivious`.
pub fn floats(seed: u64) -> String {
    let mut floats =
        Floats { rng: Rng::with_seed(seed), branches_on_secrets: seed % 3 != 1, may_call: false };
    let timing = if seed.is_multiple_of(3) { "" } else { "timing: public;" };
    let [first, second, third] = [(); 3].map(|()| floats.one_of(&LITERALS));
    let result = floats.float(false, 2);
    floats.may_call = true;
    let count = floats.rng.u8(2..7);
    let body: String = (0..count).map(|_| floats.statement(false, 2)).collect();
    let body = if seed % 3 == 2 { format!("oblivious {{\n{body}}}\n") } else { body };
    format!(
        "import std.float;
{timing}
state p: f32 public;
state s: f32 secret;
state ps[4]: f32 public;
state ss[4]: f32 secret;
state pn: public;
state sn: secret;
gate g: secret -> public, bits 32;
const C = float.mul({first}, 3.0);
const T[] = [{second}, 0.5, C, -1.0];
var pv = {third};
proc f(x: f32, a[]: f32) -> f32 {{ return float.add(float.sub(x, a[1]), {result}); }}
proc main() {{
var sv = s;
var sa[4]: f32;
{body}s = select(sn & 1, sv, float.add(s, sa[0]));
ps[0] = release(g, ss[0]);
}}
"
    )
}

struct Floats {
    rng: Rng,
    branches_on_secrets: bool,
    may_call: bool,
}

impl Floats {
    fn one_of(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    /// `is_under_secret` says whether a secret decides that it runs.
    fn statement(&mut self, is_under_secret: bool, depth: u8) -> String {
        let is_secret = is_under_secret || self.rng.u8(..3) > 0;
        match self.rng.u8(..8) {
            0 | 1 if depth > 0 => {
                let is_secret = is_secret && self.branches_on_secrets;
                let guard = self.comparison(is_secret, 1);
                let [then, otherwise] = [(); 2].map(|()| self.statement(is_secret, depth - 1));
                format!("if {guard} {{\n{then}}} else {{\n{otherwise}}}\n")
            }
            2 if depth > 0 => {
                format!("for i in 0..2 {{\n{}}}\n", self.statement(is_under_secret, depth - 1))
            }
            3 => format!(
                "{} += {};\n",
                if is_secret { "sn" } else { "pn" },
                self.integer(is_secret, 2)
            ),
            _ => format!("{} = {};\n", self.place(is_secret), self.float(is_secret, 3)),
        }
    }

    fn place(&mut self, is_secret: bool) -> &'static str {
        if is_secret {
            self.one_of(&["s", "sv", "ss[0]", "ss[pn & 3]", "sa[0]"])
        } else {
            self.one_of(&["p", "pv", "ps[1]", "ps[pn & 3]"])
        }
    }

    /// It reads a secret only if `is_secret`.
    fn float(&mut self, is_secret: bool, depth: u8) -> String {
        let Some(depth) = depth.checked_sub(1).filter(|_| self.rng.u8(..5) > 0) else {
            return match self.rng.u8(..8) {
                0 => self.one_of(&LITERALS),
                1 => self.one_of(&["C", "T[0]", "T[pn & 3]"]),
                2 | 3 => self.place(false),
                _ => self.place(is_secret),
            }
            .into();
        };
        let a = self.float(is_secret, depth);
        let b = self.float(is_secret, depth);
        match self.rng.u8(..12) {
            0 | 1 => {
                let name = self.one_of(&["sqrt", "neg", "abs", "floor", "nearest"]);
                format!("float.{name}({a})")
            }
            2 => format!("select({}, {a}, {b})", self.integer(is_secret, depth)),
            3 => {
                let name =
                    self.one_of(&["f32_from_i32", "f32_from_u32", "f32_from_i64", "from_bits"]);
                format!("float.{name}({})", self.integer(is_secret, depth))
            }
            4 if self.may_call => format!("f({a}, {})", if is_secret { "ss" } else { "T" }),
            _ => {
                let name = self.one_of(&["add", "sub", "mul", "div", "add", "min", "copysign"]);
                format!("float.{name}({a}, {b})")
            }
        }
    }

    fn integer(&mut self, is_secret: bool, depth: u8) -> String {
        match self.rng.u8(..4) {
            0 => if is_secret { "sn" } else { "pn" }.into(),
            1 => self.comparison(is_secret, depth),
            _ => {
                let name =
                    self.one_of(&["i32_from_f32", "u32_from_f32", "i64_from_f32", "to_bits"]);
                format!("float.{name}({})", self.float(is_secret, depth))
            }
        }
    }

    fn comparison(&mut self, is_secret: bool, depth: u8) -> String {
        let name = self.one_of(&["eq", "ne", "lt", "le", "gt", "ge"]);
        format!("float.{name}({}, {})", self.float(is_secret, depth), self.float(is_secret, depth))
    }
}
