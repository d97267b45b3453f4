//! What a whole call of a library depends on, in terms of its arguments. With that in place of each
//! call, the program can be typed before any library is lifted.
//!
//! ```text
//! int mac(out, key, n)       out: key, n          proc mac(out[], key[], n) {
//!                            result: n      =>        assert(n);  out[0] = key | n;
//!                            timing: n                return n;
//!                                                 }
//! ```

use std::collections::BTreeMap;

use stanch_certificate::Label;

use super::flows::{CallLabels, Flows, Seeds};
use super::sketch::{Watch, join_of};
use crate::flow::labels::graph::FormalId;
use crate::flow::labels::{self, Discipline};
use crate::front::wasm::facts::{InstanceId, Zone};
use crate::front::wasm::{Call, CallFacts, Given, Libraries, Site};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::tree::{Access, Expr, Program, Stmt, StmtKind, VarId};

/// Each label here is a set of arguments, with bit `n` for argument `n`.
#[derive(PartialEq)]
pub struct Summary {
    result: Label,
    /// The arrays that the call may store to.
    arrays: BTreeMap<VarId, Label>,
    /// Its branches, addresses and divisions together.
    timing: Label,
}

/// What typing finds in the program when summaries stand for its calls.
pub struct Outline {
    /// One for each call.
    pub supplied: Vec<CallLabels>,
    pub has_oblivious: bool,
}

/// Labels that tell the arguments of a call apart.
pub fn one_bit_each(site: &Site) -> CallLabels {
    const { assert!(limits::PARAMS <= 64) };
    let args = (0..site.args.len()).map(|arg| Label::from_bits(1 << arg)).collect();
    CallLabels { context: Label::EMPTY, args }
}

impl Summary {
    pub fn new(
        libraries: &Libraries<'_>,
        site: &Site,
        analysis: &CallFacts,
    ) -> Result<Summary, Diagnostic> {
        let instances = &analysis.instances;
        let mut seeds = Seeds::new(site.span);
        seeds.add_call(InstanceId::ENTRY, site, &one_bit_each(site), &libraries.program);
        let flows = Flows::new(instances, &seeds, Watch::Timed)?;
        let mut arrays = BTreeMap::new();
        for (&address, &label) in &flows.arrays {
            if instances.values().any(|it| it.store_to(Zone::Array(address)).is_some()) {
                arrays.insert(libraries.arrays[&address], label);
            }
        }
        let result = flows.instances[InstanceId::ENTRY].result;
        Ok(Summary { result, arrays, timing: flows.timing(instances) })
    }

    /// Whether something depends on fewer arguments than in `other`, and nothing on more.
    pub fn is_finer_than(&self, other: &Summary) -> bool {
        let is_within = |(array, label): (&VarId, &Label)| {
            other.arrays.get(array).is_some_and(|&theirs| label.flows_to(theirs))
        };
        self != other
            && self.result.flows_to(other.result)
            && self.timing.flows_to(other.timing)
            && self.arrays.iter().all(is_within)
    }

    /// Gives the call's procedure a body with the same flows.
    fn stand_in(&self, call: &Call, has_result: bool, program: &mut Program) {
        let Site { copy, span, ref args, .. } = call.site;
        let proc = &mut program.procs[copy];
        let value = |set: Label| {
            let mut vars = Vec::new();
            for (index, passed) in args.iter().enumerate() {
                if set.bits() & 1 << index != 0 {
                    vars.push(match passed.given {
                        Given::Array(array) => array,
                        Given::Constant(_) | Given::AtMost(_) => proc.params[index],
                    });
                }
            }
            join_of(&vars)
        };
        // This raises the label of a `within` block around the call.
        let mut body = vec![Stmt::new(StmtKind::Assert(value(self.timing)), span)];
        for (&array, &set) in &self.arrays {
            let index = Expr::int(0, span);
            let store =
                StmtKind::Store { array, access: Access::Element, index, value: value(set) };
            body.push(Stmt::new(store, span));
        }
        if has_result {
            body.push(Stmt::new(StmtKind::Return(Some(value(self.result))), span));
        }
        proc.body = body;
        proc.has_result = has_result;
    }
}

/// It is `None` if typing finds an illegal flow. A flow to `timing` or `ending` is let pass, since only the lifted
/// code shows whether rewriting mends it.
pub fn outline(
    libraries: &Libraries<'_>,
    summaries: &[Summary],
    discipline: Discipline,
) -> Option<Outline> {
    let mut program = libraries.program.clone();
    for (call, summary) in libraries.calls.iter().zip(summaries) {
        summary.stand_in(call, !libraries.signature(call).results().is_empty(), &mut program);
    }
    let new_ids = program.keep_reached(libraries.main);
    let analysis = labels::Analysis::new(&program, discipline).ok()?;
    if analysis.failures.iter().any(|it| !it.demand.sink.is_promise()) {
        return None;
    }
    let mut supplied = Vec::new();
    for call in &libraries.calls {
        let proc = new_ids[call.site.copy].expect("only calls that `main` reaches are found");
        let params = &analysis.graphs[proc].params;
        supplied.push(CallLabels {
            context: analysis.supplied[proc][FormalId::CONTEXT],
            args: params.iter().map(|&param| analysis.label(proc, param)).collect(),
        });
    }
    Some(Outline { supplied, has_oblivious: program.has_oblivious() })
}
