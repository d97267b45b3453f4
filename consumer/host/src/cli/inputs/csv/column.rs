//! Finding a column, and the row at which its values start.

use super::super::integer;
use super::shape::{Label, has_one_pattern};
use super::table::{Row, Table};
use crate::text::{UNKNOWN, counted, quoted};
use crate::{Failure, terminal};

/// What programs write for a reading that is missing, beside marks such as `-`.
const MISSING: [&str; 7] = ["n/a", "#n/a", "na", "nan", "null", "none", "missing"];

pub struct Column {
    pub index: usize,
    /// The first row of values.
    pub first: usize,
    /// The cells that a row may have.
    pub width: usize,
}

impl Table<'_> {
    /// The column with this heading or number. By default it is the one that is headed by the
    /// port's name, or the only one.
    pub fn locate(&self, name: &str, column: Option<&str>) -> Result<Column, Failure> {
        let heading = column.unwrap_or(name).trim();
        let index = match heading.parse::<usize>() {
            Ok(number) => number.checked_sub(1).filter(|&index| index < self.width),
            Err(_) => match self.headed(heading)? {
                Some(column) => return Ok(column),
                None => (column.is_none() && self.is_narrow()).then_some(0),
            },
        };
        self.numbered(index.ok_or_else(|| self.no_column(name, heading, column.is_some()))?)
    }

    fn headed(&self, heading: &str) -> Result<Option<Column>, Failure> {
        let plain = |cell: &str| cell.to_lowercase().replace(char::is_whitespace, " ");
        let wanted = plain(heading);
        let matches = |row: &Row| -> Vec<usize> {
            (0..row.cells.len()).filter(|&index| plain(&row.cells[index]) == wanted).collect()
        };
        // A title may be the same word.
        let rows = self.top.iter().enumerate().filter(|(_, row)| !matches(row).is_empty());
        let Some((top, row)) = rows.min_by_key(|(_, row)| !self.spans(row)) else {
            return Ok(None);
        };
        match matches(row)[..] {
            [index] => Ok(Some(Column { index, first: top + 1, width: row.cells.len() })),
            _ => Err(Failure::mistake(format!("several columns are headed {}", quoted(heading)))
                .at(self.text, row.offset)
                .help("give the column by its number, counted from 1")),
        }
    }

    /// Whatever may be a reading counts as one, so that a bad one is reported and not skipped.
    fn numbered(&self, index: usize) -> Result<Column, Failure> {
        let is_full = |row: &Row| is_number(row.cell(index)) && row.cells.len() >= self.width;
        let top = self.top.iter().position(|row| self.spans(row) || is_full(row)).unwrap_or(0);
        let width = self.top[top].cells.len();
        let is_reading = |at: usize| {
            let (row, below) = (&self.top[at], self.top.get(at + 1));
            let (cell, label) = (row.cell(index), row.label(index));
            let below = below.map_or("", |below| below.label(index));
            is_number(cell)
                || has_one_pattern(label, below)
                || is_missing(cell)
                    && row.cells.len() >= self.width
                    && Label::of(label) == Label::of(below)
        };
        if !is_reading(top) {
            return Ok(Column { index, first: top + 1, width });
        }
        let first = (0..top).rev().take_while(|&at| is_reading(at)).last().unwrap_or(top);
        self.check_commas(index, first)?;
        Ok(Column { index, first, width })
    }

    /// With no headings to count the columns, a comma may be part of a number.
    fn check_commas(&self, index: usize, first: usize) -> Result<(), Failure> {
        let rows = &self.top[first..];
        let split = |row: &Row| Some((row.offset, self.split_number(row, index)?));
        let Some((offset, number)) = rows.iter().find_map(split) else { return Ok(()) };
        let is_under_fewer =
            self.top[..first].last().is_some_and(|row| row.cells.len() < self.width);
        let is_uneven = rows.iter().any(|row| row.cells.len() != self.width);
        let is_one_column = self.width == 2 && rows.iter().all(|row| split(row).is_some());
        let is_padded = |row: &Row| row.cell(1).len() > 1 && row.cell(1).starts_with('0');
        let is_grouped = index == 0 && rows.iter().all(|row| row.cell(1).len() == 3);
        if is_under_fewer
            || is_uneven
            || is_one_column && (is_grouped || rows.iter().any(is_padded))
        {
            return Err(two_cells_or_one(&number).at(self.text, offset));
        } else if is_one_column && index == 0 {
            let number = quoted(&number);
            terminal::warn(format_args!("with no headings, {number} is read as two cells"));
        }
        Ok(())
    }

    fn no_column(&self, name: &str, heading: &str, is_given: bool) -> Failure {
        let failure = Failure::mistake(format!("there is no column {}", quoted(heading)));
        let row = self.top.iter().find(|row| self.spans(row));
        let headings: Vec<&str> = row.into_iter().flat_map(|row| &row.cells).collect();
        if !heading.is_ascii() && headings.iter().any(|cell| cell.contains(UNKNOWN)) {
            failure.help("its code page is unknown: save it as UTF-8, or give the column's number")
        } else if heading.parse::<usize>().is_ok() {
            let columns = counted(self.width as u64, "column");
            let declare =
                if self.width == 1 { "; if it has more, start it with a line `sep=,`" } else { "" };
            failure.help(format!("the file has {columns}, counted from 1{declare}"))
        } else if is_given {
            failure.suggest(heading, headings)
        } else {
            failure.help(format!("give its heading or its number, as `--csv {name}=FILE:COLUMN`"))
        }
    }
}

fn is_missing(cell: &str) -> bool {
    !cell.contains(char::is_alphanumeric) || MISSING.contains(&cell.to_lowercase().as_str())
}

/// Whether a cell is a value or says that there is none, as a unit under a heading does not.
pub fn may_be_reading(cell: &str) -> bool {
    is_missing(cell) || is_number(cell)
}

fn is_number(cell: &str) -> bool {
    integer::is_numeral(cell) || integer::parse("", cell).is_ok()
}

pub fn two_cells_or_one(number: &str) -> Failure {
    Failure::mistake(format!("{} may be two cells, or one number with a comma", quoted(number)))
        .help("start the file with a line `sep=,` if commas separate cells, or save it with `;`")
}
