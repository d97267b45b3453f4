//! Each refusal by the policy, beside a twin that is admitted.

use stanch::{Kind, Label, Policy, Rejection, Rejection::*, Sink};
use stanch_certificate::Defect;
use stanch_certificate::isa::{Instr::*, Op};
use stanchc::ir::bytecode::{Module, Register, Role, Shape};

use stanch_tests::handmade::*;

/// The sample, changed, under the policy of the sample as it was.
fn changed(change: impl FnOnce(&mut Module)) -> Option<Rejection<'static>> {
    let mut module = sample();
    change(&mut module);
    Rules::of(&sample()).refusal(module.encode())
}

/// The sample under a changed policy.
fn under(change: impl FnOnce(&mut Rules)) -> Option<Rejection<'static>> {
    let mut rules = Rules::of(&sample());
    change(&mut rules);
    rules.refusal(sample().encode())
}

fn flow(source: &'static str, sink: Sink<'static>) -> Option<Rejection<'static>> {
    Some(Flow { source, sink })
}

fn copy(from: Label, to: Label) -> Module {
    let ports = vec![port("x", Role::Input(0)), port("y", Role::Output(1))];
    module(vec![scalar(from), scalar(to)], ports, &[Move { to: 1, from: 0 }])
}

#[test]
fn relabelling_a_port_gains_nothing() {
    let other = Label::from_bits(1 << 63);
    for (from, to) in [(PUBLIC, PUBLIC), (SECRET, SECRET), (other, other), (PUBLIC, other)] {
        let bundle = copy(from, to).encode();
        assert_eq!(Rules::of(&copy(SECRET, SECRET)).refusal(bundle.clone()), None);
        let refusal = Rules::of(&copy(SECRET, PUBLIC)).refusal(bundle);
        assert_eq!(refusal, flow("x", Sink::Output("y")));
        assert_eq!(refusal.unwrap().to_string(), "`x` may flow to `y`, which the policy forbids");
    }
}

#[test]
fn a_state_is_a_source_and_a_sink() {
    let secret_sum = |rules: &mut Rules| {
        let sum = rules.entry("sum");
        (sum.source, sum.sink) = (SECRET, SECRET);
    };
    // Only the gate's `to` is public here, so that `sum` is the one secret that reaches it.
    assert_eq!(under(secret_sum), flow("sum", Sink::GateTo("g")));
    let mut state = copy(SECRET, SECRET);
    state.ports[1].role = Role::State { input: 1, output: 1 };
    let mut rules = Rules::of(&state);
    assert_eq!(rules.refusal(state.encode()), None);
    (rules.entry("y").source, rules.entry("y").sink) = (PUBLIC, PUBLIC);
    assert_eq!(rules.refusal(state.encode()), flow("x", Sink::Output("y")));
}

#[test]
fn admission_is_subsumption_for_every_labelling_of_a_diamond() {
    // Two inputs and an output, each with one of four labels in the bundle and four levels in the policy.
    let labelled = |n: u64| [n & 3, n >> 2 & 3, n >> 4].map(Label::from_bits);
    let with = |labels: [Label; 3]| {
        let ports =
            vec![port("a", Role::Input(0)), port("b", Role::Input(1)), port("y", Role::Output(2))];
        module(labels.map(scalar).to_vec(), ports, &[])
    };
    for levels in (0..64).map(labelled) {
        let policy = Rules::of(&with(levels)).encode();
        let policy = Policy::decode(&policy).unwrap();
        for labels in (0..64).map(labelled) {
            let leaks =
                |&x: &usize| labels[x].flows_to(labels[2]) && !levels[x].flows_to(levels[2]);
            let wanted = (0..2).find(leaks).and_then(|x| flow(["a", "b"][x], Sink::Output("y")));
            assert_eq!(stanch::verify(&with(labels).encode(), &policy).err(), wanted);
        }
    }
}

#[test]
fn a_gate_may_be_narrower_than_the_policys_and_never_wider() {
    let with = |bits, times| changed(|module| module.ports[1] = gate("g", bits, times));
    assert_eq!([with(7, 1), with(8, 1)], [None, None]);
    assert_eq!(with(9, 1), Some(TooManyBits { name: "g", found: 9, allowed: 8 }));
    assert_eq!(with(8, 2), Some(TooManyTimes { name: "g", found: 2, allowed: 1 }));
    assert_eq!(under(|rules| rules.entry("g").times = 2), None);
}

#[test]
fn a_gate_takes_only_what_the_policy_lets_it() {
    let top = Label::from_bits(3);
    assert_eq!(under(|rules| rules.entry("key").source = top), flow("key", Sink::GateFrom("g")));
    assert_eq!(
        under(|rules| (rules.entry("key").source, rules.entry("g").sink) = (top, top)),
        None
    );
}

#[test]
fn what_a_gate_gives_is_at_its_to() {
    assert_eq!(under(|rules| rules.entry("g").source = SECRET), flow("g", Sink::Output("out")));
}

#[test]
fn a_secret_may_not_decide_whether_a_gate_is_used() {
    let with = |to| {
        let gate = port("g", Role::Gate { from: SECRET, to, bits: 1, times: 1 });
        module(vec![scalar(SECRET)], vec![gate, port("x", Role::Input(0))], &[])
    };
    let rules = Rules::of(&with(PUBLIC));
    assert_eq!(rules.refusal(with(PUBLIC).encode()), None);
    assert_eq!(rules.refusal(with(SECRET).encode()), flow("x", Sink::GateTo("g")));
}

#[test]
fn a_second_gate_does_not_double_the_allowance() {
    let Some(Malformed(repeated)) = changed(|module| module.ports.push(gate("g", 8, 1))) else {
        panic!("a repeated name was decoded");
    };
    assert_eq!(repeated.defect, Defect::NameOrder);
    let second = |module: &mut Module| module.ports.push(gate("g2", 8, 1));
    assert_eq!(changed(second), Some(UnknownPort { name: "g2", kind: Kind::Gate }));
}

#[test]
fn timing_covers_branches_indices_and_divisions() {
    assert_eq!(under(|rules| rules.timing = vec![SECRET.bits()]), None);
    assert_eq!(under(|rules| rules.timing = vec![PUBLIC.bits()]), flow("key", Sink::Timing));

    let under_public_timing = |code: &[_]| {
        let registers =
            vec![scalar(SECRET), scalar(PUBLIC), Register::new(SECRET, Shape::Array(2))];
        let module = module(registers, vec![port("x", Role::Input(0))], code);
        Rules { timing: vec![0], ..Rules::of(&module) }.refusal(module.encode())
    };
    let compute = |op, left, right| Compute { op, to: 0, left, right };
    for (leaky, twin) in [
        (compute(Op::Div, 0, 1), compute(Op::Mul, 0, 1)),
        (compute(Op::Rem, 1, 0), compute(Op::Rem, 1, 1)),
        (Get { to: 0, array: 2, index: 0 }, Get { to: 0, array: 2, index: 1 }),
        (Set { array: 2, index: 0, value: 1 }, Set { array: 2, index: 1, value: 0 }),
    ] {
        assert_eq!(under_public_timing(&[leaky]), flow("x", Sink::Timing));
        assert_eq!(under_public_timing(&[twin]), None);
    }
}

/// It asserts the input `x`, which is secret, in `main` or in a block.
fn thief(is_in_block: bool) -> Module {
    let mut module = module(vec![scalar(SECRET)], vec![port("x", Role::Input(0))], &[Assert(0)]);
    if is_in_block {
        module.procedures[0].context = SECRET;
        module.procedures.push(procedure(&[Within { callee: 0, allowance: 9 }, Pop]));
        module.inner = 1;
    }
    module
}

fn with_levels(
    module: &Module,
    timing: Option<Label>,
    ending: Option<Label>,
) -> Option<Rejection<'static>> {
    let [timing, ending] = [timing, ending].map(|level| Vec::from_iter(level.map(Label::bits)));
    Rules { timing, ending, ..Rules::of(module) }.refusal(module.encode())
}

#[test]
fn ending_covers_what_decides_outside_blocks() {
    assert_eq!(with_levels(&thief(false), None, None), None);
    assert_eq!(with_levels(&thief(false), None, Some(SECRET)), None);
    assert_eq!(with_levels(&thief(false), None, Some(PUBLIC)), Some(Ending { source: "x" }));
    assert_eq!(with_levels(&thief(true), None, Some(PUBLIC)), None);
}

#[test]
fn timing_looks_inside_blocks_and_comes_before_ending() {
    assert_eq!(with_levels(&thief(true), Some(SECRET), Some(PUBLIC)), None);
    assert_eq!(with_levels(&thief(true), Some(PUBLIC), None), flow("x", Sink::Timing));
    assert_eq!(with_levels(&thief(false), Some(PUBLIC), Some(PUBLIC)), flow("x", Sink::Timing));
    let refusal = with_levels(&thief(false), Some(SECRET), Some(PUBLIC));
    assert_eq!(refusal, Some(Ending { source: "x" }));
}

#[test]
fn the_name_stops_substitution() {
    assert_eq!(under(|rules| rules.name = "sample"), None);
    for wanted in ["sampl", "samples", "Sample"] {
        assert_eq!(under(|rules| rules.name = wanted), Some(WrongName { found: "sample", wanted }));
    }
    let hostile = WrongName { found: "\x1b[2J", wanted: "sample" };
    assert!(!hostile.to_string().contains('\x1b'));
}

#[test]
fn the_release_stops_rollback() {
    let least = |least| under(|rules| rules.min_release = least);
    assert_eq!([least(4), least(5)], [None, None]);
    assert_eq!(least(6), Some(Rollback { found: 5, least: 6 }));
    assert_eq!(least(1 << 32), Some(Rollback { found: 5, least: 1 << 32 }));
}

#[test]
fn memory_is_refused_before_a_run() {
    // Eight registers, three cells of an array, five counters, two entries and one call.
    let needed = 8 * (8 + 3 + 5 + 2 + 1);
    assert_eq!(under(|rules| rules.memory = needed), None);
    let allowed = needed - 1;
    assert_eq!(under(|rules| rules.memory = allowed), Some(TooMuchMemory { needed, allowed }));
}

#[test]
fn every_port_is_in_the_policy() {
    for port in verify(&sample()).unwrap().bundle().ports() {
        let refusal = under(|rules| rules.entries.retain(|entry| entry.name != port.name));
        assert_eq!(refusal, Some(UnknownPort { name: port.name, kind: port.kind }));
    }
}

#[test]
fn inputs_and_gates_may_go_unused_and_outputs_may_not() {
    for name in ["A", "h", "z"] {
        let with_another = |like| {
            under(|rules| {
                let entry = Entry { name: name.into(), ..rules.entry(like).clone() };
                rules.entries.push(entry);
            })
        };
        assert_eq!(["key", "g"].map(with_another), [None, None]);
        assert_eq!(["out", "sum"].map(with_another), [Some(MissingOutput { name }); 2]);
    }
}

#[test]
fn a_port_keeps_its_direction() {
    let refusal = changed(|module| module.ports[3].role = Role::State { input: 2, output: 2 });
    assert_eq!(refusal, Some(WrongKind { name: "out", found: Kind::State, wanted: Kind::Output }));
    let refusal = changed(|module| module.ports[4].role = Role::Input(3));
    assert_eq!(refusal, Some(WrongKind { name: "sum", found: Kind::Input, wanted: Kind::State }));
}

#[test]
fn a_port_keeps_its_length() {
    let wanting = |size| under(|rules| rules.entry("out").size = size);
    assert_eq!(wanting(1), None);
    assert_eq!(wanting(2), Some(WrongLength { name: "out", found: 1, wanted: 2 }));
    assert!(matches!(wanting(1 << 32), Some(WrongLength { .. })));
    let refusal = changed(|module| module.ports[3].role = Role::Output(6));
    assert_eq!(refusal, Some(WrongLength { name: "out", found: 3, wanted: 1 }));
}

#[test]
fn a_port_has_the_type_that_the_policy_gives_it() {
    use stanch::Element::{I8, U8};
    let mut module = sample();
    module.registers[0].element = I8;
    let mut rules = Rules::of(&module);
    assert_eq!(rules.refusal(module.encode()), None);
    rules.entry("a").times = U8 as u64;
    let wrong = stanch::Rejection::WrongType { name: "a", found: I8, wanted: U8 };
    assert_eq!(rules.refusal(module.encode()), Some(wrong));
}
