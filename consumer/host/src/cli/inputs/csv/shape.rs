//! Whether a row has the shape of the others. A total that stands in for a missing reading, or a
//! number that a comma has cut in two, would otherwise go unnoticed.

use stanch_layers::Element;

use super::column::{Column, two_cells_or_one};
use super::table::{Row, Table};
use crate::Failure;
use crate::text::quoted;

/// These give a footer away even among labels such as `Mon` and `Tue`, where its shape does not.
const FOOTERS: [&str; 10] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "summe",
    "average",
    "avg",
    "mean",
    "gesamt",
];

/// The kind of cell that names a row.
#[derive(Clone, Copy, PartialEq)]
pub enum Label {
    Empty,
    Words,
    /// Such as `t0` or `Mon 0:30`.
    Numbered,
    /// Such as `7` or `2024-03-01`.
    Number,
}

impl Label {
    pub fn of(cell: &str) -> Label {
        match cell.chars().find(|c| c.is_alphanumeric()) {
            _ if cell.is_empty() => Label::Empty,
            Some(first) if first.is_numeric() => Label::Number,
            _ if cell.contains(char::is_numeric) => Label::Numbered,
            _ => Label::Words,
        }
    }
}

/// Whether two labels have digits, and differ in nothing else.
pub fn has_one_pattern(a: &str, b: &str) -> bool {
    let rest = |label: &str| label.replace(char::is_numeric, "");
    a.contains(char::is_numeric) && b.contains(char::is_numeric) && rest(a) == rest(b)
}

/// How a label of words is written.
#[derive(Clone, Copy, PartialEq)]
struct Form {
    length: usize,
    words: usize,
    is_capitalised: bool,
}

impl Form {
    fn of(label: &str) -> Form {
        Form {
            length: label.chars().count(),
            words: label.split_whitespace().count(),
            is_capitalised: label.starts_with(char::is_uppercase),
        }
    }
}

/// The sum of a port's values.
enum Sum {
    Integers(i128),
    Floats(f64),
}

impl Sum {
    fn add(&mut self, value: i64) {
        match self {
            Sum::Integers(sum) => *sum += i128::from(value),
            Sum::Floats(sum) => *sum += f64::from(f32::from_bits(value as u32)),
        }
    }

    fn equals(&self, value: i64) -> bool {
        match *self {
            Sum::Integers(sum) => sum == value.into(),
            // Each term has been rounded.
            Sum::Floats(sum) => (f64::from(f32::from_bits(value as u32)) / sum - 1.0).abs() < 1e-6,
        }
    }
}

/// Sees a column's rows in order.
pub struct Shapes<'s, 't> {
    table: &'s Table<'t>,
    column: &'s Column,
    /// The first row of values, and the one with the fewest cells.
    first: &'s Row,
    shortest: &'s Row,
    /// The rows so far, and their sum.
    count: usize,
    sum: Sum,
    /// Whether all of them had a label, the first one's words and case, and its length too.
    are_labelled: bool,
    are_alike: bool,
    are_as_long: bool,
    /// The row from which on none has looked like those above.
    footer: Option<(usize, Failure)>,
}

impl<'s, 't> Shapes<'s, 't> {
    /// Gives `None` if the column has no rows.
    pub fn new(table: &'s Table<'t>, column: &'s Column, element: Element) -> Option<Self> {
        let rows = table.top.get(column.first..)?;
        Some(Shapes {
            table,
            column,
            first: rows.first()?,
            shortest: rows.iter().min_by_key(|row| row.cells.len())?,
            count: 0,
            sum: if element == Element::F32 { Sum::Floats(0.0) } else { Sum::Integers(0) },
            are_labelled: true,
            are_alike: true,
            are_as_long: true,
            footer: None,
        })
    }

    /// Refuses a row that is plainly unlike the others.
    pub fn check(&self, row: &Row) -> Result<(), Failure> {
        let (index, found, wanted) = (self.column.index, row.cells.len(), self.column.width);
        let too_wide = || {
            Failure::mistake(format!("this row has {found} cells, and the first has {wanted}"))
                .help("a number may hold no comma")
        };
        if row.cells.iter().skip(wanted).any(|cell| !cell.is_empty()) {
            return Err(too_wide());
        } else if let Some(number) = self.table.split_number(row, index) {
            // Rows may leave out their last cells, or all end in a separator, for no bad reason.
            let is_longer = found > self.shortest.cells.len();
            let is_grouped = |row: &Row| row.cell(index + 1).len() == 3;
            let rows = &self.table.top[self.column.first..];
            if found > wanted && is_longer {
                return Err(too_wide());
            } else if is_longer && kinds(row) == kinds(self.shortest)
                || found > wanted && rows.iter().all(is_grouped)
            {
                return Err(two_cells_or_one(&number));
            }
        }
        let (label, usual) = (row.label(index), self.first.label(index));
        let word = row.cells.iter().find(|cell| !cell.is_empty()).unwrap_or_default();
        if FOOTERS.contains(&word.trim_end_matches(':').to_lowercase().as_str()) {
            return Err(Failure::mistake("this row is a total, not a value").help("remove it"));
        }
        match (Label::of(usual), Label::of(label)) {
            (Label::Number | Label::Numbered, Label::Words) | (Label::Number, Label::Numbered)
                // A column of other readings may lack one now and then.
                if index > 0 || usual.parse::<f64>().is_err() =>
            {
                Err(unlike(label, usual).help("if it is a total or a note, remove it"))
            }
            _ => Ok(()),
        }
    }

    /// Takes note of a row and its value, for [`Shapes::finish`].
    pub fn see(&mut self, row: &Row, value: i64) {
        let (label, usual) = (row.label(self.column.index), self.first.label(self.column.index));
        let (form, first) = (Form::of(label), Form::of(usual));
        let is_alike = (form.words, form.is_capitalised) == (first.words, first.is_capitalised);
        let is_sum = self.count > 2 && self.sum.equals(value) && value != 0 && form != first;
        let is_odd = match (Label::of(usual), Label::of(label)) {
            (Label::Empty, _) => false,
            (_, Label::Empty) => self.are_labelled,
            (Label::Words, _) => {
                self.are_alike && !is_alike
                    || self.are_as_long && form.length > first.length + 1
                    || is_sum
            }
            _ => self.are_alike && !is_alike && !has_one_pattern(label, usual),
        };
        if is_odd && self.count > 1 {
            let failure = || unlike(label, usual).at(self.table.text, row.offset);
            self.footer.get_or_insert_with(|| (self.count, failure()));
        } else {
            // Rows that looked like a footer were none, so labels do vary.
            let varies = self.footer.take().is_some();
            self.are_labelled &= !varies && !label.is_empty();
            self.are_alike &= !varies && is_alike;
            self.are_as_long &= !varies && form.length == first.length;
        }
        self.count += 1;
        self.sum.add(value);
    }

    /// Refuses a few last rows whose labels break a form that all the rows above them keep.
    pub fn finish(self, name: &str) -> Result<(), Failure> {
        match self.footer {
            Some((above, failure)) if 2 * above >= self.count => Err(failure.help(format!(
                "if it is a total, remove it; if it is a value, give `--rows {name}=1-{}`",
                self.count
            ))),
            _ => Ok(()),
        }
    }
}

/// The kinds of a row's cells, with numbers side by side as one.
fn kinds(row: &Row) -> Vec<Label> {
    let mut kinds: Vec<Label> = row.cells.iter().map(Label::of).collect();
    kinds.dedup_by(|a, b| *a == Label::Number && *b == Label::Number);
    kinds
}

fn unlike(label: &str, usual: &str) -> Failure {
    let label = if label.is_empty() { "no label".into() } else { quoted(label) };
    Failure::mistake(format!(
        "this row is unlike the others: it has {label} where the first has {}",
        quoted(usual)
    ))
}
