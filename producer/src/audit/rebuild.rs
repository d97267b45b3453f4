//! Whether source gives a bundle. A bundle does not say how it was typed, so each way is tried.

use serde::Serialize;
use stanch::Bundle;

use crate::driver::{self, Built};

use crate::ir::bytecode::{Module, Procedure};

use crate::ir::options::{Options, Typing};
use crate::ir::source::Source;
use crate::report::Errors;

#[derive(Serialize)]
pub struct Rebuilt {
    pub file: String,
    /// Whether all that a signature covers is the same.
    pub identical: bool,
    /// The command that gives the bundle, or else the one that comes closest.
    pub command: String,
    /// Which of `code`, `certificate`, `registers` and `interface` differ.
    pub differs: Vec<&'static str>,
    /// The first instruction that differs, if one does.
    pub first_difference: Option<u32>,
}

impl Rebuilt {
    /// Also gives what it built, if the bundle is identical.
    pub fn new(
        bundle: &Bundle<'_>,
        source: &Source,
        first: &Options,
    ) -> Result<(Rebuilt, Option<Built>), Errors> {
        let module = Module::decode(bundle);
        let mut closest: Option<Rebuilt> = None;
        let mut errors = None;
        for way in ways(source, first, bundle.format) {
            let built = match way {
                Way::Build { typing, principal, native } => {
                    let (name, release) = (bundle.name.to_owned(), bundle.release);
                    let options =
                        Options { typing, principal, native, name, release, ..first.clone() };
                    driver::build(source, &options)
                }
                Way::Assemble => driver::assemble(source).map(|(built, _)| built),
            };
            let built = match built {
                Ok(built) => built,
                Err(these) => {
                    errors.get_or_insert(these);
                    continue;
                }
            };
            let ours = Bundle::decode(&built.bundle).ok();
            let rebuilt = Rebuilt {
                file: source.name().to_owned(),
                identical: ours.is_some_and(|ours| ours.signed == bundle.signed),
                command: command(way),
                differs: differences(module.as_ref(), ours.as_ref().and_then(Module::decode)),
                first_difference: first_difference(bundle.code, ours.map_or(&[], |ours| ours.code)),
            };
            if rebuilt.identical {
                return Ok((Rebuilt { differs: Vec::new(), ..rebuilt }, Some(built)));
            } else if closest.as_ref().is_none_or(|it| rebuilt.differs.len() < it.differs.len()) {
                closest = Some(rebuilt);
            }
        }
        match (closest, errors) {
            (Some(closest), _) => Ok((closest, None)),
            (None, errors) => Err(errors.expect("each way either builds or has errors")),
        }
    }
}

/// A command that makes a bundle.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    Build {
        typing: Typing,
        principal: bool,
        native: bool,
    },
    /// Assembly with its certificate as written.
    Assemble,
}

/// In the order in which they are tried.
fn ways(source: &Source, first: &Options, format: u8) -> Vec<Way> {
    if source.is_assembly() {
        let inferred =
            |principal| Way::Build { typing: Typing::default(), principal, native: false };
        return vec![inferred(first.principal), inferred(!first.principal), Way::Assemble];
    }
    // `--native` always gives format 3.
    let natives: &[bool] = if format < 3 { &[false] } else { &[first.native, !first.native] };
    let mut ways = Vec::new();
    for &native in natives {
        ways.push(Way::Build { typing: first.typing, principal: first.principal, native });
    }
    for typing in [Typing::Path, Typing::Flow, Typing::Fixed] {
        for principal in [false, true] {
            for &native in natives {
                let way = Way::Build { typing, principal, native };
                if !ways.contains(&way) {
                    ways.push(way);
                }
            }
        }
    }
    ways
}

fn command(way: Way) -> String {
    let Way::Build { typing, principal, native } = way else { return "stanchc asm".into() };
    let typing = match typing {
        Typing::Fixed => " --typing fixed",
        Typing::Flow => " --typing flow",
        Typing::Path => "",
    };
    let principal = if principal { " --principal" } else { "" };
    format!("stanchc build{typing}{principal}{}", if native { " --native" } else { "" })
}

fn first_difference(theirs: &[[u8; 8]], ours: &[[u8; 8]]) -> Option<u32> {
    (theirs != ours).then(|| theirs.iter().zip(ours).take_while(|(a, b)| a == b).count() as u32)
}

/// What can't be decoded differs in every part.
fn differences(theirs: Option<&Module>, ours: Option<Module>) -> Vec<&'static str> {
    const PARTS: [&str; 4] = ["code", "certificate", "registers", "interface"];
    let (Some(a), Some(b)) = (theirs, &ours) else { return PARTS.into() };
    let codes =
        |module: &Module| module.procedures.iter().map(|it| it.code.clone()).collect::<Vec<_>>();
    let certificates = |module: &Module| {
        let bare = |procedure: &Procedure| Procedure { code: Vec::new(), ..procedure.clone() };
        module.procedures.iter().map(bare).collect::<Vec<_>>()
    };
    let mut differs = [
        codes(a) != codes(b),
        certificates(a) != certificates(b) || a.inner != b.inner,
        a.registers != b.registers,
        (&a.ports, &a.levels, &a.name, a.release) != (&b.ports, &b.levels, &b.name, b.release),
    ];
    // All that a module does not hold is stray frames and hints.
    differs[1] |= !differs.contains(&true);
    PARTS.into_iter().zip(differs).filter_map(|(part, differs)| differs.then_some(part)).collect()
}
