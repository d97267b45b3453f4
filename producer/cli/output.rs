//! Where `-o` sends a result.

use std::io::IsTerminal;
use std::path::Path;

use stanch::host::files::{self, Access};
use stanch::host::{Failure, keys, terminal};

/// Writes to the file in one step, or to standard output if there is none or it is `-`. Never
/// replaces one of the command's `inputs`, or a private key.
pub fn write(path: Option<&Path>, bytes: &[u8], inputs: &[&Path]) -> Result<(), Failure> {
    let Some(path) = path.filter(|&path| !files::is_standard(path)) else {
        if std::io::stdout().is_terminal() && (bytes.contains(&0) || str::from_utf8(bytes).is_err())
        {
            return Err(Failure::mistake("the result is binary, and would garble the terminal")
                .help("give `-o FILE`, or a pipe"));
        }
        return terminal::print(bytes);
    };
    let keep = |what| Failure::mistake(format!("the result would replace {what}")).in_file(path);
    if inputs.iter().any(|input| files::is_same(input, path)) {
        Err(keep("the file that it is made from"))
    } else if keys::holds_private_key(path) {
        Err(keep("a private key"))
    } else {
        files::write(path, bytes, Access::Usual)
    }
}
