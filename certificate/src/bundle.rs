//! A bundle: code, certificate, interface and signatures.

use core::fmt;
use core::ops::Range;

use sha2::{Digest, Sha256};

use crate::table::narrow;
use crate::wire::Reader;
use crate::{Certificate, Defect, Interface, Label, Malformed, Port, Registers, Table, limits};

/// A well-formed bundle, read in place. Nothing in it is yet trusted.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Bundle<'a> {
    /// The version of its format: 1 or 2.
    pub format: u8,
    /// The instructions of every procedure, as [`Word`](crate::Word)s.
    pub code: &'a [[u8; 8]],
    /// Where each procedure ends. The last is `main`.
    pub procedures: Table<'a>,
    /// The machine's registers.
    pub registers: Registers<'a>,
    /// The evidence that the code obeys its labels.
    pub certificate: Certificate<'a>,
    /// The bytes that the certificate takes.
    pub certificate_size: u32,
    /// What the producer calls the program. It may hold any character.
    pub name: &'a str,
    /// The release number, which a policy can use to stop rollback.
    pub release: u64,
    /// The ports and gates.
    pub interface: Interface<'a>,
    /// Everything before the signatures.
    pub signed: &'a [u8],
    seals: &'a [[u8; 96]],
}

/// An Ed25519 signature over [`Bundle::digest`], with the key that claims to have made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Seal<'a> {
    pub key: &'a [u8; 32],
    pub signature: &'a [u8; 64],
}

impl<'a> Bundle<'a> {
    /// The first bytes of every bundle.
    pub const MAGIC: &'static [u8; 4] = b"STNB";
    /// It starts what is hashed, to keep a signature apart from any other use of the key.
    #[doc(hidden)]
    pub const CONTEXT: &'static [u8] = b"stanch bundle signature\0";

    /// Reads a bundle. Each has one encoding, and every other is refused.
    #[inline(never)]
    pub fn decode(bytes: &'a [u8]) -> Result<Bundle<'a>, Malformed> {
        let mut reader = Reader::open(bytes, Bundle::MAGIC);
        let code = reader.records();
        let instructions = code.len() as u32;
        reader.require(instructions <= limits::INSTRUCTIONS, Defect::TooManyInstructions);
        let procedures = reader.table(1);
        reader.require(procedures.len() <= limits::PROCEDURES, Defect::TooManyProcedures);
        let end = procedures.iter().try_fold(0, |start, end| (start < end).then_some(end));
        reader.require(instructions > 0 && end == Some(instructions.into()), Defect::Procedures);
        let registers = Registers::read(&mut reader);

        let start = reader.offset();
        let certificate = Certificate::read(&mut reader, procedures.len(), instructions);
        let certificate_size = reader.offset() - start;

        let name = reader.text();
        reader.require(name.len() <= limits::NAME as usize, Defect::Name);
        let release = reader.number();
        let interface = Interface::read(&mut reader);
        check_ports(&mut reader, &interface, &registers);

        let signed = bytes.get(..reader.offset() as usize).unwrap_or(bytes);
        let seals = reader.records();
        reader.require(seals.len() <= limits::SIGNATURES as usize, Defect::TooManySignatures);
        let ascending = seals.is_sorted_by(|a, b| a.first_chunk::<32>() < b.first_chunk::<32>());
        reader.require(ascending, Defect::SignatureOrder);
        reader.close()?;
        Ok(Bundle {
            format: reader.version,
            code,
            procedures,
            registers,
            certificate,
            certificate_size,
            name,
            release,
            interface,
            signed,
            seals,
        })
    }

    /// The instructions of a procedure.
    #[inline]
    pub fn procedure(&self, index: u32) -> Option<Range<u32>> {
        let ([start], [end]) = (self.procedures.before(index)?, self.procedures.row(index)?);
        Some(narrow(start)..narrow(end))
    }

    /// A port with the labels of its registers, or a gate.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn port(&self, index: u32) -> Option<Port<'a>> {
        let mut port = self.interface.port(index)?;
        if port.kind.is_input() {
            port.source = self.registers.label(register(port.source))?;
        }
        if port.kind.is_output() {
            port.sink = self.registers.label(register(port.sink))?;
        }
        Some(port)
    }

    /// Every port and gate, in the order of their names.
    pub fn ports(&self) -> impl Iterator<Item = Port<'a>> {
        (0..).map_while(|index| self.port(index))
    }

    /// The registers that a port fills before a run, and reads after it.
    pub fn port_registers(&self, index: u32) -> (Option<u32>, Option<u32>) {
        let Some(Port { kind, source, sink, .. }) = self.interface.port(index) else {
            return (None, None);
        };
        (kind.is_input().then(|| register(source)), kind.is_output().then(|| register(sink)))
    }

    /// The signatures, in the order of their keys. None has been checked.
    pub fn seals(&self) -> impl Iterator<Item = Seal<'a>> + use<'a> {
        self.seals.iter().filter_map(|seal| {
            Some(Seal { key: seal.first_chunk()?, signature: seal.last_chunk()? })
        })
    }

    /// The message that a signer signs.
    pub fn digest(&self) -> [u8; 32] {
        sha256(Bundle::CONTEXT, self.signed)
    }
}

#[doc(hidden)]
pub fn sha256(first: &[u8], second: &[u8]) -> [u8; 32] {
    Sha256::new_with_prefix(first).chain_update(second).finalize().into()
}

#[inline]
fn register(stored: Label) -> u32 {
    narrow(stored.bits())
}

/// Inputs' registers ascend, among scalars and among arrays, which shows in one pass that no two
/// share one.
fn check_ports(reader: &mut Reader<'_>, interface: &Interface<'_>, registers: &Registers<'_>) {
    let (mut next_scalar, mut next_array) = (0, 0);
    for port in interface.ports() {
        let mut check = |register| {
            let array = registers.array(register);
            let size = array.map_or(0, |array| array.len);
            reader.require(register < registers.labels.len() && size == port.size, Defect::Port);
            reader.require(registers.is_writable(register), Defect::ReadOnlyPort);
            reader.require(array.is_none_or(|array| array.element == port.element), Defect::Port);
        };
        if port.kind.is_output() {
            check(register(port.sink));
        }
        if port.kind.is_input() {
            let register = register(port.source);
            check(register);
            let next = if port.size == 0 { &mut next_scalar } else { &mut next_array };
            reader.require(register >= *next, Defect::InputOrder);
            *next = register.saturating_add(1);
        }
    }
}

/// A short name for a public key: the first eight bytes of its SHA-256. It names and revokes keys,
/// and trust always goes by the whole key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyId(pub [u8; 8]);

impl KeyId {
    /// The id of an Ed25519 public key.
    pub fn of(key: &[u8; 32]) -> KeyId {
        KeyId(sha256(&[], key).first_chunk().copied().unwrap_or_default())
    }
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", u64::from_be_bytes(self.0))
    }
}
