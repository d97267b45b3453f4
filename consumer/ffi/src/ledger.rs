//! The calls for a policy with budgets.

use core::ffi::{c_char, c_void};

use stanch::{Ledger, Metered, Policy};

use crate::Stanch;
use crate::buffer::{self, Buffer};
use crate::run::{self, Engine, Run};
use crate::session::{self, Verdict};
use crate::status::{Outcome, Status, Status::*, require, status};

/// A ledger, and the way to store it.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct StanchLedger {
    /// Exactly the bytes that were last stored. The run changes them, and they are its own as its
    /// memory is.
    pub bytes: *mut u8,
    pub size: usize,
    /// The time in seconds, on a clock that only the owner can advance.
    pub now: u64,
    /// Called from `stanch_resume` when the bytes change, and always before a value is released. It
    /// gives 0 only once they would outlast a power cut, and it must not call Stanch.
    pub store:
        Option<unsafe extern "C" fn(context: *mut c_void, bytes: *const u8, size: usize) -> i32>,
    pub context: *mut c_void,
}

/// Writes a ledger with every budget full into the `*size` bytes at `ledger`, and sets `*size` to what
/// it takes: 16, and 24 for each budget. That is also set with `STANCH_TOO_SMALL`. Call this only on the
/// owner's word, and never because a stored ledger is damaged.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_ledger_init(
    policy: *const u8,
    policy_size: usize,
    ledger: *mut u8,
    size: *mut usize,
) -> Status {
    // SAFETY: the header's contract, and the three buffers are apart.
    status(|| unsafe {
        let policy = Buffer::new(policy, policy_size)?;
        let count = Buffer::new(size, 1)?.apart_from(&[policy.span()])?.span();
        Buffer::new(ledger, size.read())?.apart_from(&[policy.span(), count])?;
        let policy = Policy::decode(policy.read()).map_err(|_| StanchBadPolicy)?;
        let needed = Ledger::size(&policy);
        require(needed <= size.replace(needed), StanchTooSmall)?;
        Ledger::create(&policy, Buffer::new(ledger, needed)?.zeroed())
            .map(drop)
            .ok_or(StanchTooSmall)
    })
}

/// Adds a row with a full budget for each of the policy's that the ledger lacks, and keeps every other
/// count. Call this when the owner installs a new policy, and store the result. The ledger takes the first
/// `*size` of `room` bytes, and `*size` becomes what it now takes. With `STANCH_TOO_SMALL`, `*size` is
/// the room that is needed, and the bytes are as they were.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_ledger_extend(
    policy: *const u8,
    policy_size: usize,
    ledger: *mut u8,
    size: *mut usize,
    room: usize,
) -> Status {
    // SAFETY: the header's contract, and the three buffers are apart. What lies past the ledger is zeroed
    // before it is lent.
    status(|| unsafe {
        let policy = Buffer::new(policy, policy_size)?;
        let count = Buffer::new(size, 1)?.apart_from(&[policy.span()])?.span();
        Buffer::new(ledger, room)?.apart_from(&[policy.span(), count])?;
        let stored = size.read();
        require(stored <= room, StanchBadPointer)?;
        let policy = Policy::decode(policy.read()).map_err(|_| StanchBadPolicy)?;
        let opened = Ledger::open(Buffer::new(ledger, stored)?.lent()).ok_or(StanchBadLedger)?;
        let needed = opened.extended_size(&policy);
        size.write(needed);
        require(needed <= room, StanchTooSmall)?;
        Buffer::new(ledger.add(stored), needed - stored)?.zeroed();
        let bytes = Buffer::new(ledger, needed)?.lent();
        Ledger::extend(&policy, bytes, stored).map(drop).ok_or(StanchBadLedger)
    })
}

/// `stanch_start` for a policy with budgets. Gives `STANCH_BAD_LEDGER` if the ledger is damaged. A run that
/// is stopped before its end is charged a gate's full `times` if it has used that gate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_start_with_ledger(
    stanch: *mut Stanch,
    memory: *mut i64,
    cells: usize,
    ledger: *const StanchLedger,
) -> Status {
    // SAFETY: the header's contract. Both buffers overlap nothing in use once the earlier run is gone.
    status(|| unsafe {
        let (verdict, state) = session::open(stanch)?;
        let Verdict::Accepted(verified, policy) = verdict else { return Err(StanchOutOfOrder) };
        require(!state.is_slot(), StanchOutOfOrder)?;
        Buffer::new(ledger, 1)?.apart_from(state.written())?;
        let StanchLedger { bytes, size, now, store, context } = ledger.read();
        let store = store.ok_or(StanchBadPointer)?;
        let room = Buffer::new(memory, cells)?.apart_from(state.verified_from())?.span();
        let bytes =
            Buffer::new(bytes, size)?.apart_from(state.verified_from())?.apart_from(&[room])?;
        let buffer = Buffer::new(memory, run::cells_to_use(verified, cells)?)?;

        state.forget_run();
        let ledger = Ledger::open(bytes.lent()).ok_or(StanchBadLedger)?;
        let machine = Metered::new(verified, buffer.zeroed(), ledger, now).ok_or(StanchTooSmall)?;
        state.lend(&buffer, Some(&bytes));
        state.begin(Run::new(policy, Engine::Metered(machine, Store { store, context, resume })))
    })
}

/// Gives the uses that a gate has left at `now`. The ledger is not changed. A gate with no budget or no
/// row gives `STANCH_NO_SUCH_PORT`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_ledger_left(
    policy: *const u8,
    policy_size: usize,
    ledger: *mut u8,
    size: usize,
    gate: *const c_char,
    now: u64,
    left: *mut u32,
) -> Status {
    // SAFETY: the header's contract. Nothing overlaps the ledger, and `left` is written last.
    status(|| unsafe {
        let ledger = Buffer::new(ledger, size)?;
        let policy = Buffer::new(policy, policy_size)?.apart_from(&[ledger.span()])?;
        Buffer::new(left, 1)?.apart_from(&[ledger.span(), policy.span()])?;
        let policy = Policy::decode(policy.read()).map_err(|_| StanchBadPolicy)?;
        let (ledger, gate) = open(ledger, gate)?;
        left.write(ledger.balance(&policy, gate, now).ok_or(StanchNoSuchPort)?.left);
        Ok(())
    })
}

/// Gives a gate its whole budget again. The caller stores the result. Call this only on the owner's
/// word, and never on a program's. It may be given a started machine's ledger once a run has ended,
/// and before the next `stanch_call`, and so may `stanch_ledger_left`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_ledger_refill(
    ledger: *mut u8,
    size: usize,
    gate: *const c_char,
) -> Status {
    status(|| {
        // SAFETY: the header's contract.
        let (mut ledger, gate) = unsafe { open(Buffer::new(ledger, size)?, gate)? };
        require(ledger.refill(gate), StanchNoSuchPort)
    })
}

/// # Safety
///
/// As at the top of the header, and the results last no longer than the call from C.
unsafe fn open<'a>(ledger: Buffer<u8>, gate: *const c_char) -> Outcome<(Ledger<'a>, &'a str)> {
    // SAFETY: the two are apart.
    let (gate, ledger) = unsafe { (buffer::name(gate, &[ledger.span()])?, ledger.lent()) };
    Ok((Ledger::open(ledger).ok_or(StanchBadLedger)?, gate))
}

/// The caller's way to store a ledger.
pub struct Store {
    store: unsafe extern "C" fn(*mut c_void, *const u8, usize) -> i32,
    context: *mut c_void,
    /// Behind a pointer, it is linked only into firmware that starts a run with a ledger.
    pub resume: fn(&mut Metered<'_>, u64, &Store) -> Result<stanch::Progress, stanch::Trap>,
}

fn resume(
    machine: &mut Metered<'_>,
    slice: u64,
    to: &Store,
) -> Result<stanch::Progress, stanch::Trap> {
    // SAFETY: the caller gave this function with this context.
    machine
        .resume(slice, |bytes| unsafe { (to.store)(to.context, bytes.as_ptr(), bytes.len()) } == 0)
}
