//! Programs that try to fool path typing about which code can run.
//!
//! A few public variables are tested by a few guards, over and over, and changed in between by
//! assignments, stores, loops and calls. Variables with dependent labels hold only public values, so
//! most programs are accepted, and a wrongly dropped case shows in `trace`. A *probe* leaks unless its
//! guard still means what it did, so it is rightly accepted only if nothing can have changed that.

use fastrand::Rng;

const HEAD: &str = "\
input k: public;
input m: public;
input s: secret;
state g: public;
state x: public;
state t[2]: public;
state u[2]: public;
output p: public;
output trace: secret;
";

/// With `is_written`, labels have conditions. Without, every condition is left to inference.
pub fn tangle(seed: u64, is_written: bool) -> String {
    let mut rng = Rng::with_seed(seed);
    let probes = if is_written { rng.u8(..4) / 3 } else { 1 };
    let mut tangle = Tangle { rng, is_written, probes, text: HEAD.into(), ..Tangle::default() };
    tangle.scope.scalars = ["k", "m", "g", "x"].map(String::from).into();
    tangle.focus = [Some("g"), Some("x"), None][tangle.rng.usize(..3)];
    for _ in 0..tangle.rng.u8(..4) / 2 {
        tangle.dependent(true);
    }
    let count = tangle.rng.usize(..4);
    (0..=count).for_each(|index| tangle.procedure(index == count));
    tangle.text
}

#[derive(Clone, Default)]
struct Scope {
    /// Public.
    scalars: Vec<String>,
    /// The guards so far, which later ones repeat.
    guards: Vec<String>,
    /// Each variable or element with a dependent label, and that label.
    dependents: Vec<(String, String)>,
    is_in_loop: bool,
    /// The exits to blocks and loops with names.
    exits: Vec<String>,
}

#[derive(Default)]
struct Tangle {
    rng: Rng,
    is_written: bool,
    probes: u8,
    /// The variable that this program mostly tests and changes, or `None` for the arrays.
    focus: Option<&'static str>,
    text: String,
    indent: usize,
    names: usize,
    procedures: usize,
    is_main: bool,
    scope: Scope,
}

impl Tangle {
    fn line(&mut self, line: String) {
        self.text += &format!("{}{line}\n", "    ".repeat(self.indent));
    }

    fn one_of(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn scalar(&mut self) -> String {
        match self.focus.filter(|_| self.rng.bool()) {
            Some(focus) => focus.into(),
            None => self.rng.choice(&self.scope.scalars).unwrap().clone(),
        }
    }

    fn array(&mut self) -> &'static str {
        self.one_of(if self.is_main { &["t", "t", "u"] } else { &["t", "r", "r"] })
    }

    fn element(&mut self) -> String {
        match self.rng.u8(..6) {
            0 => format!("{}[{} & 1]", self.array(), self.scalar()),
            at => format!("{}[{}]", self.array(), at / 5),
        }
    }

    fn call(&mut self) -> Option<String> {
        let callee = self.rng.choice(0..self.procedures)?;
        Some(format!("f{callee}({}, {})", self.value(false), self.array()))
    }

    fn value(&mut self, may_call: bool) -> String {
        match self.rng.u8(..12) {
            6.. if self.focus.is_none() && self.rng.bool() => self.element(),
            0 | 1 => self.rng.i8(-1..3).to_string(),
            2 => self.element(),
            3 | 4 if may_call => self.call().unwrap_or_else(|| self.scalar()),
            5 => format!("-{}", self.scalar()),
            6 | 7 => format!(
                "({} {})",
                self.scalar(),
                self.one_of(&["+ 1", "- 1", "& 1", "% 2", "/ 2", ">> 1", "* 3"])
            ),
            8 => format!(
                "({} {} {})",
                self.scalar(),
                self.one_of(&["+", "-", "<", "&&", "||"]),
                self.scalar()
            ),
            9 => format!("select({}, {}, {})", self.scalar(), self.scalar(), self.scalar()),
            _ => self.scalar(),
        }
    }

    fn test(&mut self, left: String) -> String {
        let right =
            if self.rng.u8(..6) == 0 { self.scalar() } else { self.rng.u8(..2).to_string() };
        let test = format!("{left} {} {right}", self.one_of(&["==", "!=", "<", "<=", ">", ">="]));
        self.scope.guards.push(test.clone());
        test
    }

    fn guard(&mut self) -> String {
        let old = self.rng.choice(&self.scope.guards).cloned();
        match (self.rng.u8(..12), old) {
            (0..4, Some(old)) => old,
            (4..6, Some(old)) => format!("!({old})"),
            (6, Some(old)) => format!("({old}) {} ({})", self.one_of(&["&&", "||"]), self.guard()),
            (7, _) if !self.scope.dependents.is_empty() && self.rng.bool() => {
                let (place, _) = self.rng.choice(&self.scope.dependents).unwrap();
                format!("{place} & 1")
            }
            (kind, _) => {
                let left = if kind == 8 || self.focus.is_none() && self.rng.bool() {
                    self.element()
                } else {
                    self.value(true)
                };
                self.test(left)
            }
        }
    }

    fn block(&mut self, head: String, body: impl FnOnce(&mut Tangle)) {
        let outer = self.scope.clone();
        self.line(head + " {");
        self.indent += 1;
        body(self);
        self.indent -= 1;
        self.line("}".into());
        self.scope = outer;
    }

    fn procedure(&mut self, is_main: bool) {
        self.is_main = is_main;
        let head = if is_main { "main()".into() } else { format!("f{}(a, r[])", self.procedures) };
        self.block(format!("proc {head}"), |this| {
            this.scope.scalars.extend((!is_main).then(|| "a".into()));
            this.statements(if is_main { 3..9 } else { 1..4 });
            if is_main {
                this.probe();
                this.show();
            } else {
                this.show();
                let result = if this.rng.u8(..4) == 0 { this.element() } else { this.value(true) };
                this.line(format!("return {result};"));
            }
        });
        self.procedures += 1;
    }

    fn dependent(&mut self, is_global: bool) {
        let mut label = "public".to_owned();
        for _ in 0..1 + self.rng.u8(..4) / 3 {
            let mut arms = [label, "secret".into()];
            self.rng.shuffle(&mut arms);
            let left = self.scalar();
            label = format!("({} ? {} : {})", self.test(left), arms[0], arms[1]);
        }
        let (name, written) =
            (self.fresh("y"), if self.is_written { format!(": {label}") } else { String::new() });
        if self.rng.u8(..5) == 0 {
            self.line(format!("var {name}[2]{written};"));
            self.scope.dependents.extend([0, 1].map(|at| (format!("{name}[{at}]"), label.clone())));
        } else {
            let value = if is_global { "7".into() } else { self.value(true) };
            self.line(format!("var {name}{written} = {value};"));
            self.scope.dependents.push((name, label));
        }
    }

    fn statements(&mut self, count: std::ops::Range<u8>) {
        (0..self.rng.u8(count)).for_each(|_| self.statement());
    }

    fn statement(&mut self) {
        let may_nest = self.indent < 4;
        match self.rng.u8(..26) {
            0 | 1 => self.dependent(false),
            2 => {
                let (name, value) = (self.fresh("h"), self.value(true));
                self.line(format!("var {name} = {value};"));
                self.scope.scalars.push(name);
            }
            3..8 => self.change(),
            22 | 23 if may_nest => self.retest(),
            8..11 => self.fill(),
            11..14 => self.show(),
            14..19 if may_nest => self.branch(),
            19 | 20 if may_nest => self.repeat(),
            24 if may_nest => self.enclose(),
            21 if may_nest => self.probe(),
            _ => match self.call() {
                Some(call) => self.line(format!("{call};")),
                None => self.fill(),
            },
        }
    }

    fn change(&mut self) {
        if self.focus.is_some() == (self.rng.u8(..4) > 0) {
            return self.assign();
        }
        let line = format!("{} = {};", self.element(), self.value(true));
        self.line(line);
    }

    /// Something that may change what a guard means.
    fn disturb(&mut self) {
        match (self.rng.u8(..6), self.call()) {
            (0 | 1, Some(call)) => self.line(format!("{call};")),
            (2, _) => {
                let guard = self.public_guard();
                self.block(format!("if {guard}"), Tangle::change);
            }
            (3, _) => self.statements(1..4),
            _ => self.change(),
        }
    }

    /// Asks the same question twice, with the second answer in `trace`.
    fn retest(&mut self) {
        let guard = match self.call().filter(|_| self.rng.u8(..3) == 0) {
            Some(call) => self.test(call),
            None => self.public_guard(),
        };
        self.block(format!("if {guard}"), |this| {
            // The same call on another array is another question.
            let other = if this.is_main { "u)" } else { "r)" };
            let again = guard.replace("t)", other);
            if again == guard {
                this.disturb();
            }
            this.block(format!("if {again}"), Tangle::show);
            this.block("else".into(), |this| {
                this.line("trace += 1;".into());
                this.show();
            });
        });
    }

    fn assign(&mut self) {
        let (name, value) = (self.scalar(), self.value(true));
        if name.starts_with(['k', 'm', 'i']) {
            return;
        }
        let mentions =
            |label: &str| label.split(|c: char| !c.is_alphanumeric()).any(|word| word == name);
        let stale =
            self.scope.dependents.iter().filter(|(_, label)| self.is_written && mentions(label));
        let stale: Vec<String> = stale.map(|(place, _)| place.clone()).collect();
        if self.rng.u8(..3) == 0 || stale.iter().any(|place| place.contains('[')) {
            return self.line(format!("[[{name} = {value}]];"));
        }
        self.line(format!("{name} = {value};"));
        for place in stale {
            let value = self.rng.u8(1..99);
            self.line(format!("{place} = {value};"));
        }
    }

    fn fill(&mut self) {
        let [Some((place, _)), Some((other, _))] =
            [(); 2].map(|()| self.rng.choice(&self.scope.dependents).cloned())
        else {
            return self.line(format!("p = p * 3 + {};", self.names));
        };
        let line = match self.rng.u8(..8) {
            0 if !place.contains('[') => format!("[[{place} = {other} + 1]];"),
            1 | 2 => format!("{place} += {};", self.value(true)),
            _ => format!("{place} = {} + {};", self.value(true), self.rng.u8(1..99)),
        };
        self.line(line);
    }

    fn show(&mut self) {
        let places =
            self.scope.dependents.iter().map(|(place, _)| format!("trace = trace * 31 + {place};"));
        let lines: Vec<String> = places.filter(|_| self.rng.u8(..4) > 0).collect();
        lines.into_iter().for_each(|line| self.line(line));
    }

    fn branch(&mut self) {
        let guard = self.guard();
        // A guard with a dependent label may be secret, and then little may happen under it.
        if guard.contains('y') {
            return self.block(format!("if {guard}"), |this| {
                this.line("trace = trace * 5 + 1;".into());
                this.show();
            });
        }
        self.block(format!("if {guard}"), Tangle::arm);
        if self.rng.bool() {
            self.block("else".into(), Tangle::arm);
        }
    }

    fn arm(&mut self) {
        self.statements(0..3);
        let exit = match self.rng.u8(..12) {
            0 | 1 if self.scope.is_in_loop => "break".into(),
            2 | 3 if self.scope.is_in_loop => "continue".into(),
            4..7 if !self.is_main => format!("return {}", self.value(false)),
            4 => "return".into(),
            7.. if !self.scope.exits.is_empty() => {
                self.rng.choice(&self.scope.exits).unwrap().clone()
            }
            _ => return,
        };
        self.line(exit + ";");
    }

    fn public_guard(&mut self) -> String {
        std::iter::repeat_with(|| self.guard()).find(|guard| !guard.contains('y')).unwrap()
    }

    fn enclose(&mut self) {
        let name = self.fresh("b");
        self.block(format!("{name}:"), |this| {
            this.scope.exits.push(format!("break {name}"));
            this.statements(0..3);
            this.branch();
            this.statements(1..3);
        });
    }

    fn repeat(&mut self) {
        let (counter, is_for) = (self.fresh("i"), self.rng.bool());
        let head = if is_for {
            format!("for {counter} in 0..({} & 3)", self.value(true))
        } else {
            self.line(format!("var {counter} = 0;"));
            format!("while ({}) && {counter} < 3", self.public_guard())
        };
        self.block(format!("{counter}: {head}"), |this| {
            this.scope.exits.extend(["break", "continue"].map(|exit| format!("{exit} {counter}")));
            if !is_for {
                this.line(format!("{counter} += 1;"));
            }
            this.scope.scalars.extend(is_for.then_some(counter));
            this.scope.is_in_loop = true;
            this.statements(1..4);
        });
    }

    fn probe(&mut self) {
        let Some(left) = self.probes.checked_sub(1) else { return };
        self.probes = left;
        let guard = self.public_guard();
        if self.rng.bool() {
            return self.block(format!("if {guard}"), |this| {
                this.disturb();
                this.line(format!("if !({guard}) {{ p = s + 100; }}"));
            });
        }
        let name = self.fresh("v");
        self.line(format!("var {name} = 50;"));
        self.line(format!("if {guard} {{ {name} = s + 100; }}"));
        self.disturb();
        self.line(format!("if !({guard}) {{ p = p * 3 + {name}; }}"));
        self.line(format!("trace = trace * 31 + {name};"));
    }
}
