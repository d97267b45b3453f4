//! The height of the stack before each instruction of a procedure, and which instructions can run.
//!
//! Where no signature is declared, the procedure has a parameter for each value that it takes from
//! below its own. This one has one parameter and one result:
//!
//! ```text
//!        instruction    from the entry    height
//!        if zero              0             1
//!        prim 5              -1             0
//!        return               0             1
//!        pop                  unreachable
//! zero:  prim 7              -1             0
//!        return               0             1
//! ```

use cranelift_entity::{EntityRef, PrimaryMap};
use stanch_certificate::isa::Instr;

use crate::ir::bytecode::{Position, ProcedureId, falls, row, target};

/// What a call does to the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    pub params: u32,
    /// `None` if the procedure never returns.
    pub results: Option<u32>,
}

/// What the walk must know besides the code.
pub struct Rules<'r> {
    /// The signature that the code must keep to, or `None` to find one.
    pub declared: Option<Signature>,
    /// The most values that the stack may hold.
    pub limit: u32,
    pub callees: &'r dyn Fn(ProcedureId) -> Signature,
}

#[derive(Debug)]
pub struct Heights {
    /// Before each instruction, or `None` if no path reaches it.
    pub before: PrimaryMap<Position, Option<u32>>,
    /// Its `results` are `None` if no path reaches a `return`, whatever was declared.
    pub signature: Signature,
}

/// Why some code has no heights.
#[derive(Debug, PartialEq, Eq)]
pub enum Fault {
    /// Control passes the last instruction. It comes from nowhere if there is no code.
    RunsOffEnd { from: Option<Position> },
    /// Two paths bring different heights to an instruction, or with `None` to the exit.
    Disagreement { at: Option<Position>, first: Path, second: Path },
    /// An instruction takes more than the declared parameters leave.
    Underflow { at: Position, takes: u32, holds: u32 },
    /// A `return` leaves other than the declared results.
    WrongResults { at: Position, holds: u32 },
    /// An instruction passes [`Rules::limit`].
    Overflow { at: Position },
}

/// One way into an instruction.
#[derive(Debug, PartialEq, Eq)]
pub struct Path {
    /// `None` for the procedure's entry.
    pub from: Option<Position>,
    pub height: u32,
}

pub fn measure(code: &[Instr], rules: &Rules<'_>) -> Result<Heights, Fault> {
    let params = rules.declared.map_or(0, |declared| i64::from(declared.params));
    let mut walk = Walk {
        rules,
        arrivals: vec![None; code.len()].into(),
        exit: None,
        lowest: -params,
        highest: 0,
    };
    let mut pending = vec![(Position::START, Arrival { from: None, offset: 0 })];
    while let Some((at, arrival)) = pending.pop() {
        let Some(&instr) = code.get(at.index()) else {
            return Err(Fault::RunsOffEnd { from: arrival.from });
        };
        if let Some(first) = walk.arrivals[at] {
            walk.compare(Some(at), first, arrival)?;
            continue;
        }
        walk.arrivals[at] = Some(arrival);

        let effect = walk.effect(instr);
        let onward = Arrival { from: Some(at), offset: walk.apply(at, effect, arrival.offset)? };
        if instr == Instr::Return {
            walk.leave(at, onward)?;
        }
        if let Some(target) = target(instr) {
            pending.push((Position::from_bits(target), onward));
        }
        if falls(instr) && effect.results.is_some() {
            pending.push((at.next(), onward));
        }
    }
    Ok(walk.finish())
}

#[derive(Clone, Copy)]
struct Arrival {
    from: Option<Position>,
    /// The height less that at the entry, so it is negative among the parameters.
    offset: i64,
}

struct Walk<'w> {
    rules: &'w Rules<'w>,
    /// The first path to each instruction.
    arrivals: PrimaryMap<Position, Option<Arrival>>,
    /// The first path to leave by a `return`.
    exit: Option<Arrival>,
    /// The offsets of the bottom of the stack, and of its highest top, so far.
    lowest: i64,
    highest: i64,
}

impl Walk<'_> {
    fn height(&self, offset: i64) -> u32 {
        (offset - self.lowest).try_into().expect("no path is below the lowest offset")
    }

    /// Any instruction acts on the stack as a call does.
    fn effect(&self, instr: Instr) -> Signature {
        if let Instr::Call(callee) = instr {
            return (self.rules.callees)(callee.into());
        }
        let row = row(instr);
        Signature { params: row.pops, results: Some(row.pushes) }
    }

    /// Gives the offset after an instruction.
    fn apply(&mut self, at: Position, effect: Signature, before: i64) -> Result<i64, Fault> {
        let popped = before - i64::from(effect.params);
        if popped < self.lowest && self.rules.declared.is_some() {
            return Err(Fault::Underflow { at, takes: effect.params, holds: self.height(before) });
        }
        let after = match effect.results {
            Some(results) => popped + i64::from(results),
            None => popped,
        };
        self.lowest = self.lowest.min(popped);
        self.highest = self.highest.max(after);
        if self.highest - self.lowest > self.rules.limit.into() {
            return Err(Fault::Overflow { at });
        }
        Ok(after)
    }

    fn leave(&mut self, at: Position, arrival: Arrival) -> Result<(), Fault> {
        let holds = self.height(arrival.offset);
        if self.rules.declared.is_some_and(|declared| declared.results != Some(holds)) {
            return Err(Fault::WrongResults { at, holds });
        }
        let first = *self.exit.get_or_insert(arrival);
        self.compare(None, first, arrival)
    }

    fn compare(&self, at: Option<Position>, first: Arrival, second: Arrival) -> Result<(), Fault> {
        if first.offset == second.offset {
            return Ok(());
        }
        let path = |it: Arrival| Path { from: it.from, height: self.height(it.offset) };
        Err(Fault::Disagreement { at, first: path(first), second: path(second) })
    }

    fn finish(&self) -> Heights {
        let height = |arrival: &Option<Arrival>| arrival.map(|it| self.height(it.offset));
        Heights {
            before: self.arrivals.values().map(height).collect(),
            signature: Signature { params: self.height(0), results: height(&self.exit) },
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use fastrand::Rng;
    use stanch_certificate::isa::Op;

    use super::*;

    const LIMIT: u32 = 4;
    const CALLEES: [Signature; 2] =
        [Signature { params: 1, results: Some(2) }, Signature { params: 1, results: None }];

    fn random_code(rng: &mut Rng) -> Vec<Instr> {
        let len = rng.u32(1..10);
        let instr = |at| match rng.u8(..16) {
            1.. if at + 1 == len => Instr::Return,
            0..5 => Instr::Prim(0),
            5..7 => Instr::Pop,
            7 => Instr::Binary(Op::Add),
            8..11 => Instr::If(rng.u32(..=len)),
            11 => Instr::Goto(rng.u32(..len)),
            12 => Instr::Return,
            13 => Instr::Call(rng.u16(..2)),
            _ => Instr::Assert(0),
        };
        (0..len).map(instr).collect()
    }

    /// Runs every path from a stack of `params` values. Gives the one height that each instruction
    /// has, and then the exit, or `None` if any path goes wrong.
    fn by_running(code: &[Instr], params: u32) -> Option<Vec<Option<u32>>> {
        let exit = code.len() as u32;
        let mut states = BTreeSet::new();
        let mut pending = vec![(0, params)];
        while let Some((at, height)) = pending.pop() {
            if height > LIMIT || at == exit {
                return None;
            } else if !states.insert((at, height)) {
                continue;
            }
            match code[at as usize] {
                Instr::Prim(_) => pending.push((at + 1, height + 1)),
                Instr::Pop => pending.push((at + 1, height.checked_sub(1)?)),
                Instr::Binary(_) => pending.push((at + 1, height.checked_sub(2)? + 1)),
                Instr::If(to) => {
                    pending.extend([at + 1, to].into_iter().zip([height.checked_sub(1)?; 2]))
                }
                Instr::Goto(to) => pending.push((to, height)),
                Instr::Return => _ = states.insert((exit, height)),
                Instr::Call(0) => pending.push((at + 1, height.checked_sub(1)? + 2)),
                Instr::Call(_) => _ = height.checked_sub(1)?,
                _ => pending.push((at + 1, height)),
            }
        }
        let mut heights = vec![None; code.len() + 1];
        for (at, height) in states {
            if heights[at as usize].replace(height).is_some() {
                return None;
            }
        }
        Some(heights)
    }

    fn by_walking(code: &[Instr], declared: Option<Signature>) -> Option<Vec<Option<u32>>> {
        let rules = Rules { declared, limit: LIMIT, callees: &|callee| CALLEES[callee.index()] };
        let Heights { before, signature } = measure(code, &rules).ok()?;
        assert_eq!(before[Position::START], Some(signature.params));
        Some(before.values().copied().chain([signature.results]).collect())
    }

    #[test]
    fn the_heights_are_those_of_every_path_from_the_fewest_parameters() {
        let mut sound = 0;
        for seed in 0..5000 {
            let code = random_code(&mut Rng::with_seed(seed));
            let wanted = (0..=LIMIT).find_map(|params| by_running(&code, params));
            assert_eq!(by_walking(&code, None), wanted, "{code:?}");
            sound += usize::from(wanted.is_some());
        }
        assert!((1000..4000).contains(&sound), "{sound}");
    }

    #[test]
    fn code_must_keep_to_a_declared_signature() {
        let mut sound = 0;
        for seed in 0..5000 {
            let rng = &mut Rng::with_seed(seed);
            let code = random_code(rng);
            let declared = Signature { params: rng.u32(..3), results: Some(rng.u32(..3)) };
            let wanted = by_running(&code, declared.params)
                .filter(|heights| [None, declared.results].contains(&heights[code.len()]));
            assert_eq!(by_walking(&code, Some(declared)), wanted, "{declared:?} {code:?}");
            sound += usize::from(wanted.is_some());
        }
        assert!(sound > 300, "{sound}");
    }
}
