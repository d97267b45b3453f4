//! `stanchc key-id`.

use std::path::PathBuf;

use stanch::KeyId;
use stanch_host::{Failure, key_files, terminal};

/// Print the id by which reports show a key and policies revoke it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc key-id vendor.pub
  stanchc key-id owner.pub --bytes > owner.inc")]
pub struct Args {
    /// The public key
    #[arg(value_name = "NAME.pub")]
    key: PathBuf,
    /// Print the key's own 32 bytes instead, for an array in C or Rust
    #[arg(long)]
    bytes: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let key = key_files::read_public(&args.key)?;
    let line = if args.bytes {
        key.map(|byte| format!("{byte:#04x}")).join(", ")
    } else {
        KeyId::of(&key).to_string()
    };
    terminal::print(line + "\n")
}
