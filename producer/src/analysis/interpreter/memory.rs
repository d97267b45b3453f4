//! The variables of a run, and the values of expressions over them.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::{Element, select};

use crate::ir::bytecode::pack;
use crate::ir::source::Span;
use crate::ir::tree::{Access, Expr, ExprKind, ProcId, Program, Shape, VarId};

/// Why a run stopped.
pub struct Trap {
    pub span: Span,
    pub cause: String,
    /// Those under way, innermost first.
    pub calls: Vec<Call>,
    pub is_out_of_fuel: bool,
}

pub struct Call {
    pub callee: ProcId,
    pub span: Span,
}

pub(super) type Ran<T> = Result<T, Box<Trap>>;

pub(super) fn trap<T>(span: Span, cause: String) -> Ran<T> {
    Err(Box::new(Trap { span, cause, calls: Vec::new(), is_out_of_fuel: false }))
}

/// Without recursion, each variable needs one place. Everything but a table starts at zero.
#[derive(Clone)]
pub struct Memory<'p> {
    pub(super) program: &'p Program,
    scalars: SecondaryMap<VarId, i64>,
    /// Each array's bytes, from its first use.
    arrays: FxHashMap<VarId, Vec<u8>>,
    /// The array that each parameter stands for.
    references: FxHashMap<VarId, VarId>,
}

impl<'p> Memory<'p> {
    pub fn new(program: &'p Program) -> Memory<'p> {
        Memory {
            program,
            scalars: SecondaryMap::new(),
            arrays: FxHashMap::default(),
            references: FxHashMap::default(),
        }
    }

    /// A scalar's one value, or an array's elements.
    pub fn get(&mut self, var: VarId) -> Vec<i64> {
        if self.program[var].shape == Shape::Scalar {
            return vec![self.scalars[var]];
        }
        let element = self.element(var);
        self.array(var)
            .chunks(element.size() as usize)
            .map(|bytes| unpack(bytes, element))
            .collect()
    }

    /// Sets a scalar, which is its own element 0, or one element of an array.
    pub fn set(&mut self, var: VarId, index: usize, value: i64) {
        if self.program[var].shape == Shape::Scalar {
            self.scalars[var] = value;
            return;
        }
        let size = self.element(var).size() as usize;
        self.array(var)[index * size..][..size].copy_from_slice(&value.to_le_bytes()[..size]);
    }

    /// Sets a scalar, or all of an array, to zero.
    pub fn clear(&mut self, var: VarId) {
        self.scalars[var] = 0;
        self.arrays.remove(&var);
    }

    /// How many values a variable has. An array parameter must have been given an array.
    pub fn length(&self, var: VarId) -> usize {
        match &self.program[self.actual(var)].shape {
            Shape::Scalar => 1,
            shape => shape.length().expect("a parameter is used only during a call") as usize,
        }
    }

    pub fn value(&mut self, expr: &Expr) -> Ran<i64> {
        Ok(match &expr.kind {
            ExprKind::Int(value) => *value,
            ExprKind::Var(var) => self.scalars[*var],
            ExprKind::Len(array) => self.length(*array) as i64,
            ExprKind::Index(array, access, index) => {
                let at = self.value(index)?;
                let (element, bytes) = self.locate(*array, *access, at, expr.span)?;
                unpack(bytes, element)
            }
            ExprKind::Unary(op, operand) => op.apply(self.value(operand)?),
            ExprKind::Wrap(element, operand) => element.wrap(self.value(operand)?),
            ExprKind::Binary(op, pair) => {
                let left = self.value(&pair[0])?;
                let right = self.value(&pair[1])?;
                match op.apply(left, right) {
                    Some(result) => result,
                    None => return trap(expr.span, format!("{left} is divided by 0")),
                }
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

    pub(super) fn set_scalar(&mut self, var: VarId, value: i64) {
        self.scalars[var] = value;
    }

    pub(super) fn store(
        &mut self,
        array: VarId,
        access: Access,
        index: i64,
        value: i64,
        span: Span,
    ) -> Ran<()> {
        let (_, bytes) = self.locate(array, access, index, span)?;
        bytes.copy_from_slice(&value.to_le_bytes()[..bytes.len()]);
        Ok(())
    }

    pub(super) fn lend(&mut self, array: VarId, param: VarId) {
        self.references.insert(param, self.actual(array));
    }

    pub(super) fn bytes(
        &mut self,
        array: VarId,
        address: i64,
        count: u32,
        span: Span,
    ) -> Ran<&mut [u8]> {
        let declared = &self.program[self.actual(array)];
        let start = (address as u32).wrapping_sub(self.program[array].address) as usize;
        let end = start + count as usize;
        let bytes = self.array(array);
        if end > bytes.len() {
            let (name, len) = (&declared.name, bytes.len());
            return trap(
                span,
                format!("this needs bytes {start} up to {end}, and `{name}` has {len}"),
            );
        }
        Ok(&mut bytes[start..end])
    }

    /// The type and the bytes of what an access touches.
    fn locate(
        &mut self,
        array: VarId,
        access: Access,
        index: i64,
        span: Span,
    ) -> Ran<(Element, &mut [u8])> {
        if let Access::Bytes(element, displacement) = access {
            let address = index.wrapping_add(displacement.into());
            return Ok((element, self.bytes(array, address, element.size(), span)?));
        }
        let len = self.length(array);
        if !(0..len as i64).contains(&index) {
            let name = &self.program[self.actual(array)].name;
            return trap(
                span,
                format!("the index is {index}, and the length of `{name}` is {len}"),
            );
        }
        let element = self.element(array);
        let size = element.size() as usize;
        Ok((element, &mut self.array(array)[index as usize * size..][..size]))
    }

    /// The array that a parameter stands for. Any other variable stands for itself.
    fn actual(&self, var: VarId) -> VarId {
        self.references.get(&var).copied().unwrap_or(var)
    }

    pub(super) fn element(&self, array: VarId) -> Element {
        self.program[self.actual(array)].element_type()
    }

    fn array(&mut self, array: VarId) -> &mut Vec<u8> {
        let array = self.actual(array);
        let element = self.element(array);
        let len = self.length(array);
        self.arrays.entry(array).or_insert_with(|| match &self.program[array].shape {
            Shape::Table(values) => pack(values, element),
            _ => vec![0; len * element.size() as usize],
        })
    }
}

fn unpack(bytes: &[u8], element: Element) -> i64 {
    element.load(bytes).expect("these are one element's bytes")
}
