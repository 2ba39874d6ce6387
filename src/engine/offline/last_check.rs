//! Runs the [last check](crate::engine::bleed) on a cleaned segment, and puts the input back wherever that has lost a
//! sound of its own. It goes by levels and delays, and knows nothing of whose any sound is.
//!
//! What a track loses must be explained by what the other tracks keep. So no sound leaves every track: the last one to
//! be cleaned finds it gone from the others, and keeps it.

use super::{
    cancel::Cancelled,
    map::{
        levels::{BandLevels, noise_floors, smoothed},
        proxy::{RATE, STEP, step_at},
    },
    segment::Segment,
    source::Source,
};
use crate::{
    dsp::{TINY, around, bank::Bank, dot::dot, lanes::Bins, widened},
    engine::{
        bleed::{self, Bleed, CLEANED, COHERENT_MARGIN, Due, Moment, PLAYS, total},
        diarization::{BANDS, Bands, bands_of},
        fingerprint::{GROUPS, STEP_HOPS},
        level::{OVER_NOISE, loud_power},
        removal::Loudness,
    },
};
use fearless_simd::{Level, dispatch};
use std::array::from_fn;

/// In steps: a loss must last this long, and the input is put back this far around it.
const FEWEST_STEPS: usize = 4;
const REACH: usize = 5;
/// A leak's level scatters from one syllable to the next, and not for the length of a note. So a likely loss is sure if
/// it fills over so many steps within the second number of one: 0.4 s in half a second.
const FEWEST_LIKELY: usize = 20;
const LIKELY_REACH: usize = 12;
/// In steps: what misled the cleaning once, like a song, goes on for a verse, 8 s.
const SURE_REACH: usize = 400;
/// A sound counts as the track's own from about twice its bleed, so the bleed gets this share of the way to halfway.
const HALFWAY: f32 = 0.5;
/// A leak is learned if the filter explains this share of it. It follows a second singer that far too, and to the
/// second number only within a note. So that proves a leak if it holds in so many steps: two seconds.
const LEARNED: f32 = 0.5;
const PROVEN: f32 = 0.9;
const PROOF_STEPS: usize = 100;
/// A source may hold several talkers, and one of them leak more than is usual. The filter explains over this share of
/// what is lost then, and unlike a second singer it is under the second share of the track's own talker: -10 dB.
const MOSTLY_ECHO: f32 = 0.65;
const UNDER_TALKER: f32 = 0.1;
/// In steps: that is judged over 4 s either way.
const PASSAGE_REACH: usize = 200;
/// In steps: a leak that is not learned is expected for a second around each moment of it. Any other absence counts
/// by the second number, since the echo may have gone.
const NEAR_STEPS: usize = 50;
const UNEXPECTED: f32 = 0.5;
/// A source whose output is all but silent would explain any sound, at a gain over this many times the map's: 20 dB.
const MOST_OVER_MAP: f32 = 100.0;

/// By step of a segment and band: the share of the power that is left, over all channels.
#[derive(Default)]
pub struct SharesLeft(Vec<Bands>);

impl SharesLeft {
    /// `heard` and `removed` are by channel.
    pub fn new(segment: &Segment, heard: &[Vec<f32>], removed: &[Vec<f32>]) -> Self {
        let (hop, size) = (segment.geometry.hop, segment.geometry.frame);
        let (mut bank, mut spectrum, mut output) = (Bank::new(hop), [Bins::ZERO; GROUPS], vec![0.0; size]);
        let share = |frame: usize| {
            let [mut before, mut after] = [[TINY; BANDS]; 2];
            let parts = heard
                .iter()
                .zip(removed)
                .map(|(heard, removed)| (&heard[frame * hop..][..size], &removed[frame * hop..][..size]));
            for (heard, removed) in parts.filter(|(_, removed)| removed.iter().any(|&sample| sample != 0.0)) {
                output
                    .iter_mut()
                    .zip(heard.iter().zip(removed))
                    .for_each(|(output, (heard, removed))| *output = heard - removed);
                for (sums, samples) in [(&mut before, heard), (&mut after, &output)] {
                    bank.analyse_samples(samples, &mut spectrum);
                    sums.iter_mut().zip(bands_of(&spectrum)).for_each(|(sum, power)| *sum += power);
                }
            }
            from_fn(|band| (after[band] / before[band]).min(1.0))
        };
        Self((0..segment.count()).step_by(STEP_HOPS).map(share).collect())
    }

    /// What is left of the track's levels `own` in each of the segment's own steps.
    pub fn levels(&self, segment: &Segment, own: &BandLevels) -> impl Iterator<Item = Bands> {
        let (seconds, first) = (segment.own_seconds(), segment.time_of(0));
        let apart = (STEP_HOPS * segment.geometry.hop) as f64 / segment.geometry.rate;
        (step_at(seconds.start)..step_at(seconds.end)).map(move |step| {
            let index = (((step * STEP as i64) as f64 / RATE - first) / apart).round() as usize;
            self.of(index, own.at(step))
        })
    }

    /// What is left of the `powers` of the step with this index.
    fn of(&self, index: usize, powers: Bands) -> Bands {
        self.0.get(index).map_or(powers, |shares| from_fn(|band| shares[band] * powers[band]))
    }
}

/// A source by step of the segment.
struct Played {
    with_tail: Vec<Bands>,
    /// Whether its gain can be measured: it sounds anew, and comes this way.
    is_fresh: Vec<bool>,
    /// Whether the map has it there.
    is_mapped: Vec<bool>,
    /// Its power gain, as far as the map knows it.
    rough_gain: f32,
    /// How many times its bleed a sound is that lies halfway to the track's own talker, if they hear each other. No sound
    /// gets more than the filter's own echo would, however a few moments scatter.
    headroom: f32,
}

impl Played {
    fn new(source: &Source, segment: usize, times: &[f64]) -> Option<Self> {
        let link = source.connection.links[segment].as_ref()?;
        let at = |&time: &f64| {
            let step = step_at(source.time_heard_at(link, time));
            let with_tail = source.output.with_tail(step);
            let is_mapped = link.map.piece_near(time).is_some_and(|piece| piece.span.contains(&time));
            let is_open = source.connection.is_open.get((step as f64 / source.speed) as usize) != Some(&false);
            (with_tail, (is_mapped, is_open && bleed::is_fresh(&source.output.at(step), &with_tail)))
        };
        let (with_tail, (is_mapped, is_fresh)): (Vec<_>, _) = times.iter().map(at).unzip();
        Some(Self {
            with_tail: smoothed(&with_tail),
            is_fresh,
            is_mapped,
            rough_gain: link.finding.echo_gain(),
            headroom: (HALFWAY / source.loop_gain.sqrt()).clamp(1.0, COHERENT_MARGIN),
        })
    }

    fn due(&self, step: usize) -> f32 {
        self.rough_gain * total(&self.with_tail[step])
    }

    /// Its bleed in what is `heard`, from the loud ones of the `steps` in which it is the main source and that were
    /// cleaned. Those have a `coherent` share.
    fn bleed(&self, heard: &[Bands], steps: &[usize], is_cleaned: &[bool], coherent: &[f32]) -> Bleed {
        let is_moment = |&step: &usize| {
            is_cleaned[step] && self.is_mapped[step] && total(&heard[step]) < MOST_OVER_MAP * self.due(step)
        };
        let least = PLAYS * loud_power(steps.iter().copied().filter(is_moment).map(|step| self.due(step)));
        let loud = steps.iter().copied().filter(|&step| self.is_fresh[step] && self.due(step) > least);
        let moment = |step: usize| Moment { heard: heard[step], played: self.with_tail[step] };
        let mut cleaned = Vec::from_iter(loud.clone().filter(is_moment));
        // Harm must not pass for the usual, and is seldom in the half that the filter explains best.
        cleaned.sort_by(|&a, &b| coherent[b].total_cmp(&coherent[a]));
        let best = &cleaned[..cleaned.len().div_ceil(2)];
        let explained_at = |rank: usize| cleaned.get(rank).map_or(0.0, |&step| coherent[step]);
        let explained = explained_at(best.len() / 2);
        let bleed =
            Bleed { is_ragged: explained < PROVEN, ..Bleed::fit(&Vec::from_iter(best.iter().copied().map(moment))) };
        if explained.min(explained_at(PROOF_STEPS)) > PROVEN {
            return bleed;
        }
        let is_near = widened(is_cleaned, NEAR_STEPS, NEAR_STEPS, |is_cleaned| is_cleaned);
        let is_expected = |step: usize| explained < LEARNED && is_near[step] && self.is_mapped[step];
        // A muted microphone lacks everything.
        let absent = loud.filter(|&step| total(&heard[step]) > 0.0 && bleed.is_absent(&moment(step)));
        let absences: f32 = absent.map(|step| if is_expected(step) { 1.0 } else { UNEXPECTED }).sum();
        bleed.with_absences(absences / cleaned.len().max(1) as f32)
    }
}

/// By step: the share of the first channel that the filters' echo explains at some gain.
fn coherent_shares(segment: &Segment, cancelled: &Cancelled) -> Vec<f32> {
    let size = STEP_HOPS * segment.geometry.hop;
    let [heard, echo] = [&cancelled.heard, &cancelled.echo].map(|channels| channels[0][size / 2..].chunks(size));
    let mut sums = Vec::new();
    dispatch!(Level::new(), simd => for (heard, echo) in heard.zip(echo) {
        sums.push([dot(simd, heard, echo), dot(simd, heard, heard), dot(simd, echo, echo)]);
    });
    let share = |step: usize| {
        let [product, heard, echo] = from_fn(|which| around(&sums, step, 1).iter().map(|sums| sums[which]).sum());
        bleed::coherent_share(product, heard, echo)
    };
    (0..sums.len()).map(share).collect()
}

/// Clears `removed`, which is by channel, where it takes more than the `sources` explain from a track with the levels
/// `own`. Returns what is left of the segment with this `index`, and by frame whether the input was put back.
pub fn check(
    (index, segment): (usize, &Segment),
    own: &BandLevels,
    sources: &[Source],
    cancelled: &Cancelled,
    removed: &mut [Vec<f32>],
) -> (SharesLeft, Vec<bool>) {
    let times = Vec::from_iter((0..segment.count()).step_by(STEP_HOPS).map(|frame| segment.time_of(frame)));
    let (steps, mut shares) = (0..times.len(), SharesLeft::new(segment, &cancelled.heard, removed));
    let powers = Vec::from_iter(times.iter().map(|&time| own.at(step_at(time))));
    let left = smoothed(&Vec::from_iter(steps.clone().map(|step| shares.of(step, powers[step]))));
    let (heard, coherent) = (smoothed(&powers), coherent_shares(segment, cancelled));
    // Music may never pause, so only the output shows the room's tone.
    let tone = noise_floors(&left);

    let is_cleaned = Vec::from_iter(
        heard
            .iter()
            .zip(&left)
            .map(|(heard, left)| total(left) < CLEANED * total(heard) && total(heard) > OVER_NOISE * total(&tone)),
    );
    let all = Vec::from_iter(sources.iter().filter_map(|source| Played::new(source, index, &times)));
    let mut dues = vec![Due::new(&noise_floors(&heard)); times.len()];
    for played in &all {
        let is_main = |&step: &usize| {
            all.iter()
                .all(|other| !other.is_fresh[step] || !other.is_mapped[step] || other.due(step) <= played.due(step))
        };
        let bleed = played.bleed(&heard, &Vec::from_iter(steps.clone().filter(is_main)), &is_cleaned, &coherent);
        dues.iter_mut().zip(&played.with_tail).for_each(|(due, with_tail)| due.add(&bleed, played.headroom, with_tail));
    }

    let is_suspect = Vec::from_iter(steps.clone().map(|step| {
        let (heard, left) = (&heard[step], &left[step]);
        total(left) < total(heard) / 2.0 && bleed::own_sound(heard, &dues[step].likely()).is_some()
    }));
    let mut talker = Loudness::default();
    left.iter().for_each(|left| talker.add(total(left)));
    let is_leak = |step: usize| {
        let passage = step.saturating_sub(PASSAGE_REACH)..times.len().min(step + PASSAGE_REACH + 1);
        let sum = |part: &dyn Fn(usize) -> f32| passage.clone().filter(|&step| is_suspect[step]).map(part).sum::<f32>();
        sum(&|step| coherent[step] - MOSTLY_ECHO) > 0.0
            && sum(&|step| total(&heard[step]) - UNDER_TALKER * talker.power()) < 0.0
    };
    let loss = |step: usize| {
        let (heard, left, due) = (&heard[step], &left[step], &dues[step]);
        let is_lost = |own: Bands| total(&from_fn(|band| (own[band] - left[band]).max(0.0))) > total(left);
        let is_sure = |coherent: f32| bleed::own_sound(heard, &due.most(heard, coherent)).is_some_and(is_lost);
        match () {
            () if is_sure(coherent[step]) && (is_sure(1.0) || !is_leak(step)) => Loss::Sure,
            () if is_suspect[step] && coherent[step] <= PROVEN && !is_leak(step) => Loss::Likely,
            () => Loss::None,
        }
    };
    let is_restored = restored(&Vec::from_iter(steps.map(loss)));
    removed.iter_mut().for_each(|channel| restore(segment, &is_restored, channel));
    shares.0.iter_mut().zip(&is_restored).filter(|step| *step.1).for_each(|(shares, _)| *shares = [1.0; BANDS]);
    (shares, is_restored.into_iter().flat_map(|is_restored| [is_restored; STEP_HOPS]).collect())
}

#[derive(Clone, Copy, PartialEq)]
enum Loss {
    None,
    /// By the usual bleed, and by the most that there can be.
    Likely,
    Sure,
}

/// By step: whether the input is put back. A loss that lasts shows that the likely ones around it are losses too.
fn restored(losses: &[Loss]) -> Vec<bool> {
    let lasts = |step: usize| {
        let likely = around(losses, step, LIKELY_REACH).iter().filter(|&&loss| loss != Loss::None);
        losses[step..].starts_with(&[Loss::Sure; FEWEST_STEPS]) || likely.count() > FEWEST_LIKELY
    };
    let is_near = widened(&Vec::from_iter((0..losses.len()).map(lasts)), SURE_REACH, SURE_REACH, |lasts| lasts);
    let is_lost = Vec::from_iter(losses.iter().zip(is_near).map(|(&loss, is_near)| is_near && loss != Loss::None));
    widened(&is_lost, REACH, REACH, |is_lost| is_lost)
}

/// Fades `removed` from the middle of one step's frame to the middle of the next.
fn restore(segment: &Segment, is_restored: &[bool], removed: &mut [f32]) {
    let step = STEP_HOPS * segment.geometry.hop;
    for (samples, pair) in removed[segment.geometry.frame / 2..].chunks_mut(step).zip(is_restored.array_windows()) {
        if *pair != [false; 2] {
            let [from, to] = pair.map(|is_restored| f32::from(!is_restored));
            samples
                .iter_mut()
                .zip(0..)
                .for_each(|(sample, done)| *sample *= from + (to - from) * done as f32 / step as f32);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a source that plays throughout may explain a sound at the level `cleaned`. The last half of the track
    /// was that sound, of which the filter explained a `coherent` share. The first has the level `before`.
    fn explains(before: f32, cleaned: f32, coherent: f32) -> bool {
        explains_from(500, before, cleaned, coherent)
    }

    /// The same, for a sound that begins at step `start` of a thousand.
    fn explains_from(start: usize, before: f32, cleaned: f32, coherent: f32) -> bool {
        let (with_tail, yes) = (vec![[1.0; BANDS]; 1_000], vec![true; 1_000]);
        let played = Played { with_tail, is_fresh: yes.clone(), is_mapped: yes, rough_gain: 0.1, headroom: f32::MAX };
        let (steps, mut due) = (Vec::from_iter(0..1_000), Due::new(&[0.0; BANDS]));
        let heard = Vec::from_iter(steps.iter().map(|&step| [if step < start { before } else { cleaned }; BANDS]));
        let is_cleaned = Vec::from_iter(steps.iter().map(|&step| step >= start));
        due.add(&played.bleed(&heard, &steps, &is_cleaned, &[coherent; 1_000]), f32::MAX, &[1.0; BANDS]);
        bleed::own_sound(&[cleaned; BANDS], &due.likely()).is_none()
    }

    #[test]
    fn a_singer_whom_the_filter_follows_is_no_leak_of_someone_whose_talk_never_came() {
        assert!(!explains(1e-6, 0.1, 0.8));
        assert!(explains(1e-6, 0.1, 0.98), "an echo that began when the headphones came off");
        assert!(explains(0.0, 0.1, 0.8), "a microphone that was muted");
        assert!(!explains_from(950, 1e-6, 0.1, 0.98), "one note in unison");
    }

    #[test]
    fn a_likely_loss_is_put_back_if_it_lasts_for_a_note_and_not_if_it_comes_by_the_syllable() {
        let is_restored = |length: usize| {
            let losses = (0..500).map(|step| if step % 50 < length { Loss::Likely } else { Loss::None });
            restored(&Vec::from_iter(losses)).contains(&true)
        };
        assert!(is_restored(30) && !is_restored(12));
    }

    #[test]
    fn a_source_that_is_all_but_silent_explains_no_loud_sound() {
        assert!(explains(0.2, 0.2, 0.98) && !explains(1e6, 1e6, 0.98));
    }
}
