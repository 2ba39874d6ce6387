//! The rule of the loss limiter, for a stream and for whole tracks: a track may lose only what its bleed explains.

use crate::engine::diarization::Bands;

/// The usual gain is the one that one moment of echo in so many is under, since the others may not be echo at all.
pub const USUAL_MOMENTS: usize = 3;
/// The gain's spread is measured down to the gain that one moment in so many is under.
pub const LOWEST_MOMENTS: usize = 10;
/// The bleed may be this many times its usual gain: 15 dB, which a leveller or a device's own canceller can add.
const MARGIN: f32 = 32.0;
/// The reference's loudest syllables may open a gate in the track, and so come this many times louder again: 13 dB.
const GATE: f32 = 20.0;
/// Per step of 20 ms: such a gate stays open for about a quarter of a second.
pub const GATE_KEEP: f32 = 0.85;
/// A track holds a sound of its own if more than this share of its power is no bleed.
const UNEXPLAINED: f32 = 0.5;

/// The power of that sound, or 0, from the track's powers and the most that its bleed and noise can be.
pub fn unexplained(heard: &Bands, bleed: &Bands) -> f32 {
    let own: f32 = heard.iter().zip(bleed).map(|(heard, bleed)| (heard - bleed).max(0.0)).sum();
    if own > UNEXPLAINED * heard.iter().sum::<f32>() { own } else { 0.0 }
}

/// How many times its usual gain the bleed may be, if the reference has just peaked at `peak` times its usual power.
pub fn margin(peak: f32) -> f32 {
    MARGIN * (peak * peak).clamp(1.0, GATE)
}

/// How many times louder again a bleed may be whose gain varies by the ratio `spread`, like the scraps that a
/// device's own canceller leaves.
pub fn allowance(spread: f32) -> f32 {
    /// In any room a bleed's gain varies by this ratio: 4 dB.
    const STEADY: f32 = 2.5;
    (spread / STEADY).max(1.0).powi(4)
}

/// Whether a gain can be measured against a reference of the power `now`. In its tail, the gain depends on the room.
pub fn is_fresh(now: f32, with_tail: f32) -> bool {
    2.0 * now > with_tail
}
