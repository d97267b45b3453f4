//! Runs the tree as it is written, without labels. The machine keeps every value to itself, so this is
//! how an author sees them.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::{Element, select};

use crate::ir::bytecode::pack;
use crate::ir::source::Span;
use crate::ir::tree::{
    Access, Expr, ExprKind, GateId, ProcId, Program, Shape, Stmt, StmtKind, VarId,
};

/// Why a run stopped.
pub struct Trap {
    pub span: Span,
    pub cause: String,
    /// Each procedure under way with its call, innermost first.
    pub calls: Vec<(String, Span)>,
    pub is_out_of_fuel: bool,
}

/// What a run has to tell.
pub enum Event {
    /// A `debug` with its value in words.
    Debug(String),
    /// A gate has cut bits off a value. Each release says so once.
    Cut(String),
}

pub struct Interpreter<'i> {
    program: &'i Program,

    tell: &'i mut dyn FnMut(Span, Event),
    memory: Memory,
    /// The array that each parameter stands for.
    references: FxHashMap<VarId, VarId>,
    cut: FxHashSet<Span>,
    /// The statements that it may still run.
    fuel: u64,
}

/// Without recursion, each variable needs one place.
#[derive(Clone)]
struct Memory {
    scalars: SecondaryMap<VarId, i64>,
    /// Each array's bytes, from its first use.
    arrays: FxHashMap<VarId, Vec<u8>>,
    gate_uses: SecondaryMap<GateId, u32>,
}

enum Exit {
    Break(usize),
    Continue(usize),
    Return(i64),
}

type Ran<T> = Result<T, Box<Trap>>;

fn trap<T>(span: Span, cause: String) -> Ran<T> {
    Err(Box::new(Trap { span, cause, calls: Vec::new(), is_out_of_fuel: false }))
}

impl<'i> Interpreter<'i> {
    pub fn new(
        program: &'i Program,

        fuel: u64,
        tell: &'i mut dyn FnMut(Span, Event),
    ) -> Interpreter<'i> {
        let (scalars, gate_uses) = (SecondaryMap::new(), SecondaryMap::new());
        let memory = Memory { scalars, arrays: FxHashMap::default(), gate_uses };
        Interpreter {
            program,

            tell,
            memory,
            references: FxHashMap::default(),
            cut: FxHashSet::default(),
            fuel,
        }
    }

    pub fn give(&mut self, port: VarId, values: &[i64]) {
        match (&self.program[port].shape, self.element(port)) {
            (Shape::Scalar, _) => self.memory.scalars[port] = values.first().copied().unwrap_or(0),
            (_, element) => _ = self.memory.arrays.insert(port, pack(values, element)),
        }
    }

    /// Runs `main`.
    pub fn run(&mut self) -> Ran<()> {
        self.block(&self.program.procs[self.program.main()].body).map(drop)
    }

    fn block(&mut self, block: &[Stmt]) -> Ran<Option<Exit>> {
        block.iter().find_map(|stmt| self.statement(stmt).transpose()).transpose()
    }

    fn spend(&mut self, span: Span, steps: u64) -> Ran<()> {
        let out = || {
            Box::new(Trap {
                span,
                cause: "out of fuel".into(),
                calls: Vec::new(),
                is_out_of_fuel: true,
            })
        };
        self.fuel = self.fuel.checked_sub(steps).ok_or_else(out)?;
        Ok(())
    }

    fn statement(&mut self, Stmt { kind, span, .. }: &Stmt) -> Ran<Option<Exit>> {
        self.spend(*span, 1)?;
        let outwards = |exit| match exit {
            Exit::Break(outer) => outer.checked_sub(1).map(Exit::Break),
            Exit::Continue(outer) => outer.checked_sub(1).map(Exit::Continue),
            exit => Some(exit),
        };
        match kind {
            StmtKind::Assign { target, value, .. } => {
                self.memory.scalars[*target] = self.value(value)?
            }
            StmtKind::Store { array, access, index, value } => {
                let (at, value) = (self.value(index)?, self.value(value)?);
                let place = self.locate(*array, *access, at, index.span)?.1;
                place.copy_from_slice(&value.to_le_bytes()[..place.len()]);
            }
            StmtKind::Copy { array, at, source, from, length } => {
                let (at, from, length) =
                    (self.value(at)?, self.value(from)?, self.value(length)? as u32);
                let bytes = self.bytes(source.reads()[0], from, length, *span)?.to_vec();
                self.bytes(*array, at, length, *span)?.copy_from_slice(&bytes);
                self.spend(*span, (length / 8).into())?;
            }
            StmtKind::Fill { array, at, value, length } => {
                let (at, value, length) =
                    (self.value(at)?, self.value(value)?, self.value(length)? as u32);
                self.bytes(*array, at, length, *span)?.fill(value as u8);
                self.spend(*span, (length / 8).into())?;
            }
            StmtKind::Assert(condition) => self.assert(condition, *span)?,
            StmtKind::Clear(array) => _ = self.memory.arrays.remove(array),
            StmtKind::Call { target, callee, args } => {
                let result = self.call(*callee, args, *span)?;
                target.iter().for_each(|target| self.memory.scalars[*target] = result);
            }
            StmtKind::Release { target, gate, value } => {
                self.memory.scalars[*target] = self.release(*gate, value, *span)?
            }
            StmtKind::If { guard, then, otherwise } => {
                let arm = if self.value(guard)? != 0 { then } else { otherwise };
                return self.block(arm);
            }
            StmtKind::Loop { body, step, .. } => loop {
                match self.block(body)? {
                    None | Some(Exit::Continue(0)) => {
                        self.spend(*span, 1).and_then(|()| self.block(step))?
                    }
                    Some(exit) => return Ok(outwards(exit)),
                };
            },
            StmtKind::Debug { calls, value } => self.debug(calls, value, *span),
            StmtKind::Oblivious(body) => return self.block(body),
            StmtKind::Block(body) => return Ok(self.block(body)?.and_then(outwards)),
            StmtKind::Break(outer) => return Ok(Some(Exit::Break(*outer))),
            StmtKind::Continue(outer) => return Ok(Some(Exit::Continue(*outer))),
            StmtKind::Return(value) => {
                return Ok(Some(Exit::Return(value.as_ref().map_or(Ok(0), |it| self.value(it))?)));
            }
            StmtKind::Require { .. } => {}
        }
        Ok(None)
    }

    fn assert(&mut self, condition: &Expr, span: Span) -> Ran<()> {
        match &condition.kind {
            ExprKind::Binary(op, pair) if op.is_comparison() => {
                let (left, right) = (self.value(&pair[0])?, self.value(&pair[1])?);
                match op.apply(left, right) {
                    Some(0) => trap(
                        span,
                        format!(
                            "the assertion fails, as it comes to {left} {} {right}",
                            op.symbol()
                        ),
                    ),
                    _ => Ok(()),
                }
            }
            _ if self.value(condition)? == 0 => trap(span, "the assertion fails".into()),
            _ => Ok(()),
        }
    }

    fn call(&mut self, callee: ProcId, args: &[Expr], span: Span) -> Ran<i64> {
        let proc = &self.program.procs[callee];
        for (&param, arg) in proc.params.iter().zip(args) {
            match (&self.program[param].shape, &arg.kind) {
                (Shape::Reference, &ExprKind::Var(array)) => {
                    _ = self.references.insert(param, self.actual(array))
                }
                _ => self.memory.scalars[param] = self.value(arg)?,
            }
        }
        let exit = self.block(&proc.body).map_err(|mut trap| {
            trap.calls.push((proc.name.clone(), span));
            trap
        })?;
        Ok(if let Some(Exit::Return(result)) = exit { result } else { 0 })
    }

    fn release(&mut self, gate: GateId, value: &Expr, span: Span) -> Ran<i64> {
        let (value, declared) = (self.value(value)?, &self.program.gates[gate]);
        let (name, kept) = (&declared.name, value & (u64::MAX >> (64 - declared.bits)) as i64);
        if self.memory.gate_uses[gate] == declared.times {
            return trap(span, format!("gate `{name}` has been used its {} times", declared.times));
        }
        self.memory.gate_uses[gate] += 1;
        if kept != value && self.cut.insert(span) {
            let bits = stanch_host::text::counted(declared.bits.into(), "bit");
            (self.tell)(
                span,
                Event::Cut(format!("gate `{name}` keeps {bits}, and cuts {value} to {kept}")),
            );
        }
        Ok(kept)
    }

    /// A bundle has none of this, so its calls must leave no mark and its traps stop nothing.
    fn debug(&mut self, calls: &[Stmt], value: &Expr, span: Span) {
        let before = (!calls.is_empty()).then(|| (self.memory.clone(), self.references.clone()));
        let shown = self.block(calls).and_then(|_| match value.kind {
            ExprKind::Var(array) if self.program[array].shape != Shape::Scalar => {
                let element = self.element(array);
                let values =
                    self.array(array).chunks(element.size() as usize).map(|it| unpack(it, element));
                Ok(format!("{:?}", values.collect::<Vec<_>>()))
            }
            _ => Ok(self.value(value)?.to_string()),
        });
        if let Some(before) = before {
            (self.memory, self.references) = before;
        }
        (self.tell)(
            span,
            Event::Debug(shown.unwrap_or_else(|trap| format!("a trap: {}", trap.cause))),
        );
    }

    fn value(&mut self, expr: &Expr) -> Ran<i64> {
        Ok(match &expr.kind {
            ExprKind::Int(value) => *value,
            ExprKind::Var(var) => self.memory.scalars[*var],
            ExprKind::Len(array) => {
                self.program[self.actual(*array)].shape.length().unwrap_or(0).into()
            }
            ExprKind::Index(array, access, index) => {
                let at = self.value(index)?;
                self.locate(*array, *access, at, expr.span)
                    .map(|(element, bytes)| unpack(bytes, element))?
            }
            ExprKind::Unary(op, operand) => op.apply(self.value(operand)?),
            ExprKind::Wrap(element, operand) => element.wrap(self.value(operand)?),
            ExprKind::Binary(op, pair) => {
                let (left, right) = (self.value(&pair[0])?, self.value(&pair[1])?);
                op.apply(left, right)
                    .map_or_else(|| trap(expr.span, format!("{left} is divided by 0")), Ok)?
            }
            ExprKind::And(pair) => {
                (self.value(&pair[0])? != 0 && self.value(&pair[1])? != 0).into()
            }
            ExprKind::Or(pair) => (self.value(&pair[0])? != 0 || self.value(&pair[1])? != 0).into(),
            ExprKind::Select(triple) => {
                select(self.value(&triple[0])?, self.value(&triple[1])?, self.value(&triple[2])?)
            }
        })
    }

    fn actual(&self, array: VarId) -> VarId {
        self.references.get(&array).copied().unwrap_or(array)
    }

    fn element(&self, array: VarId) -> Element {
        self.program[self.actual(array)].element.unwrap_or_default()
    }

    fn array(&mut self, array: VarId) -> &mut Vec<u8> {
        let (array, element) = (self.actual(array), self.element(array));
        self.memory.arrays.entry(array).or_insert_with(|| match &self.program[array].shape {
            Shape::Table(values) => pack(values, element),
            shape => vec![0; shape.length().unwrap_or(0) as usize * element.size() as usize],
        })
    }

    fn locate(
        &mut self,
        array: VarId,
        access: Access,
        index: i64,
        span: Span,
    ) -> Ran<(Element, &mut [u8])> {
        if let Access::Bytes(element, displacement) = access {
            return Ok((
                element,
                self.bytes(array, index.wrapping_add(displacement.into()), element.size(), span)?,
            ));
        }
        let (declared, element) = (&self.program[self.actual(array)], self.element(array));
        let (len, size) = (declared.shape.length().unwrap_or(0), element.size() as usize);
        if !(0..len.into()).contains(&index) {
            return trap(
                span,
                format!("the index is {index}, and the length of `{}` is {len}", declared.name),
            );
        }
        Ok((element, &mut self.array(array)[index as usize * size..][..size]))
    }

    fn bytes(&mut self, array: VarId, address: i64, count: u32, span: Span) -> Ran<&mut [u8]> {
        let declared = &self.program[self.actual(array)];
        let (start, bytes) =
            ((address as u32).wrapping_sub(declared.address) as usize, self.array(array));
        let (end, len) = (start + count as usize, bytes.len());
        let outside = || {
            trap(
                span,
                format!("this needs bytes {start} up to {end}, and `{}` has {len}", declared.name),
            )
        };
        bytes.get_mut(start..end).map_or_else(outside, Ok)
    }
}

fn unpack(bytes: &[u8], element: Element) -> i64 {
    element.load(bytes, 0, 0).expect("these are one element's bytes")
}
