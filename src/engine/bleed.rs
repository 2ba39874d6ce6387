//! The one model of bleed, and the rule of the last check: a track may lose only what its bleed explains.
//!
//! A leak has about one gain in each band. That gain is measured in moments of the leak, and so is its scatter, on the
//! lower side, which no voice in those moments can widen. The margin is twice that scatter, in decibels. By the triangle
//! inequality, a track's own sound is then at least its input less the most that the bleed can be, as amplitudes.

use super::diarization::Bands;
use crate::dsp::{TINY, quantile};
use std::array::from_fn;

/// A model rests on at most so many moments, which give a median to about half a dB.
pub const MOMENTS: usize = 256;
/// The scatter is measured down to the gain that one moment in so many is under.
const LOWEST_MOMENTS: usize = 10;
/// In any room a bleed's level scatters by 3 dB, though a few moments may not show it. So no margin is under 6 dB.
pub const LEAST_MARGIN: f32 = 4.0;
/// One band scatters this many times more than the whole does, by chance. Beyond that it has a scatter of its own.
const BAND_SCATTER: f32 = 2.0;
/// A median is right to this ratio: 2 dB.
const LIKELY_MARGIN: f32 = 1.5;
/// What has the very waveform of the filter's echo may be this many times the usual bleed, as after a gate, a leveller
/// or a turn of the volume: 20 dB.
pub const COHERENT_MARGIN: f32 = 100.0;
/// Between close neighbours it still gets 10 dB, by which the talkers in one source may differ.
const LEAST_COHERENT: f32 = 10.0;
/// A leak is absent from a moment that has under this share of it: -15 dB.
const ABSENT: f32 = 0.03;
/// Twice as many absences for each moment as the scraps that a device's own canceller leaves.
const MOST_ABSENCES: f32 = 0.16;
/// A track has a sound of its own if that is over this share of its power: -10 dB.
const OWN_SHARE: f32 = 0.1;
/// In a moment of the leak, cleaning leaves under this share of the track: -6 dB.
pub const CLEANED: f32 = 0.25;
/// A source plays while it is within 15 dB of its loud level.
pub const PLAYS: f32 = 0.03;

pub fn total(bands: &Bands) -> f32 {
    bands.iter().sum()
}

/// Whether a gain can be measured against a source of the power `now`. In its tail, the gain depends on the room.
pub fn is_fresh(now: &Bands, with_tail: &Bands) -> bool {
    2.0 * total(now) > total(with_tail)
}

/// A track's powers, and those of a source that is heard in it just then, with a room's tail.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    pub heard: Bands,
    pub played: Bands,
}

/// How loud one source is in one track.
#[derive(Clone, Copy, Default)]
pub struct Bleed {
    /// The usual power gain in each band.
    pub gains: Bands,
    /// How many times louder than those say it can be.
    pub margins: Bands,
    /// Whether no one path explains it, so that it may well stay over the usual for a while.
    pub is_ragged: bool,
}

impl Bleed {
    /// From `moments` in which the track mostly holds that source. With none, it holds nothing of it.
    pub fn fit(moments: &[Moment]) -> Self {
        let (mut ratios, some) = ([0.0; MOMENTS], moments.iter().step_by(moments.len().div_ceil(MOMENTS).max(1)));
        let ratios = &mut ratios[..some.len()];
        let mut ratio_at = |one_in: usize, ratio: &dyn Fn(&Moment) -> f32| {
            ratios.iter_mut().zip(some.clone()).for_each(|(slot, moment)| *slot = ratio(moment));
            quantile(ratios, one_in)
        };
        let gains = from_fn(|band| ratio_at(2, &|moment| moment.heard[band] / (moment.played[band] + TINY)));
        let bleed = Self { gains, ..Self::default() };
        let over_usual = |moment: &Moment| total(&moment.heard) / (total(&bleed.usual(&moment.played)) + TINY);
        let (median, lowest) = (ratio_at(2, &over_usual), ratio_at(LOWEST_MOMENTS, &over_usual));
        let margin = |band: usize| {
            let least = ratio_at(LOWEST_MOMENTS, &|moment| moment.heard[band] / (moment.played[band] + TINY));
            let scatter = (median / (lowest + TINY)).max(gains[band] / (BAND_SCATTER * least + TINY));
            median * scatter.powi(2).max(LEAST_MARGIN)
        };
        Self { margins: from_fn(margin), ..bleed }
    }

    /// Whether the track lacks it in this `moment`.
    pub fn is_absent(&self, moment: &Moment) -> bool {
        total(&moment.heard) < ABSENT * total(&self.usual(&moment.played))
    }

    /// A leak is there whenever its source is. Of one that has many `absences` for each moment, only the very waveform
    /// is believed.
    pub fn with_absences(self, absences: f32) -> Self {
        if absences > MOST_ABSENCES { Self { margins: Bands::default(), ..self } } else { self }
    }

    /// The usual bleed of a source with the powers `played`.
    pub fn usual(&self, played: &Bands) -> Bands {
        from_fn(|band| self.gains[band] * played[band])
    }
}

/// What is due in one moment of a track, from all its sources.
#[derive(Clone, Copy)]
pub struct Due {
    likely: Bands,
    most: Bands,
    loudest: Bands,
}

impl Due {
    /// With no source so far, in a room with this `tone`.
    pub fn new(tone: &Bands) -> Self {
        /// In a moment, steady noise stays under this many times its floor: 6 dB.
        const OVER_TONE: f32 = 4.0;
        let noise = tone.map(|power| OVER_TONE * power);
        Self { likely: noise, most: noise, loudest: noise }
    }

    /// A sound that is over `headroom` times the usual bleed is nearer to some other voice than to this source's.
    pub fn add(&mut self, bleed: &Bleed, headroom: f32, played: &Bands) {
        let usual = bleed.usual(played);
        self.loudest =
            from_fn(|band| self.loudest[band] + headroom.clamp(LEAST_COHERENT, COHERENT_MARGIN) * usual[band]);
        let add = |sums: Bands, most: f32| from_fn(|band| sums[band] + bleed.margins[band].min(most) * usual[band]);
        self.most = add(self.most, headroom);
        self.likely = add(self.likely, if bleed.is_ragged { headroom } else { headroom.min(LIKELY_MARGIN) });
    }

    /// The bleed and the noise with next to no margin, unless the bleed is ragged.
    pub fn likely(&self) -> Bands {
        self.likely
    }

    /// The most that they can be of what is `heard`, if this `coherent` share of that is the filter's echo at some
    /// gain. A filter follows some of any held note, so the share counts squared.
    pub fn most(&self, heard: &Bands, coherent: f32) -> Bands {
        from_fn(|band| self.most[band].max((coherent * coherent * heard[band]).min(self.loudest[band])))
    }
}

/// The share of a track's power that an echo explains at the best gain, from the mean of their `product` and their powers.
pub fn coherent_share(product: f32, heard: f32, echo: f32) -> f32 {
    (product.max(0.0) / (heard + TINY) * product / (echo + TINY)).min(1.0)
}

/// The least that a track's own sound is, if it has one, from its powers and the `most` that its bleed can be.
pub fn own_sound(heard: &Bands, most: &Bands) -> Option<Bands> {
    let own: Bands = from_fn(|band| (heard[band].sqrt() - most[band].sqrt()).max(0.0).powi(2));
    (total(&own) > OWN_SHARE * total(heard)).then_some(own)
}

#[cfg(test)]
mod tests {
    use super::*;
    use fastrand::Rng;

    /// Moments of a leak with these `gains`, whose level varies by up to `ragged_db` either way.
    fn leak(random: &mut Rng, gains: Bands, ragged_db: f32, count: usize) -> Vec<Moment> {
        let moment = |_| {
            let (played, level): (Bands, _) =
                (from_fn(|_| 0.1 + random.f32()), 10_f32.powf(ragged_db * (0.2 * random.f32() - 0.1)));
            Moment { heard: from_fn(|band| level * gains[band] * played[band]), played }
        };
        (0..count).map(moment).collect()
    }

    fn has_own_sound(bleed: &Bleed, moment: &Moment, times: f32, coherent: f32) -> bool {
        let (mut due, heard) = (Due::new(&Bands::default()), moment.heard.map(|power| times * power));
        due.add(bleed, f32::MAX, &moment.played);
        own_sound(&heard, &due.most(&heard, coherent)).is_some()
    }

    #[test]
    fn no_moment_of_a_leak_is_a_sound_of_the_track_s_own_however_ragged_the_leak() {
        for seed in 0..50 {
            let mut random = Rng::with_seed(seed);
            let (gains, ragged_db) = (from_fn(|_| 10_f32.powf(1.0 - 4.0 * random.f32())), 12.0 * random.f32());
            let moments = leak(&mut random, gains, ragged_db, 100 + 40 * seed as usize);
            let bleed = Bleed::fit(&moments);
            assert!(!moments.iter().any(|moment| has_own_sound(&bleed, moment, 1.0, 0.0)), "seed {seed}");
        }
    }

    #[test]
    fn a_voice_in_a_third_of_the_moments_is_still_told_from_a_steady_leak() {
        for seed in 0..20 {
            let mut moments = leak(&mut Rng::with_seed(seed), [0.05; 8], 1.0, 300);
            moments[..100].iter_mut().for_each(|moment| moment.heard = moment.heard.map(|power| 20.0 * power));
            let bleed = Bleed::fit(&moments);
            assert!(moments[..100].iter().all(|moment| has_own_sound(&bleed, moment, 1.0, 0.1)), "seed {seed}");
        }
    }

    #[test]
    fn the_filter_s_own_echo_may_be_much_louder_than_usual_but_not_at_any_level() {
        let moments = leak(&mut Rng::with_seed(1), [0.05; 8], 1.0, 300);
        let is_own = |times, coherent| has_own_sound(&Bleed::fit(&moments), &moments[0], times, coherent);
        assert_eq!([is_own(30.0, 0.1), is_own(30.0, 0.9), is_own(1e3, 0.9)], [true, false, true]);
    }

    #[test]
    fn a_sound_well_over_the_usual_is_likely_the_track_s_own_unless_the_leak_is_ragged() {
        let moments = leak(&mut Rng::with_seed(1), [0.05; 8], 6.0, 300);
        let is_likely_own = |is_ragged| {
            let (bleed, mut due) = (Bleed { is_ragged, ..Bleed::fit(&moments) }, Due::new(&Bands::default()));
            due.add(&bleed, f32::MAX, &[1.0; 8]);
            own_sound(&[0.3; 8], &due.likely()).is_some()
        };
        assert!(is_likely_own(false) && !is_likely_own(true));
    }

    #[test]
    fn with_no_moment_of_a_leak_all_is_the_track_s_own() {
        let moment = Moment { heard: [1e-6; 8], played: [1.0; 8] };
        assert!(has_own_sound(&Bleed::fit(&[]), &moment, 1.0, 1.0));
    }
}
