//! What a violation says.

use stanch::Violation::*;

use stanch_tests::handmade::*;

#[test]
fn a_violation_gives_its_code_its_cause_and_its_numbers() {
    let (found, allowed) = (SECRET, PUBLIC);
    for (violation, code, details) in [
        (StoreFlow { register: 7, found, allowed }, "store-flow", " (register 7): {0} ⊈ {}"),
        (GuardFlow { found, allowed }, "guard-flow", ": {0} ⊈ {}"),
        (InnerFlow { found, allowed }, "inner-flow", ": {0} ⊈ {}"),
        (InnerMain, "inner-main", ""),
        (InsideBlock, "inside-block", ""),
        (WithinSignature, "within-signature", ""),
        (NoFrame { target: 7 }, "no-frame", " (instruction 7)"),
        (LeavesRegion { region: 1, target: 7 }, "leaves-region", " (region 1, to instruction 7)"),
        (BadRegion { region: 7 }, "bad-region", " (region 7)"),
        (ResultCount { found: 1, wanted: 2 }, "result-count", " (1, not 2)"),
        (Depth { stack: 3, calls: 1 }, "wrong-depth", " (it needs 3 and 1)"),
        (StackOverflow, "stack-overflow", " (the limit is 64)"),
        (FallsOffEnd, "falls-off-end", ""),
    ] {
        assert_eq!(violation.code(), code);
        assert_eq!(violation.to_string(), format!("{}{details}", violation.summary()));
        assert_eq!(violation.labels(), code.ends_with("-flow").then_some((found, allowed)));
    }
    assert_eq!(FallsOffEnd.summary(), "control falls off the end of a procedure");
}
