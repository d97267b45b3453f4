//! The part of the page that shows what can leave, and the code that decides it. Choosing a gate checks
//! a radio button, and styles do the rest.

use super::Audit;
use super::code::Code;
use super::escape::escape;
use super::facts::Facts;

/// The gates and outputs that can be chosen.
const CHOICES: usize = 48;
/// A gate's own code is shown from the start if it has no more lines than this.
const OPEN: usize = 40;
/// The gates whose own code is shown at all, and the most lines that it may have.
const GATES: usize = 8;
const SHOWN: usize = 400;
/// Lines that the browser lays out together, and only when they come into view.
const CHUNK: usize = 200;

impl Audit<'_> {
    pub(super) fn leaving(&self, facts: &Facts, code: &Code) -> String {
        let mut html = "<h2>What can leave, and how it is computed</h2>\n".to_owned();
        if let Some(total) = &facts.total {
            let class = if total.holds() { "" } else { " class=\"widens\"" };
            html += &format!("<p{class}>Across runs: {}</p>\n", escape(&total.sentence()));
        }
        let chosen = self.explained.as_ref().map(|it| &it.sink.name);
        for (at, sink) in code.sinks.iter().enumerate() {
            let is_chosen = chosen == Some(&sink.name);
            let mut button = String::new();
            if at < CHOICES {
                let checked = if is_chosen { " checked" } else { "" };
                button = format!("<input type=\"radio\" name=\"sink\" id=\"s{at}\"{checked}>");
            }
            let gate = facts.gates.iter().find(|gate| gate.name == sink.name);
            let allowance = gate.map_or(String::new(), |gate| format!("{}, ", gate.allowance()));
            html += &format!(
                "<div class=\"sink {}\"><label>{button} <b>{}</b> {allowance}from {}</label>",
                sink.kind,
                escape(&sink.title()),
                escape(&sink.sources()),
            );
            if is_chosen || gate.is_some() && at < GATES {
                let lines = code.explain(sink);
                let open = if is_chosen || lines.len() <= OPEN { " open" } else { "" };
                if is_chosen || lines.len() <= SHOWN {
                    html += &format!(
                        "<details{open}><summary>Its own code, in {} lines</summary>{}</details>",
                        lines.len(),
                        source(&lines, &vec![0; lines.len()]),
                    );
                }
            }
            html += "</div>\n";
        }
        html
    }

    pub(super) fn readable(&self, code: &Code, lines: &[String]) -> String {
        let style = |at| {
            format!(
                "body:has(#s{at}:checked) #readable .s{at} {{ display: block; color: var(--ink); background: var(--lit); }}\n"
            )
        };
        format!(
            "<style>\n{}</style>\n<h2>Code, recovered from the bundle</h2>\n<p class=\"note\">Choose a gate or an \
             output above to mark the lines that decide it. <label><input type=\"checkbox\" id=\"only\"> Hide the \
             others.</label> <label><input type=\"radio\" name=\"sink\" id=\"none\"> Mark nothing.</label></p>\n\
             <div id=\"readable\">{}</div>\n",
            String::from_iter((0..code.sinks.len().min(CHOICES)).map(style)),
            source(lines, &code.marks(CHOICES)),
        )
    }
}

/// For each line, `marks` has a bit for each choice that marks it.
fn source(lines: &[String], marks: &[u64]) -> String {
    let mut html = "<div class=\"pseudo\">".to_owned();
    for (lines, marks) in lines.chunks(CHUNK).zip(marks.chunks(CHUNK)) {
        html += "<div>";
        for (text, &mark) in lines.iter().zip(marks) {
            html += &paragraph(text, mark);
        }
        html += "</div>\n";
    }
    html + "</div>"
}

fn paragraph(text: &str, mark: u64) -> String {
    let choices = (0..CHOICES).filter(|bit| mark >> bit & 1 == 1);
    let mut classes: Vec<String> = choices.map(|bit| format!("s{bit}")).collect();
    if text.starts_with("proc ") || text.starts_with("inner proc ") {
        classes.push("head".into());
    }
    let text = escape(text).replace("release(", "<strong>release</strong>(");
    if classes.is_empty() {
        format!("<p>{text}</p>")
    } else {
        format!("<p class=\"{}\">{text}</p>", classes.join(" "))
    }
}
