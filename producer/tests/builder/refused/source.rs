// Leaks in the source language. `secure_source` in `../main.rs` has a twin for each.
use stanchc::builder::*;

fn explicit(x: Var<Secret>, y: Var<Public>) {
    let _ = y.set(x + 1);
}

fn implicit(x: Var<Secret>, y: Var<Public>) {
    let _ = if_else(x, y.set(1), skip());
}

fn in_a_loop(x: Var<Secret>, y: Var<Public>) {
    let _ = while_do(x, x.set(x - 1).then(y.set(y + 1)));
}

fn nested(x: Var<Secret>, y: Var<Public>) {
    let _ = if_then(x, if_then(y, y.set(0)));
}

fn selected(x: Var<Secret>, y: Var<Public>) {
    let _ = y.set(select(x, 1, 0));
}

fn main() {}
