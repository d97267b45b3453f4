//! The command line, and the slips in it that no single flag can see.

use std::env;

use clap::{ArgMatches, Command, Parser};

use crate::key_files::NOT_A_NAME;
use crate::{Failure, keys};

/// Parses the arguments. After a mistake that clap finds, or `--help`, the process exits.
pub fn parse<Cli: Parser>() -> Result<Cli, Failure> {
    // This comes first, since clap repeats an argument that it does not expect. A key that was
    // not put in quotes arrives as several.
    let words: Vec<_> = env::args_os().skip(1).collect();
    if keys::find_private(&words.join(" ".as_ref()).to_string_lossy()).is_some() {
        return Err(
            Failure::mistake("an argument holds a private key, and is not shown").help(NOT_A_NAME)
        );
    }
    let mut command = Cli::command();
    let matches = match command.try_get_matches_from_mut(env::args_os()) {
        Ok(matches) => matches,
        Err(error) if error.context().any(|(_, it)| repeats_a_key(&it.to_string())) => {
            let message = "an argument is out of place, and is not shown as it looks like a key";
            return Err(Failure::mistake(message).help(NOT_A_NAME));
        }
        Err(error) => error.exit(),
    };
    if let [first, second, ..] = &readers_of_standard_input(&command, &matches)[..] {
        let message = format!("standard input is named twice, for {first} and for {second}");
        return Err(
            Failure::mistake(message).help("it can be read only once, so give a file for one")
        );
    }
    Ok(Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.format(&mut command).exit()))
}

fn repeats_a_key(word: &str) -> bool {
    keys::may_be_bare(word) || word.split_once('=').is_some_and(|(_, it)| keys::may_be_bare(it))
}

fn readers_of_standard_input(command: &Command, matches: &ArgMatches) -> Vec<String> {
    if let Some((name, matches)) = matches.subcommand() {
        let command = command.find_subcommand(name).expect("clap has matched it");
        return readers_of_standard_input(command, matches);
    }
    let mut readers = Vec::new();
    for argument in command.get_arguments() {
        let id = argument.get_id().as_str();
        for value in matches.try_get_raw(id).ok().flatten().into_iter().flatten() {
            let value = value.to_string_lossy();
            let given = value.split_once('=').map_or("", |(_, given)| given);
            let file = match argument.get_long() {
                Some("output" | "name" | "call" | "windows") => None,
                Some("csv") => given.split(':').next(),
                Some("input") => match given.strip_prefix("wav:") {
                    Some(recording) => recording.split(':').next(),
                    None => given.strip_prefix('@'),
                },
                _ => Some(&*value),
            };
            if matches!(file, Some("-" | "/dev/stdin" | "/dev/fd/0")) {
                readers.push(match argument.get_long() {
                    Some(flag) => format!("`--{flag}`"),
                    None => format!("the {}", id.trim_end_matches('s')),
                });
            }
        }
    }
    readers
}
