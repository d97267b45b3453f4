//! What all reports share: their styles, and their form as JSON.

use anstyle::{AnsiColor, Style};

use crate::text::is_hidden;

pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const WARNING: Style = AnsiColor::Yellow.on_default().bold();
pub const BAD: Style = AnsiColor::Red.on_default().bold();

/// The version of every JSON report. A field may be added without changing it.
pub const JSON_VERSION: u32 = 1;

/// A JSON report, with what a terminal would obey escaped.
pub fn json_text(report: &impl serde::Serialize) -> String {
    let json = serde_json::to_string_pretty(report).expect("a report's keys are strings");
    let mut text = String::with_capacity(json.len() + 1);
    for c in json.chars() {
        if c != '\n' && is_hidden(c) {
            text.extend(c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")));
        } else {
            text.push(c);
        }
    }
    text + "\n"
}
