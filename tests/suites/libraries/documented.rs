//! The worked example of the format, which the consumer's first page runs, and the page of limits.
//!
//! After a change of encoding, run this with `STANCH_BLESS=1` to remake the files in
//! consumer/src/example, and then bring the listings there up to date.

use std::fs;

use stanch::Bundle;
use stanch::host::{PolicyFile, Trust};
use stanch_certificate::limits;
use stanch_tests::binaries::root;
use stanchc::Source;

use stanchc::ir::bytecode::Module;

use stanch_tests::handmade::{public_key, signed};
use stanch_tests::wire::Fields;

fn read(path: &str) -> String {
    fs::read_to_string(root().join(path)).unwrap()
}

fn bundle() -> Vec<u8> {
    let source = Source::new("alert.sasm", read("consumer/src/example/alert.sasm"));
    let bundle = stanchc::driver::assemble(&source).unwrap().0.bundle;
    let module = Module::decode(&Bundle::decode(&bundle).unwrap()).unwrap();
    signed(&Module { name: "alert".into(), release: 2, ..module }.encode(), &[1])
}

fn policy() -> Vec<u8> {
    let policy = PolicyFile::parse(&read("consumer/src/example/policy.toml")).unwrap();
    policy.compile(Trust::Keys(&[public_key(1)]))
}

#[test]
fn the_consumers_example_files_are_current() {
    for (name, bytes) in [("alert.stb", bundle()), ("policy.stp", policy())] {
        let path = root().join("consumer/src/example").join(name);
        if std::env::var_os("STANCH_BLESS").is_some() {
            fs::write(&path, &bytes).unwrap();
        }
        assert_eq!(fs::read(path).unwrap(), bytes, "{name}");
    }
}

/// The bytes of a listing, and the offset and first word of each remark. A line is an offset, bytes
/// in hexadecimal and perhaps a remark, with two spaces or more between them.
fn listing(name: &str) -> (Vec<u8>, Vec<(u32, String)>) {
    let (mut bytes, mut remarks) = (Vec::new(), Vec::new());
    let text = read(&format!("consumer/src/example/{name}"));
    for line in text.lines().filter(|line| !line.starts_with('#')) {
        let mut columns = line.split("  ").map(str::trim).filter(|column| !column.is_empty());
        let offset: u32 = columns.next().unwrap().parse().unwrap();
        assert_eq!(offset as usize, bytes.len(), "{line}");
        let hex = columns.next().unwrap().split(' ');
        bytes.extend(hex.map(|byte| u8::from_str_radix(byte, 16).unwrap()));
        remarks.extend(columns.next().map(|word| (offset, word.to_owned())));
    }
    (bytes, remarks)
}

#[test]
fn the_worked_example_has_the_real_bytes() {
    assert_eq!(listing("policy.hex").0, policy());

    let (bytes, remarks) = listing("alert.hex");
    assert_eq!(bytes, bundle());
    let fields = Fields::of(&bytes);
    for name in Fields::sized() {
        assert!(remarks.contains(&(fields.offset(name), name.to_owned())), "{name}");
    }
    let digest = Bundle::decode(&bytes).unwrap().digest();
    assert!(read("consumer/src/example/alert.hex").contains(&stanch::host::text::to_hex(&digest)));
}

#[test]
fn the_page_of_limits_has_the_real_figures() {
    let page = read("docs/limits.md").replace(',', "");
    let stated = |name: &str, value: u64| {
        assert!(page.contains(&format!("| `{name}` | {value} |")), "{name} is {value}");
    };
    // Each limit is a number or a power of two, so the files can be read for all of them.
    for file in ["certificate/src/limits.rs", "producer/src/ir/limits.rs"] {
        for constant in read(file).lines().filter_map(|line| line.strip_prefix("pub const ")) {
            let Some((name, value)) = constant.split_once(" = ") else { continue };
            let value = value.trim_end_matches(';').replace('_', "");
            let value = match value.strip_prefix("1 << ") {
                Some(power) => 1 << power.parse::<u32>().unwrap(),
                None => value.parse().unwrap(),
            };
            stated(name.split(':').next().unwrap(), value);
        }
    }
    let (base, each) = (limits::work(0), limits::work(1) - limits::work(0));
    assert!(page.contains(&format!("| `work` | {base} + {each} for each instruction |")));
}
