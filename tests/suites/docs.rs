//! The manual says what the tools do: its programs build, its tutorial runs, and its links lead
//! somewhere.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use stanch_tests::binaries::{folder, root};
use stanch_tests::harness::compile;
use stanchc::Typing;
use tempfile::TempDir;

/// Each fenced block of a page: the words after its fence, and its text.
fn blocks(page: &str) -> Vec<(String, String)> {
    let text = fs::read_to_string(root().join(page)).unwrap();
    let split = |block: &str| {
        block.split_once('\n').map(|(info, body)| (info.to_owned(), format!("{body}\n"))).unwrap()
    };
    text.split("\n```").skip(1).step_by(2).map(split).collect()
}

/// Whether `text` is `pattern`, in which `...` stands for anything.
fn matches(text: &str, pattern: &str) -> bool {
    let Some((start, rest)) = pattern.split_once("...") else { return text == pattern };
    let (Some(text), rest) = (text.strip_prefix(start), rest.strip_prefix('\n').unwrap_or(rest))
    else {
        return false;
    };
    (0..=text.len()).any(|skipped| text.get(skipped..).is_some_and(|text| matches(text, rest)))
}

/// Runs each `$` line of a block, and compares all that it prints with the lines below it.
fn replay(session: &str, place: &Path) {
    for exchange in format!("\n{session}").split("\n$ ").skip(1) {
        let (line, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
        let words: Vec<&str> = line.split_whitespace().collect();
        let output = Command::new(folder().join(words[0]))
            .args(&words[1..])
            .current_dir(place)
            .output()
            .unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(matches(printed.trim_end(), expected.trim_end()), "$ {line}\n{printed}");
        let is_refusal = expected.contains("error") || expected.contains("refused");
        let status = if expected.contains("the run trapped") { 3 } else { is_refusal.into() };
        assert_eq!(output.status.code(), Some(status), "$ {line}\n{printed}");
    }
}

/// Saves each block that names a file and replays each session, in a new folder.
fn follow(page: &str) -> TempDir {
    let place = tempfile::tempdir().unwrap();
    for (info, body) in blocks(page) {
        match info.split_once(' ') {
            Some((_, file)) => fs::write(place.path().join(file), body).unwrap(),
            None if info == "console" => replay(&body, place.path()),
            None => {}
        }
    }
    place
}

#[test]
fn the_tutorial_runs_as_written() {
    assert!(follow("docs/tutorial.md").path().join("greedy.stb").exists());
}

#[test]
fn the_page_on_blocks_runs_as_written() {
    assert!(follow("docs/within.md").path().join("collatz.stn").exists());
}

#[test]
fn the_page_on_apps_runs_as_written() {
    assert!(follow("docs/apps.md").path().join("steps.stn").exists());
}

#[test]
fn the_page_on_calls_runs_as_written() {
    assert!(follow("docs/calls.md").path().join("mean.stn").exists());
}

#[test]
fn the_readme_shows_a_real_refusal() {
    assert!(blocks("README.md").iter().any(|(info, _)| info == "console"));
    assert!(follow("README.md").path().join("pin.stn").exists());
}

#[test]
fn the_papers_page_names_real_files() {
    let page = fs::read_to_string(root().join("docs/papers.md")).unwrap();
    let rows = page.lines().filter(|line| line.starts_with('|'));
    let paths: Vec<&str> = rows.flat_map(|row| row.split('`').skip(1).step_by(2)).collect();
    assert!(!paths.is_empty());
    for path in paths {
        let is_in = |folder: &str| root().join(folder).join(path).exists();
        assert!([".", "producer/src", "tests/suites"].into_iter().any(is_in), "{path}");
    }
}

#[test]
fn each_program_needs_the_typing_that_its_fence_names() {
    let mut count = 0;
    for (info, body) in [
        "docs/language.md",
        "docs/typing.md",
        "docs/constant-time.md",
        "docs/tools.md",
        "docs/floats.md",
    ]
    .into_iter()
    .flat_map(blocks)
    {
        let (typing, weaker) = match info.as_str() {
            "stn" | "stn fixed" => (Typing::Fixed, None),
            "stn flow" => (Typing::Flow, Some(Typing::Fixed)),
            "stn path" => (Typing::Path, Some(Typing::Flow)),
            _ => continue,
        };
        compile(&body, typing).unwrap();
        assert!(
            weaker.is_none_or(|weaker| compile(&body, weaker).unwrap_err().is_refusal()),
            "{body}"
        );
        count += 1;
    }
    assert!(count >= 4);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let docs = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages: Vec<PathBuf> =
        docs.chain(["README.md", "examples/README.md"].map(|page| root().join(page))).collect();
    let anchor = |heading: &str| -> String {
        let kept = heading
            .trim_start_matches('#')
            .trim()
            .chars()
            .filter(|&c| c.is_alphanumeric() || " -_".contains(c));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    let mut broken = Vec::new();
    for page in
        pages.iter().filter(|page| page.extension().is_some_and(|extension| extension == "md"))
    {
        let text = fs::read_to_string(page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains(':')) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = |text: String| {
                text.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            if !target.exists()
                || !heading.is_empty() && !fs::read_to_string(&target).is_ok_and(has_heading)
            {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}
