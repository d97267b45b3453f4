//! The calls of `--call`, of which `--windows` repeats one for each part of some recordings.

use std::collections::VecDeque;

use super::Call;
use crate::cli::inputs::Recording;
use crate::text::{counted, printable};
use crate::{Failure, terminal};

pub struct Named<'p> {
    /// Those that are still to be called.
    entries: VecDeque<&'p str>,
    windows: Option<Windows<'p>>,
    total: u64,
}

struct Windows<'p> {
    entry: &'p str,
    recordings: Vec<Recording<'p>>,
    count: u64,
    next: u64,
}

impl<'p> Named<'p> {
    pub fn new(entries: Vec<&'p str>) -> Named<'p> {
        Named { total: entries.len() as u64, entries: entries.into(), windows: None }
    }

    pub fn with_windows(
        entries: Vec<&'p str>,
        entry: &'p str,
        recordings: Vec<Recording<'p>>,
    ) -> Result<Named<'p>, Failure> {
        let count = count_windows(&recordings)?;
        recordings.iter().for_each(warn_of_rest);
        let total = entries.iter().map(|&it| if it == entry { count } else { 1 }).sum();
        let windows = Some(Windows { entry, recordings, count, next: 0 });
        Ok(Named { entries: entries.into(), windows, total })
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn next(&mut self) -> Result<Option<Call<'p>>, Failure> {
        let Some(entry) = self.entries.pop_front() else { return Ok(None) };
        let mut call = Call { entry: Some(entry), ..Call::default() };
        if let Some(windows) = &mut self.windows
            && windows.entry == entry
        {
            for recording in &mut windows.recordings {
                call.inputs.insert(recording.port.name.to_owned(), recording.window(windows.next)?);
            }
            windows.next = (windows.next + 1) % windows.count;
            if windows.next > 0 {
                self.entries.push_front(entry);
            }
        }
        Ok(Some(call))
    }
}

/// The whole windows, of which every recording must have as many.
fn count_windows(recordings: &[Recording<'_>]) -> Result<u64, Failure> {
    let Some(first) = recordings.first() else {
        return Err(Failure::mistake("`--windows` has no recording to divide")
            .help("give an input with `--csv NAME=FILE` or `--input NAME=wav:FILE`"));
    };
    let windows = |recording: &Recording<'_>| recording.count() / recording.window_length();
    if let Some(short) = recordings.iter().find(|recording| windows(recording) == 0) {
        let (name, wanted, found) = (short.port.name, short.window_length(), short.count());
        let message =
            format!("a window of `{name}` takes {wanted} values, and there are only {found}");
        return Err(Failure::mistake(message).in_file(&short.path));
    }
    if let Some(other) = recordings.iter().find(|other| windows(other) != windows(first)) {
        let [first, other] = [first, other].map(|recording| {
            let count = counted(windows(recording), "window");
            format!("`{}` has {count} of {}", recording.port.name, recording.window_length())
        });
        return Err(Failure::mistake(format!(
            "the recordings differ in length: {first}, and {other}"
        ))
        .help("`--rows NAME=FIRST-LAST` picks a part of the longer one"));
    }
    Ok(windows(first))
}

/// Padding the last window would make up readings, so it is left out.
fn warn_of_rest(recording: &Recording<'_>) {
    let rest = recording.count() % recording.window_length();
    if rest > 0 {
        terminal::warn(format_args!(
            "{}: the last window of `{}` has {rest} of its {} values, and is left out",
            printable(&recording.path.to_string_lossy()),
            recording.port.name,
            recording.window_length(),
        ));
    }
}
