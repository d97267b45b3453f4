//! The abstract memory. Each byte has what is known of its value, and the stores that may have
//! written it last. States share the pages in which they agree.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::value::{NARROW, Origins, Value, WIDE, low};
use crate::front::wasm::decode::Image;
use crate::front::wasm::facts::{ARRAYS, Writer};

const PAGE: usize = 32;
/// Pages past this many cost more work, so that the budget also bounds the room that they take.
const FREE_PAGES: usize = 1 << 12;
/// The bytes in the widest number whose interval is kept.
const WORD: usize = 4;

/// A set of writers, by its number. The low bit says that a byte may be as the memory started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Writers(u32);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cell {
    pub writers: Writers,
    pub origins: Origins,
    /// The interval of the aligned number of `width` bytes that starts here, if `width` is not 0.
    interval: (u32, u32),
    width: u8,
    known: u8,
    bits: u8,
}

#[derive(Clone, Default)]
pub struct Memory {
    pages: Rc<FxHashMap<u32, Rc<[Cell; PAGE]>>>,
}

/// What all the states of a run have in common.
pub struct Background<'m> {
    image: &'m Image,
    data: Range<u64>,
    sets: Vec<Vec<Writer>>,
    numbers: FxHashMap<Vec<Writer>, u32>,
    unions: FxHashMap<(u32, u32), u32>,
    pub work: u64,
}

impl Writers {
    pub const NONE: Writers = Writers(0);
    pub const INITIAL: Writers = Writers(1);

    pub fn has_initial(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn has_stores(self) -> bool {
        self.0 > 1
    }
}

impl<'m> Background<'m> {
    pub fn new(image: &'m Image, data: Range<u64>) -> Self {
        let (numbers, unions) = Default::default();
        Background { image, data, sets: vec![Vec::new()], numbers, unions, work: 0 }
    }

    pub fn single(&mut self, writer: Writer) -> Writers {
        let known = self.numbers.get(&[writer][..]).copied();
        Writers(known.unwrap_or_else(|| self.number(vec![writer])) << 1)
    }

    pub fn members(&self, writers: Writers) -> &[Writer] {
        &self.sets[writers.0 as usize >> 1]
    }

    fn number(&mut self, set: Vec<Writer>) -> u32 {
        self.work += set.len() as u64;
        *self.numbers.entry(set).or_insert_with_key(|set| {
            self.sets.push(set.clone());
            self.sets.len() as u32 - 1
        })
    }

    pub fn union(&mut self, a: Writers, b: Writers) -> Writers {
        let (low, high) = (a.0.min(b.0) >> 1, a.0.max(b.0) >> 1);
        let number = match self.unions.get(&(low, high)) {
            _ if low == high || low == 0 => high,
            Some(&number) => number,
            None => {
                let mut set = [self.members(a), self.members(b)].concat();
                set.sort();
                set.dedup();
                let number = self.number(set);
                *self.unions.entry((low, high)).or_insert(number)
            }
        };
        Writers(number << 1 | (a.0 | b.0) & 1)
    }

    fn first_cell(&self, address: u64) -> Cell {
        if address >= ARRAYS {
            return Cell::default();
        }
        let bits = self.image.byte(address);
        // It may be part of an address in a table.
        let is_data = bits != 0 && self.data.contains(&address);
        let origins = if is_data { Origins::DATA } else { Origins::NONE };
        Cell { writers: Writers::INITIAL, origins, known: u8::MAX, bits, ..Cell::default() }
    }

    fn first_page(&self, page: u32) -> [Cell; PAGE] {
        std::array::from_fn(|index| self.first_cell(u64::from(page) * PAGE as u64 + index as u64))
    }

    /// Makes `own` hold `other` too, and says whether that changed it.
    pub fn merge(&mut self, own: &mut [Cell], other: &[Cell], merge: Merge) -> bool {
        let mut has_grown = false;
        for index in 0..own.len() {
            let (a, b) = (own[index], other[index]);
            let width = usize::from(a.width.max(b.width));
            let number = index..index + width;
            if a == b && number.end <= own.len() {
                continue;
            }
            let known = a.known & b.known & !(a.bits ^ b.bits);
            let (writers, origins) = (self.union(a.writers, b.writers), a.origins | b.origins);
            let mut cell =
                Cell { writers, origins, known, bits: a.bits & known, ..Cell::default() };
            has_grown |= (writers, origins, known) != (a.writers, a.origins, a.known);
            if width > 0 && number.end <= own.len() {
                let old = value(&own[number.clone()]);
                let new = merge(old, value(&other[number]));
                has_grown |= new != old;
                (cell.width, cell.interval) = (width as u8, (new.start as u32, new.span as u32));
            }
            own[index] = cell;
        }
        has_grown
    }
}

/// [`Value::join`] or [`Value::widen`].
pub type Merge = fn(Value, Value) -> Value;

/// The number in some bytes, zero-extended.
pub fn value(cells: &[Cell]) -> Value {
    let (mut known, mut bits, mut origins) = (WIDE, 0, Origins::NONE);
    for cell in cells.iter().rev() {
        (known, bits) = (known << 8 | u64::from(cell.known), bits << 8 | u64::from(cell.bits));
        origins = origins | cell.origins;
    }
    let ring = if !known | bits <= NARROW { NARROW } else { WIDE };
    let Cell { width, interval: (start, span), .. } = cells[0];
    let has_interval = ring == NARROW && usize::from(width) == cells.len().min(WORD);
    let interval =
        if has_interval && known != WIDE { (start.into(), span.into()) } else { (0, ring) };
    Value::of(ring, interval, (known, bits)).from(origins)
}

/// Fills `cells` with the low bytes of a value.
pub fn spread(value: Value, writers: Writers, cells: &mut [Cell]) {
    for (shift, cell) in (0..).step_by(8).zip(&mut *cells) {
        let (known, bits) = ((value.known >> shift) as u8, (value.bits >> shift) as u8);
        *cell = Cell { writers, origins: value.origins, known, bits, ..Cell::default() };
    }
    let width = cells.len().min(WORD);
    let (mask, number) = (low(8 * width as u32), value.truncated(low(8 * width as u32)));
    if number.span < mask {
        (cells[0].width, cells[0].interval) =
            (width as u8, (number.start as u32, number.span as u32));
    }
}

/// The parts of `length` bytes that lie in one page: the page, the place in it, and the bytes.
fn chunks(address: u64, length: usize) -> impl Iterator<Item = (u32, usize, Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let (at, from) = (address + done as u64, done);
        let place = (at % PAGE as u64) as usize;
        done = length.min(done + PAGE - place);
        (from < length).then_some(((at / PAGE as u64) as u32, place, from..done))
    })
}

impl Memory {
    pub fn read(&self, address: u64, cells: &mut [Cell], background: &Background<'_>) {
        for (page, place, bytes) in chunks(address, cells.len()) {
            match self.pages.get(&page) {
                Some(page) => cells[bytes.clone()].copy_from_slice(&page[place..][..bytes.len()]),
                None => bytes.for_each(|at| cells[at] = background.first_cell(address + at as u64)),
            }
        }
    }

    pub fn write(&mut self, address: u64, cells: &[Cell], background: &mut Background<'_>) {
        if Rc::strong_count(&self.pages) > 1 {
            background.work += self.pages.len() as u64 / 4;
        }
        let pages = Rc::make_mut(&mut self.pages);
        for (page, place, bytes) in chunks(address, cells.len()) {
            let price = if pages.len() < FREE_PAGES { PAGE } else { 32 * PAGE };
            let page = pages.entry(page).or_insert_with(|| {
                background.work += price as u64;
                Rc::new(background.first_page(page))
            });
            let (page, end) = (Rc::make_mut(page), place + bytes.len());
            page[place..end].copy_from_slice(&cells[bytes]);
            // An interval holds only for a number that is aligned, and is written whole or not at all.
            let first = place - place % WORD;
            for (index, cell) in (first..).zip(&mut page[first..end]) {
                let width = usize::from(cell.width);
                let limit = if index < place { place } else { end };
                if width > 0 && (index % width != 0 || index + width > limit) {
                    (cell.width, cell.interval) = (0, (0, 0));
                }
            }
        }
    }

    /// The stretches of `bytes` that lie in pages which have been written to.
    pub fn written(&self, bytes: Range<u64>) -> Vec<Range<u64>> {
        let size = PAGE as u64;
        let pages = (bytes.start / size) as u32..bytes.end.div_ceil(size) as u32;
        let mut pages: Vec<u32> = match pages.len() <= self.pages.len() {
            true => pages.filter(|page| self.pages.contains_key(page)).collect(),
            false => self.pages.keys().copied().filter(|page| pages.contains(page)).collect(),
        };
        pages.sort_unstable();
        let starts = pages.into_iter().map(|page| u64::from(page) * size);
        starts.map(|start| start.max(bytes.start)..(start + size).min(bytes.end)).collect()
    }

    /// Makes it hold `other` too, and says whether that changed it.
    pub fn merge(&mut self, other: &Memory, merge: Merge, background: &mut Background<'_>) -> bool {
        if Rc::ptr_eq(&self.pages, &other.pages) {
            return false;
        }
        let (pages, mut has_grown) = (Rc::make_mut(&mut self.pages), false);
        for &number in other.pages.keys() {
            pages.entry(number).or_insert_with(|| Rc::new(background.first_page(number)));
        }
        background.work += pages.len() as u64 / 2;
        for (&number, page) in pages {
            let theirs = match other.pages.get(&number) {
                Some(theirs) if Rc::ptr_eq(page, theirs) => continue,
                Some(theirs) => **theirs,
                None => background.first_page(number),
            };
            background.work += PAGE as u64 / 2;
            has_grown |= background.merge(&mut Rc::make_mut(page)[..], &theirs, merge);
        }
        has_grown
    }
}
