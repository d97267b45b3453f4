//! Paired runs of any bundle, under the policy that its own labels make.

use fastrand::Rng;
use stanch::host::Writer;
use stanch::{Bundle, Kind, Label, Policy, Port, Rejection, TrapKind};
use stanch_certificate::wire::VERSION;

use crate::Values;
use crate::engines::{self, Reached};
use crate::harness::execute;

/// The most memory that a fuzzed program is run in.
pub const CELLS: usize = 4096;
const FUEL: u64 = 400;

fn own_policy(ports: &[Port<'_>]) -> Vec<u8> {
    let mut writer = Writer::open(Policy::MAGIC, VERSION);
    writer.number(FUEL);
    writer.number(u64::MAX);
    // Any name and release, no signature, no keys, none revoked, and no `timing`.
    writer.bytes(&[]);
    writer.number(0);
    writer.number(0);
    writer.bytes(&[]);
    writer.bytes(&[]);
    writer.table(&[]);
    let row = |&Port { kind, source, sink, size, times, element, .. }: &Port<'_>| {
        [kind as u64, source.bits(), sink.bits(), size.into(), u64::from(times) + element as u64]
    };
    let rows: Vec<_> = ports.iter().map(|port| (port.name, row(port))).collect();
    writer.interface(&[], &rows);
    // No budgets, no roles, no `ending` and nothing aligned.
    writer.0.extend([0; 5]);
    writer.0
}

/// Panics if an accepted bundle faults, runs otherwise on `step` alone, or shows an observer what it may not see.
pub fn accepts_without_a_leak(bytes: &[u8]) -> bool {
    let Ok(bundle) = Bundle::decode(bytes) else { return false };
    let ports: Vec<Port<'_>> = bundle.ports().collect();
    let policy = own_policy(&ports);
    let verified = match stanch::verify(bytes, &Policy::decode(&policy).unwrap()) {
        Ok(verified) if verified.report().cells() <= CELLS => verified,
        Ok(_) => return true,
        Err(rejection) => {
            let is_admission =
                matches!(rejection, Rejection::Flow { .. } | Rejection::Ending { .. });
            assert!(!is_admission && !rejection.to_string().is_empty(), "{rejection}");
            return false;
        }
    };
    let (timing, ending) = (verified.report().timing(), verified.report().ending());
    assert!(ending.flows_to(timing), "`timing` must imply `ending`");
    let mut observers: Vec<Label> =
        ports.iter().map(|port| port.sink).chain([timing, ending]).collect();
    observers.sort();
    observers.dedup();

    let mut rng = Rng::with_seed(0);
    let rounds = observers.iter().take(8).flat_map(|observer| [observer; 3]);
    for (round, &observer) in rounds.enumerate() {
        let mut pair = [Values::new(), Values::new()];
        for port in ports.iter().filter(|port| port.kind.is_input()) {
            let mut value = || (0..port.size.max(1)).map(|_| rng.i64(0..5) / 2).collect::<Vec<_>>();
            let first = value();
            let second = if port.source.flows_to(observer) { first.clone() } else { value() };
            pair[0].insert(port.name.into(), first);
            pair[1].insert(port.name.into(), second);
        }
        if round == 0 {
            engines::agree(&verified, &pair[0], 64, &mut Reached::default());
        }
        let [a, b] = pair.each_ref().map(|inputs| execute(&verified, inputs));
        let traps = [&a, &b].map(|run| run.outcome.as_ref().err());
        assert!(traps.iter().flatten().all(|trap| trap.kind != TrapKind::Fault), "{pair:?}");

        // Nothing is promised to one who sees a gate and not what goes into it.
        let declassifies = |port: &Port<'_>| {
            port.kind == Kind::Gate
                && port.source.flows_to(observer)
                && !port.sink.flows_to(observer)
        };
        if ports.iter().any(declassifies) {
            continue;
        }
        if ending.flows_to(observer) {
            let is_alike = a.fuel == b.fuel && traps[0] == traps[1];
            assert!(is_alike, "the ending leaks to {observer}: {pair:?}");
        }
        if timing.flows_to(observer) && bundle.certificate.inner > 0 {
            let [a, b] = pair.each_ref().map(|inputs| engines::blocks(&verified, inputs));
            assert_eq!(a, b, "a block's time leaks to {observer}: {pair:?}");
        }
        let (Ok(a), Ok(b)) = (&a.outcome, &b.outcome) else { continue };
        for port in
            ports.iter().filter(|port| port.kind.is_output() && port.sink.flows_to(observer))
        {
            assert_eq!(a[port.name], b[port.name], "`{}` leaks: {pair:?}", port.name);
        }
    }
    true
}
