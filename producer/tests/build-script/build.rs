use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use stanchc::{Options, Source};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=larger.stn");
    let source = Source::new("larger.stn", fs::read_to_string("larger.stn")?);
    let bundle = stanchc::compile(&source, &Options::default())?;
    let policy = stanchc::policy::compile_allowing_unsigned(include_bytes!("policy.toml"))?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("larger.stb"), bundle)?;
    fs::write(out.join("policy.stp"), policy)?;
    Ok(())
}
