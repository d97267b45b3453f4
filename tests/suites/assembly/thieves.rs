//! Assembly that tries to leak through traps, fuel, the flag of a block and half-done stores.
//!
//! Each program has a written certificate, which is true except for at most one kind of [`Cheat`].
//! Nothing here says what a cheat comes to. The consumer decides, and paired runs judge what it accepts.

use fastrand::Rng;
use stanch::Label;
use stanch::host::Order;
use stanch_tests::Values;

/// The last two are no lattices: one lacks a top, and the other a join of `a` and `b`.
const ORDERS: [&str; 5] = [
    "low < mid < high",
    "low < mid < high < top",
    "low < a < top, low < b < top",
    "low < a < high, low < b",
    "low < a < c, low < b < d, a < d, b < c",
];

/// The elements of each array. An input may be one past them.
const LEN: usize = 3;
/// How deep branches nest.
const ROOM: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cheat {
    /// Something above an inner procedure's context decides a branch or a trap in it.
    HighDecider,
    HighCallee,
    ReleaseInside,
    WithinInside,
    /// An outer procedure calls an inner one without `within`.
    NoWithin,
    WithinOnOuter,
    /// `within` calls a procedure with a parameter.
    Argument,
    InnerMain,
    /// A block's flag is stored below its label.
    LowFlag,
    /// A block stands under a branch that its label does not cover.
    LowBlock,
}

use Cheat::*;

const CHEATS: [Cheat; 13] = [
    // This one has a place in the rule of each instruction that can branch or trap.
    HighDecider,
    HighDecider,
    HighDecider,
    HighDecider,
    HighCallee,
    ReleaseInside,
    WithinInside,
    NoWithin,
    WithinOnOuter,
    Argument,
    InnerMain,
    LowFlag,
    LowBlock,
];

/// Each level has a scalar `s_NAME`, an array `t_NAME` and a gate `g_NAME` that lowers nothing.
#[derive(Clone)]
pub struct Level {
    pub name: String,
    pub label: Label,
}

pub struct Thief {
    pub text: String,
    pub levels: Vec<Level>,
    /// `None` if the certificate is true.
    pub cheat: Option<Cheat>,
}

impl Thief {
    /// Two seeds in three plan a cheat, and most of those find a place for it.
    pub fn new(seed: u64) -> Thief {
        let mut rng = Rng::with_seed(seed);
        let plan = if rng.u8(..3) > 0 { rng.choice(CHEATS) } else { None };
        Thief::with_plan(rng, plan)
    }

    pub fn honest(seed: u64) -> Thief {
        Thief::with_plan(Rng::with_seed(seed), None)
    }

    fn with_plan(mut rng: Rng, plan: Option<Cheat>) -> Thief {
        let order = ORDERS[rng.usize(..ORDERS.len())];
        let chains = Vec::from_iter(order.split(", ").map(|it| Vec::from_iter(it.split(" < "))));
        let levels = Order::new(&chains).unwrap().levels().to_vec();
        let levels = Vec::from_iter(levels.into_iter().map(|(name, label)| Level { name, label }));
        let mut lines = vec![format!("levels {order};")];
        for Level { name, .. } in &levels {
            lines.push(format!("state s_{name}: {name};\nstate t_{name}[{LEN}]: {name};"));
            lines.push(format!("gate g_{name}: {name} -> {name}, bits 2, times 1;"));
        }
        let mut writer = Writer {
            rng,
            lines,
            levels,
            plan,
            has_cheated: false,
            culprit: None,
            procedures: Vec::new(),
            is_inner: true,
            bound: Label::EMPTY,
            names: 0,
        };
        writer.program();
        let cheat = plan.filter(|_| writer.has_cheated);
        Thief { text: writer.lines.join("\n"), levels: writer.levels, cheat }
    }

    /// Small values, so that a divisor is often zero and an index often out of range.
    pub fn inputs(&self, rng: &mut Rng) -> Values {
        let mut values = Values::new();
        for Level { name, .. } in &self.levels {
            let mut draw = |count| Vec::from_iter((0..count).map(|_| rng.i64(0..=LEN as i64)));
            values.insert(format!("s_{name}"), draw(1));
            values.insert(format!("t_{name}"), draw(LEN));
        }
        values
    }

    /// The values of the ports that an observer may see.
    pub fn seen(&self, values: &Values, observer: Label) -> Values {
        let levels = self.levels.iter().filter(|level| level.label.flows_to(observer));
        let names = levels.flat_map(|it| [format!("s_{}", it.name), format!("t_{}", it.name)]);
        names.map(|name| (name.clone(), values[&name].clone())).collect()
    }
}

#[derive(Clone)]
struct Procedure {
    name: String,
    is_inner: bool,
    context: Level,
    has_param: bool,
}

/// The region in which code is being written.
#[derive(Clone)]
struct Place {
    /// What follows `frame []`, which is nothing for the root.
    inside: String,
    se: Label,
    /// The branches that may still nest in it.
    room: u32,
}

struct Writer {
    rng: Rng,
    lines: Vec<String>,
    levels: Vec<Level>,
    plan: Option<Cheat>,
    has_cheated: bool,
    /// The inner procedure that cheats, which `main` is sure to run.
    culprit: Option<Procedure>,
    /// Those that are finished.
    procedures: Vec<Procedure>,
    /// Whether the procedure being written is inner, and what may decide a branch or a trap in it.
    is_inner: bool,
    bound: Label,
    /// How many names of regions and jumps are taken.
    names: u32,
}

impl Writer {
    fn program(&mut self) {
        let mut context = self.level(|label| label != Label::EMPTY).unwrap();
        for index in 0..self.rng.usize(2..5) {
            // Procedures of one context can call each other.
            if self.rng.bool() || self.plan == Some(HighCallee) {
                // Early ones are mostly secret, so that a later one has a higher callee to try.
                context = self.level(|label| index > 0 || label != Label::EMPTY).unwrap();
            }
            let has_param = index > 0 && self.rng.u8(..4) == 0 || self.plans(Argument);
            self.bound = context.label;
            let name = format!("f{index}");
            self.procedure(Procedure { name, is_inner: true, context: context.clone(), has_param });
        }

        let least = self.levels[0].clone();
        let is_inner = self.plan == Some(InnerMain);
        self.has_cheated |= is_inner;
        if !is_inner && (self.rng.bool() || self.plan == Some(WithinOnOuter)) {
            self.bound = self.outer_bound();
            let context = if self.rng.bool() { least.clone() } else { context.clone() };
            self.procedure(Procedure {
                name: "h".into(),
                is_inner: false,
                context,
                has_param: false,
            });
        }
        let context = if is_inner { context } else { least };
        self.bound = if is_inner { context.label } else { self.outer_bound() };
        self.procedure(Procedure { name: "main".into(), is_inner, context, has_param: false });
    }

    /// Mostly the least level, so that most observers see the ending.
    fn outer_bound(&mut self) -> Label {
        let is_high = self.rng.u8(..3) == 0 || matches!(self.plan, Some(WithinOnOuter | LowBlock));
        if is_high { self.level(|_| true).unwrap().label } else { Label::EMPTY }
    }

    fn procedure(&mut self, procedure: Procedure) {
        let Procedure { name, is_inner, context, has_param } = &procedure;
        let (keyword, level) = (if *is_inner { "inner proc" } else { "proc" }, &context.name);
        let param = if *has_param { level } else { "" };
        self.lines.push(format!("{keyword} {name}({param}) at {level} {{"));
        if *has_param {
            self.lines.push(format!("store s_{level}"));
        }
        self.is_inner = *is_inner;
        let root = Place { inside: String::new(), se: context.label, room: ROOM };
        if name == "main"
            && let Some(culprit) = self.culprit.take()
        {
            self.write_call(&root, &culprit, true);
        }
        let had_cheated = self.has_cheated;
        for _ in 0..self.rng.u8(2..6) {
            self.statement(&root);
        }
        if *is_inner && !has_param && self.has_cheated && !had_cheated {
            self.progress(&root);
            self.culprit = Some(procedure.clone());
        }
        // A later use of a gate shows whether a block has used it up.
        if name == "main" && self.plan == Some(ReleaseInside) {
            for Level { name, .. } in &self.levels {
                self.lines.push(format!("prim 0\nrelease g_{name}\npop"));
            }
        }
        self.lines.push("return\n}".into());
        self.procedures.push(procedure);
    }

    fn plans(&mut self, cheat: Cheat) -> bool {
        self.plan == Some(cheat) && !self.has_cheated && self.rng.bool()
    }

    fn level(&mut self, is_fit: impl Fn(Label) -> bool) -> Option<Level> {
        let fit = Vec::from_iter(self.levels.iter().filter(|level| is_fit(level.label)));
        self.rng.choice(fit).cloned()
    }

    /// The name of a level at or above `least`, and mostly the lowest, which most observers see.
    fn above(&mut self, least: Label) -> Option<String> {
        let exact = self.level(|label| label == least).filter(|_| self.rng.u8(..3) > 0);
        Some(exact.or_else(|| self.level(|label| least.flows_to(label)))?.name)
    }

    /// The level whose scalar is to decide a branch or a trap.
    fn decider(&mut self) -> Level {
        let bound = self.bound;
        if self.is_inner
            && self.plans(HighDecider)
            && let Some(high) = self.level(|label| !label.flows_to(bound))
        {
            self.has_cheated = true;
            return high;
        }
        let is_exact = self.rng.u8(..3) > 0;
        self.level(|label| label == bound || !is_exact && label.flows_to(bound)).unwrap()
    }

    /// It writes nothing if the order has no level that the statement needs.
    fn statement(&mut self, place: &Place) {
        let seeks_callee = self.is_inner && self.plan == Some(HighCallee) && !self.has_cheated;
        let seeks_region = !self.is_inner && self.plan == Some(LowBlock) && !self.has_cheated;
        let may_release = if self.is_inner {
            self.plans(ReleaseInside)
        } else {
            self.plan != Some(ReleaseInside)
        };
        let _ = match self.rng.u8(..12) {
            0..3 => self.progress(place),
            _ if seeks_callee && self.rng.bool() => {
                self.call(place).and_then(|()| self.progress(place))
            }
            3..5 if place.room > 0 => self.branch(place),
            _ if seeks_region && place.room == ROOM => self.branch(place),
            5 => self.hazard(place),
            6..9 if self.is_inner => self.hazard(place),
            9 if may_release => self.release(place),
            _ => self.call(place),
        };
    }

    /// A store that shows how far the code came.
    fn progress(&mut self, place: &Place) -> Option<()> {
        let to = self.above(place.se)?;
        let from = self.level(|label| label.flows_to(place.se))?.name;
        let line = match self.rng.u8(..4) {
            0 => format!("set t_{to}[{}] = s_{from}", self.rng.usize(..LEN)),
            1 => format!("compute s_{to} = s_{to} ^ s_{from}"),
            _ => format!("compute s_{to} = s_{to} ^ {}", self.rng.u8(1..4)),
        };
        self.lines.push(line);
        Some(())
    }

    /// An instruction that traps on some values.
    fn hazard(&mut self, place: &Place) -> Option<()> {
        let decider = self.decider();
        let on = format!("s_{}", decider.name);
        let Some(to) = self.above(place.se | decider.label) else {
            self.lines.push(format!("assert {on}"));
            return None;
        };
        let from = self.level(|label| label.flows_to(place.se))?.name;
        // In bytes, it is past the end only for the greatest input. Each 8 cost a unit of fuel.
        let length = format!("load {on}\nprim 12\nprim *");
        let line = match self.rng.u8(..12) {
            0 => format!("compute s_{to} = 3 / {on}"),
            1 => format!("prim 7\nload {on}\nprim %\nstore s_{to}"),
            2 => format!("get s_{to} = t_{from}[{on}]"),
            3 => format!("set t_{to}[{on}] = s_{from}"),
            4 => format!("load {on}\nload t_{from}[]\npop"),
            5 => format!("load {on}\nprim 1\nstore t_{to}[]"),
            6 => format!("prim 0\nprim 0\n{length}\ncopy t_{to}[] = t_{from}[]"),
            7 => format!("prim 0\nprim 0\n{length}\nfill t_{to}[]"),
            8 => format!("peek s_{to} = u8 t_{from}[{on} + 22]"),
            9 => format!("poke u8 t_{to}[{on} + 22] = 0"),
            _ => format!("assert {on}"),
        };
        self.lines.push(line);
        Some(())
    }

    /// A branch, a loop that counts, or one that may spin for ever.
    fn branch(&mut self, outer: &Place) -> Option<()> {
        let decider = self.decider();
        // Any other statement would decide at the region's label, and be refused for that instead.
        let is_cheat = self.is_inner && !decider.label.flows_to(self.bound);
        let (on, number) = (format!("s_{}", decider.name), self.rng.usize(..=LEN));
        self.names += 1;
        let id = self.names;
        let mut place = Place { room: outer.room - 1, ..outer.clone() };
        if !decider.label.flows_to(outer.se) {
            place.se |= decider.label;
            place.inside = format!(" in r{id}");
            self.lines.push(format!("region r{id}: {} until end{id}{};", place.se, outer.inside));
        }
        self.lines.push(format!("top{id}: frame []{}", place.inside));
        let (first, last) = match self.rng.u8(..6) {
            0 => (None, Some(format!("unless {on} != {number} goto top{id}"))),
            1 if outer.se.flows_to(decider.label) => {
                (None, Some(format!("next {on} < 4 goto top{id}")))
            }
            2 | 3 => (Some(format!("load {on}\nif end{id}")), None),
            _ => (Some(format!("unless {on} < {number} goto end{id}")), None),
        };
        // An instruction has at most one frame, so something must follow each.
        self.lines.push(first.unwrap_or("prim 0\npop".into()));
        for _ in 0..self.rng.u8(1..3) {
            if is_cheat {
                self.progress(&place);
            } else {
                self.statement(&place);
            }
        }
        self.lines.extend(last);
        self.lines.push(format!("end{id}: frame []{}\nprim 0\npop", outer.inside));
        Some(())
    }

    fn release(&mut self, place: &Place) -> Option<()> {
        let gate = self.above(place.se)?;
        self.has_cheated |= self.is_inner;
        self.lines.push(format!("load s_{gate}\nrelease g_{gate}\nstore s_{gate}"));
        Some(())
    }

    /// A call with or without `within` that is honest, or that breaks just the planned rule.
    fn call(&mut self, place: &Place) -> Option<()> {
        let mut honest = Vec::new();
        let mut planned = Vec::new();
        for callee in &self.procedures {
            for has_within in [false, true] {
                match self.cheats(place, callee, has_within)[..] {
                    [] => honest.push((callee.clone(), has_within)),
                    [cheat] if self.plan == Some(cheat) => {
                        planned.push((callee.clone(), has_within))
                    }
                    _ => {}
                }
            }
        }
        let is_cheat = !planned.is_empty();
        let (callee, has_within) = self.rng.choice(if is_cheat { planned } else { honest })?;
        self.write_call(place, &callee, has_within)?;
        self.has_cheated |= is_cheat;
        Some(())
    }

    fn write_call(&mut self, place: &Place, callee: &Procedure, has_within: bool) -> Option<()> {
        // A value waits beneath the call, in case the stack comes back in another shape.
        let waiting = self.above(place.se)?;
        self.lines.push(format!("load s_{waiting}"));
        if callee.has_param {
            self.lines.push(format!("load s_{}", callee.context.name));
        }
        if has_within {
            let allowance = if self.rng.bool() { self.rng.u8(1..16) } else { self.rng.u8(10..50) };
            self.lines.push(format!("call {} within {allowance}", callee.name));
            self.flag(place, callee.context.label);
        } else {
            self.lines.push(format!("call {}", callee.name));
        }
        self.lines.push(format!("store s_{waiting}"));
        Some(())
    }

    /// The rules that a call would break.
    fn cheats(&self, place: &Place, callee: &Procedure, has_within: bool) -> Vec<Cheat> {
        let (inner, context) = (self.is_inner, callee.context.label);
        let rules = [
            (LowBlock, !place.se.flows_to(context)),
            (HighCallee, inner && !context.flows_to(self.bound)),
            (WithinInside, inner && has_within),
            (NoWithin, !inner && !has_within && callee.is_inner),
            (WithinOnOuter, has_within && !callee.is_inner),
            (Argument, has_within && callee.has_param),
        ];
        rules.into_iter().filter(|&(_, is_broken)| is_broken).map(|(cheat, _)| cheat).collect()
    }

    fn flag(&mut self, place: &Place, label: Label) {
        let low = self.level(|it| place.se.flows_to(it) && !label.flows_to(it));
        let line = match (low, self.above(label | place.se)) {
            (Some(low), _) if self.plans(LowFlag) => {
                self.has_cheated = true;
                format!("store s_{}", low.name)
            }
            (_, Some(to)) if self.rng.bool() => format!("store s_{to}"),
            _ => "pop".into(),
        };
        self.lines.push(line);
    }
}
