//! The tree of regions, from the environments that control dependence gives.
//!
//! A secret branch's region is all that it reaches before its junction. Two such sets may overlap
//! though neither holds the other:
//!
//! ```text
//!          instruction       depends on       region
//!          if other
//!          load left
//!          if end            left             inner, with both labels
//!          goto shared       left             inner
//! other:   load right
//!          if end            right            outer, with the label of `right`
//! shared:  move z = 1        left, right      inner
//! end:     return
//! ```
//!
//! Then one takes the other in whole, and moves its junction on as far as that needs. This is how
//! Barthe, Rezk and Basu restore their region inclusion property. Higher labels go first and so end up
//! inside, where they raise nothing else. Throughout, an edge stays in its set or goes to the junction.

use std::cmp::Reverse;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use petgraph::unionfind::UnionFind;
use stanch_certificate::{Label, Region};

use super::body::Body;
use super::junctions::{Choice, Junctions};
use crate::ir::bytecode::Position;

/// A region other than the root, which is the procedure's own.
#[derive(Clone, Copy, PartialEq, Eq)]
struct RegionId(u32);
entity_impl!(RegionId);

/// A certificate numbers the root 0, and the others from 1.
fn number(region: Option<RegionId>) -> u32 {
    region.map_or(0, |region| region.0 + 1)
}

pub struct Regions {
    /// Parents come first.
    tree: PrimaryMap<RegionId, Finished>,
    /// The innermost region of each instruction, and of the exit.
    innermost: PrimaryMap<Position, Option<RegionId>>,
}

struct Finished {
    label: Label,
    /// The branches that give it what its parent's label lacks.
    guards: Vec<Position>,
    junction: Position,
    parent: Option<RegionId>,
}

impl Regions {
    pub fn new(
        body: &Body,
        junctions: &Junctions,
        context: Label,
        environment: impl Fn(Position) -> Label,
        choice: Choice,
    ) -> Regions {
        let mut branches: Vec<Position> =
            body.branches().filter(|&at| environment(at) != context).collect();
        if choice == Choice::Last {
            branches.reverse();
        }
        // Among labels of one size, the branch whose junction is furthest from the exit goes first.
        let postdominators = &junctions.postdominators;
        branches.sort_by_cached_key(|&branch| {
            let junction = junctions.of(body, branch);
            let size = environment(branch).bits().count_ones();
            Reverse((size, postdominators.tree(junction), postdominators.depth(junction)))
        });

        let mut builder = Builder {
            body,
            junctions,
            drafts: PrimaryMap::new(),
            owners: body.cfg.table(None),
            nests: UnionFind::new(branches.len()),
            outermost: PrimaryMap::new(),
        };
        for branch in branches {
            let draft = match builder.owners[branch] {
                Some(owner) => owner,
                None => builder.flood(branch),
            };
            let draft = &mut builder.drafts[draft];
            if !environment(branch).flows_to(draft.label) {
                draft.label |= environment(branch);
                draft.guards.push(branch);
            }
        }
        builder.finish(context)
    }

    /// The label of the innermost region around an instruction, unless that is the root.
    pub fn label(&self, at: Position) -> Option<Label> {
        self.innermost[at].map(|region| self.tree[region].label)
    }

    /// The branches from which the regions around an instruction have their labels.
    pub fn guards(&self, at: Position) -> impl Iterator<Item = Position> {
        let around = std::iter::successors(self.innermost[at], |&inner| self.tree[inner].parent);
        around.flat_map(|region| self.tree[region].guards.iter().copied())
    }

    /// The certificate's number for the innermost region around an instruction.
    pub fn number_at(&self, at: Position) -> u32 {
        number(self.innermost[at])
    }

    /// The regions as a certificate lists them.
    pub fn rows(&self) -> Vec<Region> {
        let row = |region: &Finished| Region {
            parent: number(region.parent),
            label: region.label,
            junction: region.junction.as_u32(),
        };
        self.tree.values().map(row).collect()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct DraftId(u32);
entity_impl!(DraftId);

/// A region that may yet turn out to have its parent's label. A parent is newer than its children.
struct Draft {
    label: Label,
    guards: Vec<Position>,
    junction: Position,
    parent: Option<DraftId>,
}

struct Builder<'b> {
    body: &'b Body,
    junctions: &'b Junctions,
    drafts: PrimaryMap<DraftId, Draft>,
    /// The innermost draft of each instruction.
    owners: PrimaryMap<Position, Option<DraftId>>,
    /// A *nest* is a draft without a parent, and all the drafts inside it.
    nests: UnionFind<usize>,
    /// For the draft that represents a nest, the one around all the others.
    outermost: PrimaryMap<DraftId, DraftId>,
}

impl Builder<'_> {
    /// Makes a draft of all that a branch reaches before its junction.
    fn flood(&mut self, branch: Position) -> DraftId {
        let mut junction = self.junctions.of(self.body, branch);
        let draft = Draft { label: Label::EMPTY, guards: Vec::new(), junction, parent: None };
        let new = self.drafts.push(draft);
        self.outermost.push(new);
        self.owners[branch] = Some(new);
        let mut pending = self.body.cfg.successors(branch).to_vec();
        while let Some(at) = pending.pop() {
            if at == junction {
                continue;
            }
            let Some(owner) = self.owners[at] else {
                self.owners[at] = Some(new);
                pending.extend(self.body.cfg.successors(at));
                continue;
            };
            let nest = self.nest(owner);
            let met = self.outermost[nest];
            if met != new {
                self.take_in(new, met);
                // Either junction may now lie inside, so the flood goes on from both.
                let its_junction = self.drafts[met].junction;
                pending.extend([junction, its_junction]);
                junction = self.junctions.meet(junction, its_junction);
            }
        }
        self.drafts[new].junction = junction;
        new
    }

    fn nest(&mut self, draft: DraftId) -> DraftId {
        DraftId::new(self.nests.find_mut(draft.index()))
    }

    fn take_in(&mut self, outer: DraftId, inner: DraftId) {
        self.drafts[inner].parent = Some(outer);
        self.nests.union(outer.index(), inner.index());
        let nest = self.nest(outer);
        self.outermost[nest] = outer;
    }

    /// Gives each draft its parent's label too, and dissolves it in its parent if that is all it has.
    fn finish(mut self, context: Label) -> Regions {
        // For each draft, itself or the one that it is dissolved in. `None` is the root.
        let mut kept: PrimaryMap<DraftId, Option<DraftId>> = vec![None; self.drafts.len()].into();
        for id in self.drafts.keys().rev() {
            let parent = self.drafts[id].parent.and_then(|parent| kept[parent]);
            let outer = parent.map_or(context, |parent| self.drafts[parent].label);
            let draft = &mut self.drafts[id];
            draft.parent = parent;
            draft.label |= outer;
            kept[id] = if draft.label == outer { parent } else { Some(id) };
        }

        let mut regions = Regions { tree: PrimaryMap::new(), innermost: self.body.cfg.table(None) };
        let mut listed = vec![None; self.drafts.len()].into();
        for (at, owner) in &self.owners {
            if let Some(draft) = owner.and_then(|owner| kept[owner]) {
                regions.innermost[at] = Some(self.list(draft, &mut listed, &mut regions));
            }
        }
        regions
    }

    /// Regions are listed as the code comes to them, parents first. They nest at most 64 deep, since
    /// each has a bit that its parent lacks.
    fn list(
        &self,
        id: DraftId,
        listed: &mut PrimaryMap<DraftId, Option<RegionId>>,
        regions: &mut Regions,
    ) -> RegionId {
        if let Some(region) = listed[id] {
            return region;
        }
        let Draft { label, junction, parent, ref guards } = self.drafts[id];
        let parent = parent.map(|parent| self.list(parent, listed, regions));
        let region =
            regions.tree.push(Finished { label, guards: guards.clone(), junction, parent });
        listed[id] = Some(region);
        region
    }
}
