//! On the papers' own While language, the compiler's verdicts are exactly theirs.

use std::collections::BTreeMap;

use fastrand::Rng;
use stanch::{Kind, Policy, Rejection};
use stanch_tests::generator::{Mode, Order};
use stanch_tests::harness::{self, compile, options, source};
use stanch_tests::properties::{certified, keeps_meaning};
use stanch_tests::search::{check, require, seeds};
use stanchc::Typing;
use stanchc::front::syntax::ast::Item;

use crate::table2::{Env, Lattice};

/// A program of the fragment, with levels for its ports from a new order.
struct Labelled {
    items: Vec<Item>,
    /// The text without `levels` and ports.
    body: String,
    order: Order,
    ports: BTreeMap<String, (Kind, usize)>,
}

/// A type is the set of levels that may see it, which gives any order its missing joins.
const READERS: Lattice = Lattice { bottom: u64::MAX, join: |a, b| a & b };
/// A type is a set of inputs.
const UNIVERSAL: Lattice = Lattice { bottom: 0, join: |a, b| a | b };

impl Labelled {
    /// Random levels are nearly always refused. So they are raised until they fit, if they can be,
    /// and then some programs have one of them changed.
    fn new(text: &str, seed: u64) -> Labelled {
        let (items, mut rng) = (stanch_tests::harness::parse(text).unwrap(), Rng::with_seed(!seed));
        let order = Order::random(&mut rng);
        let port = |item: &Item| match item {
            Item::Port { kind, name, .. } => {
                Some((name.text.clone(), (*kind, rng.usize(order.levels()))))
            }
            _ => None,
        };
        let ports = items.iter().filter_map(port).collect();
        let is_declaration = |line: &str| {
            ["levels", "input", "output", "state"].iter().any(|word| line.starts_with(word))
        };
        let body = text.split_inclusive('\n').filter(|line| !is_declaration(line)).collect();
        let mut labelled = Labelled { items, body, order, ports };
        for _ in 0..3 {
            let last = labelled.last();
            for (name, (kind, level)) in &mut labelled.ports {
                let readers = READERS.of(&last, name);
                if kind.is_output() && (*kind == Kind::Output || readers >> *level & 1 == 0) {
                    *level =
                        labelled.order.levels().find(|l| readers >> l & 1 == 1).unwrap_or(*level);
                }
            }
        }
        for _ in 0..rng.u8(..3) {
            if let Some((_, level)) = rng.choice(labelled.ports.values_mut()) {
                *level = rng.usize(labelled.order.levels());
            }
        }
        labelled
    }

    fn last(&self) -> Env {
        let readers = |level| {
            self.order
                .levels()
                .filter(|&other| self.order.is_below(level, other))
                .map(|l| 1 << l)
                .sum()
        };
        let inputs = self.ports.iter().filter(|(_, (kind, _))| kind.is_input());
        let first = inputs.map(|(name, &(_, level))| (name.clone(), readers(level))).collect();
        READERS.program(&self.items, &first)
    }

    fn is_typed(&self) -> bool {
        let last = self.last();
        let mut outputs = self.ports.iter().filter(|(_, (kind, _))| kind.is_output());
        outputs.all(|(name, (_, level))| READERS.of(&last, name) >> level & 1 == 1)
    }

    fn text_with(&self, levels: &str, name_of: impl Fn(usize) -> String) -> String {
        let port = |(name, &(kind, level)): (_, &(Kind, usize))| {
            format!("{} {name}: {};\n", kind.name(), name_of(level))
        };
        format!(
            "levels {levels};\n{}{}",
            self.ports.iter().map(port).collect::<String>(),
            self.body
        )
    }

    fn text(&self) -> String {
        self.text_with(&self.order.chains().join(", "), |level| self.order.names[level].clone())
    }

    fn policy(&self) -> String {
        let port = |(name, &(kind, level)): (_, &(Kind, usize))| {
            format!("{}.{name} = {:?}\n", kind.name(), self.order.names[level])
        };
        let ports: String = self.ports.iter().map(port).collect();
        format!("levels = {:?}\n{ports}", self.order.chains())
    }
}

#[test]
fn both_verdicts_are_common() {
    let is_typed = |&seed: &u64| {
        Labelled::new(&stanch_tests::generator::program(Mode::Fragment, seed).text, seed).is_typed()
    };
    let (typed, all) = (seeds(100).filter(is_typed).count(), seeds(100).count());
    assert!((all / 4..=all * 3 / 4).contains(&typed), "{typed} of {all}");
}

#[test]
fn flow_typing_is_table_2() {
    check(Mode::Fragment, 100, 20, |text, seed| {
        let labelled = Labelled::new(text, seed);
        let mut floating = options(Typing::Flow);
        floating.always_float = true;
        let (text, is_typed) = (labelled.text(), labelled.is_typed());
        let installed = certified(&text, &floating)?;
        require(installed.is_some() == is_typed, "the verdicts differ", || {
            format!("Table 2 says {is_typed} of\n{text}")
        })?;
        installed.map_or(Ok(0), |installed| keeps_meaning(&text, &installed, seed, 3))
    });
}

#[test]
fn deps_is_table_2_in_the_universal_lattice() {
    check(Mode::Fragment, 100, 90, |text, _| {
        let deps = stanchc::driver::dependencies(&source(text)).unwrap();
        let first = deps.sources.iter().map(|(id, source)| (source.name.clone(), 1 << id.as_u32()));
        let last =
            UNIVERSAL.program(&stanch_tests::harness::parse(text).unwrap(), &first.collect());
        for output in &deps.outputs {
            let found: u64 = output.sources.iter().map(|source| 1 << source.as_u32()).sum();
            require(found == UNIVERSAL.of(&last, &output.name), "the dependencies differ", || {
                format!("{output:?}\n{:?}\n{last:?}", deps.sources)
            })?;
        }
        Ok(deps.outputs.len())
    });
}

/// Hunt and Sands' Theorem 6.3. The bundle is built from a source with a single level.
#[test]
fn a_policy_admits_a_principal_bundle_exactly_when_its_levels_type_the_source() {
    let mut principal = options(Typing::Flow);
    principal.principal = true;
    check(Mode::Fragment, 40, 60, |text, seed| {
        let unaware = Labelled::new(text, seed).text_with("only", |_| "only".into());
        let bundle = stanchc::compile(&source(&unaware), &principal).unwrap();
        let mut admitted = 0;
        for labelled in (0..4).map(|round| Labelled::new(text, seed * 4 + round)) {
            let policy = harness::policy(&labelled.policy());
            let refusal = stanch::verify(&bundle, &Policy::decode(&policy).unwrap()).err();
            let is_expected = match refusal {
                None => labelled.is_typed(),
                Some(refusal) => matches!(refusal, Rejection::Flow { .. }) && !labelled.is_typed(),
            };
            require(is_expected, "admission and typing differ", || {
                format!("{refusal:?}\n{}", labelled.policy())
            })?;
            admitted += usize::from(refusal.is_none());
        }
        Ok(admitted)
    });
}

/// Li and Zhang's Theorem 4 and its corollary, and the converse too.
#[test]
fn with_every_assignment_bracketed_fixed_typing_is_flow_typing() {
    check(Mode::Fragment, 80, 20, |text, seed| {
        let labelled = Labelled::new(text, seed);
        let bracket = |line: &str| match line.strip_suffix(';').filter(|_| line.starts_with(' ')) {
            Some(assignment) => format!("[[{}]];\n", assignment.trim()),
            None => format!("{line}\n"),
        };
        // The zero that an output starts with is an assignment too.
        let outputs = labelled.ports.iter().filter(|(_, (kind, _))| *kind == Kind::Output);
        let zeros: String = outputs.map(|(name, _)| format!("\n    {name} = 0;")).collect();
        let text = labelled.text().replace("main() {", &format!("main() {{{zeros}"));
        let text: String = text.lines().map(bracket).collect();
        let installed = certified(&text, &options(Typing::Fixed))?;
        require(installed.is_some() == labelled.is_typed(), "the verdicts differ", || {
            format!("{text}\n{:?}", compile(&text, Typing::Fixed).err())
        })?;
        installed.map_or(Ok(0), |installed| keeps_meaning(&text, &installed, seed, 3))
    });
}
