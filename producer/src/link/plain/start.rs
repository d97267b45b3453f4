//! The start of an instance, and its return to the state before that.

use std::ops::Range;

use super::calls::{BUSY, FRESH};
use super::lifter::{Lifter, table};
use crate::front::wasm::Image;
use crate::front::wasm::plain::Callee;
use crate::ir::tree::{Expr, ProcId};

/// A run of zeros that is longer than this costs more in a table than another copy does in code.
const LONGEST_GAP: u64 = 48;

impl Lifter<'_, '_> {
    /// Gives the memory its data and the globals their values, and runs the constructors. The memory
    /// must be zero. It comes after the functions, which show what globals there are.
    pub fn start(&mut self) -> ProcId {
        let (at, module) = (self.at, self.module());
        let mut body = Vec::new();
        if module.fails_to_start {
            body.push(at.assert(at.int(0)));
        }
        for bytes in nonzero_runs(&module.image, self.plan.flash.end) {
            let data = self.add_table(table(module, bytes.clone()), bytes.start);
            let (address, length) =
                (at.int(bytes.start as u32), at.int((bytes.end - bytes.start) as u32));
            body.push(self.copy(at, address.clone(), data, address, length));
        }
        for &(var, first) in self.scalars.values() {
            body.push(at.assign(var, Expr::int(first as i64, at.span)));
        }
        let reach = &self.library.reach;
        let traits = reach.traits(&reach.below(&module.starters()));
        let shared = Vec::from_iter(self.shared_by(&traits.imports));
        body.extend(self.copy_in(&shared, at));
        for starter in module.starters() {
            body.push(at.call(None, self.proc(Callee::Function(starter)), Vec::new()));
        }
        self.add_proc("start", Vec::new(), false, body)
    }

    /// Zeroes all but the program's arrays, so that the next call starts the instance again.
    pub fn reset(&mut self) -> ProcId {
        let (at, plan) = (self.at, &self.plan);
        // A `within` block may end half way through this.
        let mut body = vec![self.set_status(BUSY, at)];
        for bytes in [plan.backed.start..plan.arrays.start, plan.arrays.end..plan.backed.end] {
            if !bytes.is_empty() {
                let length = at.int((bytes.end - bytes.start) as u32);
                body.push(self.fill(at, at.int(bytes.start as u32), at.int(0), length));
            }
        }
        body.push(self.set_status(FRESH, at));
        let Some(instance) = self.library.declared.instance else {
            return self.add_proc("reset", Vec::new(), false, body);
        };
        self.program.procs[instance.reset].body = body;
        instance.reset
    }
}

/// Stretches that cover the bytes from `first` on that are not zero.
fn nonzero_runs(image: &Image, first: u64) -> Vec<Range<u64>> {
    let mut runs: Vec<Range<u64>> = Vec::new();
    for address in image.extent().filter(|&address| address >= first && image.byte(address) != 0) {
        match runs.last_mut() {
            Some(last) if address - last.end <= LONGEST_GAP => last.end = address + 1,
            _ => runs.push(address..address + 1),
        }
    }
    runs
}
