//! All that is known of the procedures before any of them is given a context.

use stanch_certificate::Label;
use stanch_certificate::isa::Instr;

use super::body::{self, Body};
use super::cells::{ANY, Cell, Cells};
use super::graph::Graph;
use super::postdominators::Postdominators;
use crate::ir::bytecode::{Assembled, target, written};
use crate::ir::diagnostic::Diagnostic;

/// Among incomparable labels there may be no least certificate. Two choices are then open: where a
/// loop that never ends is cut, and which of two overlapping regions goes inside.
#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    /// At the loop's head, and the earlier region.
    First,
    /// At its last jump back, and the later region.
    Last,
}

/// Each list is in the order in which the procedures were written.
pub struct Procedures {
    pub bodies: Vec<Body>,
    pub trees: Vec<Postdominators>,
    pub graphs: Vec<Graph>,
    pub main: usize,
    pub choice: Choice,
}

impl Procedures {
    /// With `floats`, cells rise to meet the demands on them.
    pub fn new(
        assembled: &Assembled,
        floats: bool,
        choice: Choice,
    ) -> Result<Procedures, Vec<Diagnostic>> {
        let (order, cells) = (body::call_order(assembled)?, Cells::declared(assembled));
        let mut bodies = vec![Body::default(); order.len()];
        let (mut ceilings, mut errors) = (vec![ANY; order.len()], Vec::new());
        for index in order {
            // After an error the callers take it never to return, which raises no more.
            match body::prepare(assembled, index, &bodies) {
                Ok(body) => bodies[index] = body,
                Err(error) => errors.push(error),
            }
            let code = bodies[index].code.iter();
            ceilings[index] = code.map(|&instr| ceiling(instr, &cells, &ceilings)).fold(ANY, meet);
        }
        if !errors.is_empty() {
            return Err(errors);
        }
        let trees: Vec<_> =
            bodies.iter().map(|body| tree(body, &cells, &ceilings, choice)).collect();
        let graph = |(body, tree)| Graph::new(body, &bodies, tree, floats);
        let graphs = bodies.iter().zip(&trees).map(graph).collect();
        Ok(Procedures { bodies, trees, graphs, main: assembled.main, choice })
    }
}

fn meet(a: Label, b: Label) -> Label {
    Label::from_bits(a.bits() & b.bits())
}

/// The highest environment in which an instruction can stand.
fn ceiling(instr: Instr, cells: &Cells, procedures: &[Label]) -> Label {
    match instr {
        Instr::Release(gate) => cells[Cell::To(gate)],
        Instr::Call(callee) => procedures[usize::from(callee)],
        _ => written(instr).map_or(ANY, |register| cells[Cell::Register(register)]),
    }
}

/// Code that never returns needs stand-ins for the exit, and a region around one takes in all that
/// may follow. An instruction with the least ceiling lies in no region that the others could not
/// stand in too, so it is a safe choice. Past those, each loop gives one, the last loop first.
fn tree(body: &Body, cells: &Cells, procedures: &[Label], choice: Choice) -> Postdominators {
    let code = || (0..body.exit()).zip(body.code.iter().copied());
    let cut = |(at, instr)| {
        target(instr)
            .filter(|&head| head <= at)
            .map(|head| if choice == Choice::First { head } else { at })
    };
    let cuts = || code().rev().filter_map(cut);
    let by_layout = Postdominators::new(body, cuts());

    let mut endless: Vec<(Label, u32)> = code()
        .filter(|&(at, _)| by_layout[at].tree != 0)
        .map(|(at, instr)| (ceiling(instr, cells, procedures), at))
        .filter(|&(ceiling, _)| ceiling != ANY)
        .collect();
    endless.sort_by_key(|&(ceiling, at)| (ceiling.bits().count_ones(), std::cmp::Reverse(at)));
    let (mut least, mut safe) = (ANY, endless.len());
    for (index, &(ceiling, _)) in endless.iter().enumerate().rev() {
        least = meet(least, ceiling);
        safe = if least == ceiling { safe } else { index };
    }
    match &endless[..safe] {
        [] => by_layout,
        safe => Postdominators::new(body, safe.iter().map(|&(_, at)| at).chain(cuts())),
    }
}
