//! How much of its libraries a program uses, for the benchmark to hold a bundle against.

use std::collections::{BTreeMap, BTreeSet};

use super::Libraries;
use super::facts::Zone;

/// In bytes.
pub struct Footprint {
    /// The functions that can run, without those that only a panic calls.
    pub code: u64,
    /// The static data that they touch.
    pub data: u64,
    /// From the top of the stack to the lowest byte that they touch.
    pub stack: u64,
}

impl Libraries<'_> {
    pub fn footprint(&self) -> Footprint {
        // Several calls may use one function or one byte, so these are first collected as sets.
        let mut code = BTreeMap::new();
        let mut data = BTreeSet::new();
        let mut stack = 0;
        for call in &self.calls {
            let imported = self.library(&call.site);
            let module = imported.module();
            for instance in call.analysis.instances.values() {
                let function = instance.function.index;
                if let Some(body) = module.extent(function) {
                    code.insert((imported.file, function), body.end - body.start);
                }
                for part in instance.accesses.values().flat_map(|access| &access.parts) {
                    if matches!(part.zone, Zone::Array(_)) {
                        continue;
                    }
                    if module.layout.stack.contains(&part.hull.first) {
                        stack = stack.max(module.layout.stack.end - part.hull.first);
                    } else {
                        data.extend(part.hull.bytes().map(|address| (imported.file, address)));
                    }
                }
            }
        }
        Footprint { code: code.values().sum(), data: data.len() as u64, stack }
    }
}
