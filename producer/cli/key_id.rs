//! `stanchc key-id`.

use std::path::PathBuf;

use stanch::KeyId;
use stanch_host::{Failure, key_files, terminal};

/// Print the id by which reports show a key and policies revoke it
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  stanchc key-id vendor.pub")]
pub struct Args {
    /// The public key
    #[arg(value_name = "NAME.pub")]
    key: PathBuf,
}

pub fn run(args: Args) -> Result<(), Failure> {
    terminal::print(format!("{}\n", KeyId::of(&key_files::read_public(&args.key)?)))
}
