//! The error for a flow that path typing could not rule out.
//!
//! | What is known of the flow | The error |
//! | --- | --- |
//! | Two runs show it | `illegal-flow`, with the inputs as an example |
//! | No run shows it, and a limit cut the search short | `undecided`, with that limit |
//! | No run shows it | `illegal-flow`, which may be a false alarm |
//!
//! A flow that passes through no case is not tried, unless a limit was reached. Nor is one through a static,
//! which may take many runs.

use stanch_certificate::isa::Op;

use super::originals::{self, Originals};
use super::symbolic::Inputs;
use super::trial::{self, Confirmed, Input, Trial};
use super::witness::{self, Sighting, Value, Witnesses};
use crate::analysis::budget::Budget;
use crate::flow::labels::explain::Leak;
use crate::flow::labels::graph::{Sink, Slot};
use crate::flow::solver::{Answer, Model, Solver, Term};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::numbers::spell;
use crate::ir::tree::{Origin, Program, Shape, VarId};

/// Variables of conditions and guards whose values an example gives.
const SHOWN: usize = 4;
/// An example is left out if it must name more inputs than this.
const INPUTS: usize = 12;

const HELP: &str = "if the program is secure, say when the variable is secret: `var y: (condition ? secret : public)`";

/// Why the search for conditions was cut short.
pub enum Limit {
    Solver,
    /// Splitting or typing a guess gave this error.
    Size(Diagnostic),
}

/// What is kept from round to round, to explain a refusal.
pub struct Evidence<'p> {
    /// The program before its first split.
    unsplit: &'p Program,
    /// One for each split that led to the program in hand.
    pub splits: Vec<Witnesses>,
    pub inputs: Inputs,
    /// The first that was reached.
    pub limit: Option<Limit>,
    trials: Budget,
}

impl<'p> Evidence<'p> {
    pub fn new(unsplit: &'p Program) -> Evidence<'p> {
        Evidence {
            unsplit,
            splits: Vec::new(),
            inputs: Inputs::default(),
            limit: None,
            trials: Budget::new(trial::ALL_STEPS),
        }
    }

    pub fn explain(
        &mut self,
        leak: Leak,
        program: &Program,
        originals: &Originals,
        solver: &mut Solver,
    ) -> Diagnostic {
        if leak.spans_runs && self.limit.is_none() {
            return leak.diagnostic;
        }
        let sighting = witness::last_sighting(&self.splits, &leak, originals);
        let mut facts = sighting.map_or_else(Vec::new, |sighting| sighting.facts.clone());
        let answer = witness::along(&self.splits, &leak, originals, &mut facts, solver);
        // A path that can't run would have been dropped, had the solver known that when it was asked.
        let is_open =
            answer == Answer::Unknown || answer == Answer::Impossible && solver.has_given_up();
        if !is_open && self.limit.is_none() {
            if answer == Answer::Impossible {
                let note = "no values were found for which all these steps run, so this may be a false alarm";
                return leak.diagnostic.note(note).help(HELP);
            } else if sighting.is_none() {
                return leak.diagnostic;
            }
        }

        // Without a model, zeros are worth a try.
        let model = match answer {
            Answer::Possible(model) => self.within_types(model, &facts, program, solver),
            Answer::Impossible | Answer::Unknown => Model::default(),
        };
        let mut values = sighting.map_or_else(Vec::new, |sighting| sighting.values.clone());
        values.extend(witness::guard_values(&self.splits, &facts));
        let inputs = self.inputs_of(&model, program, solver);
        let asked: Vec<VarId> = values.iter().map(|value| value.var).collect();
        let through =
            sighting.filter(|sighting| Role::of(sighting, &leak, program) == Role::Carrier);
        let confirmed = Trial::new(program, originals, &leak, through)
            .and_then(|trial| trial.confirm(&inputs, &asked, &mut self.trials));
        // The flow may be real, and pass through another case than the one that was sighted.
        if confirmed.is_none()
            && through.is_some()
            && let Some(trial) = Trial::new(program, originals, &leak, None)
            && trial.confirm(&inputs, &[], &mut self.trials).is_some()
        {
            return leak.diagnostic;
        }

        match (confirmed, sighting) {
            (Some(confirmed), Some(sighting)) => {
                let locals = originals::locals_at(self.unsplit, sighting.original);
                let example = Example { program, sighting, locals, inputs, confirmed };
                let guessed = values.iter().map(|&value| (value, solver.value(&model, value.term)));
                match example.conditions(guessed, &self.inputs) {
                    Some(when) => example.add_to(leak, &when),
                    None => leak.diagnostic,
                }
            }
            (Some(_), None) => leak.diagnostic,
            (None, _) if is_open => {
                self.limit.get_or_insert(Limit::Solver);
                undecided(&leak, sighting, &Limit::Solver, program)
            }
            (None, _) => match &self.limit {
                Some(limit) => undecided(&leak, sighting, limit, program),
                None => {
                    let note = "no run was found that shows this flow, so it may be a false alarm";
                    leak.diagnostic.note(note)
                }
            },
        }
    }

    /// The solver does not know the types of inputs. If a model breaks one, this asks for another.
    fn within_types(
        &self,
        model: Model,
        facts: &[Term],
        program: &Program,
        solver: &mut Solver,
    ) -> Model {
        let scalars = self.inputs.scalars.iter().map(|(&port, &term)| (port, term));
        let elements = self.inputs.elements.iter().map(|(&(port, _), &term)| (port, term));
        let mut more = Vec::new();
        for (port, term) in scalars.chain(elements) {
            let element = program[port].element_type();
            if !element.holds(solver.value(&model, term)) {
                let wrapped = solver.wrap(element, term);
                more.push(solver.binary(Op::Eq, wrapped, term));
            }
        }
        if more.is_empty() {
            return model;
        }
        solver.witness(&[facts, &more].concat()).model().unwrap_or(model)
    }

    /// The inputs that a model does not leave zero, as far as a run can be given them.
    fn inputs_of(&self, model: &Model, program: &Program, solver: &Solver) -> Vec<Input> {
        let mut inputs: Vec<Input> = Vec::new();
        let mut add = |port: VarId, index: usize, term: Term| {
            let value = program[port].element_type().wrap(solver.value(model, term));
            if value != 0 && !inputs.iter().any(|known| (known.port, known.index) == (port, index))
            {
                inputs.push(Input { port, index, value });
            }
        };
        for (&port, &term) in &self.inputs.scalars {
            if program[port].shape == Shape::Scalar {
                add(port, 0, term);
            }
        }
        for (&(port, index), &term) in &self.inputs.elements {
            let len = program[port].shape.length().expect("a port is no parameter");
            let index = solver.value(model, index);
            if (0..len.into()).contains(&index) {
                add(port, index as usize, term);
            }
        }
        inputs
    }
}

/// What the variable of a sighting is to a flow.
#[derive(PartialEq)]
enum Role {
    Source,
    Carrier,
    Sink,
}

impl Role {
    fn of(sighting: &Sighting, leak: &Leak, program: &Program) -> Role {
        let is_sighted = |var| program.original(var) == program.original(sighting.case);
        match (leak.path[0].slot, leak.target) {
            (_, Sink::Slot(Slot::Var(sink)) | Sink::Last(sink)) if is_sighted(sink) => Role::Sink,
            (Some(Slot::Var(source)), _) if is_sighted(source) => Role::Source,
            _ => Role::Carrier,
        }
    }
}

struct Example<'e> {
    program: &'e Program,
    sighting: &'e Sighting,
    /// Those that are in scope at the sighting.
    locals: Vec<VarId>,
    inputs: Vec<Input>,
    confirmed: Confirmed,
}

impl Example<'_> {
    /// Such as `k = 6 and i = 2`. It has the first variables of the conditions and guards whose values
    /// the run bore out, and then every other input that is not zero.
    fn conditions(
        &self,
        guessed: impl Iterator<Item = (Value, i64)>,
        given: &Inputs,
    ) -> Option<String> {
        let program = self.program;
        if self.inputs.len() > INPUTS || program[self.sighting.case].name.is_empty() {
            return None;
        }
        let ports = program.ports();
        let mut shown: Vec<(String, String)> = Vec::new();
        let mut show = |name: String, var: VarId, value: i64, most: usize| {
            if program[var].origin == Origin::Entry {
                return;
            }
            if shown.len() < most && shown.iter().all(|(known, _)| *known != name) {
                shown.push((name, spell(value, program[program.original(var)].element_type())));
            }
        };
        for (Value { var, term }, value) in guessed {
            let name = &program[var].name;
            if given.scalars.get(&var) == Some(&term) {
                show(name.clone(), var, program[var].element_type().wrap(value), SHOWN);
                continue;
            }
            let declared = program.original(var);
            let is_in_scope = program[declared].is_global() || self.locals.contains(&declared);
            // A reader would take it for the value that the port is given.
            let is_ambiguous =
                ports.iter().any(|&(port, kind)| kind.is_input() && program[port].name == *name);
            let is_true = self.confirmed.values.get(&var) == Some(&value);
            if is_true && is_in_scope && !is_ambiguous && !name.is_empty() {
                show(name.clone(), var, value, SHOWN);
            }
        }
        for &Input { port, index, value } in &self.inputs {
            let name = match program[port].shape {
                Shape::Scalar => program[port].name.clone(),
                _ => format!("{}[{index}]", program[port].name),
            };
            show(name, port, value, usize::MAX);
        }
        let called = program.entries().find(|&it| self.inputs.iter().any(|input| input.port == it));
        let mut equations =
            Vec::from_iter(called.map(|it| format!("`{}` is called", program[it].name)));
        equations.extend(shown.iter().map(|(name, value)| format!("{name} = {value}")));
        (!equations.is_empty()).then(|| equations.join(" and "))
    }

    fn add_to(&self, leak: Leak, when: &str) -> Diagnostic {
        let Leak { source, sink, .. } = &leak;
        let what = match Role::of(self.sighting, &leak, self.program) {
            Role::Sink => format!("{source} flows into {sink}, whose label is then too low"),
            Role::Source => format!("{source} has a label too high for {sink}, and flows to it"),
            Role::Carrier => format!(
                "`{}` holds {source} and flows to {sink}",
                self.program[self.sighting.case].name
            ),
        };
        leak.diagnostic.note(format!("when {when}, {what}"))
    }
}

fn undecided(
    leak: &Leak,
    sighting: Option<&Sighting>,
    limit: &Limit,
    program: &Program,
) -> Diagnostic {
    let message = format!("can't decide whether {} flows to {}", leak.source, leak.sink);
    let mut error = match sighting {
        Some(sighting) => {
            let name = &program[sighting.case].name;
            let label = format!(
                "the obligation: this never runs in the case of `{name}` that makes the flow illegal"
            );
            Diagnostic::refusal("undecided", sighting.span, message).label(label)
        }
        None => Diagnostic::refusal("undecided", leak.diagnostic.span(), message)
            .label("it may arrive here"),
    };
    for &condition in sighting.iter().flat_map(|sighting| &sighting.conditions) {
        error = error.also(condition, "a condition of its label");
    }
    match limit {
        Limit::Solver => error
            .note("the solver's budget of work ran out")
            .help("test the label's own condition around this statement"),
        Limit::Size(cause) => error
            .also(cause.span(), cause.message())
            .note("the search for the conditions of labels stopped at this limit")
            .help(HELP),
    }
}
