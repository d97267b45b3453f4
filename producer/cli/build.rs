//! `stanchc build`.

use std::path::PathBuf;

use stanch_host::{Failure, terminal, text};
use stanchc::{driver, signing};

use crate::output;
use crate::private_key::PasswordArgs;
use crate::program::{self, TypingArgs, WarningArgs};

/// Compile a program to a bundle with its certificate, and sign it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc build pin.stn -o pin.stb
  stanchc build pin.stn -o pin.stb --key vendor.key --name pin --release-number 7
  stanchc build pin.stn --emit core")]
pub struct Args {
    /// Source (.stn) or assembly (.sasm)
    file: PathBuf,
    /// Where to write the bundle, or what `--emit` gives
    #[arg(short, long, value_name = "OUT.stb", required_unless_present = "emit")]
    output: Option<PathBuf>,
    #[command(flatten)]
    typing: TypingArgs,
    #[command(flatten)]
    warnings: WarningArgs,
    /// Sign with this private key
    #[arg(long, value_name = "NAME.key")]
    key: Option<PathBuf>,
    #[command(flatten)]
    password: PasswordArgs,
    /// The bundle's name, which a policy's `name` can require
    #[arg(long)]
    name: Option<String>,
    /// The release number, which a policy's `min_release` can bound
    #[arg(long, value_name = "N", default_value_t = 0)]
    release_number: u64,
    /// Print a stage of the compiler instead of making a bundle
    #[arg(long, value_enum, value_name = "STAGE", conflicts_with_all = ["key", "name", "release_number"])]
    emit: Option<Stage>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Stage {
    /// The program with fixed labels, as source that `--typing fixed` accepts
    Core,
    /// The solver's obligations in SMT-LIB, even if the program is refused
    Smt2,
}

pub fn run(args: Args) -> Result<(), Failure> {
    if args.key.is_none() && args.password.has_file() {
        return Err(Failure::mistake("`--password-file` needs `--key`"));
    }
    let source = program::read(&args.file)?;
    args.warnings.show(&source)?;
    let mut options = args.typing.options();
    options.name = args.name.unwrap_or_default();
    options.release = args.release_number;
    let mut result = match args.emit {
        Some(_) if source.is_assembly() => {
            return Err(Failure::mistake("`--emit` needs source, not assembly").in_file(&args.file));
        }
        Some(Stage::Core) => driver::core(&source, &options).map_err(program::report)?.into_bytes(),
        Some(Stage::Smt2) => driver::obligations(&source).map_err(program::report)?.into_bytes(),
        None => {
            let built = driver::build(&source, &options).map_err(program::report)?;
            args.warnings.tell(&built.warnings, &source)?;
            for (span, words) in &built.notes {
                let place = built.files.place(*span);
                terminal::tell(format_args!("note: {place}: {}", text::printable(words)));
            }
            built.bundle
        }
    };
    if let Some(key) = &args.key {
        let key = args.password.open(key)?;
        result = signing::sign(&result, &key).map_err(|error| error.in_file(&args.file))?;
    }
    output::write(args.output.as_deref(), &result)?;
    if let (Some(path), Ok(bundle)) = (&args.output, stanch::Bundle::decode(&result)) {
        let name = text::printable(&path.to_string_lossy());
        let size = result.len();
        let readers = match bundle.format {
            1 => "",
            2 => ", which release 0.1.0 does not read",
            _ => ", which no release before 0.1.2 reads",
        };
        terminal::tell(format_args!("{name}: {size} bytes in format {}{readers}", bundle.format));
    }
    Ok(())
}
