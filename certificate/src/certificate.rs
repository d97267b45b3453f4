//! The certificate: the paper's security type, stored only where it can't be replayed.

use crate::wire::Reader;
use crate::{Defect, Label, Table};

/// What a procedure promises its callers.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Signature<'a> {
    /// The label of its root region.
    pub context: Label,
    /// Labels, with the top of the stack last.
    pub params: Table<'a>,
    /// Labels, with the top of the stack last.
    pub results: Table<'a>,
    /// The stack entries that it needs, with those of its callees.
    pub stack: u32,
    /// The longest chain of calls that it makes.
    pub calls: u32,
}

/// A region other than a root. Each procedure numbers its own from 1, and its root is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    /// A region with a lower number.
    pub parent: u32,
    /// The security environment inside it.
    pub label: Label,
    /// The instruction at which control leaves it.
    pub junction: u32,
}

/// The checker's state before an instruction. The default is the plain frame: an empty stack in the
/// root region.
#[derive(Clone, Copy, Debug, Default)]
pub struct Frame<'a> {
    /// A region of the instruction's procedure.
    pub region: u32,
    /// Labels, with the top of the stack last.
    pub stack: Table<'a>,
}

/// A certificate's tables. Decoding shows that their sizes fit; the check does the rest.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Certificate<'a> {
    signatures: Table<'a>,
    types: Table<'a>,
    regions: Table<'a>,
    /// A bit for each instruction, set where a plain frame stands. Most frames cost no more.
    marks: &'a [u8],
    frames: Table<'a>,
    stacks: Table<'a>,
    /// For each jump whose target has no plain frame, in order, the index of its listed frame. The
    /// checker confirms this hint where it would otherwise have to search.
    pub jumps: Table<'a>,
}

/// Context, end of parameters, end of results, end of regions, stack depth, call depth.
const SIGNATURE: u32 = 6;
/// Parent, label, junction.
const REGION: u32 = 3;
/// Instruction, region, end of stack type.
const FRAME: u32 = 3;

impl<'a> Certificate<'a> {
    pub(crate) fn read(
        reader: &mut Reader<'a>,
        procedures: u32,
        instructions: u32,
    ) -> Certificate<'a> {
        let fits = |reader: &mut Reader, holds| reader.require(holds, Defect::Certificate);
        let signatures = reader.table(SIGNATURE);
        fits(reader, signatures.len() == procedures * SIGNATURE);
        let types = reader.table(1);
        fits(reader, signatures.start(procedures, SIGNATURE, 2) == Some(types.len()));
        let regions = reader.table(REGION);
        fits(reader, signatures.start(procedures, SIGNATURE, 3) == Some(regions.len() / REGION));
        let marks = reader.bytes();
        // The last byte holds the last mark, so that a program without frames pays nothing.
        let marked = marks
            .last()
            .map_or(Some(0), |last| Some((marks.len() as u32 - 1) * 8 + last.checked_ilog2()? + 1));
        fits(reader, marked.is_some_and(|marked| marked <= instructions));
        let frames = reader.table(FRAME);
        let stacks = reader.table(1);
        fits(reader, frames.start(frames.len() / FRAME, FRAME, 2) == Some(stacks.len()));
        let jumps = reader.table(1);
        Certificate { signatures, types, regions, marks, frames, stacks, jumps }
    }

    /// The signature of a procedure.
    #[inline]
    pub fn signature(&self, procedure: u32) -> Option<Signature<'a>> {
        let row = self.signatures.row(procedure, SIGNATURE)?;
        let start = self.signatures.start(procedure, SIGNATURE, 2)?;
        Some(Signature {
            context: row.label(0),
            params: self.types.slice(start, row.number(1))?,
            results: self.types.slice(row.number(1), row.number(2))?,
            stack: row.number(4),
            calls: row.number(5),
        })
    }

    /// The rows of a procedure's regions, for [`Region::read`].
    pub fn regions(&self, procedure: u32) -> Option<Table<'a>> {
        let start = self.signatures.start(procedure, SIGNATURE, 3)?;
        let end = self.signatures.row(procedure, SIGNATURE)?.number(3);
        self.regions.slice(start.checked_mul(REGION)?, end.checked_mul(REGION)?)
    }

    /// Whether a plain frame stands at an instruction.
    #[inline]
    pub fn is_marked(&self, at: u32) -> bool {
        self.marks.get(at as usize / 8).is_some_and(|byte| byte >> (at % 8) & 1 == 1)
    }

    /// The instruction at which a listed frame stands.
    #[inline]
    pub fn frame_position(&self, index: u32) -> Option<u32> {
        self.frames.number(index.checked_mul(FRAME)?)
    }

    /// A listed frame: one that is not plain.
    #[inline]
    pub fn frame(&self, index: u32) -> Option<Frame<'a>> {
        let row = self.frames.row(index, FRAME)?;
        let stack = self.stacks.slice(self.frames.start(index, FRAME, 2)?, row.number(2))?;
        Some(Frame { region: row.number(1), stack })
    }
}

impl Region {
    /// Region `number` among a procedure's rows, or `None` for the root and past the last.
    #[inline]
    pub fn read(rows: &Table<'_>, number: u32) -> Option<Region> {
        let row = rows.row(number.checked_sub(1)?, REGION)?;
        Some(Region { parent: row.number(0), label: row.label(1), junction: row.number(2) })
    }
}
