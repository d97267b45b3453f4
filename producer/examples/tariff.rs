//! Generates a billing program from a tariff, signs it, and runs it as a meter would.
//!
//! Run it with `cargo run -p stanchc --example tariff`.

use std::error::Error;

use stanch::{Machine, Policy};
use stanchc::builder::{Program, Public, Secret, Stmt, if_then};
use stanchc::signing::{self, PrivateKey};

/// Each band has its start in kilowatt-hours, and the cents that it adds to each one above that.
const BANDS: [(i64, i64); 3] = [(0, 12), (100, 6), (300, 9)];

const POLICY: &str = r#"
[input]
usage = "secret"

[output]
bill = "secret"

[state]
bills_sent = "public"
"#;

fn generate() -> Result<Vec<u8>, stanchc::Errors> {
    let mut program = Program::new("tariff");
    let usage = program.input::<Secret>("usage");
    let bill = program.output::<Secret>("bill");
    let bills_sent = program.state::<Public>("bills_sent");

    let charge =
        |(start, cents)| if_then(usage.gt(start), bill.set(bill + (usage - start) * cents));
    let charges: Stmt<Secret> = BANDS.into_iter().map(charge).collect();

    // Put this under `if_then(bill.gt(0), ..)`, and rustc reports an implicit flow.
    let count = bills_sent.set(bills_sent + 1);
    program.build(charges.then(count))
}

fn main() -> Result<(), Box<dyn Error>> {
    // The producer.
    let key = PrivateKey::generate()?;
    let bundle = signing::sign(&generate()?, &key)?;

    // The owner, who would do this once with `stanchc compile-policy`.
    let policy = stanchc::policy::compile(POLICY.as_bytes(), &[key.public_key()])?;

    // The meter, which trusts neither rustc nor the builder.
    let policy = Policy::decode(&policy)?;
    let verified = stanch::verify(&bundle, &policy).map_err(|rejection| rejection.to_string())?;
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = Machine::new(&verified, &mut memory).ok_or("too little memory")?;
    machine.input("usage").ok_or("no such input")?[0] = 350;
    machine.run()?;

    let bill = machine.output("bill").ok_or("no such output")?[0];
    println!("350 kWh cost {bill} cents, by a signed bundle of {} bytes", bundle.len());
    assert_eq!(bill, 350 * 12 + 250 * 6 + 50 * 9);
    Ok(())
}

#[test]
fn the_example_runs() {
    main().unwrap();
}
