//! Each kind of access right after each other kind. The second may reuse the address that the first
//! computed only if it is the same.

use fastrand::Rng;
use stanch::Element;
use stanch_certificate::isa::{Instr, Instr::*, Op, Shift};
use stanch_tests::Values;
use stanchc::ir::bytecode::Bank;

use crate::case::{Case, Trial};
use crate::sketch::{Code, Sketch};

/// Four arrays, with four indices and three forms for each.
pub const KINDS: usize = 48;

/// One kind of access, before each kind in turn.
pub fn case(first: usize) -> Case {
    let (mut rng, mut sketch, mut main) = (Rng::with_seed(1), Sketch::default(), Code::default());
    let [zeroth, other, to, sum] = [(); 4].map(|()| sketch.scalar(Bank::Word));
    let indices = [zeroth, other, sketch.scalar(Bank::Cell), sketch.constant(2)];
    for (index, value) in indices[..3].iter().zip([1, 5, 9]) {
        main.extend([Prim(value), Store(*index)]);
    }

    let table = sketch.table(Element::U8, (0..256).map(|_| rng.i64(..)), 0).register;
    let near = [Element::U8, Element::U32].map(|element| sketch.array(element, 64, 0).register);
    sketch.array(Element::U8, 5000, 0);
    let far = sketch.array(Element::U8, 64, 0).register;
    for (array, from) in [(near[0], 10), (near[1], 80), (far, 150)] {
        main.extend([Prim(0), Prim(from), Prim(64), CopyBytes { to: array, from: table }]);
    }

    let mut accesses: Vec<Instr> = Vec::new();
    for array in [near[0], near[1], far, table] {
        for index in indices {
            accesses.push(Get { to, array, index });
            for displacement in [0, 3] {
                accesses.push(Peek {
                    element: Element::U8,
                    to,
                    array,
                    offset: index,
                    displacement,
                });
            }
        }
    }
    assert_eq!(accesses.len(), KINDS);

    let shift = Shift { op: Op::Rotr32, count: 7 };
    let add = Shifted { op: Op::Add32, to: sum, left: to, right: sum, shift };
    for &second in &accesses {
        main.extend([accesses[first], add, second, add]);
    }
    sketch.procedure(main, 0, 0);
    let mut case = Case::of(format!("bases/{first}"), &sketch.module, 10_000);
    case.trials.push(Trial::once(Values::new()));
    case
}
