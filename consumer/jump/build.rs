//! Stable Rust has no `cfg` that tells Thumb-2 from the Cortex-M0's Thumb, so this reads the target's name.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(thumb2)");
    let target = std::env::var("TARGET").unwrap_or_default();
    // The Cortex-M3 is left out, because its long multiplications take a time that depends on the operands.
    if target.starts_with("thumbv7em-") || target.starts_with("thumbv8m.main-") {
        println!("cargo::rustc-cfg=thumb2");
    }
}
