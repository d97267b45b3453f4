//! Checks the order of a routine's steps: its parameters, regions, jumps and loops.

use cranelift_entity::{EntityRef, PrimaryMap};

use super::fault::{Fault, Kind};
use crate::back::cursor::loop_ends;
use crate::back::routine::{Mark, Routine, Step, StepId, vars};

pub fn check(routine: &Routine) -> Result<(), Fault> {
    names(routine)?;
    ends(routine)?;
    let sites = sites(routine)?;
    jumps(routine, &sites)
}

fn require(holds: bool, at: StepId, kind: Kind) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault { at, kind }) }
}

fn names(routine: &Routine) -> Result<(), Fault> {
    for (at, step) in routine.steps() {
        for var in vars(step.operands()).chain(step.target()) {
            require(routine.scalars.is_valid(var), at, Kind::UnknownName)?;
        }
        if let Step::Jump(_, mark) | Step::Mark(mark) = *step {
            require(routine.marks.is_valid(mark), at, Kind::UnknownName)?;
        }
    }
    Ok(())
}

fn ends(routine: &Routine) -> Result<(), Fault> {
    for (at, step) in routine.steps() {
        let is_param = matches!(step, Step::Param(_));
        require(is_param == (at.index() < routine.params.len()), at, Kind::MisplacedParam)?;
        if let Step::Return(_) = step {
            require(at.next() == routine.code.next_key(), at, Kind::MisplacedReturn)?;
        }
    }
    Ok(())
}

/// What is directly around a step.
#[derive(Clone, Copy)]
struct Site {
    /// The `enter` of its innermost region.
    region: Option<StepId>,
    /// The head of its innermost loop. A loop's own mark stands outside it, and its jump back inside.
    innermost_loop: Option<StepId>,
}

/// Also checks that regions nest, and that loops do.
fn sites(routine: &Routine) -> Result<PrimaryMap<StepId, Site>, Fault> {
    let loop_ends = loop_ends(routine);
    let mut sites = PrimaryMap::with_capacity(routine.code.len());
    let mut regions = Vec::new();
    let mut loops = Vec::new();
    for (at, step) in routine.steps() {
        sites.push(Site { region: regions.last().copied(), innermost_loop: loops.last().copied() });
        match *step {
            Step::Enter(_) => regions.push(at),
            Step::Leave => require(regions.pop().is_some(), at, Kind::UnbalancedRegion)?,
            Step::Mark(mark) if loop_ends[mark].is_some() => loops.push(at),
            Step::Jump(_, mark) if loop_ends[mark] == Some(at) => {
                let is_innermost =
                    loops.pop().is_some_and(|head| routine[head] == Step::Mark(mark));
                require(is_innermost, at, Kind::TangledLoop)?;
            }
            _ => {}
        }
    }
    match regions.pop() {
        Some(at) => Err(Fault { at, kind: Kind::UnbalancedRegion }),
        None => Ok(sites),
    }
}

fn jumps(routine: &Routine, sites: &PrimaryMap<StepId, Site>) -> Result<(), Fault> {
    let mut places: PrimaryMap<Mark, Option<StepId>> = routine.per_mark(None);
    for (at, step) in routine.steps() {
        if let Step::Mark(mark) = *step {
            require(places[mark].replace(at).is_none(), at, Kind::RepeatedMark)?;
        }
    }
    let loop_ends = loop_ends(routine);
    for (at, step) in routine.steps() {
        let Step::Jump(_, mark) = *step else { continue };
        let to = places[mark].ok_or(Fault { at, kind: Kind::MissingMark })?;
        require(sites[at].region == sites[to].region, at, Kind::JumpAcrossRegions)?;
        require(loop_ends[mark].is_none_or(|end| end == at), at, Kind::SharedLoopHead)?;
        require(sites[to].innermost_loop.is_none_or(|head| head < at), at, Kind::TangledLoop)?;
    }
    Ok(())
}
