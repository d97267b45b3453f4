//! Values from one column of a table, as spreadsheets and meters export it.

use csv::{ReaderBuilder, StringRecord, Trim};

use super::{integer, length, wrong_length};
use crate::Port;
use crate::host::Failure;
use crate::host::text::{UNKNOWN, counted, quoted};

/// In order of preference. A comma comes last, since it also stands in numbers and in prose.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];
/// Rows among which the separator and the headings are looked for.
const PREAMBLE: usize = 128;

/// The column with this heading or number. By default it is the one that is headed by the port's
/// name, or the only one.
pub fn parse(text: &str, port: &Port<'_>, column: Option<&str>) -> Result<Vec<i64>, Failure> {
    let table = Table::new(text);
    if table.top.is_empty() {
        return Err(Failure::mistake("it is empty"));
    }
    let column = table.locate(port.name, column)?;
    let (mut values, mut rows) = (Vec::new(), table.rows().skip(column.first));
    let wrong = |found| wrong_length(port.name, length(port), found);
    while let Some(row) = rows.next() {
        let value =
            column.value(&row, port.name).map_err(|failure| failure.at(text, row.offset))?;
        if values.len() == length(port) {
            let failure = wrong(values.len() + 1 + rows.count()).at(text, row.offset);
            return Err(failure.help("the rows from here on are too many"));
        }
        values.push(value);
    }
    match table.top.get(column.first) {
        _ if values.len() == length(port) => Ok(values),
        Some(row) => Err(wrong(values.len()).at(text, row.offset).help("the values start here")),
        None => Err(wrong(values.len())),
    }
}

struct Table<'t> {
    text: &'t str,
    /// Where the rows start.
    start: usize,
    separator: u8,
    /// The first [`PREAMBLE`] rows.
    top: Vec<Row>,
    /// The cells of a usual row.
    width: usize,
}

struct Row {
    /// Where it starts in the text.
    offset: usize,
    cells: StringRecord,
}

struct Column {
    index: usize,
    /// The first row of values.
    first: usize,
    /// The cells that a row may have.
    width: usize,
}

impl<'t> Table<'t> {
    fn new(text: &'t str) -> Table<'t> {
        // Excel's way to name the separator.
        if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, b'\r' | b'\n', ..] =
            text.as_bytes()
        {
            return Table::split(text, "sep=,".len(), *separator);
        }
        let mut tables = SEPARATORS.into_iter().map(|separator| Table::split(text, 0, separator));
        tables.find(|table| table.width > 1).unwrap_or_else(|| Table::split(text, 0, b','))
    }

    fn split(text: &'t str, start: usize, separator: u8) -> Table<'t> {
        let mut table = Table { text, start, separator, top: Vec::new(), width: 0 };
        table.top = table.rows().take(PREAMBLE).collect();
        // Titles and notes are too few to change the median.
        let mut widths: Vec<usize> = table.top.iter().map(|row| row.cells.len()).collect();
        widths.sort_unstable();
        table.width = widths.get(widths.len() / 2).copied().unwrap_or(0);
        table
    }

    /// The rows that hold something.
    fn rows(&self) -> impl Iterator<Item = Row> + use<'t> {
        let (text, start) = (self.text, self.start);
        let mut builder = ReaderBuilder::new();
        builder.delimiter(self.separator).has_headers(false).flexible(true).trim(Trim::All);
        // Text that is in memory, with rows of any width, leaves nothing to fail.
        let records = builder.from_reader(&text.as_bytes()[start..]).into_records().flatten();
        let rows = records.map(move |cells| {
            let after_last = start + cells.position().map_or(0, |at| at.byte() as usize);
            let rest = text.get(after_last..).unwrap_or_default().trim_start_matches(['\r', '\n']);
            Row { offset: text.len() - rest.len(), cells }
        });
        rows.filter(|row| row.filled() > 0)
    }

    /// Whether there is one column, separators at the ends of rows aside.
    fn is_narrow(&self) -> bool {
        self.width == 1 || self.top.iter().all(|row| row.cells.iter().skip(1).all(str::is_empty))
    }

    /// Whether a row spans the table, as a title does not.
    fn spans(&self, row: &Row) -> bool {
        row.cells.len() >= self.width && (row.filled() > 1 || self.is_narrow())
    }

    fn locate(&self, name: &str, column: Option<&str>) -> Result<Column, Failure> {
        let heading = column.unwrap_or(name).trim();
        let index = match heading.parse::<usize>() {
            Ok(number) => number.checked_sub(1).filter(|&index| index < self.width),
            Err(_) => match self.headed(heading)? {
                Some(column) => return Ok(column),
                None => (column.is_none() && self.is_narrow()).then_some(0),
            },
        };
        let index = index.ok_or_else(|| self.no_column(name, heading, column.is_some()))?;
        // Whatever looks like a number is a value, so that a bad one is reported and not skipped.
        let is_value = |row: &Row| {
            let cell = row.cells.get(index).filter(|_| row.cells.len() >= self.width);
            cell.is_some_and(|cell| integer::is_numeral(cell) || integer::parse(name, cell).is_ok())
        };
        let top = self.top.iter().position(|row| self.spans(row) || is_value(row)).unwrap_or(0);
        let row = &self.top[top];
        Ok(Column { index, first: top + usize::from(!is_value(row)), width: row.cells.len() })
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

    fn no_column(&self, name: &str, heading: &str, is_given: bool) -> Failure {
        let failure = Failure::mistake(format!("there is no column {}", quoted(heading)));
        let row = self.top.iter().find(|row| self.spans(row));
        let headings: Vec<&str> = row.into_iter().flat_map(|row| &row.cells).collect();
        if !heading.is_ascii() && headings.iter().any(|cell| cell.contains(UNKNOWN)) {
            failure.help("its code page is unknown: save it as UTF-8, or give the column's number")
        } else if heading.parse::<usize>().is_ok() {
            let columns = counted(self.width as u64, "column");
            failure.help(format!("the file has {columns}, counted from 1"))
        } else if is_given {
            failure.suggest(heading, headings)
        } else {
            failure.help(format!("give its heading or its number, as `--csv {name}=FILE:COLUMN`"))
        }
    }
}

impl Row {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

impl Column {
    fn value(&self, Row { cells, .. }: &Row, name: &str) -> Result<i64, Failure> {
        if cells.iter().skip(self.width).any(|cell| !cell.is_empty()) {
            let (found, wanted) = (cells.len(), self.width);
            let message = format!("this row has {found} cells, and the first has {wanted}");
            return Err(Failure::mistake(message).help("a number may hold no comma"));
        }
        // A total would go unnoticed in place of a missing reading.
        let label = cells.iter().find(|cell| !cell.is_empty()).unwrap_or_default();
        let label = label.trim_end_matches(':').to_lowercase();
        if ["total", "totals", "grand total", "subtotal", "sum"].contains(&label.as_str()) {
            return Err(Failure::mistake("this row is a total, not a value").help("remove it"));
        }
        // `12.0` is whole in every locale, but `12.000` may be twelve thousand.
        let cell = cells.get(self.index).unwrap_or_default();
        let whole = [".0", ".00", ",0", ",00"].iter().find_map(|zeros| cell.strip_suffix(zeros));
        integer::parse(name, whole.filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(cell))
    }
}
