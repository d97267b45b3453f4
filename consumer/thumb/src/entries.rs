//! The table of entries: the instructions at which translated code may be entered. Jumps find their
//! targets in it too. It stands at the start of the buffer, in words of 32 bits:
//!
//! ```text
//! | for each 32 instructions: a bit for each entry, the first one's word | for each entry: height, position |
//! ```

/// Instructions that share a word of bits.
const GROUP: u32 = 32;
/// The low bits of an entry's word, which hold its position.
const POSITION_BITS: u32 = 24;

/// A place at which the code can be entered, as the table holds it.
#[derive(Clone, Copy)]
pub struct Entry(u32);

impl Entry {
    pub fn new(position: usize, height: usize) -> Entry {
        Entry((height << POSITION_BITS | position) as u32)
    }

    /// In halfwords, from the start of the code.
    pub fn position(self) -> usize {
        self.0 as usize % (1 << POSITION_BITS)
    }

    /// The entries on the operand stack, for which the code was made.
    pub fn height(self) -> usize {
        self.0 as usize >> POSITION_BITS
    }
}

/// The word of an instruction's bits. The word after it tells where the first of their entries lies.
fn group(pc: u32) -> usize {
    (pc / GROUP) as usize * 2
}

fn word(table: &[u16], index: usize) -> Option<u32> {
    let [low, high] = *table.as_chunks().0.get(index)?;
    Some(u32::from(high) << 16 | u32::from(low))
}

/// The entry at an instruction, if it is one.
#[inline(never)]
pub fn find(table: &[u16], pc: u32) -> Option<Entry> {
    // The instruction's own bit comes to the top, and those of later ones are lost.
    let bits = word(table, group(pc))? << (GROUP - 1 - pc % GROUP);
    if bits >> (GROUP - 1) == 0 {
        return None;
    }
    let index = word(table, group(pc) + 1)? + bits.count_ones() - 1;
    word(table, index as usize).map(Entry)
}

/// Writes a table, as far as it fits.
pub struct Table<'b> {
    buffer: &'b mut [u16],
    /// The word for the next entry.
    next: usize,
    /// Those of the group that has been reached.
    bits: u32,
    is_finished: bool,
}

impl<'b> Table<'b> {
    pub fn new(buffer: &'b mut [u16], instructions: usize) -> Table<'b> {
        Table { buffer, next: group(instructions as u32 + GROUP - 1), bits: 0, is_finished: false }
    }

    /// In halfwords.
    pub fn size(&self) -> usize {
        self.next * 2
    }

    /// Each instruction must come, in order. A finished table stays as it is.
    pub fn record(&mut self, pc: u32, entry: Option<Entry>) {
        if self.is_finished {
            return;
        }
        if pc.is_multiple_of(GROUP) {
            self.bits = 0;
            self.set(group(pc) + 1, self.next as u32);
        }
        if let Some(entry) = entry {
            self.set(self.next, entry.0);
            self.bits |= 1 << (pc % GROUP);
            self.next += 1;
        }
        self.set(group(pc), self.bits);
    }

    #[inline(never)]
    fn set(&mut self, index: usize, value: u32) {
        if let Some(word) = self.buffer.as_chunks_mut().0.get_mut(index) {
            *word = [value as u16, (value >> 16) as u16];
        }
    }

    /// Gives the rest of the buffer, which is nothing if the table did not fit.
    pub fn finish(&mut self) -> &'b mut [u16] {
        self.is_finished = true;
        let size = self.size();
        self.buffer.split_off_mut(size..).unwrap_or_default()
    }

    pub fn written(self) -> &'b [u16] {
        self.buffer
    }

    /// The position of an entry. Until the table is finished, any will do.
    pub fn position(&self, pc: u32) -> Option<usize> {
        if self.is_finished { find(self.buffer, pc).map(Entry::position) } else { Some(0) }
    }
}
