//! A host whose build script compiles `larger.stn`. A leak in that file would fail the build.

/// The bundle that `build.rs` made.
pub const BUNDLE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/larger.stb"));
/// The policy that it compiled, in the form that a device reads.
pub const POLICY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/policy.stp"));

#[test]
fn the_bundle_from_the_build_script_verifies_and_runs() {
    let policy = stanch::Policy::decode(POLICY).unwrap();
    let verified = stanch::verify(BUNDLE, &policy).unwrap();
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = stanch::Machine::new(&verified, &mut memory).unwrap();
    machine.input("a").unwrap()[0] = 3;
    machine.input("b").unwrap()[0] = 8;
    machine.run().unwrap();
    assert_eq!(machine.output("larger"), Some(&[8][..]));
}
