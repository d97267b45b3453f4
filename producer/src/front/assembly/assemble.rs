//! From the syntax tree to a module, with each name replaced by its number.

use cranelift_entity::PrimaryMap;
use stanch_certificate::isa::Instr;
use stanch_certificate::{Label, Region, limits};

use super::ast::{Line, Proc, Reference, Referent};
use super::declare::{AFTER_ERROR, FirstValue, Globals, Purpose, operand, stand_ins};
use super::labels::Reader;
use super::parse::parse;
use super::scope::{Scope, raw};
use crate::front::resolve::Meaning;
use crate::front::syntax::ast::Item;
use crate::ir::bytecode::{
    Access, Assembled, Frame, OpFacts, Position, Procedure, ProcedureId, RegisterId, Role, Shape,
    for_each_register, target_mut,
};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::Origin;

/// The place of each instruction of a procedure.
type Spans = PrimaryMap<Position, Span>;

pub fn assemble(text: &str, purpose: Purpose) -> Result<Assembled, Vec<Diagnostic>> {
    let mut file = parse(text)?;
    let (orders, mut items): (Vec<Item>, Vec<Item>) = (std::mem::take(&mut file.items).into_iter())
        .partition(|item| matches!(item, Item::Levels { .. }));
    let mut labels = Reader::new(&file, &orders);
    for item in &mut items {
        labels.flatten(item);
    }
    items.extend(stand_ins(&file.aliases, &items));

    let mut globals = Globals::declare(&items, &file.read_only, &file.aliases);
    globals.module.least_format = file.least_format;
    globals.module.entries = file.entries.iter().map(|name| name.text.clone()).collect();
    for (name, origin) in &file.origins {
        globals.origin(name, *origin);
    }
    globals.banks(&file.banks, purpose);
    let procs = if purpose == Purpose::Declare { &[] } else { &file.procs[..] };
    let names = Scope::new("procedure", (0..).zip(procs.iter().map(|it| &it.name)), &mut globals);
    let main = names.get("main").map(ProcedureId::from_u32);
    let mut assembler = Assembler { globals, labels, purpose, procs: names };
    let spans = assembler.procedures(procs, main);

    let Assembler { globals, labels, .. } = assembler;
    let Globals { mut resolver, mut module, declared, port_spans, .. } = globals;
    let written = procs.iter().map(|proc| proc.depth.as_ref());
    let depths = written.map(|depth| Some(resolver.depth_of_recursion(depth?))).collect();
    module.levels = labels.levels.clone();
    labels.finish(&mut resolver);
    if let Some((name, release, span)) = &file.bundle {
        module.name = name.clone();
        module.release = *release;
        if name.len() > limits::NAME as usize {
            let message = format!("a bundle's name may be at most {} bytes long", limits::NAME);
            resolver.errors.push(Diagnostic::mistake("limit", *span, message));
        }
    }
    let mut program = resolver.finish()?;
    for var in program.vars.values_mut().filter(|var| module.entries.contains(&var.name)) {
        var.origin = Origin::Entry;
    }
    Ok(Assembled {
        program,
        module,
        registers: declared,
        ports: port_spans,
        procedures: procs.iter().map(|proc| (&proc.name).into()).collect(),
        depths,
        spans,
        main,
    })
}

struct Assembler<'a> {
    globals: Globals<'a>,
    labels: Reader<'a>,
    purpose: Purpose,
    procs: Scope<'a>,
}

impl<'a> Assembler<'a> {
    fn procedures(
        &mut self,
        procs: &'a [Proc<'a>],
        main: Option<ProcedureId>,
    ) -> PrimaryMap<ProcedureId, Spans> {
        if main.is_none() && self.purpose != Purpose::Declare {
            let error =
                Diagnostic::mistake("bad-main", Span::default(), "the program has no `main`");
            self.globals.error(error.help("a run starts at `proc main() { .. }`"));
        }
        if let Some(proc) = procs.get(limits::PROCEDURES as usize) {
            let message = format!("there are more than {} procedures", limits::PROCEDURES);
            self.globals.error(Diagnostic::mistake("limit", proc.name.span, message));
        }
        if self.purpose == Purpose::Encode {
            self.count_inner(procs);
        }
        let mut start = 0;
        let mut all_spans: PrimaryMap<ProcedureId, Spans> = PrimaryMap::new();
        for proc in procs {
            let is_main = main == Some(all_spans.next_key());
            let (procedure, spans) = self.procedure(proc, start, is_main);
            start += spans.len() as u32;
            self.globals.module.procedures.push(procedure);
            all_spans.push(spans);
        }
        let mut in_order = all_spans.values().flat_map(Spans::values);
        if let Some(&span) = in_order.nth(limits::INSTRUCTIONS as usize) {
            let message = format!("there are more than {} instructions", limits::INSTRUCTIONS);
            self.globals.error(Diagnostic::mistake("limit", span, message));
        }
        all_spans
    }

    /// A certificate only counts its inner procedures, so they must stand first.
    fn count_inner(&mut self, procs: &[Proc<'_>]) {
        let count = procs.iter().take_while(|proc| proc.inner.is_some()).count();
        self.globals.module.inner = count as u32;
        for stray in procs[count..].iter().filter_map(|proc| proc.inner) {
            let message = "an inner procedure stands after an outer one";
            let error = Diagnostic::mistake("syntax", stray, message)
                .also(procs[count].name.span, "this one is outer");
            self.globals.error(error.help("put all inner procedures first"));
        }
    }

    /// `start` is the number of instructions before it in the bundle.
    fn procedure(&mut self, proc: &'a Proc<'a>, start: u32, is_main: bool) -> (Procedure, Spans) {
        let mut procedure = Procedure::default();
        let mut spans = Vec::new();
        if is_main {
            let first_values = std::mem::take(&mut self.globals.first_values);
            for FirstValue { register, number, span } in first_values {
                procedure.code.extend([self.push(number, span), Instr::Store(operand(register))]);
                spans.extend([span, span]);
            }
        }
        let prologue = spans.len() as u32;
        let targets = proc.targets.iter().map(|(at, name)| (at + prologue, name));
        let targets = Scope::new("label", targets, &mut self.globals).with_base(start);
        for line in &proc.code {
            procedure.code.push(self.instruction(line, &targets));
            spans.push(line.span);
        }
        if self.purpose == Purpose::Encode {
            self.certificate(proc, &mut procedure, &targets, prologue);
        }
        (procedure, spans.into())
    }

    fn certificate(
        &mut self,
        proc: &'a Proc<'a>,
        procedure: &mut Procedure,
        targets: &Scope<'a>,
        prologue: u32,
    ) {
        let Assembler { globals, labels, purpose, .. } = self;
        let names = (1..).zip(proc.regions.iter().map(|region| &region.name));
        let regions = Scope::new("region", names, globals);
        procedure.params = labels.read_all(&proc.params);
        procedure.results = labels.read_all(&proc.results);
        procedure.context = proc.context.as_ref().map_or(Label::EMPTY, |it| labels.read(it));
        procedure.depths = proc.depths;
        for region in &proc.regions {
            procedure.regions.push(Region {
                parent: region.parent.map_or(0, |it| regions.number(it, *purpose, globals)),
                label: labels.read(&region.label),
                junction: targets.number(region.junction, *purpose, globals),
            });
        }
        let mut previous = Span::default();
        for (at, written) in &proc.frames {
            let region = written.region.map_or(0, |it| regions.number(it, *purpose, globals));
            let frame = Frame { region, stack: labels.read_all(&written.stack) };
            if procedure.frames.insert(at + prologue, frame).is_some() {
                let message = "an instruction has at most one frame";
                let error = Diagnostic::mistake("repeated", written.span, message);
                globals.error(error.also(previous, "it has this one"));
            } else if *at as usize == proc.code.len() {
                let message = "no instruction follows this frame";
                globals.error(Diagnostic::mistake("syntax", written.span, message));
            }
            previous = written.span;
        }
    }

    fn push(&mut self, number: i64, span: Span) -> Instr {
        match i32::try_from(number) {
            Ok(small) => Instr::Prim(small),
            Err(_) => Instr::Load(operand(self.globals.constant(number, span))),
        }
    }

    fn instruction(&mut self, line: &'a Line<'a>, targets: &Scope<'a>) -> Instr {
        let mut instr = line.instr;
        if let Instr::Within { allowance, .. } = &mut instr {
            *allowance = self.allowance(line, *allowance);
        } else if let Some(value) = &line.value {
            // An operation that is spelt as a word gives way to a constant of that name.
            if let Instr::Binary(op) = line.instr
                && !self.globals.constants.contains(op.symbol())
            {
                return line.instr;
            }
            let number = self.globals.evaluate(value);
            return self.push(number, value.span);
        }
        let mut written = line.registers.iter();
        for_each_register(&mut instr, |register| {
            let &(access, reference) = written.next().expect("the parser has read each register");
            *register = self.register(access, reference);
        });
        let Some(other) = line.other else { return instr };
        let (purpose, globals) = (self.purpose, &mut self.globals);
        match (&mut instr, other.to) {
            (Instr::Call(callee) | Instr::Within { callee, .. }, Referent::Name(_)) => {
                let number = self.procs.number(other, purpose, globals);
                *callee = operand(ProcedureId::from_u32(number));
            }
            (Instr::Release(gate), Referent::Name(name)) => *gate = self.gate(name, other.span),
            (
                Instr::Call(index) | Instr::Within { callee: index, .. } | Instr::Release(index),
                _,
            ) => {
                *index = raw(other, purpose, globals);
            }
            (jump, _) => {
                let target = target_mut(jump).expect("any other such operand is a target");
                *target = targets.number(other, purpose, globals);
            }
        }
        instr
    }

    /// `raw` is what the parser has read, if the line has no expression.
    fn allowance(&mut self, line: &'a Line<'a>, raw: u32) -> u32 {
        let Some(value) = &line.value else {
            if self.purpose != Purpose::Encode {
                let message = "only `stanchc asm` takes a raw allowance";
                self.globals.error(Diagnostic::mistake("syntax", line.span, message));
            }
            return raw;
        };
        let errors = self.globals.resolver.errors.len();
        let number = self.globals.evaluate(value);
        let allowance = u32::try_from(number).unwrap_or(0);
        if allowance == 0 && self.globals.resolver.errors.len() == errors {
            let message = format!("an allowance is from 1 to {}, and this is {number}", u32::MAX);
            self.globals.error(Diagnostic::mistake("limit", value.span, message));
        }
        allowance
    }

    fn gate(&mut self, name: &str, span: Span) -> u16 {
        let globals = &mut self.globals;
        if let Some(&port) = globals.ports.get(name) {
            let is_gate = matches!(globals.module[port].role, Role::Gate { .. });
            if is_gate || self.purpose == Purpose::Encode {
                return operand(port);
            }
        }
        // The resolver reports a name that stands for nothing.
        if globals.resolver.lookup(name, span).is_some() {
            let message = format!("`{name}` is not a gate");
            globals.error(Diagnostic::mistake("wrong-kind", span, message));
        }
        AFTER_ERROR
    }

    fn register(&mut self, access: Access, reference: Reference<'a>) -> u16 {
        let span = reference.span;
        let register = match reference.to {
            Referent::Raw(_) => return raw(reference, self.purpose, &mut self.globals),
            Referent::Number(number) => Some(self.globals.constant(number, span)),
            Referent::Name(name) => self.named_register(name, span),
        };
        let Some(register) = register else { return AFTER_ERROR };
        let globals = &mut self.globals;
        if self.purpose == Purpose::Infer {
            let name = &globals.declared[register].name;
            if let Some(error) = misuse(access, name, &globals.module[register].shape, span) {
                globals.error(error);
            }
        }
        operand(register)
    }

    /// Reports a name that stands for no register.
    fn named_register(&mut self, name: &str, span: Span) -> Option<RegisterId> {
        let globals = &mut self.globals;
        if let Some(&register) = globals.registers.get(name) {
            return Some(register);
        }
        let is = match globals.resolver.lookup(name, span)? {
            Meaning::Const(number, _) => return Some(globals.constant(number, span)),
            Meaning::Gate(_) => "a gate, not a register",
            Meaning::Var(_) => "a port without one register of its own",
        };
        globals.error(Diagnostic::mistake("wrong-kind", span, format!("`{name}` is {is}")));
        None
    }
}

fn misuse(access: Access, name: &str, shape: &Shape, span: Span) -> Option<Diagnostic> {
    let error = |code, is| Diagnostic::mistake(code, span, format!("`{name}` is {is}"));
    Some(match (access, shape) {
        (Access::Store | Access::StoreAt, Shape::Constant(_) | Shape::Table(_)) => {
            error("read-only", "read-only")
        }
        (Access::Load | Access::Store, Shape::Array(_) | Shape::Table(_)) => {
            error("wrong-kind", "an array, and a scalar is needed")
                .help(format!("`load {name}[]` and `store {name}[]` take an index from the stack"))
        }
        (Access::LoadAt | Access::StoreAt, Shape::Scalar | Shape::Constant(_)) => {
            error("wrong-kind", "not an array")
        }
        _ => return None,
    })
}
