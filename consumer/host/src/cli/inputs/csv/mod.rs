//! Values from one column of a table, as spreadsheets and meters export it.

mod cell;
mod column;
mod shape;
mod table;

use std::ops::RangeInclusive;

use stanch_layers::Port;

use super::decimal::Decimal;
use super::{length, typed, wrong_length};
use crate::Failure;
use crate::text::{counted, quoted};
use cell::Cells;
use column::may_be_reading;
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
    let mut shapes = Shapes::new(&table, &column, port.element).ok_or_else(|| wrong(0))?;
    let cells = Cells::new(port, request.scale, &table, &column);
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
        let value = cells
            .read(row.cell(column.index))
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
