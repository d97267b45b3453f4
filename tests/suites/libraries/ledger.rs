//! Budgets: what a run is charged, when that is stored, and what the ledger shows.

use stanch::{Balance, Defect, Ledger, Machine, Metered, Policy, Progress, TrapKind, TrapKind::*};
use stanch_tests::harness::{compile, policy, source};
use stanch_tests::wire;
use stanchc::Typing;

/// It uses `g` `n` times, and `h` if `m` is set. It traps after `at` uses of `g`, if it gets so far.
const PROGRAM: &str = "input n: public; input m: public; input at: public; input key: secret;
    output y: public; gate g: secret -> public, bits 1, times 3; gate h: secret -> public, bits 1;
    proc main() {
        for i in 0..n { y += 0 / (at - i); y += release(g, key >> i); }
        if m { y += release(h, key); }
        y += 0 / (at - n);
    }";
const NEVER: i64 = -1;

struct Device {
    bundle: Vec<u8>,
    policy: Vec<u8>,
    stored: Vec<u8>,
    writes: usize,
    /// The writes that succeed from now on.
    power: usize,
}

impl Device {
    fn new(settings: &str, budget: &str) -> Device {
        let policy = policy(&format!(
            "{settings}
            input = {{ n = 'public', m = 'public', at = 'public', key = 'secret' }}
            output = {{ y = 'public' }}
            gate.g = {{ from = 'secret', to = 'public', bits = 1, times = 9, {budget} }}
            gate.h = {{ from = 'secret', to = 'public', bits = 1 }}"
        ));
        let view = Policy::decode(&policy).unwrap();
        let stored = Ledger::create(&view, &mut [7; 64]).unwrap().bytes().to_vec();
        let bundle = compile(PROGRAM, Typing::Fixed).unwrap();
        Device { bundle, policy, stored, writes: 0, power: usize::MAX }
    }

    fn timed(budget: &str) -> Device {
        Device::new("timing = 'public'", budget)
    }

    fn run_for(&mut self, fuel: u64, inputs: [i64; 3], now: u64) -> Result<Progress, TrapKind> {
        let verified =
            stanch::verify(&self.bundle, &Policy::decode(&self.policy).unwrap()).unwrap();
        let (mut memory, mut bytes) = ([0; 64], self.stored.clone());
        let ledger = Ledger::open(&mut bytes).unwrap();
        let mut machine = Metered::new(&verified, &mut memory, ledger, now).unwrap();
        for (name, value) in ["n", "m", "at"].into_iter().zip(inputs) {
            machine.set_input(name, &[value]).unwrap();
        }
        let ending = machine.resume(fuel, |bytes| {
            let Some(power) = self.power.checked_sub(1) else { return false };
            (self.stored, self.writes, self.power) = (bytes.to_vec(), self.writes + 1, power);
            true
        });
        assert_eq!(machine.output("y").is_some(), ending == Ok(Progress::Finished));
        ending.map_err(|trap| trap.kind)
    }

    fn run(&mut self, uses: i64, trap_at: i64, now: u64) -> Result<(), TrapKind> {
        self.run_for(u64::MAX, [uses, 0, trap_at], now).map(drop)
    }

    fn balance(&self, now: u64) -> Balance {
        let (policy, mut bytes) = (Policy::decode(&self.policy).unwrap(), self.stored.clone());
        Ledger::open(&mut bytes).unwrap().balance(&policy, "g", now).unwrap()
    }

    fn left(&self, now: u64) -> u32 {
        self.balance(now).left
    }

    fn refill(&mut self) {
        assert!(Ledger::open(&mut self.stored).unwrap().refill("g"));
    }
}

#[test]
fn uses_add_up_across_runs_and_updates_until_the_owner_refills() {
    let mut device = Device::timed("budget = 5");
    assert_eq!((device.run(2, NEVER, 0), device.left(0)), (Ok(()), 3));
    // An update with other gates and other `times`.
    device.bundle = compile(
        &PROGRAM
            .replace("times 3", "times 9")
            .replace("gate h: secret -> public, bits 1;", "")
            .replace("release(h, key)", "0"),
        Typing::Fixed,
    )
    .unwrap();
    assert_eq!((device.run(1, NEVER, 0), device.left(0)), (Ok(()), 2));
    assert_eq!((device.run(3, NEVER, 0), device.left(0)), (Err(BudgetSpent), 0));
    assert_eq!(device.run(1, NEVER, u64::MAX), Err(BudgetSpent));
    device.refill();
    assert_eq!((device.run(5, NEVER, 0), device.left(0)), (Ok(()), 0));
}

#[test]
fn times_still_bounds_each_run() {
    let mut device = Device::timed("budget = 9");
    assert_eq!((device.run(4, NEVER, 0), device.left(0)), (Err(GateExhausted), 6));
}

#[test]
fn a_run_that_uses_no_budget_and_ends_well_writes_nothing() {
    for mut device in [Device::timed("budget = 3, per = '1s'"), Device::new("", "budget = 3")] {
        assert_eq!(device.run_for(u64::MAX, [0, 1, NEVER], 0), Ok(Progress::Finished));
        assert_eq!(device.writes, 0);
        assert_eq!((device.run(3, NEVER, 0), device.writes), (Ok(()), 1));
        assert_eq!((device.run(0, NEVER, 0), device.run(0, NEVER, 9)), (Ok(()), Ok(())));
        assert_eq!(device.writes, 1);
    }
}

#[test]
fn a_trap_costs_its_uses_only_where_the_gate_may_see_the_timing_or_the_ending() {
    for (settings, left) in [
        ("timing = 'public'", [9, 8, 7]),
        ("ending = 'public'", [9, 8, 7]),
        ("timing = 'secret'\nending = 'public'", [9, 8, 7]),
        ("timing = 'public'\nending = 'secret'", [9, 8, 7]),
        ("timing = 'secret'", [6; 3]),
        ("ending = 'secret'", [6; 3]),
        ("", [6; 3]),
    ] {
        let mut ledgers = Vec::new();
        for (at, left) in (0..).zip(left) {
            let mut device = Device::new(settings, "budget = 9, per = '1h'");
            assert_eq!((device.run(2, at, 50), device.left(50)), (Err(DivisionByZero), left));
            ledgers.push(device.stored);
        }
        ledgers.dedup();
        assert_eq!(ledgers.len() == 1, left == [6; 3]);
    }
    let mut device = Device::new("", "budget = 2");
    assert_eq!((device.run(0, 0, 0), device.left(0)), (Err(DivisionByZero), 0));
    device.refill();
    assert_eq!((device.run(1, NEVER, 0), device.left(0)), (Ok(()), 1));
}

#[test]
fn a_run_that_is_dropped_at_any_point_has_paid_for_its_uses() {
    let mut lefts = Vec::new();
    for fuel in 0..100 {
        let mut device = Device::timed("budget = 9");
        device.run_for(fuel, [2, 0, NEVER], 0).unwrap();
        lefts.push(device.left(0));
    }
    lefts.dedup();
    assert_eq!(lefts, [9, 6, 7]);
}

#[test]
fn nothing_is_released_or_shown_unless_the_ledger_is_stored() {
    for (power, ending, left) in
        [(0, Err(LedgerNotStored), 9), (1, Err(LedgerNotStored), 6), (2, Ok(()), 7)]
    {
        let mut device = Device { power, ..Device::timed("budget = 9") };
        assert_eq!((device.run(2, NEVER, 0), device.left(0)), (ending, left));
    }
    // Nor does the cause of a trap come out for free.
    assert_eq!(
        Device { power: 0, ..Device::new("", "budget = 9") }.run(0, 0, 0),
        Err(LedgerNotStored)
    );
}

#[test]
fn a_window_opens_at_its_first_use_and_a_clock_that_goes_back_refills_nothing() {
    let mut device = Device::timed("budget = 2, per = '1m'");
    let mut is_allowed = |now| device.run(1, NEVER, now).is_ok();
    let times = [1000, 1059, 1059, 0, 939, 1060, 5, 1119, 1120];
    assert_eq!(
        times.map(&mut is_allowed),
        [true, true, false, false, false, true, true, false, true]
    );
    assert_eq!([u64::MAX; 3].map(&mut is_allowed), [true, true, false]);

    let mut device = Device::timed("budget = 1, per = '1m'");
    device.run(1, NEVER, 1000).unwrap();
    device.refill();
    device.run(1, NEVER, 0).unwrap();
    assert_eq!((device.left(1059), device.left(1060)), (0, 1));
}

#[test]
fn a_daily_job_that_comes_a_second_early_keeps_its_use_only_if_the_budget_is_aligned() {
    const DAY: u64 = 86_400;
    let times = [0, 1, 2, 3].map(|day| (20_000 + day) * DAY + 7200 - day);
    for (aligned, expected) in [(true, [true; 4]), (false, [true, false, true, false])] {
        let mut device = Device::timed(&format!("budget = 1, per = '1d', aligned = {aligned}"));
        assert_eq!(times.map(|now| device.run(1, NEVER, now).is_ok()), expected);
    }
}

#[test]
fn an_aligned_window_ends_at_the_next_multiple_and_a_clock_that_goes_back_gains_nothing() {
    let mut device = Device::timed("budget = 2, per = '1m', aligned = true");
    assert_eq!(device.balance(1000).renews, None);
    for (now, is_allowed, renews) in [
        (1000, true, 1020),
        (1019, true, 1020),
        (1019, false, 1020),
        (959, false, 1020),
        (0, false, 1020),
        (1020, true, 1080),
        // A use in the past counts against the newest window.
        (5, true, 1080),
        (1079, false, 1080),
        (1019, false, 1080),
        (6059, true, 6060),
        (u64::MAX, true, u64::MAX),
        (u64::MAX - 15, true, u64::MAX),
        (u64::MAX, false, u64::MAX),
    ] {
        let ending = if is_allowed { Ok(()) } else { Err(BudgetSpent) };
        assert_eq!(device.run(1, NEVER, now), ending, "at {now}");
        assert_eq!(device.balance(now).renews, Some(renews), "at {now}");
    }

    let mut device = Device::timed("budget = 1, per = '1m', aligned = true");
    device.run(1, NEVER, 1000).unwrap();
    device.refill();
    device.run(1, NEVER, 0).unwrap();
    assert_eq!((device.left(1019), device.left(1020)), (0, 1));
}

#[test]
fn a_new_period_or_alignment_keeps_the_count_and_ends_the_window_by_its_own_rule() {
    let windows = [
        ("per = '1m'", 1060),
        ("per = '1m', aligned = true", 1020),
        ("per = '1h'", 4600),
        ("per = '1h', aligned = true", 3600),
        ("per = '7s', aligned = true", 1001),
    ];
    for (old, _) in windows {
        for (new, end) in windows {
            let mut device = Device::timed(&format!("budget = 3, {old}"));
            device.run(2, NEVER, 1000).unwrap();
            device.policy = Device::timed(&format!("budget = 3, {new}")).policy;
            assert_eq!(device.balance(1000).renews, Some(end), "from {old} to {new}");
            assert_eq!(device.run(1, NEVER, end - 1), Ok(()));
            assert_eq!(device.run(1, NEVER, end - 1), Err(BudgetSpent));
            assert_eq!(device.left(end), 3);
        }
    }
}

#[test]
fn aligned_needs_format_3_and_has_one_encoding() {
    // The rows are `a`, `b`, `c` and `d`.
    let compiled = |aligned: &str| {
        policy(&format!(
            "[gate]
            a = {{ from = 'secret', to = 'public', bits = 1, budget = 1 }}
            b = {{ from = 'secret', to = 'public', bits = 1, budget = 1, per = '1d', {aligned} }}
            c = {{ from = 'secret', to = 'public', bits = 1, budget = 1, per = '1d' }}
            d = {{ from = 'secret', to = 'public', bits = 1 }}"
        ))
    };
    assert_eq!(compiled("aligned = false"), compiled(""));
    assert_eq!(compiled("")[4], 2);
    let whole = compiled("aligned = true");
    assert_eq!(whole[4], 3);

    let before = whole.strip_suffix(&wire::bytes(&[0, 1])[..]).unwrap();
    let decoded = |flags: &[u8]| {
        let bytes = [before, &wire::bytes(flags)].concat();
        let policy = Policy::decode(&bytes).map_err(|it| (it.offset as usize, it.defect))?;
        Ok(Vec::from_iter(policy.budgets().map(|(_, budget)| budget.is_aligned)))
    };
    assert_eq!(decoded(&[]), Ok(vec![false; 3]));
    assert_eq!(decoded(&[0, 1]), Ok(vec![false, true, false]));
    assert_eq!(decoded(&[0, 0, 1]), Ok(vec![false, false, true]));
    for flags in [&[0][..], &[0, 1, 0], &[0, 2], &[1, 1], &[0, 1, 0, 1], &[0, 1, 0, 0, 1]] {
        assert_eq!(decoded(flags), Err((before.len(), Defect::Aligned)), "{flags:?}");
    }
}

#[test]
fn a_damaged_ledger_does_not_open_and_a_strange_one_allows_nothing() {
    let mut device = Device::timed("budget = 3");
    let whole = device.stored.clone();
    assert_eq!(whole.len(), 40);
    for at in 0..whole.len() {
        assert!(Ledger::open(&mut whole.clone()[..at]).is_none(), "cut at {at}");
        for bit in 0..8 {
            let mut changed = whole.clone();
            changed[at] ^= 1 << bit;
            assert!(Ledger::open(&mut changed).is_none(), "byte {at}");
        }
    }
    for mut other in
        [[&whole[..], &[0]].concat(), [&whole[..], &[0; 24]].concat(), vec![0; 40], vec![0xff; 40]]
    {
        assert!(Ledger::open(&mut other).is_none());
    }
    let other = policy("gate.other = { from = 'secret', to = 'public', bits = 1, budget = 3 }");
    let other = Policy::decode(&other).unwrap();
    assert!(Ledger::create(&other, &mut [0; 39]).is_none());
    assert!(!Ledger::create(&other, &mut device.stored).unwrap().refill("g"));
    assert_eq!(device.run(1, NEVER, 0), Err(BudgetSpent));
}

#[test]
fn a_plain_machine_refuses_a_policy_with_budgets() {
    for (budget, is_made) in [("budget = 3", false), ("", true)] {
        let toml = format!("gate.g = {{ from = 'secret', to = 'public', bits = 1, {budget} }}");
        let (bundle, policy) = (compile("proc main() {}", Typing::Fixed).unwrap(), policy(&toml));
        let verified = stanch::verify(&bundle, &Policy::decode(&policy).unwrap()).unwrap();
        assert_eq!(Machine::new(&verified, &mut [0; 64]).is_some(), is_made);
        // Format 1 is all that the release reads.
        assert_eq!(policy[4], 2 - u8::from(is_made));
    }
}

#[test]
fn the_kernel_runs_nothing_under_budgets_without_a_meter() {
    let ending = |budget| {
        let device = Device::timed("budget = 5");
        let policy = if budget { device.policy } else { unbudgeted() };
        let verified = stanch::verify(&device.bundle, &Policy::decode(&policy).unwrap()).unwrap();
        let mut memory = [0; 64];
        let mut machine = stanch_core::machine::Machine::new(&verified, &mut memory).unwrap();
        let ending = machine.resume(1, None, |_, _| {});
        (ending.map_err(|trap| trap.kind), machine.fuel_used())
    };
    assert_eq!([false, true].map(ending), [(Ok(Progress::Paused), 1), (Err(Fault), 0)]);
}

fn unbudgeted() -> Vec<u8> {
    policy(&stanchc::policy::text(&source(PROGRAM)).unwrap())
}
