//! Which of several faults admission names.

use stanch::{Kind, Label, Rejection, Sink};
use stanchc::ir::bytecode::Role;

use stanch_tests::handmade::*;

#[test]
fn an_unknown_port_is_named_before_a_leak_while_unlike_sources_are_few() {
    // Forty inputs of two labels reach `a`, which the policy makes public.
    let label = |x: u16| Label::from_bits(1 << (x % 2));
    let mut ports = Vec::from_iter((0..40).map(|x| port(&format!("x{x:02}"), Role::Input(x))));
    ports.extend([port("a", Role::Output(0)), port("z", Role::Output(0))]);
    let module = module((0..40).map(label).map(scalar).collect(), ports, &[]);
    let mut rules = Rules::of(&module);
    assert_eq!(rules.refusal(module.encode()), None);

    rules.entry("a").sink = PUBLIC;
    let leak = Rejection::Flow { source: "x00", sink: Sink::Output("a") };
    assert_eq!(rules.refusal(module.encode()), Some(leak));
    rules.entries.retain(|entry| entry.name != "z");
    let unknown = Rejection::UnknownPort { name: "z", kind: Kind::Output };
    assert_eq!(rules.refusal(module.encode()), Some(unknown));
}
