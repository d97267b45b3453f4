//! Every defect that is not a limit, and one encoding for each bundle.

use stanch::{Bundle, Machine, Malformed, Policy, Rejection, TrapKind, Violation};
use stanch_certificate::Defect;
use stanch_certificate::isa::Instr;
use stanchc::ir::bytecode::{Module, Role};

use stanch_tests::handmade::*;
use stanch_tests::wire::{Fields, bytes, number, table, wide_number, wide_table};

fn fields() -> Fields {
    Fields::of(&sample().encode())
}

#[track_caller]
fn refused(fields: Fields, blamed: &str, defect: Defect) {
    let wanted = Malformed { offset: fields.offset(blamed), defect };
    assert_eq!(Bundle::decode(&fields.encode()).err(), Some(wanted));
}

#[track_caller]
fn field_refused(name: &str, encoded: Vec<u8>, defect: Defect) {
    refused(fields().with(name, encoded), name, defect);
}

#[test]
fn the_sample_that_the_others_damage_is_accepted() {
    assert_eq!(Rules::of(&sample()).refusal(fields().encode()), None);
    assert!(Fields::sized().all(|name| name == "seals" || !fields().content(name).is_empty()));
}

#[test]
fn a_bundle_and_a_policy_are_told_apart() {
    let wrong = Some(Malformed { offset: 0, defect: Defect::Magic });
    assert_eq!(Bundle::decode(&Rules::of(&sample()).encode()).err(), wrong);
    assert_eq!(Policy::decode(&sample().encode()).err(), wrong);
    assert_eq!(Bundle::decode(b"STN").err(), wrong);
}

#[test]
fn other_versions_are_refused() {
    field_refused("version", number(0), Defect::Version);
    field_refused("version", number(4), Defect::Version);
}

#[test]
fn nothing_follows_the_last_field() {
    field_refused("after", vec![0], Defect::TrailingBytes);
    let policy = Rules::of(&sample()).encode();
    let wanted = Malformed { offset: policy.len() as u32, defect: Defect::TrailingBytes };
    assert_eq!(Policy::decode(&[policy, vec![0]].concat()).err(), Some(wanted));
}

#[test]
fn every_prefix_is_cut_short() {
    let (bundle, policy) = (signed(&sample().encode(), &[1]), Rules::of(&sample()).encode());
    for len in 4..bundle.len() {
        assert_eq!(Bundle::decode(&bundle[..len]).unwrap_err().defect, Defect::Field, "{len}");
    }
    for len in 4..policy.len() {
        assert_eq!(Policy::decode(&policy[..len]).unwrap_err().defect, Defect::Field, "{len}");
    }
}

#[test]
fn a_number_takes_its_fewest_bytes() {
    for (least, width) in [(251, 2), (1 << 16, 4), (1 << 32, 8)] {
        field_refused("release", wide_number(least - 1, width), Defect::Field);
        for release in [least - 1, least, u64::MAX] {
            let bundle = fields().with("release", number(release)).encode();
            assert_eq!(Bundle::decode(&bundle).unwrap().release, release);
        }
    }
    // Bincode's mark of 128 bits, and one that it reserves.
    field_refused("release", [vec![254], vec![1; 16]].concat(), Defect::Field);
    field_refused("release", vec![255], Defect::Field);
    for name in Fields::sized() {
        let content = fields().content(name).to_vec();
        field_refused(
            name,
            [wide_number(content.len() as u64, 4), content].concat(),
            Defect::Field,
        );
    }
}

#[test]
fn a_table_has_whole_rows_of_the_least_width() {
    for (least, width) in [(1 << 8, 2), (1 << 16, 4), (1 << 32, 8)] {
        field_refused("contents", wide_table(&[least - 1, 0, 0, 0], width), Defect::Table);
        let bundle = fields().with("contents", wide_table(&[0, 0, 0, least], width)).encode();
        assert_eq!(Bundle::decode(&bundle).unwrap().registers.contents.get(3), Some(least));
    }
    for width in [0, 3, 16, 255] {
        field_refused("types", bytes(&[vec![width], vec![255; 48]].concat()), Defect::Table);
    }
    field_refused("jumps", bytes(&[1]), Defect::Table);
    field_refused("jumps", bytes(&[2, 1, 1, 1]), Defect::Table);
    field_refused("regions", table(&[0, 1]), Defect::Table);
    field_refused("code", bytes(&[40; 9]), Defect::Table);
    field_refused("seals", bytes(&[0; 95]), Defect::Table);
}

#[test]
fn procedures_divide_the_code() {
    assert_eq!(fields().entries("procedures"), [2, 15]);
    for ends in [&[][..], &[2, 14], &[2, 16], &[0, 15], &[15, 15], &[16, 15]] {
        field_refused("procedures", table(ends), Defect::Procedures);
    }
    let empty = fields().with("code", bytes(&[])).with("procedures", table(&[]));
    refused(empty, "procedures", Defect::Procedures);
}

#[test]
fn registers_agree_with_their_counts() {
    let (constant, read_only_array) = (5, 7);
    refused(fields().with_entry("labels", constant, 1), "labels", Defect::Registers);
    refused(fields().with_entry("labels", read_only_array, 1), "labels", Defect::Registers);
    refused(fields().with("arrays", number(3)), "labels", Defect::Registers);
    field_refused("lengths", table(&[3]), Defect::Registers);
    field_refused("lengths", table(&[0, 3]), Defect::Registers);
    field_refused("contents", table(&[7, 10, 20]), Defect::Registers);
    field_refused("contents", table(&[7, 10, 20, 30, 40]), Defect::Registers);
}

#[test]
fn sums_of_lengths_do_not_wrap() {
    let five_arrays = fields().with("labels", table(&[0; 11]));
    let half = 1 << 31;
    let read_only = five_arrays.with("lengths", table(&[3, half, half, 1, 2]));
    refused(read_only, "contents", Defect::Registers);
    let writable =
        five_arrays.with("arrays", number(4)).with("lengths", table(&[half, half, 1, 2, 3]));
    refused(writable, "lengths", Defect::TooManyCells);
}

#[test]
fn no_number_is_cut_down_to_32_bits() {
    let cases = fields().wrapping();
    assert!(cases.len() > 70);
    for (name, bundle) in cases {
        assert!(Rules::of(&sample()).refusal(bundle).is_some(), "{name}");
    }
}

#[test]
fn the_certificates_tables_fit_each_other() {
    for (name, columns) in [("signatures", 6), ("types", 1), ("regions", 3), ("stacks", 1)] {
        let entries = fields().entries(name);
        field_refused(name, table(&entries[columns..]), Defect::Certificate);
        field_refused(name, table(&[&entries, &entries[..columns]].concat()), Defect::Certificate);
    }
    // There are 15 instructions, and the last byte of the marks is not zero.
    field_refused("marks", bytes(&[0x20, 0]), Defect::Certificate);
    field_refused("marks", bytes(&[0x20, 0x80]), Defect::Certificate);
    assert!(Bundle::decode(&fields().with("marks", bytes(&[0x20, 0x40])).encode()).is_ok());
}

fn defect_after(change: impl FnOnce(&mut Module)) -> Option<Defect> {
    let mut module = sample();
    change(&mut module);
    Bundle::decode(&module.encode()).err().map(|malformed| malformed.defect)
}

#[test]
fn names_are_identifiers() {
    for (name, defect) in ["", "1st", "a-b", "a b", "é", "\x1b[2J"]
        .map(|name| (name, Some(Defect::Name)))
        .into_iter()
        .chain([("_Out2", None)])
    {
        assert_eq!(defect_after(|module| module.ports[3].name = name.into()), defect, "{name}");
        assert_eq!(defect_after(|module| module.levels[0].0 = name.into()), defect, "{name}");
    }
    let longer = [fields().content("names"), b"x"].concat();
    refused(fields().with("names", bytes(&longer)), "ports", Defect::Name);
}

#[test]
fn a_bundles_own_name_is_any_utf8() {
    assert_eq!(defect_after(|module| module.name = "zähler 2".into()), None);
    field_refused("name", bytes(&[0xc3]), Defect::Name);
}

#[test]
fn names_ascend() {
    assert_eq!(fields().content("names"), b"publicsecretagkeyoutsum");
    refused(fields().with("names", bytes(b"publicsecrethgkeyoutsum")), "ports", Defect::NameOrder);
    assert_eq!(defect_after(|module| module.ports[3].name = "key".into()), Some(Defect::NameOrder));
}

#[test]
fn a_port_fits_its_kind_and_its_register() {
    let (input, output) = (0, 3 * 6);
    let (kind, source, sink, size, times) = (1, 2, 3, 4, 5);
    let array = 6;
    for (entry, value) in [
        (input + kind, 4),
        (input + source, 8),
        (input + source, array),
        (input + sink, 1),
        (input + size, 1),
        (input + times, 1),
        (output + source, 1),
        (output + sink, 8),
    ] {
        refused(fields().with_entry("ports", entry, value), "ports", Defect::Port);
    }
}

#[test]
fn no_port_is_on_a_read_only_register() {
    for role in [Role::Input, Role::Output] {
        let on = |register| defect_after(|module| module.ports.push(port("z", role(register))));
        let refused = Some(Defect::ReadOnlyPort);
        assert_eq!([on(4), on(5), on(6), on(7)], [None, refused, None, refused]);
    }
}

#[test]
fn outputs_may_share_a_register_and_inputs_may_not() {
    let with = |role| defect_after(|module| module.ports.push(port("z", role)));
    assert_eq!(with(Role::Output(2)), None);
    assert_eq!(with(Role::Input(1)), Some(Defect::InputOrder));
    assert_eq!(with(Role::State { input: 1, output: 4 }), Some(Defect::InputOrder));
    let arrays = |module: &mut Module| {
        module.ports.extend(["b", "z"].map(|name| port(name, Role::Input(6))))
    };
    assert_eq!(defect_after(arrays), Some(Defect::InputOrder));
}

#[test]
fn a_gate_releases_something() {
    for (bits, times, defect) in
        [(1, 1, None), (0, 1, Some(Defect::Gate)), (1, 0, Some(Defect::Gate))]
    {
        assert_eq!(defect_after(|module| module.ports[1] = gate("g", bits, times)), defect);
    }
}

#[test]
fn signers_ascend() {
    let both = Fields::of(&signed(&sample().encode(), &[1, 2]));
    assert!(Bundle::decode(&both.encode()).is_ok());
    let (first, second) = both.content("seals").split_at(96);
    field_refused("seals", bytes(&[second, first].concat()), Defect::SignatureOrder);
}

#[test]
fn a_policy_has_at_most_one_timing_level() {
    let decode = |timing| {
        Policy::decode(&Rules { timing, ..Rules::of(&sample()) }.encode()).map(|p| p.timing())
    };
    assert_eq!(decode(vec![]), Ok(None));
    assert_eq!(decode(vec![1]), Ok(Some(SECRET)));
    assert_eq!(decode(vec![1, 1]).unwrap_err().defect, Defect::Table);
}

#[test]
fn only_a_policy_of_format_3_has_an_ending_level_and_it_has_at_most_one() {
    let encode =
        |levels: &[u64]| Rules { ending: levels.to_vec(), ..Rules::of(&sample()) }.encode();
    let ending = |bytes: &[u8]| Policy::decode(bytes).map(|it| it.ending()).map_err(|it| it.defect);
    assert_eq!(ending(&encode(&[])), Ok(None));
    assert_eq!(ending(&encode(&[1])), Ok(Some(SECRET)));
    assert_eq!(ending(&encode(&[0, 1])), Err(Defect::Table));
    for version in [1, 2] {
        let mut older = encode(&[1]);
        older[4] = version;
        assert_eq!(ending(&older), Err(Defect::TrailingBytes));
    }
}

/// A `main` that runs an empty block.
fn with_block() -> Fields {
    let mut module = module(vec![], vec![], &[]);
    module.procedures.push(procedure(&[Instr::Within { callee: 0, allowance: 9 }, Instr::Pop]));
    module.inner = 1;
    Fields::of(&module.encode())
}

#[test]
fn the_older_formats_have_no_blocks() {
    let verdict = |fields: &Fields| Rules::of(&Module::default()).refusal(fields.encode());
    assert_eq!(verdict(&with_block()), None);

    let second = with_block().in_format(2);
    let first = second.with("version", number(1)).with("layouts", vec![]).with("data", vec![]);
    for older in [first, second] {
        let unknown = Rejection::Certificate { at: 1, violation: Violation::BadInstruction };
        assert_eq!(verdict(&older), Some(unknown));
    }
}

#[test]
fn only_format_3_counts_inner_procedures() {
    for least_format in 1..=3 {
        let fields = Fields::of(&Module { least_format, ..sample() }.encode());
        let bytes = fields.with("inner", number(1)).encode();
        let inner = Bundle::decode(&bytes).ok().map(|bundle| bundle.certificate.inner);
        assert_eq!(inner, (least_format == 3).then_some(1));
    }
}

#[test]
fn no_more_procedures_are_inner_than_exist() {
    assert!(Bundle::decode(&with_block().with("inner", number(2)).encode()).is_ok());
    for inner in [3, (1 << 32) + 1] {
        refused(with_block().with("inner", number(inner)), "inner", Defect::Certificate);
    }
}

/// Changes each byte in turn to each of several values.
fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..bytes.len()).flat_map(move |at| {
        let near = [bytes[at].wrapping_add(1), bytes[at].wrapping_sub(1), bytes[at] ^ 0x80];
        (0..10).chain(250..=255).chain(near).map(move |byte| {
            let mut bytes = bytes.to_vec();
            bytes[at] = byte;
            bytes
        })
    })
}

#[test]
fn a_damaged_bundle_is_refused_or_is_another_bundle_that_runs() {
    let policy = Rules { fuel: 200, ..Rules::of(&sample()) }.encode();
    let policy = Policy::decode(&policy).unwrap();
    let mut accepted = 0;
    for bundle in damaged(&sample().encode()) {
        let Ok(verified) = stanch::verify(&bundle, &policy) else { continue };
        accepted += 1;
        assert_eq!(Module::decode(verified.bundle()).unwrap().encode(), bundle);
        let mut memory = vec![0; verified.report().cells()];
        let ended = Machine::new(&verified, &mut memory).unwrap().run();
        assert!(!ended.is_err_and(|trap| trap.kind == TrapKind::Fault));
    }
    assert!(accepted > 100);
}

#[test]
fn a_damaged_policy_is_refused_or_gives_a_verdict() {
    let bundle = sample().encode();
    let rules = Rules { timing: vec![1], name: "sample", ..Rules::of(&sample()) };
    let verdicts: Vec<_> = damaged(&rules.encode())
        .map(|policy| {
            Policy::decode(&policy).ok().map(|policy| stanch::verify(&bundle, &policy).is_ok())
        })
        .collect();
    assert!([None, Some(false), Some(true)].iter().all(|verdict| verdicts.contains(verdict)));
}
