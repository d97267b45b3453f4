// Leaks in the target language. `secure_target` in `../main.rs` has their twins.
use stanchc::builder::target::*;
use stanchc::builder::{Public, Secret, Var};

type Closed = Code<(), Public, ()>;

fn explicit(x: Var<Secret>, y: Var<Public>) -> Closed {
    fetch(x).then(push(1)).then(binary(BinaryOp::Add)).then(store(y))
}

fn implicit(x: Var<Secret>, y: Var<Public>) -> Closed {
    fetch(x).then(branch(push(1).then(store(y)), noop()))
}

fn in_a_loop(x: Var<Secret>, y: Var<Public>) -> Closed {
    loop_(fetch(x), push(1).then(store(y)))
}

// The paper's example: each arm leaves a constant behind.
fn left_on_the_stack(x: Var<Secret>, y: Var<Public>) -> Closed {
    fetch(x).then(branch(push(1), push(2))).then(store(y))
}

// Figure 5 accepts this one. The arm keeps the stack's type and changes its value.
fn changed_on_the_stack(x: Var<Secret>, y: Var<Public>) -> Closed {
    let increment = push(1).then(binary::<Public, Public, ()>(BinaryOp::Add));
    push(0).then(fetch(x)).then(branch(increment, noop())).then(store(y))
}

// Figure 5 accepts this one too. The loop's test counts the rounds in `y`.
fn counted_by_the_test(x: Var<Secret>, y: Var<Public>) -> Closed {
    let count = fetch(y).then(push(1)).then(binary(BinaryOp::Add)).then(store(y));
    loop_(count.then(fetch(x)), push(0).then(store(x)))
}

// A case of the compiler that lacks its premise is no proof of Theorem 6.
fn unproved<L: stanchc::builder::Level>(x: Var<L>, y: Var<Public>) -> Closed {
    fetch(x).then(store(y))
}

fn main() {}
