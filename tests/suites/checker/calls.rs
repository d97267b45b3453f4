//! Calls, returns and signatures.

use stanch::{Bundle, Label, Violation::*};
use stanch_certificate::isa::{Instr, Instr::*};
use stanch_certificate::limits;
use stanchc::ir::bytecode::{Depths, Module, Procedure};

use crate::{HIGH, LOW, check, program, refusal};
use stanch_tests::handmade::*;

fn callee(params: &[Label], code: &[Instr], results: &[Label]) -> Procedure {
    Procedure { params: params.to_vec(), results: results.to_vec(), ..procedure(code) }
}

fn calling(callee: Procedure, code: &[Instr]) -> Module {
    let mut module = program(&[code, &[Return]].concat(), &[], &[]);
    module.procedures.insert(0, callee);
    module
}

#[test]
fn each_argument_flows_to_its_own_parameter() {
    let passing = |[kept, first, second]: [u16; 3]| {
        let code = [Load(kept), Load(first), Load(second), Call(0), Pop];
        refusal(&calling(callee(&[SECRET, PUBLIC], &[Pop, Pop], &[]), &code))
    };
    let too_high = Some((6, ArgumentFlow { found: SECRET, allowed: PUBLIC }));
    assert_eq!(passing([HIGH, HIGH, LOW]), None);
    assert_eq!(passing([LOW, LOW, HIGH]), too_high);
}

#[test]
fn a_call_needs_all_its_arguments() {
    let with = |code| refusal(&calling(callee(&[PUBLIC], &[Pop], &[]), code));
    assert_eq!(with(&[Prim(0), Call(0)]), None);
    assert_eq!(with(&[Call(0)]), Some((2, StackUnderflow)));
}

#[test]
fn a_callee_cannot_reach_its_callers_entries() {
    let module = calling(callee(&[], &[Pop, Prim(0)], &[]), &[Load(HIGH), Call(0), Pop]);
    assert_eq!(refusal(&module), Some((0, StackUnderflow)));
}

#[test]
fn a_call_is_made_below_the_callees_context_and_its_results_join_the_callers() {
    for (se, context, result) in
        (0..8).map(|n| [n & 1, n >> 1 & 1, n >> 2].map(Label::from_bits).into())
    {
        let identity = Procedure { context, ..callee(&[result], &[], &[result]) };
        let caller = Procedure { context: se, ..callee(&[result], &[Call(0)], &[SECRET]) };
        let mut module = calling(caller, &[]);
        module.procedures.insert(0, identity);
        if !Label::flows_to(se, context) {
            assert_eq!(refusal(&module), Some((1, CallContext { found: se, allowed: context })));
            continue;
        }
        let mut stacks = Vec::new();
        let bytes = module.encode();
        stanch::check(&Bundle::decode(&bytes).unwrap(), |step| stacks.push(step.stack.to_vec()))
            .unwrap();
        assert_eq!(stacks[2], [result | se]);
    }
}

#[test]
fn a_callee_comes_before_its_caller() {
    let of = |f| refusal(&calling(procedure(&[]), &[Call(f)]));
    let bad = |callee| Some((1, BadCallee { callee }));
    assert_eq!([0, 1, 2].map(of), [None, bad(1), bad(2)]);
}

#[test]
fn a_return_gives_its_results_and_no_more() {
    let giving = |code| refusal(&calling(callee(&[], code, &[SECRET, PUBLIC]), &[]));
    assert_eq!(giving(&[Load(HIGH), Load(LOW)]), None);
    let too_high = ResultFlow { found: SECRET, allowed: PUBLIC };
    assert_eq!(giving(&[Load(LOW), Load(HIGH)]), Some((2, too_high)));
    assert_eq!(giving(&[Prim(0)]), Some((1, ResultCount { found: 1, wanted: 2 })));
    assert_eq!(giving(&[Prim(0); 3]), Some((3, ResultCount { found: 3, wanted: 2 })));
}

#[test]
fn a_return_stands_in_the_root() {
    let from =
        |region| refusal(&program(&[Goto(1), Return], &[(0, SECRET, 0)], &[(1, region, &[])]));
    assert_eq!([0, 1].map(from), [None, Some((1, ReturnInRegion { region: 1 }))]);
}

#[test]
fn main_has_no_parameters_and_no_results() {
    for main in [callee(&[PUBLIC], &[Pop], &[]), callee(&[], &[Prim(0)], &[PUBLIC])] {
        let mut module = calling(main, &[]);
        assert_eq!(refusal(&module), None);
        module.procedures.reverse();
        assert_eq!(refusal(&module), Some((1, MainSignature)));
    }
}

#[test]
fn depths_are_stated_exactly() {
    // `main` keeps three entries under a callee that needs two more than its one parameter.
    let inner = callee(&[PUBLIC], &[Prim(0), Prim(0), Call(0), Pop, Pop, Pop], &[]);
    let mut module = calling(inner, &[&[Prim(0); 4][..], &[Call(1), Call(0)], &[Pop; 3]].concat());
    module.procedures.insert(0, procedure(&[]));
    let mut stating = |(stack, calls)| {
        module.procedures[2].depths = Some(Depths { stack, calls });
        check(&module.encode()).map(|report| report.cells())
    };
    assert_eq!(stating((6, 2)), Ok(2 + 6 + 2));
    for depths in [(5, 2), (7, 2), (6, 1), (6, 3)] {
        assert_eq!(stating(depths), Err((17, Depth { stack: 6, calls: 2 })));
    }
}

#[test]
fn results_count_towards_the_stack_limit() {
    let full = limits::STACK as usize;
    let giving = callee(&[], &vec![Prim(0); full], &vec![PUBLIC; full]);
    let over = |kept| {
        let code = [vec![Prim(0); kept], vec![Call(0)], vec![Pop; full + kept]].concat();
        refusal(&calling(giving.clone(), &code))
    };
    assert_eq!([0, 1].map(over), [None, Some((limits::STACK + 2, StackOverflow))]);
}

#[test]
fn a_call_spends_work_on_its_parameters_and_its_results() {
    let entries = [PUBLIC; 50];
    let with = |calls| {
        let code = [vec![Prim(0); 50], vec![Call(0); calls as usize], vec![Pop; 50]].concat();
        refusal(&calling(callee(&entries, &[], &entries), &code)).map(|(_, violation)| violation)
    };
    let most = (0..).take_while(|calls| calls * 100 <= limits::work(102 + calls)).last().unwrap();
    assert_eq!([most, most + 1].map(with), [None, Some(TooMuchWork)]);
}
