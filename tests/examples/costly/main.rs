//! `costly KIND FILE` writes bundles that are crafted to be slow, for the firmware `costs` to time.
//!
//! | Kind | Cases |
//! | --- | --- |
//! | `integers`, `floats` | Each instruction, on its worst operands |
//! | `pinned`, `pinned-fpu`, `pinned-floats` | The integers again, where translated code has the most registers to load and store. The second adds the FPU's, and the third is the floats with those. |
//! | `blocks` | Many blocks in a row, for each way that one can end |
//! | `allowances` | Runs that use little fuel, and have much to start, wipe or charge |

mod allowances;
mod instructions;

use stanch::host::{PolicyFile, Trust};
use stanch::{Ledger, Policy};
use stanch_certificate::isa::Instr::{self, *};
use stanch_tests::handmade::{PUBLIC, module, procedure, scalar};
use stanchc::ir::bytecode::Module;

use instructions::Pinned;

/// Each case is four files: its name, its policy, its bundle and its ledger.
#[derive(Default)]
struct Cases {
    inbox: Vec<u8>,
}

impl Cases {
    fn add(&mut self, name: &str, policy: &str, module: &Module) {
        self.add_with_ledger(name, policy, module, policy);
    }

    /// The ledger has the rows of an `earlier` policy.
    fn add_with_ledger(&mut self, name: &str, policy: &str, module: &Module, earlier: &str) {
        let compile = |text| PolicyFile::parse(text).unwrap().compile(Trust::Anyone);
        let (policy, earlier, bundle) = (compile(policy), compile(earlier), module.encode());
        if let Err(rejection) = stanch::verify(&bundle, &Policy::decode(&policy).unwrap()) {
            panic!("{name}: {rejection}");
        }
        let earlier = Policy::decode(&earlier).unwrap();
        let mut ledger = vec![0; Ledger::size(&earlier)];
        Ledger::create(&earlier, &mut ledger).unwrap();
        for file in [name.as_bytes(), &policy, &bundle, &ledger] {
            self.inbox.extend((file.len() as u32).to_le_bytes());
            self.inbox.extend(file);
        }
    }
}

/// How often a case of `blocks` repeats. tests/timing/blocks.awk divides by it.
const REPEATS: usize = 1000;

/// Each of these stores a value that many times, so it differs from `store` by how the value came.
fn blocks(cases: &mut Cases) {
    let within = |allowance| Within { callee: 1, allowance };
    let mut add = |name: &str, callee: &[Instr], each: &[Instr]| {
        let mut module = module(vec![scalar(PUBLIC); 2], vec![], &each.repeat(REPEATS));
        // The first procedure is the quickest to find.
        module.procedures.splice(0..0, [procedure(&[]), procedure(callee)]);
        module.inner = if matches!(each[0], Within { .. }) { 2 } else { 0 };
        cases.add(name, "", &module);
    };
    add("move", &[], &[Move { to: 1, from: 0 }]);
    add("call", &[], &[Call(1), Move { to: 1, from: 0 }]);
    add("returns", &[], &[within(9), Store(1)]);
    add("traps", &[Assert(0)], &[within(9), Store(1)]);
    add("runs-out", &[], &[within(1), Store(1)]);

    // The same instructions, inside a block and in a plain call.
    let body = [Move { to: 1, from: 0 }].repeat(REPEATS);
    for (name, main) in
        [("outside", &[Call(0)][..]), ("inside", &[Within { callee: 0, allowance: 9999 }, Pop])]
    {
        let mut module = module(vec![scalar(PUBLIC); 2], vec![], main);
        module.procedures.insert(0, procedure(&body));
        module.inner = (name == "inside").into();
        cases.add(name, "", &module);
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let usage =
        "usage: costly integers|floats|pinned|pinned-fpu|pinned-floats|blocks|allowances FILE";
    let [kind, file] = &arguments[..] else { panic!("{usage}") };
    let mut cases = Cases::default();
    match kind.as_str() {
        "integers" => instructions::add(&mut cases, false, Pinned::Nothing),
        "floats" => instructions::add(&mut cases, true, Pinned::Nothing),
        "pinned" => instructions::add(&mut cases, false, Pinned::Core),
        "pinned-floats" => instructions::add(&mut cases, true, Pinned::CoreAndFpu),
        "pinned-fpu" => instructions::add(&mut cases, false, Pinned::CoreAndFpu),
        "blocks" => blocks(&mut cases),
        "allowances" => allowances::add(&mut cases),
        _ => panic!("{usage}"),
    }
    std::fs::write(file, cases.inbox).unwrap();
}
