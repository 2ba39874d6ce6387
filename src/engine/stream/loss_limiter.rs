//! Limits what a stream may lose to what its echo explains. It goes by both inputs' levels at a path's delay, and knows
//! nothing of whose any sound is.
//!
//! It follows the usual gain of the echo. A frame that is far louder than that explains is someone
//! near, and may lose no more than the echo that is due in it.

use super::other_guest::OtherGuest;
use crate::{
    dsp::{
        TINY,
        fast::{exp2, log2},
        quantile,
    },
    engine::{
        diarization::{BANDS, Bands},
        geometry::SYLLABLE_HOPS,
        level::{LONG_TAIL_KEEP, OVER_NOISE, PEAK_KEEP, hold_peak},
        path::Echo,
        suppress::loss,
    },
};
use std::array::from_fn;

/// The first group of each band, and the end of the last. The first band may hold DC, so no frame is judged by it.
const EDGES: [usize; BANDS + 1] = [0, 1, 3, 6, 10, 16, 24, 40, usize::MAX];
/// The reference plays while it is within 15 dB of its peak.
const PLAYS: f32 = 0.03;
/// In octaves: a quantile's step in each frame. At first it is larger by the second number over the frames so far.
const STEP: f32 = 0.08;
const FIRST_STEPS: f32 = 8.0;
/// Nothing is known of the gain until the reference has played for this many frames.
const FEWEST_FRAMES: u32 = 30;
/// Per frame that plays: the reference's usual power is remembered for about three seconds.
const USUAL_KEEP: f32 = 0.997;
/// A frame that is too loud to be echo may lose this many times the echo that is due: 10 dB.
const CEILING: f32 = 10.0;
/// The frames that overlap it, and its soft end, count as such too.
const HOLD_FRAMES: u32 = 8;

/// The sum in each band of the `power` of `groups`.
fn bands<Group>(groups: &[Group], power: impl Fn(&Group) -> f32) -> Bands {
    let edge = |band: usize| EDGES[band].min(groups.len());
    from_fn(|band| groups[edge(band)..edge(band + 1)].iter().map(&power).sum())
}

fn hold_tails(tails: &mut Bands, played: Bands) {
    *tails = from_fn(|band| hold_peak(&mut tails[band], played[band], LONG_TAIL_KEEP.sqrt()));
}

/// The usual gain of one path's echo.
#[derive(Clone, Copy, Default)]
pub struct Coupling {
    /// The reference's powers with a tail, the peak of their sum, and that peak over the last syllable.
    tail: Bands,
    loudest: f32,
    peak: f32,
    /// How many times louder the reference is by the time of the output.
    rise: f32,
    /// In octaves: the reference's usual power, and the usual and the lowest gain in each band.
    power: f32,
    usual: Bands,
    lowest: Bands,
    frames: u32,
}

impl Coupling {
    /// Takes a path's newest frame. Live mode's output is ahead of that, and meets a reference of the power `coming`.
    pub fn observe(&mut self, echo: Echo, coming: f32) {
        let played = bands(echo.reference_powers(), |&power| power);
        hold_tails(&mut self.tail, played);
        let total = self.total();
        self.rise = (coming / (total + self.tail[0])).max(1.0);
        hold_peak(&mut self.peak, total, loss::GATE_KEEP.sqrt());
        // A sound that the loudspeaker did not play says nothing of the echo's gain.
        if !echo.confidence.has_estimate || !(echo.confidence.helps || echo.confidence.is_incoherent) {
            return;
        }
        hold_peak(&mut self.loudest, total, PEAK_KEEP);
        if !echo.confidence.is_locked() || total < PLAYS * self.loudest {
            return;
        }
        self.frames = self.frames.saturating_add(1);
        let (heard, step) = (heard(echo), STEP + FIRST_STEPS / self.frames as f32);
        let ratios: Bands = from_fn(|band| log2((heard[band] + TINY) / self.tail[band]));
        for (quantiles, moments) in [(&mut self.usual, loss::USUAL_MOMENTS), (&mut self.lowest, loss::LOWEST_MOMENTS)] {
            let share = 1.0 / moments as f32;
            let nudged = |band: usize| match loss::is_fresh(played[band], self.tail[band]) {
                true if ratios[band] < quantiles[band] => quantiles[band] - step * (1.0 - share),
                true => quantiles[band] + step * share,
                false => quantiles[band],
            };
            *quantiles = if self.frames == 1 { ratios } else { from_fn(nudged) };
        }
        self.power += (log2(total) - self.power) * (1.0 - USUAL_KEEP).max(1.0 / self.frames as f32);
    }

    fn total(&self) -> f32 {
        self.tail[1..].iter().sum()
    }

    /// The usual gains, and how many times louder than that the echo may be just now.
    fn gains(&self) -> (Bands, f32) {
        let mut spreads: Bands = from_fn(|band| self.usual[band] - self.lowest[band]);
        let spread = exp2(quantile(&mut spreads, 2));
        let margin = loss::margin(self.peak / exp2(self.power)) * loss::allowance(spread);
        let mut gains = if self.frames > FEWEST_FRAMES { self.usual.map(exp2) } else { [f32::MAX; BANDS] };
        gains[0] = gains[0].max(gains[1]);
        (gains, margin)
    }
}

fn heard(echo: Echo) -> Bands {
    bands(&echo.estimate(0).levels, |levels| levels.microphone)
}

#[derive(Default)]
pub struct LossLimiter {
    /// For so many more frames the ceiling holds, and nothing is learned.
    limited_frames: u32,
    barred_frames: u32,
    ceiling: f32,
    /// The reference's powers at the other guest's delay, with a tail.
    other_tail: Bands,
    /// For how many of the last hops the ceiling has acted, and for how many more that is told.
    acted_hops: u32,
    told_hops: u32,
}

impl LossLimiter {
    /// Takes the newest frame of each path and of any `other` guest, and the power of the room's tone by group.
    /// No echo has a power gain over `loudest_echo`, whatever is usual.
    pub fn observe<'a>(
        &mut self,
        paths: impl Iterator<Item = (&'a Coupling, Echo<'a>)>,
        other: &OtherGuest,
        tone: &[f32],
        loudest_echo: f32,
    ) {
        let noise = bands(tone, |power| OVER_NOISE * power);
        let (mut due, mut by_usual, mut by_loudest) = (noise.iter().sum::<f32>() / OVER_NOISE, noise, noise);
        let mut microphone = [0.0; BANDS];
        for (coupling, echo) in paths.filter(|(_, echo)| echo.confidence.is_engaged()) {
            let (gains, margin) = coupling.gains();
            for (band, played) in coupling.tail.into_iter().enumerate() {
                due += (CEILING * gains[band]).min(loudest_echo) * played * coupling.rise;
                by_usual[band] += margin * gains[band] * played;
                by_loudest[band] += loudest_echo * played;
            }
            microphone[1..].copy_from_slice(&heard(echo)[1..]);
        }
        if let Some((alternate, spectrum)) = other.played() {
            hold_tails(&mut self.other_tail, bands(spectrum, |bins| bins.power().sum()));
            for (band, tail) in self.other_tail.into_iter().enumerate() {
                due += (CEILING * alternate.gain).min(loudest_echo) * tail;
                by_usual[band] += loss::margin(1.0) * alternate.gain * tail;
                by_loudest[band] += loudest_echo * tail;
            }
        }
        let [is_unusual, is_other_voice] =
            [by_usual, by_loudest].map(|most| loss::unexplained(&microphone, &most) > 0.0);
        let hold = |frames: u32, is_renewed: bool| if is_renewed { HOLD_FRAMES } else { frames.saturating_sub(1) };
        self.limited_frames = hold(self.limited_frames, is_unusual || is_other_voice);
        self.barred_frames = hold(self.barred_frames, is_other_voice);
        self.ceiling = due;
    }

    /// Notes whether the ceiling acted in the last hop.
    pub fn note(&mut self, has_acted: bool) {
        /// The status tells of the ceiling once it has acted for a syllable, and goes on telling for two seconds.
        const TOLD_HOPS: u32 = 200;
        self.acted_hops =
            if has_acted { (self.acted_hops + 1).min(SYLLABLE_HOPS) } else { self.acted_hops.saturating_sub(1) };
        self.told_hops = if self.acted_hops == SYLLABLE_HOPS { TOLD_HOPS } else { self.told_hops.saturating_sub(1) };
    }

    /// Whether it has lately kept a sound.
    pub fn has_kept(&self) -> bool {
        self.told_hops > 0
    }

    /// The most power that the coming hop may lose.
    pub fn ceiling(&self) -> f32 {
        if self.limited_frames > 0 { self.ceiling } else { f32::MAX }
    }

    /// The share of its strength with which the suppressor may act. It would take a voice that both tracks hear
    /// for echo.
    pub fn suppression_share(&self) -> f32 {
        /// Next to nothing, but it goes on listening.
        const UNDER_OTHER_VOICE: f32 = 0.02;
        if self.barred_frames > 0 { UNDER_OTHER_VOICE } else { 1.0 }
    }

    /// Whether the next frame must teach the filter nothing.
    pub fn bars_learning(&self) -> bool {
        self.barred_frames > 0
    }
}
