//! The translator's encodings, beside those of the GNU assembler and disassembler.

mod census;
mod encoders;

use std::fs;
use std::path::Path;
use std::process::Command;

pub use census::Census;
pub use encoders::check_encoders;

/// An instruction as `objdump` prints it, with every register by its number.
#[derive(Debug)]
struct Line {
    /// In halfwords.
    position: usize,
    halfwords: Vec<u16>,
    /// It has one space after its mnemonic, and no comment.
    text: String,
    /// Whether the disassembler calls it undefined or unpredictable.
    is_doubted: bool,
}

fn tool(name: &str, arguments: &[&str], file: &Path) -> Result<String, String> {
    let output = Command::new(format!("arm-none-eabi-{name}")).args(arguments).arg(file).output();
    let output = output.map_err(|error| format!("arm-none-eabi-{name}: {error}"))?;
    // The assembler only remarks on some unpredictable instructions.
    if output.status.success() && output.stderr.is_empty() {
        return Ok(String::from_utf8_lossy(&output.stdout).into());
    }
    let errors = String::from_utf8_lossy(&output.stderr);
    Err(Vec::from_iter(errors.lines().take(20)).join("\n"))
}

fn parse(listing: &str) -> Vec<Line> {
    let line = |line: &str| {
        let (address, rest) = line.split_once(":\t")?;
        let (bytes, text) = rest.split_once('\t')?;
        let lower = text.to_lowercase();
        Some(Line {
            position: usize::from_str_radix(address.trim(), 16).ok()? / 2,
            halfwords: bytes
                .split_whitespace()
                .map(|it| u16::from_str_radix(it, 16).unwrap())
                .collect(),
            text: text.split(['@', ';']).next()?.trim().replace('\t', " "),
            is_doubted: ["undef", "unpredictable", "illegal", "udf", "?"]
                .iter()
                .any(|it| lower.contains(it)),
        })
    };
    listing.lines().filter_map(line).collect()
}

fn disassemble(code: &[u16], work: &Path) -> Result<Vec<Line>, String> {
    let file = work.join("code.bin");
    fs::write(&file, Vec::from_iter(code.iter().flat_map(|it| it.to_le_bytes()))).unwrap();
    let arguments = ["-Dz", "-b", "binary", "-m", "armv7e-m", "-M", "force-thumb,reg-names-raw"];
    Ok(parse(&tool("objdump", &arguments, &file)?))
}

/// For the Cortex-M4F less its DSP instructions, which a Cortex-M33 may lack.
/// It refuses what the architecture calls unpredictable, such as `sp` as most operands.
fn assemble(text: &str, work: &Path) -> Result<Vec<Line>, String> {
    let (source, object) = (work.join("code.s"), work.join("code.o"));
    fs::write(&source, format!(".syntax unified; .thumb; {text}\n")).unwrap();
    let arguments = ["-march=armv7-m", "-mfpu=fpv4-sp-d16", "-o", object.to_str().unwrap()];
    tool("as", &arguments, &source)?;
    Ok(parse(&tool("objdump", &["-dz", "-M", "reg-names-raw"], &object)?))
}
