//! What a `StanchSlot` holds beside its `Stanch`, and how it is opened.

use core::mem::MaybeUninit;
use core::ops::{Deref, DerefMut};

use stanch::Policy;
use stanch::slot::{Config, Error, Ram, Slot};

use super::flash::{Mapping, StanchFlash};
use super::{StanchSlot, StanchSlotConfig};
use crate::Stanch;
use crate::buffer::{self, Buffer, Span};
use crate::run::Run;
use crate::session::{self, Refusal, State, Verdict};
use crate::status::{Outcome, Status, Status::*, require};

/// Each field borrows from those above it, so there is never a `&mut` to the whole.
#[repr(C)]
struct Parts {
    stanch: Stanch,
    setup: Setup,
    flash: StanchFlash,
    ram: Ram<'static>,
    /// It is filled unless the verdict is [`Verdict::Unopened`].
    slot: MaybeUninit<Slot<'static>>,
}

const _: () = assert!(size_of::<Parts>() <= size_of::<StanchSlot>());
const _: () = assert!(align_of::<Parts>() <= align_of::<StanchSlot>());

/// What the caller gave, which serves each later opening too.
struct Setup {
    name: &'static str,
    owner: [u8; 32],
    start: u32,
    size: u32,
    bank_size: u32,
    page_size: u32,
    mapping: Option<Mapping>,
    cells: Buffer<i64>,
}

impl Setup {
    fn config(&self) -> Config<'_> {
        let mut config = Config::new(self.name, &self.owner, 0..0, self.bank_size);
        config.start = self.start;
        config.size = self.size;
        config.page_size = self.page_size;
        if let Some(mapping) = &self.mapping {
            config.mapped = Some(mapping);
        }
        config
    }

    fn mapped_span(&self) -> Span {
        self.mapping.as_ref().map_or(0..0, |mapping| mapping.bytes.span())
    }
}

/// The open slot, for a run. Each call from C reaches it through the run or through [`open_slot`], and
/// never through both at once.
pub struct Lent(*mut Slot<'static>);

impl Deref for Lent {
    type Target = Slot<'static>;

    fn deref(&self) -> &Slot<'static> {
        // SAFETY: the run is forgotten whenever the slot is closed or opened again.
        unsafe { &*self.0 }
    }
}

impl DerefMut for Lent {
    fn deref_mut(&mut self) -> &mut Slot<'static> {
        // SAFETY: as for `deref`.
        unsafe { &mut *self.0 }
    }
}

/// Forgets what `slot` held, and then opens it on this flash.
///
/// # Safety
///
/// As at the top of the header.
pub unsafe fn create(
    slot: *mut StanchSlot,
    config: *const StanchSlotConfig,
    cells: Outcome<Buffer<i64>>,
) -> Outcome {
    let own = Buffer::new(slot, 1)?.span();
    let parts = slot.cast::<Parts>();
    // SAFETY: `slot` is aligned and can be written, and `Parts` fit it. What is read lies apart from it.
    unsafe {
        session::forget(slot.cast());
        let cells = cells?.apart_from(core::slice::from_ref(&own))?;
        let written = [own, cells.span()];
        Buffer::new(config, 1)?.apart_from(&written)?;
        let StanchSlotConfig { flash, name, owner, start, size, bank_size, page_size, mapped } =
            config.read();
        Buffer::new(flash, 1)?.apart_from(&written)?;
        require((*flash).has_every_function(), StanchBadPointer)?;
        Buffer::new(owner, 32)?.apart_from(&written)?;
        let owner = owner.cast::<[u8; 32]>().read();
        let name = match buffer::name(name, &written) {
            Ok("") | Err(StanchNoSuchPort) => return Err(StanchWrongLength),
            found => found?,
        };
        let mapping = if mapped.is_null() {
            None
        } else {
            let bytes = Buffer::new(mapped, size as usize)?.apart_from(&written)?;
            Some(Mapping { bytes, start })
        };

        (&raw mut (*parts).flash).write(flash.read());
        let setup = Setup { name, owner, start, size, bank_size, page_size, mapping, cells };
        (&raw mut (*parts).setup).write(setup);
        reopen(slot)
    }
}

/// Wipes the slot's RAM, and loads what its flash now holds.
///
/// # Safety
///
/// [`create`] has filled the setup and the flash, and no reference into `slot` is used afterwards.
pub unsafe fn reopen(slot: *mut StanchSlot) -> Outcome {
    let parts = slot.cast::<Parts>();
    let own = Buffer::new(slot, 1)?.span();
    // SAFETY: whatever borrowed the fields and the cells is replaced here, and is not read again.
    unsafe {
        let setup = &(*parts).setup;
        let name = Buffer::new(setup.name.as_ptr(), setup.name.len())?;
        let mut state = State::new([setup.mapped_span(), name.span()], own);
        state.lend(&setup.cells, None);
        state.is_slot = true;

        (&raw mut (*parts).ram).write(Ram::new(setup.cells.zeroed()));
        let (flash, ram) = (&mut (*parts).flash, &mut (*parts).ram);
        let opened = match Slot::open_with(flash, setup.config(), ram) {
            Ok(opened) => opened,
            Err(cause) => {
                session::fill(slot.cast(), Verdict::Unopened(cause), state);
                return Err(status_of_opening(cause));
            }
        };
        let verdict = accepted(&opened).unwrap_or_else(Verdict::NoApp);
        (&raw mut (*parts).slot).write(MaybeUninit::new(opened));
        session::fill(slot.cast(), verdict, state);

        let (verdict, state) = session::open(slot.cast())?;
        let Verdict::Accepted(_, policy) = verdict else { return Err(StanchNoApp) };
        state.begin(Run::of_slot(policy, Lent((&raw mut (*parts).slot).cast())))
    }
}

fn status_of_opening(cause: Error<'_>) -> Status {
    if let Error::Flash = cause { StanchFlashFailed } else { StanchBadSlot }
}

/// The verdict of a slot that has an app, or else why it has none.
fn accepted(slot: &Slot<'static>) -> Result<Verdict, Error<'static>> {
    slot.status()?;
    let verified = slot.verified().ok_or(Error::Fault)?;
    let policy = Policy::decode(verified.policy()).map_err(Error::MalformedPolicy)?;
    Ok(Verdict::Accepted(*verified, policy))
}

/// Erases the slot's flash, even if it could not be opened, and opens it again.
///
/// # Safety
///
/// As at the top of the header.
pub unsafe fn erase(slot: *mut StanchSlot) -> Outcome {
    let parts = slot.cast::<Parts>();
    // SAFETY: the slot that borrowed the flash is not used again.
    unsafe {
        state_of(slot)?;
        let erased = Slot::erase_with(&mut (*parts).flash, (*parts).setup.config());
        let opened = reopen(slot);
        if let Err(cause) = erased {
            let (_, state) = state_of(slot)?;
            state.refusal = Some(Refusal { cause, update: 0..0 });
            return Err(status_of_opening(cause));
        }
        unless_empty(opened)
    }
}

/// For a call that has done its work even if it leaves the slot without an app.
pub fn unless_empty(opened: Outcome) -> Outcome {
    if opened == Err(StanchNoApp) { Ok(()) } else { opened }
}

/// A slot that [`create`] has set up, whether or not it could be opened.
///
/// # Safety
///
/// As for [`session::open`].
pub unsafe fn state_of<'a>(slot: *mut StanchSlot) -> Outcome<(&'static Verdict, &'a mut State)> {
    // SAFETY: a `StanchSlot` starts with its `Stanch`.
    let (verdict, state) = unsafe { session::open(slot.cast())? };
    require(state.is_slot, StanchOutOfOrder)?;
    Ok((verdict, state))
}

/// # Safety
///
/// As for [`session::open`], and the run is not used while the slot is.
pub unsafe fn open_slot<'a>(
    slot: *mut StanchSlot,
) -> Outcome<(&'a mut Slot<'static>, &'a mut State)> {
    // SAFETY: the verdict shows that `reopen` has filled the slot.
    unsafe {
        let (verdict, state) = state_of(slot)?;
        require(!matches!(verdict, Verdict::Unopened(_)), StanchOutOfOrder)?;
        Ok(((*slot.cast::<Parts>()).slot.assume_init_mut(), state))
    }
}
