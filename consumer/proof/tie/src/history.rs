//! What a device is asked to do with a case's bundle: calls under budgets, with restarts and updates.

use stanch::{Budget, Kind};
use stanchc::ir::bytecode::{Module, Role, Shape};

use crate::case::Inputs;
use crate::draw::Draw;
use crate::policy::{Allowed, Policy, Variant};

#[derive(Default)]
pub struct History {
    /// One for each port of the policy.
    pub budgets: Vec<Option<Budget>>,
    pub update: Option<Update>,
    pub requests: Vec<Request>,
}

/// Another bundle that the policy admits.
pub struct Update {
    pub module: Module,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Keep,
    Restart,
    Install { is_update: bool },
}

pub struct Request {
    pub change: Change,
    /// A gate whose row is refilled first.
    pub refilled: Option<String>,
    pub called: Option<String>,
    pub order: Order,
    pub now: u64,
    /// The instructions after which the run is abandoned.
    pub power: Option<u32>,
    /// The inputs that are given, and the states that are given again.
    pub given: Inputs,
    /// The states that are saved if the run finishes.
    pub saved: Vec<String>,
}

/// When the firmware calls the entry.
pub enum Order {
    CallFirst,
    /// Only on a machine that has not run yet.
    GiveFirst,
    /// It calls `entry` and gives the states and `inputs`. Then it thinks better of it, and calls again.
    CallTwice {
        entry: String,
        inputs: Inputs,
    },
}

impl History {
    /// Empty unless the bundle is accepted, and has entries or budgets to carry something along.
    pub fn new(draw: &mut Draw, module: &Module, bytes: &[u8], policy: &Policy) -> History {
        if !policy.accepts(bytes) {
            return History::default();
        }
        let budgets: Vec<_> = policy.ports.iter().map(|port| budget(draw, port)).collect();
        let budgeted = policy.ports.iter().zip(&budgets).filter(|(_, budget)| budget.is_some());
        let budgeted: Vec<&str> = budgeted.map(|(gate, _)| gate.name.as_str()).collect();
        if !draw.is_app && budgeted.is_empty() {
            return History::default();
        }
        let count = if module.entries.is_empty() { 5 } else { 12 };
        let update = if draw.is_app { Update::near(draw, module, policy) } else { None };
        let epoch = draw.pick(&[0, 1 << 32, u64::MAX - 16]);
        let mut requests = Vec::new();
        for round in 0..count {
            let change = match draw.rng.u32(..12) {
                0 | 1 if update.is_some() => Change::Install { is_update: draw.one_in(2) },
                2 => Change::Restart,
                _ if round == 0 => Change::Restart,
                _ => Change::Keep,
            };
            let mut request = Request::new(draw, policy, change, epoch + round);
            if draw.one_in(6) {
                request.refilled = draw.rng.choice(&budgeted).map(|&gate| gate.to_owned());
            }
            requests.push(request);
        }
        History { budgets, update, requests }
    }
}

fn budget(draw: &mut Draw, port: &Allowed) -> Option<Budget> {
    if port.kind != Kind::Gate || draw.one_in(5) {
        return None;
    }
    let uses = draw.pick(&[1, 1, 2, 3, 7, u32::MAX]);
    let period = draw.pick(&[None, None, Some(1), Some(3), Some(3), Some(3), Some(4), Some(7)]);
    Some(Budget::new(uses, period, period.is_some() && draw.one_in(2)))
}

impl Update {
    /// The same code, perhaps without its entries, and with other lengths for its states.
    fn near(draw: &mut Draw, module: &Module, policy: &Policy) -> Option<Update> {
        let mut module = module.clone();
        if draw.one_in(4) {
            module.entries.clear();
        }
        for bound in policy.ports.iter().filter(|it| it.variant == Variant::MaxLen) {
            let state = module.ports.iter().find(|it| it.name == bound.name)?;
            if let Role::State { input, output } = state.role
                && input == output
                && let Shape::Array(len) = &mut module.registers[usize::from(input)].shape
            {
                *len = draw.pick(&[1, *len - 1, bound.size, bound.size]).max(1);
            }
        }
        let bytes = module.encode();
        policy.accepts(&bytes).then_some(Update { module, bytes })
    }
}

impl Request {
    fn new(draw: &mut Draw, policy: &Policy, change: Change, earliest: u64) -> Request {
        let called = any_entry(draw, policy).filter(|_| change == Change::Keep || !draw.one_in(8));
        // Without a call, only a new machine runs again.
        let change =
            if called.is_none() && change == Change::Keep { Change::Restart } else { change };
        let order = match draw.rng.u32(..6) {
            0 if called.is_some() => {
                let entry = any_entry(draw, policy).expect("the one that is called");
                let mut inputs = some_inputs(draw, policy, |port| port.kind == Kind::Input);
                // The library zeroes this entry without counting it as given. The model can't, so give it.
                inputs.push((entry.clone(), vec![1]));
                Order::CallTwice { entry, inputs }
            }
            1 | 2 if change != Change::Keep => Order::GiveFirst,
            _ => Order::CallFirst,
        };
        let given = some_inputs(draw, policy, |port| Some(&port.name) != called.as_ref());
        let states = policy.ports.iter().filter(|it| it.kind == Kind::State && !draw.one_in(4));
        let saved = states.map(|state| state.name.clone()).collect();
        let power = draw.one_in(6).then(|| draw.rng.u32(..40));
        let now = earliest + draw.rng.u64(..4);
        Request { change, refilled: None, called, order, now, power, given, saved }
    }

    /// What the model is given. An input of a call that never ran is given as zero, unless it is
    /// given again, since the model takes the first of each name.
    pub fn offered(&self) -> Inputs {
        let mut offered = self.given.clone();
        if let Order::CallTwice { inputs, .. } = &self.order {
            offered.extend(inputs.iter().map(|(name, _)| (name.clone(), Vec::new())));
        }
        offered
    }
}

fn any_entry(draw: &mut Draw, policy: &Policy) -> Option<String> {
    let entries: Vec<_> = policy.ports.iter().filter(|port| port.is_entry()).collect();
    draw.rng.choice(entries).map(|entry| entry.name.clone())
}

/// Half of the inputs that `is_wanted` allows, and fewer of the states and the entries.
fn some_inputs(draw: &mut Draw, policy: &Policy, is_wanted: impl Fn(&Allowed) -> bool) -> Inputs {
    let mut inputs = Inputs::new();
    for port in policy.ports.iter().filter(|port| port.kind.is_input() && is_wanted(port)) {
        if draw.one_in(if port.kind == Kind::State || port.is_entry() { 6 } else { 2 }) {
            inputs.push((port.name.clone(), port.values(draw)));
        }
    }
    inputs
}
