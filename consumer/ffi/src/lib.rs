//! Stanch's consumer as a C library. The comments on the public items become include/stanch.h, whose
//! opening comment (in cbindgen.toml) is the safety contract of every function here.

#![cfg_attr(target_os = "none", no_std)]
#![allow(clippy::missing_safety_doc)]
#![deny(unsafe_op_in_unsafe_fn, clippy::undocumented_unsafe_blocks, clippy::indexing_slicing)]

mod buffer;
mod calls;
mod ledger;
mod named;
mod run;
mod session;
#[cfg(feature = "slot")]
mod slot;
mod status;
mod text;
#[cfg(feature = "thumb")]
mod translate;

use core::ffi::c_void;

use stanch::Machine;

use buffer::Buffer;
use run::{Engine, Run};
use session::Verdict;
pub use status::Status;
use status::{Status::*, require, status};

/// Room for one verdict and one run. Zero it, or give it to a verify call first. It can't be copied or
/// moved after that, and it needs no freeing.
#[repr(C)]
pub struct Stanch {
    alignment: u64,
    opaque: [usize; 224],
}

/// Facts about an accepted bundle.
#[repr(C)]
pub struct StanchInfo {
    /// Its release number, which is signed.
    pub release: u64,
    /// The instructions that the policy gives one run.
    pub fuel: u64,
    /// How many `int64_t` a run needs.
    pub cells: usize,
}

/// A device's own SHA-256 and Ed25519. Each function is given `context`, and must not call Stanch.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct StanchCrypto {
    pub context: *mut c_void,
    /// Writes the 32 bytes of the hash of `first` and then `second`, of which either may be empty.
    /// Gives 0 if it has.
    pub sha256: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            first: *const u8,
            first_size: usize,
            second: *const u8,
            second_size: usize,
            hash: *mut u8,
        ) -> i32,
    >,
    /// Gives 0 if the 64 bytes of `signature` sign the 32 of `message` under the 32 of `key`. It should
    /// refuse a key of small order.
    pub ed25519: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            key: *const u8,
            message: *const u8,
            signature: *const u8,
        ) -> i32,
    >,
}

/// Checks a bundle's signatures and certificate, and holds it against a binary policy from
/// `stanchc compile-policy`. Gives `STANCH_OK`, `STANCH_REFUSED` or `STANCH_BAD_POLICY`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_verify(
    stanch: *mut Stanch,
    bundle: *const u8,
    bundle_size: usize,
    policy: *const u8,
    policy_size: usize,
) -> Status {
    let (bundle, policy) = (Buffer::new(bundle, bundle_size), Buffer::new(policy, policy_size));
    // SAFETY: the header's contract.
    status(|| unsafe { session::create(stanch, bundle, policy, stanch::verify) })
}

/// `stanch_verify` with the device's own cryptography. A linker that drops unused sections then leaves
/// Stanch's out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_verify_with(
    stanch: *mut Stanch,
    bundle: *const u8,
    bundle_size: usize,
    policy: *const u8,
    policy_size: usize,
    crypto: *const StanchCrypto,
) -> Status {
    let (bundle, policy) = (Buffer::new(bundle, bundle_size), Buffer::new(policy, policy_size));
    // SAFETY: the header's contract. Each function is given buffers of the sizes that it is promised.
    status(|| unsafe {
        let Ok(StanchCrypto { context, sha256: Some(sha256), ed25519: Some(ed25519) }) =
            Buffer::new(crypto, 1).map(|_| crypto.read())
        else {
            // Even this call forgets the earlier bundle.
            return session::create(stanch, Err(StanchBadPointer), policy, stanch::verify_unsigned);
        };
        let hash = |first: &[u8], second: &[u8]| {
            let mut hash = [0; 32];
            let status = sha256(
                context,
                first.as_ptr(),
                first.len(),
                second.as_ptr(),
                second.len(),
                hash.as_mut_ptr(),
            );
            (status == 0).then_some(hash)
        };
        session::create(stanch, bundle, policy, |bundle, policy| {
            stanch::verify_with(bundle, policy, hash, |key, message, signature| {
                ed25519(context, key.as_ptr(), message.as_ptr(), signature.as_ptr()) == 0
            })
        })
    })
}

/// `stanch_verify` for a device with no room for Ed25519. It looks at no signature, and so refuses
/// every bundle under a policy that asks for one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_verify_unsigned(
    stanch: *mut Stanch,
    bundle: *const u8,
    bundle_size: usize,
    policy: *const u8,
    policy_size: usize,
) -> Status {
    let (bundle, policy) = (Buffer::new(bundle, bundle_size), Buffer::new(policy, policy_size));
    // SAFETY: the header's contract.
    status(|| unsafe { session::create(stanch, bundle, policy, stanch::verify_unsigned) })
}

/// Describes the bundle that was accepted.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_info(stanch: *const Stanch, info: *mut StanchInfo) -> Status {
    status(|| {
        // SAFETY: the header's contract.
        let (verdict, state) = unsafe { session::view(stanch)? };
        let Verdict::Accepted(verified, _) = verdict else { return Err(StanchOutOfOrder) };
        Buffer::new(info, 1)?.apart_from(state.in_use())?;
        let (release, fuel) = (verified.bundle().release, verified.fuel());
        // SAFETY: `info` is aligned and can be written, and the library holds no reference to it.
        unsafe { info.write(StanchInfo { release, fuel, cells: verified.report().cells() }) };
        Ok(())
    })
}

/// Sets up a run in `memory`, which has room for `cells` values and may hold anything. An earlier run is
/// abandoned, and its memory is left as it is. It always starts from zero. A policy with budgets gives
/// `STANCH_NEEDS_LEDGER`. A small bundle of format 3 runs faster if there is room for 256 values.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_start(
    stanch: *mut Stanch,
    memory: *mut i64,
    cells: usize,
) -> Status {
    status(|| {
        // SAFETY: the header's contract.
        let (verdict, state) = unsafe { session::open(stanch)? };
        let Verdict::Accepted(verified, policy) = verdict else { return Err(StanchOutOfOrder) };
        require(!state.is_slot(), StanchOutOfOrder)?;
        require(!verified.needs_ledger(), StanchNeedsLedger)?;
        Buffer::new(memory, cells)?.apart_from(state.verified_from())?;
        let buffer = Buffer::new(memory, run::cells_to_use(verified, cells)?)?;

        state.forget_run();
        state.lend(&buffer, None);
        // SAFETY: it overlaps nothing that is in use, now that the earlier run is gone.
        let machine = Machine::new(verified, unsafe { buffer.zeroed() });
        state.begin(Run::new(policy, Engine::Plain(machine.ok_or(StanchTooSmall)?)))
    })
}

/// Runs for at most `fuel` more, and gives `STANCH_OK`, `STANCH_PAUSED` or `STANCH_TRAPPED`. A copy
/// or a fill is never cut in two, and the end of a `within` block charges at once what it did not use.
/// With `UINT64_MAX` it never pauses. However a run is sliced, it ends alike, and the policy's own fuel
/// bounds the whole.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_resume(stanch: *mut Stanch, fuel: u64) -> Status {
    status(|| {
        // SAFETY: the header's contract.
        let (_, state) = unsafe { session::open(stanch)? };
        state.run.as_mut().ok_or(StanchOutOfOrder)?.resume(fuel)
    })
}

/// Gives the time until which the caller must hold what lower levels see of a run, under a policy with
/// `ending`. That is their outputs, and the news of a trap. It depends on nothing above that level, and
/// the run is over by then. Call it once the run has finished or trapped, and before `stanch_stop`.
///
/// All times are on the caller's clock. `start` is the time just before the run was started, plus the
/// most that the caller's own work for it can take, such as setting inputs. `unit` is the most that
/// `stanch_resume(stanch, 1)` can take for each unit of fuel. `write` is the most that a ledger's `store`
/// can take, and counts only under a policy with budgets. A time past 64 bits becomes `UINT64_MAX`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_deadline(
    stanch: *const Stanch,
    start: u64,
    unit: u64,
    write: u64,
    deadline: *mut u64,
) -> Status {
    // SAFETY: the header's contract, and `deadline` overlaps nothing in use.
    status(|| unsafe {
        let (_, state) = session::view(stanch)?;
        Buffer::new(deadline, 1)?.apart_from(state.in_use())?;
        deadline.write(state.run.as_ref().ok_or(StanchOutOfOrder)?.deadline(start, unit, write)?);
        Ok(())
    })
}

/// Ends the run at any point, wipes the secrets in its memory, and gives that memory back. The bundle
/// stays accepted, and can be started again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_stop(stanch: *mut Stanch) -> Status {
    // SAFETY: the header's contract, and only the run borrows its memory.
    status(|| unsafe {
        let (_, state) = session::open(stanch)?;
        require(state.run.is_some() && !state.is_slot(), StanchOutOfOrder)?;
        state.wipe();
        Ok(())
    })
}

/// Stanch's own code has no panic, but its dependencies hold checks that no input should fail. There is
/// no portable way to reset a board, so this leaves it to the watchdog.
#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
