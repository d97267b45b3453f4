//! A bundle: code, certificate, interface and signatures.

use core::ops::Range;

use sha2::{Digest, Sha256};

use crate::wire::{Reader, require};
use crate::{Certificate, Defect, Interface, Malformed, Port, Registers, Seal, Table, limits};

/// A well-formed bundle, read in place. Nothing in it is yet trusted.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Bundle<'a> {
    /// The version of its format: 1, 2 or 3.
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

impl<'a> Bundle<'a> {
    /// The first bytes of every bundle.
    pub const MAGIC: &'static [u8; 4] = b"STNB";
    /// It starts what is hashed, to keep a signature apart from any other use of the key.
    #[doc(hidden)]
    pub const CONTEXT: &'static [u8] = b"stanch bundle signature\0";

    /// Reads a bundle. Each has one encoding, and every other is refused.
    #[inline(never)]
    pub fn decode(bytes: &'a [u8]) -> Result<Bundle<'a>, Malformed> {
        // A microcontroller takes less code and stack to fill each part in place than to move it there.
        let mut bundle = Bundle {
            format: 0,
            code: &[],
            procedures: Table::default(),
            registers: Registers::default(),
            certificate: Certificate::default(),
            certificate_size: 0,
            name: "",
            release: 0,
            interface: Interface::default(),
            signed: &[],
            seals: &[],
        };
        let mut reader = Reader::new(bytes);
        bundle.read(&mut reader);
        reader.close()?;
        Ok(bundle)
    }

    fn read(&mut self, reader: &mut Reader<'a>) {
        reader.header(*Bundle::MAGIC);
        self.format = reader.version;
        self.code = reader.records();
        let instructions = self.code.len() as u32;
        reader.require(instructions <= limits::INSTRUCTIONS, Defect::TooManyInstructions);
        reader.table(&mut self.procedures, 1);
        reader.require(self.procedures.len() <= limits::PROCEDURES, Defect::TooManyProcedures);
        reader.require(divides(&self.procedures, instructions), Defect::Procedures);
        self.registers.read(reader);

        let start = reader.offset();
        self.certificate.read(reader, self.procedures.len(), instructions);
        self.certificate_size = reader.offset() - start;

        self.name = reader.text();
        reader.require(self.name.len() <= limits::NAME as usize, Defect::Name);
        self.release = reader.number();
        self.interface.read(reader);
        if let Err(defect) = check_ports(&self.interface, &self.registers) {
            reader.fail(defect)
        }

        self.signed = reader.consumed();
        self.seals = reader.records();
        reader.require(self.seals.len() <= limits::SIGNATURES as usize, Defect::TooManySignatures);
        let ascending =
            self.seals.is_sorted_by(|a, b| a.first_chunk::<32>() < b.first_chunk::<32>());
        reader.require(ascending, Defect::SignatureOrder);
    }

    /// The instructions of a procedure.
    #[inline]
    pub fn procedure(&self, index: u32) -> Option<Range<u32>> {
        Some(self.entry(index)?..self.procedures.number(index)?)
    }

    /// The first of them.
    #[doc(hidden)]
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn entry(&self, index: u32) -> Option<u32> {
        index.checked_sub(1).map_or(Some(0), |previous| self.procedures.number(previous))
    }

    /// A port with the labels of its registers, or a gate.
    #[inline]
    pub fn port(&self, index: u32) -> Option<Port<'a>> {
        let mut found = self.interface.port(index);
        let port = found.as_mut()?;
        if let Some(register) = port.input_register() {
            port.source = self.registers.label(register)?;
        }
        if let Some(register) = port.output_register() {
            port.sink = self.registers.label(register)?;
        }
        found
    }

    /// Every port and gate, in the order of their names.
    pub fn ports(&self) -> impl Iterator<Item = Port<'a>> {
        (0..).map_while(|index| self.port(index))
    }

    /// The registers that a port fills before a run, and reads after it.
    pub fn port_registers(&self, index: u32) -> (Option<u32>, Option<u32>) {
        let Some(port) = self.interface.port(index) else { return (None, None) };
        (port.input_register(), port.output_register())
    }

    /// The signatures, in the order of their keys. None has been checked.
    pub fn seals(&self) -> impl Iterator<Item = Seal<'a>> + use<'a> {
        self.seals.iter().filter_map(|seal| {
            Some(Seal { key: seal.first_chunk()?, signature: seal.last_chunk()? })
        })
    }

    /// The message that a signer signs.
    pub fn digest(&self) -> [u8; 32] {
        Sha256::new_with_prefix(Bundle::CONTEXT).chain_update(self.signed).finalize().into()
    }
}

/// Whether the procedures' ends ascend strictly, up to the end of the code.
fn divides(procedures: &Table<'_>, instructions: u32) -> bool {
    let mut start = 0;
    for index in 0..procedures.len() {
        match procedures.number(index) {
            Some(end) if start < end => start = end,
            _ => return false,
        }
    }
    instructions > 0 && start == instructions
}

/// Inputs' registers ascend, among scalars and among arrays, which shows in one pass that no two
/// share one.
fn check_ports(interface: &Interface<'_>, registers: &Registers<'_>) -> Result<(), Defect> {
    let (mut next_scalar, mut next_array) = (0, 0);
    for index in 0..interface.count() {
        let Some(port) = &interface.port(index) else { return Err(Defect::Port) };
        if let Some(register) = port.output_register() {
            check_register(port, register, registers)?;
        }
        if let Some(register) = port.input_register() {
            check_register(port, register, registers)?;
            let next = if port.size == 0 { &mut next_scalar } else { &mut next_array };
            require(register >= *next, Defect::InputOrder)?;
            *next = register + 1;
        }
    }
    Ok(())
}

/// A port's register is writable, and has its length. An array has its type too.
fn check_register(port: &Port<'_>, register: u32, registers: &Registers<'_>) -> Result<(), Defect> {
    let (mut size, mut element) = (0, port.element);
    if register >= registers.first_array {
        let array = registers.array(register).ok_or(Defect::Port)?;
        (size, element) = (array.len, array.element);
    }
    let may_be_pinned = register < registers.words().end;
    require(size == port.size && !port.is_max_len && !may_be_pinned, Defect::Port)?;
    require(registers.is_writable(register), Defect::ReadOnlyPort)?;
    require(element == port.element, Defect::Port)
}
