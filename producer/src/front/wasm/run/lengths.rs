//! Arguments that are lengths. An interval loses the tie between a length and what is left of a
//! buffer, so the call is run once for each value that the arrays allow.

use std::rc::Rc;

use super::value::{Origins, Value, WIDE};
use super::{Analysis, Argument, Fault, Library, Refused, Run};
use crate::front::wasm::code::{Function, FunctionIndex, Granularity};
use crate::ir::limits::LIBRARY_WORK;

/// How far a length must pass its array before the run can be expected to show the trap.
const SLACK: u64 = 256;
/// From here on a length may wrap round, or be negative, and so need not trap.
const HUGE: u64 = 1 << 24;
/// Where there are too many lengths, those that agree modulo this are run together.
const RESIDUES: u64 = 128;
/// The most combinations of values that are run. They are all held at once.
const CASES: u64 = 1 << 20;

struct Call<'c, 'm> {
    library: &'c Library<'m>,
    entry: Rc<Function>,
    args: &'c [Argument],
    granularity: Granularity,
    values: Vec<Value>,
    /// What is left of the budget.
    work: u64,
}

struct Length {
    index: usize,
    /// Each value up to this is run alone.
    bound: u64,
    /// Greater values, with which the call can't return.
    over: Option<Value>,
    /// Greater values that are run together.
    rest: Option<Value>,
}

pub fn analyse(
    library: &Library<'_>,
    export: FunctionIndex,
    args: &[Argument],
    granularity: Granularity,
) -> Result<Analysis, Fault> {
    let entry = library.entry(export, granularity);
    let mut call =
        Call { library, entry, args, granularity, values: Vec::new(), work: LIBRARY_WORK };
    let (arrays, mut unknown) = (call.run().arrays, Vec::new());
    for (index, arg) in args.iter().enumerate() {
        call.values.push(match arg {
            Argument::Array(bytes) => {
                let place = arrays.iter().position(|array| array == bytes).unwrap_or(0);
                Value::exact(bytes.start).from(Origins::array(place))
            }
            Argument::Constant(value) => Value::exact(*value),
            Argument::AtMost(greatest) => {
                let origins = Origins::scalar(unknown.len());
                unknown.push((index, origins));
                Value::between(WIDE, 0, *greatest).from(origins)
            }
        });
    }

    // Most calls have no length that matters, and then this is the only run.
    let general = call.values.clone();
    let mut indexes = Vec::new();
    loop {
        let mut run = call.run();
        run.wary = Origins::SCALARS;
        let outcome = run.start(&call.values);
        call.work = call.work.saturating_sub(run.background.work);
        // What can't be lifted may lie where only a length past its array would lead.
        let suspects = match (run.is_vague && run.decisive.meets(Origins::SCALARS), &outcome) {
            (true, _) => run.decisive,
            (false, Err(_)) => run.forks,
            (false, Ok(_)) => Origins::NONE,
        };
        let lengths = unknown.extract_if(.., |it| suspects.meets(it.1));
        let known = indexes.len();
        indexes.extend(lengths.map(|(index, _)| (index, general[index].bounds().1)));
        if indexes.is_empty() && outcome.is_ok() && !run.is_stale {
            return Ok(run.finish());
        } else if indexes.is_empty() {
            outcome?;
            break;
        } else if indexes.len() == known {
            break;
        }
        // Others may show once these are out of the way.
        indexes.iter().for_each(|&(index, _)| call.values[index] = Value::exact(1));
    }

    let longest = call.run().longest_array();
    if !indexes.is_empty()
        && longest > 0
        && let Some(analysis) = call.each_length(&indexes, longest + SLACK)
    {
        return Ok(analysis);
    }
    Ok(call.unite(&[general], call.work)?.1.finish())
}

impl<'c, 'm> Call<'c, 'm> {
    fn run(&self) -> Run<'c, 'm> {
        Run::new(self.library, &self.entry, self.args, self.granularity, self.work)
    }

    /// Runs all the cases together, and says whether any may return.
    fn unite(&mut self, cases: &[Vec<Value>], budget: u64) -> Result<(bool, Run<'c, 'm>), Fault> {
        let mut run = Run { budget, ..self.run() };
        let returns = loop {
            let returns = cases.iter().try_fold(false, |any, case| Ok(run.start(case)? | any));
            if returns.is_err() || !std::mem::take(&mut run.is_stale) {
                break returns;
            }
        };
        self.work = self.work.saturating_sub(run.background.work);
        Ok((returns?, run))
    }

    fn with(&self, index: usize, value: Value) -> Vec<Value> {
        let mut values = self.values.clone();
        values[index] = value;
        values
    }

    fn each_length(&mut self, indexes: &[(usize, u64)], most: u64) -> Option<Analysis> {
        indexes.iter().for_each(|&(index, _)| self.values[index] = Value::exact(0));
        let lengths = indexes.iter().map(|&(index, greatest)| self.length(index, greatest, most));
        let lengths = lengths.collect::<Vec<_>>();
        let values = self.affordable(&lengths)?;

        // Each bound was found with the other lengths at zero, and must hold with them at any value.
        for (place, length) in lengths.iter().enumerate().filter(|_| lengths.len() > 1) {
            let Some(over) = length.over else { continue };
            let mut values = values.clone();
            values.iter_mut().zip(&lengths).for_each(|(values, other)| values.extend(other.over));
            values[place] = vec![over];
            self.unite(&self.combinations(&lengths, &values), self.work).ok().filter(|it| !it.0)?;
        }
        let refused = |length: &Length| {
            let (first, last) = length.over?.bounds();
            Some(Refused { argument: length.index, first, last: length.rest.map(|_| last) })
        };
        let (_, run) = self.unite(&self.combinations(&lengths, &values), self.work).ok()?;
        Some(Analysis { refused: lengths.iter().filter_map(refused).collect(), ..run.finish() })
    }

    /// Finds the greatest value of an argument, up to `most`, with which the call may return.
    fn length(&mut self, index: usize, greatest: u64, most: u64) -> Length {
        let sizes: Vec<u64> = self.run().arrays.iter().map(|it| it.end - it.start).collect();
        let range = |first, last| (first <= last).then(|| Value::between(WIDE, first, last));
        let mut may_return = |first, last| match range(first, last) {
            Some(values) => {
                self.unite(&[self.with(index, values)], self.work / 16).ok().map(|it| it.0)
            }
            None => Some(false),
        };
        let (most, mut last) = (most.min(greatest), greatest.min(HUGE.max(2 * most) - 1));
        let outcome = may_return(most + 1, last).or_else(|| {
            last = most + 1;
            may_return(last, last)
        });
        if outcome != Some(false) {
            return Length { index, bound: most, over: None, rest: range(most + 1, greatest) };
        }
        let (mut low, mut bound) = (0, most);
        // A range that may return is dear to run, and the answer is most often the size of an array.
        for size in sizes {
            if (low..bound).contains(&size) && may_return(size, size) == Some(true) {
                low = size;
                if may_return(size + 1, last) == Some(false) {
                    bound = size;
                }
            }
        }
        while low < bound {
            let middle = (low + bound) / 2;
            let traps = may_return(middle + 1, last) == Some(false);
            (low, bound) = if traps { (low, middle) } else { (middle + 1, bound) };
        }
        // Greater values still keep their meaning only if the run can follow them exactly.
        let rest = range(last + 1, greatest).filter(|values| {
            let mut run = Run { budget: self.work / 16, wary: Origins::SCALARS, ..self.run() };
            let outcome = run.start(&self.with(index, values.from(Origins::scalar(0))));
            self.work = self.work.saturating_sub(run.background.work);
            outcome.is_ok_and(|returns| returns) && !run.is_vague
        });
        Length { index, bound, over: range(bound + 1, last), rest }
    }

    /// The values of each length, or else their residues, if the budget allows all their combinations.
    fn affordable(&mut self, lengths: &[Length]) -> Option<Vec<Vec<Value>>> {
        let each = |&Length { bound, rest, .. }: &Length| {
            (0..=bound).map(Value::exact).chain(rest).collect()
        };
        let residues = |&Length { bound, rest, .. }: &Length| {
            let residue = |residue| Value::new(WIDE, (0, bound), (RESIDUES - 1, residue));
            (0..RESIDUES).filter_map(residue).chain(rest).collect()
        };
        let ways: [fn(&Length) -> Vec<Value>; 2] = [each, residues];
        let are_too_many = lengths.iter().any(|length| length.bound > CASES);
        let ways = ways.into_iter().skip(are_too_many.into());
        let mut ways = ways.map(|way| lengths.iter().map(way).collect::<Vec<_>>());
        ways.find(|values| self.cost(lengths, values).is_some_and(|it| it <= self.work / 8 * 7))
    }

    /// The work that all the combinations of these values would take, judged by one in the middle.
    fn cost(&mut self, lengths: &[Length], values: &[Vec<Value>]) -> Option<u64> {
        let cases = values.iter().fold(1_u64, |all, it| all.saturating_mul(it.len() as u64));
        if cases > CASES {
            return None;
        }
        let middles: Vec<_> = values.iter().map(|it| vec![it[(it.len() - 1) / 2]]).collect();
        let middle = self.combinations(lengths, &middles);
        // The first run also pays for the instances, so it is the second that tells.
        let (_, mut run) = self.unite(&middle, self.work / 8).ok()?;
        let first = run.background.work;
        run.start(&middle[0]).ok()?;
        Some(cases * (run.background.work - first))
    }

    fn combinations(&self, lengths: &[Length], values: &[Vec<Value>]) -> Vec<Vec<Value>> {
        let mut cases = vec![self.values.clone()];
        for (length, values) in lengths.iter().zip(values) {
            let with = |case: &Vec<Value>, value| {
                let mut case = case.clone();
                case[length.index] = value;
                case
            };
            cases = cases.iter().flat_map(|case| values.iter().map(|&it| with(case, it))).collect();
        }
        cases
    }
}
