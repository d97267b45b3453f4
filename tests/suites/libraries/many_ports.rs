//! Admission takes its sources in batches, and the machine finds a port by halving. Neither may lose one.

use stanch::{Label, Machine, Rejection, Sink};
use stanch_certificate::isa::Instr;
use stanchc::ir::bytecode::{Module, Role};

use stanch_tests::handmade::{Rules, SECRET, module, port, scalar, verify};

/// Copies each input `xNN` to the output `yNN`. The two share a label.
fn copies(count: u16, label: impl Fn(u16) -> Label) -> Module {
    let registers = (0..2 * count).map(|register| scalar(label(register / 2))).collect();
    let ports = (0..count).flat_map(|n| {
        [
            port(&format!("x{n:02}"), Role::Input(2 * n)),
            port(&format!("y{n:02}"), Role::Output(2 * n + 1)),
        ]
    });
    let code: Vec<_> = (0..count).map(|n| Instr::Move { to: 2 * n + 1, from: 2 * n }).collect();
    module(registers, ports.collect(), &code)
}

fn own_bit(n: u16) -> Label {
    Label::from_bits(1 << n)
}

/// Raises each input in turn above its output, which is then the only leak from that input.
fn each_leak_is_found(module: &Module, count: u16, sink: impl Fn(u16) -> u16) {
    assert_eq!(Rules::of(module).refusal(module.encode()), None);
    for n in 0..count {
        let (source, sink) = (format!("x{n:02}"), format!("y{:02}", sink(n)));
        let mut rules = Rules::of(module);
        rules.entry(&source).source |= own_bit(63);
        let leak = Rejection::Flow { source: &source, sink: Sink::Output(&sink) };
        assert_eq!(rules.refusal(module.encode()), Some(leak));
    }
}

#[test]
fn a_leak_is_found_in_any_place_of_any_batch() {
    for count in [1, 15, 16, 17, 32, 33, 50] {
        each_leak_is_found(&copies(count, own_bit), count, |n| n);
    }
}

#[test]
fn sources_that_share_only_a_label_all_count() {
    each_leak_is_found(&copies(40, |_| SECRET), 40, |_| 0);
}

#[test]
fn sources_that_share_only_a_level_all_count() {
    let module = copies(40, own_bit);
    let mut rules = Rules::of(&module);
    for n in 0..40 {
        rules.entry(&format!("x{n:02}")).source = SECRET;
        rules.entry(&format!("y{n:02}")).sink = SECRET;
    }
    assert_eq!(rules.refusal(module.encode()), None);
    rules.entry("y39").sink = Label::EMPTY;
    let leak = Rejection::Flow { source: "x39", sink: Sink::Output("y39") };
    assert_eq!(rules.refusal(module.encode()), Some(leak));
}

#[test]
fn every_port_is_found_by_its_name_and_by_no_other() {
    for count in 1..10 {
        let verified = verify(&copies(count, own_bit)).unwrap();
        let mut memory = vec![0; verified.report().cells()];
        let mut machine = Machine::new(&verified, &mut memory).unwrap();
        for n in 0..count {
            machine.input(&format!("x{n:02}")).unwrap()[0] = 100 + i64::from(n);
        }
        for stranger in ["", "a", "x", "x0", "x000", "x99", "y00", "z"] {
            assert_eq!(machine.input(stranger), None, "{stranger}");
        }
        machine.run().unwrap();
        for n in 0..count {
            assert_eq!(machine.output(&format!("y{n:02}")), Some(&[100 + i64::from(n)][..]));
        }
    }
}
