//! Random recursive programs. Each procedure's first parameter, `d`, counts the calls under way.

use fastrand::Rng;

/// It stands at the start of each procedure. Direct evaluation has no depth, and puts an `assert` here.
pub const BOUND: &str = "bound(d);";
pub const DEPTH: usize = 4;

pub fn program(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    // More than four entries share their code.
    let count = if random.u8(..4) == 0 { 6 } else { random.usize(1..=3) };
    let takes_arrays = count < 6 && random.bool();
    let mut generator = Generator {
        arities: (0..count).map(|_| random.usize(0..=2)).collect(),
        secret: if random.u8(..3) == 0 { "public" } else { "secret" },
        random,
        takes_arrays,
        scalars: Vec::new(),
        arrays: Vec::new(),
        loops: Vec::new(),
        names: 0,
    };
    generator.program()
}

struct Generator {
    random: Rng,
    /// The number of each procedure's scalar parameters after `d`.
    arities: Vec<usize>,
    takes_arrays: bool,
    /// The label of `s`.
    secret: &'static str,
    /// What is in scope. Only the names that start with `x` may be assigned.
    scalars: Vec<String>,
    arrays: Vec<String>,
    loops: Vec<String>,
    names: usize,
}

impl Generator {
    fn program(&mut self) -> String {
        let mut text = format!(
            "input k: public; input s: {}; output p: public; output q: secret;
            state left[2]: secret; state right[2]: secret; var fuel = 40;
            proc bound(d) {{}}\n",
            self.secret
        );
        let mut main = String::new();
        for index in 0..self.arities.len() {
            text += &self.procedure(index);
            self.scalars = vec!["k".into()];
            main += &format!("q = 3 * q + {};\n", self.call(index, "0", ["left", "right"]));
        }
        text + &format!("proc main() {{\n{main}}}\n")
    }

    fn procedure(&mut self, index: usize) -> String {
        let mut params = String::from("d");
        self.scalars = vec!["d".into(), "k".into()];
        self.arrays = vec!["left".into()];
        for _ in 0..self.arities[index] {
            let name = self.name("x");
            params += &format!(", {name}{}", self.element());
            self.scalars.push(name);
        }
        if self.takes_arrays {
            params += ", a[], b[]";
            self.arrays = vec!["a".into(), "b".into()];
        }
        // The last call closes the cycle, whatever else the body calls.
        let stop = DEPTH - usize::from(self.random.u8(..12) > 0);
        let body = self.statements(3);
        let last = self.call((index + 1) % self.arities.len(), "d + 1", ["b", "a"]);
        let result = self.expression(1);
        format!(
            "proc f{index}({params}) depth {DEPTH} {{\n{BOUND}\nfuel -= 1;
            if d >= {stop} || fuel < 0 {{ return d; }}\n{body}return {last} + {result};\n}}\n"
        )
    }

    fn name(&mut self, start: &str) -> String {
        self.names += 1;
        format!("{start}{}", self.names)
    }

    fn element(&mut self) -> &'static str {
        ["", "", ": u8", ": i16"][self.random.usize(..4)]
    }

    fn pick(&mut self, among: &[String]) -> String {
        among[self.random.usize(..among.len())].clone()
    }

    fn block(&mut self, room: usize) -> String {
        let (scalars, arrays) = (self.scalars.len(), self.arrays.len());
        let mut body = self.statements(room);
        if self.random.u8(..4) == 0 {
            body += &self.exit();
        }
        self.scalars.truncate(scalars);
        self.arrays.truncate(arrays);
        format!("{{\n{body}}}")
    }

    fn statements(&mut self, room: usize) -> String {
        (0..self.random.usize(1..=3)).map(|_| self.statement(room) + "\n").collect()
    }

    fn exit(&mut self) -> String {
        if self.loops.is_empty() || self.random.u8(..4) == 0 {
            return format!("return {};", self.expression(1));
        }
        let word = if self.random.bool() { "break" } else { "continue" };
        format!("{word} {};", self.pick(&self.loops.clone()))
    }

    fn statement(&mut self, room: usize) -> String {
        let value = self.expression(2);
        match self.random.u8(..if room == 0 { 7 } else { 11 }) {
            0 | 1 => {
                let name = self.name("x");
                self.scalars.push(name.clone());
                format!("var {name}{} = {value};", self.element())
            }
            2 | 3 => match self.pick(&self.scalars.clone()) {
                name if !name.starts_with('x') => format!("q = 5 * q + {value};"),
                name if self.random.bool() => format!("[[{name} = {value}]];"),
                name => format!("{name} += {value};"),
            },
            4 => {
                let name = self.name("t");
                self.arrays.push(name.clone());
                format!("var {name}[2]{}; {name}[d & 1] = d + 1;", self.element())
            }
            5 => format!("{}[d & 1] += {value} + 0 * d;", self.pick(&self.arrays.clone())),
            6 => format!("p = 3 * p + {};", self.pick(&self.scalars.clone())),
            7 | 8 => {
                let (then, otherwise) = (self.block(room - 1), self.block(room - 1));
                format!("if {value} & 1 {then} else {otherwise}")
            }
            _ => {
                let (name, counter) = (self.name("l"), self.name("i"));
                self.loops.push(name.clone());
                self.scalars.push(counter.clone());
                let body = self.block(room - 1);
                self.loops.pop();
                self.scalars.pop();
                format!("{name}: for {counter} in 0..1 + ({value} & 1) {body}")
            }
        }
    }

    fn expression(&mut self, room: usize) -> String {
        match self.random.u8(..if room == 0 { 14 } else { 28 }) {
            0 => "s".into(),
            1 => format!("{}[d & 1]", self.pick(&self.arrays.clone())),
            2 | 3 => self.random.u8(1..9).to_string(),
            4..14 => self.pick(&self.scalars.clone()),
            14..20 => {
                let callee = self.random.usize(..self.arities.len());
                let arrays = [["a", "b"], ["b", "a"], ["a", "right"]][self.random.usize(..3)];
                self.call(callee, "d + 1", arrays)
            }
            _ => {
                let op = ["+", "-", "^", "+", "&&", "||"][self.random.usize(..6)];
                format!("({} {op} {})", self.expression(room - 1), self.expression(room - 1))
            }
        }
    }

    fn call(&mut self, callee: usize, level: &str, arrays: [&str; 2]) -> String {
        let mut args = vec![level.to_owned()];
        for _ in 0..self.arities[callee] {
            args.push(format!("{} + {}", self.pick(&self.scalars.clone()), self.random.u8(..200)));
        }
        if self.takes_arrays {
            args.extend(arrays.map(String::from));
        }
        format!("f{callee}({})", args.join(", "))
    }
}
