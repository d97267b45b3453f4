//! `stanchc attach`.

use std::path::{Path, PathBuf};

use stanch_host::{Failure, files, key_files, keys, text};
use stanchc::signing::{self, PublicKey};

use crate::sign::BundleArgs;

/// Check a signature that was made elsewhere, and add it to a bundle
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc digest pin.stb -o pin.digest
  openssl pkeyutl -sign -rawin -inkey vendor.key -in pin.digest -out pin.sig
  stanchc attach pin.stb --key vendor.pub --signature pin.sig")]
pub struct Args {
    #[command(flatten)]
    bundle: BundleArgs,
    /// The signer's public key
    #[arg(long, value_name = "NAME.pub")]
    key: PathBuf,
    /// The Ed25519 signature of the bundle's digest: 64 bytes, raw or in hexadecimal or base64
    #[arg(long, value_name = "FILE")]
    signature: PathBuf,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let key =
        PublicKey::parse(&key_files::read(&args.key)?).map_err(|error| error.in_file(&args.key))?;
    let signature = read_signature(&args.signature)?;
    args.bundle.add_signature(key.id(), |bundle| signing::attach(bundle, &key, &signature))
}

fn read_signature(path: &Path) -> Result<[u8; 64], Failure> {
    let bytes = files::read(path, files::KEY_BYTES)?;

    if bytes.trim_ascii().is_empty() {
        return Err(Failure::mistake("it is empty").in_file(path));
    }
    let written = || keys::from_text(&text::decode(&bytes).ok()?)?[..].try_into().ok();
    bytes[..].try_into().ok().or_else(written).ok_or_else(|| {
        Failure::mistake(format!("these {} bytes are no Ed25519 signature", bytes.len()))
            .in_file(path)
            .help("one has 64 bytes, which may be written in hexadecimal or base64")
    })
}
