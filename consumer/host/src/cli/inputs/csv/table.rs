//! A table's rows and cells, whatever separates them.

use csv::{ReaderBuilder, StringRecord, Trim};

use super::super::integer::is_numeral;
use crate::Failure;

/// In order of preference. A comma comes last, since it also stands in numbers and in prose.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];
/// Rows among which the separator and the headings are looked for.
const PREAMBLE: usize = 128;

pub struct Table<'t> {
    pub text: &'t str,
    /// Where the rows start.
    start: usize,
    pub separator: u8,
    /// The first [`PREAMBLE`] rows.
    pub top: Vec<Row>,
    /// The cells of a usual row.
    pub width: usize,
}

pub struct Row {
    /// Where it starts in the text.
    pub offset: usize,
    pub cells: StringRecord,
}

impl<'t> Table<'t> {
    pub fn new(text: &'t str) -> Table<'t> {
        // Excel's way to name the separator.
        if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, b'\r' | b'\n', ..] =
            text.as_bytes()
        {
            return Table::split(text, "sep=,".len(), *separator);
        }
        let mut tables = SEPARATORS.into_iter().map(|separator| Table::split(text, 0, separator));
        match tables.find(|table| table.width > 1) {
            Some(table) if table.is_decimals() => Table::split(text, 0, b';'),
            Some(table) => table,
            None => Table::split(text, 0, b','),
        }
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

    /// Whether this is one heading over numbers that each hold a comma, such as `0,250`.
    fn is_decimals(&self) -> bool {
        let [heading, rows @ ..] = &self.top[..] else { return false };
        let is_number = |row: &Row| match row.cells.len() {
            1 => is_numeral(row.cell(0)),
            cells => cells == 2 && self.split_number(row, 0).is_some(),
        };
        heading.cells.len() == 1 && rows.iter().all(is_number)
    }

    /// The rows that hold something.
    pub fn rows(&self) -> impl Iterator<Item = Row> + use<'t> {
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
    pub fn is_narrow(&self) -> bool {
        self.width == 1 || self.top.iter().all(|row| row.cells.iter().skip(1).all(str::is_empty))
    }

    /// Whether a row spans the table, as a title does not.
    pub fn spans(&self, row: &Row) -> bool {
        row.cells.len() >= self.width && (row.filled() > 1 || self.is_narrow())
    }

    /// Two cells of a row that may be one number with a comma in it, and that would shift or cut
    /// the cell `index`.
    pub fn split_number(&self, row: &Row, index: usize) -> Option<String> {
        if self.separator != b',' || self.start > 0 {
            return None;
        }
        let is_digits = |cell: &str| {
            cell.starts_with(|c: char| c.is_ascii_digit())
                && cell.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
        };
        let line = self.text[row.offset..].lines().next().unwrap_or_default();
        (0..=index).find_map(|at| {
            let (left, right) = (row.cell(at), row.cell(at + 1));
            let number = format!("{left},{right}");
            let is_one =
                is_digits(left.trim_start_matches(['-', '+', '\u{2212}'])) && is_digits(right);
            // Quotes or a space would keep the two apart.
            (is_one && line.contains(&number)).then_some(number)
        })
    }

    /// The reader makes the best of any quotes, and so takes `"1"2` for 12. This refuses those that
    /// change the cell `index`, or that may swallow rows.
    pub fn check_quotes(&self, row: &Row, index: usize) -> Result<(), Failure> {
        let ends_cell = |c: char| c == char::from(self.separator) || c == '\r' || c == '\n';
        let mut rest = &self.text[row.offset..];
        for cell in 0..row.cells.len() {
            let fail = |cause| Failure::mistake(cause).at(self.text, self.text.len() - rest.len());
            let mut after = rest;
            while let Some(inside) = after.strip_prefix('"') {
                after = inside.split_once('"').ok_or_else(|| fail("this quote is never closed"))?.1;
            }
            let quoted = &rest[..rest.len() - after.len()];
            let (stray, next) = after.split_once(ends_cell).unwrap_or((after, ""));
            if !quoted.is_empty()
                && !stray.trim().is_empty()
                && (cell == index || quoted.contains('\n'))
            {
                return Err(fail("this cell goes on after its closing quote"));
            }
            rest = next;
        }
        Ok(())
    }
}

impl Row {
    /// A cell that the row lacks is empty.
    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).unwrap_or_default()
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// What names the row whose value is in the cell `index`: the first of its other cells.
    pub fn label(&self, index: usize) -> &str {
        self.cell(usize::from(index == 0))
    }
}
