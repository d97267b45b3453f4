//! Finds each call of a library with its arrays and its constant arguments. A procedure of the source
//! that leads to one is copied for each path of calls, since those may differ from path to path.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Element;

use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{
    self, Annotation, Assignment, Block, Expr, ExprKind, Origin, ProcId, Program, StmtKind, VarId,
};

/// A call of an external procedure, which now calls a copy that is its alone.
pub struct Site {
    pub external: usize,
    pub copy: ProcId,
    pub args: Vec<(Given, Span)>,
    pub wants_value: bool,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Given {
    /// It is global, so that lifted code can name it.
    Array(VarId),
    Constant(i64),
    /// With the greatest that it can be, as an unsigned number.
    Unknown(u64),
}

struct Finder<'f> {
    program: &'f mut Program,
    externals: &'f [ProcId],
    /// Whether each of the original procedures is external or calls one that is.
    leads: SecondaryMap<ProcId, bool>,
    copies: usize,
    sites: Vec<Site>,
}

/// Gives the calls that `main` reaches, and the copy of `main` that makes them.
pub fn find(
    program: &mut Program,
    main: ProcId,
    externals: &[ProcId],
) -> Result<(Vec<Site>, ProcId), Diagnostic> {
    let mut callers: SecondaryMap<ProcId, Vec<ProcId>> = SecondaryMap::new();
    for (caller, proc) in &program.procs {
        proc.callees().into_iter().for_each(|callee| callers[callee].push(caller));
    }
    let (mut leads, mut pending) = (SecondaryMap::new(), externals.to_vec());
    while let Some(proc) = pending.pop() {
        leads[proc] = true;
        pending.append(&mut callers[proc]);
    }
    let mut finder = Finder { program, externals, leads, copies: 0, sites: Vec::new() };
    let main = finder.copy(main, &[], Span::default())?;
    Ok((finder.sites, main))
}

impl Finder<'_> {
    fn copy(
        &mut self,
        original: ProcId,
        args: &[(Given, Span)],
        call: Span,
    ) -> Result<ProcId, Diagnostic> {
        self.copies += 1;
        if self.copies > limits::LIBRARY_CALLS {
            let message =
                format!("more than {} paths of calls lead to libraries", limits::LIBRARY_CALLS);
            return Err(Diagnostic::mistake("limit", call, message).help("use a loop"));
        }
        let mut proc = self.program.procs[original].clone();
        let (mut renamed, mut changing) = (FxHashMap::default(), FxHashSet::default());
        tree::walk(&proc.body, &mut |stmt| match stmt.kind {
            // Each copy has its own arrays, which may then have different labels.
            StmtKind::Clear(array) if !self.program[array].is_global() => {
                renamed.insert(array, self.program.add(self.program[array].clone()));
            }
            StmtKind::Assign { target, how, .. } if how != Assignment::Declaration => {
                changing.insert(target);
            }
            _ => {}
        });
        rename(&mut proc.body, &renamed);

        let params = proc.params.iter().zip(args).map(|(&param, &(given, _))| (param, given));
        let mut known: FxHashMap<_, _> =
            params.filter(|(param, _)| !changing.contains(param)).collect();
        let mut outcome = Ok(());
        tree::walk_mut(&mut proc.body, &mut |stmt| match &mut stmt.kind {
            StmtKind::Assign { target, value, .. }
                if !changing.contains(target) && !self.program[*target].is_global() =>
            {
                known.insert(*target, self.given(value, &known));
            }
            StmtKind::Call { target, callee, args } if self.leads[*callee] && outcome.is_ok() => {
                let args = args.iter().map(|arg| (self.given(arg, &known), arg.span)).collect();
                outcome = self.call(callee, args, target.is_some(), stmt.span);
            }
            _ => {}
        });
        outcome.map(|()| self.program.procs.push(proc))
    }

    fn call(
        &mut self,
        callee: &mut ProcId,
        args: Vec<(Given, Span)>,
        wants_value: bool,
        span: Span,
    ) -> Result<(), Diagnostic> {
        let external = self.externals.iter().position(|proc| proc == callee);
        *callee = self.copy(*callee, &args, span)?;
        let Some(external) = external else { return Ok(()) };
        for &(given, place) in &args {
            let Given::Array(array) = given else { continue };
            let var = &mut self.program[array];
            if !var.is_global() && matches!(var.label, Some(Annotation::Case(..))) {
                let message =
                    "a local array whose label has a condition can't be passed to a library";
                return Err(
                    Diagnostic::mistake("bad-condition", place, message).help("make it global")
                );
            } else if !var.is_global() {
                var.origin = Origin::Global;
            }
        }
        self.sites.push(Site { external, copy: *callee, args, wants_value, span });
        Ok(())
    }

    fn given(&self, expr: &Expr, known: &FxHashMap<VarId, Given>) -> Given {
        let constant =
            |expr| if let Given::Constant(it) = self.given(expr, known) { Some(it) } else { None };
        let value = match &expr.kind {
            ExprKind::Var(var) if self.program[*var].shape.length().is_some() => {
                return Given::Array(*var);
            }
            ExprKind::Var(var) => {
                return known.get(var).copied().unwrap_or(any(self.program[*var].element));
            }
            ExprKind::Int(value) => Some(*value),
            ExprKind::Len(var) => match known.get(var) {
                Some(&Given::Array(array)) => self.program[array].shape.length().map(i64::from),
                _ => None,
            },
            ExprKind::Unary(op, operand) => constant(operand).map(|it| op.apply(it)),
            ExprKind::Wrap(element, operand) => {
                return constant(operand)
                    .map_or(any(Some(*element)), |it| Given::Constant(element.wrap(it)));
            }
            ExprKind::Binary(op, pair) => {
                constant(&pair[0]).zip(constant(&pair[1])).and_then(|(a, b)| op.apply(a, b))
            }
            _ => None,
        };
        value.map_or(any(None), Given::Constant)
    }
}

/// Any value of a type.
fn any(element: Option<Element>) -> Given {
    let unsigned = element.filter(|element| !element.is_signed());
    Given::Unknown(unsigned.map_or(u64::MAX, |element| *element.range().end() as u64))
}

fn rename(block: &mut Block, names: &FxHashMap<VarId, VarId>) {
    for stmt in block {
        let mut renamed = stmt.head(&mut |var| names.get(&var).copied().unwrap_or(var));
        for (to, from) in renamed.blocks_mut().into_iter().zip(stmt.blocks_mut()) {
            rename(from, names);
            *to = std::mem::take(from);
        }
        *stmt = renamed;
    }
}

/// The bytes that an array takes.
pub fn size(program: &Program, array: VarId) -> u64 {
    let var = &program[array];
    u64::from(var.shape.length().unwrap_or(0)) * u64::from(var.element.unwrap_or_default().size())
}
