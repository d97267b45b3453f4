//! What must hold of every program. Each takes source text, so that it serves generated programs,
//! shrinking, regression cases and fuzzing alike.

use fastrand::Rng;
use stanch::{Kind, Label, Policy, Port, TrapKind};
use stanchc::tools::blocks;
use stanchc::{Options, Typing};

use crate::Values;
use crate::generator::{inputs, value};
use crate::harness::{Installed, execute, source};
use crate::interpreter::{Interpreter, Run};
use crate::search::{Failure, Outcome, require};

/// An interpreter that gives up on a run long before the machine would.
pub fn interpreter(text: &str) -> Interpreter {
    let mut interpreter = Interpreter::new(text);
    interpreter.fuel = 3000;
    interpreter
}

/// If the program is accepted, it is certified and keeps its meaning and its secrets. Counts the
/// pairs of runs compared, if any run finished.
pub fn is_sound(text: &str, seed: u64, options: &Options) -> Outcome {
    let Some(installed) = certified(text, options)? else { return Ok(0) };
    // Each case of a condition needs inputs that reach it.
    let runs = if options.typing == Typing::Path { 24 } else { 6 };
    let finished = keeps_meaning(text, &installed, seed, runs)?;
    let pairs = keeps_secrets(text, &installed, seed, 3)?;
    Ok(if finished > 0 { pairs } else { 0 })
}

/// Theorem 16 of Barthe, Rezk and Basu: a program is refused for a flow, or else the consumer accepts
/// its certificate under the policy that it declares.
pub fn certified(text: &str, options: &Options) -> Result<Option<Installed>, Failure> {
    match Installed::new(&source(text), options) {
        Ok(installed) => {
            let refusal = installed.verify().err().map(|rejection| rejection.to_string());
            require(refusal.is_none(), "the consumer refuses it", || refusal.unwrap_or_default())?;
            Ok(Some(installed))
        }
        Err(errors) => {
            let detail = || errors.to_string();
            require(errors.codes().all(|code| code != "internal"), "an internal error", detail)?;
            // Splitting on conditions may pass its limit.
            let is_limit = errors.codes().any(|code| code == "limit");
            let is_condition = errors.codes().any(|code| code == "bad-condition");
            require(errors.is_refusal() || is_limit || is_condition, "it is ill formed", detail)?;
            Ok(None)
        }
    }
}

/// Their Proposition 19: the machine ends as the interpreter does. Counts the runs that finish.
pub fn keeps_meaning(text: &str, installed: &Installed, seed: u64, runs: usize) -> Outcome {
    let (interpreter, verified) = (interpreter(text), installed.verify().unwrap());
    let (mut rng, mut finished) = (Rng::with_seed(seed), 0);
    for _ in 0..runs {
        let inputs = inputs(&interpreter, &mut rng);
        let Run { outcome: meant, was_cut_short, .. } = interpreter.run(&inputs);
        if meant == Err(TrapKind::OutOfFuel) {
            continue;
        }
        // Only the machine counts allowances, and a block that is cut short has no one meaning.
        let blocks = blocks::watch(&verified, &inputs, u64::MAX);
        if !blocks.ran_out.is_empty() {
            continue;
        }
        require(blocks.has_cut() == was_cut_short, "only one cuts a block short", || {
            format!("inputs      {inputs:?}\ninterpreter {was_cut_short}")
        })?;
        if was_cut_short {
            continue;
        }
        let found = execute(&verified, &inputs).outcome.map_err(|trap| trap.kind);
        require(found == meant, "the machine and the interpreter disagree", || {
            format!("inputs      {inputs:?}\ninterpreter {meant:?}\nmachine     {found:?}")
        })?;
        finished += usize::from(meant.is_ok());
    }
    Ok(finished)
}

/// Whoever may see what is at or below one of these levels.
struct Observer<'p> {
    levels: [Label; 2],
    ports: &'p [Port<'p>],
}

impl Observer<'_> {
    fn sees(&self, label: Label) -> bool {
        self.levels.iter().any(|&level| label.flows_to(level))
    }

    fn named(&self, values: &Values, is_seen: impl Fn(&Port<'_>) -> bool) -> Values {
        let seen = self.ports.iter().filter(|port| is_seen(port));
        seen.filter_map(|port| Some((port.name.into(), values.get(port.name)?.clone()))).collect()
    }

    fn outputs(&self, outputs: &Values) -> Values {
        self.named(outputs, |port| self.sees(port.sink))
    }

    fn releases(&self, run: &Run, but: &str) -> Values {
        self.named(&run.released, |port| port.name != but && self.sees(port.source))
    }

    /// Inputs that it can't tell from these, if there are any.
    fn twin(&self, inputs: &Values, rng: &mut Rng) -> Option<Values> {
        let mut twin = inputs.clone();
        // Small changes are the likelier to leave the releases alike.
        let one_in = rng.u8(1..4);
        for port in self.ports.iter().filter(|port| port.kind.is_input() && !self.sees(port.source))
        {
            for cell in twin.get_mut(port.name)? {
                if rng.u8(..one_in) == 0 {
                    *cell = port.element.wrap(value(rng));
                }
            }
        }
        (twin != *inputs).then_some(twin)
    }
}

fn ports<'p>(policy: &Policy<'p>) -> Vec<Port<'p>> {
    (0..).map_while(|index| policy.interface().port(index)).collect()
}

/// Their Theorem 12, with gates, `timing` and `ending`: two runs that an observer can't tell apart by their
/// inputs and releases, it can't tell apart at all. The machine keeps releases to itself, so they
/// come from the interpreter. Counts the pairs compared.
pub fn keeps_secrets(text: &str, installed: &Installed, seed: u64, pairs: usize) -> Outcome {
    let (interpreter, verified) = (interpreter(text), installed.verify().unwrap());
    let (policy, mut rng, mut compared) = (installed.policy(), Rng::with_seed(seed), 0);
    let ports = ports(&policy);
    for (name, level) in
        policy.interface().levels().flat_map(|level| std::iter::repeat_n(level, pairs))
    {
        let observer = Observer { levels: [level; 2], ports: &ports };
        let first = inputs(&interpreter, &mut rng);
        let Some(second) = observer.twin(&first, &mut rng) else { continue };
        let meant = [&first, &second].map(|inputs| interpreter.run(inputs));
        if meant.iter().any(|run| run.outcome == Err(TrapKind::OutOfFuel))
            || observer.releases(&meant[0], "") != observer.releases(&meant[1], "")
        {
            continue;
        }
        // After that, the interpreter does not know what the machine releases.
        let is_cut = |inputs| blocks::watch(&verified, inputs, u64::MAX).has_cut();
        if ports.iter().any(|port| port.kind == Kind::Gate) && (is_cut(&first) || is_cut(&second)) {
            continue;
        }
        let [a, b] = [&first, &second].map(|inputs| execute(&verified, inputs));
        let detail = || format!("seen from `{name}`\n{first:?}\n{a:?}\n{second:?}\n{b:?}");
        if policy.timing().into_iter().chain(policy.ending()).any(|level| observer.sees(level)) {
            let is_alike = a.fuel == b.fuel && a.outcome.as_ref().err() == b.outcome.as_ref().err();
            require(is_alike, "a secret shows in how a run ends", detail)?;
        }
        if let (Ok(a), Ok(b)) = (&a.outcome, &b.outcome) {
            require(
                observer.outputs(a) == observer.outputs(b),
                "a secret shows in an output",
                detail,
            )?;
            compared += 1;
        }
    }
    Ok(compared)
}

/// What a gate releases depends only on the inputs and gates at or below one of its ends. Counts the
/// pairs in which it released something.
pub fn gates_compose(text: &str, installed: &Installed, seed: u64, pairs: usize) -> Outcome {
    let (interpreter, mut rng, mut compared) = (interpreter(text), Rng::with_seed(seed), 0);
    let ports = ports(&installed.policy());
    let gates = ports.iter().filter(|port| port.kind == Kind::Gate);
    for gate in gates.flat_map(|gate| std::iter::repeat_n(gate, pairs)) {
        let observer = Observer { levels: [gate.sink, gate.source], ports: &ports };
        let first = inputs(&interpreter, &mut rng);
        let Some(second) = observer.twin(&first, &mut rng) else { continue };
        let [a, b] = [&first, &second].map(|inputs| interpreter.run(inputs));
        if a.outcome.is_ok()
            && b.outcome.is_ok()
            && observer.releases(&a, gate.name) == observer.releases(&b, gate.name)
        {
            let released = a.released.get(gate.name);
            require(released == b.released.get(gate.name), "a secret shows at a gate", || {
                format!("gate `{}`\n{first:?}\n{a:?}\n{second:?}\n{b:?}", gate.name)
            })?;
            compared += usize::from(released.is_some());
        }
    }
    Ok(compared)
}
