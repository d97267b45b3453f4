//! What an editor asks about a place. The answers come from whatever parses, errors or not.

use stanch_certificate::Label;

use crate::driver;
use crate::flow::labels::graph::{Cause, Graph, Node};
use crate::flow::labels::{Analysis, Discipline};
use crate::flow::recursion;
use crate::front::imports::{self, UnitId};
use crate::front::resolve::{self, Purpose, Resolved, Use};
use crate::ir::diagnostic::Partial;
use crate::ir::options::Options;
use crate::ir::source::{FileId, Files, Source, Span};
use crate::ir::tree::{self, ExprKind, Origin, Program, Shape, Var};

/// Whether a cursor at `offset` in the main file touches the span.
fn holds(span: Span, offset: u32) -> bool {
    span.file == FileId::MAIN && (span.start..=span.end).contains(&offset)
}

fn named_vars(program: &Program) -> impl Iterator<Item = &Var> {
    program.vars.values().filter(|var| !var.name.is_empty())
}

/// The name at an offset, which may be a variable's declaration itself.
fn name_at(resolved: &Resolved, offset: u32) -> Option<Use> {
    let declarations =
        named_vars(&resolved.program).map(|var| Use { span: var.span, declared: var.span });
    let names = resolved.uses.iter().copied().chain(declarations);
    names.filter(|name| holds(name.span, offset)).min_by_key(|name| name.span.range().len())
}

/// Where the name or the import at an offset is declared.
pub fn definition(source: &Source, offset: u32) -> Option<(Source, Span)> {
    driver::run(source, |files| Ok(find_definition(files, offset))).ok()?
}

fn find_definition(files: &mut Files, offset: u32) -> Option<(Source, Span)> {
    let units = imports::load(files).value;
    let import = units[UnitId::MAIN].imports.values().find(|import| holds(import.span, offset));
    let declared = match import {
        Some(import) => Span { file: units[import.unit].file, start: 0, end: 0 },
        None => name_at(&resolve::resolve(&units, Purpose::Check).value, offset)?.declared,
    };
    // A library has no text to go to.
    (declared.file != FileId::default()).then(|| (files[declared.file].clone(), declared))
}

/// The variable at an offset, with its type and the label that it has there.
pub fn hover(source: &Source, offset: u32) -> Option<(Span, String)> {
    driver::run(source, |files| Ok(describe_variable(files, offset))).ok()?
}

fn describe_variable(files: &mut Files, offset: u32) -> Option<(Span, String)> {
    let resolved = resolve::resolve(&imports::load(files).value, Purpose::Check);
    let written = &resolved.value.program;
    let name = name_at(&resolved.value, offset)?;
    let var = named_vars(written).find(|var| var.span == name.declared)?;

    if var.origin == Origin::Entry {
        return Some((name.span, format!("{}: an entry, whose calls every level sees", var.name)));
    }

    let is_port_itself = name.span == name.declared && matches!(var.origin, Origin::Port(_));
    let mut label = None;
    if !is_port_itself && let Some(program) = typable(files, &resolved) {
        label = Query { program: &program, declared: name.declared, offset }.label();
    }
    label = label.or(var.fixed_label());
    if matches!(var.shape, Shape::Table(_)) {
        label = label.or(Some(Label::EMPTY));
    }

    let mut words = var.name.clone();
    words += &match var.shape.length() {
        Some(len) => format!("[{len}]: "),
        None if var.shape == Shape::Reference => "[]: ".to_owned(),
        None => ": ".to_owned(),
    };
    if let Some(element) = var.element {
        words += &format!("{element} ");
    }
    words += &match label {
        Some(label) => written.show(label),
        None => "its label is inferred at each call".to_owned(),
    };
    if let Some(bound) = var.fixed_label()
        && Some(bound) != label
    {
        words += &format!(" here, and declared {}", written.show(bound));
    }
    Some((name.span, words))
}

/// The program as it is built, or else as much of it as has been resolved.
fn typable(files: &mut Files, resolved: &Partial<Resolved>) -> Option<Program> {
    if let Ok(program) = driver::read(files, &Options::default()) {
        return Some(program);
    } else if resolved.errors.iter().any(|error| error.code() == "recursion") {
        return None;
    }
    let mut program = resolved.value.program.clone();
    recursion::remove(&mut program).ok()?;
    program.keep_reached(resolved.value.main?);
    Some(program)
}

/// Asks for the label of a variable where the cursor is.
struct Query<'p> {
    program: &'p Program,
    /// Where the variable is declared. Linking may have made several from one declaration.
    declared: Span,
    offset: u32,
}

impl Query<'_> {
    /// The label under flow typing, joined over all calls.
    fn label(&self) -> Option<Label> {
        let analysis = Analysis::new(self.program, Discipline::Flow).ok()?;
        let joined = |versions: fn(&Self, &Graph) -> Vec<Node>| {
            let mut all = None;
            for (proc, graph) in &analysis.graphs {
                for version in versions(self, graph) {
                    *all.get_or_insert(Label::EMPTY) |= analysis.label(proc, version);
                }
            }
            all
        };
        joined(Query::versions_in_code).or_else(|| joined(Query::versions_as_declared))
    }

    /// The variable, if this is one of its versions.
    fn variable(&self, graph: &Graph, node: Node) -> Option<&Var> {
        let var = &self.program[graph.var(node)?];
        (var.span == self.declared && !var.name.is_empty()).then_some(var)
    }

    /// The versions that the code under the cursor reads or writes.
    fn versions_in_code(&self, graph: &Graph) -> Vec<Node> {
        let mut reads = Vec::new();
        let mut writes = Vec::new();
        // The start of a statement names what it writes, even if it reads that too.
        let mut is_at_target = false;
        tree::walk(&graph.body, &mut |stmt| {
            if let Some(target) = stmt.target()
                && let Some(var) = self.variable(graph, target)
            {
                if holds(stmt.span, self.offset) {
                    writes.push(target);
                }
                let name = Span { end: stmt.span.start + var.name.len() as u32, ..stmt.span };
                is_at_target |= holds(name, self.offset);
            }
            for expr in stmt.exprs() {
                expr.walk(&mut |part| {
                    if let ExprKind::Var(node) | ExprKind::Index(node, ..) = part.kind
                        && holds(part.span, self.offset)
                        && self.variable(graph, node).is_some()
                    {
                        reads.push(node);
                    }
                });
            }
        });
        if reads.is_empty() || is_at_target { writes } else { reads }
    }

    /// Those of a parameter or a global as it is declared, or of an array as an argument.
    fn versions_as_declared(&self, graph: &Graph) -> Vec<Node> {
        let is_meant = |&node: &Node| {
            let is_only_version = graph[node].cause == Cause::Entry && graph[node].is_kept;
            self.variable(graph, node).is_some()
                && (graph.params.contains(&node)
                    || holds(self.declared, self.offset)
                    || is_only_version)
        };
        graph.nodes.keys().filter(is_meant).collect()
    }
}
