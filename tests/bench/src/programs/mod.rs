//! The programs that are measured.

pub mod crafted;
pub mod families;
pub mod generated;
pub mod modules;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result, anyhow};
use fastrand::Rng;
use stanch::host::{PolicyFile, Trust};
use stanch::{Bundle, Policy, Verified};
use stanchc::ir::fixed;
use stanchc::{Options, Source, Typing, driver};

use crate::peers::length;

/// An unsigned bundle with a binary policy that admits it.
pub struct Admissible {
    pub bundle: Vec<u8>,
    pub policy: Vec<u8>,
}

impl Admissible {
    pub fn new(bundle: Vec<u8>, policy: &str) -> Result<Admissible> {
        let policy = PolicyFile::parse(policy).map_err(|failure| anyhow!("{failure}"))?;
        let admissible = Admissible { bundle, policy: policy.compile(Trust::Anyone) };
        admissible.verify()?;
        Ok(admissible)
    }

    /// A program with the policy that it declares.
    pub fn built(source: &Source) -> Result<Admissible> {
        Admissible::built_with(source, &Options::default())
    }

    /// The same with `--native`.
    pub fn native(source: &Source) -> Result<Admissible> {
        let mut options = Options::default();
        options.native = true;
        Admissible::built_with(source, &options)
    }

    fn built_with(source: &Source, options: &Options) -> Result<Admissible> {
        let shown = |errors| anyhow!("{errors}");
        let bundle = stanchc::compile(source, options).map_err(shown)?;
        let policy = stanchc::policy::text(source).map_err(shown)?;
        Admissible::new(bundle, &policy).with_context(|| source.name().to_owned())
    }

    pub fn verify(&self) -> Result<Verified<'_>> {
        let policy = Policy::decode(&self.policy)?;
        stanch::verify(&self.bundle, &policy).map_err(|rejection| anyhow!("{rejection}"))
    }

    /// What is timed: decode, check and admit. A device reads its policy once, so that is left out.
    pub fn verifier(&self) -> impl Fn() + Send {
        let policy = Policy::decode(&self.policy).expect("the policy was decoded before");
        move || assert!(stanch::verify(std::hint::black_box(&self.bundle), &policy).is_ok())
    }

    pub fn decoded(&self) -> Bundle<'_> {
        Bundle::decode(&self.bundle).expect("the bundle was decoded before")
    }
}

/// A source program, as we and the peers get it.
pub struct Program {
    pub name: String,
    pub ours: Admissible,
    pub core: fixed::Program,
    source: Source,
    /// The values of each input and state, in the order of the core's ports.
    pub inputs: Vec<(String, Vec<i64>)>,
}

impl Program {
    /// Its inputs are random.
    fn new(name: &str, text: String) -> Result<Program> {
        let source = Source::new(name, text);
        let ours = Admissible::built(&source)?;
        let core = driver::translate(&source, &Options::default());
        let core = core.map_err(|errors| anyhow!("{errors}"))?;

        let mut rng = Rng::with_seed(1);
        let input = |port: &fixed::Port| {
            let cells = 0..length(&core, port.input?).unwrap_or(1);
            Some((port.name.clone(), cells.map(|_| rng.i64(..)).collect()))
        };
        let inputs = core.ports.iter().filter_map(input).collect();
        Ok(Program { name: name.to_owned(), ours, core, source, inputs })
    }

    /// The bundle with no inlining, unrolling or hoisting, none of which the peers' code has had.
    pub fn unoptimised(&self) -> Result<Admissible> {
        let mut options = Options::default();
        options.unoptimised = true;
        Admissible::built_with(&self.source, &options)
    }

    pub fn native(&self) -> Result<Admissible> {
        Admissible::native(&self.source)
    }
}

/// The entries of a folder beside this package's manifest, each with its name less any extension.
fn entries(folder: &str) -> Result<BTreeMap<String, PathBuf>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let entries = folder.read_dir().with_context(|| folder.display().to_string())?;
    let named = |path: PathBuf| (path.file_stem().unwrap_or_default().display().to_string(), path);
    entries.map(|entry| Ok(named(entry?.path()))).collect()
}

fn read(path: &Path) -> Result<String> {
    std::fs::read_to_string(path).with_context(|| path.display().to_string())
}

/// Each example by its name.
pub fn examples() -> Result<Vec<(String, Admissible)>> {
    let example = |(name, folder): (String, PathBuf)| {
        let path = folder.join(&name).with_extension("stn");
        let source = Source::new(path.display().to_string(), read(&path)?);
        Ok((name, Admissible::built(&source.with_reader(|path| std::fs::read(path)))?))
    };
    // An example that imports WebAssembly must first be built by its own script.
    let is_ready = |(_, path): &(String, PathBuf)| {
        let main = path.join(path.file_name().unwrap_or_default()).with_extension("stn");
        read(&main).is_ok_and(|text| !text.contains(".wasm\""))
    };
    entries("../../examples")?.into_iter().filter(is_ready).map(example).collect()
}

pub fn kernels() -> Result<Vec<Program>> {
    let kernel = |(name, path): (String, PathBuf)| Program::new(&name, read(&path)?);
    entries("kernels")?.into_iter().map(kernel).collect()
}

pub fn branchy() -> Result<Vec<Program>> {
    let program =
        |(size, lines)| Program::new(&format!("branchy {size}"), generated::branchy(lines));
    [("10k", 3_000), ("100k", 30_000)].into_iter().map(program).collect()
}

/// Generated programs of about a thousand to a million instructions, which several rows share.
pub fn large() -> Result<&'static [Program]> {
    static LARGE: OnceLock<Vec<Program>> = OnceLock::new();
    if let Some(programs) = LARGE.get() {
        return Ok(programs);
    }
    let sizes = [("1k", 400), ("10k", 4_000), ("100k", 40_000), ("1M", 400_000)];
    let programs = sizes.map(|(size, lines)| {
        let text = generated::program(lines, Typing::Fixed);
        Program::new(&format!("generated {size}"), text)
    });
    let programs = programs.into_iter().collect::<Result<_>>()?;
    Ok(LARGE.get_or_init(|| programs))
}
