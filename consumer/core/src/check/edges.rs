//! Edges: a jump, or a fall into a frame. Their rule is the paper's SOAP property, one edge at a
//! time: the only way out of a region is its junction.

use stanch_certificate::{Frame, Label, Region};

use super::{Checked, Checker, Violation::*};

impl Checker<'_, '_> {
    /// The edge of a jump, which must lead to a frame of the same procedure.
    #[inline(never)]
    pub(super) fn jump(&mut self, target: u32) -> Checked {
        let certificate = &self.bundle.certificate;
        let no_frame = NoFrame { target };
        self.require(self.procedure.code.contains(&target), no_frame)?;
        if certificate.is_marked(target) {
            return self.edge(target, &Frame::default());
        }
        let hint = self.some(certificate.jumps.number(self.next_jump), no_frame)?;
        self.next_jump += 1;
        let (at, frame) = self.some(certificate.listed(hint), no_frame)?;
        self.require(at == target, no_frame)?;
        self.edge(target, &frame)
    }

    /// Checking goes on from the frame's state.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn resume(&mut self, frame: &Frame<'_>) -> Checked {
        if frame.region != self.r {
            self.se = self.label_of(frame.region)?;
            self.junction = self.region(frame.region).map(|region| region.junction);
            self.r = frame.region;
        }
        self.st.height = 0;
        if frame.stack.is_empty() { Ok(()) } else { self.extend(&frame.stack, Label::EMPTY) }
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn edge(&mut self, target: u32, frame: &Frame<'_>) -> Checked {
        // 1. While the junction of r is t, r becomes its parent.
        let (mut r, mut junction) = (self.r, self.junction);
        while junction == Some(target) {
            self.spend(1)?;
            r = self.region(r).map_or(0, |region| region.parent);
            junction = self.region(r).map(|region| region.junction);
        }
        // 2. The region of t's frame is r or lies below r.
        let mut below = frame.region;
        while below > r {
            self.spend(1)?;
            below = self.some(self.region(below), BadRegion { region: below })?.parent;
        }
        self.require(below == r, LeavesRegion { region: r, target })?;
        // 3. st has the height of the frame's stack type, and each entry is ⊆ the frame's.
        if self.st.height == 0 && frame.stack.is_empty() {
            return Ok(());
        }
        let (found, wanted) = (self.st.height, frame.stack.len());
        self.require(found == wanted, FrameHeight { target, found, wanted })?;
        self.spend(found)?;
        match self.st.excess(0, &frame.stack) {
            Some((found, allowed)) => Err(self.refuse(FrameFlow { target, found, allowed })),
            None => Ok(()),
        }
    }

    /// `None` for the root.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn region(&self, region: u32) -> Option<Region> {
        Region::read(&self.procedure.regions, region)
    }

    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn label_of(&self, region: u32) -> Checked<Label> {
        match region {
            0 => Ok(self.procedure.context),
            _ => Ok(self.some(self.region(region), BadRegion { region })?.label),
        }
    }
}
