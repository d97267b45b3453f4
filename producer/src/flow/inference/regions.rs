//! The tree of regions, from the environments that control dependence gives.
//!
//! A secret branch's region is all that it reaches before its junction. Two such sets may overlap
//! though neither holds the other. Then one takes the other in whole, and moves its junction on as
//! far as that needs: the paper's repair for RIP. Higher labels go first and so end up inside, where
//! they raise nothing else. Each set keeps SOAP throughout: an edge stays in it or goes to its junction.

use std::cmp::Reverse;

use stanch_certificate::{Label, Region};

use super::body::{Body, is_branch};
use super::postdominators::Postdominators;
use super::procedure::Choice;

#[derive(Default)]
pub struct Regions {
    /// Region `n` is `tree[n - 1]`.
    pub tree: Vec<Region>,
    /// Beside `tree`: the branches that give a region what its parent's label lacks.
    guards: Vec<Vec<u32>>,
    /// For each instruction, and the exit.
    pub around: Vec<u32>,
}

/// A region that may yet turn out to have its parent's label.
struct Draft {
    label: Label,
    guards: Vec<u32>,
    junction: u32,
    parent: Option<usize>,
    /// A shortcut towards the outermost draft around it.
    outer: usize,
}

struct Builder<'b> {
    body: &'b Body,
    tree: &'b Postdominators,
    drafts: Vec<Draft>,
    owners: Vec<Option<usize>>,
}

impl Regions {
    /// `labels` starts with the environment of each instruction.
    pub fn new(
        body: &Body,
        tree: &Postdominators,
        context: Label,
        labels: &[Label],
        choice: Choice,
    ) -> Regions {
        let label = |at: u32| labels[at as usize];
        let mut branches: Vec<(u32, u32)> = (0..body.exit())
            .filter(|&at| is_branch(body.code[at as usize]) && label(at) != context)
            .map(|at| (at, tree.junction(body, at)))
            .collect();
        if choice == Choice::Last {
            branches.reverse();
        }
        branches.sort_by_key(|&(at, junction)| {
            Reverse((label(at).bits().count_ones(), tree[junction].tree, tree[junction].depth))
        });
        let mut builder =
            Builder { body, tree, drafts: Vec::new(), owners: vec![None; body.code.len() + 1] };
        for (branch, junction) in branches {
            let owner = builder.owners[branch as usize];
            let draft = owner.unwrap_or_else(|| builder.flood(branch, junction));
            let draft = &mut builder.drafts[draft];
            if !label(branch).flows_to(draft.label) {
                draft.label |= label(branch);
                draft.guards.push(branch);
            }
        }
        builder.finish(context)
    }

    pub fn label(&self, at: u32) -> Option<Label> {
        self.chain(at).next().map(|index| self.tree[index].label)
    }

    /// The branches from which the regions around an instruction have their labels.
    pub fn guards(&self, at: u32) -> impl Iterator<Item = u32> {
        self.chain(at).flat_map(|index| self.guards[index].iter().copied())
    }

    fn chain(&self, at: u32) -> impl Iterator<Item = usize> {
        let index = |region: u32| (region as usize).checked_sub(1);
        std::iter::successors(index(self.around[at as usize]), move |&it| {
            index(self.tree[it].parent)
        })
    }
}

impl Builder<'_> {
    fn flood(&mut self, branch: u32, mut junction: u32) -> usize {
        let new = self.drafts.len();
        let (label, guards) = (Label::EMPTY, Vec::new());
        self.drafts.push(Draft { label, guards, junction, parent: None, outer: new });
        self.owners[branch as usize] = Some(new);
        let mut pending: Vec<u32> = self.body.successors(branch).collect();
        while let Some(at) = pending.pop() {
            match self.owners[at as usize].map(|owner| self.outermost(owner)) {
                _ if at == junction => {}
                None => {
                    self.owners[at as usize] = Some(new);
                    pending.extend(self.body.successors(at));
                }
                Some(met) if met == new => {}
                Some(met) => {
                    let met = &mut self.drafts[met];
                    (met.parent, met.outer) = (Some(new), new);
                    pending.extend([junction, met.junction]);
                    junction = self.tree.meet(junction, met.junction);
                }
            }
        }
        self.drafts[new].junction = junction;
        new
    }

    fn outermost(&mut self, mut draft: usize) -> usize {
        while self.drafts[draft].outer != draft {
            let further = self.drafts[self.drafts[draft].outer].outer;
            self.drafts[draft].outer = further;
            draft = further;
        }
        draft
    }

    /// Gives each draft its parent's label too, and dissolves it in its parent if that is all it has.
    fn finish(mut self, context: Label) -> Regions {
        let mut kept: Vec<Option<usize>> = vec![None; self.drafts.len()];
        for index in (0..self.drafts.len()).rev() {
            let parent = self.drafts[index].parent.and_then(|parent| kept[parent]);
            let outer = parent.map_or(context, |parent| self.drafts[parent].label);
            let draft = &mut self.drafts[index];
            (draft.parent, draft.label) = (parent, draft.label | outer);
            kept[index] = if draft.label == outer { parent } else { Some(index) };
        }
        let (mut regions, mut numbers) = (Regions::default(), vec![0; self.drafts.len()]);
        for owner in &self.owners {
            let number = self.number(owner.and_then(|it| kept[it]), &mut numbers, &mut regions);
            regions.around.push(number);
        }
        regions
    }

    /// Regions are numbered as the code comes to them, parents first. They nest at most 64 deep.
    fn number(&self, index: Option<usize>, numbers: &mut [u32], regions: &mut Regions) -> u32 {
        let Some(index) = index else { return 0 };
        if numbers[index] == 0 {
            let Draft { label, junction, parent, ref guards, .. } = self.drafts[index];
            let parent = self.number(parent, numbers, regions);
            regions.tree.push(Region { parent, label, junction });
            regions.guards.push(guards.clone());
            numbers[index] = regions.tree.len() as u32;
        }
        numbers[index]
    }
}
