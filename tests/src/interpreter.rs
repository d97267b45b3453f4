//! The meaning of a source program, by walking its syntax tree. It shares the parser with the
//! compiler and nothing else: names, constants and arithmetic are its own.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use stanch::{Kind, TrapKind};
use stanch_certificate::{BinaryOp, UnaryOp};
use stanchc::syntax::ast::{Expr, ExprKind, Item, Proc, Stmt, StmtKind, Variable};

/// Ports by name. A scalar has one element.
pub type Values = BTreeMap<String, Vec<i64>>;

/// What one run did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    /// Every output and state, or the trap.
    pub outcome: Result<Values, TrapKind>,
    /// What each gate released, in order. An unused gate is left out.
    pub released: Values,
}

/// A parsed program. Running one that the compiler would call ill-formed may panic.
pub struct Interpreter {
    items: Vec<Item>,
    /// The blocks that a run may enter before it is out of fuel.
    pub fuel: u64,
}

impl Interpreter {
    pub fn new(text: &str) -> Interpreter {
        let items = stanchc::syntax::parse(text).unwrap_or_else(|e| panic!("{e:?}\n{text}"));
        Interpreter { items, fuel: 1_000_000 }
    }

    /// The name and length of each input and state.
    pub fn inputs(&self) -> Vec<(String, usize)> {
        let mut state = State::new(self);
        let input = |item: &Item| match item {
            Item::Port { kind, name, .. } if kind.is_input() => {
                Some((name.text.clone(), state.global(&name.text).borrow().len()))
            }
            _ => None,
        };
        self.items.iter().filter_map(input).collect()
    }

    /// A state that `inputs` leaves out starts at zero.
    pub fn run(&self, inputs: &Values) -> Run {
        let mut state = State::new(self);
        let mut outputs = Vec::new();
        for item in &self.items {
            let Item::Port { kind, name, .. } = item else { continue };
            let cells = state.global(&name.text);
            match inputs.get(&name.text) {
                Some(value) if kind.is_input() => cells.borrow_mut().copy_from_slice(value),
                _ => assert!(*kind != Kind::Input, "the input `{}` is missing", name.text),
            }
            if kind.is_output() {
                outputs.push((name.text.clone(), cells));
            }
        }
        let main = state.procedure("main").expect("no `main`");
        let outcome = state.call(main, &[]).map(|_| {
            outputs.into_iter().map(|(name, cells)| (name, cells.borrow().clone())).collect()
        });
        Run { outcome, released: state.released }
    }
}

/// A scalar is one cell. Two names may share an array's.
type Cells = Rc<RefCell<Vec<i64>>>;
type Step<T> = Result<T, TrapKind>;

enum Exit {
    Break,
    Continue,
    Return(i64),
}

struct State<'a> {
    items: &'a [Item],
    globals: BTreeMap<&'a str, Cells>,
    /// Those of the running procedure, innermost last.
    locals: Vec<(&'a str, Cells)>,
    released: Values,
    fuel: u64,
}

fn cells(values: Vec<i64>) -> Cells {
    Rc::new(RefCell::new(values))
}

impl<'a> State<'a> {
    fn new(Interpreter { items, fuel }: &'a Interpreter) -> State<'a> {
        let (globals, released) = Default::default();
        State { items, globals, locals: Vec::new(), released, fuel: *fuel }
    }

    /// Items come in any order, so each is made on first use.
    fn global(&mut self, wanted: &str) -> Cells {
        if let Some(cells) = self.globals.get(wanted) {
            return cells.clone();
        }
        let named = self.items.iter().find_map(|item| match item {
            Item::Const { name, .. }
            | Item::Table { name, .. }
            | Item::Port { name, .. }
            | Item::Var(Variable { name, .. }) => (name.text == wanted).then_some((name, item)),
            _ => None,
        });
        let (name, item) = named.unwrap_or_else(|| panic!("`{wanted}` is not declared"));
        let locals = std::mem::take(&mut self.locals);
        let first = match item {
            Item::Const { value, .. } => self.first_value(None, Some(value)),
            Item::Table { values, .. } => values.iter().map(|value| self.value(value)).collect(),
            Item::Port { len, .. } => self.first_value(len.as_ref(), None),
            Item::Var(var) => self.first_value(var.len.as_ref(), var.value.as_ref()),
            _ => unreachable!(),
        };
        self.locals = locals;
        self.globals.entry(&name.text).or_insert(cells(first.expect("a constant traps"))).clone()
    }

    fn first_value(&mut self, len: Option<&'a Expr>, value: Option<&'a Expr>) -> Step<Vec<i64>> {
        Ok(match (len, value) {
            (Some(len), _) => vec![0; self.value(len)? as usize],
            (_, Some(value)) => vec![self.value(value)?],
            _ => vec![0],
        })
    }

    fn lookup(&mut self, name: &str) -> Cells {
        match self.locals.iter().rfind(|(local, _)| *local == name) {
            Some((_, cells)) => cells.clone(),
            None => self.global(name),
        }
    }

    fn procedure(&self, name: &str) -> Option<&'a Proc> {
        self.items.iter().find_map(|item| match item {
            Item::Proc(proc) if proc.name.text == name => Some(proc),
            _ => None,
        })
    }

    fn call(&mut self, proc: &'a Proc, args: &'a [Expr]) -> Step<i64> {
        let mut locals = Vec::new();
        for (param, arg) in proc.params.iter().zip(args) {
            let bound = match param.is_array {
                true => self.lookup(name_of(arg)),
                false => cells(vec![self.value(arg)?]),
            };
            locals.push((param.name.text.as_str(), bound));
        }
        let callers = std::mem::replace(&mut self.locals, locals);
        let exit = self.block(&proc.body)?;
        self.locals = callers;
        Ok(if let Some(Exit::Return(value)) = exit { value } else { 0 })
    }

    fn block(&mut self, block: &'a [Stmt]) -> Step<Option<Exit>> {
        self.fuel = self.fuel.checked_sub(1).ok_or(TrapKind::OutOfFuel)?;
        let outer = self.locals.len();
        let exit = block.iter().find_map(|stmt| self.statement(stmt).transpose()).transpose();
        self.locals.truncate(outer);
        exit
    }

    fn statement(&mut self, stmt: &'a Stmt) -> Step<Option<Exit>> {
        match &stmt.kind {
            StmtKind::Var(var) => {
                let first = self.first_value(var.len.as_ref(), var.value.as_ref())?;
                self.locals.push((&var.name.text, cells(first)));
            }
            StmtKind::Assign { name, index, op, value } => {
                self.assign(&name.text, index.as_ref(), *op, value)?
            }
            StmtKind::Bracketed { name, value } => self.assign(&name.text, None, None, value)?,
            StmtKind::If { guard, then, otherwise } => {
                let arm = if self.value(guard)? != 0 { then } else { otherwise };
                return self.block(arm);
            }
            StmtKind::While { guard, body } => {
                while self.value(guard)? != 0 {
                    match self.block(body)? {
                        Some(Exit::Break) => break,
                        Some(Exit::Continue) | None => {}
                        exit => return Ok(exit),
                    }
                }
            }
            StmtKind::For { name, from, to, body } => {
                for counter in self.value(from)?..self.value(to)? {
                    self.locals.push((&name.text, cells(vec![counter])));
                    let exit = self.block(body)?;
                    self.locals.pop();
                    match exit {
                        Some(Exit::Break) => break,
                        Some(Exit::Continue) | None => {}
                        exit => return Ok(exit),
                    }
                }
            }
            StmtKind::Break => return Ok(Some(Exit::Break)),
            StmtKind::Continue => return Ok(Some(Exit::Continue)),
            StmtKind::Return(None) => return Ok(Some(Exit::Return(0))),
            StmtKind::Return(Some(value)) => return Ok(Some(Exit::Return(self.value(value)?))),
            StmtKind::Call(call) => drop(self.value(call)?),
        }
        Ok(None)
    }

    /// The index comes first, then a compound assignment's old value, then the value, then the store.
    fn assign(
        &mut self,
        name: &str,
        index: Option<&'a Expr>,
        op: Option<BinaryOp>,
        value: &'a Expr,
    ) -> Step<()> {
        let target = self.lookup(name);
        let index = index.map_or(Ok(0), |index| self.value(index))?;
        let value = match op {
            Some(op) => binary(op, element(&target, index)?, self.value(value)?)?,
            None => self.value(value)?,
        };
        element(&target, index)?;
        target.borrow_mut()[index as usize] = value;
        Ok(())
    }

    fn value(&mut self, expr: &'a Expr) -> Step<i64> {
        Ok(match &expr.kind {
            ExprKind::Int(value) => *value,
            ExprKind::Name(name) => element(&self.lookup(name), 0)?,
            ExprKind::Index(name, index) => element(&self.lookup(&name.text), self.value(index)?)?,
            ExprKind::Unary(UnaryOp::Neg, operand) => 0i64.wrapping_sub(self.value(operand)?),
            ExprKind::Unary(UnaryOp::Not, operand) => (self.value(operand)? == 0).into(),
            ExprKind::Unary(UnaryOp::Invert, operand) => self.value(operand)? ^ -1,
            ExprKind::Binary(op, left, right) => {
                binary(*op, self.value(left)?, self.value(right)?)?
            }
            ExprKind::And(left, right) => {
                (self.value(left)? != 0 && self.value(right)? != 0).into()
            }
            ExprKind::Or(left, right) => (self.value(left)? != 0 || self.value(right)? != 0).into(),
            ExprKind::Call(name, args) => match self.procedure(&name.text) {
                Some(proc) => self.call(proc, args)?,
                None => self.built_in(&name.text, args)?,
            },
        })
    }

    fn built_in(&mut self, name: &str, args: &'a [Expr]) -> Step<i64> {
        Ok(match (name, args) {
            ("len", [array]) => self.lookup(name_of(array)).borrow().len() as i64,
            ("select", [condition, a, b]) => {
                let (condition, a, b) = (self.value(condition)?, self.value(a)?, self.value(b)?);
                if condition != 0 { a } else { b }
            }
            ("release", [gate, value]) => {
                let value = self.value(value)?;
                self.release(name_of(gate), value)?
            }
            _ => panic!("there is no procedure `{name}`"),
        })
    }

    fn release(&mut self, gate: &str, value: i64) -> Step<i64> {
        let declared = self.items.iter().find_map(|item| match item {
            Item::Gate { name, bits, times, .. } if name.text == gate => {
                Some((bits.0, times.map_or(1, |times| times.0)))
            }
            _ => None,
        });
        let (bits, times) = declared.expect("no such gate");
        let released = self.released.entry(gate.to_owned()).or_default();
        if released.len() as u64 == times {
            return Err(TrapKind::GateExhausted);
        }
        let value = (value as u64 as u128 % (1 << bits)) as i64;
        released.push(value);
        Ok(value)
    }
}

fn name_of(expr: &Expr) -> &str {
    let ExprKind::Name(name) = &expr.kind else { panic!("a name is needed") };
    name
}

fn element(cells: &Cells, index: i64) -> Step<i64> {
    let found = usize::try_from(index).ok().and_then(|index| cells.borrow().get(index).copied());
    found.ok_or(TrapKind::IndexOutOfRange)
}

/// Exact in 128 bits, then cut to 64.
fn binary(op: BinaryOp, left: i64, right: i64) -> Step<i64> {
    let (a, b) = (i128::from(left), i128::from(right));
    let count = b.rem_euclid(64);
    let exact = match op {
        BinaryOp::Eq => (a == b).into(),
        BinaryOp::Ne => (a != b).into(),
        BinaryOp::Lt => (a < b).into(),
        BinaryOp::Le => (a <= b).into(),
        BinaryOp::Gt => (a > b).into(),
        BinaryOp::Ge => (a >= b).into(),
        BinaryOp::Add => a + b,
        BinaryOp::Sub => a - b,
        BinaryOp::Mul => a * b,
        BinaryOp::Div => a.checked_div(b).ok_or(TrapKind::DivisionByZero)?,
        BinaryOp::Rem => a.checked_rem(b).ok_or(TrapKind::DivisionByZero)?,
        BinaryOp::Shl => a << count,
        BinaryOp::Shr => a >> count,
        BinaryOp::Ushr => i128::from(left as u64) >> count,
        BinaryOp::And => a & b,
        BinaryOp::Xor => a ^ b,
        BinaryOp::Or => a | b,
    };
    Ok(exact as i64)
}
