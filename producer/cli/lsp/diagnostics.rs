//! Errors and warnings as an editor takes them.

use serde_json::{Value, json};
use stanchc::{Errors, Options, tools};

use super::documents::{Documents, range};

const ERROR: u8 = 1;
const WARNING: u8 = 2;

pub fn of(documents: &mut Documents, uri: &str) -> Vec<Value> {
    let Some(source) = documents.source(uri) else { return Vec::new() };
    let lists = match tools::warnings(&source) {
        Err(errors) => vec![(errors, ERROR)],
        Ok(warnings) => {
            let built = (!tools::is_module(&source))
                .then(|| stanchc::compile(&source, &Options::default()));
            built
                .and_then(Result::err)
                .map(|errors| (errors, ERROR))
                .into_iter()
                .chain([(warnings, WARNING)])
                .collect()
        }
    };
    let mut found = Vec::new();
    for (list, severity) in &lists {
        // A module's warnings show when it is open itself.
        let is_shown = |error: &Value| *severity == ERROR || error["at"]["file"].is_null();
        found.extend(
            list.to_json()
                .into_iter()
                .filter(is_shown)
                .map(|error| convert(documents, list, &source, &error, *severity)),
        );
    }
    found
}

/// An error in another file stands at the last of its places in this one, or else at the top.
fn convert(
    documents: &mut Documents,
    list: &Errors,
    source: &stanchc::Source,
    error: &Value,
    severity: u8,
) -> Value {
    let bytes = |place: &Value| {
        place["start"].as_u64().unwrap_or(0) as usize..place["end"].as_u64().unwrap_or(0) as usize
    };
    let is_here = |place: &&Value| place["file"].is_null();
    let others = error["also"].as_array().map_or(&[][..], Vec::as_slice);
    let anchor = others.iter().chain([&error["at"]]).rfind(is_here).map_or(0..0, bytes);

    let places = others
        .iter()
        .chain([&error["at"]].into_iter().filter(|at| !is_here(at) || !others.is_empty()));
    let related = places.filter_map(|place| {
        let file = place["file"].as_str().map_or(Some(source), |name| list.files().named(name))?;
        let words = place["text"].as_str().filter(|text| !text.is_empty()).unwrap_or("here");
        Some(match documents.location(file, bytes(place)) {
            Some(location) => json!({ "location": location, "message": words }),
            None => json!({ "location": documents.location(source, anchor.clone())?, "message": format!("{}: {words}", file.name()) }),
        })
    });
    let related: Vec<Value> = related.collect();

    let lines = |field: &str, prefix: &str| -> String {
        let lines = error[field].as_array().into_iter().flatten().filter_map(Value::as_str);
        lines.map(|line| format!("\n{prefix}: {line}")).collect()
    };
    let file = error["at"]["file"].as_str().map(|name| format!("in {name}: ")).unwrap_or_default();
    let message = format!(
        "{file}{}{}{}",
        error["message"].as_str().unwrap_or_default(),
        lines("notes", "note"),
        lines("help", "help")
    );
    let fix = Some(&error["fix"]).filter(|fix| fix.is_object()).filter(is_here);
    json!({
        "range": range(source.text(), anchor),
        "severity": severity,
        "code": error["code"],
        "source": "stanchc",
        "message": message,
        "relatedInformation": related,
        "data": fix.map(|fix| json!({ "range": range(source.text(), bytes(fix)), "newText": fix["text"] })),
    })
}
