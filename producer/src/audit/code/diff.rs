//! The lines in which two slices differ, whatever their variables are called.

use rustc_hash::FxHashMap;
use similar::{Algorithm, DiffOp, capture_diff_slices};

/// Unchanged lines shown around a change.
const CONTEXT: usize = 2;
/// Lines between the first change and the last, past which all of them are shown as changed.
const ALIGNED: usize = 20_000;

/// A line's words and what is between them, each with whether it is a name that we made up.
fn words<'t>(line: &'t str, is_port: &impl Fn(&str) -> bool) -> Vec<(&'t str, bool)> {
    let is_letter = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let runs = line.trim_start().as_bytes().chunk_by(|a, b| is_letter(a) == is_letter(b));
    let word = |run| {
        let word = str::from_utf8(run).expect("pseudo-source is ASCII");
        let number = word.strip_prefix(['x', 'v', 'a', 't', 'p', 'L']);
        (
            word,
            number.is_some_and(|it| it.starts_with(|c: char| c.is_ascii_digit())) && !is_port(word),
        )
    };
    runs.map(word).collect()
}

/// Each line starts with `-`, `+` or a space, and `...` stands for lines that are left out. Old lines
/// get the new names, and a name that has no match gets a `'`.
pub fn lines(old: &[String], new: &[String], is_port: impl Fn(&str) -> bool) -> Vec<String> {
    let [before, after] =
        [old, new].map(|it| Vec::from_iter(it.iter().map(|line| words(line, &is_port))));
    let shape = |line: &Vec<(&str, bool)>| {
        String::from_iter(line.iter().map(|it| if it.1 { "?" } else { it.0 }))
    };
    let pairs =
        align(&Vec::from_iter(before.iter().map(shape)), &Vec::from_iter(after.iter().map(shape)));

    // Lines that look alike are the same only if their names correspond as they do in all lines before.
    let (mut forward, mut backward) = (FxHashMap::default(), FxHashMap::default());
    let corresponds = |&(a, b): &(usize, usize)| {
        let mut names =
            before[a].iter().zip(&after[b]).filter(|(it, _)| it.1).map(|(a, b)| (a.0, b.0));
        let is_new = |(a, b)| !forward.contains_key(a) && !backward.contains_key(b);
        let fits = names.clone().all(|(a, b)| is_new((a, b)) || forward.get(a) == Some(&b));
        fits && names.all(|(a, b)| {
            *forward.entry(a).or_insert(b) == b && *backward.entry(b).or_insert(a) == a
        })
    };
    let pairs: Vec<(usize, usize)> = pairs.into_iter().filter(corresponds).collect();
    let renamed = |at: usize| {
        let word = |&(word, is_name): &(&str, bool)| match forward.get(word) {
            _ if !is_name => word.to_owned(),
            Some(&name) => name.to_owned(),
            None => format!("{word}'"),
        };
        let indent = &old[at][..old[at].len() - old[at].trim_start().len()];
        format!("- {indent}{}", String::from_iter(before[at].iter().map(word)))
    };

    let (mut all, mut next) = (Vec::new(), (0, 0));
    for (a, b) in pairs.into_iter().chain([(old.len(), new.len())]) {
        all.extend(
            (next.0..a).map(renamed).chain(new[next.1..b].iter().map(|line| format!("+ {line}"))),
        );
        all.extend(new.get(b).map(|line| format!("  {line}")));
        next = (a + 1, b + 1);
    }
    let is_near = |at: usize| {
        all.iter()
            .take(at + CONTEXT + 1)
            .skip(at.saturating_sub(CONTEXT))
            .any(|it| !it.starts_with(' '))
    };
    let shown = (0..all.len()).map(|at| is_near(at).then(|| all[at].trim_end().to_owned()));
    let mut shown: Vec<Option<String>> = shown.collect();
    shown.dedup_by(|a, b| a.is_none() && b.is_none());
    shown.into_iter().map(|line| line.unwrap_or_else(|| "...".into())).collect()
}

/// The places of lines that match, in order.
fn align(old: &[String], new: &[String]) -> Vec<(usize, usize)> {
    let head = old.iter().zip(new).take_while(|(a, b)| a == b).count();
    let tail =
        old[head..].iter().rev().zip(new[head..].iter().rev()).take_while(|(a, b)| a == b).count();
    let [old, new] = [old, new].map(|it| &it[head..it.len() - tail]);
    let mut runs = vec![(0, 0, head)];
    if old.len() + new.len() <= ALIGNED {
        for step in capture_diff_slices(Algorithm::Myers, old, new) {
            if let DiffOp::Equal { old_index, new_index, len } = step {
                runs.push((head + old_index, head + new_index, len));
            }
        }
    }
    runs.push((head + old.len(), head + new.len(), tail));
    runs.into_iter().flat_map(|(a, b, len)| (a..a + len).zip(b..)).collect()
}
