//! The VST3 plugin, on the `vst3` bindings.
//!
//! nice-plug 0.4.2's wrapper sends each parameter change from the audio thread to a worker thread. That
//! aborts the host if an editor opens or a plugin is released meanwhile, and calls it from the wrong thread.
#![allow(unsafe_code, reason = "the host calls in through C function pointers")]
#![allow(non_snake_case, reason = "the names are VST3's")]

mod automation;
mod component;
mod controller;
mod factory;
mod processor;
mod shared;
mod view;

use vst3::Steinberg::{kInvalidArgument, kResultOk, tresult};

/// Gives the host an answer, if its question had one.
///
/// # Safety
/// `room` is null or may be written to.
unsafe fn tell<T>(room: *mut T, answer: Option<T>) -> tresult {
    let Some(answer) = answer.filter(|_| !room.is_null()) else { return kInvalidArgument };
    // SAFETY: as the caller promises.
    unsafe { room.write(answer) };
    kResultOk
}

/// `units` with a zero after them, and cut to fit.
fn terminated<Unit: Copy + Default, const LENGTH: usize>(units: impl Iterator<Item = Unit>) -> [Unit; LENGTH] {
    let mut units = units.take(LENGTH - 1);
    std::array::from_fn(|_| units.next().unwrap_or_default())
}

fn utf16<const LENGTH: usize>(text: &str) -> [u16; LENGTH] {
    terminated(text.encode_utf16())
}
