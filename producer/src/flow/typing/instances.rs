//! Hunt and Sands' translation to fixed labels: a copy of each variable for each label that it takes,
//! and of each procedure for each way in which it is called.
//!
//! Their Table 4 moves values between copies where paths meet. After an exit under a secret such a
//! move would itself be an illegal flow, so here each assignment at once writes every copy from
//! which its value may be read.

use std::collections::VecDeque;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Label;

use crate::flow::labels::graph::{
    CallSite, EffectId, Formal, Graph, Labels, Node, PortVersions, Supplied,
};
use crate::flow::neighbours::Neighbours;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::fixed::{self, Duration, Expr};
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{self, Assignment, Block, ExprKind, Origin, ProcId, Shape, Stmt, StmtKind};

/// Translates a program whose demands all hold. `formals` are the labels of `main`'s. The caller
/// fills in the levels, the gates, `timing` and `ending`.
pub fn translate(
    program: &tree::Program,
    graphs: &PrimaryMap<ProcId, Graph>,
    formals: Supplied,
) -> Result<fixed::Program, Diagnostic> {
    let mut translation = Translation {
        program,
        graphs,
        core: fixed::Program::default(),
        instances: FxHashMap::default(),
        shared: FxHashMap::default(),
        started: 0,
        size: 0,
    };
    translation.instance(Call { proc: program.main(), formals, arrays: Vec::new() })?;
    for entry in program.entries() {
        let input = translation.shared_copy(entry, Label::EMPTY);
        translation.core.entries.push(input);
    }
    translation.core.separate_entries();
    translation.core.number_statements();
    Ok(translation.core)
}

/// All that a copy of a procedure depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Call {
    proc: ProcId,
    formals: Supplied,
    arrays: Vec<fixed::VarId>,
}

type Copies = FxHashMap<(tree::VarId, Label), fixed::VarId>;

struct Translation<'p> {
    program: &'p tree::Program,
    graphs: &'p PrimaryMap<ProcId, Graph>,
    core: fixed::Program,
    instances: FxHashMap<Call, ProcId>,
    /// The copies that are not one procedure's own.
    shared: Copies,
    started: usize,
    size: usize,
}

/// One copy of a procedure, being made.
struct Instance<'t, 'p> {
    translation: &'t mut Translation<'p>,
    graph: &'p Graph,
    labels: Labels,
    /// For each version, the labels other than its own under which its value may be read.
    wanted: FxHashMap<Node, Vec<Label>>,
    locals: Copies,
    references: FxHashMap<Node, fixed::VarId>,
    /// The call sites still to come, in the order of the code, each with the copy that it calls.
    sites: VecDeque<(&'p CallSite, ProcId)>,
}

impl<'p> Translation<'p> {
    fn instance(&mut self, call: Call) -> Result<ProcId, Diagnostic> {
        if let Some(&index) = self.instances.get(&call) {
            return Ok(index);
        }
        let (proc, graph) = (&self.program.procs[call.proc], &self.graphs[call.proc]);
        self.count(proc, graph)?;
        let is_array = |param: &tree::VarId| self.program[*param].shape == Shape::Reference;
        let (arrays, scalars): (Vec<_>, Vec<_>) =
            proc.params.iter().zip(&graph.params).partition(|(param, _)| is_array(param));
        let labels = graph.solve(&call.formals);
        let mut instance = Instance {
            graph,
            wanted: wanted(graph, &labels),
            labels,
            locals: Copies::default(),
            references: arrays
                .into_iter()
                .map(|(_, &version)| version)
                .zip(call.arrays.iter().copied())
                .collect(),
            sites: VecDeque::new(),
            translation: self,
        };
        for site in graph.calls.values() {
            let formals = site.actuals.values().map(|&actual| instance.label(actual)).collect();
            let arrays = site.arrays.iter().map(|&array| instance.own(array)).collect();
            let callee =
                instance.translation.instance(Call { proc: site.callee, formals, arrays })?;
            instance.sites.push_back((site, callee));
        }
        let params: Vec<Node> = scalars.into_iter().map(|(_, &version)| version).collect();
        let procedure = instance.procedure(call.proc, &params);
        let id = ProcId::new(self.core.procedures.len());
        self.core.procedures.push(procedure);
        self.instances.insert(call, id);
        Ok(id)
    }

    fn shared_copy(&mut self, id: tree::VarId, label: Label) -> fixed::VarId {
        *self
            .shared
            .entry((id, label))
            .or_insert_with(|| declare(&self.program[id], label, &mut self.core))
    }

    fn count(&mut self, proc: &tree::Proc, graph: &Graph) -> Result<(), Diagnostic> {
        self.started += 1;
        self.size += graph.nodes.len();
        let message = if self.started > limits::INSTANCES {
            format!("the program needs more than {} copies of procedures", limits::INSTANCES)
        } else if self.size > limits::STATEMENTS {
            format!(
                "with a copy of each procedure for each use, the program has more than {} parts",
                limits::STATEMENTS
            )
        } else {
            return Ok(());
        };
        let error =
            Diagnostic::mistake("limit", proc.span, message).label("reached while copying this");
        Err(error.note("a procedure is copied for each context, labels and array arguments that it is called with"))
    }
}

fn is_local(var: &tree::Var) -> bool {
    var.shape == Shape::Scalar && !var.is_global() && var.origin != Origin::Case
}

/// Adds a copy of a variable.
fn declare(var: &tree::Var, label: Label, core: &mut fixed::Program) -> fixed::VarId {
    let duration = match var.origin {
        Origin::Static => Duration::Static,
        Origin::Param | Origin::Local | Origin::Counter => Duration::Block,
        _ => Duration::Run,
    };
    core.variables.push(fixed::Variable {
        name: if var.name.is_empty() { "t" } else { &var.name }.to_owned(),
        label,
        shape: var.shape.clone(),
        element: var.element_type(),
        is_word: var.is_word,
        address: var.address,
        is_local: is_local(var),
        duration,
    });
    fixed::VarId(core.variables.len() as u32 - 1)
}

/// Follows each version that is read back through the merges, to the assignments that supply it.
fn wanted(graph: &Graph, labels: &Labels) -> FxHashMap<Node, Vec<Label>> {
    let mut wanted: FxHashMap<Node, Vec<Label>> = FxHashMap::default();
    if graph.merges.is_empty() {
        return wanted;
    }
    let merged_from =
        Neighbours::new(labels.len(), graph.merges.iter().map(|&(from, to)| (to, from)));
    let used = labels.keys().filter(|&node| graph[node].is_used);
    let mut pending: Vec<(Node, Label)> = used.map(|node| (node, labels[node])).collect();
    let mut seen: FxHashSet<(Node, Label)> = pending.iter().copied().collect();
    while let Some((version, label)) = pending.pop() {
        wanted.entry(version).or_default().push(label);
        pending.extend(
            merged_from
                .of(version)
                .iter()
                .map(|&from| (from, label))
                .filter(|&pair| seen.insert(pair)),
        );
    }
    wanted
}

impl Instance<'_, '_> {
    fn procedure(mut self, id: ProcId, params: &[Node]) -> fixed::Procedure {
        let (graph, program) = (self.graph, self.translation.program);
        let mut body = Vec::new();
        let proc = &program.procs[id];
        let mut given = params.to_vec();
        if id == program.main() {
            for ((var, kind), &PortVersions { first, last }) in
                program.ports().into_iter().zip(&graph.ports)
            {
                let (input, output) = (
                    kind.is_input().then(|| self.own(first)),
                    kind.is_output().then(|| self.own(last)),
                );
                self.translation.core.ports.push(fixed::Port {
                    name: program[var].name.clone(),
                    input,
                    output,
                });
                // Every other global is zero in all its copies.
                given.extend(input.map(|_| first));
            }
        } else {
            given.extend(
                graph
                    .formals
                    .values()
                    .filter(|(formal, _)| matches!(formal, Formal::Global(_)))
                    .map(|&(_, node)| node),
            );
        }
        given.into_iter().for_each(|version| self.spread(version, proc.span, &mut body));
        body.extend(self.block(&graph.body));
        fixed::Procedure {
            name: proc.name.clone(),
            context: self.label(graph.context()),
            is_inner: false,
            params: params.iter().map(|&param| self.own(param)).collect(),
            result: proc.has_result.then(|| self.label(graph.effects[EffectId::RESULT].node)),
            body,
        }
    }

    fn label(&self, node: Node) -> Label {
        self.labels[node]
    }

    /// The copy from which a version is read.
    fn own(&mut self, version: Node) -> fixed::VarId {
        self.references
            .get(&version)
            .copied()
            .unwrap_or_else(|| self.copy(version, self.label(version)))
    }

    fn copy(&mut self, version: Node, label: Label) -> fixed::VarId {
        let id = self.graph.var(version).expect("only versions of variables have copies");
        let var = &self.translation.program[id];
        if !is_local(var) {
            return self.translation.shared_copy(id, label);
        }
        *self
            .locals
            .entry((id, label))
            .or_insert_with(|| declare(var, label, &mut self.translation.core))
    }

    /// Moves a version from its own copy to the others that want it.
    fn spread(&mut self, version: Node, span: Span, out: &mut fixed::Block) {
        let Some(labels) = self.wanted.get(&version).cloned() else { return };
        for label in labels {
            if label != self.label(version) {
                let (copy, value) = (self.copy(version, label), Expr::var(self.own(version), span));
                out.push(Stmt::assign(copy, value, Assignment::Plain, span));
            }
        }
    }

    fn block(&mut self, block: &Block<Node>) -> fixed::Block {
        let mut out = Vec::with_capacity(block.len());
        for stmt in block {
            let addressed = self.with_addresses(stmt);
            let (mut typed, written) = self.head(addressed.as_ref().unwrap_or(stmt));
            for expr in typed.exprs_mut() {
                expr.walk_mut(&mut |part| {
                    if let ExprKind::Len(array) = part.kind {
                        let len = self.translation.core[array].shape.length();
                        part.kind = ExprKind::Int(
                            len.expect("each copy of a procedure knows its arrays").into(),
                        );
                    }
                });
            }
            for (inner, template) in typed.blocks_mut().into_iter().zip(stmt.blocks()) {
                *inner = self.block(template);
            }
            out.push(typed);
            written.into_iter().for_each(|version| self.spread(version, stmt.span, &mut out));
        }
        out
    }

    /// Bytes of a parameter count from zero, and those of its argument from that array's address. Gives the
    /// statement without its blocks, if any argument has one.
    fn with_addresses(&self, stmt: &Stmt<Node>) -> Option<Stmt<Node>> {
        let core = &self.translation.core;
        if self.references.values().all(|&array| core[array].address == 0) {
            return None;
        }
        let mut head = stmt.head(&mut |version| version);
        head.add_addresses(&|version| {
            self.references.get(&version).map_or(0, |&array| core[array].address)
        });
        Some(head)
    }

    /// A statement without its blocks, and the versions that it leaves in their own copies only.
    fn head(&mut self, stmt: &Stmt<Node>) -> (fixed::Stmt, Vec<Node>) {
        if let StmtKind::Assign { target, ref value, how } = stmt.kind
            && let Some(&[only]) = self.wanted.get(&target).map(Vec::as_slice)
        {
            let (copy, value) = (self.copy(target, only), value.map(&mut |it| self.own(it)));
            return (Stmt::assign(copy, value, how, stmt.span), Vec::new());
        }
        let (mut typed, mut written) = (stmt.head(&mut |it| self.own(it)), Vec::new());
        if let StmtKind::Call { callee, .. } = &mut typed.kind {
            let (site, copy) = self.sites.pop_front().expect("each call has a site");
            (*callee, written) = (copy, site.written.clone());
        }
        written.extend(stmt.target());
        (typed, written)
    }
}
