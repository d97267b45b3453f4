//! How far a long job has got, in one line of standard error that is written over. Only a terminal gets it.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

/// A job that ends sooner shows nothing.
const FIRST_DELAY: Duration = Duration::from_millis(500);
const PERIOD: Duration = Duration::from_millis(50);

/// The line is cleared when this is dropped.
pub struct Progress {
    /// When the line may next be drawn, or `None` if it never is.
    due: Option<Instant>,
    /// The characters that are on the screen.
    width: usize,
}

impl Progress {
    pub fn new(is_wanted: bool) -> Progress {
        let is_shown = is_wanted && io::stderr().is_terminal();
        Progress { due: is_shown.then(|| Instant::now() + FIRST_DELAY), width: 0 }
    }

    /// Such as `1200 of 4800 calls (25%)`.
    pub fn show(&mut self, done: u64, total: Option<u64>, unit: &str) {
        if self.due.is_none_or(|due| Instant::now() < due) {
            return;
        }
        self.due = Some(Instant::now() + PERIOD);
        let line = match total {
            Some(total) => format!("{done} of {total} {unit} ({}%)", done * 100 / total.max(1)),
            None => format!("{done} {unit}"),
        };
        draw(&format!("\r{line:0$}", self.width));
        self.width = self.width.max(line.len());
    }

    /// Makes room for other text.
    pub fn clear(&mut self) {
        if self.width > 0 {
            draw(&format!("\r{:1$}\r", "", self.width));
            self.width = 0;
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.clear();
    }
}

fn draw(text: &str) {
    // The job matters more than its progress.
    let _ = io::stderr().write_all(text.as_bytes());
}
