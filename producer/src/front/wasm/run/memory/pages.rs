//! A memory as pages of cells. A page exists only once it has been written to, and memories share the
//! pages in which they agree. So a branch copies little, and a join looks only at what differs.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::cell::{Cell, WORD, merge_cells};
use super::shared::Shared;
use crate::front::wasm::run::value::Merge;

/// The bytes in a page.
const PAGE: usize = 32;
/// Pages past this many cost more steps, so that the budget also bounds the room that they take.
const CHEAP_PAGES: usize = 1 << 12;

type Page = [Cell; PAGE];

/// A page's first address, divided by [`PAGE`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct PageNumber(u32);

#[derive(Clone, Default)]
pub struct Memory {
    pages: Rc<FxHashMap<PageNumber, Rc<Page>>>,
}

/// The part of an access that lies in one page.
struct Chunk {
    page: PageNumber,
    in_page: Range<usize>,
    in_access: Range<usize>,
}

impl Memory {
    pub fn read(&self, address: u64, cells: &mut [Cell], shared: &Shared) {
        for Chunk { page, in_page, in_access } in chunks(address, cells.len()) {
            if let Some(page) = self.pages.get(&page) {
                cells[in_access].copy_from_slice(&page[in_page]);
                continue;
            }
            for index in in_access {
                cells[index] = Cell::initial(shared.module, address + index as u64);
            }
        }
    }

    pub fn write(&mut self, address: u64, cells: &[Cell], shared: &mut Shared) {
        if Rc::strong_count(&self.pages) > 1 {
            shared.budget.spend(self.pages.len() as u64 / 4);
        }
        let pages = Rc::make_mut(&mut self.pages);
        for Chunk { page: number, in_page, in_access } in chunks(address, cells.len()) {
            let price = if pages.len() < CHEAP_PAGES { PAGE } else { 32 * PAGE };
            let page = pages.entry(number).or_insert_with(|| {
                shared.budget.spend(price as u64);
                Rc::new(number.initial(shared))
            });
            let page = Rc::make_mut(page);
            page[in_page.clone()].copy_from_slice(&cells[in_access]);
            forget_broken_numbers(page, in_page);
        }
    }

    /// The stretches of `bytes` that lie in pages which have been written to, in order.
    pub fn written(&self, bytes: Range<u64>) -> Vec<Range<u64>> {
        let wanted = PageNumber::of(bytes.start).0..bytes.end.div_ceil(PAGE as u64) as u32;
        // Go through the shorter of the two lists.
        let mut numbers: Vec<PageNumber> = if wanted.len() <= self.pages.len() {
            wanted.map(PageNumber).filter(|number| self.pages.contains_key(number)).collect()
        } else {
            self.pages.keys().copied().filter(|number| wanted.contains(&number.0)).collect()
        };
        numbers.sort_unstable();
        let stretch = |number: PageNumber| {
            number.start().max(bytes.start)..(number.start() + PAGE as u64).min(bytes.end)
        };
        numbers.into_iter().map(stretch).collect()
    }

    /// Makes it hold `other` too, and says whether that changed it.
    pub fn merge(&mut self, other: &Memory, merge: Merge, shared: &mut Shared) -> bool {
        if Rc::ptr_eq(&self.pages, &other.pages) {
            return false;
        }
        let pages = Rc::make_mut(&mut self.pages);
        for &number in other.pages.keys() {
            pages.entry(number).or_insert_with(|| Rc::new(number.initial(shared)));
        }
        shared.budget.spend(pages.len() as u64 / 2);

        let mut has_grown = false;
        for (number, page) in pages {
            let theirs = match other.pages.get(number) {
                Some(theirs) if Rc::ptr_eq(page, theirs) => continue,
                Some(theirs) => **theirs,
                None => number.initial(shared),
            };
            shared.budget.spend(PAGE as u64 / 2);
            has_grown |= merge_cells(&mut Rc::make_mut(page)[..], &theirs, merge, shared);
        }
        has_grown
    }
}

impl PageNumber {
    fn of(address: u64) -> PageNumber {
        PageNumber((address / PAGE as u64) as u32)
    }

    fn start(self) -> u64 {
        u64::from(self.0) * PAGE as u64
    }

    /// What the page holds when a call starts.
    fn initial(self, shared: &Shared) -> Page {
        std::array::from_fn(|index| Cell::initial(shared.module, self.start() + index as u64))
    }
}

/// A number keeps its interval only if it is aligned, and a write has covered all of it or none. Being
/// aligned, it lies within one word of one page, so no other cells need a look.
fn forget_broken_numbers(page: &mut Page, written: Range<usize>) {
    let word_start = written.start - written.start % WORD;
    for (index, cell) in (word_start..).zip(&mut page[word_start..written.end]) {
        let size = cell.number_size();
        let edge = if index < written.start { written.start } else { written.end };
        if size > 0 && (index % size != 0 || index + size > edge) {
            cell.forget_number();
        }
    }
}

fn chunks(address: u64, length: usize) -> impl Iterator<Item = Chunk> {
    let mut done = 0;
    std::iter::from_fn(move || {
        if done == length {
            return None;
        }
        let start = address + done as u64;
        let offset = (start % PAGE as u64) as usize;
        let count = (PAGE - offset).min(length - done);
        let chunk = Chunk {
            page: PageNumber::of(start),
            in_page: offset..offset + count,
            in_access: done..done + count,
        };
        done += count;
        Some(chunk)
    })
}
