//! The owner's policy in its binary form, read in place.

use stanch_certificate::wire::Reader;
use stanch_certificate::{Defect, Interface, KeyId, Label, Malformed, Port, limits};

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
    /// For each key, a bit for each role that it may fill. It is empty if there are no roles.
    pub(crate) roles: &'a [u8],
    /// Each is followed by a space.
    pub(crate) role_names: &'a str,
    /// For each entry of the interface, its uses and their period, or zeroes.
    budgets: &'a [[u8; 8]],
    /// The whole policy, if it has budgets.
    pub(crate) budgeted: Option<&'a [u8]>,
}

/// A bound on a gate's uses across runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Budget {
    /// The uses that it allows.
    pub uses: u32,
    /// The seconds after a first use at which they are renewed, unless only the owner does that.
    pub period: Option<u32>,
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
        let (mut budgets, mut role_names, mut roles) = (&[][..], "", &[][..]);
        if reader.version > 1 {
            budgets = reader.records();
            reader.require([0, interface.count()].contains(&(budgets.len() as u32)), Defect::Gate);
            (role_names, roles) = (reader.text(), reader.bytes());
            let count = role_names.bytes().filter(|&byte| byte == b' ').count() as u32;
            reader.require(count <= signatures, Defect::TooManySignatures);
        }
        reader.close()?;
        let (timing, budgeted) = (timing.label(0), budgets.first().map(|_| bytes));
        #[rustfmt::skip]
        return Ok(Policy {
            fuel, memory, name, min_release, signatures, keys, revoked, timing, interface,
            roles, role_names, budgets, budgeted,
        });
    }

    /// The gates that have a budget.
    pub fn budgets(&self) -> impl Iterator<Item = (Port<'a>, Budget)> {
        self.interface.ports().zip(self.budgets).filter_map(|(gate, record)| {
            let record = u64::from_le_bytes(*record);
            let (uses, period) = (record as u32, Some((record >> 32) as u32).filter(|&it| it > 0));
            (uses > 0).then_some((gate, Budget { uses, period }))
        })
    }

    /// The ports and gates that it allows, and the names of its levels.
    pub fn interface(&self) -> &Interface<'a> {
        &self.interface
    }

    /// The level that may see how long a run takes and whether it traps, if one is given.
    pub fn timing(&self) -> Option<Label> {
        self.timing
    }

    /// How many trusted keys must have signed. 0 allows an unsigned bundle.
    pub fn signatures(&self) -> u32 {
        self.signatures
    }

    /// The keys that it lists and has not revoked.
    pub fn trusted_keys(&self) -> impl Iterator<Item = KeyId> {
        self.keys.iter().map(KeyId::of).filter(|id| !self.revoked.contains(&id.0))
    }

    /// The instructions that one run may execute.
    pub fn fuel(&self) -> u64 {
        self.fuel
    }
}
