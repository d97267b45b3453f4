//! The only way to a [`Verified`].

use stanch_certificate::{Bundle, KeyId};
use stanch_messages::Rejection;

use crate::admit::admit;
use crate::{Policy, Report, check};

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
    needs_ledger: bool,
    policy: &'a [u8],
}

/// Decodes a bundle, checks its certificate, and holds it against the policy.
///
/// `trusted_seals` gives a bit for each of the bundle's signatures that counts. It is trusted to check
/// them, and to hold them against the policy's keys, revocations and roles.
pub fn verify<'a>(
    bytes: &'a [u8],
    policy: &Policy<'a>,
    trusted_seals: impl FnOnce(&Bundle<'a>) -> Result<u8, Rejection<'a>>,
) -> Result<Verified<'a>, Rejection<'a>> {
    // `?` would put a second copy of the bundle's view on the stack.
    match &Bundle::decode(bytes) {
        Ok(bundle) => check_and_admit(bundle, policy, trusted_seals(bundle)?),
        Err(malformed) => Err(Rejection::Malformed(*malformed)),
    }
}

fn check_and_admit<'a>(
    bundle: &Bundle<'a>,
    policy: &Policy<'a>,
    trusted: u8,
) -> Result<Verified<'a>, Rejection<'a>> {
    let (found, needed) = (trusted.count_ones(), policy.signatures);
    if found < needed {
        return Err(Rejection::TooFewSignatures { found, needed });
    }
    let report = check(bundle, |_| {})?;
    admit(bundle, &report, policy)?;
    let (fuel, needs_ledger) = (policy.fuel, !policy.budgets.records.is_empty());
    Ok(Verified { bundle: *bundle, report, fuel, trusted, needs_ledger, policy: policy.bytes })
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

    /// Whether the policy has budgets, so that only a `Metered` machine runs it.
    pub fn needs_ledger(&self) -> bool {
        self.needs_ledger
    }

    /// The policy's bytes. They are read again when needed, so that this need not hold their view.
    #[doc(hidden)]
    pub fn policy(&self) -> &'a [u8] {
        self.policy
    }

    /// The trusted keys that signed it.
    pub fn signers(&self) -> impl Iterator<Item = KeyId> {
        let counted = |(index, _): &(usize, _)| self.trusted >> index & 1 == 1;
        self.bundle.seals().enumerate().filter(counted).map(|(_, seal)| KeyId::of(seal.key))
    }
}
