//! Lifts some calls of one library together, so that they share its code and its memories.

use cranelift_entity::EntityRef;

use super::emit::Procedures;
use super::entry;
use super::flows::{CallLabels, Instances, Seeds};
use super::homes::Homes;
use super::share::share;
use crate::front::wasm::facts::InstanceId;
use crate::front::wasm::{Call, Libraries};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::Program;

/// Adds the procedures and arrays to `program`. With `labels_params`, each parameter has its label
/// written, so that typing makes no further copy of a procedure for lower arguments.
pub fn lift(
    libraries: &Libraries<'_>,
    calls: &[(&Call, CallLabels)],
    labels_params: bool,
    program: &mut Program,
) -> Result<(), Diagnostic> {
    let first = &calls[0].0.site;
    let mut instances = Instances::new();
    let mut seeds = Seeds::new(first.span);
    for (call, supplied) in calls {
        let root = instances.next_key();
        seeds.add_call(root, &call.site, supplied, program);
        for instance in call.analysis.instances.values() {
            let mut instance = instance.clone();
            instance.renumber(|old| InstanceId::new(root.index() + old.index()));
            instances.push(instance);
        }
    }
    let forest = share(&instances, &seeds)?;

    let library = libraries.library(first);
    let image = &library.module().image;
    let span = Span::offset(library.file, 0);
    let homes = Homes::new(&forest, image, &libraries.arrays, program, span);
    let lifted =
        Procedures::new(library, &forest, &homes, &libraries.routines, labels_params, program)
            .emit_all();
    for (index, (call, _)) in calls.iter().enumerate() {
        let root = lifted[forest.seeds.roots[index].instance].as_ref().expect("all are lifted");
        let start = entry::initialise(&homes, &homes.initial[index], image, span);
        entry::define(libraries, call, start, root, program);
    }
    Ok(())
}
