//! From a bundle to assembly that gives the same bytes.

use rustc_hash::FxHashSet;
use stanch::Rejection;
use stanch_certificate::{Bundle, Element, Label};

use super::names::{Names, quoted};
use super::order;
use super::spelling::{BANKS, procedure_keyword, spell};
use crate::ir::bytecode::{Depths, Module, Procedure, ProcedureId, Role, Shape, target};
use crate::ir::numbers::float_literal;

/// How much of a bundle to print.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Certificate {
    Keep,
    /// Leave out `inner`, signatures, regions and frames, for `stanchc build` to infer.
    Strip,
}

/// Fails, with the check's refusal, only if a word is no instruction or a table points out of range.
pub fn disassemble(
    bundle: &Bundle<'_>,
    certificate: Certificate,
) -> Result<String, Rejection<'static>> {
    let Some(module) = Module::decode(bundle) else {
        return Err(stanch::check(bundle, |_| {}).expect_err("a bundle that passes can be decoded"));
    };
    let mut printer = Printer { names: Names::of(bundle), certificate, text: String::new() };
    if !module.encode().starts_with(bundle.signed) {
        printer.line("// This bundle has stray frames or hints, which assembly cannot spell.");
    }
    printer.declarations(&module);
    for (id, start) in module.procedure_ids().zip(module.starts()) {
        printer.procedure(&module, id, start);
    }
    Ok(printer.text)
}

struct Printer {
    names: Names,
    certificate: Certificate,
    text: String,
}

impl Printer {
    fn line(&mut self, line: impl AsRef<str>) {
        self.text.push_str(line.as_ref());
        self.text.push('\n');
    }

    /// Registers come in their own order, since that is how the assembler numbers them.
    fn declarations(&mut self, module: &Module) {
        match (quoted(&module.name), module.release) {
            (_, 0) if module.name.is_empty() => {}
            (name, 0) => self.line(format!("bundle {name};")),
            (name, release) => self.line(format!("bundle {name}, release {release};")),
        }
        if module.least_format != 0 {
            self.line(format!("format {};", module.least_format));
        }
        self.line(order::declaration(&self.names.levels));
        self.line("");

        let names = &self.names;
        let mut constants = Vec::new();
        let mut lines = Vec::new();
        // The ports that are declared with their registers. The others follow as aliases and gates.
        let mut declared = FxHashSet::default();
        for (id, register) in module.register_ids().zip(&module.registers) {
            let (name, label) = (names.register(id), names.label(register.label));
            let port = module.ports.binary_search_by(|port| port.name.as_str().cmp(&name)).ok();
            declared.extend(port);
            let keyword = port.map_or("var", |port| keyword(module.ports[port].role));
            let (label, of_table) = match register.element {
                Element::I64 => (label, String::new()),
                element => (format!("{element} {label}"), format!(": {element}")),
            };
            match &register.shape {
                Shape::Scalar if module.entries.contains(&*name) => match register.label {
                    Label::EMPTY => lines.push(format!("entry {name};")),
                    _ => lines.push(format!("entry {name}: {label};")),
                },
                Shape::Scalar => lines.push(format!("{keyword} {name}: {label};")),
                Shape::Array(len) => lines.push(format!("{keyword} {name}[{len}]: {label};")),
                Shape::Constant(value) if name == value.to_string() => {
                    constants.push(name.to_string())
                }
                Shape::Constant(value) => constants.push(format!("{name} = {value}")),
                Shape::Table(values) => {
                    let values: Vec<String> =
                        values.iter().map(|&it| literal(it, register.element)).collect();
                    let (len, values) = (values.len(), wrapped(&values));
                    lines.push(format!("const {name}[{len}]{of_table} = [{values}];"));
                }
            }
            if register.origin != 0 {
                lines.push(format!("origin {name} = {};", register.origin));
            }
        }
        for (keyword, bank) in BANKS {
            let members = module.register_ids().filter(|&id| module[id].bank == bank);
            let members = Vec::from_iter(members.map(|id| names.register(id).into_owned()));
            if !members.is_empty() {
                lines.push(format!("{keyword} {};", wrapped(&members)));
            }
        }
        if !constants.is_empty() {
            lines.push(format!("readonly {};", wrapped(&constants)));
        }
        for (_, port) in module.ports.iter().enumerate().filter(|(at, _)| !declared.contains(at)) {
            let rest = match port.role {
                Role::Gate { from, to, bits, times } => {
                    let (from, to) = (names.label(from), names.label(to));
                    format!(": {from} -> {to}, bits {bits}, times {times}")
                }
                Role::State { input, output } if input != output => {
                    format!(
                        " = {} -> {}",
                        names.register(input.into()),
                        names.register(output.into())
                    )
                }
                Role::Input(it) | Role::Output(it) | Role::State { input: it, .. } => {
                    format!(" = {}", names.register(it.into()))
                }
            };
            lines.push(format!("{} {}{rest};", keyword(port.role), port.name));
        }
        for line in lines {
            self.line(line);
        }
    }

    fn procedure(&mut self, module: &Module, id: ProcedureId, start: u32) {
        let procedure = &module[id];
        let stripped = Procedure::default();
        let certified = if self.certificate == Certificate::Keep { procedure } else { &stripped };
        let label = |at: u32| match at.wrapping_add(start) {
            index if (at as usize) < procedure.code.len() => format!("L{index}"),
            index => format!("?{index}"),
        };
        let inside = |region: u32| match region {
            0 => String::new(),
            _ if region as usize <= procedure.regions.len() => format!(" in r{region}"),
            _ => format!(" in ?{region}"),
        };

        self.line("");
        let is_inner = self.certificate == Certificate::Keep && module.is_inner(id);
        let keyword = procedure_keyword(is_inner);
        self.line(format!(
            "{keyword} {}{} {{",
            self.names.procedure(id),
            self.signature(certified)
        ));
        for (number, region) in (1..).zip(&certified.regions) {
            let (level, junction) = (self.names.label(region.label), label(region.junction));
            let parent = inside(region.parent);
            self.line(format!("    region r{number}: {level} until {junction}{parent};"));
        }
        let junctions = certified.regions.iter().map(|region| region.junction);
        let labelled: FxHashSet<u32> =
            procedure.code.iter().copied().filter_map(target).chain(junctions).collect();
        for (at, &instr) in (0..).zip(&procedure.code) {
            if labelled.contains(&at) {
                self.line(label(at) + ":");
            }
            if let Some(frame) = certified.frames.get(&at) {
                let stack = self.names.labels(&frame.stack);
                self.line(format!("    frame [{stack}]{}", inside(frame.region)));
            }
            self.line(format!("    {}", spell(instr, &self.names, label)));
        }
        self.line("}");
    }

    fn signature(&self, procedure: &Procedure) -> String {
        let mut text = format!("({})", self.names.labels(&procedure.params));
        if !procedure.results.is_empty() {
            text += &format!(" -> ({})", self.names.labels(&procedure.results));
        }
        if procedure.context != Label::EMPTY {
            text += &format!(" at {}", self.names.label(procedure.context));
        }
        if let Some(Depths { stack, calls }) = procedure.depths {
            text += &format!(" needs stack {stack}, calls {calls}");
        }
        text
    }
}

fn keyword(role: Role) -> &'static str {
    match role {
        Role::Input(_) => "input",
        Role::Output(_) => "output",
        Role::State { .. } => "state",
        Role::Gate { .. } => "gate",
    }
}

/// Entries between commas, eight to a line.
fn wrapped(entries: &[String]) -> String {
    entries.chunks(8).map(|line| line.join(", ")).collect::<Vec<_>>().join(",\n    ")
}

/// An element of a table. An infinity or a NaN has no literal, and is written as its bits.
fn literal(value: i64, element: Element) -> String {
    match element {
        Element::F32 => float_literal(value).unwrap_or_else(|| format!("{value:#x}")),
        _ => value.to_string(),
    }
}
