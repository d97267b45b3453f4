//! One series of calls, as a program and as a native run.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use stanch::Element;
use stanch_tests::Values;
use stanch_tests::binaries::root;

use super::libraries::Library;

/// The bytes in a wrapper's input, and in its output.
const CAPACITY: usize = 512;

pub struct Calls {
    pub library: &'static Library,
    inputs: Vec<Vec<u8>>,
}

impl Calls {
    pub fn new(library: &'static Library) -> Calls {
        let inputs = (library.calls)(&mut fastrand::Rng::with_seed(1));
        assert!(inputs.iter().all(|input| input.len() <= CAPACITY));
        Calls { library, inputs }
    }

    /// A file of the library's, among those that `instances/build` makes.
    pub fn file(&self, extension: &str) -> PathBuf {
        root().join("target/corpus/instances").join(self.library.name).with_extension(extension)
    }

    fn element_size(&self) -> usize {
        self.library.element.size() as usize
    }

    /// The bytes in the program's own arrays.
    pub fn array_bytes(&self) -> usize {
        2 * CAPACITY + 2 * self.inputs.len() * (CAPACITY + 8)
    }

    pub fn program(&self) -> String {
        let Library { name, element, heap, depth, .. } = self.library;
        let heap = heap.map_or(String::new(), |heap| format!(", heap {heap}"));
        let depth = depth.map_or(String::new(), |depth| format!(", depth {depth}"));
        let (calls, size) = (self.inputs.len(), CAPACITY / self.element_size());
        format!(
            r#"import "{name}.wasm" as library: secret{heap}{depth} {{
    proc init();
    proc step(const given[]: {element}, length, taken[]: {element}) -> i32;
}}

const CALLS = {calls};
const SIZE = {size};

input inputs[CALLS * SIZE]: {element} secret;
input lengths[CALLS]: secret;
output outputs[CALLS * SIZE]: {element} secret;
output results[CALLS]: secret;

var given[SIZE]: {element};
var taken[SIZE]: {element};

proc main() {{
    library.init();
    for call in 0..CALLS {{
        for i in 0..SIZE {{ given[i] = inputs[call * SIZE + i]; }}
        results[call] = library.step(given, lengths[call], taken);
        for i in 0..SIZE {{ outputs[call * SIZE + i] = taken[i]; }}
    }}
}}
"#
        )
    }

    /// The same under a public `ending`, with all of `main` in one block.
    pub fn program_in_block(&self) -> String {
        let main = "ending: public;\nproc main() { within 3_000_000_000 { all(); } }\nproc all()";
        self.program().replace("proc main()", main)
    }

    /// The program's own part, with its ports and its loops.
    pub fn program_without_library(&self) -> String {
        let program = self.program();
        let own = &program[program.find("const CALLS").unwrap()..];
        let own = own.replace("library.init();", "");
        own.replace("library.step(given, lengths[call], taken)", "0")
    }

    pub fn inputs(&self) -> Values {
        let inputs = self.inputs.iter().flat_map(|input| self.elements(&padded(input)));
        let lengths = self.inputs.iter().map(|input| (input.len() / self.element_size()) as i64);
        Values::from([("inputs".into(), inputs.collect()), ("lengths".into(), lengths.collect())])
    }

    fn elements(&self, bytes: &[u8]) -> Vec<i64> {
        let chunks = bytes.chunks(self.element_size());
        chunks.map(|chunk| self.library.element.load(chunk).unwrap()).collect()
    }

    /// What the program must give, from the native build.
    pub fn native(&self) -> Values {
        let mut command = Command::new(self.file(""));
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = child.expect("run tests/corpus/instances/build first");
        let mut stdin = child.stdin.take().unwrap();
        for input in &self.inputs {
            let length = (input.len() / self.element_size()) as i32;
            stdin.write_all(&[&length.to_le_bytes(), &padded(input)[..]].concat()).unwrap();
        }
        drop(stdin);
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{}: {}", self.library.name, output.status);

        let (mut outputs, mut results) = (Vec::new(), Vec::new());
        for record in output.stdout.chunks(4 + CAPACITY) {
            results.push(Element::I32.load(&record[..4]).unwrap());
            outputs.extend(self.elements(&record[4..]));
        }
        assert!(results.iter().filter(|&&result| result > 0).count() >= 2, "{results:?}");
        Values::from([("outputs".into(), outputs), ("results".into(), results)])
    }

    /// Ports as `stanchc run` reads and prints them.
    pub fn json(&self, values: &Values) -> String {
        let mut ports = serde_json::Map::new();
        for (name, values) in values {
            let is_data = name == "inputs" || name == "outputs";
            let list = if is_data && self.library.element == Element::F32 {
                values.iter().map(|&bits| f32::from_bits(bits as u32)).collect()
            } else {
                values.iter().copied().collect()
            };
            ports.insert(name.clone(), list);
        }
        serde_json::Value::Object(ports).to_string()
    }
}

fn padded(input: &[u8]) -> Vec<u8> {
    let mut bytes = input.to_vec();
    bytes.resize(CAPACITY, 0);
    bytes
}
