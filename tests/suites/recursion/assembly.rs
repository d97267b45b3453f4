//! Recursion in assembly, where a waiting call keeps its values on the operand stack.

use stanch::{Bundle, TrapKind};
use stanch_tests::harness::{Installed, execute, values};
use stanchc::front::assembly::{Certificate, disassemble};
use stanchc::{Errors, Options, Source, driver};

const FIB: &str = "
input k: public;
output y: public;
var n: public;
var t: public;

proc fib() depth 12 {
    store n
    unless n >= 2 goto small
    load n
    compute n = n - 1
    load n
    call fib      // n fib(n - 1)
    store t
    store n
    load t
    compute n = n - 2
    load n
    call fib
    prim +
    return
small:
    load n
    return
}

proc main() {
    load k
    call fib
    store y
    return
}
";

/// `total` has no register, so it takes the label of each call's argument.
const SUM: &str = "
input s: secret;
output p: public;
output q: secret;
var n: public;

proc total() depth 2 + 2 {
    unless n > 0 goto done
    compute n = n - 1
    call again
    prim 1
    prim +
done:
    return
}

proc again() {
    call total
    return
}

proc main() {
    move n = 1
    load s
    call total
    store q
    move n = 1
    prim 10
    call total
    store p
    return
}
";

fn source(text: &str) -> Source {
    Source::new("test.sasm", text)
}

fn build(text: &str) -> Result<Installed, Errors> {
    Installed::new(&source(text), &Options::default())
}

/// With the same cause only once, however many copies have it.
#[track_caller]
fn is_refused(text: &str, cause: &str) {
    let errors = build(text).err().expect("it builds").to_string();
    assert_eq!(errors.matches(cause).count(), 1, "{errors}");
}

#[test]
fn a_call_past_the_depth_traps_at_that_call() {
    let installed = build(FIB).unwrap();
    assert_eq!(installed.run(&values("k=12")), Ok(values("y=144")));
    let trap = execute(&installed.verify().unwrap(), &values("k=13")).outcome.unwrap_err();
    assert_eq!(trap.kind, TrapKind::AssertionFailed);
    let spans = driver::build(&source(FIB), &Options::default()).unwrap().spans;
    assert_eq!(spans[trap.at as usize].start as usize, FIB.find("call fib").unwrap());
}

#[test]
fn a_cycle_counts_all_its_procedures() {
    assert_eq!(build(SUM).unwrap().run(&values("s=5")), Ok(values("p=11 q=6")));
    let deeper = SUM.replace("n = 1", "n = 2");
    assert_eq!(build(&deeper).unwrap().run(&values("s=5")), Err(TrapKind::AssertionFailed));
    let raised = deeper.replace("again()", "again() depth 5");
    assert_eq!(build(&raised).unwrap().run(&values("s=5")), Ok(values("p=12 q=7")));
}

#[test]
fn a_leak_through_a_cycle_is_refused() {
    is_refused(&SUM.replace("prim 10", "load s"), "error[illegal-flow]");
    let secret = FIB.replace("public", "secret");
    assert_eq!(build(&secret).unwrap().run(&values("k=7")), Ok(values("y=13")));
    is_refused(&secret.replace("y: secret", "y: public"), "error[illegal-flow]");
    is_refused(&secret.replace("t: secret", "t: public"), "error[illegal-flow]");
}

#[test]
fn the_other_commands_take_it() {
    let dependencies = driver::dependencies(&source(SUM)).unwrap();
    let names: Vec<_> = dependencies.outputs.iter().map(|it| dependencies.names(it)).collect();
    assert_eq!(names, [vec![], vec!["s"]]);

    let mut options = Options::default();
    options.principal = true;
    let installed = Installed::new(&source(SUM), &options).unwrap();
    assert_eq!(installed.run(&values("s=5")), Ok(values("p=11 q=6")));

    let listing = disassemble(&Bundle::decode(&installed.bundle).unwrap(), Certificate::Keep);
    assert_eq!(driver::assemble(&source(&listing.unwrap())).unwrap().0.bundle, installed.bundle);
}

#[test]
fn each_slip_has_its_own_error() {
    is_refused(&FIB.replace(" depth 12", ""), "as in `proc fib() depth 16 {`");
    is_refused(&FIB.replace("depth 12", "depth 0"), "`depth` must be from 1");
    is_refused(&SUM.replace("depth 2 + 2", "depth 40000"), "do not fit in a bundle");
    is_refused(&SUM.replace("call again", "call main"), "`main` may not call itself");
    is_refused(&FIB.replace("    prim +\n", ""), "error[stack-height]");
}
