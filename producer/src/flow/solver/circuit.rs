//! Each operation as a circuit on 64 bits.

use std::array::from_fn;

use batsat::Lit;
use stanch_certificate::BinaryOp;

use super::bounds::Bounds;
use super::budget::Budget;
use super::gates::Gates;
use super::obligation::{Obligation, Verdict};
use super::term::Node;

/// The lowest bit comes first.
type Word = [Lit; 64];

/// What a node costs beside its gates.
const NODE_WORK: u64 = 8;

/// Decides an obligation for unknowns that fit `width` bits with their sign, unless their bounds
/// leave one value. It pays for its work, which may pass `allowance` by one last step.
pub(super) fn decide(
    obligation: &Obligation,
    bounds: &[Bounds],
    width: usize,
    allowance: u64,
    budget: &mut Budget,
) -> Verdict {
    let base = obligation.nodes.len() as u64 * NODE_WORK;
    let Some(allowance) = allowance.checked_sub(base) else { return Verdict::Unknown };
    let mut gates = Gates::new();
    let unknowns: Vec<Word> = bounds.iter().map(|bounds| gates.unknown(bounds, width)).collect();
    let verdict = match gates.demand(obligation, &unknowns, allowance) {
        None => Verdict::Unknown,
        Some(false) => Verdict::Impossible,
        Some(true) => {
            let values: Vec<i64> = unknowns.iter().map(|word| gates.read(word)).collect();
            let is_model = obligation.failures(&values) == 0;
            debug_assert!(is_model, "a circuit disagrees with evaluation: {obligation:?}");
            if is_model { Verdict::Possible(values) } else { Verdict::Unknown }
        }
    };
    budget.pay_for_circuit(base + gates.work(), gates.overhead());
    verdict
}

impl Gates {
    /// Whether every root can be non-zero, or `None` if that is too much work.
    fn demand(&mut self, of: &Obligation, unknowns: &[Word], allowance: u64) -> Option<bool> {
        let mut words: Vec<Word> = Vec::new();
        for &node in &of.nodes {
            if self.work() > allowance {
                return None;
            }
            words.push(match node {
                Node::Constant(value) => self.constant(value),
                Node::Unknown(number) => unknowns[number],
                Node::Binary(op, a, b) => self.binary(op, &words[a], &words[b]),
                Node::Select(c, a, b) => {
                    let condition = self.any(&words[c]);
                    self.select(condition, &words[a], &words[b])
                }
            });
        }
        for &root in &of.roots {
            self.require(&words[root]);
        }
        self.satisfiable(allowance)
    }

    fn constant(&self, value: i64) -> Word {
        from_fn(|at| if value >> at & 1 == 1 { self.one } else { self.zero })
    }

    /// The high bits on which both bounds agree are constants, so small values make small circuits.
    fn unknown(&mut self, bounds: &Bounds, width: usize) -> Word {
        let free = 64 - (bounds.least ^ bounds.most).leading_zeros() as usize;
        let mut word = self.constant(bounds.least);
        for at in 0..free {
            word[at] = if at < width { self.input() } else { word[at - 1] };
        }
        word
    }

    fn read(&self, word: &Word) -> i64 {
        word.iter().rev().fold(0, |value, &bit| value << 1 | i64::from(self.holds(bit)))
    }

    fn binary(&mut self, op: BinaryOp, a: &Word, b: &Word) -> Word {
        let holds = match op {
            BinaryOp::Eq => !self.differ(a, b),
            BinaryOp::Ne => self.differ(a, b),
            BinaryOp::Lt => self.less(a, b),
            BinaryOp::Ge => !self.less(a, b),
            BinaryOp::Gt => self.less(b, a),
            BinaryOp::Le => !self.less(b, a),
            BinaryOp::Add => return self.add(a, b, self.zero).0,
            BinaryOp::Sub => return self.subtract(a, b).0,
            BinaryOp::Mul => return self.multiply(a, b),
            BinaryOp::Div | BinaryOp::Rem => return self.divide(op, a, b),
            BinaryOp::Shl | BinaryOp::Shr | BinaryOp::Ushr => return self.shift(op, a, b),
            BinaryOp::And => return from_fn(|at| self.and(a[at], b[at])),
            BinaryOp::Xor => return from_fn(|at| self.xor(a[at], b[at])),
            BinaryOp::Or => return from_fn(|at| self.or(a[at], b[at])),
        };
        from_fn(|at| if at == 0 { holds } else { self.zero })
    }

    fn any(&mut self, word: &Word) -> Lit {
        word.iter().fold(self.zero, |any, &bit| self.or(any, bit))
    }

    fn differ(&mut self, a: &Word, b: &Word) -> Lit {
        let difference = from_fn(|at| self.xor(a[at], b[at]));
        self.any(&difference)
    }

    fn less(&mut self, a: &Word, b: &Word) -> Lit {
        let below = (0..63).fold(self.zero, |below, at| self.majority(!a[at], b[at], below));
        self.majority(a[63], !b[63], below)
    }

    fn select(&mut self, condition: Lit, then: &Word, otherwise: &Word) -> Word {
        from_fn(|at| self.choose(condition, then[at], otherwise[at]))
    }

    /// The sum and the carry out.
    fn add(&mut self, a: &Word, b: &Word, mut carry: Lit) -> (Word, Lit) {
        let sum = from_fn(|at| {
            let half = self.xor(a[at], b[at]);
            let bit = self.xor(half, carry);
            carry = self.majority(a[at], b[at], carry);
            bit
        });
        (sum, carry)
    }

    /// The difference, and whether `a` is at least `b` when neither has a sign.
    fn subtract(&mut self, a: &Word, b: &Word) -> (Word, Lit) {
        self.add(a, &b.map(|bit| !bit), self.one)
    }

    /// Negation inverts every bit above the lowest that is set.
    fn negate_if(&mut self, condition: Lit, word: &Word) -> Word {
        let mut set_below = self.zero;
        from_fn(|at| {
            let inverts = self.and(condition, set_below);
            set_below = self.or(set_below, word[at]);
            self.xor(word[at], inverts)
        })
    }

    fn multiply(&mut self, a: &Word, b: &Word) -> Word {
        // A negative constant is mostly ones, each of which would cost an adder.
        let negative = if b[63] == self.one { self.one } else { self.zero };
        let b = self.negate_if(negative, b);
        let mut product = self.constant(0);
        for (shift, &bit) in b.iter().enumerate() {
            if bit != self.zero {
                let row =
                    from_fn(|at| if at < shift { self.zero } else { self.and(a[at - shift], bit) });
                product = self.add(&product, &row, self.zero).0;
            }
        }
        self.negate_if(negative, &product)
    }

    /// Long division of the magnitudes.
    fn divide(&mut self, op: BinaryOp, a: &Word, b: &Word) -> Word {
        let (dividend, divisor) = (self.negate_if(a[63], a), self.negate_if(b[63], b));
        let width = divisor.iter().rposition(|&bit| bit != self.zero).map_or(0, |top| top + 1);
        let zero = self.constant(0);
        let (mut quotient, mut rest) = (zero, zero);
        for step in (0..64).rev() {
            // No magnitude is above 2^63 and the rest is below the divisor, so its top bit is clear.
            rest.rotate_right(1);
            rest[0] = dividend[step];
            let (less, fits) = self.subtract(&rest, &divisor);
            quotient[step] = fits;
            // The rest is no wider than the divisor, nor than the part of the dividend used so far.
            let width = width.min(64 - step);
            rest = from_fn(|at| match at < width {
                true => self.choose(fits, less[at], rest[at]),
                false => self.zero,
            });
        }
        let result = if op == BinaryOp::Div {
            let negative = self.xor(a[63], b[63]);
            self.negate_if(negative, &quotient)
        } else {
            self.negate_if(a[63], &rest)
        };
        let defined = self.any(b);
        self.select(defined, &result, &zero)
    }

    fn shift(&mut self, op: BinaryOp, word: &Word, count: &Word) -> Word {
        let fill = if op == BinaryOp::Shr { word[63] } else { self.zero };
        (0..6).fold(*word, |word, stage| {
            let from = |at: usize| match op {
                BinaryOp::Shl => at.wrapping_sub(1 << stage),
                _ => at + (1 << stage),
            };
            let shifted = from_fn(|at| *word.get(from(at)).unwrap_or(&fill));
            self.select(count[stage], &shifted, &word)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::term::apply;
    use super::*;

    const EDGES: [i64; 12] =
        [0, 1, -1, 2, -3, 7, 63, 64, 0x1234_5678_9abc_def1, i64::MAX, i64::MIN, i64::MIN + 1];

    /// Holds a circuit against `apply`. Each pair of a word and a value is an input.
    fn check(gates: &mut Gates, op: BinaryOp, output: &Word, inputs: [(&Word, i64); 2]) {
        let set = |(word, value): (&Word, i64)| -> Word {
            from_fn(|at| if value >> at & 1 == 1 { word[at] } else { !word[at] })
        };
        let [(_, a), (_, b)] = inputs;
        let assumed = inputs.map(set).concat();
        assert!(gates.satisfiable_with(&assumed), "{a} {op:?} {b} has no value");
        assert_eq!(gates.read(output), apply(op, a, b), "{a} {op:?} {b}");
    }

    #[test]
    fn each_circuit_computes_its_operation() {
        for op in BinaryOp::ALL {
            let mut gates = Gates::new();
            let [left, right] = from_fn(|_| gates.unknown(&Bounds::ANY, 64));
            let output = gates.binary(op, &left, &right);
            for (a, b) in EDGES.into_iter().flat_map(|a| EDGES.map(|b| (a, b))) {
                check(&mut gates, op, &output, [(&left, a), (&right, b)]);
            }
        }
    }

    #[test]
    fn each_circuit_folds_a_constant_on_either_side() {
        for (op, c) in BinaryOp::ALL.into_iter().flat_map(|op| EDGES.map(|c| (op, c))) {
            let mut gates = Gates::new();
            let (word, constant) = (gates.unknown(&Bounds::ANY, 64), gates.constant(c));
            let on_right = gates.binary(op, &word, &constant);
            let on_left = gates.binary(op, &constant, &word);
            for x in EDGES {
                check(&mut gates, op, &on_right, [(&word, x), (&constant, c)]);
                assert_eq!(gates.read(&on_left), apply(op, c, x), "{c} {op:?} {x}");
            }
        }
    }

    #[test]
    fn each_circuit_takes_one_word_twice() {
        for op in BinaryOp::ALL {
            let mut gates = Gates::new();
            let word = gates.unknown(&Bounds::ANY, 64);
            let output = gates.binary(op, &word, &word);
            for x in EDGES {
                check(&mut gates, op, &output, [(&word, x), (&word, x)]);
            }
        }
    }
}
