//! Procedures and calls.

use std::collections::BTreeMap;
use std::mem::take;

use super::Generator;
use super::labels::Label;
use super::scope::Var;
use super::slips::Rule;
use super::statements::Context;

/// Calls inside one another, which keeps runs short.
const HEIGHT: usize = 3;

#[derive(Clone, Default)]
pub struct Procedure {
    name: String,
    /// Every label of its signature is the bottom, and stands for any one label of the caller's.
    is_generic: bool,
    context: Label,
    params: Vec<Var>,
    pub result: Option<Label>,
    /// The writable scalar globals that it uses, each with the label that it expects of them.
    pub globals: BTreeMap<usize, Option<u64>>,
    height: usize,
    /// The label that its guards surely have at each call so far.
    callers: Vec<u64>,
    /// The same at each of its own exits.
    pub exits: Vec<u64>,
    /// Its calls and releases so far.
    pub effects: usize,
}

impl Procedure {
    pub fn is_main(&self) -> bool {
        self.name == "main"
    }
}

impl Generator {
    pub(super) fn procedure(&mut self, statements: usize) {
        self.in_generic = self.chance(35);
        let (globals, worlds) = (self.scope.clone(), self.worlds.clone());
        let context = match self.chance(50) {
            true => self.level_between(&Label::BOTTOM, &self.timing.clone()),
            false => Label::BOTTOM,
        };
        let result = self.chance(70).then(|| self.level_above(&context));
        let name = self.fresh("f");
        self.current = Procedure {
            name,
            is_generic: self.in_generic,
            context,
            result,
            ..Procedure::default()
        };
        self.context = Context { guards: self.current.context.clone(), ..Context::default() };
        if self.chance(40) {
            self.expect_a_loan();
        }

        let params: Vec<String> = (0..self.rng.u8(..4)).map(|_| self.param()).collect();
        self.line(format!("\nproc {}({}) {{", self.current.name, params.join(", ")));
        self.budget = statements;
        self.indented(|this| {
            this.guard_locals();
            this.statements(statements);
            if let Some(result) = this.current.result.clone() {
                let value = this.expression(&result);
                match this.chance(15) && this.flows(&this.pc(), &this.timing) {
                    true => this.line(format!("if {} {{ return {value}; }}", this.names % 2)),
                    false => this.line(format!("return {value};")),
                }
            }
        });
        self.line("}");
        self.echoes.clear();
        self.procedures.push(take(&mut self.current));
        (self.scope, self.worlds, self.in_generic) = (globals, worlds, false);
    }

    /// Makes the procedure use a global at another level than its own, so that callers must lend it.
    fn expect_a_loan(&mut self) {
        if let Some(index) = self.pick(|var| var.floats, |_, _| true) {
            self.scope[index].label = self.level_above(&self.pc());
            self.current.globals.insert(index, self.scope[index].label.fixed());
        }
    }

    /// A loan that lets some procedure be called.
    pub(super) fn wanted_loan(&mut self) -> Option<(String, Label)> {
        let globals = &self.rng.choice(&self.procedures)?.globals;
        let (&index, &label) =
            globals.iter().find(|&(&index, &label)| self.scope[index].label.fixed() != label)?;
        let label = Label::Fixed(label?);
        self.flows(&self.pc(), &label).then(|| (self.scope[index].name.clone(), label))
    }

    fn param(&mut self) -> String {
        let (name, is_array) = (self.fresh("a"), self.chance(40));
        // An array parameter takes the label of an array that can be passed for it.
        let earlier = self.current.params.iter().rfind(|param| param.is_array).cloned();
        let model = earlier.or_else(|| self.pick_below(&Label::TOP, |var| var.is_array));
        let label = match model.filter(|model| is_array && model.label.fixed().is_some()) {
            Some(model) => model.label.join(&self.pc()),
            None => self.level_above(&self.pc()),
        };
        let written = self.annotation(&label, "labelled parameter");
        let is_writable = !is_array || self.chance(60);
        let floats = written.is_empty() && !is_array;
        let param = Var { is_array, is_writable, floats, ..Var::new(&name, label) };
        self.current.params.push(param.clone());
        self.bind(param);
        format!("{name}{}{written}", if is_array { "[]" } else { "" })
    }

    /// `main`, or an entry.
    pub(super) fn main(&mut self, head: &str, statements: usize) {
        self.current = Procedure { name: "main".into(), ..Procedure::default() };
        (self.context, self.budget) = (Context::default(), statements);
        self.line(format!("\n{head} {{"));
        self.indented(|this| {
            this.guard_locals();
            for callee in (0..this.procedures.len()).rev() {
                this.statements(statements / (this.procedures.len() + 1));
                if this.procedures[callee].callers.is_empty() {
                    this.call_as_statement(callee);
                }
            }
            this.statements(statements);
            let written = this.visible().map(|(_, var)| var).filter(|var| !var.is_output);
            for var in written.filter(|var| var.is_writable).cloned().collect::<Vec<_>>() {
                if this.chance(if this.is_fragment() { 30 } else { 70 }) {
                    this.reveal(&var);
                }
            }
        });
        self.line("}");
    }

    pub(super) fn call_statement(&mut self) -> Option<()> {
        let count = self.procedures.len();
        (0..count.min(3)).find_map(|_| {
            let callee = self.rng.usize(..count);
            self.call_as_statement(callee)
        })
    }

    fn call_as_statement(&mut self, callee: usize) -> Option<()> {
        let target = self.pick_above(&self.pc(), Var::is_assignable).filter(|_| self.chance(80));
        let assignment = target.and_then(|target| {
            let call = self.call_to(callee, Some(&target.label), 1)?;
            Some(format!("{} = {call}", target.name))
        });
        let line = assignment.or_else(|| self.call_to(callee, None, 1))?;
        self.line(line + ";");
        Some(())
    }

    pub(super) fn call(&mut self, bound: Option<&Label>, depth: u8) -> Option<String> {
        let callee = self.rng.choice(0..self.procedures.len())?;
        self.call_to(callee, bound, depth)
    }

    /// With a `bound`, the call has a result that flows to it.
    fn call_to(&mut self, index: usize, bound: Option<&Label>, depth: u8) -> Option<String> {
        let mut callee = self.procedures[index].clone();
        if bound.is_some() && callee.result.is_none()
            || self.in_generic && !callee.is_generic
            || callee.height == HEIGHT && !self.current.is_main()
        {
            return None;
        }
        if callee.is_generic {
            self.instantiate(&mut callee, bound);
        }
        let is_typed = self.flows(&self.pc(), &callee.context)
            && bound
                .zip(callee.result.as_ref())
                .is_none_or(|(bound, result)| self.flows(result, bound))
            && callee
                .globals
                .iter()
                .all(|(&index, &label)| self.scope[index].label.fixed() == label);
        if !is_typed && !self.slips(Rule::Call) {
            return None;
        }

        let (mut args, mut arrays) = (Vec::new(), Vec::new());
        let mentioned = self.mentioned;
        for param in &callee.params {
            if param.is_array {
                arrays.push(self.array_argument(param)?);
                args.push(arrays.last()?.clone());
            } else {
                args.push(self.nested(&param.label, depth));
            }
        }
        self.mentioned = mentioned;
        callee.globals.keys().for_each(|&global| self.touch(global));
        self.current.height = self.current.height.max(callee.height + 1);
        self.current.effects += 1;
        self.note_call(index, &arrays);
        Some(format!("{}({})", callee.name, args.join(", ")))
    }

    fn instantiate(&mut self, callee: &mut Procedure, bound: Option<&Label>) {
        let (pc, most) = (self.pc(), self.timed(Rule::TimedGuard, bound.unwrap_or(&Label::TOP)));
        let mut label = self.level_between(&pc, &most);
        if callee.params.iter().any(|param| param.is_array && param.is_writable) {
            let fits = |this: &Generator, var: &Var| {
                this.flows(&pc, &var.label) && this.flows(&var.label, &most)
            };
            if let Some(array) = self.pick(|var| var.is_array && var.is_writable, fits) {
                label = self.scope[array].label.clone();
            }
        }
        let labels = callee.params.iter_mut().map(|param| &mut param.label);
        for generic in labels.chain(&mut callee.result).chain([&mut callee.context]) {
            *generic = label.clone();
        }
    }

    fn array_argument(&mut self, param: &Var) -> Option<String> {
        let index = self.pick(
            |var| var.is_array && (var.is_writable || !param.is_writable),
            |this, var| {
                this.flows(&var.label, &param.label)
                    && (!param.is_writable || this.flows(&param.label, &var.label))
            },
        )?;
        Some(self.scope[index].name.clone())
    }

    fn note_call(&mut self, callee: usize, arrays: &[String]) {
        let known = self.context.known;
        if self.procedures[callee].callers.iter().any(|&other| other != known) {
            self.note("calls in several contexts");
        }
        self.procedures[callee].callers.push(known);
        if self.context.loan.is_some() && !self.procedures[callee].globals.is_empty() {
            self.note("call during a loan");
        }
        if !arrays.is_empty() {
            self.note("array argument");
        }
        if arrays.windows(2).any(|pair| pair[0] == pair[1]) {
            self.note("aliased arguments");
        }
    }
}
