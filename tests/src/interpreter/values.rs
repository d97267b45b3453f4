//! How values are stored, and the source's arithmetic on them.

use std::cell::RefCell;
use std::rc::Rc;

use stanch::{Element, TrapKind};
use stanch_certificate::isa::Op;

pub type Step<T> = Result<T, TrapKind>;

/// A scalar is one cell. Two names may share an array's.
#[derive(Clone)]
pub struct Cells(Rc<RefCell<Vec<i64>>>, pub Option<Element>);

impl std::ops::Deref for Cells {
    type Target = RefCell<Vec<i64>>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

pub fn cells(values: Vec<i64>, element: Option<Element>) -> Cells {
    Cells(Rc::new(RefCell::new(values.into_iter().map(|it| wrap(element, it)).collect())), element)
}

pub fn wrap(element: Option<Element>, value: i64) -> i64 {
    let range = element.unwrap_or_default().range();
    let (least, most) = (i128::from(*range.start()), i128::from(*range.end()));
    (least + (i128::from(value) - least).rem_euclid(most - least + 1)) as i64
}

pub fn bytes(array: &Cells) -> Vec<u8> {
    let size = array.1.unwrap_or_default().size() as usize;
    array.borrow().iter().flat_map(|value| value.to_le_bytes().into_iter().take(size)).collect()
}

pub fn part(bytes: &mut [u8], at: i64, count: usize) -> Step<&mut [u8]> {
    let start = at as u32 as usize;
    bytes.get_mut(start..start + count).ok_or(TrapKind::IndexOutOfRange)
}

pub fn number(bytes: &[u8], element: Option<Element>) -> i64 {
    wrap(element, bytes.iter().rfold(0, |high, &byte| high << 8 | i64::from(byte)))
}

pub fn element(cells: &Cells, index: i64) -> Step<i64> {
    let found = usize::try_from(index).ok().and_then(|index| cells.borrow().get(index).copied());
    found.ok_or(TrapKind::IndexOutOfRange)
}

/// Exact in 128 bits, then cut to 64.
pub fn binary(op: Op, left: i64, right: i64) -> Step<i64> {
    let (a, b) = (i128::from(left), i128::from(right));
    let count = b.rem_euclid(64);
    let exact = match op {
        Op::Eq => (a == b).into(),
        Op::Ne => (a != b).into(),
        Op::Lt => (a < b).into(),
        Op::Le => (a <= b).into(),
        Op::Gt => (a > b).into(),
        Op::Ge => (a >= b).into(),
        Op::Add => a + b,
        Op::Sub => a - b,
        Op::Mul => a * b,
        Op::Div => a.checked_div(b).ok_or(TrapKind::DivisionByZero)?,
        Op::Rem => a.checked_rem(b).ok_or(TrapKind::DivisionByZero)?,
        Op::Shl => a << count,
        Op::Shr => a >> count,
        Op::Ushr => i128::from(left as u64) >> count,
        Op::And => a & b,
        Op::Xor => a ^ b,
        Op::Or => a | b,
        _ => unreachable!("source has no such operator"),
    };
    Ok(exact as i64)
}
