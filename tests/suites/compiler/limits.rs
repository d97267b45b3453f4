//! Programs at the consumer's limits. The largest are written in core, which spares parsing them.

use stanch::{Bundle, Label};
use stanch_certificate::isa::{Instr, Op};
use stanch_certificate::limits::{ARRAY_CELLS, INSTRUCTIONS, PROCEDURES, REGISTERS};
use stanch_tests::harness::{Installed, compile, options, policy, source, values};
use stanch_tests::search::check_one;
use stanchc::back;
use stanchc::driver;
use stanchc::ir::bytecode::Generated;
use stanchc::ir::bytecode::Module;
use stanchc::ir::fixed::{self, Duration, Expr, Procedure, Shape, Stmt, StmtKind, VarId, Variable};
use stanchc::ir::limits;
use stanchc::{Errors, Options, Typing};

use crate::generated::optimises;
use crate::support::unoptimised;

fn plain() -> Options {
    unoptimised(options(Typing::Fixed))
}

fn translated(text: &str) -> fixed::Program {
    driver::translate(&source(text), &plain()).unwrap()
}

fn generate(program: fixed::Program, options: &Options) -> Result<Generated, Errors> {
    driver::run(&source(""), |_| back::generate(program, options).map_err(|error| vec![error]))
}

fn module(text: &str, options: &Options) -> Module {
    generate(driver::translate(&source(text), options).unwrap(), options).unwrap().module
}

fn assert_limit<T>(outcome: Result<T, Errors>, words: &str) {
    let errors = outcome.err().expect("it should be past the limit");
    assert_eq!(errors.codes().collect::<Vec<_>>(), ["limit"]);
    assert!(errors.to_string().contains(words), "{errors}");
}

fn stmt(kind: StmtKind) -> Stmt {
    Stmt::new(kind, Default::default())
}

/// Adds arrays that `main` reads, each of which takes a register and nothing else.
fn crowded(text: &str, arrays: u32) -> fixed::Program {
    let mut program = translated(text);
    let output = program.ports.iter().find(|port| port.name == "x").unwrap().output.unwrap();
    for _ in 0..arrays {
        let array = VarId(program.variables.len() as u32);
        let (name, shape) = ("filler".into(), Shape::Array(1));
        program.variables.push(Variable {
            is_word: false,
            name,
            label: Label::EMPTY,
            shape,
            element: Default::default(),
            address: 0,
            is_local: false,
            duration: Duration::Run,
        });
        let span = Default::default();
        let read = Expr::element(array, Expr::var(output, span), span);
        program.procedures.last_mut().unwrap().body.push(Stmt::assign(
            output,
            read,
            stanchc::ir::tree::Assignment::Plain,
            span,
        ));
    }
    program.procedures.last_mut().unwrap().body.rotate_right(arrays as usize);
    program
}

fn run(generated: Generated, text: &str, inputs: &str) -> stanch_tests::Values {
    let bundle = driver::finish(&[], generated.module, &plain()).unwrap();
    let policy = policy(&stanchc::policy::text(&source(text)).unwrap());
    Installed { bundle, policy }.run(&values(inputs)).unwrap()
}

#[test]
fn registers() {
    let text = "output x: public; proc main() {}";
    for count in [REGISTERS - 1, REGISTERS] {
        let generated = generate(crowded(text, count - 1), &plain()).unwrap();
        assert_eq!(generated.module.registers.len(), count as usize);
    }
    assert_limit(generate(crowded(text, REGISTERS), &plain()), "more than 65536 registers");
}

#[test]
fn constants_without_a_register_go_on_the_stack() {
    let text = "input p: public; output x: public; output cells[2]: public;
        proc main() {
            x = p + 0x1234_5678_9abc_def0;
            while x > 5 { x = x >>> 7; }
            cells[0] = 0x7fff_ffff_ffff_ffff;
            cells[1] = select(p, 0x8000_0000, -3);
            x += cells[1];
        }";
    let needed = module(text, &plain()).registers;
    let constants =
        needed.iter().filter(|it| matches!(it.shape, stanchc::ir::bytecode::Shape::Constant(_)));
    let room = REGISTERS as usize - needed.len() + constants.count();
    let generated = generate(crowded(text, room as u32), &plain()).unwrap();
    assert!(generated.module.procedures[0].code.contains(&Instr::Binary(Op::Ushr)));
    assert_eq!(
        run(generated, text, "p=1"),
        values("x=2147483648 cells=9223372036854775807,2147483648")
    );
}

#[test]
fn the_optimiser_never_costs_a_program_its_room() {
    let terms: Vec<String> = (2..22).map(|n| format!("x = x ^ p * {n};")).collect();
    let text = format!(
        "input p: public; output x: public; proc main() {{ for i in 0..p {{ {} }} }}",
        terms.concat()
    );
    let hoisted = module(&text, &Options::default()).registers;
    assert!(
        hoisted.iter().filter(|it| it.shape == stanchc::ir::bytecode::Shape::Scalar).count() > 20
    );
    let generated = generate(crowded(&text, REGISTERS - 10), &Options::default()).unwrap();
    let expected = (2..22).fold(0, |x, n| x ^ n);
    assert_eq!(run(generated, &text, "p=1"), values(&format!("x={expected}")));
}

#[test]
fn array_cells() {
    let text = |cells: u32| {
        format!("output x[4]: public; proc main() {{ var big[{}]; x[0] = big[x[1]]; }}", cells - 4)
    };
    compile(&text(ARRAY_CELLS - 1), Typing::Fixed).unwrap();
    compile(&text(ARRAY_CELLS), Typing::Fixed).unwrap();
    assert_limit(compile(&text(ARRAY_CELLS + 1), Typing::Fixed), "with `big`, the arrays hold");
}

#[test]
fn procedures() {
    let program = |count: u32| {
        let call = |callee| stmt(StmtKind::Call { target: None, callee, args: Vec::new() });
        let mut procedures = vec![Procedure::default(); count as usize];
        procedures[count as usize - 1].body =
            (0..count - 1).map(fixed::ProcId::from_u32).map(call).collect();
        generate(fixed::Program { procedures, ..Default::default() }, &plain())
    };
    for count in [PROCEDURES - 1, PROCEDURES] {
        assert_eq!(program(count).unwrap().module.procedures.len(), count as usize);
    }
    assert_limit(program(PROCEDURES + 1), "more than 65536 procedures");
}

#[test]
fn instructions() {
    // The callee takes 49 instructions, as does each call, and `main` has its `return`.
    let params: Vec<String> = (0..48).map(|n| format!("p{n}")).collect();
    let text = format!(
        "output x: public; proc f({}) {{}} proc main() {{ f({}); x = 1; }}",
        params.join(", "),
        ["x"; 48].join(", ")
    );
    let program = |count: u32| {
        let mut program = translated(&text);
        let (calls, moves) = ((count - 50) as usize / 49, (count - 50) as usize % 49);
        let body = &mut program.procedures[1].body;
        *body = [vec![body[0].clone(); calls], vec![body[1].clone(); moves]].concat();
        generate(program, &plain())
    };
    assert_eq!(program(INSTRUCTIONS).unwrap().spans.len(), INSTRUCTIONS as usize);
    assert_limit(program(INSTRUCTIONS + 1), "more than 4194304 instructions");
}

#[test]
fn the_deepest_expression_and_the_longest_call_fit_the_stack() {
    let depth = limits::NESTING as usize / 2 - 4;
    let params: Vec<String> = (0..limits::PARAMS).map(|n| format!("p{n}")).collect();
    let text = format!(
        "input p: public; output x: public;
        proc f({}) {{ return {}; }}
        proc main() {{ x = f({}, {}p{}); }}",
        params.join(", "),
        params.join(" + "),
        ["p * p"; limits::PARAMS - 1].join(", "),
        "p * p + (".repeat(depth),
        ")".repeat(depth),
    );
    let expected = 4 * (limits::PARAMS - 1 + depth) + 2;
    for options in [plain(), Options::default()] {
        let outputs = Installed::new(&source(&text), &options).unwrap().run(&values("p=2"));
        assert_eq!(outputs, Ok(values(&format!("x={expected}"))));
    }
}

/// Each `break` leaves its loop for the junction of 63 regions at once.
#[test]
fn many_jumps_out_of_deep_regions_stay_within_the_work_budget() {
    let levels: Vec<String> = (0..64).map(|n| format!("l{n}")).collect();
    let mut text = format!("levels {}; output y: l63;\n", levels.join(" < "));
    (1..64).for_each(|n| text += &format!("input i{n}: l{n};\n"));
    text += "proc main() {\n";
    (1..64).for_each(|n| text += &format!("if i{n} != 9 {{\n"));
    text += "while true {\n";
    (0..400).for_each(|n| text += &format!("y += i63; if y == {n} {{ break; }}\n"));
    text += &format!("break; }} {} }}", "}".repeat(63));
    assert_eq!(module(&text, &plain()).procedures[0].regions.len(), 63);
    assert!(check_one(&text, 0, |text, seed| optimises(text, &fixed(), seed)) > 0);
}

fn fixed() -> Options {
    options(Typing::Fixed)
}

#[test]
fn thousands_of_exits_do_not_nest() {
    let exits: String =
        (0..2000).map(|n| format!("if p {{ if h == {n} {{ return; }} }} y += 1;\n")).collect();
    let text =
        format!("input p: public; input h: secret; output y: secret; proc main() {{ {exits} }}");
    assert_eq!(module(&text, &plain()).procedures[0].regions.len(), 2);
    let installed = Installed::new(&source(&text), &fixed()).unwrap();
    assert_eq!(installed.run(&values("p=1 h=1234")), Ok(values("y=1234")));
    assert_eq!(installed.run(&values("p=0 h=1234")), Ok(values("y=2000")));
}

#[test]
fn locals_share_registers_within_and_across_procedures() {
    let mut text = String::from("input p: public; output x: public;\n");
    let body = "var a = x * p; var b = a + x; x = a ^ b; ".repeat(10);
    (0..100).for_each(|n| text += &format!("proc f{n}() {{ {body} }}\n"));
    let calls: String = (0..100).map(|n| format!("f{n}(); ")).collect();
    text += &format!("proc main() {{ x = 1; {calls} }}");
    assert_eq!(module(&text, &plain()).registers.len(), 5);
}

#[test]
fn copies_that_both_arms_write_share_registers_inside_a_loop() {
    let text = |count| {
        let line = "var v = x; x += v; if i > p { v = h; } else if i { v = y; } else { v = h + 1; } y += v;";
        let body = line.repeat(count);
        format!(
            "input p: public; input h: secret; output x: public; output y: secret;
            proc main() {{ for i in 0..p {{ {body} }} }}"
        )
    };
    let registers = |count| module(&text(count), &unoptimised(Options::default())).registers.len();
    assert_eq!(registers(100), registers(1));
}

#[test]
fn a_long_chain_of_calls_is_inlined_once() {
    let mut text = String::from("input p: public; output x: public; proc f0(n) { return n; }\n");
    (1..=1000).for_each(|n| text += &format!("proc f{n}(n) {{ return f{}(n * p) ^ n; }}\n", n - 1));
    text += "proc main() { x = f1000(p); }";
    let bundle = compile(&text, Typing::Fixed).unwrap();
    assert_eq!(Bundle::decode(&bundle).unwrap().code.len(), 2001);
}

#[test]
fn a_tree_of_calls_is_not_inlined_without_end() {
    let mut text =
        String::from("input p: public; output x: public; proc f0() { x = x * p + 1; }\n");
    (1..=40).for_each(|n| text += &format!("proc f{n}() {{ f{0}(); f{0}(); }}\n", n - 1));
    text += "proc main() { for i in 0..p { f40(); } }";
    let bundle = compile(&text, Typing::Fixed).unwrap();
    assert!(Bundle::decode(&bundle).unwrap().code.len() < 2000);
}

#[test]
fn the_examples_certificates_are_small() {
    let (mut code, mut certificate) = (0, 0);
    for example in ["chacha20", "heart", "meter", "pin", "router", "telematics", "totp", "valve"] {
        let bytes =
            stanchc::compile(&stanch_tests::examples::program(example), &Options::default())
                .unwrap();
        let bundle = Bundle::decode(&bytes).unwrap();
        (code, certificate) =
            (code + bundle.code.len() * 8, certificate + bundle.certificate_size as usize);
    }
    assert!(code > 0 && certificate * 100 <= code * 12, "{certificate} bytes for {code} of code");
}
