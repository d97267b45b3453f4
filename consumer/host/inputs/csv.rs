//! Values from one column of a table, as spreadsheets and meters export it.

use csv::{ReaderBuilder, StringRecord, Trim};

use super::{integer, length};
use crate::Port;
use crate::host::Failure;
use crate::host::text::{UNKNOWN, counted, quoted};

/// In order of preference. A comma comes last, since it also stands in numbers and in prose.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];
/// Rows among which the separator and the headings are looked for.
const PREAMBLE: usize = 64;

struct Row {
    /// Where it starts in the text.
    offset: usize,
    cells: StringRecord,
}

/// The column with this heading or number. By default it is the one that is headed by the port's
/// name, or the only one.
pub fn parse(text: &str, port: &Port<'_>, column: Option<&str>) -> Result<Vec<i64>, Failure> {
    let table = Table::new(text);
    let (first, index) = table.locate(port.name, column)?;
    let headings = first.checked_sub(1).and_then(|row| table.top.get(row));
    let width = headings.or(table.top.first()).map_or(0, |row| row.cells.len());

    let mut values = Vec::new();
    let mut rows = table.rows().skip(first);
    for row in rows.by_ref().take(length(port)) {
        let value = table.value(&row, port.name, index, width);
        values.push(value.map_err(|failure| failure.at(text, row.offset))?);
    }
    let Some(extra) = rows.next() else { return Ok(values) };
    let failure = super::wrong_length(port.name, values.len(), values.len() + 1 + rows.count());
    Err(failure.at(text, extra.offset).help("the rows from here on are too many"))
}

struct Table<'t> {
    text: &'t str,
    /// Where the rows start.
    start: usize,
    separator: u8,
    /// The first [`PREAMBLE`] rows.
    top: Vec<Row>,
}

impl<'t> Table<'t> {
    fn new(text: &'t str) -> Table<'t> {
        let with = |separator, start| {
            let mut table = Table { text, start, separator, top: Vec::new() };
            table.top = table.rows().take(PREAMBLE).collect();
            table
        };
        // Excel's way to name the separator.
        if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, b'\r' | b'\n', ..] =
            text.as_bytes()
        {
            return with(*separator, "sep=,".len());
        }
        let mut tables = SEPARATORS.into_iter().map(|separator| with(separator, 0));
        tables.find(|table| table.width() > 1).unwrap_or_else(|| with(b',', 0))
    }

    /// The rows that hold something.
    fn rows(&self) -> impl Iterator<Item = Row> + use<'t> {
        let (text, start) = (self.text, self.start);
        let mut builder = ReaderBuilder::new();
        builder.delimiter(self.separator).has_headers(false).flexible(true).trim(Trim::All);
        // Text that is in memory, with rows of any width, leaves nothing to fail.
        let records = builder.from_reader(&text.as_bytes()[start..]).into_records().flatten();
        records.filter(|cells| cells.iter().any(|cell| !cell.is_empty())).map(move |cells| {
            let after_last = start + cells.position().map_or(0, |at| at.byte() as usize);
            let rest = text[after_last..].trim_start_matches(['\r', '\n']);
            Row { offset: text.len() - rest.len(), cells }
        })
    }

    /// The cells of a usual row. Titles and notes are too few to change the median.
    fn width(&self) -> usize {
        let mut widths: Vec<usize> = self.top.iter().map(|row| row.cells.len()).collect();
        widths.sort_unstable();
        widths.get(widths.len() / 2).copied().unwrap_or(0)
    }

    /// The first row of values, and the column's index.
    fn locate(&self, name: &str, column: Option<&str>) -> Result<(usize, usize), Failure> {
        let heading = column.unwrap_or(name).trim();
        let index = match heading.parse::<usize>() {
            Ok(number) => Some(number.wrapping_sub(1)).filter(|&index| index < self.width()),
            Err(_) => match self.find(heading)? {
                Some(found) => return Ok(found),
                None => (column.is_none() && self.width() <= 1).then_some(0),
            },
        };
        let index = index.ok_or_else(|| self.no_column(name, heading, column.is_some()))?;
        // Whatever looks like a number is a value, so that a bad one is reported and not skipped.
        let is_value = |cell| integer::is_numeral(cell) || integer::parse(name, cell).is_ok();
        let first = self.top.iter().position(|row| row.cells.get(index).is_some_and(is_value));
        Ok((first.unwrap_or(1), index))
    }

    /// The row after the one with this heading, and its index there.
    fn find(&self, heading: &str) -> Result<Option<(usize, usize)>, Failure> {
        let plain = |cell: &str| cell.to_lowercase().replace(char::is_whitespace, " ");
        let wanted = plain(heading);
        let matches = |row: &Row| -> Vec<usize> {
            (0..row.cells.len()).filter(|&index| plain(&row.cells[index]) == wanted).collect()
        };
        // A title may be the same word, but does not span the table.
        let rows = self.top.iter().enumerate().filter(|(_, row)| !matches(row).is_empty());
        let Some((number, row)) = rows.min_by_key(|(_, row)| filled(row) < self.width().min(2))
        else {
            return Ok(None);
        };
        match matches(row)[..] {
            [index] => Ok(Some((number + 1, index))),
            _ => Err(Failure::mistake(format!("several columns are headed {}", quoted(heading)))
                .at(self.text, row.offset)
                .help("give the column by its number, counted from 1")),
        }
    }

    fn no_column(&self, name: &str, heading: &str, is_given: bool) -> Failure {
        let failure = Failure::mistake(format!("there is no column {}", quoted(heading)));
        let mut spanning = self.top.iter().filter(|row| filled(row) >= self.width().min(2));
        let headings: Vec<&str> = spanning.next().iter().flat_map(|row| &row.cells).collect();
        if !heading.is_ascii() && headings.iter().any(|cell| cell.contains(UNKNOWN)) {
            failure.help(
                "the code page is unknown: save the file as UTF-8, or give the column's number",
            )
        } else if heading.parse::<usize>().is_ok() {
            let columns = counted(self.width() as u64, "column");
            failure.help(format!("the file has {columns}, counted from 1"))
        } else if is_given {
            failure.suggest(heading, headings)
        } else {
            failure.help(format!("give its heading or its number, as `--csv {name}=FILE:COLUMN`"))
        }
    }

    fn value(&self, row: &Row, name: &str, index: usize, width: usize) -> Result<i64, Failure> {
        let cells = &row.cells;
        if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            let message = format!("this row has {} cells, and the first has {width}", cells.len());
            return Err(Failure::mistake(message).help("a number may hold no comma"));
        }
        let is_total = |cell: &str| {
            let word = cell.trim_end_matches(':').to_lowercase();
            ["total", "totals", "grand total", "subtotal", "sum"].contains(&word.as_str())
        };
        if cells.iter().any(is_total) {
            return Err(Failure::mistake("this row is a total, not a value").help("remove it"));
        }
        // `12.0` is whole in every locale, but `12.000` may be twelve thousand.
        let cell = cells.get(index).unwrap_or_default();
        let whole = [".0", ".00", ",0", ",00"].iter().find_map(|zeros| cell.strip_suffix(zeros));
        integer::parse(name, whole.filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(cell))
    }
}

fn filled(row: &Row) -> usize {
    row.cells.iter().filter(|cell| !cell.is_empty()).count()
}
