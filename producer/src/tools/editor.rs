//! What an editor asks about a place. The answers come from whatever parses, errors or not.

use stanch_certificate::Label;

use crate::driver;
use crate::flow::labels::graph::{Cause, Node};
use crate::flow::labels::{Analysis, Discipline};
use crate::front::imports;
use crate::front::resolve::{self, Purpose, Resolved};
use crate::ir::options::Options;
use crate::ir::source::{FileId, Source, Span};
use crate::ir::tree::{self, ExprKind, Origin, Program};

fn holds(span: Span, offset: u32) -> bool {
    span.file == FileId::MAIN && (span.start..=span.end).contains(&offset)
}

/// The name at an offset, and its declaration.
fn name_at(resolved: &Resolved, offset: u32) -> Option<(Span, Span)> {
    let named = resolved.program.vars.values().filter(|var| !var.name.is_empty());
    let all = resolved.uses.iter().copied().chain(named.map(|var| (var.span, var.span)));
    all.filter(|(name, _)| holds(*name, offset)).min_by_key(|(name, _)| name.end - name.start)
}

/// Where the name or the import at an offset is declared.
pub fn definition(source: &Source, offset: u32) -> Option<(Source, Span)> {
    let find = |files: &mut _| {
        let units = imports::load(files).value;
        let import = units[0].imports.values().find(|(_, span)| holds(*span, offset));
        let file = import.map(|&(unit, _)| Span { file: units[unit].file, start: 0, end: 0 });
        let declared = file
            .or_else(|| Some(name_at(&resolve::resolve(&units, Purpose::Check).value, offset)?.1));
        Ok(declared
            .filter(|span| span.file != FileId::default())
            .map(|span| (files[span.file].clone(), span)))
    };
    driver::run(source, find).ok()?
}

/// The variable at an offset, with its type and the label that it has there.
pub fn hover(source: &Source, offset: u32) -> Option<(Span, String)> {
    let describe = |files: &mut _| {
        let partial = resolve::resolve(&imports::load(files).value, Purpose::Check);
        let Some((name, declared)) = name_at(&partial.value, offset) else { return Ok(None) };
        let Resolved { program: written, main, .. } = partial.value;
        let Some(var) =
            written.vars.values().find(|var| var.span == declared && !var.name.is_empty())
        else {
            return Ok(None);
        };
        let is_recursive = partial.errors.iter().any(|error| error.code() == "recursion");
        let program = driver::read(files, &Options::default()).ok().or_else(|| {
            let mut program = written.clone();
            program.keep_reached(main.filter(|_| !is_recursive)?);
            Some(program)
        });
        let is_table = matches!(var.shape, tree::Shape::Table(_)).then_some(Label::EMPTY);
        let is_port_itself = name == declared && matches!(var.origin, Origin::Port(_));
        let found = program
            .filter(|_| !is_port_itself)
            .and_then(|program| label_at(&program, declared, offset));
        let label = found.or(var.fixed_label()).or(is_table);

        let length = if var.shape == tree::Shape::Scalar {
            String::new()
        } else {
            format!("[{}]", var.shape.length().map(|len| len.to_string()).unwrap_or_default())
        };
        let element = var.element.map(|element| format!("{element} ")).unwrap_or_default();
        let shown =
            label.map_or("its label is inferred at each call".into(), |label| written.show(label));
        let mut words = format!("{}{length}: {element}{shown}", var.name);
        if let Some(bound) = var.fixed_label().filter(|&bound| Some(bound) != label) {
            words += &format!(" here, and declared {}", written.show(bound));
        }
        Ok(Some((name, words)))
    };
    driver::run(source, describe).ok()?
}

/// The label under flow typing of a variable where it is named, joined over all calls.
fn label_at(program: &Program, declared: Span, offset: u32) -> Option<Label> {
    let analysis = Analysis::new(program, Discipline::Flow).ok()?;
    let mut labels = Vec::new();
    for (proc, graph) in &analysis.graphs {
        let is_its = |node: &Node| {
            graph
                .var(*node)
                .is_some_and(|var| program[var].span == declared && !program[var].name.is_empty())
        };
        let (mut reads, mut writes) = (Vec::new(), Vec::new());
        tree::walk(&graph.body, &mut |stmt| {
            writes.extend(stmt.target().filter(|_| holds(stmt.span, offset)).filter(is_its));
            for expr in stmt.exprs() {
                expr.walk(&mut |part| match part.kind {
                    ExprKind::Var(node) | ExprKind::Index(node, ..)
                        if holds(part.span, offset) && is_its(&node) =>
                    {
                        reads.push(node)
                    }
                    _ => {}
                });
            }
        });
        // The start of a statement names what it writes, even if it reads that too.
        let mut starts = false;
        tree::walk(&graph.body, &mut |stmt| {
            let name = stmt
                .target()
                .filter(is_its)
                .and_then(|node| graph.var(node))
                .map(|var| program[var].name.len() as u32);
            starts |= name
                .is_some_and(|len| holds(Span { end: stmt.span.start + len, ..stmt.span }, offset));
        });
        let mut nodes = if reads.is_empty() || starts { writes } else { reads };
        if nodes.is_empty() {
            // A parameter or a global as it is declared, or an array as an argument.
            let all = graph.nodes.keys().filter(is_its);
            let is_param = |node: &Node| graph.params.contains(node);
            nodes.extend(all.filter(|node| {
                is_param(node)
                    || holds(declared, offset)
                    || graph[*node].cause == Cause::Entry && graph[*node].is_kept
            }));
            labels.extend(nodes.drain(..).map(|node| (false, analysis.label(proc, node))));
        }
        labels.extend(nodes.into_iter().map(|node| (true, analysis.label(proc, node))));
    }
    let is_exact = labels.iter().any(|it| it.0);
    labels.into_iter().filter(|it| it.0 == is_exact).map(|it| it.1).reduce(|a, b| a | b)
}
