//! The audit's recovered code for `within` blocks, which may stop at any instruction.

use fastrand::Rng;
use stanch::{Bundle, Policy};
use stanch_tests::Values;
use stanch_tests::engines::blocks;
use stanch_tests::fuzzing::hostile_bundle;
use stanch_tests::harness::{compile, execute, values};
use stanch_tests::search::seeds;
use stanchc::audit::code::{Stop, Verdict};
use stanchc::front::assembly::Certificate;
use stanchc::ir::bytecode::{Role, for_each_register};
use stanchc::{Options, Typing};

use crate::generator::certified_block;
use crate::recovered::{agrees, mutate, recover};
use crate::support::{asm, audit, check, disasm, json, module, own_rules, short, source};
use crate::thieves::Thief;

const FUEL: u64 = 100_000;

/// The machine's outputs, if it finishes soon.
fn outputs(bundle: &[u8], inputs: &Values) -> Option<Values> {
    let policy = own_rules(bundle, 2000).encode();
    let verified = stanch::verify(bundle, &Policy::decode(&policy).unwrap()).unwrap();
    execute(&verified, inputs).outcome.ok()
}

#[test]
fn a_block_and_each_slice_of_it_stop_where_the_machine_does() {
    let (mut ran_out, mut trapped) = (0, 0);
    for seed in seeds(80) {
        let (thief, rng) = (Thief::honest(seed), &mut Rng::with_seed(seed));
        let bundle = asm(&thief.text);
        let (code, verified) = (recover(&bundle), own_rules(&bundle, 2000).verify(bundle.clone()));
        for inputs in [(); 3].map(|()| thief.inputs(rng)) {
            let Some(wanted) = outputs(&bundle, &inputs) else { continue };
            let whole = code.run(None, &inputs, FUEL);
            for sink in code.sinks.iter().filter(|sink| wanted.contains_key(&sink.name)) {
                let (name, wanted) = (&sink.name, &wanted[&sink.name]);
                let detail = || format!("{name} on {inputs:?}\n{}", thief.text);
                assert_eq!(&whole.values[name], wanted, "the whole: {}", detail());
                let slice = code.run(Some(sink), &inputs, FUEL);
                assert_eq!(&slice.values[name], wanted, "the slice: {}", detail());
                // In a run that finishes, an input that is not listed may be anything.
                let mut others = thief.inputs(rng);
                others
                    .extend(sink.summary.inputs.iter().map(|it| (it.clone(), inputs[it].clone())));
                if let Some(got) = code.run(Some(sink), &others, FUEL).values.get(name) {
                    assert_eq!(got, wanted, "the inputs: {}", detail());
                }
            }
            for block in blocks(verified.as_ref().unwrap(), &inputs) {
                ran_out += usize::from(block.fuel_left == 0);
                trapped += usize::from(!block.has_returned && block.fuel_left > 0);
            }
        }
    }
    assert!(ran_out > 30 && trapped > 30, "{ran_out} ran out, and {trapped} trapped");
}

#[test]
fn blocks_with_no_structure_or_dead_code_keep_their_meaning() {
    let hostile = seeds(400).map(|seed| {
        let mut bytes = [0; 400];
        Rng::with_seed(seed).fill(&mut bytes);
        hostile_bundle(&bytes)
    });
    let tangled = seeds(20).map(|seed| certified_block(seed).1.bundle);
    let (mut finished, rng) = (0, &mut Rng::with_seed(0));
    for bundle in hostile.chain(tangled).filter(|it| check(it).is_ok() && module(it).inner > 0) {
        let code = recover(&bundle);
        assert!(code.whole().iter().any(|line| line.starts_with("proc main")));
        let decoded = Bundle::decode(&bundle).unwrap();
        let ports = decoded.ports().filter(|it| it.kind.is_input());
        let mut draw = |len: u32| Vec::from_iter((0..len.max(1)).map(|_| rng.i64(0..3)));
        let inputs = ports.map(|port| (port.name.into(), draw(port.size))).collect();
        let Some(wanted) = outputs(&bundle, &inputs) else { continue };
        for (name, wanted) in &wanted {
            let slice = code.run(code.sink(name), &inputs, FUEL);
            assert_eq!(&slice.values[name], wanted, "{name}\n{}", code.whole().join("\n"));
        }
        finished += usize::from(code.whole().iter().any(|line| line.contains("within")));
    }
    assert!(finished > 30, "{finished}");
}

#[test]
fn the_text_of_a_block_keeps_what_it_stored_before_a_trap() {
    let mut trapped = 0;
    for seed in seeds(40) {
        let (thief, rng) = (Thief::honest(seed), &mut Rng::with_seed(seed));
        let text = thief.text.replace(" within ", " within 1000 + ");
        let bundle = asm(&text);
        let verified = own_rules(&bundle, 20_000).verify(bundle.clone()).unwrap();
        let code = recover(&bundle);
        for inputs in [(); 2].map(|()| thief.inputs(rng)) {
            let blocks = blocks(&verified, &inputs);
            if let Ok(wanted) = execute(&verified, &inputs).outcome
                && blocks.iter().all(|block| block.fuel_left > 500)
            {
                agrees(&code, &inputs, &wanted, &text);
                trapped += blocks.iter().filter(|block| !block.has_returned).count();
            }
        }
    }
    assert!(trapped > 20, "{trapped}");
}

#[test]
fn a_changed_block_that_is_called_the_same_gives_the_same() {
    let (mut same, mut changed, mut differing) = (0, 0, 0);
    for seed in seeds(30) {
        let (thief, rng) = (Thief::honest(seed), &mut Rng::with_seed(seed));
        let old = asm(&thief.text);
        let old_code = recover(&old);
        for _ in 0..20 {
            let mut mutant = module(&old);
            mutate(&mut mutant, rng);
            let new = mutant.encode();
            if new == old || check(&new).is_err() {
                continue;
            }
            let inputs = [(); 6].map(|()| thief.inputs(rng));
            let runs = inputs.iter().filter_map(|it| outputs(&old, it).zip(outputs(&new, it)));
            let runs = Vec::from_iter(runs);
            for (before, after) in old_code.sinks.iter().zip(&recover(&new).sinks) {
                let differs = runs.iter().any(|(a, b)| a.get(&after.name) != b.get(&after.name));
                let is_same = before.summary.fingerprint == after.summary.fingerprint;
                assert!(!(is_same && differs), "{} in seed {seed}\n{}", after.name, thief.text);
                same += usize::from(is_same);
                changed += usize::from(!is_same);
                differing += usize::from(differs);
            }
        }
    }
    assert!(same > 300 && changed > 50 && differing > 10, "{same}, {changed} and {differing}");
}

#[test]
fn renumbering_the_registers_of_a_block_changes_nothing() {
    for seed in seeds(15) {
        let old = asm(&Thief::honest(seed).text);
        let mut new = module(&old);
        let last = new.registers.len() as u16 - 1;
        new.registers.reverse();
        for instr in new.procedures.iter_mut().flat_map(|it| &mut it.code) {
            for_each_register(instr, |it| *it = last - *it);
        }
        for port in &mut new.ports {
            if let Role::State { input, output } = port.role {
                port.role = Role::State { input: last - input, output: last - output };
            }
        }
        for computation in recover(&new.encode()).since(&recover(&old)) {
            assert_eq!(computation.verdict, Verdict::Same, "{} in seed {seed}", computation.name);
        }
    }
}

/// `y` counts how far the block came.
const COUNTER: &str = "state z: secret; / \
    inner proc count() at secret { / top: frame [] / compute y = y + 1 / goto top / } / \
    proc main() { / call count within 9 / store z / compute x = x + 1 / return / }";

#[test]
fn the_allowance_and_each_instruction_of_a_block_are_part_of_its_computation() {
    let old = asm(&short(COUNTER));
    for (from, to, wanted) in
        [("within 9", "within 11", 5), ("goto", "goto on / on: frame [] / goto", 3)]
    {
        let new = asm(&short(&COUNTER.replace(from, to)));
        let mut audit = audit(&new);
        audit.since("old.stb", &old).unwrap();
        let report = json(&audit);
        let [x, y, z] = [0, 1, 2].map(|index| &report["since"]["computations"][index]);
        assert_eq!([x, y, z].map(|it| &it["verdict"]), ["same", "changed", "changed"]);
        assert_eq!([&y["witness"]["old"][0], &y["witness"]["new"][0]], [4, wanted]);
        let reads_alike = audit.to_text(false).contains("though its recovered code does not");
        assert_eq!(reads_alike, from == "goto");
    }
}

#[test]
fn a_block_that_outlasts_the_audits_own_fuel_gives_no_values() {
    let bundle = asm(&short(&COUNTER.replace("within 9", "within 0xffff_ffff")));
    let outcome = recover(&bundle).run(None, &Values::new(), FUEL);
    assert_eq!((outcome.stop, outcome.values), (Some(Stop::OutOfFuel), Values::new()));
}

#[test]
fn a_compiled_block_is_recovered_and_certified_again_without_its_certificate() {
    let text = "input key[4]: u8 secret; input n: secret; input other: public; ending: public;
        output sum: secret; output done: secret; output plain: public;
        proc part(i) { return 100 / key[i]; }
        proc main() {
            done = within 60 { var i = 0; while i < n { sum += part(i); i += 1; } }
            plain = other + 1;
        }";
    let bundle = compile(text, Typing::Path).unwrap();
    let stripped = source(&disasm(&bundle, Certificate::Strip));
    let inferred = stanchc::compile(&stripped, &Options::default()).unwrap();
    let code = recover(&bundle);
    let reads = |name| Vec::from_iter(code.sink(name).unwrap().summary.inputs.clone()).join(" ");
    assert_eq!([reads("sum"), reads("done"), reads("plain")], ["key n", "key n", "other"]);
    for (inputs, done) in [("key=1,2,4,5 n=2", 1), ("key=1,0,4,5 n=2", 0), ("key=1,1,1,1 n=9", 0)] {
        let inputs = values(inputs);
        let wanted = outputs(&bundle, &inputs).unwrap();
        assert_eq!(wanted["done"], [done]);
        assert_eq!(code.run(None, &inputs, FUEL).values, wanted);
        assert_eq!(outputs(&inferred, &inputs), Some(wanted));
    }
}
