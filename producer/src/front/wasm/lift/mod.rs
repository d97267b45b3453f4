//! From the facts of some calls to procedures and arrays of the program.

mod access;
mod emit;
mod homes;
mod labels;
mod share;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::code::GlobalId;
use super::decode::Module;
use super::facts::Instance;
use super::places::Names;
use crate::ir::source::{FileId, Span};
use crate::ir::tree::{Block, ProcId, Program, VarId};
use homes::Homes;
pub use labels::{Root, Seeds};
use share::Forest;

/// A function as a procedure.
#[derive(Clone)]
pub struct Lifted {
    pub proc: ProcId,
    /// The parameters that it still needs.
    pub params: Vec<usize>,
}

/// The lifting of one library.
struct Lift<'l> {
    program: &'l mut Program,
    file: FileId,
    names: &'l Names<'l>,
    /// The bytes in the module's memory.
    size: u64,
    forest: &'l Forest,
    writes_labels: bool,
    homes: Homes,
    globals: FxHashMap<GlobalId, VarId>,
    rounds: &'l BTreeMap<u32, u64>,
    lifted: Vec<Option<Lifted>>,
}

/// What there is to lift.
pub struct Calls<'c> {
    pub module: &'c Module<'c>,
    pub names: &'c Names<'c>,
    pub file: FileId,
    pub instances: &'c [Instance],
    pub seeds: Seeds,
    /// Whether to give parameters their labels, so that typing makes no copy for lower arguments.
    pub writes_labels: bool,
    /// The arrays of the program that are passed, by their addresses.
    pub arguments: &'c BTreeMap<u32, VarId>,
    /// The most rounds that a loop can take, by its offset, where that is known.
    pub rounds: &'c BTreeMap<u32, u64>,
}

/// For each call, the statements that make its instance fresh, and the procedure that runs then.
pub fn lift(calls: Calls<'_>, program: &mut Program) -> Vec<(Block, Lifted)> {
    let Calls { module, names, file, writes_labels, rounds, .. } = calls;
    let forest = &share::share(calls.instances, &calls.seeds);
    let span = Span::offset(file, 0);
    let homes = Homes::new(forest, &module.image, calls.arguments, program, span);
    let (globals, lifted) = (FxHashMap::default(), vec![None; forest.instances.len()]);
    let size = module.size();
    let mut lift =
        Lift { program, file, names, size, forest, writes_labels, homes, globals, rounds, lifted };
    for index in (0..forest.instances.len()).rev() {
        lift.lifted[index] = Some(lift.procedure(index));
    }
    let start = |(root, fresh): (&Root, &Vec<_>)| {
        (
            lift.refresh(&module.image, fresh),
            lift.lifted[root.instance as usize].clone().expect("every instance is lifted"),
        )
    };
    forest.seeds.calls.iter().zip(&lift.homes.fresh).map(start).collect()
}
