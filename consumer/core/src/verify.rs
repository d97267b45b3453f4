//! The only way to a [`Verified`].

use stanch_certificate::{Bundle, KeyId, sha256};

use crate::admit::admit;
use crate::signature::{ed25519, trusted_seals};
use crate::{Policy, Rejection, Report, check};

/// A bundle that is signed as its policy asks, obeys its certificate, and is admitted by the policy.
// Never add `Default`, a decoder or mutable access. The machine lives outside this module, so it
// can't make one either.
#[derive(Clone, Copy, Debug)]
pub struct Verified<'a> {
    bundle: Bundle<'a>,
    report: Report,
    fuel: u64,
    /// A bit for each signature that counted.
    trusted: u8,
    /// The policy's bytes, if it has budgets.
    budgeted: Option<&'a [u8]>,
}

/// Decodes a bundle, checks its signatures and its certificate, and holds it against the policy.
pub fn verify<'a>(bytes: &'a [u8], policy: &Policy<'a>) -> Result<Verified<'a>, Rejection<'a>> {
    verify_with(bytes, policy, |first, second| Some(sha256(first, second)), ed25519)
}

/// [`verify`] with the device's own cryptography, so that Stanch's is not linked in.
///
/// `sha256` hashes its two arguments as one message, or gives `None` if it fails. `ed25519` takes a
/// public key, a message and a signature, and should refuse a key of small order.
pub fn verify_with<'a>(
    bytes: &'a [u8],
    policy: &Policy<'a>,
    sha256: impl FnMut(&[u8], &[u8]) -> Option<[u8; 32]>,
    ed25519: impl FnMut(&[u8; 32], &[u8; 32], &[u8; 64]) -> bool,
) -> Result<Verified<'a>, Rejection<'a>> {
    match &Bundle::decode(bytes) {
        Ok(bundle) => {
            check_and_admit(bundle, policy, trusted_seals(bundle, policy, sha256, ed25519)?)
        }
        Err(malformed) => Err(Rejection::Malformed(*malformed)),
    }
}

/// [`verify`] for a device that authenticates code in another way and has no room for Ed25519. It
/// looks at no signature, and so refuses every bundle under a policy that asks for one.
#[inline(never)]
pub fn verify_unsigned<'a>(
    bytes: &'a [u8],
    policy: &Policy<'a>,
) -> Result<Verified<'a>, Rejection<'a>> {
    if policy.signatures > 0 {
        return Err(Rejection::TooFewSignatures { found: 0, needed: policy.signatures });
    }
    // `?` would put a second copy of the bundle's view on the stack.
    match &Bundle::decode(bytes) {
        Ok(bundle) => check_and_admit(bundle, policy, 0),
        Err(malformed) => Err(Rejection::Malformed(*malformed)),
    }
}

fn check_and_admit<'a>(
    bundle: &Bundle<'a>,
    policy: &Policy<'a>,
    trusted: u8,
) -> Result<Verified<'a>, Rejection<'a>> {
    let report = check(bundle, |_| {})?;
    admit(bundle, &report, policy)?;
    Ok(Verified { bundle: *bundle, report, fuel: policy.fuel, trusted, budgeted: policy.budgeted })
}

impl<'a> Verified<'a> {
    /// The very bytes that were checked.
    pub fn bundle(&self) -> &Bundle<'a> {
        &self.bundle
    }

    /// What the check found.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The instructions that the policy gives one run.
    pub fn fuel(&self) -> u64 {
        self.fuel
    }

    /// Whether the policy has budgets, so that only [`Metered`](crate::Metered) runs it.
    pub fn needs_ledger(&self) -> bool {
        self.budgeted.is_some()
    }

    pub(crate) fn budgeted(&self) -> Option<&'a [u8]> {
        self.budgeted
    }

    /// The trusted keys that signed it.
    pub fn signers(&self) -> impl Iterator<Item = KeyId> {
        let counted = |(index, _): &(usize, _)| self.trusted >> index & 1 == 1;
        self.bundle.seals().enumerate().filter(counted).map(|(_, seal)| KeyId::of(seal.key))
    }
}
