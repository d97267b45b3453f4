//! One run: a walk over the statements and expressions.

use std::collections::BTreeMap;

use stanch::{Element, TrapKind};
use stanch_certificate::isa::{Op, UnaryOp};
use stanchc::front::imports::{UnitId, Units};
use stanchc::front::syntax::ast::{Contents, Expr, ExprKind, Item, Proc, Stmt, StmtKind, Variable};
use stanchc::ir::bytecode::OpFacts;

use super::values::{Cells, Step, binary, bytes, cells, element, number, part, wrap};
use super::{Interpreter, Values};

pub type Globals<'a> = BTreeMap<(UnitId, &'a str), Cells>;

enum Exit<'a> {
    Break(Option<&'a str>),
    Continue(Option<&'a str>),
    Return(i64),
}

pub struct State<'a> {
    units: &'a Units,
    /// The unit whose code is running.
    unit: UnitId,
    pub globals: Globals<'a>,
    /// Those of the running procedure, innermost last.
    locals: Vec<(&'a str, Cells)>,
    pub released: Values,
    pub was_cut_short: bool,
    fuel: u64,
}

impl<'a> State<'a> {
    pub fn new(Interpreter { units, fuel }: &'a Interpreter) -> State<'a> {
        let (globals, locals, released, was_cut_short) = Default::default();
        State { units, unit: UnitId::MAIN, globals, locals, released, was_cut_short, fuel: *fuel }
    }

    /// The unit that a name belongs to, and its name there.
    fn locate<'n>(&self, name: &'n str) -> (UnitId, &'n str) {
        name.split_once('.').map_or((self.unit, name), |(module, name)| {
            (self.units[self.unit].imports[module].unit, name)
        })
    }

    /// Items come in any order, so each is made on first use.
    pub fn global(&mut self, wanted: &str) -> Cells {
        let (unit, wanted) = self.locate(wanted);
        if let Some(cells) = self.globals.get(&(unit, wanted)) {
            return cells.clone();
        }
        let named = self.units[unit].items.iter().find_map(|item| match item {
            Item::Const { name, .. }
            | Item::Table { name, .. }
            | Item::Port { name, .. }
            | Item::Static { variable: Variable { name, .. }, .. }
            | Item::Var(Variable { name, .. }) => (name.text == wanted).then_some((name, item)),
            _ => None,
        });
        let (name, item) = named.unwrap_or_else(|| panic!("`{wanted}` is not declared"));
        let outer = (std::mem::take(&mut self.locals), std::mem::replace(&mut self.unit, unit));
        let (first, element) = match item {
            Item::Const { value, .. } => (self.first_value(None, Some(value)), None),
            Item::Table { contents: Contents::List(values), element, .. }
            | Item::Static {
                contents: Some(Contents::List(values)),
                variable: Variable { element, .. },
            } => (values.iter().map(|value| self.value(value)).collect(), *element),
            Item::Port { len, element, .. } => (self.first_value(len.as_ref(), None), *element),
            Item::Var(var) | Item::Static { variable: var, contents: None } => {
                (self.first_value(var.len.as_ref(), var.value.as_ref()), var.element)
            }
            Item::Table { contents: Contents::Text(bytes, _), len: None, .. } => {
                (Ok(bytes.iter().map(|&byte| byte.into()).collect()), Some(Element::U8))
            }
            _ => panic!("the interpreter includes no file, and pads no text"),
        };
        (self.locals, self.unit) = outer;
        self.globals
            .entry((unit, &name.text))
            .or_insert(cells(first.expect("a constant traps"), element))
            .clone()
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

    pub fn procedure(&self, name: &str) -> Option<(UnitId, &'a Proc)> {
        let (unit, name) = self.locate(name);
        self.units[unit].items.iter().find_map(|item| match item {
            Item::Proc(proc) | Item::Entry(proc) if proc.name.text == name => Some((unit, proc)),
            _ => None,
        })
    }

    pub fn call(&mut self, (unit, proc): (UnitId, &'a Proc), args: &'a [Expr]) -> Step<i64> {
        let mut locals = Vec::new();
        for (param, arg) in proc.params.iter().zip(args) {
            let bound = match param.is_array {
                true => self.lookup(name_of(arg)),
                false => cells(vec![self.value(arg)?], param.element),
            };
            locals.push((param.name.text.as_str(), bound));
        }
        let callers =
            (std::mem::replace(&mut self.locals, locals), std::mem::replace(&mut self.unit, unit));
        let exit = self.block(&proc.body)?;
        (self.locals, self.unit) = callers;
        Ok(if let Some(Exit::Return(value)) = exit { wrap(proc.result, value) } else { 0 })
    }

    fn block(&mut self, block: &'a [Stmt]) -> Step<Option<Exit<'a>>> {
        self.fuel = self.fuel.checked_sub(1).ok_or(TrapKind::OutOfFuel)?;
        let outer = self.locals.len();
        let exit = block.iter().find_map(|stmt| self.statement(stmt, None).transpose()).transpose();
        self.locals.truncate(outer);
        exit
    }

    /// `own` is its name, if it has one.
    fn statement(&mut self, stmt: &'a Stmt, own: Option<&'a str>) -> Step<Option<Exit<'a>>> {
        match &stmt.kind {
            StmtKind::Var(var) => {
                let first = self.first_value(var.len.as_ref(), var.value.as_ref())?;
                self.locals.push((&var.name.text, cells(first, var.element)));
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
                        Some(Exit::Break(to)) if to.is_none() || to == own => break,
                        Some(Exit::Continue(to)) if to.is_none() || to == own => {}
                        None => {}
                        exit => return Ok(exit),
                    }
                }
            }
            StmtKind::For { name, from, to, body } => {
                for counter in self.value(from)?..self.value(to)? {
                    self.locals.push((&name.text, cells(vec![counter], None)));
                    let exit = self.block(body)?;
                    self.locals.pop();
                    match exit {
                        Some(Exit::Break(to)) if to.is_none() || to == own => break,
                        Some(Exit::Continue(to)) if to.is_none() || to == own => {}
                        None => {}
                        exit => return Ok(exit),
                    }
                }
            }
            StmtKind::Oblivious(body) => return self.block(body),
            StmtKind::Within(within) => _ = self.within(&within.body)?,
            StmtKind::Named(name, inner) => return self.statement(inner, Some(&name.text)),
            StmtKind::Block(body) => {
                return Ok(self
                    .block(body)?
                    .filter(|exit| !matches!(exit, Exit::Break(to) if *to == own)));
            }
            StmtKind::Break(to) => return Ok(Some(Exit::Break(to.as_ref().map(|it| &*it.text)))),
            StmtKind::Continue(to) => {
                return Ok(Some(Exit::Continue(to.as_ref().map(|it| &*it.text))));
            }
            StmtKind::Return(None) => return Ok(Some(Exit::Return(0))),
            StmtKind::Return(Some(value)) => return Ok(Some(Exit::Return(self.value(value)?))),
            StmtKind::Call(call) => drop(self.value(call)?),
        }
        Ok(None)
    }

    /// Whether a block reaches its end, if its allowance is large enough.
    fn within(&mut self, body: &'a [Stmt]) -> Step<bool> {
        let outer = (self.locals.clone(), self.unit);
        match self.block(body) {
            Ok(_) => Ok(true),
            Err(TrapKind::OutOfFuel) => Err(TrapKind::OutOfFuel),
            Err(_) => {
                (self.locals, self.unit) = outer;
                self.was_cut_short = true;
                Ok(false)
            }
        }
    }

    /// The index comes first, then a compound assignment's old value, then the value, then the store.
    fn assign(
        &mut self,
        name: &str,
        index: Option<&'a Expr>,
        op: Option<Op>,
        value: &'a Expr,
    ) -> Step<()> {
        let target = self.lookup(name);
        let index = index.map_or(Ok(0), |index| self.value(index))?;
        let value = match op {
            Some(op) => binary(op, element(&target, index)?, self.value(value)?)?,
            None => self.value(value)?,
        };
        element(&target, index)?;
        target.borrow_mut()[index as usize] = wrap(target.1, value);
        Ok(())
    }

    fn value(&mut self, expr: &'a Expr) -> Step<i64> {
        Ok(match &expr.kind {
            ExprKind::Int(value) => *value,
            ExprKind::Float(bits) => (*bits).into(),
            ExprKind::Text(_) => panic!("the interpreter reads no text"),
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
            ExprKind::Within(within) => self.within(&within.body)?.into(),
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
            ("assert", [condition]) if self.value(condition)? == 0 => {
                return Err(TrapKind::AssertionFailed);
            }
            ("assert", _) => 0,
            ("machine.bits", [value]) => self.value(value)?,
            (_, [value]) if Element::named(name).is_some() => {
                wrap(Element::named(name), self.value(value)?)
            }
            _ => {
                self.instruction(name.strip_prefix("machine.").expect("no such procedure"), args)?
            }
        })
    }

    fn instruction(&mut self, name: &str, args: &'a [Expr]) -> Step<i64> {
        if let Some(op) = Op::ALL.into_iter().find(|op| op.symbol() == name) {
            return op
                .apply(self.value(&args[0])?, self.value(&args[1])?)
                .ok_or(TrapKind::DivisionByZero);
        }
        let (array, at) = (self.lookup(name_of(&args[0])), self.value(&args[1])?);
        let element = name.split_once('_').and_then(|(_, element)| Element::named(element));
        let size = element.map_or(1, Element::size) as usize;
        let (new, count): (Vec<u8>, _) = match (name, &args[2..]) {
            ("copy", [source, from, count]) => {
                let (source, from, count) = (
                    self.lookup(name_of(source)),
                    self.value(from)?,
                    self.value(count)? as u32 as usize,
                );
                (part(&mut bytes(&source), from, count)?.to_vec(), count)
            }
            ("fill", [value, count]) => {
                (vec![self.value(value)? as u8], self.value(count)? as u32 as usize)
            }
            (_, [value]) => (self.value(value)?.to_le_bytes().into(), size),
            _ => return Ok(number(part(&mut bytes(&array), at, size)?, element)),
        };
        let mut all = bytes(&array);
        part(&mut all, at, count)?
            .iter_mut()
            .zip(new.iter().cycle())
            .for_each(|(byte, new)| *byte = *new);
        let size = array.1.unwrap_or_default().size() as usize;
        array.replace(all.chunks(size).map(|it| number(it, array.1)).collect());
        Ok(0)
    }

    fn release(&mut self, gate: &str, value: i64) -> Step<i64> {
        let declared = self.units[UnitId::MAIN].items.iter().find_map(|item| match item {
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
