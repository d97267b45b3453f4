//! From the syntax tree to a module, with each name replaced by its number.

use rustc_hash::FxHashMap;
use stanch_certificate::isa::Instr;
use stanch_certificate::{Label, Region, limits};

use super::ast::{Line, Proc, Reference, Referent};
use super::declare::{Globals, stand_ins};
use super::labels::Reader;
use super::parse::{narrow, parse, repeated};
use crate::front::resolve::Meaning;
use crate::front::syntax::ast::{Item, Name};
use crate::ir::bytecode::{
    Access, Assembled, Frame, Procedure, Role, Shape, for_each_register, target_mut,
};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

/// What is to become of the code.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Whatever can be encoded is, so that the consumer can be asked about it.
    Encode,
    /// An operand of the wrong kind is an error, and a written certificate is passed over.
    Infer,
    /// Only the declarations are read.
    Declare,
}

pub fn assemble(text: &str, purpose: Purpose) -> Result<Assembled, Vec<Diagnostic>> {
    let mut file = parse(text)?;
    let (orders, mut items): (Vec<Item>, Vec<Item>) = (std::mem::take(&mut file.items).into_iter())
        .partition(|item| matches!(item, Item::Levels { .. }));
    let mut labels = Reader::new(&file, &orders);
    items.iter_mut().for_each(|item| labels.flatten(item));
    items.extend(stand_ins(&file.aliases, &items));

    let mut globals = Globals::declare(&items, &file.read_only, &file.aliases);
    globals.module.asks_format_2 = file.asks_format_2;
    file.origins.iter().for_each(|(name, origin)| globals.origin(name, *origin));
    let mut assembler = Assembler { globals, labels, purpose, procs: Scope::new("procedure") };
    let procs = if purpose == Purpose::Declare { &[] } else { &file.procs[..] };
    let (main, spans) = assembler.procedures(procs);

    let Assembler { globals, labels, .. } = assembler;
    let Globals { mut resolver, mut module, declared, port_spans, .. } = globals;
    module.levels = labels.levels.clone();
    labels.finish(&mut resolver);
    if let Some((name, release, span)) = &file.bundle {
        (module.name, module.release) = (name.clone(), *release);
        if name.len() > limits::NAME as usize {
            let message = format!("a bundle's name may be at most {} bytes long", limits::NAME);
            resolver.errors.push(Diagnostic::mistake("limit", *span, message));
        }
    }
    Ok(Assembled {
        program: resolver.finish()?,
        module,
        registers: declared,
        ports: port_spans,
        procedures: procs.iter().map(|proc| (&proc.name).into()).collect(),
        spans,
        main,
    })
}

/// The names of one kind: procedures, or one procedure's jump labels or regions.
struct Scope<'a> {
    kind: &'static str,
    names: FxHashMap<&'a str, (u32, Span)>,
    /// What the bundle adds to each number, and a raw index has already.
    base: u32,
}

impl Scope<'_> {
    fn new(kind: &'static str) -> Self {
        Scope { kind, names: FxHashMap::default(), base: 0 }
    }

    fn number(&self, reference: Reference<'_>, purpose: Purpose, globals: &mut Globals<'_>) -> u32 {
        let Referent::Name(name) = reference.to else {
            return raw::<u32>(reference, purpose, globals).wrapping_sub(self.base);
        };
        self.names.get(name).map(|&(number, _)| number).unwrap_or_else(|| {
            let message = format!("there is no {} `{name}`", self.kind);
            let error = Diagnostic::mistake("unknown-name", reference.span, message);
            let is_shown = globals.resolver.errors.len() <= crate::ir::limits::ERRORS;
            let known = self.names.keys().copied().take_while(|_| is_shown);
            globals.error(error.suggest(name, known));
            0
        })
    }
}

fn raw<T: TryFrom<u64> + Default>(
    reference: Reference<'_>,
    purpose: Purpose,
    globals: &mut Globals<'_>,
) -> T {
    let number = match reference.to {
        Referent::Raw(index) if purpose == Purpose::Encode => {
            narrow((index.into(), reference.span))
        }
        _ => Err(Diagnostic::mistake("syntax", reference.span, "a name is needed here")
            .note("only `stanchc asm` takes a raw index")),
    };
    number.map_err(|error| globals.error(error)).unwrap_or_default()
}

struct Assembler<'a> {
    globals: Globals<'a>,
    labels: Reader<'a>,
    purpose: Purpose,
    procs: Scope<'a>,
}

impl<'a> Assembler<'a> {
    fn scope(
        &mut self,
        kind: &'static str,
        names: impl Iterator<Item = (u32, &'a Name)>,
    ) -> Scope<'a> {
        let mut scope = Scope::new(kind);
        for (number, name) in names {
            let (_, first) = *scope.names.entry(&name.text).or_insert((number, name.span));
            if first != name.span {
                self.globals.error(repeated(&format!("`{}`", name.text), name.span, first));
            }
        }
        scope
    }

    /// Gives the index of `main`, and the place of each instruction.
    fn procedures(&mut self, procs: &'a [Proc<'a>]) -> (usize, Vec<Vec<Span>>) {
        self.procs = self.scope("procedure", (0..).zip(procs.iter().map(|proc| &proc.name)));
        let main = self.procs.names.get("main").map(|&(index, _)| index as usize);
        if main.is_none() && self.purpose != Purpose::Declare {
            let error =
                Diagnostic::mistake("bad-main", Span::default(), "the program has no `main`");
            self.globals.error(error.help("a run starts at `proc main() { .. }`"));
        }
        if let Some(proc) = procs.get(limits::PROCEDURES as usize) {
            let message = format!("there are more than {} procedures", limits::PROCEDURES);
            self.globals.error(Diagnostic::mistake("limit", proc.name.span, message));
        }
        let (mut start, mut all_spans) = (0, Vec::new());
        for (index, proc) in procs.iter().enumerate() {
            let (procedure, spans) = self.procedure(proc, start, Some(index) == main);
            start += spans.len() as u32;
            self.globals.module.procedures.push(procedure);
            all_spans.push(spans);
        }
        if let Some(&span) = all_spans.iter().flatten().nth(limits::INSTRUCTIONS as usize) {
            let message = format!("there are more than {} instructions", limits::INSTRUCTIONS);
            self.globals.error(Diagnostic::mistake("limit", span, message));
        }
        (main.unwrap_or(0), all_spans)
    }

    fn procedure(
        &mut self,
        proc: &'a Proc<'a>,
        start: u32,
        is_main: bool,
    ) -> (Procedure, Vec<Span>) {
        let (mut procedure, mut spans) = (Procedure::default(), Vec::new());
        if is_main {
            for (register, number, span) in std::mem::take(&mut self.globals.first_values) {
                procedure.code.extend([self.push(number, span), Instr::Store(register)]);
                spans.extend([span, span]);
            }
        }
        let prologue = spans.len() as u32;
        let targets = proc.targets.iter().map(|(at, name)| (at + prologue, name));
        let targets = Scope { base: start, ..self.scope("label", targets) };
        for line in &proc.code {
            procedure.code.push(self.instruction(line, &targets));
            spans.push(line.span);
        }
        if self.purpose == Purpose::Encode {
            self.certificate(proc, &mut procedure, &targets, prologue);
        }
        (procedure, spans)
    }

    fn certificate(
        &mut self,
        proc: &'a Proc<'a>,
        procedure: &mut Procedure,
        targets: &Scope<'a>,
        prologue: u32,
    ) {
        let regions = self.scope("region", (1..).zip(proc.regions.iter().map(|it| &it.name)));
        let Assembler { globals, labels, purpose, .. } = self;
        let mut read = |written: &[_]| -> Vec<Label> {
            written.iter().map(|label| labels.read(label)).collect()
        };
        procedure.params = read(&proc.params);
        procedure.results = read(&proc.results);
        procedure.context = read(proc.context.as_slice()).pop().unwrap_or_default();
        procedure.depths = proc.depths;
        for region in &proc.regions {
            procedure.regions.push(Region {
                parent: region.parent.map_or(0, |it| regions.number(it, *purpose, globals)),
                label: read(std::slice::from_ref(&region.label))[0],
                junction: targets.number(region.junction, *purpose, globals),
            });
        }
        let mut previous = Span::default();
        for (at, written) in &proc.frames {
            let region = written.region.map_or(0, |it| regions.number(it, *purpose, globals));
            let frame = Frame { region, stack: read(&written.stack) };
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
        i32::try_from(number)
            .map_or_else(|_| Instr::Load(self.globals.constant(number, span)), Instr::Prim)
    }

    fn instruction(&mut self, line: &'a Line<'a>, targets: &Scope<'a>) -> Instr {
        if let Some(value) = &line.value {
            // An operation that is spelt as a word gives way to a constant of that name.
            if let Instr::Binary(op) = line.instr
                && !self.globals.constants.contains(op.symbol())
            {
                return line.instr;
            }
            let number = self.globals.resolver.constant(value).unwrap_or(0);
            return self.push(number, value.span);
        }
        let (mut instr, mut operands) = (line.instr, line.registers.iter());
        for_each_register(&mut instr, |register| {
            let operand = operands.next().and_then(|&(access, it)| self.register(access, it));
            *register = operand.unwrap_or(0);
        });
        let Some(other) = line.other else { return instr };
        let (purpose, globals) = (self.purpose, &mut self.globals);
        match (&mut instr, other.to) {
            (Instr::Call(index) | Instr::Release(index), Referent::Raw(_)) => {
                *index = raw(other, purpose, globals);
            }
            (Instr::Call(callee), _) => *callee = self.procs.number(other, purpose, globals) as u16,
            (Instr::Release(gate), Referent::Name(name)) => *gate = self.gate(name, other.span),
            (instr, _) => {
                if let Some(target) = target_mut(instr) {
                    *target = targets.number(other, purpose, globals);
                }
            }
        }
        instr
    }

    fn gate(&mut self, name: &str, span: Span) -> u16 {
        let globals = &mut self.globals;
        let port = globals.ports.get(name).copied().filter(|&port| {
            let role = globals.module.ports[usize::from(port)].role;
            self.purpose == Purpose::Encode || matches!(role, Role::Gate { .. })
        });
        if port.is_none() && globals.resolver.lookup(name, span).is_some() {
            globals.error(Diagnostic::mistake(
                "wrong-kind",
                span,
                format!("`{name}` is not a gate"),
            ));
        }
        port.unwrap_or(0)
    }

    fn register(&mut self, access: Access, reference: Reference<'a>) -> Option<u16> {
        let (globals, span) = (&mut self.globals, reference.span);
        let register = match reference.to {
            Referent::Raw(_) => return Some(raw(reference, self.purpose, globals)),
            Referent::Number(number) => globals.constant(number, span),
            Referent::Name(name) => match globals.registers.get(name) {
                Some(&register) => register,
                None => {
                    let is = match globals.resolver.lookup(name, span)? {
                        Meaning::Const(number) => {
                            let to = Referent::Number(number);
                            return self.register(access, Reference { to, span });
                        }
                        Meaning::Gate(_) => "a gate, not a register",
                        Meaning::Var(_) => "a port without one register of its own",
                    };
                    let message = format!("`{name}` is {is}");
                    globals.error(Diagnostic::mistake("wrong-kind", span, message));
                    return None;
                }
            },
        };
        if self.purpose == Purpose::Infer {
            let at = usize::from(register);
            let (name, shape) = (&globals.declared[at].name, &globals.module.registers[at].shape);
            if let Some(error) = misuse(access, name, shape, span) {
                globals.error(error);
            }
        }
        Some(register)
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
