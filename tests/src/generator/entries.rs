//! Programs with entries and statics.

use fastrand::Rng;

use super::{Generator, Mode};

/// Each entry is written as a `main` would be, and some of the globals then become statics. One that
/// changed its level within a run now leaks into the next, so many of these programs are refused.
pub fn app(mode: Mode, seed: u64) -> String {
    let mut generator = Generator::new(mode, seed);
    let statements = generator.rng.usize(4..=24);
    if generator.chance(40) {
        generator.choose_a_slip();
    }
    generator.all_but_main(statements);
    let (globals, worlds) = (generator.scope.clone(), generator.worlds.clone());
    for entry in 0..generator.rng.u8(1..=4) {
        let statements = generator.rng.usize(1..=10);
        generator.main(&format!("entry e{entry}"), statements);
        generator.echoes.clear();
        (generator.scope, generator.worlds) = (globals.clone(), worlds.clone());
    }
    let Generator { text, mut rng, .. } = generator;
    text.lines()
        .map(|line| as_static(line, &text, &mut rng).unwrap_or(line.into()) + "\n")
        .collect()
}

/// A static in place of the global that a line declares, for most of those that may be one.
fn as_static(line: &str, text: &str, rng: &mut Rng) -> Option<String> {
    let declaration = line.strip_prefix("var ")?.strip_suffix(';')?;
    let name = declaration.split(['[', ':', ' ']).next()?;
    if line.contains('?') || text.contains(&format!("[[{name} =")) || rng.u8(..4) == 0 {
        return None;
    }
    let length = declaration[name.len()..].strip_prefix('[').and_then(|it| it.split_once(']'));
    let mut contents = String::new();
    if let Some((length, _)) = length
        && rng.bool()
    {
        let values: Vec<i8> = (0..length.parse().ok()?).map(|_: u8| rng.i8(0..9)).collect();
        contents = format!(" = {values:?}");
    }
    Some(format!("static {declaration}{contents};"))
}
