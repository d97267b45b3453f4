//! The app that the tests install, and those who sign its bundles and policies.

use std::sync::LazyLock;

use stanch::host::{PolicyFile, Trust};
use stanch_tests::harness::source;
use stanchc::Options;
use stanchc::signing::{self, PrivateKey, Terms, sign_policy};

pub const NAME: &str = "steps";

pub const APP: &str = "
    input amount: u32 secret;
    output upload: u8 public;
    output calls: u32 public;
    state days: u16 public;
    state total: u32 secret;
    static count: u32 public;
    gate daily: secret -> public, bits 1, times 2;
    ending: public;
    entry look { count += 1; calls = count; }
    entry add { total += amount; }
    entry report { upload = release(daily, total > 10); days += 1; }
    entry crash { total = 0; assert(count < 0); }";

pub const BUDGET: u32 = 5;

pub const POLICY: &str = "
    levels = ['public < secret']
    ending = 'public'
    entries = ['look', 'add', 'report', 'crash']
    input.amount = { level = 'secret', type = 'u32' }
    output.upload = { level = 'public', type = 'u8' }
    output.calls = { level = 'public', type = 'u32' }
    state.days = { level = 'public', type = 'u16' }
    state.total = { level = 'secret', type = 'u32' }
    gate.daily = { from = 'secret', to = 'public', bits = 1, times = 2, budget = 5 }
";

#[derive(Clone, Copy)]
pub enum Signer {
    Owner,
    Vendor,
    NewVendor,
    Stranger,
}

impl Signer {
    pub fn key(self) -> PrivateKey {
        PrivateKey::from_seed(&[self as u8; 32])
    }

    pub fn public(self) -> [u8; 32] {
        self.key().public_key().to_bytes()
    }
}

pub static OWNER: LazyLock<[u8; 32]> = LazyLock::new(|| Signer::Owner.public());

pub fn unsigned(text: &str, release: u64) -> Vec<u8> {
    let mut options = Options::default();
    options.release = release;
    stanchc::compile(&source(text), &options).unwrap_or_else(|errors| panic!("{errors}"))
}

pub fn bundle_by(signer: Signer, text: &str, release: u64) -> Vec<u8> {
    signing::sign(&unsigned(text, release), &signer.key()).unwrap()
}

pub fn bundle(text: &str, release: u64) -> Vec<u8> {
    bundle_by(Signer::Vendor, text, release)
}

pub fn binary(toml: &str, trusted: &[Signer]) -> Vec<u8> {
    let keys = Vec::from_iter(trusted.iter().map(|signer| signer.public()));
    PolicyFile::parse(toml).unwrap_or_else(|error| panic!("{error}")).compile(Trust::Keys(&keys))
}

pub fn terms(version: u64) -> Terms<'static> {
    Terms { slot: NAME, version, max_release: u64::MAX }
}

pub fn signed(binary: &[u8], terms: Terms<'_>) -> Vec<u8> {
    sign_policy(binary, terms, &Signer::Owner.key()).unwrap()
}

pub fn policy(toml: &str, version: u64) -> Vec<u8> {
    signed(&binary(toml, &[Signer::Vendor]), terms(version))
}

/// An update with a policy and a bundle, of which this is both the version and the release.
pub fn both(toml: &str, text: &str, number: u64) -> Vec<u8> {
    [policy(toml, number), bundle(text, number)].concat()
}

/// The update that the tests start from.
pub static FIRST: LazyLock<Vec<u8>> = LazyLock::new(|| both(POLICY, APP, 3));

/// A text with a part replaced, which must be there.
#[track_caller]
pub fn with(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "there is no `{old}`");
    text.replace(old, new)
}
