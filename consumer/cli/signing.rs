//! What `stanch verify` says of a signed policy. `is_owners` tells whether `--owner` named its key.

use std::path::Path;

use serde_json::{Value, json};
use stanch::KeyId;
use stanch::host::Signing;
use stanch::host::text::printable;

pub fn text(signing: &Signing, path: &Path, is_owners: bool) -> String {
    let mut text = format!("{}: a signed policy\n", printable(&path.to_string_lossy()));
    let mut row = |title: &str, fact: &str| text += &format!("  {title:9} {fact}\n");
    row("slot", &format!("\"{}\"", printable(&signing.slot)));
    row("version", &signing.version.to_string());
    let whose = if is_owners { "the owner's" } else { "which may be anyone's without `--owner`" };
    row("signed", &format!("by key {}, {whose}", KeyId::of(&signing.key)));
    if let Some(most) = signing.max_release {
        row("releases", &format!("up to {most}, even in a slot that has installed a higher one"));
    }
    text
}

pub fn to_json(signing: &Signing, is_owners: bool) -> Value {
    json!({
        "slot": signing.slot,
        "version": signing.version,
        "max_release": signing.max_release,
        "signer": KeyId::of(&signing.key).to_string(),
        "owner_checked": is_owners,
    })
}
