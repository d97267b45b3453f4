//! The owner's policy in its binary form, read in place.

use stanch_certificate::wire::Reader;
use stanch_certificate::{
    Defect, Interface, KeyId, Keyring, Label, Malformed, Port, Table, limits,
};
use stanch_messages::{Budget, StoredBudgets};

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
    keyring: Keyring<'a>,
    pub(crate) timing: Option<Label>,
    pub(crate) ending: Option<Label>,
    /// Each level is embedded as a label, so that `⊑` is `⊆`.
    pub(crate) interface: Interface<'a>,
    pub(crate) budgets: StoredBudgets<'a>,
    pub(crate) bytes: &'a [u8],
}

impl<'a> Policy<'a> {
    /// The first bytes of every binary policy.
    pub const MAGIC: &'static [u8; 4] = b"STNP";

    /// Reads a binary policy.
    pub fn decode(bytes: &'a [u8]) -> Result<Policy<'a>, Malformed> {
        // It is filled in place, as a bundle is.
        let mut policy = Policy {
            fuel: 0,
            memory: 0,
            name: "",
            min_release: 0,
            signatures: 0,
            keyring: Keyring::default(),
            timing: None,
            ending: None,
            interface: Interface::default(),
            budgets: StoredBudgets::default(),
            bytes,
        };
        let mut reader = Reader::new(bytes);
        policy.read(&mut reader);
        reader.close()?;
        Ok(policy)
    }

    fn read(&mut self, reader: &mut Reader<'a>) {
        reader.header(*Policy::MAGIC);
        self.fuel = reader.number();
        self.memory = reader.number();
        self.name = reader.text();
        self.min_release = reader.number();
        self.signatures = reader.count(limits::SIGNATURES, Defect::TooManySignatures);
        self.keyring.keys = reader.records();
        self.keyring.revoked = reader.records();
        self.timing = optional_level(reader);
        self.interface.read(reader);
        if reader.version > 1 {
            self.budgets.records = reader.records();
            let budgets = self.budgets.records.len() as u32;
            reader.require(budgets == 0 || budgets == self.interface.count(), Defect::Gate);
            self.keyring.role_names = reader.text();
            self.keyring.roles = reader.bytes();
            let roles = self.keyring.role_names.bytes().filter(|&byte| byte == b' ').count() as u32;
            reader.require(roles <= self.signatures, Defect::TooManySignatures);
        }
        if reader.version > 2 {
            self.ending = optional_level(reader);
            self.budgets.aligned = reader.bytes();
            reader.require(self.budgets.aligned.last() != Some(&0), Defect::Aligned);
            for (index, &flag) in (0..).zip(self.budgets.aligned) {
                let has_period = self.budget(index).is_some_and(|it| it.period.is_some());
                reader.require(flag <= has_period.into(), Defect::Aligned);
            }
        }
    }

    /// The gates that have a budget.
    pub fn budgets(&self) -> impl Iterator<Item = (Port<'a>, Budget)> {
        let budgets = (0..).map_while(|index| self.budget(index));
        self.interface.ports().zip(budgets).filter(|(_, budget)| budget.uses > 0)
    }

    /// The record of a row of the interface. It has 0 uses if that is not a gate with a budget.
    #[doc(hidden)]
    pub fn budget(&self, index: u32) -> Option<Budget> {
        let record = u64::from_le_bytes(*self.budgets.records.get(index as usize)?);
        let (uses, seconds) = (record as u32, (record >> 32) as u32);
        let is_aligned = self.budgets.aligned.get(index as usize) == Some(&1);
        Some(Budget::new(uses, if seconds == 0 { None } else { Some(seconds) }, is_aligned))
    }

    /// The ports and gates that it allows, and the names of its levels.
    pub fn interface(&self) -> &Interface<'a> {
        &self.interface
    }

    /// The port, entry or gate with this name.
    pub fn port(&self, name: &str) -> Option<Port<'a>> {
        self.interface.port(self.interface.find(name)?)
    }

    /// The level that may see how long a run takes and whether it traps, if one is given.
    pub fn timing(&self) -> Option<Label> {
        self.timing
    }

    /// The level that may see whether a run finishes, where it traps and the fuel that it is charged,
    /// if one is given. So may `timing`'s.
    pub fn ending(&self) -> Option<Label> {
        self.ending
    }

    /// How many trusted keys must have signed. 0 allows an unsigned bundle.
    pub fn signatures(&self) -> u32 {
        self.signatures
    }

    /// The keys that it lists and has not revoked.
    pub fn trusted_keys(&self) -> impl Iterator<Item = KeyId> {
        self.keyring.keys.iter().map(KeyId::of).filter(|id| !self.keyring.revoked.contains(&id.0))
    }

    #[doc(hidden)]
    pub fn keyring(&self) -> &Keyring<'a> {
        &self.keyring
    }

    /// The instructions that one run may execute.
    pub fn fuel(&self) -> u64 {
        self.fuel
    }
}

fn optional_level(reader: &mut Reader<'_>) -> Option<Label> {
    let mut levels = Table::default();
    reader.table(&mut levels, 1);
    let level = levels.label(0);
    reader.require(levels.len() == level.is_some().into(), Defect::Table);
    level
}
