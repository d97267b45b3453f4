//! The table of entries: the instructions at which translated code may be entered. Jumps find their
//! targets in it too. It stands at the start of the buffer, in words of 32 bits:
//!
//! ```text
//! | for each 32 instructions: a bit for each entry, the entries before them | for each entry: height, position |
//! ```

/// Instructions that share a word of bits.
const GROUP: u32 = 32;
/// The low bits of an entry's word, which hold its position.
const POSITION_BITS: u32 = 24;

#[derive(Clone, Copy)]
pub struct Entry {
    /// In halfwords, from the start of the code.
    pub position: usize,
    /// The entries on the operand stack, for which the code was made.
    pub height: usize,
}

/// The word of an instruction's bits. The count of earlier entries follows it.
fn group(pc: u32) -> usize {
    (pc / GROUP) as usize * 2
}

/// The word of the first entry.
fn first_entry(instructions: usize) -> usize {
    instructions.div_ceil(GROUP as usize) * 2
}

fn word(table: &[u16], index: usize) -> Option<u32> {
    let [low, high] = *table.as_chunks().0.get(index)?;
    Some(u32::from(high) << 16 | u32::from(low))
}

/// The entry at an instruction, if it is one.
pub fn find(table: &[u16], instructions: usize, pc: u32) -> Option<Entry> {
    // The instruction's own bit comes to the top, and those of later ones are lost.
    let bits = word(table, group(pc))? << (GROUP - 1 - pc % GROUP);
    if bits >> (GROUP - 1) == 0 {
        return None;
    }
    let index = word(table, group(pc) + 1)? + bits.count_ones() - 1;
    let entry = word(table, first_entry(instructions) + index as usize)? as usize;
    Some(Entry { position: entry % (1 << POSITION_BITS), height: entry >> POSITION_BITS })
}

/// Writes a table, as far as it fits. One that is already written stays as it is.
pub struct Table<'b> {
    buffer: &'b mut [u16],
    instructions: usize,
    is_written: bool,
    count: u32,
    /// Those of the group that has been reached.
    bits: u32,
}

impl<'b> Table<'b> {
    pub fn new(buffer: &'b mut [u16], instructions: usize, is_written: bool) -> Table<'b> {
        Table { buffer, instructions, is_written, count: 0, bits: 0 }
    }

    /// In halfwords.
    pub fn size(&self) -> usize {
        (first_entry(self.instructions) + self.count as usize) * 2
    }

    /// Each instruction must come, in order.
    pub fn record(&mut self, pc: u32, entry: Option<Entry>) {
        if pc.is_multiple_of(GROUP) {
            self.bits = 0;
            self.set(group(pc) + 1, self.count);
        }
        if let Some(Entry { position, height }) = entry {
            self.set(self.size() / 2, (height << POSITION_BITS | position) as u32);
            self.bits |= 1 << (pc % GROUP);
            self.count += 1;
        }
        self.set(group(pc), self.bits);
    }

    #[inline(never)]
    fn set(&mut self, index: usize, value: u32) {
        if !self.is_written
            && let Some(word) = self.buffer.as_chunks_mut().0.get_mut(index)
        {
            *word = [value as u16, (value >> 16) as u16];
        }
    }

    /// The position of an entry. Until the table is written, any will do.
    pub fn position(&self, pc: u32) -> Option<usize> {
        if !self.is_written {
            return Some(0);
        }
        Some(find(self.buffer, self.instructions, pc)?.position)
    }
}
