//! Every public item of `stanchc`, as it was released.

use stanch_certificate::{KeyId};
use stanchc::{Errors, Options, Source, Typing, builder, policy, signing};
use stanchc::builder::{Expr, Expression, FlowsTo, Guards, Join, Level, Meet, Program, Public, ReadOnly, Secret, Statement, Stmt, Var, Writable};
use stanchc::builder::target::{BinaryOp, Code, UnaryOp};
use stanchc::signing::{PrivateKey, PublicKey};
use std::{fmt, ops};

fn call_builder_target_noop<S>() -> Code<S, Secret, S> { stanchc::builder::target::noop() }
fn call_builder_target_push<S>(value: i64) -> Code<S, Secret, (Public, S)> { stanchc::builder::target::push(value) }
fn call_builder_target_fetch<L: Level, Access, S>(variable: Var<L, Access>) -> Code<S, Secret, (L, S)> { stanchc::builder::target::fetch(variable) }
fn call_builder_target_store<V: FlowsTo<L>, L: Level, S>(variable: Var<L>) -> Code<(V, S), L, S> { stanchc::builder::target::store(variable) }
fn call_builder_target_unary<A: Level, S>(op: UnaryOp) -> Code<(A, S), Secret, (A, S)> { stanchc::builder::target::unary(op) }
fn call_builder_target_binary<A: Level, B: Level, S>(op: BinaryOp) -> Code<(B, (A, S)), Secret, (Join<A, B>, S)> { stanchc::builder::target::binary(op) }
fn call_builder_target_select<C: Level, A: Level, B: Level, S>() -> Code<(B, (A, (C, S))), Secret, (Join<Join<C, A>, B>, S)> { stanchc::builder::target::select() }
fn call_builder_target_branch<G, P: Level, Q: Level, S>(then: Code<(), P, ()>, otherwise: Code<(), Q, ()>) -> Code<(G, S), Meet<P, Q>, S> where G: Level + Guards<Meet<P, Q>> { stanchc::builder::target::branch(then, otherwise) }
fn call_builder_target_loop_<G, P: Level, Q: Level, S>(test: Code<(), P, (G, ())>, body: Code<(), Q, ()>) -> Code<S, Meet<P, Q>, S> where G: Level + Guards<Meet<P, Q>> { stanchc::builder::target::loop_(test, body) }
use stanchc::builder::Expression as _;
fn call_builder_select<C: Expression, A: Expression, B: Expression>(condition: C, then: A, otherwise: B) -> Expr<Join<Join<C::Level, A::Level>, B::Level>> { stanchc::builder::select(condition, then, otherwise) }
use stanchc::builder::FlowsTo as _;
use stanchc::builder::Guards as _;
use stanchc::builder::Join as _;
use stanchc::builder::Level as _;
use stanchc::builder::Meet as _;
use stanchc::builder::Statement as _;
fn call_builder_if_else<C: Expression<Level: Guards<Meet<P, Q>>>, P: Level, Q: Level>(condition: C, then: Stmt<P>, otherwise: Stmt<Q>) -> Stmt<Meet<P, Q>> { stanchc::builder::if_else(condition, then, otherwise) }
fn call_builder_if_then<C: Expression<Level: Guards<P>>, P: Level>(condition: C, then: Stmt<P>) -> Stmt<P> { stanchc::builder::if_then(condition, then) }
fn call_builder_skip() -> Stmt<Secret> { stanchc::builder::skip() }
fn call_builder_while_do<C: Expression<Level: Guards<P>>, P: Level>(condition: C, body: Stmt<P>) -> Stmt<P> { stanchc::builder::while_do(condition, body) }
fn call_policy_compile(toml: &[u8], keys: &[PublicKey]) -> Result<Vec<u8>, policy::Error> { stanchc::policy::compile(toml, keys) }
fn call_policy_compile_allowing_unsigned(toml: &[u8]) -> Result<Vec<u8>, policy::Error> { stanchc::policy::compile_allowing_unsigned(toml) }
fn call_signing_sign(bundle: &[u8], key: &PrivateKey) -> Result<Vec<u8>, signing::Error> { stanchc::signing::sign(bundle, key) }
fn call_signing_digest(bundle: &[u8]) -> Result<[u8; 32], signing::Error> { stanchc::signing::digest(bundle) }
fn call_signing_attach(bundle: &[u8], key: &PublicKey, signature: &[u8; 64]) -> Result<Vec<u8>, signing::Error> { stanchc::signing::attach(bundle, key, signature) }
fn call_compile(source: &Source, options: &Options) -> Result<Vec<u8>, Errors> { stanchc::compile(source, options) }
fn same_binary_op(it: BinaryOp) -> stanch_certificate::BinaryOp { it }
fn same_unary_op(it: UnaryOp) -> stanch_certificate::UnaryOp { it }

mod builder_target_code_type {
    use super::*;
    fn then<Before, Pc: Level, After, Q: Level, Last>(this: Code<Before, Pc, After>, next: Code<After, Q, Last>) -> Code<Before, Meet<Pc, Q>, Last> { <Code<Before, Pc, After>>::then(this, next) }
    fn implements_0<Pc: Level>(it: Code<(), Pc, ()>) -> impl Statement<Pc = Pc> { it }
    fn implements_1<Before, Pc, After>(it: Code<Before, Pc, After>) -> impl Clone { it }
    fn implements_2<Before, Pc, After>(it: Code<Before, Pc, After>) -> impl fmt::Debug { it }
}

mod builder_expr_type {
    use super::*;
    fn new<L: Level, E: Expression<Level: FlowsTo<L>>>(value: E) -> Expr<L> { <Expr<L>>::new(value) }
    fn eq<L: Level, R: Expression>(this: Expr<L>, right: R) -> Expr<Join<L, R::Level>> { <Expr<L>>::eq(this, right) }
    fn ne<L: Level, R: Expression>(this: Expr<L>, right: R) -> Expr<Join<L, R::Level>> { <Expr<L>>::ne(this, right) }
    fn lt<L: Level, R: Expression>(this: Expr<L>, right: R) -> Expr<Join<L, R::Level>> { <Expr<L>>::lt(this, right) }
    fn le<L: Level, R: Expression>(this: Expr<L>, right: R) -> Expr<Join<L, R::Level>> { <Expr<L>>::le(this, right) }
    fn gt<L: Level, R: Expression>(this: Expr<L>, right: R) -> Expr<Join<L, R::Level>> { <Expr<L>>::gt(this, right) }
    fn ge<L: Level, R: Expression>(this: Expr<L>, right: R) -> Expr<Join<L, R::Level>> { <Expr<L>>::ge(this, right) }
    fn ushr<L: Level, R: Expression>(this: Expr<L>, right: R) -> Expr<Join<L, R::Level>> { <Expr<L>>::ushr(this, right) }
    fn invert<L: Level>(this: Expr<L>) -> Expr<L> { <Expr<L>>::invert(this) }
    fn implements_0<L: Clone>(it: Expr<L>) -> impl Clone { it }
    fn implements_1<L: fmt::Debug>(it: Expr<L>) -> impl fmt::Debug { it }
    fn implements_2<L: Level>(it: Expr<L>) -> impl Expression<Level = L> { it }
    fn implements_3<L: Level, R: Expression>(it: Expr<L>) -> impl ops::Add<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_4<L: Level>(it: i64) -> impl ops::Add<Expr<L>, Output = Expr<L>> { it }
    fn implements_5<L: Level, R: Expression>(it: Expr<L>) -> impl ops::Sub<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_6<L: Level>(it: i64) -> impl ops::Sub<Expr<L>, Output = Expr<L>> { it }
    fn implements_7<L: Level, R: Expression>(it: Expr<L>) -> impl ops::Mul<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_8<L: Level>(it: i64) -> impl ops::Mul<Expr<L>, Output = Expr<L>> { it }
    fn implements_9<L: Level, R: Expression>(it: Expr<L>) -> impl ops::Div<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_10<L: Level>(it: i64) -> impl ops::Div<Expr<L>, Output = Expr<L>> { it }
    fn implements_11<L: Level, R: Expression>(it: Expr<L>) -> impl ops::Rem<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_12<L: Level>(it: i64) -> impl ops::Rem<Expr<L>, Output = Expr<L>> { it }
    fn implements_13<L: Level, R: Expression>(it: Expr<L>) -> impl ops::Shl<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_14<L: Level>(it: i64) -> impl ops::Shl<Expr<L>, Output = Expr<L>> { it }
    fn implements_15<L: Level, R: Expression>(it: Expr<L>) -> impl ops::Shr<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_16<L: Level>(it: i64) -> impl ops::Shr<Expr<L>, Output = Expr<L>> { it }
    fn implements_17<L: Level, R: Expression>(it: Expr<L>) -> impl ops::BitAnd<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_18<L: Level>(it: i64) -> impl ops::BitAnd<Expr<L>, Output = Expr<L>> { it }
    fn implements_19<L: Level, R: Expression>(it: Expr<L>) -> impl ops::BitXor<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_20<L: Level>(it: i64) -> impl ops::BitXor<Expr<L>, Output = Expr<L>> { it }
    fn implements_21<L: Level, R: Expression>(it: Expr<L>) -> impl ops::BitOr<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_22<L: Level>(it: i64) -> impl ops::BitOr<Expr<L>, Output = Expr<L>> { it }
    fn implements_23<L: Level>(it: Expr<L>) -> impl ops::Neg<Output = Expr<L>> { it }
    fn implements_24<L: Level>(it: Expr<L>) -> impl ops::Not<Output = Expr<L>> { it }
}

mod builder_public_type {
    use super::*;
    fn traits(it: Public) -> impl Clone + Copy + Level + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
    fn implements_0<L>(it: Public) -> impl FlowsTo<L> { it }
    fn implements_1<L>(it: Public) -> impl Guards<L> { it }
}

mod builder_secret_type {
    use super::*;
    fn traits(it: Secret) -> impl Clone + Copy + FlowsTo<Secret> + Guards<Secret> + Level + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod builder_program_type {
    use super::*;
    fn new(name: &str) -> Program { Program::new(name) }
    fn set_release(this: &mut Program, release: u64) { Program::set_release(this, release) }
    fn input<L: Level>(this: &mut Program, name: &str) -> Var<L, ReadOnly> { Program::input(this, name) }
    fn output<L: Level>(this: &mut Program, name: &str) -> Var<L> { Program::output(this, name) }
    fn state<L: Level>(this: &mut Program, name: &str) -> Var<L> { Program::state(this, name) }
    fn var<L: Level>(this: &mut Program) -> Var<L> { Program::var(this) }
    fn build(this: &Program, body: impl Statement) -> Result<Vec<u8>, Errors> { Program::build(this, body) }
    fn traits(it: Program) -> impl Clone + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod builder_read_only_type {
    use super::*;
    fn traits(it: ReadOnly) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod builder_var_type {
    use super::*;
    fn eq<L: Level, Access, R: Expression>(this: Var<L, Access>, right: R) -> Expr<Join<L, R::Level>> { <Var<L, Access>>::eq(this, right) }
    fn ne<L: Level, Access, R: Expression>(this: Var<L, Access>, right: R) -> Expr<Join<L, R::Level>> { <Var<L, Access>>::ne(this, right) }
    fn lt<L: Level, Access, R: Expression>(this: Var<L, Access>, right: R) -> Expr<Join<L, R::Level>> { <Var<L, Access>>::lt(this, right) }
    fn le<L: Level, Access, R: Expression>(this: Var<L, Access>, right: R) -> Expr<Join<L, R::Level>> { <Var<L, Access>>::le(this, right) }
    fn gt<L: Level, Access, R: Expression>(this: Var<L, Access>, right: R) -> Expr<Join<L, R::Level>> { <Var<L, Access>>::gt(this, right) }
    fn ge<L: Level, Access, R: Expression>(this: Var<L, Access>, right: R) -> Expr<Join<L, R::Level>> { <Var<L, Access>>::ge(this, right) }
    fn ushr<L: Level, Access, R: Expression>(this: Var<L, Access>, right: R) -> Expr<Join<L, R::Level>> { <Var<L, Access>>::ushr(this, right) }
    fn invert<L: Level, Access>(this: Var<L, Access>) -> Expr<L> { <Var<L, Access>>::invert(this) }
    fn set<L: Level, E: Expression<Level: FlowsTo<L>>>(this: Var<L>, value: E) -> Stmt<L> { <Var<L>>::set(this, value) }
    fn implements_0<L: Level, Access>(it: Var<L, Access>) -> impl Expression<Level = L> { it }
    fn implements_1<L: Level, R: Expression, Access>(it: Var<L, Access>) -> impl ops::Add<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_2<L: Level, Access>(it: i64) -> impl ops::Add<Var<L, Access>, Output = Expr<L>> { it }
    fn implements_3<L: Level, R: Expression, Access>(it: Var<L, Access>) -> impl ops::Sub<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_4<L: Level, Access>(it: i64) -> impl ops::Sub<Var<L, Access>, Output = Expr<L>> { it }
    fn implements_5<L: Level, R: Expression, Access>(it: Var<L, Access>) -> impl ops::Mul<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_6<L: Level, Access>(it: i64) -> impl ops::Mul<Var<L, Access>, Output = Expr<L>> { it }
    fn implements_7<L: Level, R: Expression, Access>(it: Var<L, Access>) -> impl ops::Div<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_8<L: Level, Access>(it: i64) -> impl ops::Div<Var<L, Access>, Output = Expr<L>> { it }
    fn implements_9<L: Level, R: Expression, Access>(it: Var<L, Access>) -> impl ops::Rem<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_10<L: Level, Access>(it: i64) -> impl ops::Rem<Var<L, Access>, Output = Expr<L>> { it }
    fn implements_11<L: Level, R: Expression, Access>(it: Var<L, Access>) -> impl ops::Shl<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_12<L: Level, Access>(it: i64) -> impl ops::Shl<Var<L, Access>, Output = Expr<L>> { it }
    fn implements_13<L: Level, R: Expression, Access>(it: Var<L, Access>) -> impl ops::Shr<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_14<L: Level, Access>(it: i64) -> impl ops::Shr<Var<L, Access>, Output = Expr<L>> { it }
    fn implements_15<L: Level, R: Expression, Access>(it: Var<L, Access>) -> impl ops::BitAnd<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_16<L: Level, Access>(it: i64) -> impl ops::BitAnd<Var<L, Access>, Output = Expr<L>> { it }
    fn implements_17<L: Level, R: Expression, Access>(it: Var<L, Access>) -> impl ops::BitXor<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_18<L: Level, Access>(it: i64) -> impl ops::BitXor<Var<L, Access>, Output = Expr<L>> { it }
    fn implements_19<L: Level, R: Expression, Access>(it: Var<L, Access>) -> impl ops::BitOr<R, Output = Expr<L::Join<R::Level>>> { it }
    fn implements_20<L: Level, Access>(it: i64) -> impl ops::BitOr<Var<L, Access>, Output = Expr<L>> { it }
    fn implements_21<L: Level, Access>(it: Var<L, Access>) -> impl ops::Neg<Output = Expr<L>> { it }
    fn implements_22<L: Level, Access>(it: Var<L, Access>) -> impl ops::Not<Output = Expr<L>> { it }
    fn implements_23<L: Clone, Access: Clone>(it: Var<L, Access>) -> impl Clone { it }
    fn implements_24<L: Copy, Access: Copy>(it: Var<L, Access>) -> impl Copy { it }
    fn implements_25<L: fmt::Debug, Access: fmt::Debug>(it: Var<L, Access>) -> impl fmt::Debug { it }
}

mod builder_writable_type {
    use super::*;
    fn traits(it: Writable) -> impl Clone + Copy + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod builder_stmt_type {
    use super::*;
    fn then<Pc: Level, Q: Level>(this: Stmt<Pc>, next: Stmt<Q>) -> Stmt<Meet<Pc, Q>> { <Stmt<Pc>>::then(this, next) }
    fn in_context<Pc: Level, Q: Level + Guards<Pc>>(this: Stmt<Pc>) -> Stmt<Q> { <Stmt<Pc>>::in_context(this) }
    fn implements_0<Pc: Clone>(it: Stmt<Pc>) -> impl Clone { it }
    fn implements_1<Pc: fmt::Debug>(it: Stmt<Pc>) -> impl fmt::Debug { it }
    fn implements_2<Pc: Level>(it: Stmt<Pc>) -> impl Statement<Pc = Pc> { it }
    fn implements_3<Pc: Level>(it: Stmt<Pc>) -> impl FromIterator<Stmt<Pc>> { it }
}

mod policy_error_type {
    use super::*;
    fn traits(it: policy::Error) -> impl Clone + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::error::Error + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod signing_private_key_type {
    use super::*;
    fn parse(file: &[u8], password: Option<&[u8]>) -> Result<PrivateKey, signing::Error> { PrivateKey::parse(file, password) }
    fn public_key(this: &PrivateKey) -> PublicKey { PrivateKey::public_key(this) }
    fn generate() -> Result<PrivateKey, signing::Error> { PrivateKey::generate() }
    fn traits(it: PrivateKey) -> impl Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod signing_public_key_type {
    use super::*;
    fn parse(file: &[u8]) -> Result<PublicKey, signing::Error> { PublicKey::parse(file) }
    fn id(this: &PublicKey) -> KeyId { PublicKey::id(this) }
    fn traits(it: PublicKey) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod signing_error_type {
    use super::*;
    fn traits(it: signing::Error) -> impl Clone + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::error::Error + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod errors_type {
    use super::*;
    fn is_refusal(this: &Errors) -> bool { Errors::is_refusal(this) }
    fn codes(this: &Errors) -> impl Iterator<Item = &'static str> { Errors::codes(this) }
    fn traits(it: Errors) -> impl Clone + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::error::Error + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod options_type {
    use super::*;
    fn fields(it: Options) -> (Typing, bool, String, u64) { (it.typing, it.principal, it.name, it.release) }
    fn traits(it: Options) -> impl Clone + Default + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod typing_type {
    use super::*;
    fn variants(it: Typing) {
        match it {
            Typing::Fixed => {}
            Typing::Flow => {}
            Typing::Path => {}
            _ => {}
        }
    }
    fn traits(it: Typing) -> impl Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod source_type {
    use super::*;
    fn new(name: impl Into<String>, text: impl Into<String>) -> Source { Source::new(name, text) }
    fn name<'s>(this: &'s Source) -> &'s str { Source::name(this) }
    fn text<'s>(this: &'s Source) -> &'s str { Source::text(this) }
    fn traits(it: Source) -> impl Clone + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}
