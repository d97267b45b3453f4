//! Inputs, outputs and states by name.

use core::ffi::c_char;

use stanch::{Policy, Values};

use crate::Stanch;
use crate::buffer::{self, Buffer};
use crate::run::{Room, Run};
use crate::session;
use crate::status::{Outcome, Status, Status::*, status};

/// Copies `count` values into an input or a state, before the first `stanch_resume`. A scalar has one
/// value, and each must fit the port's type. An input of the policy that the bundle does not use is
/// accepted and dropped. The value of an `f32` is its bits, so use `stanch_set_input_f32` for those.
/// A state with `max_len` takes any count, and is padded with zeros, or cut.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_set_input(
    stanch: *mut Stanch,
    name: *const c_char,
    values: *const i64,
    count: usize,
) -> Status {
    // SAFETY: the header's contract.
    status(|| unsafe { set(stanch, name, Buffer::new(values, count), Run::set_input) })
}

/// `stanch_set_input` for a port's packed little-endian bytes: 40 for 20 values of `i16`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_set_input_bytes(
    stanch: *mut Stanch,
    name: *const c_char,
    bytes: *const u8,
    size: usize,
) -> Status {
    // SAFETY: the header's contract.
    status(|| unsafe { set(stanch, name, Buffer::new(bytes, size), Run::set_input_bytes) })
}

/// `stanch_set_input` for a port of type `f32`. It keeps every bit of each value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_set_input_f32(
    stanch: *mut Stanch,
    name: *const c_char,
    values: *const f32,
    count: usize,
) -> Status {
    // SAFETY: the header's contract.
    status(|| unsafe { set(stanch, name, Buffer::new(values, count), Run::set_input_f32) })
}

/// Checks the caller's name and buffer, and has `give` copy the buffer into the run.
///
/// # Safety
///
/// As at the top of the header.
unsafe fn set<T>(
    stanch: *mut Stanch,
    name: *const c_char,
    buffer: Outcome<Buffer<T>>,
    give: impl FnOnce(&mut Run, &str, &[T]) -> Outcome,
) -> Outcome {
    // SAFETY: neither buffer overlaps what the library writes.
    unsafe {
        let (_, state) = session::open(stanch)?;
        let name = buffer::name(name, state.written())?;
        let values = buffer?.apart_from(state.written())?.read();
        give(state.run.as_mut().ok_or(StanchOutOfOrder)?, name, values)
    }
}

/// Copies the `count` values of an output or a state, once the run has finished. The caller must show
/// them only to those who may see the port's level. For a state with `max_len`, `count` may be more
/// than the bundle's length, and the rest is zeros.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_get_output(
    stanch: *const Stanch,
    name: *const c_char,
    values: *mut i64,
    count: usize,
) -> Status {
    // SAFETY: the header's contract. `values` overlaps nothing in use, and is written after `name` is read.
    status(|| unsafe {
        let (_, state) = session::view(stanch)?;
        let name = buffer::name(name, state.written())?;
        Buffer::new(values, count)?.apart_from(state.in_use())?;
        let run = state.run.as_ref().ok_or(StanchOutOfOrder)?;
        let Values { element, bytes } = run.output(name, Room::Values(count))?;
        for index in 0..count {
            let value =
                bytes.get(index * element.size() as usize..).and_then(|it| element.load(it));
            values.add(index).write(value.map_or(0, i64::from_le));
        }
        Ok(())
    })
}

/// `stanch_get_output` for a port's packed little-endian bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_get_output_bytes(
    stanch: *const Stanch,
    name: *const c_char,
    bytes: *mut u8,
    size: usize,
) -> Status {
    // SAFETY: the header's contract.
    status(|| unsafe { get_bytes(stanch, name, Buffer::new(bytes, size), Room::Bytes(size)) })
}

/// `stanch_get_output` for a port of type `f32`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_get_output_f32(
    stanch: *const Stanch,
    name: *const c_char,
    values: *mut f32,
    count: usize,
) -> Status {
    let buffer = Buffer::new(values, count).map(Buffer::bytes);
    // SAFETY: the header's contract.
    status(|| unsafe { get_bytes(stanch, name, buffer, Room::Floats(count)) })
}

/// Copies an output's bytes, and fills the rest of the buffer with zeros.
///
/// # Safety
///
/// As at the top of the header.
unsafe fn get_bytes(
    stanch: *const Stanch,
    name: *const c_char,
    buffer: Outcome<Buffer<u8>>,
    room: Room,
) -> Outcome {
    // SAFETY: the buffer overlaps nothing in use, and is written after `name` is read.
    unsafe {
        let (_, state) = session::view(stanch)?;
        let name = buffer::name(name, state.written())?;
        let buffer = buffer?.apart_from(state.in_use())?;
        let output = state.run.as_ref().ok_or(StanchOutOfOrder)?.output(name, room)?;
        for (place, byte) in buffer.zeroed().iter_mut().zip(output.bytes) {
            *place = *byte;
        }
    }
    Ok(())
}

/// Writes the 8 bytes of a hash of a state's name, type and level, and of the policy's order of levels.
/// Store it beside the state. If a new policy gives another tag, or `STANCH_NO_SUCH_PORT`, erase the state,
/// since the next run might reveal it to someone who may not see it. A slot does that by itself.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_state_tag(
    policy: *const u8,
    policy_size: usize,
    name: *const c_char,
    tag: *mut u8,
) -> Status {
    // SAFETY: the header's contract. `tag` overlaps neither of the others.
    status(|| unsafe {
        let tag = Buffer::new(tag.cast::<[u8; 8]>(), 1)?;
        let policy = Buffer::new(policy, policy_size)?.apart_from(&[tag.span()])?;
        let name = buffer::name(name, &[tag.span()])?;
        let policy = Policy::decode(policy.read()).map_err(|_| StanchBadPolicy)?;
        tag.zeroed().fill(stanch::state_tag(&policy, name).ok_or(StanchNoSuchPort)?);
        Ok(())
    })
}
