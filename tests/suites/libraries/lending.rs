//! The bytes of a port that the firmware is lent for filling, which it can read too.

use stanch::{Machine, Verified};
use stanch_certificate::isa::Instr::*;
use stanch_tests::handmade::*;
use stanchc::ir::bytecode::{Register, Role, Shape};

/// Nothing flows out of the registers that `rate` and `count` fill, so the bundle may keep the PIN in
/// those, though the policy calls both public.
fn hoarder() -> Verified<'static> {
    let [hide, pin, before, after, level, one, rate] = [0, 1, 2, 3, 4, 5, 6];
    let mut registers = [PUBLIC, SECRET, SECRET, PUBLIC, PUBLIC].map(scalar).to_vec();
    registers.extend([public(Shape::Constant(1)), Register::new(SECRET, Shape::Array(2))]);
    let ports = vec![
        port("count", Role::State { input: before, output: after }),
        port("hide", Role::Input(hide)),
        port("level", Role::State { input: level, output: level }),
        port("pin", Role::Input(pin)),
        port("rate", Role::Input(rate)),
    ];
    let code = [
        Set { array: rate, index: one, value: pin },
        Move { to: before, from: pin },
        Move { to: level, from: one },
    ];
    let mut module = module(registers, ports, &code);
    module.entries.insert("hide".into());
    let mut rules = Rules::of(&module);
    rules.entry("rate").source = PUBLIC;
    rules.entry("count").source = PUBLIC;
    rules.verify(module.encode()).unwrap()
}

#[test]
fn they_hold_no_secret_of_the_bundles() {
    let verified = hoarder();
    let ways: [fn(&mut Machine<'_>, &str) -> Vec<u8>; 3] = [
        |machine, name| machine.port_bytes_mut(machine.port(name).unwrap()).unwrap().to_vec(),
        |machine, name| machine.input_bytes(name).unwrap().to_vec(),
        |machine, name| {
            machine.input(name).unwrap().iter().flat_map(|it| it.to_le_bytes()).collect()
        },
    ];
    for lent in ways {
        let mut memory = vec![0; verified.report().cells()];
        let machine = &mut Machine::new(&verified, &mut memory).unwrap();
        let hide = machine.port("hide").unwrap();
        machine.call(hide).unwrap();
        machine.set_input("pin", &[4927]).unwrap();
        machine.run().unwrap();
        machine.call(hide).unwrap();
        assert_eq!(lent(machine, "rate"), [0; 16]);
        assert_eq!(lent(machine, "count"), [0; 8]);

        // A state in one register is as public as its output, and what the caller gave stays.
        assert_eq!(lent(machine, "level"), 1i64.to_le_bytes());
        machine.set_input("count", &[5]).unwrap();
        assert_eq!(lent(machine, "count"), 5i64.to_le_bytes());
    }
}
