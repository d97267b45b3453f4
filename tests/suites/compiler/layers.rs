//! The producer's folders import one another in one direction only, at every depth.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Each folder with all that it may import, which stands above it here.
const LAYERS: [(&str, &[&str]); 12] = [
    ("ir", &[]),
    ("report", &["ir"]),
    ("analysis", &["ir"]),
    ("front", &["ir", "analysis"]),
    ("flow", &["ir", "report", "analysis"]),
    ("back", &["ir", "analysis"]),
    ("link", &["ir", "analysis", "front", "flow"]),
    ("driver", &["ir", "report", "analysis", "front", "flow", "link", "back"]),
    ("tools", &["ir", "report", "analysis", "front", "flow", "link", "driver"]),
    ("signing", &[]),
    ("policy", &["ir", "report", "driver", "signing"]),
    ("audit", &["ir", "report", "analysis", "front", "flow", "driver", "signing"]),
];

/// The folders whose files may import one another in a cycle. No folder may be part of one, even there.
const WITH_MUTUAL_FILES: [&str; 2] = ["flow::labels", "flow::oblivious"];

/// The path of a module from the crate's root, such as `flow::solver`.
type Module = Vec<String>;

fn module(name: &str) -> Module {
    name.split("::").map(str::to_owned).collect()
}

/// The text of each module of a crate.
struct Crate(BTreeMap<Module, String>);

/// In the graph of a folder, this stands for its `mod.rs`.
const OWN_FILE: &str = "mod";

impl Crate {
    fn read(folder: &str) -> Crate {
        let mut found = Crate(BTreeMap::new());
        found.add_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), &[]);
        found
    }

    fn add_folder(&mut self, folder: &Path, module: &[String]) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            let inner = [module, &[name.to_owned()]].concat();
            if path.is_dir() {
                self.add_folder(&path, &inner);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let is_own = matches!(name, "mod" | "lib" | "main");
                let module = if is_own { module.to_vec() } else { inner };
                self.0.insert(module, fs::read_to_string(&path).unwrap());
            }
        }
    }

    /// Adds a line to the top of a module, which is made if there is none.
    fn plant(&mut self, name: &str, line: &str) {
        let text = self.0.entry(module(name)).or_default();
        *text = format!("{line}\n{text}");
    }

    fn is_folder(&self, module: &[String]) -> bool {
        self.0.keys().any(|other| other.len() > module.len() && other.starts_with(module))
    }

    /// The modules that a module's code names, outside its comments and its tests.
    fn imports(&self, module: &Module) -> BTreeSet<Module> {
        let text = self.0[module].split("#[cfg(test)]\nmod ").next().unwrap();
        let code: Vec<&str> =
            text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        let code = code.join("\n");
        let mut tokens = tokens(&code).into_iter().peekable();
        let mut paths = Vec::new();
        while tokens.peek().is_some() {
            read_path(&mut tokens, Vec::new(), &mut paths);
        }
        let qualified = paths.iter().filter(|path| path.len() > 1);
        qualified.map(|path| self.resolve(module, path)).filter(|found| found != module).collect()
    }

    /// The last module on a path. For a path into another crate, that is `from` itself.
    fn resolve(&self, from: &Module, path: &[&str]) -> Module {
        let mut module = from.clone();
        for &segment in path {
            match segment {
                "crate" => module.clear(),
                "super" => _ = module.pop(),
                "self" => {}
                name => {
                    module.push(name.to_owned());
                    if !self.0.contains_key(&module) {
                        module.pop();
                        break;
                    }
                }
            }
        }
        module
    }

    /// For each folder, which of its entries import which. An entry has all that is inside it.
    fn graphs(&self) -> BTreeMap<Module, Graph> {
        let mut graphs: BTreeMap<Module, Graph> = BTreeMap::new();
        for from in self.0.keys() {
            for to in self.imports(from) {
                let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
                let entry = |module: &Module| {
                    module.get(shared).map_or(OWN_FILE, String::as_str).to_owned()
                };
                let graph = graphs.entry(from[..shared].to_vec()).or_default();
                graph.entry(entry(from)).or_default().insert(entry(&to));
            }
        }
        graphs
    }

    /// Each folder that imports itself by way of others, and each such file.
    ///
    /// The files of a folder may share a type that its `mod.rs` declares, so for a file only the
    /// cycles that avoid `mod.rs` count.
    fn in_cycles(&self) -> BTreeSet<String> {
        let mut found = BTreeSet::new();
        for (folder, graph) in self.graphs() {
            for name in graph.keys().filter(|name| *name != OWN_FILE) {
                let module = [&folder[..], std::slice::from_ref(name)].concat();
                if reaches_itself(&graph, name, self.is_folder(&module)) {
                    found.insert(module.join("::"));
                }
            }
        }
        found
    }

    /// Each import of one top folder by another that [`LAYERS`] does not allow.
    fn against_layers(&self) -> Vec<String> {
        let mut found = Vec::new();
        for (name, imports) in &self.graphs()[&Module::new()] {
            if name == OWN_FILE {
                continue;
            }
            let (_, allowed) =
                LAYERS.iter().find(|it| it.0 == name).expect("a folder has no layer");
            let wrong = imports.iter().filter(|import| !allowed.contains(&import.as_str()));
            found.extend(wrong.map(|import| format!("{name} imports {import}")));
        }
        found
    }
}

type Graph = BTreeMap<String, BTreeSet<String>>;

fn reaches_itself(graph: &Graph, start: &str, through_own_file: bool) -> bool {
    let mut seen = BTreeSet::new();
    let mut pending = vec![start];
    while let Some(name) = pending.pop() {
        for next in graph.get(name).into_iter().flatten() {
            if (through_own_file || next != OWN_FILE) && seen.insert(next.as_str()) {
                pending.push(next);
            }
        }
    }
    seen.contains(start)
}

/// Words, `::`, and every other character but space.
fn tokens(code: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let mut rest = code.trim_start();
    while let Some(first) = rest.chars().next() {
        let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        let len = if rest.starts_with("::") { 2 } else { word.max(first.len_utf8()) };
        tokens.push(&rest[..len]);
        rest = rest[len..].trim_start();
    }
    tokens
}

type Tokens<'t> = std::iter::Peekable<std::vec::IntoIter<&'t str>>;

/// Reads one token, or a path. `a::{b, c::d}` gives `a::b` and `a::c::d`.
fn read_path<'t>(tokens: &mut Tokens<'t>, mut path: Vec<&'t str>, paths: &mut Vec<Vec<&'t str>>) {
    path.extend(tokens.next());
    while tokens.next_if_eq(&"::").is_some() {
        if tokens.next_if_eq(&"{").is_some() {
            while tokens.next_if(|&token| token == "}").is_none() && tokens.peek().is_some() {
                if tokens.next_if_eq(&",").is_none() {
                    read_path(tokens, path.clone(), paths);
                }
            }
            return;
        }
        path.extend(tokens.next());
    }
    paths.push(path);
}

fn producer() -> Crate {
    Crate::read("../producer/src")
}

#[test]
fn each_folder_imports_only_those_above_it() {
    let mut producer = producer();
    assert_eq!(producer.against_layers(), [""; 0]);
    producer.plant("ir::tree::code", "use crate::{front::syntax, ir::limits};");
    assert_eq!(producer.against_layers(), ["ir imports front"]);
}

#[test]
fn no_folder_is_in_a_cycle_of_imports() {
    for found in [producer(), Crate::read("../producer/cli")] {
        let mut cyclic = found.in_cycles();
        cyclic.retain(|name| {
            let is_excused = name
                .rsplit_once("::")
                .is_some_and(|(folder, _)| WITH_MUTUAL_FILES.contains(&folder));
            !is_excused || found.is_folder(&module(name))
        });
        assert!(cyclic.is_empty(), "{cyclic:#?}");
    }
}

#[test]
fn a_planted_cycle_is_found_at_any_depth() {
    let before = producer().in_cycles();
    let planted = |module: &str, line: &str| -> Vec<String> {
        let mut producer = producer();
        producer.plant(module, line);
        producer.in_cycles().difference(&before).cloned().collect()
    };
    assert_eq!(planted("flow::solver::term", "use crate::ir::limits;"), [""; 0]);
    assert_eq!(planted("flow::solver::term", "// See crate::flow::dependent::Search."), [""; 0]);
    let folders = ["flow::dependent", "flow::solver"];
    assert_eq!(
        planted("flow::solver::term", "use crate::flow::{\n    dependent::Search,\n};"),
        folders
    );
    assert_eq!(planted("flow::solver::term", "type A = super::super::dependent::Search;"), folders);
    // A folder and the `mod.rs` around it.
    assert_eq!(planted("report", "use print::print;"), [""; 0]);
    let mut producer = producer();
    producer.plant("report", "use print::print;");
    producer.plant("report::print::names", "use crate::report::Errors;");
    assert!(producer.in_cycles().contains("report::print"));
    // Two files.
    assert_eq!(
        planted("flow::solver::term", "use super::obligation::Obligation;"),
        ["flow::solver::obligation", "flow::solver::term"]
    );
}

#[test]
fn parsing_and_resolving_give_what_they_have_beside_their_errors() {
    use stanchc::front::{imports::load, resolve::resolve};
    let text = "proc spare() { var = 1; } proc main() { missing(); }";
    let parsed = load(&mut stanchc::ir::source::Files::new(&stanch_tests::harness::source(text)));
    let resolved = resolve(&parsed.value, Default::default());
    assert_eq!((parsed.errors[0].code(), resolved.errors[0].code()), ("syntax", "unknown-name"));
    let names: Vec<_> = resolved.value.program.procs.values().map(|proc| &proc.name).collect();
    assert_eq!(names, ["spare", "main"]);
}
