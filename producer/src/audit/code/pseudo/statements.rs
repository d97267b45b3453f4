//! The text of a slice's statements and conditions.

use rustc_hash::FxHashMap;
use stanch_certificate::isa::{Op, UnaryOp};

use super::nesting::{Nesting, shown_operands};
use super::variables::{Variable, Variables};
use crate::audit::code::slice::Slice;
use crate::audit::code::ssa::{Access, Addressing, BlockId, Graph, Operation, Value};
use crate::front::assembly::{Names, procedure_keyword};
use crate::ir::bytecode::{OpFacts, ProcedureId, TestFacts};

pub struct Printer<'p> {
    graph: &'p Graph,
    slice: &'p Slice,
    names: &'p Names,
    variables: Variables<'p>,
    nesting: Nesting,
    /// The locals that have been printed so far. They are `x1`, `x2` and so on, as they are met.
    locals: FxHashMap<Variable, String>,
    last_number: usize,
}

pub struct Statement {
    /// The value that it stands for.
    pub subject: Value,
    pub text: String,
}

struct Expression {
    text: String,
    /// Whether it needs brackets beside an operator.
    is_infix: bool,
}

impl Expression {
    fn atom(text: impl Into<String>) -> Expression {
        Expression { text: text.into(), is_infix: false }
    }

    fn bracketed(self) -> String {
        if self.is_infix { format!("({})", self.text) } else { self.text }
    }
}

impl<'p> Printer<'p> {
    pub fn new(graph: &'p Graph, slice: &'p Slice, names: &'p Names) -> Printer<'p> {
        let variables = Variables::new(graph, slice);
        let nesting = Nesting::new(graph, slice, &variables);
        let locals = FxHashMap::default();
        Printer { graph, slice, names, variables, nesting, locals, last_number: 0 }
    }

    /// For example `proc p0(x1, _)`.
    pub fn header(&mut self, procedure: ProcedureId) -> String {
        let (graph, slice) = (self.graph, self.slice);
        let params = graph[procedure].params().map(|param| slice.contains(param).then_some(param));
        let keyword = procedure_keyword(graph.module.is_inner(procedure));
        format!("{keyword} {}({})", self.names.procedure(procedure), self.list_with_gaps(params))
    }

    /// A result is shown if any call takes it.
    pub fn return_statement(&mut self, procedure: ProcedureId) -> String {
        let (graph, slice) = (self.graph, self.slice);
        let mut results = Vec::new();
        for (index, result) in graph[procedure].results().enumerate() {
            let mut taken =
                slice.calls(procedure).iter().map(|call| graph.call_results[call][index]);
            results.push(taken.any(|it| slice.contains(it)).then_some(result));
        }
        if results.is_empty() {
            return "return;".into();
        }
        format!("return {};", self.list_with_gaps(results))
    }

    /// Those of a block, without its guard.
    pub fn statements(&mut self, block: BlockId) -> Vec<Statement> {
        let block = &self.graph[block];
        let mut statements = Vec::new();
        for &value in &block.nodes {
            let is_part_of_another = self.nesting.is_nested(value)
                || block.guard == Some(value)
                || self.graph[value].operation.is_left_by_call();
            if self.slice.contains(value) && !is_part_of_another {
                let text = self.statement(value);
                statements.push(Statement { subject: self.nesting.subject(value), text });
            }
        }
        statements
    }

    /// The condition that a guard holds, and the condition that it does not.
    pub fn conditions(&mut self, guard: Value) -> [String; 2] {
        let graph = self.graph;
        let mut test = guard;
        while graph[test].operation == Operation::Copy
            && self.nesting.is_nested(graph[test].operands[0])
        {
            test = graph[test].operands[0];
        }
        let holds = self.computation(test).text;
        let fails = if let Operation::Binary(op) = graph[test].operation
            && let Some(comparison) = op.test()
        {
            self.binary(test, comparison.negated().op()).text
        } else {
            format!("!{}", self.computation(test).bracketed())
        };
        [holds, fails]
    }

    fn statement(&mut self, value: Value) -> String {
        let node = &self.graph[value];
        match node.operation {
            Operation::Store(access) => {
                let [_, at, stored] = node.operands();
                format!("{} = {};", self.element(access, at), self.operand(stored).text)
            }
            Operation::Fill(_) => format!("fill({});", self.list(&node.operands)),
            Operation::CopyBytes { .. } => format!("copy({});", self.list(&node.operands)),
            Operation::Assert => format!("assert({});", self.list(&node.operands)),
            Operation::Call(callee) => {
                let call = self.call(value, callee);
                self.with_results(value, call)
            }
            Operation::Within { callee, allowance } => {
                let block = format!("within {allowance} {{ {} }}", self.call(value, callee));
                self.with_results(value, block)
            }
            Operation::Release(_) if !self.nesting.is_used(value) => {
                format!("{};", self.computation(value).text)
            }
            _ => {
                let computed = self.computation(value).text;
                format!("{} = {computed};", self.name(value))
            }
        }
    }

    /// Registers pass in and out under their own names, so only the stack's values are shown.
    fn call(&mut self, call: Value, callee: ProcedureId) -> String {
        let (graph, slice) = (self.graph, self.slice);
        let params = graph[callee].params();
        let arguments = params.map(|it| slice.contains(it).then(|| graph.argument(call, it)));
        format!("{}({});", self.names.procedure(callee), self.list_with_gaps(arguments))
    }

    /// The `text` of a call, after the variables that take what it leaves on the stack.
    fn with_results(&mut self, call: Value, text: String) -> String {
        let (graph, slice) = (self.graph, self.slice);
        let results = &graph.call_results[&call];
        if !results.iter().any(|&result| slice.contains(result)) {
            return text;
        }
        let targets = results.iter().map(|&result| slice.contains(result).then_some(result));
        format!("{} = {text}", self.list_with_gaps(targets))
    }

    /// What a node computes, whether or not it has a variable.
    fn computation(&mut self, value: Value) -> Expression {
        let node = &self.graph[value];
        match node.operation {
            Operation::Copy => self.operand(node.operands[0]),
            Operation::Binary(op) => self.binary(value, op),
            Operation::Unary(op) => {
                let sign = match op {
                    UnaryOp::Neg => '-',
                    UnaryOp::Not => '!',
                    UnaryOp::Invert => '~',
                };
                Expression::atom(format!("{sign}{}", self.operand(node.operands[0]).bracketed()))
            }
            Operation::Select => Expression::atom(format!("select({})", self.list(&node.operands))),
            Operation::Load(access) => {
                let [_, at] = node.operands();
                Expression::atom(self.element(access, at))
            }
            Operation::Release(gate) => {
                let gate = self.names.port(gate);
                Expression::atom(format!("release({gate}, {})", self.list(&node.operands)))
            }
            other => unreachable!("{other:?} is never written as an expression"),
        }
    }

    /// `op` on the operands of a node.
    fn binary(&mut self, value: Value, op: Op) -> Expression {
        let graph = self.graph;
        // The operations that the later formats added have names, and no signs.
        if op.format() > 1 {
            let operands = self.list(shown_operands(graph, value));
            return Expression::atom(format!("{}({operands})", op.symbol()));
        }
        let [left, right] = graph[value].operands();
        let is_chain = op.is_associative() && graph[left].operation == Operation::Binary(op);
        let left = self.operand(left);
        let left = if is_chain { left.text } else { left.bracketed() };
        let right = self.operand(right).bracketed();
        Expression { text: format!("{left} {} {right}", op.symbol()), is_infix: true }
    }

    /// For example `a7[x1]` or `a7.u32[x1 + 4]`.
    fn element(&mut self, access: Access, at: Value) -> String {
        let array = self.names.register(access.array);
        let at = self.operand(at);
        match access.addressing {
            Addressing::Index => format!("{array}[{}]", at.text),
            Addressing::Bytes { element, displacement: 0 } => {
                format!("{array}.{element}[{}]", at.text)
            }
            Addressing::Bytes { element, displacement } => {
                format!("{array}.{element}[{} + {displacement}]", at.bracketed())
            }
        }
    }

    /// A value as its user shows it.
    fn operand(&mut self, value: Value) -> Expression {
        match self.graph[value].operation {
            Operation::Constant(number) if is_wide_mask(number) => {
                Expression::atom(format!("{number:#x}"))
            }
            Operation::Constant(number) => Expression::atom(number.to_string()),
            Operation::Table(table) => Expression::atom(self.names.register(table)),
            _ if self.nesting.is_nested(value) => self.computation(value),
            _ => Expression::atom(self.name(value)),
        }
    }

    fn list(&mut self, values: &[Value]) -> String {
        self.list_with_gaps(values.iter().copied().map(Some))
    }

    /// The values between commas, with `_` for one that does not matter.
    fn list_with_gaps(&mut self, values: impl IntoIterator<Item = Option<Value>>) -> String {
        let mut texts = Vec::new();
        for value in values {
            texts.push(match value {
                Some(value) => self.operand(value).text,
                None => "_".into(),
            });
        }
        texts.join(", ")
    }

    fn name(&mut self, value: Value) -> String {
        let variable = self.variables.of(value);
        if let Variable::Register(register) = variable {
            return self.names.register(register).into();
        }
        if !self.locals.contains_key(&variable) {
            let name = self.fresh_name();
            self.locals.insert(variable, name);
        }
        self.locals[&variable].clone()
    }

    fn fresh_name(&mut self) -> String {
        loop {
            self.last_number += 1;
            let name = format!("x{}", self.last_number);
            // A bundle's ports are sorted by name.
            if self.graph.module.ports.binary_search_by(|port| port.name.cmp(&name)).is_err() {
                return name;
            }
        }
    }
}

/// Whether a number has just its low bits set, and eight or more of them.
fn is_wide_mask(number: i64) -> bool {
    number >= 0xff && (number as u64 + 1).is_power_of_two()
}
