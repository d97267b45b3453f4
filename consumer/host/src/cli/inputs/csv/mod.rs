//! Values from one column of a table, as spreadsheets and meters export it.

mod column;
mod shape;
mod table;

use std::ops::RangeInclusive;

use stanch_layers::Port;

use super::decimal::Decimal;
use super::{integer, length, typed, wrong_length};
use crate::Failure;
use crate::text::{counted, quoted};
use column::{Column, may_be_reading};
use shape::Shapes;
use table::{Row, Table};

/// Which cells to read, and how.
pub struct Request<'r> {
    /// A heading or a number.
    pub column: Option<&'r str>,
    /// Among the rows of values, from 1.
    pub rows: Option<&'r RangeInclusive<usize>>,
    pub scale: Option<Decimal>,
}

pub fn parse(text: &str, port: &Port<'_>, request: &Request<'_>) -> Result<Vec<i64>, Failure> {
    let table = Table::new(text);
    if table.top.is_empty() {
        return Err(Failure::mistake("it is empty"));
    }
    let (name, wanted) = (port.name, length(port));
    let column = table.locate(name, request.column)?;
    let wrong = |found| wrong_length(name, wanted, found);
    let mut shapes = Shapes::new(&table, &column).ok_or_else(|| wrong(0))?;
    let scale = request.scale.map(|factor| Scale::new(factor, &table, &column));
    let picked = request.rows.cloned().unwrap_or(1..=usize::MAX);

    let (mut values, mut count) = (Vec::new(), 0);
    let mut rows = table.rows().skip(column.first).take(*picked.end());
    while let Some(row) = rows.next() {
        let here = |failure: Failure| failure.at(text, row.offset);
        table.check_quotes(&row, column.index)?;
        count += 1;
        shapes.check(&row).map_err(here)?;
        if request.rows.is_some() {
            check_counted(&table, &row, column.index, count)?;
        }
        if !picked.contains(&count) {
            continue;
        }
        let value = match &scale {
            Some(scale) => scale.apply(name, row.cell(column.index)),
            None => whole(name, row.cell(column.index)),
        }
        .and_then(|value| typed(port, values.len(), value))
        .map_err(here)?;
        if values.len() == wanted {
            return Err(here(wrong(count + rows.count())).help(format!(
                "the rows from here on are too many; `--rows {name}=1-{wanted}` picks those above"
            )));
        }
        shapes.see(&row, value);
        values.push(value);
    }
    match request.rows {
        Some(_) if values.len() < wanted => {
            let rows = counted(count as u64, "row");
            Err(Failure::mistake(format!(
                "`--rows` asks for row {}, and there are {rows} of values",
                picked.end()
            )))
        }
        Some(_) => Ok(values),
        None if values.len() < wanted => {
            Err(wrong(count).at(text, table.top[column.first].offset).help("the values start here"))
        }
        None => shapes.finish(name).map(|()| values),
    }
}

/// Refuses a row that may put the count of `--rows` off by one. Without `--rows`, the number of
/// values gives that away.
fn check_counted(table: &Table<'_>, row: &Row, index: usize, count: usize) -> Result<(), Failure> {
    let (cell, above) = (row.cell(index), &table.text[..row.offset]);
    let follows_blank = above[above.trim_end().len()..].matches('\n').count() > 1;
    let failure = if count == 1 && !may_be_reading(cell) {
        Failure::mistake(format!("{} may be a heading, or a reading that is missing", quoted(cell)))
            .help("`--rows` counts rows of values, so remove this row or leave the cell empty")
    } else if count > 1 && follows_blank && table.is_narrow() {
        Failure::mistake("the empty line above may be a reading that is missing")
            .help("`--rows` counts rows of values, so remove it or write `n/a` there")
    } else {
        return Ok(());
    };
    Err(failure.at(table.text, row.offset))
}

/// `12.0` is whole in every locale, but `12.000` may be twelve thousand.
fn whole(name: &str, cell: &str) -> Result<i64, Failure> {
    let whole = [".0", ".00", ",0", ",00"].iter().find_map(|zeros| cell.strip_suffix(zeros));
    let digits = whole.filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(cell);
    integer::parse(name, digits).map_err(|failure| match decimal_mark(cell) {
        Some(_) => failure.help(format!(
            "write it with no fraction, exponent or thousands separator, or give a factor such as `--scale {name}=1000`"
        )),
        None => failure,
    })
}

/// The mark before the fraction, if the cell is a decimal with one.
fn decimal_mark(cell: &str) -> Option<char> {
    ['.', ','].into_iter().find(|&mark| cell.contains(mark) && Decimal::parse(cell, mark).is_some())
}

/// A factor, and how the column writes its decimals.
struct Scale {
    factor: Decimal,
    mark: char,
    /// Whether a cell shows that the mark is no thousands separator.
    is_sure: bool,
}

impl Scale {
    /// The first cell that can be read in only one way settles the mark. Without one, the separator
    /// tells: `;` goes with decimal commas, and a comma with decimal points.
    fn new(factor: Decimal, table: &Table<'_>, column: &Column) -> Scale {
        let shown = table.rows().skip(column.first).find_map(|row| {
            let cell = row.cell(column.index);
            decimal_mark(cell).filter(|_| !may_be_thousands(cell))
        });
        let usual = if table.separator == b';' { ',' } else { '.' };
        let is_sure = shown.is_some() || table.width > 1 && matches!(table.separator, b';' | b',');
        Scale { factor, mark: shown.unwrap_or(usual), is_sure }
    }

    fn apply(&self, name: &str, cell: &str) -> Result<i64, Failure> {
        let fail = |cause: &str| Failure::mistake(format!("{} for `{name}` {cause}", quoted(cell)));
        let decimal = Decimal::parse(cell, self.mark);
        if may_be_thousands(cell) && !(self.is_sure && decimal.is_some()) {
            return Err(fail("may have a fraction or a thousands separator").help(
                "write the column with no thousands separators, and one cell with a fourth decimal",
            ));
        } else if cell.is_empty() {
            return integer::parse(name, cell);
        }
        let decimal = decimal.ok_or_else(|| {
            fail("is not a decimal number").help(format!(
                "write at most 38 digits, with `{}` before the fraction and no thousands separator",
                self.mark
            ))
        })?;
        decimal
            .times(self.factor)
            .ok_or_else(|| fail("is too large or has too many digits to scale"))
    }
}

/// Such as `1,200` and `12.000`, and not `0.125`.
fn may_be_thousands(cell: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches(['-', '+', '\u{2212}']).split_once(['.', ',']).is_some_and(
        |(left, right)| {
            (1..=3).contains(&left.len())
                && !left.starts_with('0')
                && right.len() == 3
                && digits(left)
                && digits(right)
        },
    )
}
