//! Where `-o` sends a result.

use std::io::IsTerminal;
use std::path::Path;

use stanch_host::files::{self, Access};
use stanch_host::{Failure, key_files, terminal};

/// Writes to the file in one step, or to standard output if there is none or it is `-`. Never
/// replaces a file that the command has read, or a private key.
pub fn write(path: Option<&Path>, bytes: &[u8]) -> Result<(), Failure> {
    let Some(path) = path.filter(|&path| !files::is_standard(path)) else {
        if std::io::stdout().is_terminal() && (bytes.contains(&0) || str::from_utf8(bytes).is_err())
        {
            return Err(Failure::mistake("the result is binary, and would garble the terminal")
                .help("give `-o FILE`, or a pipe"));
        }
        return terminal::print(bytes);
    };
    if key_files::holds_private_key(path) {
        return Err(Failure::mistake("the result would replace a private key").in_file(path));
    }
    files::write(path, bytes, Access::Usual)
}
