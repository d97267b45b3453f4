//! Obligations in SMT-LIB, so that another solver can check our answers.

use std::fmt;

use rustc_hash::FxHashMap;
use stanch_certificate::BinaryOp;

use super::obligation::{Obligation, Verdict};
use super::term::Node;

const WORD: &str = "(_ BitVec 64)";
const ZERO: &str = "(_ bv0 64)";

/// Each distinct obligation, with its place in the order of asking and our answer.
#[derive(Default)]
pub(super) struct Log(FxHashMap<Obligation, (usize, &'static str)>);

impl Log {
    pub fn add(&mut self, obligation: &Obligation, verdict: &Verdict) {
        let answer = match verdict {
            Verdict::Impossible => "unsat",
            Verdict::Possible(_) => "sat",
            Verdict::Unknown => "unknown",
        };
        if !self.0.contains_key(obligation) {
            self.0.insert(obligation.clone(), (self.0.len(), answer));
        }
    }
}

impl fmt::Display for Log {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "; Before each check, the script echoes the answer that stanchc gave.")?;
        writeln!(f, "(set-logic QF_BV)")?;
        let mut entries: Vec<_> = self.0.iter().collect();
        entries.sort_unstable_by_key(|(_, (place, _))| *place);
        for (obligation, (place, answer)) in entries {
            writeln!(f, "\n; Obligation {}\n(push 1)", place + 1)?;
            assertions(f, obligation)?;
            writeln!(f, "(echo \"stanchc: {answer}\")\n(check-sat)\n(pop 1)")?;
        }
        Ok(())
    }
}

fn assertions(f: &mut fmt::Formatter, obligation: &Obligation) -> fmt::Result {
    let name = |place: usize| match obligation.nodes[place] {
        Node::Constant(value) => format!("#x{value:016x}"),
        Node::Unknown(number) => format!("x{number}"),
        _ => format!("t{place}"),
    };
    for (place, &node) in obligation.nodes.iter().enumerate() {
        let body = match node {
            Node::Constant(_) => continue,
            Node::Unknown(_) => {
                writeln!(f, "(declare-const {} {WORD})", name(place))?;
                continue;
            }
            Node::Binary(op, a, b) => binary(op, &name(a), &name(b)),
            Node::Select(c, a, b) => {
                format!("(ite (= {} {ZERO}) {} {})", name(c), name(b), name(a))
            }
        };
        writeln!(f, "(define-fun {} () {WORD} {body})", name(place))?;
    }
    obligation
        .roots
        .iter()
        .try_for_each(|&at| writeln!(f, "(assert (distinct {} {ZERO}))", name(at)))
}

fn binary(op: BinaryOp, a: &str, b: &str) -> String {
    use BinaryOp::*;
    let function = match op {
        Eq => "=",
        Ne => "distinct",
        Lt => "bvslt",
        Ge => "bvsge",
        Gt => "bvsgt",
        Le => "bvsle",
        Add => "bvadd",
        Sub => "bvsub",
        Mul => "bvmul",
        Div => "bvsdiv",
        Rem => "bvsrem",
        Shl => "bvshl",
        Shr => "bvashr",
        Ushr => "bvlshr",
        And => "bvand",
        Xor => "bvxor",
        Or => "bvor",
    };
    match op {
        Eq | Ne | Lt | Ge | Gt | Le => format!("(ite ({function} {a} {b}) (_ bv1 64) {ZERO})"),
        Div | Rem => format!("(ite (= {b} {ZERO}) {ZERO} ({function} {a} {b}))"),
        Shl | Shr | Ushr => format!("({function} {a} (bvand {b} (_ bv63 64)))"),
        Add | Sub | Mul | And | Xor | Or => format!("({function} {a} {b})"),
    }
}
