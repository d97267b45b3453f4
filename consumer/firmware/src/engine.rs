//! Lets one firmware test each engine: translated code under the feature `thumb`, and else the interpreter.

use stanch::{Machine, Verified};

/// What a bundle's runs need beside their memory.
#[cfg(feature = "thumb")]
pub struct Engine<'a>(pub stanch::Translation<'a>);

#[cfg(feature = "thumb")]
impl<'a> Engine<'a> {
    /// Its code goes at the start of `room`.
    pub fn new(verified: &'a Verified<'a>, room: &'a mut [i64]) -> Engine<'a> {
        Engine(stanch::translate(verified, bytemuck::must_cast_slice_mut(room)).unwrap())
    }

    pub fn install(&self, machine: &mut Machine<'a>) {
        assert!(machine.use_translation(&self.0));
    }
}

#[cfg(not(feature = "thumb"))]
pub struct Engine<'a>(core::marker::PhantomData<&'a ()>);

#[cfg(not(feature = "thumb"))]
impl<'a> Engine<'a> {
    pub fn new(_: &'a Verified<'a>, _: &'a mut [i64]) -> Engine<'a> {
        Engine(core::marker::PhantomData)
    }

    pub fn install(&self, _: &mut Machine<'a>) {}
}
