//! `stanchc sign`.

use std::path::PathBuf;

use stanch::{Bundle, KeyId};
use stanch_host::text::printable;
use stanch_host::{Failure, Turn, files, terminal};
use stanchc::signing;

use crate::output;
use crate::private_key::PasswordArgs;

/// Add a signature to a bundle, keeping those that it has
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc sign pin.stb --key vendor.key
  stanchc sign pin.stb --key auditor.key --password-file password.txt -o audited.stb")]
pub struct Args {
    #[command(flatten)]
    bundle: BundleArgs,
    /// The private key
    #[arg(long, value_name = "NAME.key")]
    key: PathBuf,
    #[command(flatten)]
    password: PasswordArgs,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let key = args.password.open(&args.key)?;
    args.bundle.add_signature(key.public_key().id(), |bundle| signing::sign(bundle, &key))
}

/// The bundle that gets a signature, and where it goes then.
#[derive(clap::Args)]
pub struct BundleArgs {
    /// The bundle (.stb)
    bundle: PathBuf,
    /// Write the signed bundle here, and not in place
    #[arg(short, long, value_name = "OUT.stb")]
    output: Option<PathBuf>,
}

impl BundleArgs {
    pub fn add_signature(
        &self,
        key: KeyId,
        add: impl FnOnce(&[u8]) -> Result<Vec<u8>, signing::Error>,
    ) -> Result<(), Failure> {
        let path = &self.bundle;
        let output = self.output.as_ref().unwrap_or(path);
        // Of two signers at once, one would lose the other's signature.
        let turn = files::is_same(path, output)
            .then(|| Turn::take(path, "signing in place"))
            .transpose()?;
        let before = files::read_bundle(path)?;
        let after = add(&before).map_err(|error| error.in_file(path))?;
        match turn {
            Some(turn) => turn.write(&after, files::Access::Usual)?,
            None => output::write(Some(output), &after)?,
        }

        let name = printable(&output.to_string_lossy());
        if let Ok(Err(rejection)) = Bundle::decode(&after).map(|it| stanch::check(&it, |_| {})) {
            terminal::warn(format_args!("{name}: every consumer will refuse it {rejection}"));
        }
        let already = if after == before { "already " } else { "" };
        terminal::tell(format_args!("{name}: {already}signed by key {key}"));
        Ok(())
    }
}
