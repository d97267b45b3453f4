//! Makes a failing program small, by cutting its text along its syntax tree.

use std::ops::Range;

use stanchc::front::syntax::ast::{Expr, ExprKind, Item, Stmt, StmtKind};

/// Replaces a range of the text.
type Edit = (Range<usize>, String);

/// A well-formed program that still `fails`, and that no one edit makes shorter.
pub fn shrink(text: &str, fails: impl Fn(&str) -> bool) -> String {
    let is_well_formed = |text: &str| crate::harness::is_well_formed(text);
    let mut text = text.to_owned();
    loop {
        let (before, mut next) = (text.len(), 0);
        let mut candidates = edits(&text);
        while let Some((range, replacement)) = candidates.get(next) {
            let cut = [&text[..range.start], replacement, &text[range.end..]].concat();
            if cut.len() < text.len() && is_well_formed(&cut) && fails(&cut) {
                candidates = edits(&cut);
                text = cut;
            } else {
                next += 1;
            }
        }
        if text.len() == before {
            return text;
        }
    }
}

/// Large cuts first. Each declaration is taken to stand on one line.
fn edits(text: &str) -> Vec<Edit> {
    let mut found = Edits { text, statements: Vec::new(), expressions: Vec::new() };
    let mut items = Vec::new();
    for item in crate::harness::parse(text).unwrap_or_default().iter().rev() {
        let (Item::Proc(proc) | Item::Entry(proc)) = item else { continue };
        let keyword = if matches!(item, Item::Entry(_)) { "entry" } else { "proc" };
        let name = proc.name.span.start as usize;
        if let (Some(start), Some(end)) = (text[..name].rfind(keyword), text[name..].find("\n}")) {
            items.push((start..name + end + 2, String::new()));
        }
        found.block(&proc.body);
    }
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        if line.trim().is_empty()
            || !line.starts_with([' ', 'p', '}']) && !line.starts_with("entry")
        {
            items.push((start..start + line.len(), String::new()));
        }
        start += line.len();
    }
    [found.statements, items, found.expressions].concat()
}

struct Edits<'t> {
    text: &'t str,
    statements: Vec<Edit>,
    expressions: Vec<Edit>,
}

impl Edits<'_> {
    /// A statement's span leaves out its `;`.
    fn end(&self, stmt: &Stmt) -> usize {
        let end = stmt.span.end as usize;
        end + usize::from(self.text[end..].starts_with(';'))
    }

    fn block(&mut self, block: &[Stmt]) {
        for stmt in block.iter().rev() {
            let line_start = self.text[..stmt.span.start as usize].trim_end().len();
            self.statements.push((line_start..self.end(stmt), String::new()));
            let (exprs, blocks): (Vec<&Expr>, Vec<&Vec<Stmt>>) = match &stmt.kind {
                StmtKind::Var(var) => (var.value.iter().collect(), vec![]),
                StmtKind::Assign { index, value, .. } => {
                    (index.iter().chain([value]).collect(), vec![])
                }
                StmtKind::Bracketed { value, .. } | StmtKind::Call(value) => (vec![value], vec![]),
                StmtKind::Return(value) => (value.iter().collect(), vec![]),
                StmtKind::If { guard, then, otherwise } => (vec![guard], vec![then, otherwise]),
                StmtKind::While { guard, body } => (vec![guard], vec![body]),
                StmtKind::For { from, to, body, .. } => (vec![from, to], vec![body]),
                StmtKind::Break(_) | StmtKind::Continue(_) => (vec![], vec![]),
                StmtKind::Block(body) | StmtKind::Oblivious(body) => (vec![], vec![body]),
                StmtKind::Within(within) => (vec![], vec![&within.body]),
                StmtKind::Named(_, inner) => {
                    self.block(std::slice::from_ref(inner));
                    continue;
                }
            };
            for inner in blocks {
                if let (Some(first), Some(last)) = (inner.first(), inner.last()) {
                    let inside = &self.text[first.span.start as usize..self.end(last)];
                    self.statements.push((stmt.span.range(), inside.replace("\n    ", "\n")));
                }
                self.block(inner);
            }
            exprs.into_iter().for_each(|expr| self.expression(expr));
        }
    }

    fn expression(&mut self, expr: &Expr) {
        let parts: Vec<&Expr> = match &expr.kind {
            ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Name(_) | ExprKind::Text(_) => vec![],
            ExprKind::Index(_, part) | ExprKind::Unary(_, part) => vec![part],
            ExprKind::Binary(_, a, b) | ExprKind::And(a, b) | ExprKind::Or(a, b) => vec![a, b],
            ExprKind::Within(within) => return self.block(&within.body),
            ExprKind::Call(_, args) => args.iter().collect(),
        };
        let smaller =
            ["0", "1"].into_iter().chain(parts.iter().map(|part| &self.text[part.span.range()]));
        self.expressions.extend(smaller.map(|text| (expr.span.range(), text.to_owned())));
        parts.into_iter().for_each(|part| self.expression(part));
    }
}
