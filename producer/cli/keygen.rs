//! `stanchc keygen`.

use std::path::PathBuf;

use stanch_host::files::{self, Access};
use stanch_host::{Failure, terminal, text};
use stanchc::signing::PrivateKey;

use crate::private_key::PasswordArgs;

/// Make a pair of Ed25519 keys; no file is ever replaced
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc keygen -o vendor
  stanchc keygen -o vendor --encrypt")]
pub struct Args {
    /// Write NAME.key, which only you may read, and NAME.pub
    #[arg(short, long, value_name = "NAME")]
    output: PathBuf,
    /// Encrypt the private key with a password; `--password-file` implies this
    #[arg(long)]
    encrypt: bool,
    #[command(flatten)]
    password: PasswordArgs,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let mut name = args.output;
    if name.is_dir() && (name.file_name().is_none() || name.to_string_lossy().ends_with('/')) {
        let failure = Failure::mistake("this is a folder, and the keys need a name");
        return Err(failure.in_file(name));
    } else if name.extension().is_some_and(|extension| extension == "key") {
        name.set_extension("");
    }
    let [private, public] = [".key", ".pub"].map(|suffix| files::with_suffix(&name, suffix));
    if let Some(taken) = [&private, &public].iter().find(|path| path.symlink_metadata().is_ok()) {
        return Err(Failure::mistake("it exists already, and a key is never overwritten")
            .in_file(taken)
            .help("choose another name"));
    }
    let is_encrypted = args.encrypt || args.password.has_file();
    let password = is_encrypted.then(|| args.password.choose()).transpose()?;

    let key = PrivateKey::generate().map_err(|error| error.in_file(&private))?;
    let pem = key.to_pem(password.as_ref().map(|password| &password[..]));
    let pem = pem.map_err(|error| error.in_file(&private))?;
    files::create(&private, pem.as_bytes(), Access::OwnerOnly)?;
    files::create(&public, key.public_key().to_pem().as_bytes(), Access::Usual).inspect_err(
        |_| {
            // Half a pair would only block the next try.
            let _ = std::fs::remove_file(&private);
        },
    )?;
    let (id, private, public) = (key.public_key().id(), private.display(), public.display());
    let line = format!("key {id}: keep {private} secret, and hand out {public}");
    terminal::print(text::printable(&line) + "\n")
}
