//! Tells an echo from the near voice leaking into the reference. Both raise a peak in the correlation.
//!
//! An echo's reflections follow its peak. When it is the reference that holds a copy of the
//! microphone, they come before it, the peak is early, and the microphone is usually the louder track.

use super::correlator::STEP;

/// In decimated samples, about 1 to 15 ms: where a room's early reflections lie.
pub const REFLECTIONS: (usize, usize) = (12, 180);
/// In decimated samples: about 300 ms.
const REVERBERATION: usize = 3600;
/// In nepers of power: 4 dB. An echo is rarely this much louder than the track that it comes from.
pub const LOUDER: f32 = 1.0;

/// What is known of a confirmed peak. Lags are in decimated samples.
pub struct Evidence<'a> {
    pub lag: i64,
    /// The lag of the echo that is being cancelled, if any.
    pub present: Option<i64>,
    /// Whether the sound reached the microphone first, and whether it was the louder there.
    pub is_early: bool,
    pub is_louder: bool,
    /// The correlation around the peak, and the lag at its middle.
    pub scores: &'a [f32; 2 * STEP],
    pub middle: i64,
}

impl Evidence<'_> {
    fn has_reflections_before(&self) -> bool {
        let at = (self.lag - self.middle + STEP as i64).clamp(REFLECTIONS.1 as i64, (2 * STEP - REFLECTIONS.1) as i64)
            as usize;
        // Power over two deviations counts, on top of an allowance that keeps chance from deciding.
        let excess = |scores: &[f32]| scores.iter().map(|score| (score * score - 4.0).max(0.0)).sum::<f32>() + 10.0;
        let after = excess(&self.scores[at + REFLECTIONS.0..at + REFLECTIONS.1]);
        let before = excess(&self.scores[at - REFLECTIONS.1..at - REFLECTIONS.0]);
        // The least that the reflections after may be of those before, the more so the more else points to a voice.
        let least_ratio = match (self.is_early, self.is_louder) {
            (true, true) => 3.0,
            (true, false) => 0.4,
            (false, true) => 0.3,
            (false, false) => 0.0,
        };
        after < least_ratio * before
    }
}

#[derive(Default)]
pub struct Leak {
    /// Where the near voice was plainly seen.
    known_lag: Option<i64>,
}

impl Leak {
    /// Whether the peak is the near voice. A plain case is remembered.
    pub fn judge(&mut self, peak: &Evidence) -> bool {
        let is_plain = peak.is_early && peak.is_louder;
        // A known echo's peak just after this one would pass for its reflections.
        let mirrors_present = peak.is_early
            && peak.present.is_some_and(|present| (1..=REFLECTIONS.1 as i64).contains(&(present - peak.lag)));
        // The room that the copy passed through gives it lesser peaks all around.
        let around = if is_plain { REVERBERATION } else { REFLECTIONS.0 };
        let seen_before = self.known_lag.is_some_and(|lag| lag.abs_diff(peak.lag) < around as u64);
        let is_leak = mirrors_present || seen_before || peak.has_reflections_before();
        if is_leak && is_plain && !seen_before {
            self.known_lag = Some(peak.lag);
        }
        is_leak
    }
}

/// Whether a path that fits `earlier_seconds` earlier, at `gain` times its amplitude, is fitting the near voice.
pub fn is_moved_onto_voice(earlier_seconds: f64, gain: f32) -> bool {
    /// Sound takes at least this long from one microphone to another, and loses at least 6 dB.
    const LEAST: (f64, f32) = (1e-3, 2.0);
    earlier_seconds > LEAST.0 && gain.abs() > LEAST.1
}
