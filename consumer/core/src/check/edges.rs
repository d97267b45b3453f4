//! The tree of regions, and edges: a jump, or a fall into a frame. Their rule is the paper's SOAP
//! property, one edge at a time: the only way out of a region is its junction.

use stanch_certificate::{Frame, Label, Region};
use stanch_messages::Violation::*;

use super::stack::Destination;
use super::{Checked, Checker, NOWHERE};

impl Checker<'_, '_> {
    /// Parents come first, so the regions form a tree: the paper's RIP property.
    pub(super) fn region_tree(&self) -> Checked {
        for region in 1..Region::count(&self.procedure.regions) + 1 {
            let Region { parent, label, junction } = self.region(region)?;
            let is_in_range = parent < region && self.procedure.code.contains(&junction);
            self.require(is_in_range, BadRegion { region })?;
            let outer = self.region(parent)?.label;
            let is_raised = outer.flows_to(label) && outer != label;
            self.require(is_raised, RegionLabel { region, label, outer })?;
        }
        Ok(())
    }

    /// The edge of a jump, which must lead to a frame of the same procedure.
    pub(super) fn jump(&mut self, target: u32) -> Checked {
        let certificate = &self.bundle.certificate;
        let no_frame = NoFrame { target };
        self.require(self.procedure.code.contains(&target), no_frame)?;
        let mut frame = Frame::default();
        if !certificate.is_marked(target) {
            let hint = self.some(certificate.jumps.number(self.next_jump), no_frame)?;
            self.next_jump += 1;
            frame = self.some(certificate.frame_at(hint, target), no_frame)?;
        }
        self.edge(target, &frame)
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn edge(&mut self, target: u32, frame: &Frame<'_>) -> Checked {
        // 1. While the junction of r is t, r becomes its parent.
        let (mut r, mut parent, mut junction) = (self.r, self.parent, self.junction);
        while junction == target {
            self.spend(1)?;
            r = parent;
            Region { parent, junction, .. } = self.region(r)?;
        }
        // 2. The region of t's frame is r or lies below r.
        let mut below = frame.region;
        while below > r {
            self.spend(1)?;
            below = self.region(below)?.parent;
        }
        self.require(below == r, LeavesRegion { region: r, target })?;
        // 3. st has the height of the frame's stack type, and each entry is ⊆ the frame's.
        let (found, wanted) = (self.st.height, frame.stack.len());
        self.require(found == wanted, FrameHeight { target, found, wanted })?;
        if found == 0 {
            return Ok(());
        }
        self.spend(found)?;
        self.top_flows_to(&frame.stack, Destination::Frame(target))
    }

    /// Checking goes on from the frame's state.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn resume(&mut self, frame: &Frame<'_>) -> Checked {
        if frame.region != self.r {
            self.enter(frame.region)?;
        }
        self.st.height = 0;
        if frame.stack.is_empty() { Ok(()) } else { self.push_all(&frame.stack, Label::EMPTY) }
    }

    /// Makes a region `r`.
    pub(super) fn enter(&mut self, region: u32) -> Checked {
        let Region { parent, label, junction } = self.region(region)?;
        self.r = region;
        self.se = label;
        self.parent = parent;
        self.junction = junction;
        Ok(())
    }

    /// The root is region 0. It has the procedure's context, and no edge leaves it.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn region(&self, region: u32) -> Checked<Region> {
        if region == 0 {
            return Ok(Region { parent: 0, label: self.procedure.context, junction: NOWHERE });
        }
        self.some(Region::read(&self.procedure.regions, region), BadRegion { region })
    }
}
