//! The slot, in a library that is built with the feature `slot`.

mod flash;
mod parts;

use core::ffi::c_char;

use stanch::slot::Error;

use crate::Stanch;
use crate::buffer::{self, Buffer};
use crate::session::{self, Refusal, State};
use crate::status::{Status, Status::*, status};
use flash::StanchFlash;
pub use parts::Lent;

/// Room for an open slot, which keeps one app in NOR flash and updates it. It can't be copied or moved
/// once it is opened. Only a library that is built with the feature `slot` has the `stanch_slot_` functions.
#[repr(C)]
pub struct StanchSlot {
    /// The slot's app, which is started already. Every function takes it, but for `stanch_stop` and those
    /// that start. The slot gives each fresh run its states, and stores the ledger. A verify call forgets the slot.
    pub stanch: Stanch,
    opaque: [usize; 288],
}

/// Which slot this is, whose it is, and where it lies. Each offset and size is whole sectors. The name and
/// the sizes can't change once the slot holds something, unless it is erased.
#[repr(C)]
pub struct StanchSlotConfig {
    pub flash: *const StanchFlash,
    /// A policy must be signed for this name, of 1 to 128 bytes in UTF-8. It must last while the slot is open.
    pub name: *const c_char,
    /// The 32 bytes of the key that must have signed it, from `stanchc key-id --bytes`.
    pub owner: *const u8,
    /// The offset of the slot's first sector in the flash.
    pub start: u32,
    /// The bytes of flash that it takes: two banks, and at least three pages.
    pub size: u32,
    /// The bytes of a bank, which must hold the signed policy and the bundle.
    pub bank_size: u32,
    /// The bytes of a page, which must hold the states and the ledger. 0 stands for one sector.
    pub page_size: u32,
    /// Null, or the address at which the processor reads the slot's first byte. The policy and the bundle
    /// are then used where they lie, and take no RAM. Nobody but the slot may be able to write there.
    pub mapped: *const u8,
}

/// What a slot has installed.
#[repr(C)]
pub struct StanchSlotInfo {
    /// The version of its policy, or 0 if it has none.
    pub policy_version: u64,
    /// It refuses a bundle with a lower release number.
    pub highest_release: u64,
    /// How many saves, refills and writes of the ledger it takes to erase each of the journal's sectors once.
    pub writes_per_erase: u32,
}

/// Reads what the slot last stored, checks the policy and the bundle again, and starts the app. It writes
/// nothing to the flash, and flash that holds no slot is an empty one. `ram` has room for `cells` values
/// and may hold anything, and it is the slot's own until `stanch_slot_close`.
///
/// With `STANCH_NO_APP` the slot is open and can be updated, and calls of its app give `STANCH_OUT_OF_ORDER`.
/// After `STANCH_BAD_SLOT` or `STANCH_FLASH_FAILED`, it can only be opened again, erased or closed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_slot_open(
    slot: *mut StanchSlot,
    config: *const StanchSlotConfig,
    ram: *mut i64,
    cells: usize,
) -> Status {
    // SAFETY: the header's contract.
    status(|| unsafe { parts::create(slot, config, Buffer::new(ram, cells)) })
}

/// Installs a signed policy, a bundle, or the one followed by the other. What the update leaves out stays,
/// and the two must pass together. It saves the states, and keeps each budget's count.
///
/// After `STANCH_OK` the slot has been opened again, so find each handle again, and translate again. It
/// has no app if it still lacks a bundle. After `STANCH_REFUSED` the app runs on as it was, and
/// `stanch_explain` may read the update. After `STANCH_FLASH_FAILED` or `STANCH_BAD_SLOT`, open the slot
/// again, which finds the old or the new.
///
/// Unless `erased_states` is null, it is set to the number of states that the new policy has erased: those
/// that it drops or whose level or type it changes, and all of them if it changes the order of levels.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_slot_update(
    slot: *mut StanchSlot,
    update: *const u8,
    size: usize,
    erased_states: *mut u32,
) -> Status {
    // SAFETY: the header's contract. The buffers overlap neither each other nor anything in use.
    status(|| unsafe {
        let (opened, state) = parts::open_slot(slot)?;
        let update = Buffer::new(update, size)?.apart_from(state.in_use())?;
        if !erased_states.is_null() {
            Buffer::new(erased_states, 1)?
                .apart_from(state.in_use())?
                .apart_from(&[update.span()])?;
            erased_states.write(0);
        }
        let updated = opened
            .update(update.read())
            .map_err(|cause| keep(state, Refusal { cause, update: update.span() }))?;
        if !erased_states.is_null() {
            erased_states.write(updated.erased_states);
        }
        parts::unless_empty(parts::reopen(slot))
    })
}

/// Takes the bundle out, as an update would, and keeps all else. The slot then accepts a policy that the
/// bundle would not pass, such as one that revokes its key. Call this only on the owner's word, and install
/// that policy next, since anyone can send the old bundle again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_slot_remove_bundle(slot: *mut StanchSlot) -> Status {
    // SAFETY: the header's contract.
    status(|| unsafe {
        let (opened, state) = parts::open_slot(slot)?;
        opened.remove_bundle().map_err(|cause| refused(state, cause))?;
        parts::unless_empty(parts::reopen(slot))
    })
}

/// Begins a run of a program with `main`, which starts from zero but for its states. An app with entries
/// has `stanch_call` instead. `now` is the time in seconds, on a clock that only the owner can advance.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_slot_start(slot: *mut StanchSlot, now: u64) -> Status {
    status(|| {
        // SAFETY: the header's contract.
        let (_, state) = unsafe { parts::open_slot(slot)? };
        state.run.as_mut().ok_or(StanchNoApp)?.restart(now)
    })
}

/// Stores every state, as the last run that finished left it. No secret may decide when this is called.
/// It writes even if nothing has changed, so that its time does not tell.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_slot_save(slot: *mut StanchSlot) -> Status {
    status(|| {
        // SAFETY: the header's contract.
        let (opened, state) = unsafe { parts::open_slot(slot)? };
        opened.save().map_err(|cause| refused(state, cause))
    })
}

/// Gives the uses that a gate has left at `now`. A gate with no budget gives `STANCH_NO_SUCH_PORT`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_slot_left(
    slot: *mut StanchSlot,
    gate: *const c_char,
    now: u64,
    left: *mut u32,
) -> Status {
    // SAFETY: the header's contract. `left` overlaps nothing in use, and is written after `gate` is read.
    status(|| unsafe {
        let (opened, state) = parts::open_slot(slot)?;
        let gate = buffer::name(gate, state.written())?;
        Buffer::new(left, 1)?.apart_from(state.in_use())?;
        left.write(opened.balance(gate, now).map_err(|cause| refused(state, cause))?.left);
        Ok(())
    })
}

/// Gives a gate its whole budget again, between runs, and stores that. Call this only on the owner's word,
/// and never on a program's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_slot_refill(slot: *mut StanchSlot, gate: *const c_char) -> Status {
    // SAFETY: the header's contract.
    status(|| unsafe {
        let (opened, state) = parts::open_slot(slot)?;
        let gate = buffer::name(gate, state.written())?;
        opened.refill(gate).map_err(|cause| refused(state, cause))
    })
}

/// Describes an open slot, whether or not it has an app.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_slot_info(
    slot: *mut StanchSlot,
    info: *mut StanchSlotInfo,
) -> Status {
    // SAFETY: the header's contract, and `info` overlaps nothing in use.
    status(|| unsafe {
        let (opened, state) = parts::open_slot(slot)?;
        Buffer::new(info, 1)?.apart_from(state.in_use())?;
        let found = opened.info();
        info.write(StanchSlotInfo {
            policy_version: found.policy_version,
            highest_release: found.highest_release,
            writes_per_erase: found.writes_per_erase,
        });
        Ok(())
    })
}

/// Empties a slot, even one that could not be opened, and opens it again. That erases its states, refills
/// every budget, and lets any older policy and release in again. Call this only on the owner's word, and
/// never because the slot can't be opened. If the power is cut, call it again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_slot_erase(slot: *mut StanchSlot) -> Status {
    // SAFETY: the header's contract.
    status(|| unsafe { parts::erase(slot) })
}

/// Wipes the secrets in the slot's RAM, and gives that RAM back. It saves nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_slot_close(slot: *mut StanchSlot) -> Status {
    // SAFETY: the header's contract, and nothing uses the slot that borrowed the RAM once it is forgotten.
    status(|| unsafe {
        parts::state_of(slot)?.1.wipe();
        session::forget(slot.cast());
        Ok(())
    })
}

/// The status for an error of an open slot. One that is not the caller's mistake is kept for `stanch_code`.
fn refused(state: &mut State, cause: Error<'static>) -> Status {
    match cause {
        Error::NoApp => StanchNoApp,
        Error::NoSuchBudget => StanchNoSuchPort,
        Error::OutOfOrder => StanchOutOfOrder,
        _ => keep(state, Refusal { cause, update: 0..0 }),
    }
}

fn keep(state: &mut State, refusal: Refusal) -> Status {
    let status = if let Error::Flash = refusal.cause { StanchFlashFailed } else { StanchRefused };
    state.refusal = Some(refusal);
    status
}
