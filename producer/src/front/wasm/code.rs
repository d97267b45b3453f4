//! A function as statements over expression trees, which is what every later step reads.
//!
//! An `i32` is held zero-extended. Tables of jumps and indirect calls are already branches, `return`
//! is an exit from the outermost block, and the stack pointer is a last parameter.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

#[derive(Debug, Default)]
pub struct Function {
    /// Its index in the module, for errors. The start of a call has its export's.
    pub index: u32,
    pub params: u32,
    /// With the parameters, and one for each place on the operand stack.
    pub locals: u32,
    /// The local that ends with the first result. Globals carry any others.
    pub result: Option<u32>,
    /// The parameter that is the stack pointer.
    pub stack: Option<u32>,
    pub body: Vec<Stmt>,
    pub probes: u32,
    pub accesses: u32,
    pub calls: u32,
    /// Operators in its body.
    pub size: u32,
}

#[derive(Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    /// The offset of its operator in the module.
    pub at: u32,
}

#[derive(Debug)]
pub enum StmtKind {
    Set(u32, Expr),
    SetGlobal(u32, Expr),
    Store(Place, Element, Expr),
    Fill {
        to: Place,
        value: Expr,
        length: Expr,
    },
    Copy {
        to: Place,
        from: Place,
        length: Expr,
    },
    Call {
        site: u32,
        function: u32,
        args: Vec<Expr>,
        result: Option<u32>,
    },
    Block(Vec<Stmt>),
    /// An exit to it starts it again. Its end leaves it.
    Loop(Vec<Stmt>),
    /// No target of exits.
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    /// To a block or a loop, counted outwards from 0.
    Exit(u32),
    Trap,
    Unsupported(Unsupported),
}

/// What can't be lifted.
#[derive(Clone, Debug)]
pub enum Unsupported {
    Float,
    Vector,
    Growth,
    Import(String),
    Recursion,
    /// A function leaves the stack pointer changed.
    Unbalanced,
    /// Another operator, by its name.
    Other(String),
    Nesting,
    Reach,
    Work,
}

/// Where an access starts.
#[derive(Clone, Debug)]
pub struct Place {
    /// Numbers the function's accesses.
    pub site: u32,
    pub address: Box<Expr>,
    pub offset: u32,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub at: u32,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Const(u64),
    Local(u32),
    Global(u32),
    Unary(Op, Box<Expr>),
    /// A division stands only at the top of a `Set`, so that dropping a value drops no trap but a load's.
    Binary(Op, Box<[Expr; 2]>),
    /// The low 32 bits.
    Wrap(Box<Expr>),
    /// The condition comes first. The other two have no loads.
    Select(Box<[Expr; 3]>),
    Load(Place, Element),
    /// A value that the abstract run watches. If it is always the same, a constant takes its place.
    Probe(u32, Box<Expr>),
}

impl Function {
    /// The value, with a probe unless it needs none.
    pub fn watch(&mut self, expr: Expr) -> Expr {
        if matches!(expr.kind, ExprKind::Const(_) | ExprKind::Probe(..)) {
            return expr;
        }
        self.probes += 1;
        Expr { at: expr.at, kind: ExprKind::Probe(self.probes - 1, Box::new(expr)) }
    }

    /// Numbers a new access.
    pub fn place(&mut self, address: Expr, offset: u32) -> Place {
        self.accesses += 1;
        Place { site: self.accesses - 1, address: Box::new(address), offset }
    }
}

impl Stmt {
    /// Its own expressions, without those of its blocks.
    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        use StmtKind::*;
        match &mut self.kind {
            Set(_, value) | SetGlobal(_, value) | If(value, ..) => vec![value],
            Store(to, _, value) => vec![&mut to.address, value],
            Fill { to, value, length } => vec![&mut to.address, value, length],
            Copy { to, from, length } => vec![&mut to.address, &mut from.address, length],
            Call { args, .. } => args.iter_mut().collect(),
            Block(_) | Loop(_) | Exit(_) | Trap | Unsupported(_) => Vec::new(),
        }
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Vec<Stmt>> {
        match &mut self.kind {
            StmtKind::Block(body) | StmtKind::Loop(body) => vec![body],
            StmtKind::If(_, then, otherwise) => vec![then, otherwise],
            _ => Vec::new(),
        }
    }
}

impl Expr {
    pub fn operands(&self) -> &[Expr] {
        match &self.kind {
            ExprKind::Const(_) | ExprKind::Local(_) | ExprKind::Global(_) => &[],
            ExprKind::Unary(_, operand)
            | ExprKind::Wrap(operand)
            | ExprKind::Probe(_, operand)
            | ExprKind::Load(Place { address: operand, .. }, _) => std::slice::from_ref(operand),
            ExprKind::Binary(_, pair) => &pair[..],
            ExprKind::Select(triple) => &triple[..],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Expr] {
        match &mut self.kind {
            ExprKind::Const(_) | ExprKind::Local(_) | ExprKind::Global(_) => &mut [],
            ExprKind::Unary(_, operand)
            | ExprKind::Wrap(operand)
            | ExprKind::Probe(_, operand)
            | ExprKind::Load(Place { address: operand, .. }, _) => std::slice::from_mut(operand),
            ExprKind::Binary(_, pair) => &mut pair[..],
            ExprKind::Select(triple) => &mut triple[..],
        }
    }

    /// Whether any part of it is as `test` asks.
    pub fn has(&self, test: &impl Fn(&ExprKind) -> bool) -> bool {
        test(&self.kind) || self.operands().iter().any(|operand| operand.has(test))
    }

    pub fn has_load(&self) -> bool {
        self.has(&|kind| matches!(kind, ExprKind::Load(..)))
    }

    pub fn depth(&self) -> usize {
        1 + self.operands().iter().map(Expr::depth).max().unwrap_or(0)
    }
}

/// Visits every statement.
pub fn walk(body: &[Stmt], visit: &mut impl FnMut(&Stmt)) {
    for stmt in body {
        visit(stmt);
        match &stmt.kind {
            StmtKind::Block(body) | StmtKind::Loop(body) => walk(body, visit),
            StmtKind::If(_, then, otherwise) => {
                [then, otherwise].iter().for_each(|arm| walk(arm, visit))
            }
            _ => {}
        }
    }
}
