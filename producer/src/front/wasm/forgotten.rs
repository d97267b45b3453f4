//! Warns of calls that suit an instance, where the import has no label and so forgets all between calls.
//!
//! ```text
//! lib.init(buffer);     stores the pointer to a static
//! lib.feed(x);          loads that static, which is zero again, and follows it
//! ```

use std::collections::BTreeSet;
use std::ops::Range;

use super::code::{GlobalId, StmtKind, walk};
use super::facts::{ARRAYS, InstanceId, Seen, Zone};
use super::plain::Traits;
use super::{Call, CallFacts, Libraries, PlainCall, Site};
use crate::ir::diagnostic::Diagnostic;

/// What one call does with all that would outlast it in an instance.
struct Usage<'u> {
    site: &'u Site,
    /// The statics that it may write.
    stores: Vec<Range<u64>>,
    /// The statics that it may read before it writes them.
    loads: Vec<Range<u64>>,
    globals_written: BTreeSet<GlobalId>,
    globals_read: BTreeSet<GlobalId>,
    /// The statics, and the bytes of arrays, in which it leaves the address of an array.
    kept_pointers: Vec<Range<u64>>,
    /// The bytes of arrays that it may read.
    array_loads: Vec<Range<u64>>,
}

impl Libraries<'_> {
    pub(super) fn warn_of_forgetting(&mut self) {
        let analysed = self.calls.iter().map(|call| self.usage(call));
        let fresh = self.plain_calls.iter().filter(|call| call.gave_up.is_some());
        let mut usages: Vec<Usage<'_>> =
            analysed.chain(fresh.map(|call| self.plain_usage(call))).collect();
        // Copies are made in the order of the calls.
        usages.sort_by_key(|usage| usage.site.copy);

        let mut warnings = Vec::new();
        let mut explained = BTreeSet::new();
        for (index, later) in usages.iter().enumerate() {
            let library = self.external(later.site).library;
            let is_earlier = |&(other, usage): &(usize, &Usage<'_>)| {
                let is_in_loop = usage.site.is_repeated && later.site.is_repeated;
                self.external(usage.site).library == library && (other < index || is_in_loop)
            };
            let mut earlier = usages.iter().enumerate().filter(is_earlier);
            if let Some(warning) = earlier.find_map(|(_, usage)| self.forgets(usage, later)) {
                warnings.push(warning);
                explained.insert(later.site.copy);
            }
        }
        for call in &self.calls {
            if !call.analysis.may_return && !explained.contains(&call.site.copy) {
                let export = &self.external(&call.site).export;
                let message = format!("this call of `{export}` can never return, and will trap");
                let warning = Diagnostic::warning("never-returns", call.site.span, message).note(
                    "each call runs in a fresh instance, with only the arrays that it is passed",
                );
                warnings.push(warning.help(self.label_advice(&call.site)));
            }
        }
        self.warnings.append(&mut warnings);
    }

    fn forgets(&self, earlier: &Usage<'_>, later: &Usage<'_>) -> Option<Diagnostic> {
        let (first, second) =
            (&self.external(earlier.site).export, &self.external(later.site).export);
        let follows_pointer = overlap(&earlier.kept_pointers, &later.loads)
            || overlap(&earlier.kept_pointers, &later.array_loads);
        let reads_static = overlap(&earlier.stores, &later.loads)
            || !earlier.globals_written.is_disjoint(&later.globals_read);
        let (code, message) = if follows_pointer {
            ("kept-pointer", format!("`{second}` may follow a pointer that `{first}` has kept"))
        } else if reads_static {
            ("forgotten-static", format!("`{second}` may read statics that `{first}` has written"))
        } else {
            return None;
        };
        let mut warning = Diagnostic::warning(code, later.site.span, message)
            .note("the import has no label, so each call runs in a fresh instance of the module")
            .help(self.label_advice(later.site));
        if earlier.site.span != later.site.span {
            warning = warning.also(earlier.site.span, "the earlier call");
        }
        Some(warning)
    }

    fn label_advice(&self, site: &Site) -> String {
        let alias = &self.library(site).declared.alias;
        format!("for `{alias}` to keep its memory, give the import a label: `: secret {{ .. }}`")
    }

    fn usage<'u>(&self, call: &'u Call) -> Usage<'u> {
        let module = self.library(&call.site).module();
        let mut usage = Usage::new(&call.site, &Traits::default());
        let is_static = |bytes: &Range<u64>| !module.layout.stack.contains(&bytes.start);
        let own = under_export(&call.analysis);
        for instance in own.iter().map(|&id| &call.analysis.instances[id]) {
            let traits = Traits::of(module, &instance.function);
            usage.globals_read.extend(traits.globals_read);
            usage.globals_written.extend(traits.globals_written);
            let mut stores = BTreeSet::new();
            walk(&instance.function.body, &mut |stmt| {
                let Some(to) = stmt.destination() else { return };
                stores.insert(to.access);
                let is_pointer = matches!(&stmt.kind, StmtKind::Store(_, _, value)
                    if matches!(instance.seen(value), Seen::Always(it) if self.is_in_array(it)));
                for part in &instance.accesses[to.access].parts {
                    let bytes = part.hull.bytes();
                    if is_pointer && is_static(&bytes) {
                        usage.kept_pointers.push(bytes);
                    } else if bytes.start < ARRAYS && is_static(&bytes) {
                        usage.stores.push(bytes);
                    }
                }
            });
            let loads = instance.accesses.iter().filter(|(id, _)| !stores.contains(id));
            for part in loads.flat_map(|(_, access)| &access.parts) {
                if let Zone::Array(_) = part.zone {
                    usage.array_loads.push(part.hull.bytes());
                } else if part.reads.iter().any(|read| !own.contains(&read.writer.instance)) {
                    // A constructor has written it.
                    usage.loads.push(part.hull.bytes());
                } else if is_static(&part.initial)
                    && !module.layout.rodata.contains(&part.initial.start)
                {
                    usage.loads.push(part.initial.clone());
                }
            }
        }
        for ranges in
            [&mut usage.stores, &mut usage.loads, &mut usage.kept_pointers, &mut usage.array_loads]
        {
            coalesce(ranges);
        }
        usage
    }

    fn is_in_array(&self, address: u64) -> bool {
        let Ok(address) = u32::try_from(address) else { return false };
        let before = self.arrays.range(..=address).next_back();
        before.is_some_and(|(_, &array)| u64::from(address) <= self.end(array))
    }

    /// Without an analysis, only the accesses at constant addresses are known. An allocator's are among
    /// them, and what it has handed out is indeed forgotten.
    fn plain_usage<'u>(&self, call: &'u PlainCall) -> Usage<'u> {
        let reach = &self.library(&call.site).reach;
        Usage::new(&call.site, &reach.traits(&reach.below(&[call.export])))
    }
}

impl<'u> Usage<'u> {
    fn new(site: &'u Site, traits: &Traits) -> Usage<'u> {
        let bytes = |addresses: &BTreeSet<u64>| addresses.iter().map(|&it| it..it + 1).collect();
        Usage {
            site,
            stores: bytes(&traits.stores),
            loads: bytes(&traits.loads),
            globals_written: traits.globals_written.clone(),
            globals_read: traits.globals_read.clone(),
            kept_pointers: Vec::new(),
            array_loads: Vec::new(),
        }
    }
}

/// The instances that the export itself runs. The entry's earlier calls only start the module.
fn under_export(facts: &CallFacts) -> BTreeSet<InstanceId> {
    let export = facts.instances[InstanceId::ENTRY].callees.values().next_back();
    let mut own: BTreeSet<InstanceId> = export.into_iter().flatten().copied().collect();
    for (id, instance) in &facts.instances {
        if own.contains(&id) {
            own.extend(instance.callees.values().flatten());
        }
    }
    own
}

/// Sorts the ranges, and unites those that touch.
fn coalesce(ranges: &mut Vec<Range<u64>>) {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        if touches {
            last.end = last.end.max(next.end);
        }
        touches
    });
}

/// Each list is in order, and its ranges lie apart.
fn overlap(first: &[Range<u64>], second: &[Range<u64>]) -> bool {
    first.iter().any(|range| {
        let next = second.partition_point(|other| other.end <= range.start);
        second.get(next).is_some_and(|other| other.start < range.end)
    })
}
