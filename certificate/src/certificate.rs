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
#[derive(Clone, Copy, Debug, Default)]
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
    /// How many procedures, from the first on, are inner: they run only inside a `within` block.
    pub inner: u32,
}

/// Context, end of parameters, end of results, end of regions, stack depth, call depth.
const SIGNATURE: u32 = 6;
/// Parent, label, junction.
const REGION: u32 = 3;
/// Instruction, region, end of stack type.
const FRAME: u32 = 3;

impl<'a> Certificate<'a> {
    #[inline(never)]
    pub(crate) fn read(&mut self, reader: &mut Reader<'a>, procedures: u32, instructions: u32) {
        let fits = |reader: &mut Reader, holds| reader.require(holds, Defect::Certificate);
        reader.table(&mut self.signatures, SIGNATURE);
        fits(reader, self.signatures.len() == procedures * SIGNATURE);
        reader.table(&mut self.types, 1);
        fits(reader, self.types_start(procedures) == Some(self.types.len()));
        reader.table(&mut self.regions, REGION);
        fits(reader, self.regions_start(procedures) == Some(Region::count(&self.regions)));
        self.marks = reader.bytes();
        // The last byte holds the last mark, so that a program without frames pays nothing.
        if let [earlier @ .., last] = self.marks {
            let bit = last.checked_ilog2();
            fits(reader, bit.is_some_and(|bit| earlier.len() as u32 * 8 + bit < instructions));
        }
        reader.table(&mut self.frames, FRAME);
        reader.table(&mut self.stacks, 1);
        fits(reader, self.stack_start(self.frame_count()) == Some(self.stacks.len()));
        reader.table(&mut self.jumps, 1);
        if reader.version > 2 {
            self.inner = reader.count(procedures, Defect::Certificate);
        }
    }

    #[inline]
    fn types_start(&self, procedure: u32) -> Option<u32> {
        self.signatures.start(procedure, SIGNATURE, 2)
    }

    #[inline]
    fn regions_start(&self, procedure: u32) -> Option<u32> {
        self.signatures.start(procedure, SIGNATURE, 3)
    }

    #[inline]
    fn stack_start(&self, frame: u32) -> Option<u32> {
        self.frames.start(frame, FRAME, 2)
    }

    /// The signature of a procedure.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn signature(&self, procedure: u32) -> Option<Signature<'a>> {
        let start = self.types_start(procedure)?;
        let [context, params, results, _, stack, calls] = self.signatures.row(procedure)?;
        Some(Signature {
            context: Label::from_bits(context),
            params: self.types.slice(start, narrow(params))?,
            results: self.types.slice(narrow(params), narrow(results))?,
            stack: narrow(stack),
            calls: narrow(calls),
        })
    }

    /// The rows of a procedure's regions, for [`Region::read`].
    #[inline]
    pub fn regions(&self, procedure: u32) -> Option<Table<'a>> {
        let start = self.regions_start(procedure)?;
        let end = self.regions_start(procedure.checked_add(1)?)?;
        self.regions.slice(start.checked_mul(REGION)?, end.checked_mul(REGION)?)
    }

    /// Whether a plain frame stands at an instruction.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn is_marked(&self, at: u32) -> bool {
        self.marks.get(at as usize / 8).is_some_and(|byte| byte >> (at % 8) & 1 == 1)
    }

    /// The number of listed frames.
    #[doc(hidden)]
    pub fn frame_count(&self) -> u32 {
        self.frames.len() / FRAME
    }

    /// The instruction at which a listed frame stands.
    #[inline]
    pub fn frame_position(&self, index: u32) -> Option<u32> {
        self.frames.number(index.checked_mul(FRAME)?)
    }

    /// A listed frame: one that is not plain.
    pub fn frame(&self, index: u32) -> Option<Frame<'a>> {
        self.frame_at(index, self.frame_position(index)?)
    }

    /// The same, if it stands at this instruction.
    #[doc(hidden)]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn frame_at(&self, index: u32, at: u32) -> Option<Frame<'a>> {
        let start = self.stack_start(index)?;
        let [position, region, end] = self.frames.row(index)?;
        if narrow(position) != at {
            return None;
        }
        Some(Frame { region: narrow(region), stack: self.stacks.slice(start, narrow(end))? })
    }
}

impl Region {
    /// The number of a procedure's regions, less its root.
    #[doc(hidden)]
    pub fn count(rows: &Table<'_>) -> u32 {
        rows.len() / REGION
    }

    /// Region `number` among a procedure's rows, or `None` for the root and past the last.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn read(rows: &Table<'_>, number: u32) -> Option<Region> {
        let [parent, label, junction] = rows.row(number.checked_sub(1)?)?;
        let label = Label::from_bits(label);
        Some(Region { parent: narrow(parent), label, junction: narrow(junction) })
    }
}
