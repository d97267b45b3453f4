//! A sound routine passes, and each fault that is planted in it is found.

use cranelift_entity::EntityRef;
use stanch_certificate::isa::Op;
use stanch_certificate::{Element, Label};

use super::Verifier;
use super::fault::{Fault, Kind};
use crate::back::print::print;
use crate::back::routine::{
    Mark, Operand, Routine, RoutineId, Routines, Scalar, Step, StepId, Test, Value, Var,
};
use crate::ir::fixed::{Access, Duration, Program, Shape, VarId, Variable};
use crate::ir::source::Span;

const PUBLIC: Label = Label::EMPTY;
const SECRET: Label = Label::from_bits(1);
const LEAK: Kind = Kind::Flow { from: SECRET, to: PUBLIC };

const TOTAL: VarId = VarId(0);
const LOG: VarId = VarId(1);
const PRIMES: VarId = VarId(2);

const TEXT: &str = "\
routine(secret) -> secret at public
  v0: secret
  v1: public
  v2: secret, global total
   0  v0 = param
   1  v1 = 3
   2  m0:
   3  enter secret
   4      if v0 != 0 goto m1
   5      v2 = primes[v1]
   6      m1:
   7  leave
   8  v1 = v1 - 1
   9  if v1 != 0 goto m0
  10  log[0] = v1
  11  call r0(v1)
  12  return v2
";

fn program() -> Program {
    let variable = |name: &str, label, shape| Variable {
        name: name.into(),
        label,
        shape,
        element: Element::I64,
        is_word: false,
        address: 0,
        is_local: false,
        duration: Duration::Run,
    };
    Program {
        levels: vec![("public".into(), PUBLIC), ("secret".into(), SECRET)],
        variables: vec![
            variable("total", SECRET, Shape::Scalar),
            variable("log", PUBLIC, Shape::Array(1)),
            variable("primes", PUBLIC, Shape::Table(vec![2, 3, 5, 7])),
        ],
        ..Program::default()
    }
}

fn v(index: usize) -> Operand {
    Operand::Var(Var::new(index))
}

fn assign(index: usize, value: Value) -> Step {
    Step::Assign(Var::new(index), value)
}

fn jump_if(guard: Operand, mark: usize) -> Step {
    Step::Jump(Some(Test::nonzero(guard)), Mark::new(mark))
}

fn store(array: VarId, value: Operand) -> Step {
    Step::Set(array, Access::Element, [Operand::Int(0), value])
}

fn call(callee: usize, args: &[Operand]) -> Step {
    Step::Call {
        target: None,
        callee: RoutineId::new(callee),
        args: args.to_vec(),
        allowance: None,
    }
}

/// The routine that [`TEXT`] shows.
fn sound() -> Routine {
    let mut routine = Routine { params: vec![SECRET], result: Some(SECRET), ..Routine::default() };
    let param = routine.local(SECRET);
    routine.local(PUBLIC);
    routine.add(Scalar { label: SECRET, global: Some(TOTAL), is_word: false });
    let [head, end, _unplaced] = [(); 3].map(|()| routine.mark());
    let steps = [
        Step::Param(param),
        assign(1, Value::Copy(Operand::Int(3))),
        Step::Mark(head),
        Step::Enter(SECRET),
        jump_if(v(0), 1),
        assign(2, Value::Get(PRIMES, Access::Element, v(1))),
        Step::Mark(end),
        Step::Leave,
        assign(1, Value::Binary(Op::Sub, [v(1), Operand::Int(1)])),
        jump_if(v(1), 0),
        store(LOG, v(1)),
        call(0, &[v(1)]),
        Step::Return(Some(v(2))),
    ];
    for step in steps {
        routine.push(step, Span::default());
    }
    routine
}

/// The one callee has a public parameter and no result.
fn verifier(program: &Program) -> Verifier<'_> {
    let callee = Routine { params: vec![PUBLIC], ..Routine::default() };
    Verifier::new(program, &Routines::from(vec![callee]))
}

fn planted(steps: &[(usize, Step)]) -> Routine {
    let mut routine = sound();
    for (at, step) in steps {
        routine[StepId::new(*at)] = step.clone();
    }
    routine
}

#[track_caller]
fn assert_finds(steps: &[(usize, Step)], at: usize, kind: Kind) {
    let found = verifier(&program()).check(&planted(steps));
    assert_eq!(found, Err(Fault { at: StepId::new(at), kind }));
}

#[test]
fn a_sound_routine_prints_and_passes() {
    assert_eq!(print(&program(), &sound()), TEXT);
    assert_eq!(verifier(&program()).check(&sound()), Ok(()));
}

#[test]
fn a_fault_in_the_order_of_steps_is_found() {
    let mark = |index| Step::Mark(Mark::new(index));
    assert_finds(&[(10, store(LOG, v(3)))], 10, Kind::UnknownName);
    assert_finds(&[(10, jump_if(v(1), 3))], 10, Kind::UnknownName);
    assert_finds(&[(0, Step::Nothing)], 0, Kind::MisplacedParam);
    assert_finds(&[(1, Step::Param(Var::new(1)))], 1, Kind::MisplacedParam);
    assert_finds(&[(10, Step::Return(Some(v(2))))], 10, Kind::MisplacedReturn);
    assert_finds(&[(3, Step::Nothing)], 7, Kind::UnbalancedRegion);
    assert_finds(&[(7, Step::Nothing)], 3, Kind::UnbalancedRegion);
    assert_finds(&[(10, mark(1))], 10, Kind::RepeatedMark);
    assert_finds(&[(6, Step::Nothing)], 4, Kind::MissingMark);
    assert_finds(&[(6, Step::Leave), (7, mark(1))], 4, Kind::JumpAcrossRegions);
    assert_finds(&[(1, jump_if(v(1), 0))], 1, Kind::SharedLoopHead);
    assert_finds(&[(8, jump_if(v(1), 0))], 8, Kind::SharedLoopHead);
    assert_finds(&[(1, jump_if(v(1), 2)), (8, mark(2))], 1, Kind::TangledLoop);
    assert_finds(&[(8, mark(2)), (10, jump_if(v(1), 2))], 9, Kind::TangledLoop);
}

#[test]
fn a_step_that_is_badly_typed_is_found() {
    assert_finds(&[(0, Step::Param(Var::new(1)))], 0, LEAK);
    assert_finds(&[(1, assign(1, Value::Copy(v(0))))], 1, LEAK);
    assert_finds(&[(5, assign(1, Value::Copy(Operand::Int(0))))], 5, LEAK);
    assert_finds(&[(5, Step::Clear(LOG))], 5, LEAK);
    assert_finds(&[(5, call(0, &[v(1)]))], 5, LEAK);
    assert_finds(&[(9, jump_if(v(0), 0))], 9, LEAK);
    assert_finds(&[(10, store(LOG, v(0)))], 10, LEAK);
    assert_finds(&[(11, call(0, &[v(0)]))], 11, LEAK);
    assert_finds(&[(10, store(TOTAL, v(1)))], 10, Kind::NotAnArray);
    assert_finds(&[(10, store(PRIMES, v(1)))], 10, Kind::ReadOnly);
    assert_finds(&[(11, call(1, &[v(1)]))], 11, Kind::UnknownName);
    assert_finds(&[(11, call(0, &[]))], 11, Kind::WrongSignature);
    assert_finds(&[(12, Step::Return(None))], 12, Kind::WrongSignature);
}

#[test]
#[cfg(debug_assertions)]
#[should_panic = "after `hoist`, at step 6: `enter` and `leave` do not pair up\nroutine(secret)"]
fn a_debug_build_names_the_pass_and_prints_the_routine() {
    verifier(&program()).after("hoist", &planted(&[(5, Step::Leave), (6, Step::Leave)]));
}
