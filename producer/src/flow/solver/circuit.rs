//! Each primitive as a circuit on 64 bits.

use std::array::from_fn;

use batsat::Lit;
use cranelift_entity::PrimaryMap;

use super::bounds::{Bounds, UnknownBounds};
use super::budget::Work;
use super::gates::Gates;
use super::obligation::{NodeId, Obligation, Values, Verdict};
use super::term::{Binary, Node, Unary, UnknownId};

/// The lowest bit comes first.
type Word = [Lit; 64];

/// What a node costs beside its gates.
const NODE_WORK: u64 = 8;

/// Decides an obligation for unknowns that fit `width` bits with their sign, unless their bounds
/// leave one value. It pays for its work, which may pass `allowance` by one last step.
pub(super) fn decide(
    obligation: &Obligation,
    bounds: &UnknownBounds,
    width: usize,
    allowance: u64,
    work: &mut Work,
) -> Verdict {
    let base = obligation.nodes.len() as u64 * NODE_WORK;
    let Some(allowance) = allowance.checked_sub(base) else { return Verdict::Unknown };
    let mut gates = Gates::new();
    let unknowns: PrimaryMap<UnknownId, Word> =
        bounds.values().map(|bounds| gates.unknown(bounds, width)).collect();
    let verdict = match gates.demand(obligation, &unknowns, allowance) {
        None => Verdict::Unknown,
        Some(false) => Verdict::Impossible,
        Some(true) => {
            let values: Values = unknowns.values().map(|word| gates.read(word)).collect();
            assert_eq!(
                obligation.failures(&values),
                0,
                "a circuit disagrees with evaluation: {obligation:?}"
            );
            Verdict::Possible(values)
        }
    };
    work.pay_for_circuit(base + gates.work(), gates.overhead());
    verdict
}

impl Gates {
    /// Whether every root can be non-zero, or `None` if that is too much work.
    fn demand(
        &mut self,
        of: &Obligation,
        unknowns: &PrimaryMap<UnknownId, Word>,
        allowance: u64,
    ) -> Option<bool> {
        let mut words: PrimaryMap<NodeId, Word> = PrimaryMap::new();
        for &node in of.nodes.values() {
            if self.work() > allowance {
                return None;
            }
            words.push(match node {
                Node::Constant(value) => self.constant(value),
                Node::Unknown(id) => unknowns[id],
                Node::Unary(op, a) => self.unary(op, &words[a]),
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

    fn unary(&mut self, op: Unary, word: &Word) -> Word {
        match op {
            Unary::SignExtend(bits) => from_fn(|at| word[at.min(bits as usize - 1)]),
            Unary::TrailingZeros => self.trailing_zeros(word),
            Unary::LeadingZeros => self.trailing_zeros(&from_fn(|at| word[63 - at])),
            Unary::Ones => self.ones(word),
        }
    }

    fn binary(&mut self, op: Binary, a: &Word, b: &Word) -> Word {
        let zero = self.zero;
        match op {
            Binary::Eq => {
                let differs = self.differ(a, b);
                self.boolean(!differs)
            }
            Binary::Lt => {
                let is_less = self.less(a, b);
                self.boolean(is_less)
            }
            Binary::Add => self.add(a, b, zero).0,
            Binary::Sub => self.subtract(a, b).0,
            Binary::Mul => self.multiply(a, b),
            Binary::Div | Binary::Rem | Binary::DivU | Binary::RemU => self.divide(op, a, b),
            Binary::Shl => {
                self.shift(a, b, |word, at, by| if at < by { zero } else { word[at - by] })
            }
            Binary::Shr => self.shift(a, b, |word, at, by| word[(at + by).min(63)]),
            Binary::Ushr => {
                self.shift(a, b, |word, at, by| if at + by < 64 { word[at + by] } else { zero })
            }
            Binary::Rotr => self.shift(a, b, |word, at, by| word[(at + by) % 64]),
            Binary::And => from_fn(|at| self.and(a[at], b[at])),
            Binary::Xor => from_fn(|at| self.xor(a[at], b[at])),
            Binary::Or => from_fn(|at| self.or(a[at], b[at])),
        }
    }

    fn boolean(&self, bit: Lit) -> Word {
        from_fn(|at| if at == 0 { bit } else { self.zero })
    }

    /// The place of the lowest bit that is set, or 64.
    fn trailing_zeros(&mut self, word: &Word) -> Word {
        let mut count = self.constant(64);
        for at in (0..64).rev() {
            count = self.select(word[at], &self.constant(at as i64), &count);
        }
        count
    }

    /// Counts the bits that are set, with a tree of adders.
    fn ones(&mut self, bits: &[Lit]) -> Word {
        if let [bit] = *bits {
            return self.boolean(bit);
        }
        let (low, high) = bits.split_at(bits.len() / 2);
        let [low, high] = [low, high].map(|half| self.ones(half));
        self.add(&low, &high, self.zero).0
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

    /// Divides the magnitudes, and then sets the sign. A division by zero gives 0.
    fn divide(&mut self, op: Binary, a: &Word, b: &Word) -> Word {
        let is_signed = matches!(op, Binary::Div | Binary::Rem);
        let [a_is_negative, b_is_negative] =
            if is_signed { [a[63], b[63]] } else { [self.zero; 2] };
        let dividend = self.negate_if(a_is_negative, a);
        let divisor = self.negate_if(b_is_negative, b);
        let (quotient, rest) = self.long_division(&dividend, &divisor);
        let result = if matches!(op, Binary::Div | Binary::DivU) {
            let is_negative = self.xor(a_is_negative, b_is_negative);
            self.negate_if(is_negative, &quotient)
        } else {
            self.negate_if(a_is_negative, &rest)
        };
        let is_defined = self.any(b);
        self.select(is_defined, &result, &self.constant(0))
    }

    /// The quotient and the remainder of two unsigned words.
    fn long_division(&mut self, dividend: &Word, divisor: &Word) -> (Word, Word) {
        let width = divisor.iter().rposition(|&bit| bit != self.zero).map_or(0, |top| top + 1);
        let mut quotient = self.constant(0);
        let mut rest = self.constant(0);
        for step in (0..64).rev() {
            // At most 63 bits of the dividend are in the rest so far, so its top bit is clear.
            rest.rotate_right(1);
            rest[0] = dividend[step];
            let (less, fits) = self.subtract(&rest, divisor);
            quotient[step] = fits;
            // The rest is no wider than the divisor, nor than the part of the dividend used so far.
            let width = width.min(64 - step);
            rest =
                from_fn(
                    |at| if at < width { self.choose(fits, less[at], rest[at]) } else { self.zero },
                );
        }
        (quotient, rest)
    }

    /// A barrel shifter. `bit(word, at, by)` is bit `at` of `word` when that is moved by `by` places.
    fn shift(
        &mut self,
        word: &Word,
        count: &Word,
        bit: impl Fn(&Word, usize, usize) -> Lit,
    ) -> Word {
        let mut word = *word;
        for (stage, &is_taken) in count[..6].iter().enumerate() {
            let shifted = from_fn(|at| bit(&word, at, 1 << stage));
            word = self.select(is_taken, &shifted, &word);
        }
        word
    }
}

#[cfg(test)]
mod tests {
    use super::Binary::*;
    use super::*;

    const BINARY: [Binary; 16] =
        [Eq, Lt, Add, Sub, Mul, Div, Rem, DivU, RemU, Shl, Shr, Ushr, Rotr, And, Xor, Or];
    const EDGES: [i64; 12] =
        [0, 1, -1, 2, -3, 7, 63, 64, 0x1234_5678_9abc_def1, i64::MAX, i64::MIN, i64::MIN + 1];

    /// What a circuit gives when each of these words has the value beside it.
    fn run(gates: &mut Gates, output: &Word, inputs: &[(&Word, i64)]) -> i64 {
        let set = |&(word, value): &(&Word, i64)| -> Word {
            from_fn(|at| if value >> at & 1 == 1 { word[at] } else { !word[at] })
        };
        let assumed: Vec<Lit> = inputs.iter().flat_map(set).collect();
        assert!(gates.satisfiable_with(&assumed), "the circuit has no value");
        gates.read(output)
    }

    #[test]
    fn each_unary_circuit_computes_its_operation() {
        let extensions = [8, 16, 32].map(Unary::SignExtend);
        for op in [extensions, [Unary::LeadingZeros, Unary::TrailingZeros, Unary::Ones]].concat() {
            let mut gates = Gates::new();
            let word = gates.unknown(&Bounds::ANY, 64);
            let output = gates.unary(op, &word);
            for x in EDGES.into_iter().chain((0..64).map(|at| 1 << at)) {
                assert_eq!(run(&mut gates, &output, &[(&word, x)]), op.apply(x), "{op:?} {x}");
            }
        }
    }

    #[test]
    fn each_binary_circuit_computes_its_operation() {
        for op in BINARY {
            let mut gates = Gates::new();
            let [left, right] = from_fn(|_| gates.unknown(&Bounds::ANY, 64));
            let output = gates.binary(op, &left, &right);
            for (a, b) in EDGES.into_iter().flat_map(|a| EDGES.map(|b| (a, b))) {
                let found = run(&mut gates, &output, &[(&left, a), (&right, b)]);
                assert_eq!(found, op.apply(a, b), "{a} {op:?} {b}");
            }
        }
    }

    #[test]
    fn each_circuit_folds_a_constant_on_either_side() {
        for (op, c) in BINARY.into_iter().flat_map(|op| EDGES.map(|c| (op, c))) {
            let mut gates = Gates::new();
            let word = gates.unknown(&Bounds::ANY, 64);
            let constant = gates.constant(c);
            let on_right = gates.binary(op, &word, &constant);
            let on_left = gates.binary(op, &constant, &word);
            for x in EDGES {
                assert_eq!(
                    run(&mut gates, &on_right, &[(&word, x)]),
                    op.apply(x, c),
                    "{x} {op:?} {c}"
                );
                assert_eq!(gates.read(&on_left), op.apply(c, x), "{c} {op:?} {x}");
            }
        }
    }

    #[test]
    fn each_circuit_takes_one_word_twice() {
        for op in BINARY {
            let mut gates = Gates::new();
            let word = gates.unknown(&Bounds::ANY, 64);
            let output = gates.binary(op, &word, &word);
            for x in EDGES {
                assert_eq!(
                    run(&mut gates, &output, &[(&word, x)]),
                    op.apply(x, x),
                    "{x} {op:?} {x}"
                );
            }
        }
    }
}
