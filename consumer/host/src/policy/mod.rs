//! The owner's policy as a TOML file. It is only ever used by compiling it to the binary form.

mod parse;
pub mod signed;

use std::collections::{BTreeMap, BTreeSet};

use crate::Writer;
use stanch_certificate::{Bundle, Defect, Element, Interface, KeyId, Kind, Label};

use super::{Failure, Order, keys, text};
use stanch_layers::{Budget, Policy, missing_role};

/// A policy that has been read and found consistent.
#[derive(Clone, Debug)]
pub struct PolicyFile {
    order: Order,
    timing: Option<Label>,
    ending: Option<Label>,
    ports: BTreeMap<String, Row>,
    pub fuel: u64,
    /// In bytes.
    pub memory: u64,
    /// Empty for any name.
    pub name: String,
    pub min_release: u64,
    /// As written. The default is one.
    pub signatures: Option<u32>,
    pub revoked: Vec<KeyId>,
    /// Each with the keys that may fill it, in the order of their names.
    roles: Vec<(String, Vec<KeyId>)>,
    /// What is allowed, but is likely a slip.
    pub warnings: Vec<Failure>,
}

/// A [`Port`](stanch_layers::Port) without its name.
#[derive(Clone, Copy, Debug)]
struct Row {
    kind: Kind,
    source: Label,
    sink: Label,
    size: u32,
    times: u32,
    element: Element,
    budget: Option<Budget>,
    is_entry: bool,
    is_max_len: bool,
}

impl Row {
    /// A scalar `i64` that every level sees.
    fn plain(kind: Kind) -> Row {
        Row {
            kind,
            source: Label::EMPTY,
            sink: Label::EMPTY,
            size: 0,
            times: 0,
            element: Element::I64,
            budget: None,
            is_entry: false,
            is_max_len: false,
        }
    }

    /// The oldest format that can hold it.
    fn format(&self) -> u8 {
        if self.is_entry || self.is_max_len || self.is_aligned() {
            3
        } else {
            self.element.format()
        }
    }

    fn is_aligned(&self) -> bool {
        self.budget.is_some_and(|budget| budget.is_aligned)
    }

    /// The columns that follow its name.
    fn columns(&self) -> [u64; 5] {
        let code = match self.kind {
            _ if self.is_entry => Interface::ENTRY,
            _ if self.is_max_len => Interface::MAX_LEN,
            kind => kind as u64,
        };
        let last = if self.kind == Kind::Gate { self.times.into() } else { self.element as u64 };
        [code, self.source.bits(), self.sink.bits(), self.size.into(), last]
    }
}

/// Whose bundles a policy accepts.
#[derive(Clone, Copy, Debug)]
pub enum Trust<'a> {
    /// Those that enough of these Ed25519 keys have signed.
    Keys(&'a [[u8; 32]]),
    /// Anyone's, signed or not.
    Anyone,
}

impl PolicyFile {
    /// The instructions that a run may execute if the policy does not say.
    pub const DEFAULT_FUEL: u64 = 100_000_000;
    /// Bytes in a TOML policy.
    pub const BYTES: usize = 1 << 20;

    /// Reads the contents of a file, however it was saved.
    pub fn decode(bytes: &[u8]) -> Result<PolicyFile, Failure> {
        if bytes.len() > PolicyFile::BYTES {
            return Err(Failure::mistake(format!("it is longer than {} bytes", PolicyFile::BYTES)));
        }
        match keys::decode_unless_private(bytes)? {
            text if text.trim().is_empty() => Err(Failure::mistake("it is empty")
                .help("`stanchc policy FILE` prints a policy to start from")),
            text => PolicyFile::parse(&text),
        }
    }

    /// The bytes that [`Policy::decode`] reads. The order of the keys makes no difference.
    pub fn compile(&self, trust: Trust<'_>) -> Vec<u8> {
        let (signatures, keys, roles) = match trust {
            Trust::Keys(keys) => (self.needed(), keys, self.role_names()),
            Trust::Anyone => (0, &[][..], String::new()),
        };
        let budgets = Vec::from_iter(self.ports.values().map(|row| row.budget));
        let has_budgets = budgets.iter().any(Option::is_some);
        // Devices in the field may read only the older formats.
        let least = match self.ending {
            Some(_) => 3,
            None if has_budgets || !roles.is_empty() => 2,
            None => 1,
        };
        let format = self.ports.values().map(Row::format).fold(least, u8::max);
        let mut writer = Writer::open(Policy::MAGIC, format);
        writer.number(self.fuel);
        writer.number(self.memory);
        writer.bytes(self.name.as_bytes());
        writer.number(self.min_release);
        writer.number(signatures.into());
        writer.bytes(&set(keys.to_vec()));
        writer.bytes(&set(self.revoked.iter().map(|id| id.0).collect()));
        writer.table(self.timing.map(Label::bits).as_slice());

        let levels = self.order.levels().iter().map(|(name, label)| (name.as_str(), *label));
        let ports = self.ports.iter().map(|(name, row)| (name.as_str(), row.columns()));
        writer.interface(&Vec::from_iter(levels), &Vec::from_iter(ports));
        if format > 1 {
            writer.budgets(&budgets);
            writer.bytes(roles.as_bytes());
            let keys = BTreeSet::from_iter(keys).into_iter().filter(|_| !roles.is_empty());
            writer.bytes(&Vec::from_iter(keys.map(|key| self.roles_of(key))));
        }
        if format > 2 {
            writer.table(self.ending.map(Label::bits).as_slice());
            writer.aligned(&budgets);
        }
        writer.0
    }

    /// The trusted keys that must have signed.
    fn needed(&self) -> u32 {
        self.signatures.unwrap_or(1).max(self.roles.len() as u32).max(1)
    }

    fn role_names(&self) -> String {
        self.roles.iter().map(|(name, _)| format!("{name} ")).collect()
    }

    /// A bit for each role that lists the key.
    fn roles_of(&self, key: &[u8; 32]) -> u8 {
        let id = KeyId::of(key);
        self.roles.iter().rfold(0, |bits, (_, ids)| bits << 1 | u8::from(ids.contains(&id)))
    }

    /// Compiles for [`Trust::Anyone`], unless the owner has written that signatures are needed.
    pub fn compile_allowing_unsigned(&self) -> Result<Vec<u8>, Failure> {
        if !self.roles.is_empty() {
            let message =
                "the policy has `[signers]`, and allowing unsigned bundles can't waive that";
            return Err(Failure::mistake(message));
        }
        self.signatures.map_or(Ok(self.compile(Trust::Anyone)), |needed| {
            let says = format!("the policy says `signatures = {needed}`");
            Err(Failure::mistake(format!("{says}, and allowing unsigned bundles can't waive that")))
        })
    }

    /// Fails if too few of the keys count. A device would refuse every update, for good.
    pub fn can_be_met(&self, keys: &[[u8; 32]]) -> Result<(), Failure> {
        let usable = keys.iter().filter(|key| !self.revoked.contains(&KeyId::of(key)));
        let roles =
            Vec::from_iter(BTreeSet::from_iter(usable).iter().map(|key| self.roles_of(key)));
        if let Some(role) = missing_role(&self.role_names(), &roles) {
            return Err(Failure::mistake(format!("no bundle could pass: no key is left for the role `{role}`"))
                .help("give each role's key with `--key`; a key fills one role, and none if it is revoked"));
        }
        let (usable, needed) = (roles.len() as u64, self.needed().into());
        if usable >= needed {
            return Ok(());
        }
        let (usable, needed) = (text::counted(usable, "key"), text::counted(needed, "signature"));
        Err(Failure::mistake(format!(
            "no bundle could pass: it needs {needed}, and trusts {usable}"
        ))
        .help("a key counts once, and not at all if it is revoked"))
    }
}

fn set<const N: usize>(mut records: Vec<[u8; N]>) -> Vec<u8> {
    records.sort_unstable();
    records.dedup();
    records.into_flattened()
}

/// [`Policy::decode`], with a malformed policy as the user's mistake.
pub fn view(binary: &[u8]) -> Result<Policy<'_>, Failure> {
    Policy::decode(binary).map_err(|malformed| {
        let failure = Failure::mistake(format!("the binary policy is malformed {malformed}"));
        let rest = binary.get(malformed.offset as usize..).unwrap_or_default();
        if malformed.defect == Defect::TrailingBytes && rest.starts_with(Bundle::MAGIC) {
            return failure
                .help("this is a policy followed by a bundle; give the policy's own file");
        }
        failure
    })
}
