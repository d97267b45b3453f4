//! Core as Lua 5.4: locals for scalars, tables for arrays, `for` where a loop counts, and the same
//! traps, with no check of an index that is surely in range.
//!
//! The chunk takes a table of every input's values and a table for every output's, and returns the
//! function that makes one run.

use std::collections::{BTreeMap, BTreeSet};

use stanch_certificate::isa::{Op, UnaryOp};
use stanchc::ir::bytecode::OpFacts;
use stanchc::ir::fixed::{Expr, ExprKind, Procedure, Program, Shape, Stmt, StmtKind, VarId};

use super::facts::{Ranges, Uses, continues, guarded, length, own_scalars};

const PRELUDE: &str = r#"local inputs, outputs = ...
local move, fmod, shared = table.move, math.fmod, {}
local function trap() error("trap") end
local function div(a, b) return (a - fmod(a, b)) // b end
local function sar(a, n) if a < 0 then return ~(~a >> n) end return a >> n end
local function clear(t, len) for i = 0, len - 1 do t[i] = 0 end return t end
"#;

/// Lua allows a function 200 locals. What is past these goes in a table.
const SHARED_LOCALS: usize = 100;
const OWN_LOCALS: usize = 120;

pub fn lower(program: &Program) -> String {
    let own = own_scalars(program);
    let main = program.procedures.len() - 1;
    let mut text = PRELUDE.to_owned();
    let mut count = 0;
    let mut declare = |first: String| {
        count += 1;
        let (keyword, name) = match count <= SHARED_LOCALS {
            true => ("local ", format!("s{count}")),
            false => ("", format!("shared[{}]", count - SHARED_LOCALS)),
        };
        text += &format!("{keyword}{name} = {first}\n");
        name
    };
    let mut shared = Shared::default();
    for (id, variable) in (0..).map(VarId).zip(&program.variables) {
        let first = match &variable.shape {
            Shape::Scalar if variable.is_local || own[main].contains(&id) => continue,
            Shape::Scalar | Shape::Reference => "0".to_owned(),
            Shape::Array(len) => format!("clear({{}}, {len})"),
            Shape::Table(contents) => {
                let contents: Vec<String> = contents.iter().map(|&value| number(value)).collect();
                format!("{{[0] = {}}}", contents.join(", "))
            }
        };
        shared.variables.insert(id, declare(first));
    }
    shared.gates = program.gates.values().map(|_| declare("0".into())).collect();
    shared.procedures = program.procedures.iter().map(|_| declare("false".into())).collect();

    for (index, (procedure, own)) in program.procedures.iter().zip(&own).enumerate() {
        let lowering = Lowering {
            program,
            shared: &shared,
            is_main: index == main,
            uses: Uses::of(&procedure.body),
            locals: BTreeMap::new(),
            ranges: Ranges::new(program),
            text: format!("{} = ", shared.procedures[index]),
            loops: Vec::new(),
            labels: 0,
        };
        text += &lowering.function(procedure, own);
    }
    text + "return " + &shared.procedures[main]
}

/// The names of what procedures share.
#[derive(Default)]
struct Shared {
    variables: BTreeMap<VarId, String>,
    gates: Vec<String>,
    procedures: Vec<String>,
}

struct Lowering<'p> {
    program: &'p Program,
    shared: &'p Shared,
    is_main: bool,
    uses: Uses,
    locals: BTreeMap<VarId, String>,
    ranges: Ranges<'p>,
    text: String,
    /// The label of each enclosing loop's `Continue`.
    loops: Vec<u32>,
    labels: u32,
}

macro_rules! line {
    ($lowering:ident, $($format:tt)*) => {{
        let line = format!($($format)*);
        $lowering.text.extend([&line, "\n"]);
    }};
}

fn number(value: i64) -> String {
    // Only hexadecimal wraps round, and so stays an integer.
    if value < 0 { format!("{value:#x}") } else { value.to_string() }
}

impl Lowering<'_> {
    fn function(mut self, procedure: &Procedure, own: &BTreeSet<VarId>) -> String {
        self.locals.extend(procedure.params.iter().map(|&id| (id, format!("v{}", id.0))));
        let params: Vec<&str> = procedure.params.iter().map(|&id| self.name(id)).collect();
        line!(self, "function({})", params.join(", "));
        if own.len() > OWN_LOCALS {
            line!(self, "local own = {{}}");
        }
        for &id in own.iter().filter(|id| !procedure.params.contains(id)) {
            let spilled = self.locals.len().checked_sub(OWN_LOCALS);
            let name = spilled.map_or(format!("v{}", id.0), |place| format!("own[{}]", place + 1));
            if spilled.is_none() {
                line!(self, "local {name}");
            }
            if !self.program[id].is_local {
                line!(self, "{name} = 0");
            }
            self.locals.insert(id, name);
        }
        // A loop reaches an array sooner through a local.
        for id in self.uses.variables() {
            let has_room = self.locals.len() < OWN_LOCALS + 20;
            if self.uses.loops && has_room && length(self.program, id).is_some() {
                line!(self, "local v{} = {}", id.0, self.name(id));
                self.locals.insert(id, format!("v{}", id.0));
            }
        }
        if self.is_main {
            self.start_run();
        }
        self.block(&procedure.body);
        if self.is_main {
            self.end_run();
        }
        self.text + "end\n"
    }

    /// Zeroes everything and copies the inputs in, as the machine does.
    fn start_run(&mut self) {
        let inputs: Vec<VarId> = self.program.ports.iter().filter_map(|port| port.input).collect();
        for (id, name) in self.shared.variables.iter().filter(|(id, _)| !inputs.contains(id)) {
            match self.program[*id].shape {
                Shape::Scalar => line!(self, "{name} = 0"),
                Shape::Array(len) => line!(self, "clear({name}, {len})"),
                Shape::Table(_) | Shape::Reference => {}
            }
        }
        for gate in &self.shared.gates {
            line!(self, "{gate} = 0");
        }
        let mut next = 1;
        for input in inputs {
            let (name, len) = (self.name(input), length(self.program, input));
            match len {
                Some(len) => line!(self, "move(inputs, {next}, {}, 0, {name})", next + len - 1),
                None => line!(self, "{name} = inputs[{next}]"),
            }
            next += len.unwrap_or(1);
        }
    }

    fn end_run(&mut self) {
        line!(self, "::exit::");
        let mut next = 1;
        for output in self.program.ports.iter().filter_map(|port| port.output) {
            let (name, len) = (self.name(output), length(self.program, output));
            match len {
                Some(len) => line!(self, "move({name}, 0, {}, {next}, outputs)", len - 1),
                None => line!(self, "outputs[{next}] = {name}"),
            }
            next += len.unwrap_or(1);
        }
    }

    fn block(&mut self, block: &[Stmt]) {
        for statement in block {
            self.statement(&statement.kind);
            self.ranges.after(statement);
        }
    }

    fn statement(&mut self, statement: &StmtKind) {
        match statement {
            StmtKind::Assign { target, value, .. } => {
                line!(self, "{} = {}", self.name(*target), self.value(value));
            }
            StmtKind::Store { array, index, value, .. } => {
                let (name, at, value) = (self.name(*array), self.value(index), self.value(value));
                match self.ranges.is_in_range(*array, index) {
                    true => line!(self, "{name}[{at}] = {value}"),
                    false => line!(
                        self,
                        "do local i = {at} if {name}[i] then {name}[i] = {value} else trap() end end"
                    ),
                }
            }
            StmtKind::Clear(array) => {
                let len = length(self.program, *array).unwrap_or(0);
                line!(self, "clear({}, {len})", self.name(*array));
            }
            StmtKind::Call { target, callee, args } => {
                let args: Vec<String> = args.iter().map(|arg| self.value(arg)).collect();
                let target = target.map_or(String::new(), |id| format!("{} = ", self.name(id)));
                let callee = &self.shared.procedures[callee.as_u32() as usize];
                line!(self, "{target}{callee}({})", args.join(", "));
            }
            StmtKind::Release { target, gate, value } => {
                let uses = &self.shared.gates[gate.as_u32() as usize];
                let gate = &self.program.gates[*gate];
                let mask = u64::MAX >> (64 - gate.bits);
                line!(self, "{} = {} & {mask:#x}", self.name(*target), self.value(value));
                line!(self, "if {uses} >= {} then trap() end {uses} = {uses} + 1", gate.times);
            }
            StmtKind::If { guard, then, otherwise } if then.is_empty() => {
                line!(self, "if not {} then", self.test(guard));
                self.block(otherwise);
                line!(self, "end");
            }
            StmtKind::If { guard, then, otherwise } => {
                line!(self, "if {} then", self.test(guard));
                self.block(then);
                self.ranges.forget(then);
                if !otherwise.is_empty() {
                    line!(self, "else");
                    self.block(otherwise);
                }
                line!(self, "end");
            }
            StmtKind::Within { .. } => unreachable!("no kernel has a block"),
            StmtKind::Oblivious(_) | StmtKind::Debug { .. } => unreachable!("core has none"),
            StmtKind::Loop { body, step, .. } => self.repeat(body, step),
            StmtKind::Break(0) => line!(self, "break"),
            StmtKind::Continue(0) => line!(self, "goto next{}", self.loops[self.loops.len() - 1]),
            StmtKind::Return(Some(value)) => line!(self, "do return {} end", self.value(value)),
            StmtKind::Return(None) if self.is_main => line!(self, "goto exit"),
            StmtKind::Return(None) => line!(self, "do return end"),
            other => unreachable!("no program for the peers has {other:?}"),
        }
    }

    fn repeat(&mut self, body: &[Stmt], step: &[Stmt]) {
        // A `for` has a counter of its own, so nothing outside may read it.
        let counted = self.ranges.enter(body, step);
        let counted = counted.filter(|it| self.uses.reads[&it.counter] == it.reads);
        let (mut rest, mut step, mut outer) = (body, step, None);
        if let Some(counted) = counted {
            let (start, name) = (self.name(counted.counter), format!("i{}", counted.counter.0));
            line!(self, "for {name} = {start}, {} - 1 do", self.value(counted.bound));
            outer = self.locals.insert(counted.counter, name).map(|name| (counted.counter, name));
            (rest, step) = (counted.body, &[]);
        } else {
            self.ranges.forget(step);
            let guarded = guarded(body);
            let guard = guarded.map_or("true".into(), |(guard, _)| self.test(guard));
            line!(self, "while {guard} do");
            rest = guarded.map_or(rest, |(_, rest)| rest);
        }
        self.labels += 1;
        let label = self.labels;
        self.loops.push(label);
        self.block(rest);
        self.loops.pop();
        if continues(rest) {
            line!(self, "::next{label}::");
        }
        self.ranges.forget(rest);
        self.block(step);
        line!(self, "end");
        self.locals.extend(outer);
    }

    /// A Boolean.
    fn test(&self, guard: &Expr) -> String {
        use Op::*;
        match &guard.kind {
            ExprKind::Unary(UnaryOp::Not, inner) => format!("(not {})", self.test(inner)),
            ExprKind::And(pair) => format!("({} and {})", self.test(&pair[0]), self.test(&pair[1])),
            ExprKind::Or(pair) => format!("({} or {})", self.test(&pair[0]), self.test(&pair[1])),
            ExprKind::Binary(op @ (Eq | Ne | Lt | Ge | Gt | Le), pair) => {
                let symbol = if *op == Ne { "~=" } else { op.symbol() };
                format!("({} {symbol} {})", self.value(&pair[0]), self.value(&pair[1]))
            }
            _ => format!("({} ~= 0)", self.value(guard)),
        }
    }

    /// An integer.
    fn value(&self, expr: &Expr) -> String {
        use Op::*;
        match &expr.kind {
            ExprKind::Int(value) => number(*value),
            ExprKind::Var(variable) => self.name(*variable).to_owned(),
            ExprKind::Index(array, _, index) => {
                let element = format!("{}[{}]", self.name(*array), self.value(index));
                let is_safe = self.ranges.is_in_range(*array, index);
                if is_safe { element } else { format!("({element} or trap())") }
            }
            ExprKind::Unary(UnaryOp::Neg, operand) => format!("(-{})", self.value(operand)),
            ExprKind::Unary(UnaryOp::Invert, operand) => format!("(~{})", self.value(operand)),
            ExprKind::Unary(UnaryOp::Not, _)
            | ExprKind::Binary(Eq | Ne | Lt | Ge | Gt | Le, _)
            | ExprKind::And(_)
            | ExprKind::Or(_) => format!("({} and 1 or 0)", self.test(expr)),
            ExprKind::Binary(op, pair) => self.arithmetic(*op, &pair[0], &pair[1]),
            // Ours evaluates both sides and does not branch. Lua is let off that.
            ExprKind::Len(_) | ExprKind::Wrap(..) => {
                unreachable!("no program for the peers has {expr:?}")
            }
            ExprKind::Select(three) => {
                let [guard, then, otherwise] = &**three;
                let (then, otherwise) = (self.value(then), self.value(otherwise));
                format!("({} and {then} or {otherwise})", self.test(guard))
            }
        }
    }

    fn arithmetic(&self, op: Op, left: &Expr, right: &Expr) -> String {
        use Op::*;
        let (a, mut b) = (self.value(left), self.value(right));
        let (left, right) = (self.ranges.of(left), self.ranges.of(right));
        if matches!(op, Shl | Shr | Ushr) && (right.0 < 0 || right.1 > 63) {
            b = format!("({b} & 63)");
        }
        // Lua's own division rounds down, and its `>>` drops the sign.
        let are_natural = left.0 >= 0 && right.0 >= 0;
        let symbol = match op {
            Div if are_natural => "//",
            Div => return format!("div({a}, {b})"),
            Rem if !are_natural => return format!("fmod({a}, {b})"),
            Shr if left.0 >= 0 => ">>",
            Shr if right.0 >= 0 && right.1 < 63 => return format!("({a} // (1 << {b}))"),
            Shr => return format!("sar({a}, {b})"),
            Ushr => ">>",
            Xor => "~",
            _ => op.symbol(),
        };
        format!("({a} {symbol} {b})")
    }

    fn name(&self, variable: VarId) -> &str {
        self.locals.get(&variable).unwrap_or_else(|| &self.shared.variables[&variable])
    }
}
