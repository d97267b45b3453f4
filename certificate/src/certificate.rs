//! The certificate: the paper's security type, stored only where it can't be replayed.

use crate::table::narrow;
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
        let [_, _, all_types, all_regions, _, _] =
            signatures.before(procedures).unwrap_or_default();
        let types = reader.table(1);
        fits(reader, all_types == types.len().into());
        let regions = reader.table(REGION);
        fits(reader, all_regions == (regions.len() / REGION).into());
        let marks = reader.bytes();
        // The last byte holds the last mark, so that a program without frames pays nothing.
        let marked = marks
            .last()
            .map_or(Some(0), |last| Some((marks.len() as u32 - 1) * 8 + last.checked_ilog2()? + 1));
        fits(reader, marked.is_some_and(|marked| marked <= instructions));
        let frames = reader.table(FRAME);
        let stacks = reader.table(1);
        let [_, _, all_stacks] = frames.before(frames.len() / FRAME).unwrap_or_default();
        fits(reader, all_stacks == stacks.len().into());
        let jumps = reader.table(1);
        Certificate { signatures, types, regions, marks, frames, stacks, jumps }
    }

    /// The signature of a procedure.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn signature(&self, procedure: u32) -> Option<Signature<'a>> {
        let [_, _, start, _, _, _] = self.signatures.before(procedure)?;
        let [context, params, results, _, stack, calls] = self.signatures.row(procedure)?;
        Some(Signature {
            context: Label::from_bits(context),
            params: self.types.slice(start, params)?,
            results: self.types.slice(params, results)?,
            stack: narrow(stack),
            calls: narrow(calls),
        })
    }

    /// The rows of a procedure's regions, for [`Region::read`].
    #[inline]
    pub fn regions(&self, procedure: u32) -> Option<Table<'a>> {
        let [_, _, _, start, _, _] = self.signatures.before(procedure)?;
        let [_, _, _, end, _, _] = self.signatures.row(procedure)?;
        let entry = |row| u64::from(narrow(row)) * u64::from(REGION);
        self.regions.slice(entry(start), entry(end))
    }

    /// Whether a plain frame stands at an instruction.
    #[inline]
    pub fn is_marked(&self, at: u32) -> bool {
        self.marks.get(at as usize / 8).is_some_and(|byte| byte >> (at % 8) & 1 == 1)
    }

    /// An instruction such that none between `at` and it is marked.
    #[doc(hidden)]
    #[inline]
    pub fn unmarked_after(&self, at: u32) -> u32 {
        let next = at + 1;
        let unmarked = |&byte| ((u32::from(byte) | 1 << 8) >> (next % 8)).trailing_zeros();
        self.marks.get(next as usize / 8).map_or(u32::MAX, |byte| next + unmarked(byte))
    }

    /// The instruction at which a listed frame stands.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn frame_position(&self, index: u32) -> Option<u32> {
        self.frames.row(index).map(|[at, _, _]| narrow(at))
    }

    /// A listed frame: one that is not plain.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn frame(&self, index: u32) -> Option<Frame<'a>> {
        self.listed(index).map(|(_, frame)| frame)
    }

    /// The same with its instruction.
    #[doc(hidden)]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn listed(&self, index: u32) -> Option<(u32, Frame<'a>)> {
        let [at, region, end] = self.frames.row(index)?;
        // In compiled code, the stack is empty at nearly every frame.
        let stack = match self.frames.before(index)? {
            [_, _, 0] if end == 0 => Table::default(),
            [_, _, start] => self.stacks.slice(start, end)?,
        };
        Some((narrow(at), Frame { region: narrow(region), stack }))
    }
}

impl Region {
    /// Region `number` among a procedure's rows, or `None` for the root and past the last.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn read(rows: &Table<'_>, number: u32) -> Option<Region> {
        let [parent, label, junction] = rows.row(number.checked_sub(1)?)?;
        let label = Label::from_bits(label);
        Some(Region { parent: narrow(parent), label, junction: narrow(junction) })
    }
}
