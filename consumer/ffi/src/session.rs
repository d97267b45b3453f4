//! What a `Stanch` holds, and how a pointer to one is trusted.

use core::ptr;

use stanch::{Malformed, Policy, Rejection, Verified};

use crate::Stanch;
use crate::buffer::{Buffer, Span};
use crate::run::Run;
use crate::status::{Outcome, Status::*, require};

/// `'static` stands for the promises at the top of the header. Nothing here needs dropping.
///
/// `state` borrows from `verdict`, so there is never a `&mut` to the whole.
#[repr(C)]
struct Layout {
    /// [`tag`] of its own address, which a zeroed, copied or moved one lacks.
    tag: usize,
    verdict: Verdict,
    state: State,
}

const _: () = assert!(size_of::<Layout>() <= size_of::<Stanch>());
const _: () = assert!(align_of::<Layout>() <= align_of::<Stanch>());

// With no heap there is nowhere else to put the large variant.
#[allow(clippy::large_enum_variant)]
pub enum Verdict {
    Accepted(Verified<'static>, Policy<'static>),
    Refused(Rejection<'static>),
    BadPolicy(Malformed),
    /// A slot that is open, and why it has no app.
    #[cfg(feature = "slot")]
    NoApp(stanch::slot::Error<'static>),
    /// Why a slot could not be opened.
    #[cfg(feature = "slot")]
    Unopened(stanch::slot::Error<'static>),
}

#[cfg(feature = "slot")]
pub struct Refusal {
    pub cause: stanch::slot::Error<'static>,
    /// The update that it may quote, which is empty if the call had none.
    pub update: Span,
}

pub struct State {
    pub run: Option<Run>,
    /// The run's memory, for wiping it.
    pub memory: *mut [i64],
    /// The run's ledger, which is empty if it has none.
    pub ledger: *mut [u8],
    #[cfg(feature = "thumb")]
    translation: Option<stanch::Translation<'static>>,
    /// Whether this `Stanch` is that of a `StanchSlot`, whose RAM is then the memory.
    #[cfg(feature = "slot")]
    pub is_slot: bool,
    /// Why the slot has refused the last call.
    #[cfg(feature = "slot")]
    pub refusal: Option<Refusal>,
    /// The buffers that are in use. The library writes those from `OWN` on.
    spans: [Span; LEDGER + 1],
}

#[cfg(feature = "thumb")]
const CODE: usize = 2;
const OWN: usize = if cfg!(feature = "thumb") { 3 } else { 2 };
const MEMORY: usize = OWN + 1;
const LEDGER: usize = MEMORY + 1;

impl State {
    /// `read` is the bundle and the policy, or a slot's mapped flash and its name.
    #[inline(always)]
    pub fn new(read: [Span; 2], own: Span) -> State {
        let mut spans = [const { 0..0 }; _];
        [spans[0], spans[1]] = read;
        spans[OWN] = own;
        State {
            run: None,
            memory: empty(),
            ledger: empty(),
            #[cfg(feature = "thumb")]
            translation: None,
            #[cfg(feature = "slot")]
            is_slot: false,
            #[cfg(feature = "slot")]
            refusal: None,
            spans,
        }
    }

    /// A slot starts and stops its own app.
    pub fn is_slot(&self) -> bool {
        #[cfg(feature = "slot")]
        return self.is_slot;
        #[cfg(not(feature = "slot"))]
        false
    }

    /// What no buffer of the caller's may overlap if it is written.
    pub fn in_use(&self) -> &[Span] {
        &self.spans
    }

    /// What no buffer may overlap even if it is only read, since the library writes there.
    pub fn written(&self) -> &[Span] {
        &self.spans[OWN..]
    }

    /// What a new run's buffers may not overlap.
    pub fn verified_from(&self) -> &[Span] {
        &self.spans[..MEMORY]
    }

    /// Notes the buffers of a new run.
    pub fn lend(&mut self, memory: &Buffer<i64>, ledger: Option<&Buffer<u8>>) {
        self.memory = memory.pointer();
        self.spans[MEMORY] = memory.span();
        if let Some(ledger) = ledger {
            self.ledger = ledger.pointer();
            self.spans[LEDGER] = ledger.span();
        }
    }

    #[cfg(feature = "thumb")]
    pub fn keep(&mut self, translation: stanch::Translation<'static>, code: &Buffer<u16>) {
        self.translation = Some(translation);
        self.spans[CODE] = code.span();
    }

    /// Makes a run the current one, with the translated code if there is any.
    #[inline(always)]
    pub fn begin(&mut self, run: Run) -> Outcome {
        self.run = Some(run);
        self.use_translation()
    }

    #[inline(always)]
    pub fn use_translation(&mut self) -> Outcome {
        #[cfg(feature = "thumb")]
        if let (Some(run), Some(translation)) = (&mut self.run, &self.translation) {
            require(run.machine_mut()?.use_translation(translation), StanchNotTranslated)?;
        }
        Ok(())
    }

    /// Forgets the run, and zeroes its memory with writes that the compiler can't drop.
    ///
    /// # Safety
    ///
    /// The memory that was lent can still be written, and nothing but the run borrows it.
    pub unsafe fn wipe(&mut self) {
        let memory = self.memory;
        self.forget_run();
        for index in 0..memory.len() {
            // SAFETY: the run that borrowed it is gone.
            unsafe { memory.cast::<i64>().add(index).write_volatile(0) };
        }
    }

    pub fn forget_run(&mut self) {
        self.run = None;
        (self.memory, self.ledger) = (empty(), empty());
        (self.spans[MEMORY], self.spans[LEDGER]) = (0..0, 0..0);
    }
}

fn empty<T>() -> *mut [T] {
    ptr::slice_from_raw_parts_mut(ptr::dangling_mut(), 0)
}

fn tag(stanch: *const Stanch) -> usize {
    stanch.addr() ^ 0x5354_4e43
}

/// Forgets what `stanch` held, and then fills it with the verdict of `verify`.
///
/// # Safety
///
/// As at the top of the header.
pub unsafe fn create(
    stanch: *mut Stanch,
    bundle: Outcome<Buffer<u8>>,
    policy: Outcome<Buffer<u8>>,
    verify: impl FnOnce(
        &'static [u8],
        &Policy<'static>,
    ) -> Result<Verified<'static>, Rejection<'static>>,
) -> Outcome {
    let own = [Buffer::new(stanch, 1)?.span()];
    // A caller that overlooks an error must not go on to run the bundle before this one.
    // SAFETY: `stanch` is aligned and can be written.
    unsafe { forget(stanch) };

    let (bundle, policy) = (bundle?.apart_from(&own)?, policy?.apart_from(&own)?);
    let [own] = own;
    let state = State::new([bundle.span(), policy.span()], own);
    // SAFETY: the caller keeps both as they are, and the library writes to nothing that overlaps them.
    let (bundle, policy) = unsafe { (bundle.read(), policy.read()) };
    let (verdict, outcome) = match Policy::decode(policy) {
        Err(malformed) => (Verdict::BadPolicy(malformed), Err(StanchBadPolicy)),
        Ok(policy) => match verify(bundle, &policy) {
            Ok(verified) => (Verdict::Accepted(verified, policy), Ok(())),
            Err(rejection) => (Verdict::Refused(rejection), Err(StanchRefused)),
        },
    };
    // SAFETY: as for `forget`.
    unsafe { fill(stanch, verdict, state) };
    outcome
}

/// # Safety
///
/// `stanch` is aligned and can be written.
pub unsafe fn forget(stanch: *mut Stanch) {
    // SAFETY: a `Layout` fits it.
    unsafe { (&raw mut (*stanch.cast::<Layout>()).tag).write(0) };
}

/// # Safety
///
/// As for [`forget`], and no reference to what it held is used afterwards.
#[inline(always)]
pub unsafe fn fill(stanch: *mut Stanch, verdict: Verdict, state: State) {
    let layout = stanch.cast::<Layout>();
    // SAFETY: a `Layout` fits it. The tag is written last.
    unsafe {
        (&raw mut (*layout).verdict).write(verdict);
        (&raw mut (*layout).state).write(state);
        (&raw mut (*layout).tag).write(tag(stanch));
    }
}

/// # Safety
///
/// As at the top of the header.
#[inline(always)]
unsafe fn layout(stanch: *const Stanch) -> Outcome<*const Layout> {
    Buffer::new(stanch, 1)?;
    let layout = stanch.cast::<Layout>();
    // SAFETY: `stanch` is aligned and can be read, and any bits make a tag.
    require(unsafe { (*layout).tag } == tag(stanch), StanchOutOfOrder)?;
    Ok(layout)
}

/// # Safety
///
/// As at the top of the header, and the references last no longer than the call from C.
pub unsafe fn view<'a>(stanch: *const Stanch) -> Outcome<(&'a Verdict, &'a State)> {
    // SAFETY: the tag shows that `fill` has filled it.
    unsafe { layout(stanch).map(|layout| (&(*layout).verdict, &(*layout).state)) }
}

/// # Safety
///
/// As for [`view`], but the verdict may be lent to the state.
#[inline(always)]
pub unsafe fn open<'a>(stanch: *mut Stanch) -> Outcome<(&'static Verdict, &'a mut State)> {
    // SAFETY: the tag shows that `fill` has filled it, and only `fill` changes the verdict.
    let (verdict, state) = unsafe {
        let layout = layout(stanch)?.cast_mut();
        (&(*layout).verdict, &mut (*layout).state)
    };
    // It may borrow from an update, which the caller need not keep past this call.
    #[cfg(feature = "slot")]
    {
        state.refusal = None;
    }
    Ok((verdict, state))
}
