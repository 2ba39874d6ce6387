//! Diarization of two tracks: which voices they share, and whose track each belongs to.
//!
//! A [`Window`] of both tracks gives the [`Signature`] of the sound in it. Signatures that recur
//! make a [`Voice`], and [`ownership`] judges it beside the others, which gives a [`Finding`]. The stream's router
//! and the offline diarization each find their own windows, and may overrule a finding by what else they know.

mod gate;
mod levels;
mod ownership;
mod signature;
#[cfg(test)]
mod tests;
mod voice;
mod window;

pub use gate::Gate;
pub use levels::{BANDS, Bands, Envelope, band_of, bands_of};
pub use ownership::{Finding, Leak, Owner, Prior};
pub use signature::Signature;
pub use voice::Voice;
pub use window::{Side, Window};

/// Delays further apart than this are not one room's reflections, nor a jitter buffer's steps.
pub const PATHS_APART_SECONDS: f64 = 0.025;
/// Echoes of a reference's two channels that are this far apart did not come from one pair of loudspeakers.
pub const CHANNELS_APART_SECONDS: f64 = 3e-3;
