//! The producer's folders import one another in one direction only.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

/// Each folder with all that it may import, which stands above it here.
const LAYERS: [(&str, &[&str]); 11] = [
    ("ir", &[]),
    ("analysis", &["ir"]),
    ("front", &["ir", "analysis"]),
    ("flow", &["ir", "analysis"]),
    ("back", &["ir", "analysis"]),
    ("link", &["ir", "analysis", "front", "flow"]),
    ("driver", &["ir", "analysis", "front", "flow", "link", "back"]),
    ("tools", &["ir", "analysis", "front", "flow", "link", "driver"]),
    ("signing", &[]),
    ("policy", &["ir", "driver", "signing"]),
    ("audit", &["ir", "analysis", "front", "flow", "driver", "signing"]),
];

/// The names after `crate::` in the code of a file or a folder.
fn imports(path: &Path) -> BTreeSet<String> {
    if let Ok(entries) = fs::read_dir(path) {
        return entries.flat_map(|entry| imports(&entry.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
    let name = |rest: &str| rest.split([':', ';', ' ']).next().unwrap().to_owned();
    code.flat_map(|line| line.split("crate::").skip(1)).map(name).collect()
}

#[test]
fn each_folder_imports_only_those_above_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("../producer/src");
    for path in fs::read_dir(source).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        if name == "lib" {
            continue;
        }
        let (_, allowed) = LAYERS.iter().find(|it| it.0 == name).expect("a folder has no layer");
        let mut found = imports(&path);
        found.retain(|import| import != name && !allowed.contains(&import.as_str()));
        assert!(found.is_empty(), "`{name}` imports {found:?}");
    }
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
