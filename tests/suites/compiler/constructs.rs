//! The code and certificate of each construct, and of each optimisation.

use stanch::Bundle;
use stanch_tests::harness::{options, source};
use stanch_tests::search::check_one;
use stanchc::front::assembly::{Certificate, disassemble};
use stanchc::{Options, Typing};

use crate::generated::optimises;
use crate::support::unoptimised;

const PORTS: &str = "\
levels low < red < top, low < blue < top;
input p: low; input q: low; input r: red; input b: blue; input data[4]: low;
output x: low; output y: top;
gate open: top -> low, bits 1;
";

/// Snapshots the procedures of a program, once it is seen to mean what it should.
fn check(name: &str, options: Options, procedures: &str) {
    let text = format!("{PORTS}{procedures}");
    check_one(&text, 0, |text, seed| optimises(text, &Options::default(), seed));
    let bundle = stanchc::compile(&source(&text), &options).unwrap();
    let listing = disassemble(&Bundle::decode(&bundle).unwrap(), Certificate::Keep).unwrap();
    let code = &listing[listing.find("\nproc ").unwrap()..];
    insta::assert_snapshot!(name, format!("{}\n{code}", procedures.trim()));
}

macro_rules! cases {
    ($options:expr; $($name:ident: $text:literal)*) => {
        $(#[test]
        fn $name() {
            check(stringify!($name), $options, $text);
        })*
    };
}

cases! {
    unoptimised(options(Typing::Fixed));

    expressions: "proc main() { x = -p * (data[q & 3] + ~q) / select(!p, 3, q); }"
    public_branch: "proc main() { if p < q { x = 1; } else { x = 2; } }"
    nested_regions: "proc main() { if r { y = 1; if b { y = 2; } if p { y += 3; } } x = 4; }"
    short_circuit_guard: "proc main() { if p && (r || !q) { y = 1; } }"
    short_circuit_value: "proc main() { y = r && b; }"
    loop_guard_inside_its_region: "proc main() { while y < (r & 7) { y += 2; } x = 1; }"
    break_raises_its_loop: "proc main() { for i in 0..4 { y += 1; if data[i] == r { break; } } x = 1; }"
    continue_in_its_own_region: "proc main() { for i in 0..4 { x += 1; if data[i] == r { continue; } y += 1; } }"
    continues_with_flags: "
proc main() {
    for i in 0..4 {
        if data[i] { if r { continue; } } else { if b { continue; } }
        y += 1;
    }
}"
    return_from_a_loop: "
proc find(key) { for i in 0..4 { if data[i] == key { return i; } } return -1; }
proc main() { y = find(r); x = 1; }"
    return_with_a_flag: "
proc main() {
    if p { for i in 0..4 { if data[i] == r { return; } } } else { x = 1; }
    y = 2;
}"
    a_switch_is_one_region: "
proc main() {
    done: { odd: { even: { if r & 1 { break odd; } } y = 2; break done; } y = 1; }
    x = 1;
}"
    exit_from_an_inner_loop_with_a_flag: "
proc main() {
    found: { x = 1; if p { for i in 0..4 { if data[i] == r { break found; } } } else { x = 2; } y = 3; }
    x += 1;
}"
    calls_in_two_contexts: "
proc double(n) { return 2 * n; }
proc main() { x = double(p); if r { y = double(1); } double(3); }"
    release_and_clear: "proc main() { var seen[8]; seen[p & 7] = r; x = release(open, seen[0]); }"
}

cases! {
    options(Typing::Flow);

    constants_fold: "proc main() { var n = 6; if n * 7 == 42 { x = p * 1 + n - 2; } else { y = r; } }"
    traps_stay: "proc main() { var unused = p / q + data[p] + data[3] + p / 2; x = 1 / (2 - 2); }"
    counted_loop: "proc main() { for i in 0..p & 63 { x += data[i % 4] * (q + 1); } }"
    inner_loop_unrolls: "proc main() { for i in 0..p & 3 { for j in 0..2 { x += data[j] << i; } } }"
    calls_inline: "
proc max(m, n) { return select(m > n, m, n); }
proc never() { y = r; }
proc main() { if false { never(); } for i in 0..4 { x = max(x, data[i]); y = max(r, y); } }"
    inner_masks_go: "proc main() { x = ((p + q & 255) * 3 & 255) + 1 & 255; }"
    elements_are_forwarded: "
proc main() { var t[2]; t[0] = p; t[1] = q; t[0] += t[1]; x = t[0] + t[p & 1]; }"
    a_secret_copy_is_not_reused: "proc main() { y = p * q; x = p * q; }"
    select_overwrites_its_operand: "proc main() { for i in 0..4 { x = select(data[i] > p, x + 1, 0); } }"
    neighbouring_regions_join: "proc main() { if r { y = 1; } y += p; if r < p { y += 2; } x = 1; if r > q { y += 3; } }"
    copies_of_a_floating_variable: "
proc main() { var v = p + 1; x = v; if r { v = 2; } y = v; v = q; x += v; }"
}
