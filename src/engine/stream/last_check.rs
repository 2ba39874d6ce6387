//! Runs the [last check](crate::engine::bleed) on a stream. A frame that holds a sound of its own may lose no more than
//! the most that its echo can be, which the guard sees to.

use super::other_guest::OtherGuest;
use crate::{
    dsp::{TINY, fast::log10},
    engine::{
        bleed::{self, Bleed, Due, MOMENTS, Moment, PLAYS, total},
        diarization::{BANDS, Bands},
        geometry::SYLLABLE_HOPS,
        level::{LONG_TAIL_KEEP, OVER_NOISE, PEAK_KEEP, hold_peak},
        path::{Echo, Levels},
        suppress::bands::{ByBand, by_band},
    },
};
use std::array::from_fn;

/// The first group of each band, and the end of the last. The first band may hold DC, so no frame is judged by it.
const EDGES: [usize; BANDS + 1] = [0, 1, 3, 6, 10, 16, 24, 40, usize::MAX];
/// The model is fitted anew after so many moments, and nothing is known before the first.
const REFIT_MOMENTS: usize = 32;
/// Frames overlap, so once the model has all its moments, only one in so many is taken.
const MOMENT_STRIDE: i64 = 3;
/// A stream has heard only the past, and the next guest on its reference may be louder: 12 dB.
const LEAST_MARGIN: f32 = 16.0;
/// The frames that overlap one with a sound of its own, and its soft end, count as such too.
const HOLD_FRAMES: u32 = 8;

/// The sum in each band of the `power` of `groups`.
fn bands<Group>(groups: &[Group], power: impl Fn(&Group) -> f32) -> Bands {
    let edge = |band: usize| EDGES[band].min(groups.len());
    from_fn(|band| groups[edge(band)..edge(band + 1)].iter().map(&power).sum())
}

fn hold_tails(tails: &mut Bands, played: Bands) {
    *tails = from_fn(|band| hold_peak(&mut tails[band], played[band], LONG_TAIL_KEEP));
}

fn heard(echo: Echo) -> Bands {
    bands(&echo.estimate(0).levels, |levels| levels.microphone)
}

/// One path's reference, and the model of its echo.
pub struct Source {
    with_tail: Bands,
    /// The recent peak in each band, which stands in for a reference that never came.
    peaks: Bands,
    is_fresh: bool,
    loudest: f32,
    /// How many times louder the reference is by the time of the output.
    rise: f32,
    /// The latest moments of the echo, and how many there have been.
    moments: [Moment; MOMENTS],
    count: usize,
    bleed: Option<Bleed>,
}

impl Source {
    pub const UNKNOWN: Self = Self {
        with_tail: [0.0; BANDS],
        peaks: [0.0; BANDS],
        is_fresh: false,
        loudest: 0.0,
        rise: 1.0,
        moments: [Moment { heard: [0.0; BANDS], played: [0.0; BANDS] }; MOMENTS],
        count: 0,
        bleed: None,
    };

    /// Takes a path's newest frame. Live mode's output is ahead of that, and meets a reference of the power `coming`.
    /// This share of the echo is of an `unknown` reference.
    pub fn observe(&mut self, echo: Echo, coming: f32, unknown: f32) {
        let played = bands(echo.reference_powers(), |&power| power);
        if echo.confidence.has_estimate {
            self.peaks = from_fn(|band| hold_peak(&mut self.peaks[band], played[band], PEAK_KEEP));
        }
        // A peak needs little of the margin that is yet to come.
        let assumed = self.peaks.map(|peak| unknown * peak * bleed::LEAST_MARGIN / LEAST_MARGIN);
        hold_tails(&mut self.with_tail, from_fn(|band| played[band].max(assumed[band])));
        self.is_fresh = unknown == 0.0 && bleed::is_fresh(&played, &self.with_tail);
        self.rise = (coming / total(&self.with_tail)).max(1.0);
    }

    /// Learns from that frame, which was cleaned.
    pub fn learn(&mut self, echo: Echo) {
        let power = total(&self.with_tail);
        let plays = power > PLAYS * hold_peak(&mut self.loudest, power, PEAK_KEEP);
        if echo.confidence.is_engaged()
            && plays
            && self.is_fresh
            && (self.count < MOMENTS || echo.frame() % MOMENT_STRIDE == 0)
        {
            self.moments[self.count % MOMENTS] = Moment { heard: heard(echo), played: self.with_tail };
            self.count += 1;
            if self.count.is_multiple_of(REFIT_MOMENTS) {
                let bleed = Bleed::fit(&self.moments[..self.count.min(MOMENTS)]);
                self.bleed = Some(Bleed { margins: bleed.margins.map(|margin| margin.max(LEAST_MARGIN)), ..bleed });
            }
        }
    }
}

#[derive(Default)]
pub struct LastCheck {
    /// For so many more frames the ceiling holds, and nothing is learned.
    limited_frames: u32,
    barred_frames: u32,
    ceiling: f32,
    /// In bels: the newest frame's level over its likely bleed, or 0 while that is unknown.
    over_bleed: Bands,
    /// The reference's powers at the other guest's delay, with a tail.
    other_tail: Bands,
    /// For how many of the last hops the ceiling has acted, and for how many more that is told.
    acted_hops: u32,
    told_hops: u32,
}

impl LastCheck {
    /// Takes the newest frame of each path and of any `other` guest, and the power of the room's tone by group.
    ///
    /// The diarization can only make it stricter: no echo has a power gain over `loudest_echo`, whatever is usual.
    pub fn observe<'a>(
        &mut self,
        paths: impl Iterator<Item = (&'a Source, Echo<'a>)>,
        other: &OtherGuest,
        tone: &[f32],
        loudest_echo: f32,
    ) {
        let tone = bands(tone, |&power| power);
        let (mut due, mut played, mut microphone) = (Due::new(&tone), [0.0; BANDS], [0.0; BANDS]);
        let (mut is_checked, mut coherent, mut rise, mut margins) = (true, 0.0, 1.0_f32, [LEAST_MARGIN; BANDS]);
        let mut learned = [0.0; BANDS];
        let mut add = |bleed: &Bleed, with_tail: &Bands| {
            due.add(bleed, f32::MAX, with_tail);
            played = from_fn(|band| played[band] + with_tail[band]);
        };
        for (source, echo) in paths.filter(|(_, echo)| echo.confidence.is_engaged()) {
            let bleed = source.bleed.unwrap_or_default();
            add(&bleed, &source.with_tail);
            // Until an echo has been measured, none of it goes if the filter cannot learn it.
            (is_checked, rise, margins) = (
                is_checked && (source.bleed.is_some() || echo.confidence.is_incoherent),
                rise.max(source.rise),
                from_fn(|band| margins[band].max(bleed.margins[band])),
            );
            microphone[1..].copy_from_slice(&heard(echo)[1..]);
            let sum = |part: fn(&Levels) -> f32| echo.estimate(0).levels.iter().map(part).sum::<f32>();
            let (heard, estimate) = (sum(|levels| levels.microphone), sum(|levels| levels.echo));
            coherent += bleed::coherent_share((heard + estimate - sum(|levels| levels.error)) / 2.0, heard, estimate);
            if sum(|levels| levels.error) < bleed::CLEANED * heard {
                learned = bands(&echo.estimate(0).levels, |levels| levels.microphone);
            }
        }
        if let Some((alternate, spectrum)) = other.played() {
            hold_tails(&mut self.other_tail, bands(spectrum, |bins| bins.power().sum()));
            add(&Bleed { gains: [alternate.gain; BANDS], margins, is_ragged: false }, &self.other_tail);
        }
        let most = if is_checked { due.most(&microphone, coherent) } else { [f32::MAX; BANDS] };
        let likely = due.likely();
        let is_known = is_checked && total(&likely) > total(&Due::new(&tone).likely());
        self.over_bleed =
            from_fn(|band| if is_known { log10((microphone[band] + TINY) / (likely[band] + TINY)) } else { 0.0 });
        // The filter learns a new path sooner than the model does.
        let by_model: Bands = from_fn(|band| most[band].max(learned[band]));
        let by_voices: Bands = from_fn(|band| OVER_NOISE * tone[band] + loudest_echo * played[band]);
        let is_other_voice =
            2.0 * total(&from_fn(|band| (microphone[band] - by_voices[band]).max(0.0))) > total(&microphone);
        let hold = |frames: u32, is_renewed: bool| if is_renewed { HOLD_FRAMES } else { frames.saturating_sub(1) };
        self.limited_frames =
            hold(self.limited_frames, is_other_voice || bleed::own_sound(&microphone, &by_model).is_some());
        self.barred_frames = hold(self.barred_frames, is_other_voice);
        self.ceiling = rise * total(&from_fn(|band| by_model[band].min(by_voices[band])));
    }

    /// For the suppressor. The first band is not judged, so it gets the second's.
    pub fn over_bleed(&self) -> ByBand {
        by_band(|group| self.over_bleed[EDGES.partition_point(|&edge| edge <= group).max(2) - 1])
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
