//! Values from one column of a table, as spreadsheets and meters export it.

mod cell;
mod column;
mod shape;
mod table;

use stanch_layers::Port;

use super::recording::Request;
use super::{typed, wrong_length};
use crate::Failure;
use crate::text::{counted, quoted};
use cell::Cells;
use column::may_be_reading;
use shape::Shapes;
use table::{Row, Table};

const GAP: &str = "the empty line above may be a reading that is missing";

pub fn parse(text: &str, port: &Port<'_>, request: &Request<'_>) -> Result<Vec<i64>, Failure> {
    let table = Table::new(text);
    if table.top.is_empty() {
        return Err(Failure::mistake("it is empty"));
    }
    let name = port.name;
    let column = table.locate(name, request.part)?;
    let Some(mut shapes) = Shapes::new(&table, &column, port.element) else {
        return Err(match request.length {
            Some(wanted) => wrong_length(name, wanted, 0),
            None => Failure::mistake(format!("the column for `{name}` has no values")),
        });
    };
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
        } else if request.length.is_none() && count > 1 && follows_gap(&table, &row) {
            return Err(here(Failure::mistake(GAP).help("remove it, or write the reading there")));
        }
        if !picked.contains(&count) {
            continue;
        }
        let value = cells
            .read(row.cell(column.index))
            .and_then(|value| typed(port, values.len(), value))
            .map_err(here)?;
        if let Some(wanted) = request.length
            && values.len() == wanted
        {
            return Err(here(wrong_length(name, wanted, count + rows.count())).help(format!(
                "the rows from here on are too many; `--rows {name}=1-{wanted}` picks those above, and `--windows` gives an entry each part in turn"
            )));
        }
        shapes.see(&row, value);
        values.push(value);
    }
    match (request.rows, request.length) {
        (Some(_), _) if count < *picked.end() => {
            let rows = counted(count as u64, "row");
            Err(Failure::mistake(format!(
                "`--rows` asks for row {}, and there are {rows} of values",
                picked.end()
            )))
        }
        (Some(_), _) => Ok(values),
        (None, Some(wanted)) if count < wanted => {
            let start = table.top[column.first].offset;
            Err(wrong_length(name, wanted, count).at(text, start).help("the values start here"))
        }
        (None, _) => shapes.finish(name).map(|()| values),
    }
}

/// Refuses a row that may put the count of `--rows` off by one. Without `--rows`, the number of
/// values gives that away.
fn check_counted(table: &Table<'_>, row: &Row, index: usize, count: usize) -> Result<(), Failure> {
    let cell = row.cell(index);
    let failure = if count == 1 && !may_be_reading(cell) {
        Failure::mistake(format!("{} may be a heading, or a reading that is missing", quoted(cell)))
            .help("`--rows` counts rows of values, so remove this row or leave the cell empty")
    } else if count > 1 && follows_gap(table, row) {
        Failure::mistake(GAP)
            .help("`--rows` counts rows of values, so remove it or write `n/a` there")
    } else {
        return Ok(());
    };
    Err(failure.at(table.text, row.offset))
}

/// In a single column, an empty cell is an empty line.
fn follows_gap(table: &Table<'_>, row: &Row) -> bool {
    let above = &table.text[..row.offset];
    above[above.trim_end().len()..].matches('\n').count() > 1 && table.is_narrow()
}
