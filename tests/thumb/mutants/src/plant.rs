//! Rewrites source so that it holds every mutant at once, and a number chooses one when it runs:
//!
//! ```text
//! a < b      becomes    (if is_mutant(7) { a <= b } else { a < b })
//! f(x);      becomes    if !is_mutant(8) { f(x); }
//! ```
//!
//! So two builds serve for all of them. Constants, patterns and the insides of macros are left as they are.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use quote::ToTokens;
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, ExprForLoop, ExprLoop, ExprWhile, Lit, Stmt, UnOp, parse_quote};

/// On the device, QEMU puts the number in the last word of the inbox. On the host, `judge` has it.
const SWITCH: &str = r#"
#[cfg(target_os = "none")]
fn is_mutant(number: u32) -> bool {
    unsafe { *(0x3f_fffc as *const u32) == number }
}
#[cfg(target_os = "none")]
fn count_round() {}

#[cfg(not(target_os = "none"))]
unsafe extern "Rust" {
    safe static ACTIVE_MUTANT: core::sync::atomic::AtomicU32;
    safe fn count_round();
}
#[cfg(not(target_os = "none"))]
#[inline(always)]
fn is_mutant(number: u32) -> bool {
    ACTIVE_MUTANT.load(core::sync::atomic::Ordering::Relaxed) == number
}
"#;

#[derive(Default)]
struct Planter {
    file: String,
    text: String,
    function: String,
    /// A line for each mutant: its place, a tab, and what it changes. The first has the number 1.
    list: String,
    count: u32,
}

/// Rewrites a crate's `src`, and gives the list of its mutants.
pub fn plant(folder: &Path) -> String {
    let mut planter = Planter::default();
    planter.folder(folder, folder);
    let root = folder.join("lib.rs");
    let text = fs::read_to_string(&root)
        .unwrap()
        .replace("forbid (unsafe_code)", "allow(warnings, overflowing_literals)");
    fs::write(root, text + SWITCH).unwrap();
    planter.list
}

fn other_operator(op: BinOp) -> Option<BinOp> {
    Some(match op {
        BinOp::Add(_) => parse_quote!(-),
        BinOp::Sub(_) | BinOp::Mul(_) => parse_quote!(+),
        BinOp::Div(_) => parse_quote!(*),
        BinOp::Rem(_) => parse_quote!(/),
        BinOp::And(_) => parse_quote!(||),
        BinOp::Or(_) => parse_quote!(&&),
        BinOp::BitAnd(_) => parse_quote!(|),
        BinOp::BitOr(_) | BinOp::BitXor(_) => parse_quote!(&),
        BinOp::Shl(_) => parse_quote!(>>),
        BinOp::Shr(_) => parse_quote!(<<),
        BinOp::Eq(_) => parse_quote!(!=),
        BinOp::Ne(_) => parse_quote!(==),
        BinOp::Lt(_) => parse_quote!(<=),
        BinOp::Le(_) => parse_quote!(<),
        BinOp::Gt(_) => parse_quote!(>=),
        BinOp::Ge(_) => parse_quote!(>),
        _ => return None,
    })
}

/// A condition that binds a name must stay where it is.
fn binds(expr: &Expr) -> bool {
    match expr {
        Expr::Let(_) => true,
        Expr::Binary(binary) => binds(&binary.left) || binds(&binary.right),
        _ => false,
    }
}

/// What an expression may become, and the words for that.
fn replacements(expr: &Expr) -> Vec<(Expr, String)> {
    let spelt = |expr: Expr| {
        let words = expr.to_token_stream().to_string();
        (expr, words)
    };
    match expr {
        Expr::Binary(binary) if !binds(expr) => {
            let (left, right) = (&binary.left, &binary.right);
            let mut all = Vec::new();
            if let Some(op) = other_operator(binary.op) {
                all.push((
                    parse_quote!((#left) #op (#right)),
                    format!("with {}", op.to_token_stream()),
                ));
            }
            if let BinOp::And(_) | BinOp::Or(_) = binary.op {
                all.push(((**left).clone(), "only the left".into()));
                all.push(((**right).clone(), "only the right".into()));
            }
            all
        }
        Expr::Unary(unary) if matches!(unary.op, UnOp::Not(_)) => {
            vec![((*unary.expr).clone(), "without !".into())]
        }
        Expr::Lit(literal) => match &literal.lit {
            Lit::Bool(it) if it.value => vec![spelt(parse_quote!(false))],
            Lit::Bool(_) => vec![spelt(parse_quote!(true))],
            Lit::Int(it) => {
                let next = format!("{}{}", it.base10_parse::<u128>().unwrap() + 1, it.suffix());
                vec![spelt(syn::parse_str(&next).unwrap())]
            }
            _ => Vec::new(),
        },
        Expr::MethodCall(call)
            if call.args.len() == 1 && (call.method == "min" || call.method == "max") =>
        {
            vec![((*call.receiver).clone(), format!("without {}", call.method))]
        }
        _ => Vec::new(),
    }
}

impl Planter {
    fn folder(&mut self, root: &Path, folder: &Path) {
        let mut paths =
            Vec::from_iter(fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()));
        paths.sort();
        for path in paths {
            if path.is_dir() {
                self.folder(root, &path);
                continue;
            }
            self.file = path.strip_prefix(root).unwrap().display().to_string();
            self.text = fs::read_to_string(&path).unwrap();
            let mut file = syn::parse_file(&self.text).unwrap();
            self.visit_file_mut(&mut file);
            fs::write(path, file.to_token_stream().to_string()).unwrap();
        }
    }

    /// Lists a mutant, and gives its number.
    fn add(&mut self, original: &impl Spanned, change: &str) -> u32 {
        let span = original.span();
        let words = Vec::from_iter(self.text[span.byte_range()].split_whitespace()).join(" ");
        let words = String::from_iter(words.chars().take(70));
        let Planter { file, function, .. } = self;
        writeln!(self.list, "{file}:{}\t{file} {function}: `{words}` {change}", span.start().line)
            .unwrap();
        self.count += 1;
        self.count
    }

    fn function(&mut self, signature: &syn::Signature, body: &mut syn::Block) {
        if signature.constness.is_none() && signature.ident != "fmt" {
            self.function = signature.ident.to_string();
            self.visit_block_mut(body);
        }
    }

    /// Visits what lies inside an expression, and then puts each alternative beside it.
    fn choose(
        &mut self,
        expr: &mut Expr,
        alternatives: Vec<(Expr, String)>,
        visit: fn(&mut Planter, &mut Expr),
    ) {
        let numbers = Vec::from_iter(alternatives.iter().map(|(_, change)| self.add(expr, change)));
        visit(self, expr);
        for (number, (other, _)) in numbers.into_iter().zip(alternatives) {
            *expr = parse_quote!((if crate::is_mutant(#number) { #other } else { #expr }));
        }
    }
}

impl VisitMut for Planter {
    fn visit_item_mut(&mut self, item: &mut syn::Item) {
        match item {
            syn::Item::Fn(function) => self.function(&function.sig, &mut function.block),
            syn::Item::Impl(block) => {
                for item in &mut block.items {
                    if let syn::ImplItem::Fn(function) = item {
                        self.function(&function.sig, &mut function.block);
                    }
                }
            }
            _ => {}
        }
    }

    fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {}

    fn visit_pat_mut(&mut self, _: &mut syn::Pat) {}

    fn visit_type_mut(&mut self, _: &mut syn::Type) {}

    fn visit_expr_const_mut(&mut self, _: &mut syn::ExprConst) {}

    fn visit_expr_repeat_mut(&mut self, repeat: &mut syn::ExprRepeat) {
        self.visit_expr_mut(&mut repeat.expr);
    }

    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        let has_effect = matches!(
            statement,
            Stmt::Expr(
                Expr::MethodCall(_)
                    | Expr::Call(_)
                    | Expr::Assign(_)
                    | Expr::Binary(_)
                    | Expr::Try(_),
                Some(_)
            )
        );
        let number = has_effect.then(|| self.add(statement, "left out"));
        visit_mut::visit_stmt_mut(self, statement);
        if let Some(number) = number {
            *statement = parse_quote!(if !crate::is_mutant(#number) { #statement });
        }
    }

    fn visit_expr_if_mut(&mut self, branch: &mut syn::ExprIf) {
        let mut constants =
            vec![(parse_quote!(true), "always".into()), (parse_quote!(false), "never".into())];
        if binds(&branch.cond) {
            constants.clear();
        }
        self.choose(&mut branch.cond, constants, Planter::visit_expr_mut);
        self.visit_block_mut(&mut branch.then_branch);
        if let Some((_, otherwise)) = &mut branch.else_branch {
            self.visit_expr_mut(otherwise);
        }
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        self.choose(expr, replacements(expr), visit_mut::visit_expr_mut);
        // A mutant anywhere may make a loop endless.
        if let Expr::ForLoop(ExprForLoop { body, .. })
        | Expr::While(ExprWhile { body, .. })
        | Expr::Loop(ExprLoop { body, .. }) = expr
        {
            body.stmts.insert(0, parse_quote!(crate::count_round();));
        }
    }
}
