//! The number in a cell. A column of decimals may have a point or a comma before the fraction.

use stanch_layers::{Element, Port};

use super::super::decimal::Decimal;
use super::super::{float, integer};
use super::column::Column;
use super::table::Table;
use crate::Failure;
use crate::text::quoted;

/// Reads the cells of one column for one port.
pub struct Cells<'p> {
    name: &'p str,
    is_float: bool,
    scale: Option<Decimal>,
    /// What stands before a fraction.
    mark: char,
    /// Whether the file shows that the mark is no thousands separator.
    is_sure: bool,
}

impl<'p> Cells<'p> {
    /// The first cell that can be read in only one way settles the mark. Without one, the separator
    /// tells: `;` goes with decimal commas, and a comma with decimal points.
    pub fn new(
        port: &Port<'p>,
        scale: Option<Decimal>,
        table: &Table<'_>,
        column: &Column,
    ) -> Cells<'p> {
        let is_float = port.element == Element::F32;
        let shown = if is_float || scale.is_some() { shown_mark(table, column) } else { None };
        let usual = if table.separator == b';' { ',' } else { '.' };
        let is_sure = shown.is_some() || table.width > 1 && matches!(table.separator, b';' | b',');
        Cells { name: port.name, is_float, scale, mark: shown.unwrap_or(usual), is_sure }
    }

    /// A cell such as `NaN` marks a reading that is missing, so an `f32` must be a decimal too.
    pub fn read(&self, cell: &str) -> Result<i64, Failure> {
        let (name, mark) = (self.name, self.mark);
        if cell.is_empty() || !self.is_float && self.scale.is_none() {
            return whole(name, cell);
        }
        let fail = |cause: &str| Failure::mistake(format!("{} for `{name}` {cause}", quoted(cell)));
        if may_be_thousands(cell) && !(self.is_sure && cell.contains(mark)) {
            return Err(fail("may have a fraction or a thousands separator").help(
                "write the column with no thousands separators, and one cell with a fourth decimal",
            ));
        }
        let no_decimal = |digits: &str| {
            fail("is not a decimal number").help(format!(
                "write {digits} with `{mark}` before the fraction and no thousands separator"
            ))
        };
        let Some(factor) = self.scale else {
            let value = float::decimal(cell, mark).ok_or_else(|| no_decimal("a number"))?;
            return float::finite(name, cell, value);
        };
        let parse = if self.is_float { Decimal::scientific } else { Decimal::parse };
        let decimal = parse(cell, mark).ok_or_else(|| no_decimal("at most 38 digits,"))?;
        let too_long = || fail("is too large or has too many digits to scale");
        if self.is_float {
            float::finite(name, cell, decimal.times_as_f32(factor).ok_or_else(too_long)?)
        } else {
            decimal.times(factor).ok_or_else(too_long)
        }
    }
}

/// `12.0` is whole in every locale, but `12.000` may be twelve thousand.
fn whole(name: &str, cell: &str) -> Result<i64, Failure> {
    let whole = [".0", ".00", ",0", ",00"].iter().find_map(|zeros| cell.strip_suffix(zeros));
    let digits = whole.filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(cell);
    let can_be_scaled = decimal_mark(cell).is_some_and(|mark| Decimal::parse(cell, mark).is_some());
    integer::parse(name, digits).map_err(|failure| match can_be_scaled {
        true => failure.help(format!(
            "write it with no fraction, exponent or thousands separator, or give a factor such as `--scale {name}=1000`"
        )),
        false => failure,
    })
}

fn shown_mark(table: &Table<'_>, column: &Column) -> Option<char> {
    table.rows().skip(column.first).find_map(|row| {
        let cell = row.cell(column.index);
        if may_be_thousands(cell) { None } else { decimal_mark(cell) }
    })
}

/// The mark before the fraction, if the cell is a decimal with one.
fn decimal_mark(cell: &str) -> Option<char> {
    ['.', ','].into_iter().find(|&mark| cell.contains(mark) && float::decimal(cell, mark).is_some())
}

/// Such as `1,200` and `12.000`, and not `0.125`.
fn may_be_thousands(cell: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let Some((left, right)) = integer::split_sign(cell).1.split_once(['.', ',']) else {
        return false;
    };
    (1..=3).contains(&left.len())
        && !left.starts_with('0')
        && right.len() == 3
        && digits(left)
        && digits(right)
}
