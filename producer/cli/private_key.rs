//! Opening a private key, and getting its password.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use stanch_host::keys::KeyFile;
use stanch_host::{Failure, files, key_files, text};
use stanchc::signing::PrivateKey;
use zeroize::Zeroizing;

const VARIABLE: &str = "STANCH_KEY_PASSWORD";

type Password = Zeroizing<Vec<u8>>;

#[derive(clap::Args)]
pub struct PasswordArgs {
    /// Take the key's password from this file's first line, not STANCH_KEY_PASSWORD or a prompt
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
}

impl PasswordArgs {
    pub fn has_file(&self) -> bool {
        self.password_file.is_some()
    }

    /// Reads a private key. Only an encrypted one asks for a password.
    pub fn open(&self, path: &Path) -> Result<PrivateKey, Failure> {
        let file = key_files::read(path)?;
        // A key that is not encrypted leaves the file unread.
        if let Some(path) = &self.password_file {
            files::protect(path);
        }
        let password = match KeyFile::parse(&file) {
            Ok(key) if key.is_encrypted() => {
                let ask = || prompt(&format!("Password for {}", path.display()));
                Some(self.stored().unwrap_or_else(ask).map_err(|failure| failure.in_file(path))?)
            }
            _ => None,
        };
        PrivateKey::parse(&file, password.as_ref().map(|password| &password[..]))
            .map_err(|error| error.in_file(path))
    }

    /// The password for a new key. One that is typed is asked for twice.
    pub fn choose(&self) -> Result<Password, Failure> {
        let password = self.stored().unwrap_or_else(|| {
            let password = prompt("Password for the new key")?;
            if prompt("The same again")? != password {
                return Err(Failure::mistake("the two passwords differ"));
            }
            Ok(password)
        })?;
        if password.is_empty() {
            Err(Failure::mistake("the password is empty"))
        } else {
            Ok(password)
        }
    }

    fn stored(&self) -> Option<Result<Password, Failure>> {
        match &self.password_file {
            Some(path) => Some(first_line(path)),
            None => std::env::var_os(VARIABLE).map(|value| Ok(value.into_encoded_bytes().into())),
        }
    }
}

/// Unicode is taken as UTF-8, and a line in an unknown code page byte for byte.
fn first_line(path: &Path) -> Result<Password, Failure> {
    let bytes = Zeroizing::new(files::read(path, files::KEY_BYTES)?);
    let text = Zeroizing::new(text::decode(&bytes).map_err(|failure| failure.in_file(path))?);
    let bytes = if text.contains(text::UNKNOWN) { &bytes[..] } else { text.as_bytes() };
    let line =
        bytes.split(|byte| matches!(byte, b'\r' | b'\n')).next().expect("a split has a first part");
    Ok(line.to_vec().into())
}

/// A job without a terminal fails at once, where a prompt would hang it.
fn prompt(question: &str) -> Result<Password, Failure> {
    if !std::io::stdin().is_terminal() {
        return Err(Failure::mistake(
            "the key needs a password, and there is no terminal to ask on",
        )
        .help(format!("give `--password-file FILE`, or set {VARIABLE}")));
    }
    rpassword::prompt_password(format!("{}: ", text::printable(question)))
        .map(|password| password.into_bytes().into())
        .map_err(|cause| Failure::mistake(format!("can't ask for the password: {cause}")))
}
