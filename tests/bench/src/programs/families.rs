//! Programs that would show a type system, or the inference of a certificate, to be worse than linear.

const PORTS: &str =
    "input h: secret;\ninput l: public;\noutput out: secret;\noutput low: public;\n";

/// Only flow typing accepts this, so it can't be skipped.
const NEEDS_FLOW: &str = "var reused = h; out += reused; reused = l; low = reused;\n";

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

/// A secret that takes one more round of each loop to move one variable outward, and is wiped on the
/// way in. A fixpoint within a fixpoint would be exponential.
pub fn nested_loops(depth: usize) -> String {
    let variables = each(depth + 1, |n| format!("var x{n} = 0;"));
    let open = each(depth, |n| format!("for i{n} in 0..l {{ x{n} += x{0}; x{0} = 0;", n + 1));
    let close = "}\n".repeat(depth);
    format!(
        "{PORTS}proc main() {{\n{variables}{open}x{depth} = h;\n{close}out = x0;\n{NEEDS_FLOW}}}\n"
    )
}

/// Each procedure calls the next from two places, so an analysis for each path would be exponential.
pub fn call_chain(depth: usize) -> String {
    let chain = each(depth, |n| {
        let call = format!("f{}", n + 1);
        format!(
            "proc f{n}(x) {{ g += x; if l > {n} {{ return {call}(x + 1); }} return {call}(g); }}"
        )
    });
    format!(
        "{PORTS}var g;\n{chain}proc f{depth}(x) {{ return x; }}\n\
         proc main() {{ var y = f0(l); out = f0(h); {NEEDS_FLOW}low += y; }}\n"
    )
}

/// Hunt and Sands, section 7.5: `n` variables change their level inside `n` branches, and each
/// branch must move them all.
pub fn quadratic(n: usize) -> String {
    let variables = each(n, |n| format!("var x{n} = l + {n}; low += x{n};"));
    let open = each(n, |n| format!("if l > {n} {{"));
    let (raise, close) = (each(n, |n| format!("x{n} = 0;")), "}\n".repeat(n));
    let uses = each(n, |n| format!("out += x{n};"));
    format!("{PORTS}proc main() {{\n{variables}{open}if h {{\n{raise}}}\n{close}{uses}}}\n")
}

/// Assembly with no certificate. Each of `pieces` has a secret branch whose arm lies out of line and
/// leaves a value on the stack, a loop with two entries, and a call.
fn unstructured(pieces: usize) -> String {
    let inline = each(pieces, |n| {
        format!(
            "load h\nif far{n}\nprim 1\njoin{n}:\ncall twice\nstore out\n\
             load l\nif middle{n}\ntop{n}:\nload low\nprim 1\nprim +\nstore low\n\
             middle{n}:\nload low\nprim {n}\nprim >\nif top{n}"
        )
    });
    let arms = each(pieces, |n| format!("far{n}:\nload out\ngoto join{n}"));
    format!("{inline}return\n{arms}")
}

const TWICE: &str = "proc twice() {\nprim 2\nprim *\nreturn\n}\n";

/// Instructions in one piece of [`unstructured`].
const PIECE: usize = 18;

pub fn one_procedure(instructions: usize) -> String {
    format!("{PORTS}{TWICE}proc main() {{\n{}}}\n", unstructured(instructions / PIECE))
}

pub fn many_procedures(instructions: usize) -> String {
    let count = instructions / (5 * PIECE);
    let procedures = each(count, |n| format!("proc p{n}() {{\n{}}}", unstructured(5)));
    let calls = each(count, |n| format!("call p{n}"));
    format!("{PORTS}{TWICE}{procedures}proc main() {{\n{calls}return\n}}\n")
}
