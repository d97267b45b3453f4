//! The calls for a policy with entries, and for listing ports.

use core::ffi::c_char;

use stanch::{Element, Handle, Kind, Label, Policy};

use crate::Stanch;
use crate::buffer::{self, Buffer};
use crate::session::{self, Verdict};
use crate::status::{Status, Status::*, status};

/// What a name in a bundle stands for.
#[allow(clippy::enum_variant_names)]
#[repr(i32)]
pub enum StanchKind {
    StanchInput,
    StanchOutput,
    StanchState,
    StanchGate,
    StanchEntry,
}

/// The type of a port's values.
#[allow(clippy::enum_variant_names)]
#[repr(i32)]
pub enum StanchType {
    StanchI64,
    StanchU8,
    StanchI8,
    StanchU16,
    StanchI16,
    StanchU32,
    StanchI32,
    StanchF32,
}

/// A port, an entry or a gate of the bundle. Each text is an identifier that ends in a zero byte.
#[repr(C)]
pub struct StanchPortInfo {
    pub kind: StanchKind,
    pub element: StanchType,
    /// How many values it has, or a gate's `bits`. For a state with `max_len`, this is the bundle's choice.
    pub length: u32,
    /// What `stanch_port` gives for it, unless it is a gate.
    pub handle: u32,
    pub name: [c_char; 129],
    /// Its level in the policy, or a gate's `to`. An entry has none.
    pub level: [c_char; 129],
    /// A gate's `from` in the policy, and else empty.
    pub from: [c_char; 129],
}

/// Finds a port or an entry of the policy, for `stanch_call` and `stanch_port_bytes`. The handle serves
/// until the next verify call, so find it again after that. An old one gives `STANCH_NO_SUCH_PORT` if its
/// port has moved, unless two names of the policy have the same short hash. One for a port that the old
/// bundle lacked is not refused, and still reaches nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_port(
    stanch: *const Stanch,
    name: *const c_char,
    port: *mut u32,
) -> Status {
    // SAFETY: the header's contract. `port` overlaps nothing in use, and is written after `name` is read.
    status(|| unsafe {
        let (verdict, state) = session::view(stanch)?;
        let Verdict::Accepted(verified, policy) = verdict else { return Err(StanchOutOfOrder) };
        let name = buffer::name(name, state.written())?;
        Buffer::new(port, 1)?.apart_from(state.in_use())?;
        let found = policy.port(name).filter(|found| found.kind != Kind::Gate);
        port.write(Handle::of(&found.ok_or(StanchNoSuchPort)?, verified.bundle()).bits());
        Ok(())
    })
}

/// Begins the next run of a started machine, as a call of an entry. Then give its inputs, which are
/// otherwise zero, and use `stanch_resume`. Every level sees which entry is called and when, so no
/// secret may decide that. `now` is the time for the ledger, and counts only if there is one.
///
/// If the last run finished and the bundle has entries, its statics, states and instances are as that
/// run left them. Otherwise the memory is wiped, and `stanch_resume` gives `STANCH_MISSING_INPUT` until
/// each state has been given again. So calling while a run is paused abandons that run.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_call(stanch: *mut Stanch, entry: u32, now: u64) -> Status {
    // SAFETY: the header's contract. The run gives up the ledger's bytes as it is lent them again.
    status(|| unsafe {
        let (_, state) = session::open(stanch)?;
        let run = state.run.as_mut().ok_or(StanchOutOfOrder)?;
        run.call(Handle::from_bits(entry), now, &mut *state.ledger)
    })
}

/// Gives a port's packed little-endian bytes, where they lie in the run's memory.
///
/// Before the first `stanch_resume` of a run, it gives an input or a state, which may be written until
/// then, and counts as given. An input starts as zero, and a state as zero or as its last value. Once the
/// run has finished, it gives an output or a state, which may only be read, until the next run is begun.
/// Ask again for each run.
///
/// An input that the bundle does not use gives `STANCH_UNUSED`, and no bytes. A state with `max_len`
/// has the bundle's size, so copy no more than `*size`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_port_bytes(
    stanch: *mut Stanch,
    port: u32,
    bytes: *mut *mut u8,
    size: *mut usize,
) -> Status {
    // SAFETY: the header's contract, and neither `bytes` nor `size` overlaps anything in use.
    status(|| unsafe {
        let (_, state) = session::open(stanch)?;
        let (first, second) = (Buffer::new(bytes, 1)?.span(), Buffer::new(size, 1)?.span());
        buffer::both_apart(first, second, state.in_use())?;
        bytes.write(core::ptr::null_mut());
        size.write(0);
        let found =
            state.run.as_mut().ok_or(StanchOutOfOrder)?.port_bytes(Handle::from_bits(port))?;
        bytes.write(found.cast());
        size.write(found.len());
        Ok(())
    })
}

/// Describes the accepted bundle's ports, entries and gates, which are numbered from 0 in the order of
/// their names. Past the last it gives `STANCH_NO_SUCH_PORT`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_port_info(
    stanch: *const Stanch,
    index: u32,
    info: *mut StanchPortInfo,
) -> Status {
    status(|| {
        // SAFETY: the header's contract.
        let (verdict, state) = unsafe { session::view(stanch)? };
        let Verdict::Accepted(verified, policy) = verdict else { return Err(StanchOutOfOrder) };
        Buffer::new(info, 1)?.apart_from(state.in_use())?;
        let port = verified.bundle().interface.port(index).ok_or(StanchNoSuchPort)?;
        // The levels are the owner's, and never the bundle's word.
        let allowed = policy.port(port.name).ok_or(StanchNoSuchPort)?;
        let (kind, level, from) = match allowed.kind {
            _ if allowed.is_entry => (StanchKind::StanchEntry, None, None),
            Kind::Input => (StanchKind::StanchInput, Some(allowed.source), None),
            Kind::Output => (StanchKind::StanchOutput, Some(allowed.sink), None),
            Kind::State => (StanchKind::StanchState, Some(allowed.sink), None),
            Kind::Gate => (StanchKind::StanchGate, Some(allowed.source), Some(allowed.sink)),
        };
        let found = StanchPortInfo {
            kind,
            element: element(port.element),
            length: port.size.max(1),
            handle: Handle::of(&allowed, verified.bundle()).bits(),
            name: terminated(port.name),
            level: terminated(level_name(policy, level)),
            from: terminated(level_name(policy, from)),
        };
        // SAFETY: `info` is aligned and can be written, and the library holds no reference to it.
        unsafe { info.write(found) };
        Ok(())
    })
}

fn element(element: Element) -> StanchType {
    match element {
        Element::U8 => StanchType::StanchU8,
        Element::I8 => StanchType::StanchI8,
        Element::U16 => StanchType::StanchU16,
        Element::I16 => StanchType::StanchI16,
        Element::U32 => StanchType::StanchU32,
        Element::I32 => StanchType::StanchI32,
        Element::F32 => StanchType::StanchF32,
        _ => StanchType::StanchI64,
    }
}

fn level_name<'a>(policy: &Policy<'a>, level: Option<Label>) -> &'a str {
    let named = policy.interface().levels().find(|&(_, label)| Some(label) == level);
    named.map_or("", |(name, _)| name)
}

/// A name has at most 128 bytes.
fn terminated(name: &str) -> [c_char; 129] {
    let mut text = [0; 129];
    for (place, byte) in text.iter_mut().zip(name.bytes().take(128)) {
        *place = byte as c_char;
    }
    text
}
