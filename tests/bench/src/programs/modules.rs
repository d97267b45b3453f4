//! Modules, as text, that would show the building of an instance to be worse than linear.
//!
//! Each has `size` pieces of code, and is entered through its first function.

const SIGNATURE: &str = "(param i32) (result i32) (local i32 i32 i32 i32 i32 i32 i32)";

fn each(size: usize, part: impl Fn(usize) -> String) -> String {
    (0..size).map(part).collect()
}

fn module(items: &str) -> String {
    format!("(module (memory 1) {items} (export \"f\" (func $f0)))")
}

/// A branch, a store, a load and a loop. Its constants and locals vary, so that no two are alike.
fn piece(n: usize) -> String {
    let (read, written) = (1 + n % 7, 1 + (n + 3) % 7);
    let (mask, offset) = (1 + n % 31, 4 * (n % 50));
    format!(
        "(if (i32.and (local.get 0) (i32.const {mask}))
           (then (i32.store offset={offset} (local.get 0) (i32.add (local.get {read}) (i32.const {n})))))
         (local.set {written} (i32.xor (local.get {read}) (i32.load (local.get 0))))
         (loop (br_if 0 (i32.gt_u (local.tee {read} (i32.shr_u (local.get {read}) (i32.const 1))) (i32.const 5))))"
    )
}

/// Function `n`: its piece, and then each of `calls` under a condition.
fn function(n: usize, calls: impl IntoIterator<Item = String>) -> String {
    let guarded =
        |call| format!("(if (local.get 1) (then (local.set 2 (i32.add (local.get 2) {call}))))");
    let calls: String = calls.into_iter().map(guarded).collect();
    format!("(func $f{n} {SIGNATURE} {} {calls} (local.get 2))", piece(n))
}

fn call(callee: usize) -> String {
    format!("(call $f{callee} (local.get 3))")
}

pub fn one_function(size: usize) -> String {
    let pieces = each(size, |n| piece(n) + "(br_if 0 (i32.eqz (local.get 3)))");
    let body = format!("(loop (block {pieces}) (br_if 0 (local.get 2))) (local.get 1)");
    module(&format!("(func $f0 {SIGNATURE} {body})"))
}

pub fn call_tree(size: usize) -> String {
    let callees = |n| (3 * n + 1..=3 * n + 3).filter(|&callee| callee < size);
    module(&each(size, |n| function(n, callees(n).map(call))))
}

/// All of its functions are one recursion.
pub fn cycle(size: usize) -> String {
    module(&each(size, |n| function(n, [call((n + 1) % size)])))
}

/// Each function may call any other, so the call graph has a quadratic number of edges.
pub fn table(size: usize) -> String {
    let indirect = "(call_indirect (param i32) (result i32) (local.get 3) (local.get 4))";
    let elements = each(size, |n| format!(" $f{n}"));
    let functions = each(size, |n| function(n, [indirect.to_owned()]));
    module(&format!("(table funcref (elem{elements})) {functions}"))
}
