// Ways to give something a type that it should not have.
use stanchc::builder::*;

fn lowered(x: Var<Secret>) -> Expr<Public> {
    Expr::new(x)
}

fn raised(y: Var<Public>) -> Stmt<Secret> {
    y.set(1).in_context()
}

fn written(program: &mut Program) {
    let _ = program.input::<Public>("x").set(1);
}

fn main() {}
