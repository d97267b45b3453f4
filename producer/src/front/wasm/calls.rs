//! Finds each call of a library with its arrays and its constant arguments. A procedure of the source
//! that leads to one is copied for each path of calls, since those may differ from path to path.
//!
//! ```text
//! proc sum(a[]) { return lib.add(a, len(a)); }      site 0: lib.add(short, 4), in a copy of `sum`
//! proc main() { x = sum(short); y = sum(long); }    site 1: lib.add(long, 64), in another
//! ```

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
    /// A place in the list of external procedures.
    pub external: usize,
    pub copy: ProcId,
    pub args: Vec<Passed>,
    pub wants_value: bool,
    /// It stands in a loop or an entry, or in a procedure that is called from one.
    pub is_repeated: bool,
    /// The local arrays whose blocks it stands in, with those of its callers. The oldest is first.
    pub live_arrays: Vec<VarId>,
    pub span: Span,
}

impl Site {
    /// Each array that it passes, with its place among the arguments.
    pub fn arrays(&self) -> impl Iterator<Item = (usize, VarId)> {
        self.args.iter().enumerate().filter_map(|(index, passed)| match passed.given {
            Given::Array(array) => Some((index, array)),
            Given::Constant(_) | Given::AtMost(_) => None,
        })
    }
}

/// An argument of a call.
#[derive(Clone, Copy)]
pub struct Passed {
    pub given: Given,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Given {
    /// It is global, so that lifted code can name it.
    Array(VarId),
    Constant(i64),
    /// Any number up to this one, read as unsigned.
    AtMost(u64),
}

/// What is known of the parameters and locals that never change.
type Known = FxHashMap<VarId, Given>;

struct Finder<'f> {
    program: &'f mut Program,
    externals: &'f [ProcId],
    /// Whether each of the original procedures is external or calls one that is.
    leads_to_library: SecondaryMap<ProcId, bool>,
    copies: usize,
    /// The loops around the statement in hand, with those around the calls that lead to it.
    loops: usize,
    /// The local arrays that are declared around it, likewise.
    live_arrays: Vec<VarId>,
    sites: Vec<Site>,
}

/// Gives the calls that `main` reaches, and the copy of `main` that makes them. Those that the
/// `supplied` procedures reach are among them, and those procedures keep their ids.
pub fn find(
    program: &mut Program,
    main: ProcId,
    externals: &[ProcId],
    supplied: &[ProcId],
) -> Result<(Vec<Site>, ProcId), Diagnostic> {
    let mut callers: SecondaryMap<ProcId, Vec<ProcId>> = SecondaryMap::new();
    for (caller, proc) in &program.procs {
        for callee in proc.callees() {
            callers[callee].push(caller);
        }
    }
    let mut leads_to_library = SecondaryMap::new();
    let mut pending = externals.to_vec();
    while let Some(proc) = pending.pop() {
        leads_to_library[proc] = true;
        pending.append(&mut callers[proc]);
    }
    // An entry may be called any number of times, before and after any other.
    let loops = usize::from(program.is_resident());
    let mut finder = Finder {
        program,
        externals,
        leads_to_library,
        copies: 0,
        loops,
        live_arrays: Vec::new(),
        sites: Vec::new(),
    };
    let main = finder.copy(main, &[], Span::default())?;
    // A library may call one any number of times.
    finder.loops = 1;
    for &proc in supplied {
        let copy = finder.copy(proc, &[], Span::default())?;
        finder.program.procs[proc] = finder.program.procs[copy].clone();
    }
    Ok((finder.sites, main))
}

impl Finder<'_> {
    /// A copy of a procedure for the call at `span`, with copies of the callees that need them.
    fn copy(
        &mut self,
        original: ProcId,
        args: &[Passed],
        span: Span,
    ) -> Result<ProcId, Diagnostic> {
        self.copies += 1;
        if self.copies > limits::LIBRARY_CALLS {
            let message =
                format!("more than {} paths of calls lead to libraries", limits::LIBRARY_CALLS);
            return Err(Diagnostic::mistake("limit", span, message).help("use a loop"));
        }
        let mut proc = self.program.procs[original].clone();
        self.renew_arrays(&mut proc.body);
        let changing = reassigned(&proc.body);
        let mut known = Known::default();
        for (param, passed) in proc.params.iter().zip(args) {
            if !changing.contains(param) {
                known.insert(*param, passed.given);
            }
        }
        self.follow_in_scope(&mut proc.body, &changing, &mut known)?;
        Ok(self.program.procs.push(proc))
    }

    /// Each copy has its own local arrays, which may then have different labels.
    fn renew_arrays(&mut self, body: &mut Block) {
        let mut renamed = FxHashMap::default();
        tree::walk(body, &mut |stmt| {
            if let StmtKind::Clear(array) = stmt.kind
                && !self.program[array].is_global()
            {
                renamed.insert(array, self.program.add(self.program[array].clone()));
            }
        });
        rename(body, &renamed);
    }

    fn follow_in_scope(
        &mut self,
        block: &mut Block,
        changing: &FxHashSet<VarId>,
        known: &mut Known,
    ) -> Result<(), Diagnostic> {
        let outer = self.live_arrays.len();
        self.follow(block, changing, known)?;
        self.live_arrays.truncate(outer);
        Ok(())
    }

    /// Learns the locals that never change, and points each call that leads to a library at a copy.
    fn follow(
        &mut self,
        block: &mut Block,
        changing: &FxHashSet<VarId>,
        known: &mut Known,
    ) -> Result<(), Diagnostic> {
        for stmt in block {
            match &mut stmt.kind {
                StmtKind::Clear(array) if !self.program[*array].is_global() => {
                    self.live_arrays.push(*array)
                }
                StmtKind::Assign { target, value, .. }
                    if !changing.contains(target) && !self.program[*target].is_global() =>
                {
                    known.insert(*target, self.given(value, known));
                }
                StmtKind::Call { target, callee, args } if self.leads_to_library[*callee] => {
                    let pass =
                        |arg: &Expr| Passed { given: self.given(arg, known), span: arg.span };
                    let args = args.iter().map(pass).collect();
                    *callee = self.call(*callee, args, target.is_some(), stmt.span)?;
                }
                _ => {}
            }
            let loops = usize::from(matches!(stmt.kind, StmtKind::Loop { .. }));
            self.loops += loops;
            for inner in stmt.blocks_mut() {
                self.follow_in_scope(inner, changing, known)?;
            }
            self.loops -= loops;
        }
        Ok(())
    }

    /// Gives the copy of `callee` that this call runs.
    fn call(
        &mut self,
        callee: ProcId,
        args: Vec<Passed>,
        wants_value: bool,
        span: Span,
    ) -> Result<ProcId, Diagnostic> {
        let copy = self.copy(callee, &args, span)?;
        if let Some(external) = self.externals.iter().position(|&proc| proc == callee) {
            for passed in &args {
                if let Given::Array(array) = passed.given {
                    self.make_global(array, passed.span)?;
                }
            }
            let is_repeated = self.loops > 0;
            let live_arrays = self.live_arrays.clone();
            self.sites.push(Site {
                external,
                copy,
                args,
                wants_value,
                is_repeated,
                live_arrays,
                span,
            });
        }
        Ok(copy)
    }

    fn make_global(&mut self, array: VarId, span: Span) -> Result<(), Diagnostic> {
        let var = &mut self.program[array];
        if var.is_global() {
            return Ok(());
        }
        if matches!(var.label, Some(Annotation::Case(..))) {
            let message = "a local array whose label has a condition can't be passed to a library";
            return Err(Diagnostic::mistake("bad-condition", span, message).help("make it global"));
        }
        var.origin = Origin::Global;
        Ok(())
    }

    fn given(&self, expr: &Expr, known: &Known) -> Given {
        let constant = match &expr.kind {
            ExprKind::Var(var) if self.program[*var].shape.length().is_some() => {
                return Given::Array(*var);
            }
            ExprKind::Var(var) => {
                return known.get(var).copied().unwrap_or(any(self.program[*var].element));
            }
            ExprKind::Wrap(element, operand) => match self.constant(operand, known) {
                Some(value) => Some(element.wrap(value)),
                None => return any(Some(*element)),
            },
            ExprKind::Int(value) => Some(*value),
            ExprKind::Len(var) => match known.get(var) {
                Some(&Given::Array(array)) => self.program[array].shape.length().map(i64::from),
                _ => None,
            },
            ExprKind::Unary(op, operand) => self.constant(operand, known).map(|it| op.apply(it)),
            ExprKind::Binary(op, pair) => {
                match pair.each_ref().map(|it| self.constant(it, known)) {
                    [Some(left), Some(right)] => op.apply(left, right),
                    _ => None,
                }
            }
            _ => None,
        };
        constant.map_or(any(None), Given::Constant)
    }

    fn constant(&self, expr: &Expr, known: &Known) -> Option<i64> {
        match self.given(expr, known) {
            Given::Constant(value) => Some(value),
            Given::Array(_) | Given::AtMost(_) => None,
        }
    }
}

/// The scalars that are assigned other than where they are declared.
fn reassigned(body: &Block) -> FxHashSet<VarId> {
    let mut vars = FxHashSet::default();
    tree::walk(body, &mut |stmt| {
        if let StmtKind::Assign { target, how, .. } = stmt.kind
            && how != Assignment::Declaration
        {
            vars.insert(target);
        }
    });
    vars
}

/// Any value of a type.
fn any(element: Option<Element>) -> Given {
    match element {
        Some(element) if !element.is_signed() => Given::AtMost(*element.range().end() as u64),
        _ => Given::AtMost(u64::MAX),
    }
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
    let length = var.shape.length().expect("only an array of known length is passed");
    u64::from(length) * u64::from(var.element_type().size())
}
