//! Jumps, frames and the region tree.

use stanch::{Bundle, Label, Violation::*};
use stanch_certificate::isa::Instr::*;
use stanch_certificate::limits;

use crate::{HIGH, LOW, TOP, program, refusal};
use stanch_tests::handmade::*;

#[test]
fn an_edge_leaves_regions_only_at_their_junctions() {
    // Region 2 is in region 1, and region 3 is beside it. The jump goes to instruction 1.
    const PARENTS: [u32; 3] = [0, 1, 0];
    let ancestors =
        |r| std::iter::successors(Some(r), |&r| PARENTS.get((r as usize).checked_sub(1)?).copied());
    for (ends_here, from, to) in (0..128).map(|n| (n >> 4, n >> 2 & 3, n & 3)) {
        let ends = |r: u32| r != 0 && ends_here >> (r - 1) & 1 == 1;
        let region = |r: u32, label| (PARENTS[r as usize - 1], label, u32::from(ends(r)));
        let regions = [region(1, SECRET), region(2, TOP), region(3, SECRET)];
        let module = program(&[Goto(1), Goto(1)], &regions, &[(0, from, &[]), (1, to, &[])]);

        let stays_in = ancestors(from).find(|&r| !ends(r)).unwrap();
        let leaves = !ancestors(to).any(|r| r == stays_in);
        let wanted = leaves.then_some((0, LeavesRegion { region: stays_in, target: 1 }));
        assert_eq!(refusal(&module), wanted, "from {from} to {to} with {regions:?}");
    }
}

#[test]
fn a_fall_is_an_edge() {
    let code = [Move { to: HIGH, from: LOW }, Return];
    let with =
        |junction| refusal(&program(&code, &[(0, SECRET, junction)], &[(0, 1, &[]), (1, 0, &[])]));
    assert_eq!([1, 0].map(with), [None, Some((1, LeavesRegion { region: 1, target: 1 }))]);
}

#[test]
fn a_frame_keeps_the_height_and_lowers_nothing() {
    let into = |stack: &[Label]| {
        let code = [Load(LOW), Load(HIGH), Goto(3), Pop, Pop, Return];
        refusal(&program(&code, &[], &[(3, 0, stack)]))
    };
    assert_eq!([into(&[PUBLIC, SECRET]), into(&[TOP, TOP])], [None, None]);
    let lowered = FrameFlow { target: 3, found: SECRET, allowed: PUBLIC };
    assert_eq!(into(&[SECRET, PUBLIC]), Some((2, lowered)));
    for wanted in [0, 1, 3] {
        let other = FrameHeight { target: 3, found: 2, wanted };
        assert_eq!(into(&vec![TOP; wanted as usize]), Some((2, other)));
    }
}

#[test]
fn checking_goes_on_from_the_frame() {
    let code = [Prim(0), Pop, Return];
    let bytes = program(&code, &[(0, SECRET, 2)], &[(1, 1, &[TOP]), (2, 0, &[])]).encode();
    let mut steps = Vec::new();
    stanch::check(&Bundle::decode(&bytes).unwrap(), |step| {
        steps.push((step.at, step.exact, step.stack.to_vec(), step.region, step.context));
    })
    .unwrap();
    let wanted = [
        (0, Prim(0), vec![], 0, PUBLIC),
        (1, Pop, vec![TOP], 1, SECRET),
        (2, Return, vec![], 0, PUBLIC),
    ];
    assert_eq!(steps, wanted);
}

#[test]
fn a_frame_stands_at_each_target_and_after_each_goto_and_return() {
    let code = [Goto(2), Return, Return];
    let with = |at: &[u32]| {
        refusal(&program(&code, &[], &Vec::from_iter(at.iter().map(|&at| (at, 0, &[][..])))))
    };
    assert_eq!(with(&[1, 2]), None);
    assert_eq!(with(&[1]), Some((0, NoFrame { target: 2 })));
    assert_eq!(with(&[2]), Some((1, NoFrame { target: 1 })));
    assert_eq!(refusal(&program(&[Return, Return], &[], &[])), Some((1, NoFrame { target: 1 })));
}

#[test]
fn control_stays_in_its_procedure() {
    let lone = |last| program(&[Load(LOW), last], &[], &[(0, 0, &[])]).procedures.remove(0);
    let between = |last| {
        let mut module = program(&[Return], &[], &[(0, 0, &[])]);
        let mut middle = lone(If(0));
        middle.code.push(last);
        module.procedures.splice(..0, [module.procedures[0].clone(), middle]);
        refusal(&module)
    };
    assert_eq!(between(Goto(0)), None);
    assert_eq!(between(Goto(3)), Some((3, NoFrame { target: 4 })));
    assert_eq!(between(Goto(u32::MAX)), Some((3, NoFrame { target: 0 })));
    assert_eq!(between(Next { counter: LOW, bound: LOW, target: 0 }), Some((3, FallsOffEnd)));
}

#[test]
fn regions_form_a_tree_whose_labels_rise() {
    let second = |region| refusal(&program(&[Return], &[(0, SECRET, 0), region], &[]));
    assert_eq!([second((1, TOP, 0)), second((0, SECRET, 0))], [None, None]);
    for region in [(2, TOP, 0), (3, TOP, 0), (1, TOP, 1)] {
        assert_eq!(second(region), Some((0, BadRegion { region: 2 })));
    }
    for label in [PUBLIC, SECRET, Label::from_bits(2)] {
        assert_eq!(
            second((1, label, 0)),
            Some((0, RegionLabel { region: 2, label, outer: SECRET }))
        );
    }
}

#[test]
fn a_frames_region_exists_even_in_dead_code() {
    let at = |at, region| {
        let code = [Goto(0), Goto(1)];
        refusal(&program(&code, &[(0, SECRET, 0)], &[(0, 0, &[]), (1, 0, &[]), (at, region, &[])]))
    };
    for place in [0, 1] {
        assert_eq!([at(place, 1), at(place, 2)], [None, Some((place, BadRegion { region: 2 }))]);
    }
}

#[test]
fn climbing_the_tree_spends_work() {
    // Each jump leaves 64 regions at their one junction, and enters them again.
    let nested = (0..64).map(|r| (r, Label::from_bits(u64::MAX >> (63 - r)), 0));
    let regions = Vec::from_iter(nested);
    let with = |jumps: u32| {
        let frames = Vec::from_iter((0..jumps).map(|at| (at, 64, &[][..])));
        refusal(&program(&vec![Goto(0); jumps as usize], &regions, &frames))
    };
    let most = (0..).take_while(|&jumps| 64 + jumps * 128 <= limits::work(jumps)).last().unwrap();
    assert_eq!([most, most + 1].map(with), [None, Some((most, TooMuchWork))]);
}

#[test]
fn comparing_stacks_spends_work() {
    let with = |jumps: u32| {
        let frames = Vec::from_iter((0..jumps).map(|at| (at + 1, 0, &[PUBLIC; 64][..])));
        let code = [vec![Return], vec![Goto(1); jumps as usize]].concat();
        refusal(&program(&code, &[], &frames))
    };
    let most = (0..).take_while(|jumps| jumps * 64 <= limits::work(jumps + 1)).last().unwrap();
    assert_eq!([most, most + 1].map(with), [None, Some((most + 1, TooMuchWork))]);
}
