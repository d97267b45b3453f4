//! Writes the import of a module, for `stanchc import`.
//!
//! ```text
//! import "steps.wasm": secret {
//!     proc feed(const samples[]: f32, count: i32); // floats; writes the statics `last`, `steps`
//! }
//! ```

mod declaration;

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;

use wasmparser::{FuncType, ValType};

use super::code::FunctionIndex;
use super::decode::{Malformed, Module};
use super::errors::deed;
use super::places::debug_info::DebugInfo;
use super::places::{Names, shown};
use super::plain::{Reach, Traits};
use super::run::Library;
use crate::front::syntax::is_name;
use crate::ir::limits;

use declaration::Declaration;

/// The names that one comment lists.
const LISTED: usize = 8;

struct Outline<'o> {
    module: &'o Module<'o>,
    reach: Reach,
    info: &'o DebugInfo,
    handles: BTreeSet<&'o str>,
}

/// The import of the module that the program will find at `path`, or else why it is no valid module.
pub fn outline(path: &str, bytes: &[u8]) -> Result<String, String> {
    let module = Module::decode(bytes).map_err(|Malformed(cause)| shown(&cause))?;
    let module = &Library::new(module, &Names::read(bytes)).module;
    // An instance runs these itself.
    let constructors: Vec<FunctionIndex> = module.constructors().collect();
    let mut exports: Vec<(&str, FunctionIndex)> =
        module.exports.iter().map(|(&name, &it)| (name, it)).collect();
    exports.retain(|(_, function)| !constructors.contains(function));
    exports.sort_by_key(|&(_, function)| function);
    let mut roots = module.starters();
    roots.extend(exports.iter().map(|&(_, function)| function));

    let info = &DebugInfo::read(bytes, |name| module.exports.contains_key(name));
    let reach = Reach::new(module, roots.iter().copied());
    let all = reach.traits(&reach.below(&roots));
    let outline = Outline { module, reach, info, handles: declaration::handles(info) };

    let mut text = format!("import \"{}\"", path.escape_default());
    if !Path::new(path).file_stem().and_then(|stem| stem.to_str()).is_some_and(is_name) {
        text += " as library";
    }
    let keeps_state =
        !all.stores.is_empty() || !all.globals_written.is_empty() || !all.maybe_stores().is_empty();
    if keeps_state || all.has_allocator() || all.is_recursive || !all.imports.is_empty() {
        text += ": secret";
    }
    text += " {\n";
    for (name, function) in exports {
        writeln!(text, "    {}", outline.export(name, function)).expect("a string takes any text");
    }
    for function in all.imports {
        writeln!(text, "    // {}", outline.import(function)).expect("a string takes any text");
    }
    Ok(text + "}\n")
}

impl Outline<'_> {
    fn export(&self, name: &str, function: FunctionIndex) -> String {
        let signature = self.module.signature(function);
        if let Some(obstacle) = obstacle(name, signature) {
            return format!("// `{}` can't be declared: {obstacle}", shown(name));
        }
        let prototype = self.info.functions.get(name);
        let Declaration { head, remarks } =
            declaration::declare(name, signature, prototype, &self.handles);
        let mut words = self.reached(&self.reach.traits(&self.reach.below(&[function])));
        let faults = self.reach.faults(&[function]);
        let refusals: BTreeSet<String> =
            faults.iter().map(|(_, fault)| deed(&fault.cause)).collect();
        words.extend(refusals.into_iter().map(|deed| format!("refused, as it {deed}")));
        words.extend(remarks);
        if words.is_empty() {
            format!("proc {head};")
        } else {
            format!("proc {head}; // {}", words.join("; "))
        }
    }

    fn import(&self, function: FunctionIndex) -> String {
        let (name, signature) =
            (self.module.imports[&function].name, self.module.signature(function));
        if let Some(obstacle) = obstacle(name, signature) {
            return format!("The import `{}` can't be supplied: {obstacle}", shown(name));
        }
        let Declaration { head, .. } = declaration::declare(name, signature, None, &self.handles);
        format!("A call of this import traps until it has a body: proc {head} {{ .. }}")
    }

    /// All that an export reaches, in words.
    fn reached(&self, traits: &Traits) -> Vec<String> {
        let mut words = Vec::new();
        for (has, what) in [
            (traits.uses_floats, "floats"),
            (traits.has_allocator(), "a heap"),
            (traits.is_recursive, "recursion"),
        ] {
            if has {
                words.push(what.to_owned());
            }
        }
        if !traits.imports.is_empty() {
            let names = traits.imports.iter().map(|it| shown(self.module.imports[it].name));
            words.push(format!("imports {}", listed(names.collect())));
        }
        let written = self.statics(&traits.stores);
        if !written.is_empty() {
            words.push(format!("writes the statics {}", listed(written.clone())));
        } else if !traits.stores.is_empty() || !traits.globals_written.is_empty() {
            words.push("writes statics".into());
        }
        let maybe = traits.maybe_stores();
        let pointed = &self.statics(&maybe) - &written;
        if !pointed.is_empty() {
            words.push(format!("may write {}", listed(pointed)));
        } else if traits.stores.is_empty() && !maybe.is_empty() && self.info.functions.is_empty() {
            words.push("may write statics".into());
        }
        words
    }

    fn statics(&self, addresses: &BTreeSet<u64>) -> BTreeSet<String> {
        addresses
            .iter()
            .filter_map(|&address| self.info.static_at(address))
            .map(str::to_owned)
            .collect()
    }
}

/// Why source can't declare a function.
fn obstacle(name: &str, signature: &FuncType) -> Option<&'static str> {
    let is_number = |ty: &ValType| !matches!(ty, ValType::V128 | ValType::Ref(_));
    if !is_name(name) {
        Some("source has no such name")
    } else if !signature.params().iter().chain(signature.results()).all(is_number) {
        Some("it takes or gives more than numbers")
    } else if signature.results().len() > 1 {
        Some("it has several results")
    } else if signature.params().len() > limits::PARAMS {
        Some("it has too many parameters")
    } else {
        None
    }
}

fn listed(names: BTreeSet<String>) -> String {
    let shown: Vec<String> = names.iter().take(LISTED).map(|name| format!("`{name}`")).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
