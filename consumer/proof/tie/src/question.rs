//! A case in the words that driver.ml reads. A list is its length and then its items.

use std::fmt::{Display, Write};

use stanch_certificate::isa::{Instr, Word};
use stanch_certificate::{Bundle, Region, Table};
use stanchc::ir::bytecode::{Module, Register, Role, Shape};

use crate::case::{Case, Inputs, number};
use crate::history::{Change, History, Request};
use crate::policy::Policy;

/// `None` if a scrambled byte has left the tables unreadable.
pub fn ask(case: &Case) -> Option<String> {
    let mut text = Text("Question".to_owned());
    text.interface(&case.module);
    match Bundle::decode(&case.bytes) {
        Ok(bundle) => text.code(&bundle)?,
        Err(_) if case.is_scrambled => return None,
        // The model must find the same fault in the registers, the ports or an empty procedure.
        Err(_) => {
            text.list(&case.module.procedures, |text, procedure| {
                text.word("0 0 0 0 0 0");
                text.list(procedure.code.iter().take(1), |text, _| text.word("Return"));
            });
            text.word("0 0 0");
        }
    }
    text.policy(&case.policy);
    text.list(&case.runs, Text::inputs);
    text.history(&case.history, &case.policy);
    Some(text.0)
}

struct Text(String);

impl Text {
    fn word(&mut self, word: impl Display) {
        write!(self.0, " {word}").expect("a string takes anything");
    }

    fn list<T>(&mut self, items: impl IntoIterator<Item = T>, mut write: impl FnMut(&mut Text, T)) {
        let items: Vec<T> = items.into_iter().collect();
        self.word(items.len());
        items.into_iter().for_each(|item| write(self, item));
    }

    fn table(&mut self, table: Table<'_>) {
        self.list(table.iter(), Text::word);
    }

    fn interface(&mut self, module: &Module) {
        self.word(format_args!("{} {} {}", module.format(), number(&module.name), module.release));
        self.word(module.inner);
        self.list(&module.registers, |text, register| {
            let Register { label, element, origin, bank, .. } = register;
            text.word(format_args!("{} {element} {origin} {bank:?}", label.bits()));
            match &register.shape {
                Shape::Scalar => text.word("Scalar"),
                Shape::Constant(value) => text.word(format_args!("Constant {value}")),
                Shape::Array(len) => text.word(format_args!("Array {len}")),
                Shape::Table(values) => {
                    text.word("Table");
                    text.list(values, Text::word);
                }
            }
        });
        self.list(&module.ports, |text, port| {
            text.word(number(&port.name));
            text.word(match port.role {
                Role::Input(x) => format!("Input {x}"),
                Role::Output(y) => format!("Output {y}"),
                Role::State { input, output } => format!("State {input} {output}"),
                Role::Gate { from, to, bits, times } => {
                    format!("Gate {} {} {bits} {times}", from.bits(), to.bits())
                }
            });
        });
        self.list(&module.ports, |text, port| {
            let on = port.role.register().and_then(|x| module.registers.get(usize::from(x)));
            let element = on.map(|register| register.element).unwrap_or_default();
            text.word(format_args!("{} {element}", number(&port.name)));
        });
        self.list(module.entries.iter().map(|name| number(name)), Text::word);
    }

    fn code(&mut self, bundle: &Bundle<'_>) -> Option<()> {
        let certificate = &bundle.certificate;
        self.word(bundle.procedures.len());
        for index in 0..bundle.procedures.len() {
            let (signature, rows) = (certificate.signature(index)?, certificate.regions(index)?);
            self.word(signature.context.bits());
            self.table(signature.params);
            self.table(signature.results);
            self.word(format_args!("{} {}", signature.stack, signature.calls));
            let regions = (1..).map_while(|number| Region::read(&rows, number));
            self.list(regions, |text, Region { parent, label, junction }| {
                text.word(format_args!("{parent} {} {junction}", label.bits()));
            });
            self.list(bundle.procedure(index)?, |text, at| {
                let instr = Word(&bundle.code[at as usize]).instruction(bundle.format);
                text.word(instr.map_or("Invalid".to_owned(), spell));
            });
        }
        self.list(
            (0..bundle.code.len() as u32).filter(|&at| certificate.is_marked(at)),
            Text::word,
        );
        let positions: Vec<u32> = (0..).map_while(|row| certificate.frame_position(row)).collect();
        self.word(positions.len());
        for (row, at) in (0..).zip(positions) {
            let frame = certificate.frame(row)?;
            self.word(format_args!("{at} {}", frame.region));
            self.table(frame.stack);
        }
        self.list((0..).map_while(|jump| certificate.jumps.number(jump)), Text::word);
        Some(())
    }

    fn policy(&mut self, policy: &Policy) {
        self.list(&policy.ports, |text, port| {
            text.word(format_args!("{} {:?}", number(&port.name), port.kind));
            text.word(format_args!("{} {}", port.source.bits(), port.sink.bits()));
            text.word(format_args!("{} {} {}", port.size, port.times, port.element));
            text.word(format_args!("{:?}", port.variant));
        });
        self.list(policy.timing, |text, level| text.word(level.bits()));
        self.list(policy.ending, |text, level| text.word(level.bits()));
        self.list(policy.name.as_deref().map(number), Text::word);
        self.word(format_args!("{} {} {}", policy.memory, policy.min_release, policy.fuel));
    }

    fn inputs(&mut self, inputs: &Inputs) {
        self.list(inputs, |text, (name, cells)| {
            text.word(number(name));
            text.list(cells, Text::word);
        });
    }

    fn names<'n>(&mut self, names: impl IntoIterator<Item = &'n String>) {
        self.list(names, |text, name| text.word(number(name)));
    }

    fn history(&mut self, history: &History, policy: &Policy) {
        self.list(&history.update, |text, update| {
            text.interface(&update.module);
            let bundle = Bundle::decode(&update.bytes).expect("an accepted update");
            text.code(&bundle).expect("an accepted update");
        });
        let budgets = policy.ports.iter().zip(&history.budgets);
        let budgets = budgets.filter_map(|(gate, budget)| Some((gate, (*budget)?)));
        self.list(budgets, |text, (gate, budget)| {
            text.word(number(&gate.name));
            text.word(budget.uses);
            text.word(budget.period.unwrap_or(0));
            text.word(budget.is_aligned);
        });
        self.list(&history.requests, Text::request);
    }

    fn request(&mut self, request: &Request) {
        self.word(match request.change {
            Change::Keep => "Keep",
            Change::Restart => "Restart",
            Change::Install { is_update: false } => "Install 0",
            Change::Install { is_update: true } => "Install 1",
        });
        self.names(&request.refilled);
        self.names(&request.called);
        self.word(request.now);
        self.list(request.power, Text::word);
        self.inputs(&request.offered());
        self.names(&request.saved);
    }
}

/// A new instruction must be added here, to driver.ml and to the proof.
pub fn spell(instr: Instr) -> String {
    use Instr::*;
    match instr {
        Prim(n) => format!("Prim {n}"),
        Unary(op) => format!("Unary {op:?}"),
        Binary(op) => format!("Binary {op:?}"),
        Select => "Select".to_owned(),
        Load(x) => format!("Load {x}"),
        Store(x) => format!("Store {x}"),
        LoadAt(x) => format!("LoadAt {x}"),
        StoreAt(x) => format!("StoreAt {x}"),
        Pop => "Pop".to_owned(),
        If(target) => format!("If {target}"),
        Goto(target) => format!("Goto {target}"),
        Call(f) => format!("Call {f}"),
        Within { callee, allowance } => format!("Within {callee} {allowance}"),
        Return => "Return".to_owned(),
        Release(g) => format!("Release {g}"),
        Move { to, from } => format!("Move {to} {from}"),
        Compute { op, to, left, right } => format!("Compute {op:?} {to} {left} {right}"),
        Shifted { op, to, left, right, shift } => {
            format!("Shifted {op:?} {:?} {} {to} {left} {right}", shift.op, shift.count)
        }
        MulAdd { op, to, left, right } => format!("MulAdd {op:?} {to} {left} {right}"),
        Bound { value, limit } => format!("Bound {value} {limit}"),
        Choose { to, condition, value } => format!("Choose {to} {condition} {value}"),
        Get { to, array, index } => format!("Get {to} {array} {index}"),
        Set { array, index, value } => format!("Set {array} {index} {value}"),
        Branch { test, left, right, target } => format!("Branch {test:?} {left} {right} {target}"),
        Next { counter, bound, target } => format!("Next {counter} {bound} {target}"),
        Peek { element, to, array, offset, displacement } => {
            format!("Peek {element} {displacement} {to} {array} {offset}")
        }
        Poke { element, array, offset, value, displacement } => {
            format!("Poke {element} {displacement} {array} {offset} {value}")
        }
        CopyBytes { to, from } => format!("CopyBytes {to} {from}"),
        FillBytes(array) => format!("FillBytes {array}"),
        Assert(x) => format!("Assert {x}"),
    }
}
