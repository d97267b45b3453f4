//! The label of each value and store in some instances, as typing finds them in their [`sketch`].

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use smallvec::{SmallVec, smallvec};
use stanch_certificate::Label;

use super::sketch::{self, Cells, Sketch, Use, Watch};
use crate::flow::labels::graph::{Formal, Slot};
use crate::flow::labels::{Analysis, Discipline};
use crate::front::wasm::code::{AccessId, ProbeId};
use crate::front::wasm::facts::{Instance, InstanceId, Part, Read, Seen};
use crate::front::wasm::{Given, Site};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, Program, StmtKind, VarId};

pub type Instances = PrimaryMap<InstanceId, Instance>;
/// Something for each piece of an access. Most have one.
pub type Pieces<T> = SmallVec<[T; 1]>;

/// The labels of a call's context and of its arguments.
pub struct CallLabels {
    pub context: Label,
    pub args: Vec<Label>,
}

/// The labels that some calls give to a library.
#[derive(Clone)]
pub struct Seeds {
    pub roots: Vec<Root>,
    /// By their addresses.
    pub arrays: BTreeMap<u32, Label>,
    /// The place to blame for a limit.
    span: Span,
}

/// The instance with which a call starts, and the labels of the numbers that it is given.
#[derive(Clone)]
pub struct Root {
    pub instance: InstanceId,
    context: Label,
    args: Vec<Label>,
}

pub struct Flows {
    pub instances: PrimaryMap<InstanceId, InstanceFlows>,
    /// The arrays that are passed, by their addresses.
    pub arrays: BTreeMap<u32, Label>,
    /// About how many steps it took to find them.
    pub work: u64,
}

pub struct InstanceFlows {
    pub context: Label,
    pub params: Vec<Label>,
    pub result: Label,
    /// What each probe's label would be if it were not replaced by a constant. One that is not watched has
    /// the least.
    pub probes: PrimaryMap<ProbeId, Label>,
    pub uses: PrimaryMap<ProbeId, Use>,
    /// For each access, what it stores in each piece.
    pub stored: PrimaryMap<AccessId, Pieces<Label>>,
    /// Whether each access is a load whose value is used.
    pub is_loaded: PrimaryMap<AccessId, bool>,
}

impl Seeds {
    pub fn new(span: Span) -> Seeds {
        Seeds { roots: Vec::new(), arrays: BTreeMap::new(), span }
    }

    pub fn add_call(
        &mut self,
        instance: InstanceId,
        site: &Site,
        supplied: &CallLabels,
        program: &Program,
    ) {
        let mut args = Vec::new();
        for (passed, &label) in site.args.iter().zip(&supplied.args) {
            // An array's label is that of its contents. Its address is a constant.
            if let Given::Array(array) = passed.given {
                *self.arrays.entry(program[array].address).or_insert(Label::EMPTY) |= label;
            }
            args.push(if matches!(passed.given, Given::AtMost(_)) { label } else { Label::EMPTY });
        }
        self.roots.push(Root { instance, context: supplied.context, args });
    }
}

impl Flows {
    pub fn new(instances: &Instances, seeds: &Seeds, watch: Watch) -> Result<Flows, Diagnostic> {
        let mut sketch = Sketch::new(instances, watch);
        for root in &seeds.roots {
            sketch.seed_call(root.instance, root.context, &root.args);
        }
        for (&address, &label) in &seeds.arrays {
            sketch.seed_array(address, label);
        }
        let sketch::Finished { program, cells, arrays, probes } = sketch.finish(seeds.span);
        let analysis = Analysis::new(&program, Discipline::Flow)?;
        let main = program.main();
        let graph = &analysis.graphs[main];

        // A cell that no statement names has no node, and so the least label.
        let mut labels: SecondaryMap<VarId, Label> = SecondaryMap::with_default(Label::EMPTY);
        for &(formal, node) in graph.formals.values() {
            if let Formal::Global(Slot::Var(cell)) = formal {
                labels[cell] = analysis.label(main, node);
            }
        }
        let mut flows = Flows {
            instances: cells.into_iter().map(|(_, it)| InstanceFlows::new(it, &labels)).collect(),
            arrays: arrays.into_iter().map(|(address, cell)| (address, labels[cell])).collect(),
            work: graph.size() as u64,
        };
        tree::walk(&graph.body, &mut |stmt| {
            if let StmtKind::Assert(watched) = &stmt.kind {
                let (instance, probe) = probes[stmt.id()].expect("each `assert` is a probe's");
                flows.instances[instance].probes[probe] |= analysis.label_of(main, watched);
            }
        });
        Ok(flows)
    }

    /// All that the branches, addresses and divisions of the lifted code will depend on.
    pub fn timing(&self, instances: &Instances) -> Label {
        let mut timing = Label::EMPTY;
        for (id, flows) in &self.instances {
            for (probe, &seen) in &instances[id].probes {
                if seen == Seen::Varies && flows.uses[probe] == Use::Timed {
                    timing |= flows.probes[probe];
                }
            }
        }
        timing
    }

    /// For each piece that a load or a copy reads from the module's memory, the label of all that may
    /// be there. It has none if no store reaches it.
    pub fn read_by(
        &self,
        instances: &Instances,
        reader: InstanceId,
        access: AccessId,
        part: &Part,
    ) -> Pieces<Option<Label>> {
        let access = &instances[reader].accesses[access];
        // The call writes the memory's first contents, under its own context.
        let initial =
            if part.initial.is_empty() { Label::EMPTY } else { self.instances[reader].context };
        let mut labels: Pieces<_> = smallvec![None; access.pieces()];
        for &Read { piece, writer } in &part.reads {
            let store = &instances[writer.instance].accesses[writer.access];
            let stored = &self.instances[writer.instance].stored[writer.access];
            *labels[access.piece(piece)].get_or_insert(initial) |=
                stored[store.piece(writer.piece)];
        }
        labels
    }
}

impl InstanceFlows {
    fn new(cells: Cells, labels: &SecondaryMap<VarId, Label>) -> InstanceFlows {
        let label = |cell: &Option<VarId>| cell.map_or(Label::EMPTY, |cell| labels[cell]);
        InstanceFlows {
            context: labels[cells.context],
            params: cells.params.iter().map(|&cell| labels[cell]).collect(),
            result: labels[cells.result],
            probes: cells.uses.keys().map(|_| Label::EMPTY).collect(),
            uses: cells.uses,
            stored: cells.stored.values().map(|it| it.iter().map(label).collect()).collect(),
            is_loaded: cells.is_loaded,
        }
    }
}
