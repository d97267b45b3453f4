//! How much of its libraries a program uses, for the benchmark to hold a bundle against.

use std::collections::BTreeSet;

use super::Linker;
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

impl Linker<'_> {
    pub fn footprint(&self) -> Footprint {
        let (mut bodies, mut data, mut stack) = (BTreeSet::new(), BTreeSet::new(), 0);
        for call in &self.calls {
            let imported = self.library(&call.site);
            let (module, instances) = (&imported.library.module, &call.analysis.instances);
            let extents = instances.values().filter_map(|it| module.extent(it.function.index));
            bodies.extend(extents.map(|body| (imported.file, body.start, body.end)));
            let parts =
                instances.values().flat_map(|it| it.accesses.values()).flat_map(|it| &it.parts);
            for hull in parts.filter(|it| !matches!(it.zone, Zone::Array(_))).map(|it| it.hull) {
                if module.layout.stack.contains(&hull.first) {
                    stack = stack.max(module.layout.stack.end - hull.first);
                } else {
                    data.extend((hull.first..hull.end).map(|address| (imported.file, address)));
                }
            }
        }
        let code = bodies.iter().map(|(_, start, end)| end - start).sum();
        Footprint { code, data: data.len() as u64, stack }
    }
}
