//! What recursive programs compute, and where they trap.

use stanch_tests::harness::source;
use stanchc::{Options, driver};

use crate::{FIB, gives, goes_too_deep, is_refused};

#[test]
fn a_call_past_the_depth_traps() {
    gives(FIB, "k=0", "y=0");
    gives(FIB, "k=12", "y=144");
    goes_too_deep(FIB, "k=13");
}

#[test]
fn a_depth_of_one_allows_only_the_first_call() {
    let text = FIB.replace("depth 12", "depth 1");
    gives(&text, "k=1", "y=1");
    goes_too_deep(&text, "k=2");
}

#[test]
fn a_cycle_counts_all_its_procedures_against_its_greatest_depth() {
    let text = "input k: public; output y: public;
        proc even(n) depth 3 { if n == 0 { return 1; } return odd(n - 1); }
        proc odd(n) depth 8 { if n == 0 { return 0; } return third(n - 1); }
        proc third(n) { return even(n); }
        proc main() { y = even(k) + 10 * odd(2); }";
    gives(text, "k=4", "y=1");
    gives(text, "k=5", "y=0");
    goes_too_deep(text, "k=6");
}

#[test]
fn each_cycle_has_a_depth_of_its_own() {
    let text = "input k: public; output y: public;
        proc inner(n) depth 4 { if n == 0 { return 0; } return 1 + inner(n - 1); }
        proc outer(n) depth 9 { if n == 0 { return 0; } return outer(n - 1) + inner(3); }
        proc main() { y = outer(8) + inner(k); }";
    gives(text, "k=3", "y=27");
    goes_too_deep(text, "k=4");
}

#[test]
fn arguments_may_trade_places() {
    let text = "input a: public; input b: public; output y: public;
        proc gcd(a, b) depth 20 { if b == 0 { return a; } return gcd(b, a % b); }
        proc ackermann(m, n) depth 70 {
            if m == 0 { return n + 1; }
            if n == 0 { return ackermann(m - 1, 1); }
            return ackermann(m - 1, ackermann(m, n - 1));
        }
        proc main() { y = 1000 * gcd(a, b) + ackermann(3, 3); }";
    gives(text, "a=1071 b=462", "y=21061");
}

#[test]
fn a_loop_goes_on_after_a_call_and_keeps_its_exits() {
    let text = "input n: public; output solutions: public; var columns[8];
        proc place(row) depth 9 {
            if row == n { solutions += 1; return; }
            var column = -1;
            tries: while true {
                column += 1;
                if column == n { break; }
                for other in 0..row {
                    var gap = columns[other] - column;
                    if gap == 0 || gap == row - other || gap == other - row { continue tries; }
                }
                columns[row] = column;
                place(row + 1);
            }
        }
        proc main() { place(0); }";
    gives(text, "n=6", "solutions=4");
}

#[test]
fn a_saved_local_keeps_all_the_bits_of_its_type() {
    let text = "output y: public;
        proc f(n) depth 3 {
            var small: i8 = -n;
            var wide: u32 = u32(-1) - n;
            if n > 0 { f(n - 1); }
            y = y * 3 + small + wide;
        }
        proc main() { f(2); }";
    gives(text, "", &format!("y={}", 13 * i64::from(u32::MAX) - 10));
}

#[test]
fn each_call_has_its_own_local_array() {
    let text = "output y: public;
        proc sum(a[]) { return a[0] + a[1] + a[2]; }
        proc f(n) depth 4 {
            var a[3]: i16;
            a[n % 3] = -n;
            if n > 0 { f(n - 1); }
            y = 10 * y + sum(a);
        }
        proc main() { f(3); }";
    gives(text, "", "y=-123");
}

#[test]
fn arrays_may_be_passed_on_and_may_trade_places() {
    let text = "state a[7]: public; state b[3]: public; var spare[7];
        proc sort(to[], from[], low, high) depth 4 {
            if high - low < 2 { return; }
            var middle = (low + high) / 2;
            sort(from, to, low, middle);
            sort(from, to, middle, high);
            var i = low;
            var j = middle;
            for k in low..high {
                if j == high || i < middle && from[i] < from[j] { to[k] = from[i]; i += 1; }
                else { to[k] = from[j]; j += 1; }
            }
        }
        proc sorted(it[]) {
            for i in 0..len(it) { spare[i] = it[i]; }
            sort(it, spare, 0, len(it));
        }
        proc main() { sorted(a); sorted(b); }";
    gives(text, "a=5,1,7,3,2,6,4 b=3,1,2", "a=1,2,3,4,5,6,7 b=1,2,3");
}

#[test]
fn a_local_array_is_not_passed_down() {
    let text = "output y: public; var shared[2];
        proc f(a[], n) depth 3 { var own[2]; own[0] = n; y += a[0]; if n > 0 { f(ARRAY, n - 1); } }
        proc main() { var first[2]; first[0] = 5; f(first, 2); }";
    gives(&text.replace("ARRAY", "shared"), "", "y=5");
    is_refused(&text.replace("ARRAY", "own"), "can't be passed the local array `own`");
}

#[test]
fn too_many_orders_of_arrays_are_refused() {
    let text = |names: &str| {
        let names: Vec<&str> = names.split(' ').collect();
        let globals: String = names.iter().map(|name| format!("var {name}[1];")).collect();
        let (mut swapped, mut turned) = (names.clone(), names.clone());
        swapped.swap(0, 1);
        turned.rotate_left(1);
        let params = names.join("[], ");
        let [names, swapped, turned] = [names, swapped, turned].map(|it| it.join(", "));
        format!(
            "{globals} output y: public;
            proc f({params}[], n) depth 3 {{ y += 1; if n {{ f({swapped}, n - 1); f({turned}, n - 1); }} }}
            proc main() {{ f({names}, 2); }}"
        )
    };
    gives(&text("a b c"), "", "y=7");
    is_refused(&text("a b c d e g h"), "needs more than 1040 copies");
}

#[test]
fn a_stack_past_the_limit_of_memory_is_refused() {
    let text = "output y: public;
        proc f(n) depth DEPTH { var a[100000]; a[n] = 1; if n { f(n - 1); } y += a[n]; }
        proc main() { f(1); }";
    gives(&text.replace("DEPTH", "2"), "", "y=2");
    is_refused(&text.replace("DEPTH", "1000"), "lower its `depth`");
}

#[test]
fn main_is_never_part_of_a_cycle() {
    let text = "output y: public; var left = 3;
        proc again() depth 9 { y += 1; left -= 1; if left { CALLEE(); } }
        proc main() { again(); }";
    gives(&text.replace("CALLEE", "again"), "", "y=3");
    is_refused(&text.replace("CALLEE", "main"), "`main` may not call itself");
}

#[test]
fn floats_are_saved_and_printed_as_floats() {
    let text = "import std.float; output y: f32 public;
        proc series(x: f32, n) -> f32 depth 9 {
            if n == 0 { return 1.0; }
            var kept[2]: f32;
            kept[1] = x;
            return float.add(float.mul(series(x, n - 1), x), kept[1]);
        }
        proc main() { y = series(1.5, 2); }";
    let outputs = format!("y={}", 6f32.to_bits());
    gives(text, "", &outputs);
    gives(&driver::core(&source(text), &Options::default()).unwrap(), "", &outputs);
}
