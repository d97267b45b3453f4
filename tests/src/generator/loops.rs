//! Loops and exits. Every loop ends within a few rounds, but for a few in the papers' fragment.

use super::Generator;
use super::labels::Label;
use super::scope::Var;
use super::slips::Rule;

impl Generator {
    fn loop_label(&mut self) -> Label {
        let (pc, most) = (self.pc(), self.timed(Rule::TimedGuard, &Label::TOP));
        match self.chance(35) {
            true if self.has_paths() => pc.join(&self.floor),
            true => pc,
            false => self.level_between(&pc, &most),
        }
    }

    /// Writes a loop under `label`. `head` writes all up to the first statement of its body.
    pub(super) fn in_loop(
        &mut self,
        label: &Label,
        head: impl FnOnce(&mut Generator),
        last: impl FnOnce(&mut Generator),
    ) {
        let (outer, locals, worlds) = (self.context.clone(), self.scope.len(), self.worlds.clone());
        self.context.guards = self.context.guards.join(label);
        self.context.loops.push(label.clone());
        self.context.known = 0;
        head(self);
        self.indented(|this| {
            let count = this.rng.usize(1..=4);
            this.statements(count);
            last(this);
        });
        self.line("}");
        self.unbind(locals);
        let returned = std::mem::replace(&mut self.context, outer).returned;
        self.context.returned = returned;
        self.merge([worlds, self.worlds.clone()].concat());
    }

    pub(super) fn while_loop(&mut self) {
        let label = self.loop_label();
        if self.is_fragment() {
            return self.plain_while(&label);
        }
        // The guard is counted out, and stays as hard to predict as any other.
        let (rounds, most) = (self.fresh("n"), self.rng.u8(1..4));
        self.line(format!("var {rounds} = 0;"));
        self.bind(Var { is_pinned: true, ..Var::new(&rounds, label.clone()) });
        let head = |this: &mut Generator| {
            let level = this.level_between(&Label::BOTTOM, &label);
            let inside = this.context.guards.clone();
            if this.slips(Rule::LoopGuard) {
                this.context.guards = Label::BOTTOM;
            }
            let guard = if this.chance(15) { "true".to_owned() } else { this.guard(&level) };
            this.context.guards = inside;
            if this.chance(50) {
                this.line(format!("while {rounds} < {most} && {guard} {{"));
            } else {
                this.line(format!("while {guard} {{"));
                this.line(format!("    if {rounds} == {most} {{ break; }}"));
            }
            this.line(format!("    {rounds} += 1;"));
            this.context.counter = Some(rounds);
        };
        self.in_loop(&label, head, |_| {});
        self.note("while");
    }

    fn plain_while(&mut self, label: &Label) {
        if self.chance(15) {
            let head = |this: &mut Generator| {
                let guard = this.guard(label);
                this.line(format!("while {guard} {{"));
            };
            return self.in_loop(label, head, |_| {});
        }
        let (rounds, count) = (format!("c{}", self.indent), self.expression(label));
        self.line(format!("{rounds} = {count} & 3;"));
        self.in_loop(
            label,
            |this| this.line(format!("while {rounds} > 0 {{")),
            |this| this.line(format!("{rounds} = {rounds} - 1;")),
        );
    }

    pub(super) fn for_loop(&mut self) {
        let label = self.loop_label();
        let array = self.pick_below(&Label::TOP, |var| var.is_array);
        let range = match (self.rng.u8(..10), array) {
            (0..3, _) => format!("0..{}", self.rng.u8(..5)),
            (3..5, Some(array)) => format!("0..len({})", array.name),
            (5, _) => "0x7fff_ffff_ffff_fffd..0x7fff_ffff_ffff_ffff".to_owned(),
            (6, _) => format!("({} & 3) - 2..2", self.expression(&label)),
            _ => format!("{}..({} & 3)", self.rng.i8(-1..2), self.expression(&label)),
        };
        let name = self.local_name("n");
        let head = |this: &mut Generator| {
            this.line(format!("for {name} in {range} {{"));
            this.bind(Var { is_pinned: true, ..Var::new(&name, label.clone()) });
            this.context.counter = Some(name);
        };
        self.in_loop(&label, head, |_| {});
        self.note("for");
    }

    pub(super) fn exit(&mut self) -> Option<()> {
        if self.is_fragment() {
            return None;
        }
        let (pc, loops) = (self.pc(), self.context.loops.clone());
        let keyword = match loops.len() {
            0 if self.current.is_main() && self.budget > 4 => return None,
            0 => "return",
            _ => self.one_of(&["break", "break", "continue", "continue", "return"]),
        };
        let covers = |label: Option<&Label>| label.is_none_or(|label| self.flows(&pc, label));
        let leaves_loan =
            self.context.loan.is_some_and(|at| at == loops.len() || keyword == "return");
        let is_typed = !leaves_loan
            && match keyword {
                "break" => covers(loops.last()),
                "return" => covers(loops.first()) && covers(self.current.result.as_ref()),
                _ => true,
            };
        if !is_typed && !self.slips(Rule::Exit) {
            return None;
        }
        let result = self.current.result.clone().filter(|_| keyword == "return" && self.chance(90));
        let value = result.map_or(String::new(), |label| format!(" {}", self.expression(&label)));
        self.line(format!("{keyword}{value};"));
        match keyword {
            _ if self.slips(Rule::AfterExit) => {}
            "continue" => self.context.continued = pc,
            "return" => self.context.returned = pc,
            _ => {}
        }
        self.note_exit(keyword);
        Some(())
    }

    fn note_exit(&mut self, keyword: &str) {
        let known = self.context.known;
        if known == 0 {
            return;
        }
        self.note(match keyword {
            "break" => "secret break",
            "continue" => "secret continue",
            _ if self.context.loops.is_empty() => "secret return",
            _ => "secret return from a loop",
        });
        if self.current.exits.iter().any(|other| other & !known != 0 && known & !other != 0) {
            self.note("exits under incomparable labels");
        }
        self.current.exits.push(known);
    }
}
