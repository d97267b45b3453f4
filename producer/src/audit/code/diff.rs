//! The lines in which two texts of pseudo-source differ, whatever names the audit made up for each.
//!
//! ```text
//! old                 new                 difference
//! x1 = a * a;         x1 = key;           + x1 = key;
//! x2 = x1 + x1;       x2 = a * a;           x2 = a * a;
//! out = x2 * x2;      out = x1 ^ x2;      - x2' = x2 + x2;
//!                                         - out = x2' * x2';
//!                                         + out = x1 ^ x2;
//! ```
//!
//! Lines are aligned with those names blanked out. Aligned lines then show which old name became which
//! new one. Old lines are shown with the new names, and a name that has none gets a `'`.

use rustc_hash::FxHashMap;
use similar::{Algorithm, DiffOp, capture_diff_slices};

/// Unchanged lines shown around a change.
const CONTEXT: usize = 2;
/// Lines between the first change and the last, past which all of them are shown as changed.
const ALIGNED: usize = 20_000;

/// Each line starts with `-`, `+` or a space, and `...` stands for lines that are left out.
pub fn lines(old: &[String], new: &[String], is_port: impl Fn(&str) -> bool) -> Vec<String> {
    let old: Vec<Line<'_>> = old.iter().map(|text| Line::new(text, &is_port)).collect();
    let new: Vec<Line<'_>> = new.iter().map(|text| Line::new(text, &is_port)).collect();

    // Lines that look alike are the same only if their names correspond as they do in all lines before.
    let mut renaming = Renaming::default();
    let mut matches = align(&old, &new);
    matches.retain(|it| renaming.extend(&old[it.old], &new[it.new]));

    let mut changes = Vec::new();
    let mut next = Match { old: 0, new: 0 };
    let end = Match { old: old.len(), new: new.len() };
    for matched in matches.into_iter().chain([end]) {
        for line in &old[next.old..matched.old] {
            changes.push(Change::Removed(renaming.apply(line)));
        }
        for line in &new[next.new..matched.new] {
            changes.push(Change::Added(line.text));
        }
        if let Some(line) = new.get(matched.new) {
            changes.push(Change::Kept(line.text));
        }
        next = Match { old: matched.old + 1, new: matched.new + 1 };
    }
    with_context(&changes)
}

struct Line<'t> {
    text: &'t str,
    /// All of it but its indentation.
    tokens: Vec<Token<'t>>,
}

#[derive(Clone, Copy)]
enum Token<'t> {
    /// A name such as `x1`, `a7` or `L3`, which means nothing in another bundle.
    MadeUp(&'t str),
    /// Any other word, or what stands between two words.
    Fixed(&'t str),
}

impl<'t> Line<'t> {
    fn new(text: &'t str, is_port: &impl Fn(&str) -> bool) -> Line<'t> {
        let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        let mut tokens = Vec::new();
        for run in text.trim_start().as_bytes().chunk_by(|a, b| is_in_word(a) == is_in_word(b)) {
            let word = str::from_utf8(run).expect("pseudo-source is ASCII");
            let is_numbered =
                matches!(run, [b'x' | b'v' | b'a' | b't' | b'p' | b'L', b'0'..=b'9', ..]);
            let is_made_up = is_numbered && !is_port(word);
            tokens.push(if is_made_up { Token::MadeUp(word) } else { Token::Fixed(word) });
        }
        Line { text, tokens }
    }

    fn indentation(&self) -> &'t str {
        &self.text[..self.text.len() - self.text.trim_start().len()]
    }

    /// The text with `?` for each made-up name.
    fn blanked(&self) -> String {
        let blank = |token: &Token<'t>| match *token {
            Token::MadeUp(_) => "?",
            Token::Fixed(text) => text,
        };
        self.tokens.iter().map(blank).collect()
    }

    fn made_up_names(&self) -> impl Iterator<Item = &'t str> {
        self.tokens.iter().filter_map(|token| match *token {
            Token::MadeUp(name) => Some(name),
            Token::Fixed(_) => None,
        })
    }
}

/// The indexes of two lines that look alike.
struct Match {
    old: usize,
    new: usize,
}

/// The matches, in order.
fn align(old: &[Line<'_>], new: &[Line<'_>]) -> Vec<Match> {
    let old: Vec<String> = old.iter().map(Line::blanked).collect();
    let new: Vec<String> = new.iter().map(Line::blanked).collect();
    let head = old.iter().zip(&new).take_while(|(old, new)| old == new).count();
    let from_end = old[head..].iter().rev().zip(new[head..].iter().rev());
    let tail = from_end.take_while(|(old, new)| old == new).count();
    let old_middle = &old[head..old.len() - tail];
    let new_middle = &new[head..new.len() - tail];

    let mut matches = Vec::new();
    let mut add_run = |old: usize, new: usize, len: usize| {
        matches.extend((0..len).map(|offset| Match { old: old + offset, new: new + offset }));
    };
    add_run(0, 0, head);
    if old_middle.len() + new_middle.len() <= ALIGNED {
        for step in capture_diff_slices(Algorithm::Myers, old_middle, new_middle) {
            if let DiffOp::Equal { old_index, new_index, len } = step {
                add_run(head + old_index, head + new_index, len);
            }
        }
    }
    add_run(old.len() - tail, new.len() - tail, tail);
    matches
}

/// Which old name has become which new one.
#[derive(Default)]
struct Renaming<'t> {
    forward: FxHashMap<&'t str, &'t str>,
    backward: FxHashMap<&'t str, &'t str>,
}

impl<'t> Renaming<'t> {
    /// Pairs the names of two lines that look alike, unless that contradicts a pair. Says whether it did.
    fn extend(&mut self, old: &Line<'t>, new: &Line<'t>) -> bool {
        // The two lines may contradict themselves, as `x1 + x1` and `x1 + x2` do. So their pairs are
        // kept apart until all are known to hold.
        let mut added = Renaming::default();
        for (old, new) in old.made_up_names().zip(new.made_up_names()) {
            if !self.allows(old, new) || !added.allows(old, new) {
                return false;
            }
            added.forward.insert(old, new);
            added.backward.insert(new, old);
        }
        self.forward.extend(added.forward);
        self.backward.extend(added.backward);
        true
    }

    fn allows(&self, old: &str, new: &str) -> bool {
        self.forward.get(old).is_none_or(|&known| known == new)
            && self.backward.get(new).is_none_or(|&known| known == old)
    }

    /// An old line with the new names.
    fn apply(&self, line: &Line<'_>) -> String {
        let mut text = line.indentation().to_owned();
        for &token in &line.tokens {
            match token {
                Token::Fixed(fixed) => text += fixed,
                Token::MadeUp(name) => match self.forward.get(name) {
                    Some(new_name) => text += new_name,
                    None => text += &format!("{name}'"),
                },
            }
        }
        text
    }
}

enum Change<'t> {
    Removed(String),
    Added(&'t str),
    Kept(&'t str),
}

/// The changed lines and their neighbours.
fn with_context(changes: &[Change<'_>]) -> Vec<String> {
    let mut lines = Vec::new();
    let mut is_skipping = false;
    for (index, change) in changes.iter().enumerate() {
        let near = &changes[index.saturating_sub(CONTEXT)..changes.len().min(index + CONTEXT + 1)];
        if near.iter().all(|it| matches!(it, Change::Kept(_))) {
            if !is_skipping {
                lines.push("...".into());
            }
            is_skipping = true;
            continue;
        }
        is_skipping = false;
        let line = match change {
            Change::Removed(text) => format!("- {text}"),
            Change::Added(text) => format!("+ {text}"),
            Change::Kept(text) => format!("  {text}"),
        };
        lines.push(line.trim_end().to_owned());
    }
    lines
}
