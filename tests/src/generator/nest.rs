//! Blocks and loops inside one another, with exits from any depth under guards of any level.
//!
//! Each statement leaves its mark in a variable whose label is inferred, so a wrong jump shows in the
//! output. A few write a low output, which is rightly accepted only where no exit has raised the context.

use fastrand::Rng;

const HEAD: &str = "\
levels low < red < top, low < blue < top;
input p: low; input r: red; input b: blue;
output x: low; output y: red; output trace: top;
var u; var v; var w;
";

pub fn nest(seed: u64) -> String {
    let mut nest = Nest { rng: Rng::with_seed(seed), text: HEAD.into(), ..Nest::default() };
    nest.exits.push("return".into());
    nest.body("proc walk()".into(), Vec::new());
    nest.text + "proc main() {\n    walk();\n    trace = u * 961 + v * 31 + w;\n}\n"
}

#[derive(Default)]
struct Nest {
    rng: Rng,
    text: String,
    indent: usize,
    names: usize,
    exits: Vec<String>,
}

impl Nest {
    fn line(&mut self, line: String) {
        self.text += &format!("{}{line}\n", "    ".repeat(self.indent));
    }

    fn body(&mut self, head: String, exits: Vec<String>) {
        let (outer, is_arm) = (self.exits.len(), head.starts_with(['i', 'e']));
        self.exits.extend(exits);
        self.line(head + " {");
        self.indent += 1;
        (0..self.rng.u8(if is_arm { 0..2 } else { 2..5 })).for_each(|_| self.statement());
        if self.rng.u8(..6) < if is_arm { 4 } else { 1 } {
            let exit = self.rng.choice(&self.exits).unwrap().clone();
            self.line(exit + ";");
        }
        self.indent -= 1;
        self.line("}".into());
        self.exits.truncate(outer);
    }

    fn statement(&mut self) {
        self.names += 1;
        let (n, may_nest) = (self.names, self.indent < 6 && self.names < 60);
        let source = self.rng.choice(["p", "p", "r", "b", "u"]).unwrap();
        match self.rng.u8(..40) {
            0 => self.line(format!("x = x * 3 + {n};")),
            1 => self.line(format!("y = y * 3 + {n};")),
            2..10 if may_nest => self.body(format!("s{n}:"), vec![format!("break s{n}")]),
            10..14 if may_nest => {
                let exits =
                    vec![format!("break s{n}"), format!("continue s{n}"), "continue".into()];
                self.body(format!("s{n}: for i{n} in 0..2"), exits);
            }
            14..28 if self.indent < 7 && n < 80 => {
                self.body(format!("if {source} + {n} & {}", 1 + n % 2), Vec::new());
                if self.rng.u8(..4) == 0 {
                    self.body("else".into(), Vec::new());
                }
            }
            28 => self.line(format!("v = {source};")),
            kind => self.line(format!("{0} = {0} * 3 + {n};", ["u", "v", "w"][kind as usize % 3])),
        }
    }
}
