//! The owner's policy in its binary form, read in place.

use stanch_certificate::wire::Reader;
use stanch_certificate::{Defect, Interface, Label, Malformed, limits};

/// What a device's owner allows, and whose code they trust. `stanch` compiles a TOML policy to these
/// same bytes before it uses it, so the two forms cannot disagree.
#[derive(Clone, Copy, Debug)]
pub struct Policy<'a> {
    pub(crate) fuel: u64,
    /// In bytes.
    pub(crate) memory: u64,
    /// Empty for any name.
    pub(crate) name: &'a str,
    pub(crate) min_release: u64,
    /// How many trusted keys must have signed. 0 allows an unsigned bundle.
    pub(crate) signatures: u32,
    pub(crate) keys: &'a [[u8; 32]],
    pub(crate) revoked: &'a [[u8; 8]],
    pub(crate) timing: Option<Label>,
    /// Each level is embedded as a label, so that `⊑` is `⊆`.
    pub(crate) interface: Interface<'a>,
}

impl<'a> Policy<'a> {
    /// The first bytes of every binary policy.
    pub const MAGIC: &'static [u8; 4] = b"STNP";

    /// Reads a binary policy.
    #[inline(never)]
    pub fn decode(bytes: &'a [u8]) -> Result<Policy<'a>, Malformed> {
        let mut reader = Reader::open(bytes, Policy::MAGIC);
        let fuel = reader.number();
        let memory = reader.number();
        let name = reader.text();
        let min_release = reader.number();
        let signatures = reader.count(limits::SIGNATURES, Defect::TooManySignatures);
        let keys = reader.records();
        let revoked = reader.records();
        let timing = reader.table(1);
        reader.require(timing.len() <= 1, Defect::Table);
        let interface = Interface::read(&mut reader);
        reader.close()?;
        let timing = timing.label(0);
        Ok(Policy { fuel, memory, name, min_release, signatures, keys, revoked, timing, interface })
    }

    /// The ports and gates that it allows, and the names of its levels.
    pub fn interface(&self) -> &Interface<'a> {
        &self.interface
    }

    /// The level that may see how long a run takes and whether it traps, if one is given.
    pub fn timing(&self) -> Option<Label> {
        self.timing
    }

    /// The instructions that one run may execute.
    pub fn fuel(&self) -> u64 {
        self.fuel
    }
}
