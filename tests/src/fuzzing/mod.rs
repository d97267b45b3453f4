//! The bodies of the fuzz targets. They live here so that `cargo test` can run them without a fuzzer.
//!
//! Each takes any bytes, panics on a finding, and says whether the product accepted the input.

mod modules;
mod paired;

use stanch::host::{PolicyFile, Trust, signed_policy};
use stanch::{Bundle, Policy, SignedPolicy};
use stanchc::driver::assemble;
use stanchc::front::assembly::{Certificate, disassemble};
use stanchc::signing::{PrivateKey, Terms, sign_policy};
use stanchc::{Errors, Source};

use crate::harness::{Installed, TYPINGS, options};
use crate::properties::{keeps_meaning, keeps_secrets};

pub use modules::bundle as hostile_bundle;

pub type Target = fn(&[u8]) -> bool;

/// Decodes, checks, admits and runs.
pub fn bundle(bytes: &[u8]) -> bool {
    paired::accepts_without_a_leak(bytes)
}

/// A module that is well formed by construction, with whatever certificate the bytes give it.
pub fn leak(bytes: &[u8]) -> bool {
    paired::accepts_without_a_leak(&modules::bundle(bytes))
}

/// A policy in any form, held against a bundle.
pub fn policy(bytes: &[u8]) -> bool {
    static PIN: std::sync::LazyLock<Vec<u8>> = std::sync::LazyLock::new(|| {
        let text = include_str!("../../../examples/pin/pin.stn");
        crate::harness::compile(text, stanchc::Typing::Fixed).unwrap()
    });
    // A changed byte spoils the signature, so the policy inside is read whether or not that matches.
    let mut bytes = bytes;
    let opened = signed_policy::open(bytes);
    if let Ok(signed) = SignedPolicy::decode(bytes) {
        assert_eq!(opened.is_ok(), signed.is_signed_by(signed.key));
        assert_one_encoding(&signed, bytes);
        bytes = signed.policy;
    }
    let compiled;
    let policy = match Policy::decode(bytes) {
        Ok(policy) => policy,
        Err(_) => {
            let Ok(Ok(file)) = str::from_utf8(bytes).map(PolicyFile::parse) else { return false };
            compiled = file.compile(Trust::Anyone);
            Policy::decode(&compiled).expect("a compiled policy is malformed")
        }
    };
    if let Err(rejection) = stanch::verify(&PIN, &policy) {
        assert!(!rejection.to_string().is_empty());
    }
    true
}

/// Signing what was read gives the same bytes, up to the key and the signature.
fn assert_one_encoding(signed: &SignedPolicy<'_>, bytes: &[u8]) {
    let SignedPolicy { slot, version, max_release, policy, .. } = *signed;
    let terms = Terms { slot, version, max_release };
    if let Ok(again) = sign_policy(policy, terms, &PrivateKey::from_seed(&[0; 32])) {
        assert_eq!(again[..again.len() - 96], bytes[..bytes.len() - 96]);
    }
}

/// Source under one of the typings. What compiles must also run as the interpreter does.
pub fn source(bytes: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(bytes) else { return false };
    let typing = TYPINGS[bytes.len() % TYPINGS.len()];
    let Some(installed) = install(&Source::new("fuzz.stn", text), typing) else { return false };
    if installed.verify().unwrap().report().cells() <= paired::CELLS && !declares_much(text) {
        keeps_meaning(text, &installed, 0, 2).unwrap();
        keeps_secrets(text, &installed, 0, 1).unwrap();
    }
    true
}

/// The compiler drops an unused array, and the interpreter would fill it.
fn declares_much(text: &str) -> bool {
    let program = stanchc::driver::read(
        &mut stanchc::ir::source::Files::new(&Source::new("fuzz.stn", text)),
        &Default::default(),
    )
    .unwrap();
    program
        .vars
        .values()
        .any(|var| var.shape.length().is_some_and(|len| len as usize > paired::CELLS))
}

/// Assembly with its certificate as written, and with one inferred.
pub fn assembly(bytes: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(bytes) else { return false };
    let source = Source::new("fuzz.sasm", text);
    let written =
        assemble(&source).map_err(|errors| show(&errors)).ok().map(|(written, _)| written.bundle);
    if let Some(written) = written.as_ref().filter(|written| bundle(written)) {
        let listing = disassemble(&Bundle::decode(written).unwrap(), Certificate::Keep).unwrap();
        let again = assemble(&Source::new("listing.sasm", listing)).unwrap().0.bundle;
        assert!(again == *written, "its listing assembles to other bytes");
    }
    let inferred = install(&source, Default::default());
    inferred.inspect(|installed| assert!(bundle(&installed.bundle))).is_some() || written.is_some()
}

fn install(source: &Source, typing: stanchc::Typing) -> Option<Installed> {
    let installed =
        Installed::new(source, &options(typing)).map_err(|errors| show(&errors)).ok()?;
    installed.verify().expect("its own policy refuses it");
    Some(installed)
}

fn show(errors: &Errors) {
    let shown = errors.to_string();
    assert!(errors.codes().all(|code| code != "internal"), "{shown}");
    assert!(!shown.contains('\u{1b}') && !errors.to_json().is_empty(), "{shown:?}");
}
