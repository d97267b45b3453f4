//! A signed policy followed by a bundle. That is what a bank holds, and what an update brings.

use stanch_layers::{Bundle, Hash, Policy, SignedPolicy, Verified};

use crate::{Config, Error};

/// Either part is empty if it is not there.
#[derive(Clone, Copy, Default)]
pub struct Image<'a> {
    pub policy: &'a [u8],
    pub bundle: &'a [u8],
}

/// A policy that the slot's owner has signed for it.
pub struct OwnersPolicy<'a> {
    pub signed: SignedPolicy<'a>,
    pub policy: Policy<'a>,
}

impl<'a> Image<'a> {
    /// Finds where the bundle starts. It checks neither part.
    pub fn split(bytes: &'a [u8]) -> Result<Image<'a>, Error<'static>> {
        let policy_size = match bytes.first_chunk() {
            Some(SignedPolicy::MAGIC) => SignedPolicy::followed_at(bytes).unwrap_or(bytes.len()),
            Some(Bundle::MAGIC) => 0,
            Some(Policy::MAGIC) => return Err(Error::UnsignedPolicy),
            _ => return Err(Error::NotAnUpdate),
        };
        let (policy, bundle) = bytes.split_at_checked(policy_size).ok_or(Error::NotAnUpdate)?;
        Ok(Image { policy, bundle })
    }

    pub fn size(&self) -> u64 {
        self.policy.len() as u64 + self.bundle.len() as u64
    }

    pub fn hash(&self) -> [u8; 8] {
        let mut hash = Hash::default();
        hash.add(self.policy);
        hash.add(self.bundle);
        hash.finish()
    }

    /// Whether the two differ at most in the bundle's signatures. Anyone can add one of those, and must
    /// not be able to wear out the flash by that.
    pub fn is_same_app(&self, other: Image<'_>) -> bool {
        let signed_part = |bundle| Some(Bundle::decode(bundle).as_ref().ok()?.signed);
        self.policy == other.policy && signed_part(self.bundle) == signed_part(other.bundle)
    }

    pub fn check_policy(&self, config: &Config<'a>) -> Result<OwnersPolicy<'a>, Error<'a>> {
        if self.policy.is_empty() {
            return Err(Error::NoPolicy);
        }
        let signed = SignedPolicy::decode(self.policy).map_err(Error::MalformedPolicy)?;
        if signed.key != config.owner {
            return Err(Error::NotTheOwner);
        } else if !signed.is_signed_by(config.owner) {
            return Err(Error::ForgedPolicy);
        } else if signed.slot != config.name {
            return Err(Error::WrongSlot { found: signed.slot, wanted: config.name });
        }
        let policy = Policy::decode(signed.policy).map_err(Error::MalformedPolicy)?;
        Ok(OwnersPolicy { signed, policy })
    }

    /// Gives `None` if there is no bundle.
    pub fn check_bundle(&self, policy: &Policy<'a>) -> Result<Option<Verified<'a>>, Error<'a>> {
        if self.bundle.is_empty() {
            return Ok(None);
        }
        stanch_layers::verify(self.bundle, policy).map(Some).map_err(Error::Refused)
    }
}
