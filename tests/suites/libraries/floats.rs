//! Format 3: the float operations, and `f32` arrays and ports.

use stanch::{Bundle, Defect, Element, Machine, Policy, PortError, Rejection, Sink, Violation};
use stanch_certificate::isa::{Instr, Instr::*, Op, Op::*, Word};
use stanch_tests::handmade::*;
use stanch_tests::search::seeds;
use stanch_tests::wire::Fields;
use stanchc::ir::bytecode::{Module, Register, Role, Shape};

const NAN: u32 = 0x7fc0_0000;
/// Where a file has its version.
const VERSION: usize = 4;

fn floats() -> impl Iterator<Item = Op> {
    Op::ALL.into_iter().filter(|op| op.is_float())
}

/// Code over the inputs `a` and `b` and the output `out`, which are registers 0 to 2.
fn program(code: &[Instr]) -> Module {
    let ports =
        vec![port("a", Role::Input(0)), port("b", Role::Input(1)), port("out", Role::Output(2))];
    module(vec![scalar(PUBLIC); 3], ports, code)
}

fn fused(op: Op) -> Module {
    program(&[Compute { op, to: 2, left: 0, right: 1 }])
}

fn plain(op: Op) -> Module {
    program(&[Load(0), Load(1), Binary(op), Store(2)])
}

/// The operands have high halves, which must make no difference.
fn out(module: &Module, a: u32, b: u32) -> i64 {
    let verified = verify(module).unwrap();
    let mut memory = [0; 16];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    machine.set_input("a", &[i64::from(a) | -1 << 32]).unwrap();
    machine.set_input("b", &[i64::from(b) | 5 << 32]).unwrap();
    machine.run().unwrap();
    machine.output("out").unwrap()[0]
}

#[test]
fn each_operation_gives_its_result_plain_and_fused() {
    let f = f32::to_bits;
    let (infinity, greatest, half_a_step) = (f(f32::INFINITY), f(f32::MAX), f(f32::EPSILON / 2.0));
    #[rustfmt::skip]
    let cases = [
        (FAdd, f(1.5), f(2.25), f(3.75)), (FAdd, f(-0.0), f(-0.0), f(-0.0)), (FAdd, greatest, greatest, infinity),
        // A tie goes to the even neighbour.
        (FAdd, f(1.0), half_a_step, f(1.0)), (FAdd, f(1.0) + 1, half_a_step, f(1.0) + 2),
        (FSub, f(1.0), f(3.0), f(-2.0)), (FSub, f(1.0), f(1.0), 0), (FSub, infinity, infinity, NAN),
        // Subnormals are neither read nor written as zero.
        (FSub, 0x80_0000, 1, 0x7f_ffff), (FMul, 3, f(0.5), 2), (FMul, 1, f(8388608.0), 0x80_0000),
        (FMul, f(-2.0), 0, f(-0.0)), (FMul, infinity, 0, NAN),
        (FDiv, f(1.0), f(3.0), 0x3eaa_aaab), (FDiv, f(-1.0), 0, f(f32::NEG_INFINITY)), (FDiv, 0, 0, NAN),
        (FSqrt, f(2.0), 0, 0x3fb5_04f3), (FSqrt, f(-0.0), 0, f(-0.0)), (FSqrt, f(-1.0), 0, NAN),
        (FEq, 0, f(-0.0), 1), (FEq, NAN, NAN, 0), (FEq, 1, 0, 0),
        (FLt, f(-2.0), f(-1.0), 1), (FLt, f(-0.0), 0, 0), (FLt, 0, NAN, 0),
        (FLe, 0, f(-0.0), 1), (FLe, f(2.0), f(1.0), 0), (FLe, NAN, NAN, 0),
        (FFromI32, u32::MAX, 0, f(-1.0)), (FFromI32, (1 << 24) + 3, 0, f(16777220.0)),
        (FFromU32, u32::MAX, 0, f(4294967296.0)), (FFromU32, (1 << 24) + 1, 0, f(16777216.0)),
        (FToI32, f(-2.9), 0, -2i32 as u32), (FToI32, f(3e9), 0, i32::MAX as u32), (FToI32, f(-3e9), 0, 1 << 31),
        (FToI32, NAN, 0, 0), (FToU32, f(3e9), 0, 3_000_000_000), (FToU32, f(-1.0), 0, 0),
        (FToU32, infinity, 0, u32::MAX), (FToU32, NAN, 0, 0),
    ];
    for op in floats() {
        assert!(cases.iter().any(|case| case.0 == op), "{op:?} has no case");
    }
    for (op, a, b, wanted) in cases {
        let found = [plain(op), fused(op)].map(|module| out(&module, a, b));
        assert_eq!(found, [i64::from(wanted); 2], "{a:#x} {op:?} {b:#x}");
    }
}

#[test]
fn every_nan_that_an_operation_gives_is_the_same() {
    for op in [FAdd, FSub, FMul, FDiv, FSqrt] {
        let module = fused(op);
        for nan in [0xffc0_1234, 0x7f80_0001, u32::MAX] {
            let found = FLOATS.map(|other| out(&module, nan, other));
            assert_eq!(found, [i64::from(NAN); FLOATS.len()], "{op:?}");
        }
    }
    assert_eq!(out(&program(&[Move { to: 2, from: 0 }]), 0x7f80_0001, 0) as u32, 0x7f80_0001);
}

/// Each seed takes one value in 2^16, so `STANCH_SEEDS=65536` covers every one.
#[test]
fn the_square_root_is_the_processors() {
    let check = |bits: u32| {
        let root = f32::from_bits(bits).sqrt();
        let wanted = if root.is_nan() { NAN } else { root.to_bits() };
        assert_eq!(FSqrt.apply(bits.into(), 0), Some(wanted.into()), "{bits:#x}");
    };
    FLOATS.into_iter().chain(0..300).for_each(check);
    for seed in seeds(4) {
        // The first seeds give the values at and just below each power of two.
        let low = (seed as u16).wrapping_neg();
        (0..1 << 16).for_each(|high| check(high << 16 | u32::from(low)));
    }
}

/// A bundle of format 2 or 3 without blocks, as if it were of another format.
fn in_format(bundle: &[u8], version: u8) -> Vec<u8> {
    Fields::of(bundle).in_format(version).encode()
}

#[test]
fn the_older_formats_have_no_float_operation() {
    for op in floats() {
        for (module, at) in [(fused(op), 0), (plain(op), 2)] {
            let mut bytes = module.encode();
            let verdict = |bytes: &[u8]| stanch::check(&Bundle::decode(bytes).unwrap(), |_| {});
            assert!(bytes[VERSION] == 3 && verdict(&bytes).is_ok());
            let refusal = Err(Rejection::Certificate { at, violation: Violation::BadInstruction });
            bytes = in_format(&bytes, 2);
            assert_eq!(verdict(&bytes), refusal);
            let word = Word(&Bundle::decode(&bytes).unwrap().code[at as usize]);
            assert_eq!(word.instruction(1), None);
        }
    }
}

#[test]
fn format_2_has_no_f32_and_format_3_has_all_of_format_2() {
    let defect = |module: &Module, version| {
        Bundle::decode(&in_format(&module.encode(), version))
            .err()
            .map(|malformed| malformed.defect)
    };
    for (element, format) in [(Element::U32, 2), (Element::F32, 3)] {
        let unless_known = |defect| (format == 3).then_some(defect);
        for shape in [Shape::Array(2), Shape::Table(vec![1])] {
            let array = module(vec![Register { element, ..public(shape) }], vec![], &[]);
            assert_eq!(array.format(), format);
            assert_eq!(
                [2, 3].map(|it| defect(&array, it)),
                [unless_known(Defect::Registers), None]
            );
        }
        let mut scalar = program(&[]);
        scalar.registers[0].element = element;
        assert_eq!(scalar.format(), format);
        assert_eq!([2, 3].map(|it| defect(&scalar, it)), [unless_known(Defect::Port), None]);
        assert_eq!(defect(&scalar, 4), Some(Defect::Version));

        let mut policy = Rules::of(&scalar).encode();
        assert!(policy[VERSION] == format && Policy::decode(&policy).is_ok());
        policy[VERSION] = 2;
        // Format 3 ends with an empty `ending`.
        policy.truncate(policy.len() - usize::from(format == 3));
        assert_eq!(Policy::decode(&policy).err().map(|it| it.defect), unless_known(Defect::Port));
    }
}

#[test]
fn a_policy_with_timing_refuses_floats_on_a_secret() {
    let verdict = |op| {
        let mut module = fused(op);
        (module.registers[1].label, module.registers[2].label) = (SECRET, SECRET);
        Rules { timing: vec![PUBLIC.bits()], ..Rules::of(&module) }.refusal(module.encode())
    };
    assert_eq!(verdict(Add32), None);
    for op in floats() {
        assert_eq!(verdict(op), Some(Rejection::Flow { source: "b", sink: Sink::Timing }));
    }
}

/// `out` is `pair[b] + a`, where only `b` is an integer.
fn with_ports() -> Module {
    let mut module = program(&[
        Get { to: 2, array: 3, index: 1 },
        Compute { op: FAdd, to: 2, left: 2, right: 0 },
    ]);
    module.registers.push(public(Shape::Array(2)));
    module.ports.push(port("pair", Role::State { input: 3, output: 3 }));
    for register in [0, 2, 3] {
        module.registers[register].element = Element::F32;
    }
    module
}

#[test]
fn a_port_takes_and_gives_floats() {
    let verified = verify(&with_ports()).unwrap();
    let mut memory = [0; 16];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    let element = Element::I64;
    assert_eq!(machine.set_input_f32("b", &[1.0]), Err(PortError::WrongType { element }));
    assert_eq!(machine.set_input_f32("pair", &[1.0]), Err(PortError::WrongLength { wanted: 2 }));
    assert_eq!(machine.set_input_f32("out", &[1.0]), Err(PortError::Unavailable));
    machine.set_input_f32("pair", &[f32::from_bits(0xffc0_1234), -0.5]).unwrap();
    machine.set_input_f32("a", &[-2.0]).unwrap();
    machine.set_input("b", &[1]).unwrap();
    assert!(machine.values_f32("out").is_none());
    machine.run().unwrap();
    assert!(machine.values_f32("out").unwrap().eq([-2.5]));
    assert!(machine.values_f32("pair").unwrap().map(f32::to_bits).eq([0xffc0_1234, 0xbf00_0000]));
    assert!(machine.values("out").unwrap().eq([0xc020_0000]));

    let verified = verify(&program(&[])).unwrap();
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    machine.run().unwrap();
    assert!(machine.values("out").is_some() && machine.values_f32("out").is_none());
}

#[test]
fn a_port_of_u32_is_no_port_of_f32() {
    let mut rules = Rules::of(&with_ports());
    rules.entry("pair").times = Element::U32 as u64;
    let refusal = Rejection::WrongType { name: "pair", found: Element::F32, wanted: Element::U32 };
    assert_eq!(rules.refusal(with_ports().encode()), Some(refusal));
}
