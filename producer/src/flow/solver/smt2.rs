//! Obligations in SMT-LIB, so that another solver can check our answers.

use std::fmt;

use rustc_hash::FxHashMap;

use super::obligation::{NodeId, Obligation, Verdict};
use super::term::{Binary, Node, Unary};

const WORD: &str = "(_ BitVec 64)";
const ZERO: &str = "(_ bv0 64)";

/// Each distinct obligation.
#[derive(Default)]
pub(super) struct Log(FxHashMap<Obligation, Entry>);

struct Entry {
    /// In the order of asking.
    place: usize,
    answer: &'static str,
}

impl Log {
    pub fn add(&mut self, obligation: &Obligation, verdict: &Verdict) {
        let answer = match verdict {
            Verdict::Impossible => "unsat",
            Verdict::Possible(_) => "sat",
            Verdict::Unknown => "unknown",
        };
        if !self.0.contains_key(obligation) {
            self.0.insert(obligation.clone(), Entry { place: self.0.len(), answer });
        }
    }
}

impl fmt::Display for Log {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "; Before each check, the script echoes the answer that stanchc gave.")?;
        writeln!(f, "(set-logic QF_BV)")?;
        let mut entries: Vec<_> = self.0.iter().collect();
        entries.sort_unstable_by_key(|(_, entry)| entry.place);
        for (obligation, Entry { place, answer }) in entries {
            writeln!(f, "\n; Obligation {}\n(push 1)", place + 1)?;
            assertions(f, obligation)?;
            writeln!(f, "(echo \"stanchc: {answer}\")\n(check-sat)\n(pop 1)")?;
        }
        Ok(())
    }
}

fn assertions(f: &mut fmt::Formatter, obligation: &Obligation) -> fmt::Result {
    let name = |id: NodeId| match obligation.nodes[id] {
        Node::Constant(value) => format!("#x{value:016x}"),
        Node::Unknown(unknown) => unknown.to_string(),
        _ => id.to_string(),
    };
    for (id, &node) in &obligation.nodes {
        let body = match node {
            Node::Constant(_) => continue,
            Node::Unknown(_) => {
                writeln!(f, "(declare-const {} {WORD})", name(id))?;
                continue;
            }
            Node::Unary(op, a) => unary(op, &name(a)),
            Node::Binary(op, a, b) => binary(op, &name(a), &name(b)),
            Node::Select(c, a, b) => {
                format!("(ite (= {} {ZERO}) {} {})", name(c), name(b), name(a))
            }
        };
        writeln!(f, "(define-fun {} () {WORD} {body})", name(id))?;
    }
    for &root in &obligation.roots {
        writeln!(f, "(assert (distinct {} {ZERO}))", name(root))?;
    }
    Ok(())
}

/// SMT-LIB can't count bits, so those operations are spelt out bit by bit.
fn unary(op: Unary, a: &str) -> String {
    let bit = |at: u32| format!("((_ extract {at} {at}) {a})");
    // How many zeros come before the first one, where `place(n)` is the bit that is read after `n` others.
    let zeros = |place: fn(u32) -> u32| {
        let test = |n| format!("(ite (= {} #b1) (_ bv{n} 64) ", bit(place(n)));
        format!("{}(_ bv64 64){}", (0..64).map(test).collect::<String>(), ")".repeat(64))
    };
    match op {
        Unary::SignExtend(bits) => {
            format!("((_ sign_extend {}) ((_ extract {} 0) {a}))", 64 - bits, bits - 1)
        }
        Unary::LeadingZeros => zeros(|n| 63 - n),
        Unary::TrailingZeros => zeros(|n| n),
        Unary::Ones => {
            let bits: Vec<_> =
                (0..64).map(|at| format!("((_ zero_extend 6) {})", bit(at))).collect();
            format!("((_ zero_extend 57) (bvadd {}))", bits.join(" "))
        }
    }
}

fn binary(op: Binary, a: &str, b: &str) -> String {
    let plain = |function| format!("({function} {a} {b})");
    let test = |function| format!("(ite ({function} {a} {b}) (_ bv1 64) {ZERO})");
    let division = |function| format!("(ite (= {b} {ZERO}) {ZERO} ({function} {a} {b}))");
    let shift = |function, count: &str| format!("({function} {a} (bvand {count} (_ bv63 64)))");
    match op {
        Binary::Eq => test("="),
        Binary::Lt => test("bvslt"),
        Binary::Add => plain("bvadd"),
        Binary::Sub => plain("bvsub"),
        Binary::Mul => plain("bvmul"),
        Binary::Div => division("bvsdiv"),
        Binary::Rem => division("bvsrem"),
        Binary::DivU => division("bvudiv"),
        Binary::RemU => division("bvurem"),
        Binary::Shl => shift("bvshl", b),
        Binary::Shr => shift("bvashr", b),
        Binary::Ushr => shift("bvlshr", b),
        Binary::Rotr => {
            format!("(bvor {} {})", shift("bvlshr", b), shift("bvshl", &format!("(bvneg {b})")))
        }
        Binary::And => plain("bvand"),
        Binary::Xor => plain("bvxor"),
        Binary::Or => plain("bvor"),
    }
}
