//! Fills and copies of blocks of bytes.
//!
//! A compiler moves a struct with one copy. If that were one store, a load of any field would seem to
//! read all the fields. So a copy between known places is cut into a piece for each byte:
//!
//! ```text
//! A: store [8] = length
//! B: store [9] = key
//! C: copy 2 bytes from 8 to 16     piece 0 of C reads A, and piece 1 reads B
//!    load [16]                     reads piece 0 of C, and so nothing of B
//! ```

use super::context::Run;
use super::state::State;
use crate::analysis::range::Range;
use crate::front::wasm::code::{Expr, Place};
use crate::front::wasm::facts::Split;
use crate::front::wasm::run::addresses::{Request, Target, Targets};
use crate::front::wasm::run::memory::Cell;
use crate::front::wasm::run::value::{Provenance, Value};

/// The longest copy that is cut into bytes. Longer blocks also cost more steps for each byte.
const MOST_PIECES: u64 = 4096;

impl Run<'_> {
    pub(super) fn fill(
        &mut self,
        to: &Place,
        byte: &Expr,
        length: &Expr,
        state: &mut State,
    ) -> Option<()> {
        let byte = self.evaluate(byte, state)?;
        let length = self.evaluate(length, state)?;
        let targets = self.locate_block(to, length, state)?;
        if let Some(part) = targets.exact()
            && self.pay_for(part)
        {
            let cells = vec![Cell::of(byte, self.writers(to, part.zone, 0)); size(part) as usize];
            state.memory.write(part.hull.first, &cells, &mut self.shared);
        } else {
            for &part in &targets.parts {
                self.write_anywhere(to, part, byte, state);
            }
        }
        Some(())
    }

    pub(super) fn copy(
        &mut self,
        to: &Place,
        from: &Place,
        length: &Expr,
        state: &mut State,
    ) -> Option<()> {
        let length = self.evaluate(length, state)?;
        let sources = self.locate_block(from, length, state)?;
        // The copy is no longer than its source has room for.
        let room = sources.parts.iter().copied().map(size).fold(0, u64::max);
        let targets = self.locate_block(to, length.within(Range::up_to(room))?, state)?;

        if let (Some(source), Some(target)) = (sources.exact(), targets.exact())
            && self.pay_for(source)
        {
            self.copy_exactly(to, target, from, source, state);
            return Some(());
        }
        self.note_split(to, from, Split::Whole);
        let mut provenance = Provenance::NONE;
        for &part in &sources.parts {
            provenance |= self.read_anywhere(from, part, state);
        }
        for &part in &targets.parts {
            self.write_anywhere(to, part, Value::any_byte(provenance), state);
        }
        Some(())
    }

    fn copy_exactly(
        &mut self,
        to: &Place,
        target: Target,
        from: &Place,
        source: Target,
        state: &mut State,
    ) {
        let length = size(source);
        // Lifted code copies the pieces one after another, which is wrong if the two sides overlap.
        let is_apart = source.hull.first.abs_diff(target.hull.first) >= length;
        let can_split = is_apart && length <= MOST_PIECES;
        self.note_split(
            to,
            from,
            if can_split { Split::Bytes(length as u16) } else { Split::Whole },
        );

        let mut cells = vec![Cell::UNKNOWN; length as usize];
        state.memory.read(source.hull.first, &mut cells, &self.shared);
        // Another execution may have shown that the copy must stay whole.
        let piece_size = if self.access(to).split == Split::Whole { cells.len() } else { 1 };
        for (piece, cells) in (0..).zip(cells.chunks_mut(piece_size)) {
            let start = source.hull.first + u64::from(piece);
            self.record.note_read(self.reader(from, source.zone, piece), start, cells);
            let writers = self.writers(to, target.zone, piece);
            for cell in cells {
                cell.writers = writers;
            }
        }
        state.memory.write(target.hull.first, &cells, &mut self.shared);
    }

    fn note_split(&mut self, to: &Place, from: &Place, split: Split) {
        self.access(to).split.join(split);
        self.access(from).split.join(split);
    }

    /// Evaluates the address of a block. An empty one touches nothing, and so has no part.
    fn locate_block(&mut self, place: &Place, length: Value, state: &mut State) -> Option<Targets> {
        let base = self.evaluate(&place.address, state)?;
        self.imprecision.note_extent(length);
        let (shortest, longest) = (length.range.min(), length.range.max());
        let request = Request { base, offset: place.offset, shortest: shortest.max(1), longest };
        if shortest > 0 {
            let targets = self.locate(place, &request);
            return if targets.parts.is_empty() { None } else { Some(targets) };
        }

        // Arrays lie past the memory, so with them such an address need not be a mistake.
        let is_far = self.call.arrays.is_empty() && base.range.max() > self.call.module.size();
        let access = self.access(place);
        access.may_be_empty = true;
        access.may_start_past_memory |= is_far;
        if longest == 0 {
            return Some(Targets::nothing(base.range));
        }
        Some(Targets { is_exact: false, ..self.locate(place, &request) })
    }

    /// Charges for a cell for each byte of a part, and says whether the budget allows them.
    fn pay_for(&mut self, part: Target) -> bool {
        let price = if size(part) > MOST_PIECES { 32 } else { 1 };
        self.spend(size(part) * price);
        !self.shared.budget.is_exceeded()
    }
}

fn size(part: Target) -> u64 {
    part.hull.end - part.hull.first
}
