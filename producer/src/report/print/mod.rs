//! Core as source that fixed typing accepts, and that means the same.
//!
//! Past 64 levels, variables are printed without labels, which inference finds again. The text can
//! nest a level or two deeper than the original, and so may pass the limit on nesting.

mod expressions;
mod floats;
mod levels;
mod names;
mod namespace;
mod statements;
mod usage;

use std::cell::Cell;

use cranelift_entity::EntityRef;
use stanch_certificate::Element;

use crate::ir::diagnostic::Diagnostic;
use crate::ir::fixed::derivation::{Target, Typed, derive};
use crate::ir::fixed::{Duration, ProcId, Procedure, Program, Shape, StmtKind, VarId, run_of};
use levels::Levels;
use names::Names;
use usage::Usage;

/// Fails only if the ports and gates need more levels than a program may declare.
pub fn print(program: &Program) -> Result<String, Diagnostic> {
    let levels = Levels::of(program)?;
    let mut printer = Printer {
        program,
        names: Names::of(program, &levels),
        levels,
        usage: Usage::default(),
        text: String::new(),
        depth: 0,
        scopes: Vec::new(),
        uses_machine: Cell::new(false),
    };
    printer.line(format!("levels {};", printer.levels.chains().join(", ")));
    printer.interface();
    printer.globals();
    let (main, callees) = program.procedures.split_last().expect("a program has a `main`");
    for (index, procedure) in callees.iter().enumerate() {
        printer.procedure(ProcId::new(index), procedure);
    }
    if program.entries.is_empty() {
        printer.procedure(ProcId::new(callees.len()), main);
    } else {
        printer.entries(main);
    }
    if printer.uses_machine.get() {
        printer.text.insert_str(0, "import std.machine;\n");
    }
    Ok(printer.text)
}

struct Printer<'p> {
    program: &'p Program,
    levels: Levels,
    names: Names,
    /// Of the procedure being printed.
    usage: Usage,
    text: String,
    depth: usize,
    /// The name of each block and loop around the statement, or none for a loop that needs none.
    scopes: Vec<Option<String>>,
    /// Whether anything of `std.machine` has been printed.
    uses_machine: Cell<bool>,
}

impl Printer<'_> {
    fn interface(&mut self) {
        self.text.push('\n');
        for port in &self.program.ports {
            let (keyword, var) = match (port.input, port.output) {
                (Some(input), Some(_)) => ("state", input),
                (Some(input), None) => ("input", input),
                (None, Some(output)) => ("output", output),
                (None, None) => unreachable!("a port is an input, an output or both"),
            };
            self.line(format!("{keyword} {};", self.declaration(var)));
        }
        for gate in self.program.gates.values() {
            let [from, to] = [gate.from, gate.to]
                .map(|label| self.levels.name(label).expect("a gate's labels have levels"));
            let (name, bits, times) = (&gate.name, gate.bits, gate.times);
            self.line(format!("gate {name}: {from} -> {to}, bits {bits}, times {times};"));
        }
        for (word, label) in [("timing", self.program.timing), ("ending", self.program.ending)] {
            let Some(label) = label else { continue };
            let level = self.levels.name(label).expect("the label of a promise has a level");
            self.line(format!("{word}: {level};"));
        }
    }

    fn globals(&mut self) {
        for id in self.names.globals().to_vec() {
            let Shape::Table(values) = &self.program[id].shape else {
                let is_static = self.program[id].duration == Duration::Static;
                let keyword = if is_static { "static" } else { "var" };
                self.line(format!("{keyword} {};", self.declaration(id)));
                continue;
            };
            let element = self.element(id).map(|name| format!(": {name}")).unwrap_or_default();
            self.open(format!("const {}[{}]{element} = [", self.names.var(id), values.len()));
            for row in values.chunks(8) {
                let row: Vec<String> =
                    row.iter().map(|&value| self.constant_for(id, value) + ",").collect();
                self.line(row.join(" "));
            }
            self.close("];");
        }
    }

    fn procedure(&mut self, id: ProcId, procedure: &Procedure) {
        let (body, exits) = derive(self.program, &procedure.body, 0);
        self.find_locals(procedure, &body);

        // A state that ends in another copy than it starts in is set once `main` is over. A `return`
        // would skip that, so a `main` that has one is printed as a procedure of its own.
        let is_main = id.index() + 1 == self.program.procedures.len();
        let endings = if is_main { self.endings() } else { Vec::new() };
        let is_wrapped = !endings.is_empty() && exits.goes_to(Target::End(0));
        let name = if is_main && !is_wrapped { "main" } else { self.names.procedure(id) };

        let params: Vec<_> =
            procedure.params.iter().map(|&param| self.declaration(param)).collect();
        let header = format!("proc {name}({}) {{", params.join(", "));
        self.open_procedure(header, procedure, &body);
        if procedure.result.is_some() && !exits.goes_to(Target::End(0)) {
            self.line("return 0;");
        }
        if is_wrapped {
            self.close("}\n");
            self.open("proc main() {");
            self.line(format!("{}();", self.names.procedure(id)));
        }
        for ending in endings {
            self.line(ending);
        }
        self.close("}");
    }

    fn entries(&mut self, main: &Procedure) {
        for (&entry, stmt) in self.program.entries.iter().zip(&main.body) {
            let mut run = &run_of(stmt)[..];
            if let [rest @ .., last] = run
                && matches!(last.kind, StmtKind::Return(_))
            {
                run = rest;
            }
            let (body, _) = derive(self.program, run, 0);
            self.find_locals(main, &body);
            self.open_procedure(format!("entry {} {{", self.names.var(entry)), main, &body);
            self.close("}");
        }
    }

    fn find_locals(&mut self, procedure: &Procedure, body: &[Typed<'_>]) {
        self.usage = Usage::of(self.program, procedure, body);
        self.names.name_locals(self.program, &self.levels, self.usage.locals());
    }

    /// Prints all but the closing brace.
    fn open_procedure(&mut self, header: String, procedure: &Procedure, body: &[Typed<'_>]) {
        self.text.push('\n');
        self.open(header);
        for local in self.usage.undeclared(procedure) {
            self.line(format!("var {};", self.declaration(local)));
        }
        self.block(body);
    }

    /// The assignments that give each state its last value, where that is in another copy than its first.
    fn endings(&self) -> Vec<String> {
        let mut endings = Vec::new();
        for port in &self.program.ports {
            if let (Some(first), Some(last)) = (port.input, port.output)
                && first != last
            {
                endings.push(format!("[[{} = {}]];", self.names.var(first), self.names.var(last)));
            }
        }
        endings
    }

    /// The name of a procedure of `std.machine`, which must then be imported.
    fn machine(&self, procedure: &str) -> String {
        self.uses_machine.set(true);
        format!("machine.{procedure}")
    }

    /// A variable's name, length, type and label.
    fn declaration(&self, id: VarId) -> String {
        let variable = &self.program[id];
        let length = variable.shape.length().map(|len| format!("[{len}]")).unwrap_or_default();
        let words: Vec<&str> =
            self.element(id).into_iter().chain(self.levels.name(variable.label)).collect();
        let colon = if words.is_empty() { "" } else { ": " };
        format!("{}{length}{colon}{}", self.names.var(id), words.join(" "))
    }

    fn element(&self, id: VarId) -> Option<&'static str> {
        Some(self.program[id].element).filter(|&it| it != Element::I64).map(Element::name)
    }

    fn line(&mut self, line: impl AsRef<str>) {
        self.text.extend(std::iter::repeat_n("    ", self.depth).chain([line.as_ref(), "\n"]));
    }

    fn open(&mut self, line: impl AsRef<str>) {
        self.line(line);
        self.depth += 1;
    }

    fn close(&mut self, line: impl AsRef<str>) {
        self.depth -= 1;
        self.line(line);
    }
}
