//! Values from a JSON object. Numbers are read from their text, so none is rounded twice.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{bytes, fitted, float, given_twice, integer, typed};
use crate::text::UNKNOWN;
use crate::{Failure, Values};
use stanch_layers::{Element, Port};

/// A whole file of inputs or states.
pub fn parse<'p>(
    text: &str,
    find: impl Fn(&str) -> Result<Port<'p>, Failure>,
) -> Result<Values, Failure> {
    let example = "write an object such as `{\"limit\": 7, \"pin\": [1, 2, 3, 4]}`, or `{}`";
    values(text, object(text, example)?, find)
}

/// The one object that `text` holds. `help` shows how to write it.
pub fn object<'t>(text: &'t str, help: &str) -> Result<Members<'t>, Failure> {
    let start = text.len() - text.trim_start().len();
    if !text[start..].starts_with(['{', '/', '#']) {
        let cause = if start == text.len() { "it is empty" } else { "this is not a JSON object" };
        return Err(Failure::mistake(cause).at(text, start).help(help));
    }
    serde_json::from_str(text).map_err(|error| not_json(text, &error))
}

/// Places a failure at a part of `text`.
pub fn at(text: &str, part: &RawValue) -> impl Fn(Failure) -> Failure {
    let offset = part.get().as_ptr().addr() - text.as_ptr().addr();
    move |failure| failure.at(text, offset)
}

/// The ports' values in an object, which lies somewhere in `text`.
pub fn values<'p>(
    text: &str,
    Members(members): Members<'_>,
    find: impl Fn(&str) -> Result<Port<'p>, Failure>,
) -> Result<Values, Failure> {
    let mut values = Values::new();
    for (key, value) in members {
        let name = string(key).unwrap_or_else(|| key.get().to_owned());
        let port = find(&name).map_err(at(text, key))?;
        let numbers = if let Some(Members(forms)) = Members::of(value) {
            from_bytes(&port, &forms).map_err(at(text, value))?
        } else {
            let mut numbers = Vec::new();
            for element in elements(value) {
                numbers.push(number(&port, numbers.len(), element).map_err(at(text, element))?);
            }
            fitted(&port, numbers).map_err(at(text, value))?
        };
        if values.insert(name, numbers).is_some() {
            return Err(at(text, key)(given_twice(port.name)));
        }
    }
    Ok(values)
}

/// A value that is no list stands for a list of itself.
fn elements(value: &RawValue) -> Vec<&RawValue> {
    if value.get().starts_with('[')
        && let Ok(elements) = serde_json::from_str(value.get())
    {
        return elements;
    }
    vec![value]
}

/// It may be a string, since JSON has no NaN, and a writer whose numbers are floats would lose bits of 64.
fn number(port: &Port<'_>, index: usize, raw: &RawValue) -> Result<i64, Failure> {
    let quoted = string(raw);
    if port.element == Element::F32 {
        return float::parse(port.name, quoted.as_deref().unwrap_or(raw.get()));
    }
    typed(port, index, integer::parse(port.name, quoted.as_deref().unwrap_or(whole(raw.get())))?)
}

/// `{"hex": ".."}` or `{"text": ".."}`.
fn from_bytes(port: &Port<'_>, members: &[(&RawValue, &RawValue)]) -> Result<Vec<i64>, Failure> {
    let only = members.first().filter(|_| members.len() == 1);
    match only.and_then(|(form, text)| Some((string(form)?, string(text)?))) {
        Some((form, digits)) if form == "hex" => bytes::from_hex(port, &digits),
        Some((form, text)) if form == "text" && !text.contains(UNKNOWN) => {
            bytes::from_text(port, &text)
        }
        Some((form, _)) if form == "text" => Err(Failure::mistake(format!(
            "the text for `{}` is in an unknown code page",
            port.name
        ))
        .help("save the file as UTF-8")),
        _ => Err(Failure::mistake(format!(
            "an object for `{}` must be `{{\"hex\": \"..\"}}` or `{{\"text\": \"..\"}}`",
            port.name
        ))),
    }
}

/// A writer whose numbers are floats gives 4 as `4.0`.
pub fn whole(number: &str) -> &str {
    let zeros =
        number.split_once('.').filter(|(_, fraction)| fraction.bytes().all(|it| it == b'0'));
    zeros.map_or(number, |(whole, _)| whole)
}

pub fn string(raw: &RawValue) -> Option<String> {
    raw.get().starts_with('"').then(|| serde_json::from_str(raw.get()).ok())?
}

fn not_json(text: &str, error: &serde_json::Error) -> Failure {
    let lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
    let offset = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    let offset = (0..=offset).rfind(|&offset| text.is_char_boundary(offset)).unwrap_or(0);
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    let failure = Failure::mistake(format!("this is not JSON: {cause}")).at(text, offset);
    match text[offset..].chars().next() {
        Some('/' | '#') => failure.help("JSON has no comments"),
        Some('\'' | '“' | '”' | '„' | '‘') => failure.help("use straight double quotes"),
        Some(']') if text[..offset].trim_end().ends_with(',') => {
            failure.help("remove the last comma")
        }
        Some('x' | 'X') => failure.help("write hexadecimal in quotes, as \"0x...\""),
        _ if ["NaN", "Infinity"].iter().any(|word| text[offset..].starts_with(word)) => {
            failure.help("JSON has no such number, so write it in quotes")
        }
        _ => failure,
    }
}

/// An object's keys and values as they are written. A map would hide a repeated key.
pub struct Members<'t>(pub Vec<(&'t RawValue, &'t RawValue)>);

impl<'t> Members<'t> {
    /// Gives `None` for a value that is no object.
    pub fn of(value: &'t RawValue) -> Option<Members<'t>> {
        value.get().starts_with('{').then(|| serde_json::from_str(value.get()).ok())?
    }
}

impl<'t> Deserialize<'t> for Members<'t> {
    fn deserialize<D: Deserializer<'t>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'t> Visitor<'t> for Members<'t> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'t>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
