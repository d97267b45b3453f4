use std::error::Error;
use std::path::Path;
use std::{env, fs};

use stanchc::{Options, Source};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=larger.stn");
    let source = Source::new("larger.stn", fs::read_to_string("larger.stn")?);
    let bundle = stanchc::compile(&source, &Options::default())?;
    fs::write(Path::new(&env::var("OUT_DIR")?).join("larger.stb"), bundle)?;
    Ok(())
}
