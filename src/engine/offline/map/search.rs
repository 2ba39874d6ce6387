//! Finds rough offsets between two tracks, by the Hamming distance of their fingerprints.
//!
//! A bounded number of probes from the reference are looked for in the whole microphone. From those
//! that are found, each short piece of the microphone is looked for near its neighbours' offsets,
//! and further off only if it is not there. So the time grows with the length, not its square.

use super::proxy::{self, Proxy, ProxyBlock, RATE};
use crate::{
    dsp::resampler::Resampler,
    engine::{
        fingerprint::{CHANCE_DEVIATION, similarity},
        offline::track::Track,
    },
};
use fearless_simd::{Level, dispatch};
use std::{io, ops::Range};

/// In steps: a probe lasts about five seconds, and a piece about one.
const PROBE: usize = 256;
const PIECE: usize = 64;
/// The most probes at the reference's stated rate.
const PROBES: usize = 48;
/// The most probes at each rate that it may really have. There are six, so each gets fewer.
const WRONG_RATE_PROBES: usize = 12;
/// In steps either way from an offset: where a piece is looked for first, and at all.
const NEAR: i64 = 1_000;
const FAR: i64 = 33_000;
/// In standard deviations: worth trying, and sure.
const LIKELY_SCORE: f32 = 5.0;
const SURE_SCORE: f32 = 9.0;
/// Of peaks within this ratio of the highest, as in looped music, the nearest one is taken.
const TIE: f32 = 0.8;
/// The true rate over the stated one: 44.1 kHz for 48, a half, a third, and the reverse.
const WRONG_RATES: [f64; 6] = [44.1 / 48.0, 48.0 / 44.1, 0.5, 2.0, 1.0 / 3.0, 3.0];

/// Over these steps of the microphone, the reference seems to be heard `offset` steps late.
#[derive(Clone, Debug, PartialEq)]
pub struct Anchor {
    pub steps: Range<i64>,
    pub offset: i64,
    pub score: f32,
}

impl Anchor {
    /// The anchor as the reference sees it.
    pub fn mirrored(&self) -> Self {
        Self { steps: self.steps.start - self.offset..self.steps.end - self.offset, offset: -self.offset, ..*self }
    }

    pub fn is_sure(&self) -> bool {
        self.score > SURE_SCORE
    }
}

/// Where in `track` the fingerprints `sought` begin, among `places`, and by how many standard deviations.
fn find(sought: &[u64], track: &[u64], places: Range<i64>, preferred: i64) -> Option<(i64, f32)> {
    let (length, margin) = (track.len() as i64, sought.len() as i64 / 2);
    let places = places.start.max(-margin)..places.end.min(length - margin);
    let mut sums = vec![0_i32; usize::try_from(places.end - places.start).ok()?];
    dispatch!(Level::new(), _simd => for (sums, first) in sums.chunks_mut(2_048).zip(places.clone().step_by(2_048)) {
        for (&fingerprint, at) in sought.iter().zip(first..) {
            let skipped = ((-at).max(0) as usize).min(sums.len());
            for (sum, &other) in sums[skipped..].iter_mut().zip(&track[at.clamp(0, length) as usize..]) {
                *sum += similarity(fingerprint, other);
            }
        }
    });
    let count = sums.len() as f64;
    let mean = sums.iter().map(|&sum| i64::from(sum)).sum::<i64>() as f64 / count;
    let variance = sums.iter().map(|&sum| i64::from(sum).pow(2)).sum::<i64>() as f64 / count - mean * mean;
    let spread = (variance.max(0.0).sqrt() as f32).max(CHANCE_DEVIATION * (sought.len() as f32).sqrt());
    let highest = *sums.iter().max()?;
    let least = mean as f32 + TIE * (highest as f32 - mean as f32);
    let peaks = sums.iter().zip(places).filter(|&(&sum, _)| sum as f32 >= least);
    peaks
        .min_by_key(|&(&sum, place)| (place.abs_diff(preferred) / 4, -sum))
        .map(|(&sum, place)| (place, (sum as f32 - mean as f32) / spread))
}

/// Looks for the loudest few seconds of each of `count` parts of a reference. `fingerprints` gives those of some steps.
fn probe(
    microphone: &Proxy,
    powers: &[f32],
    count: usize,
    fingerprints: impl Fn(Range<usize>) -> io::Result<Vec<u64>>,
) -> io::Result<Vec<Anchor>> {
    let starts: Vec<usize> = (0..powers.len()).step_by(PROBE).collect();
    let loudness = |&start: &usize| powers[start..].iter().take(PROBE).map(|power| power.sqrt().sqrt()).sum::<f32>();
    let mut anchors = Vec::new();
    for part in starts.chunks(starts.len().div_ceil(count).max(1)) {
        let Some(&start) = part.iter().max_by(|a, b| loudness(a).total_cmp(&loudness(b))) else { continue };
        let sought = fingerprints(start..powers.len().min(start + PROBE))?;
        let found = find(&sought, &microphone.fingerprints, i64::MIN..i64::MAX, start as i64);
        let anchor =
            |(place, score)| Anchor { steps: place..place + sought.len() as i64, offset: place - start as i64, score };
        anchors.extend(found.map(anchor).filter(|anchor| anchor.score > LIKELY_SCORE + 1.0));
    }
    Ok(anchors)
}

/// In order of time. None means that the tracks share nothing that fingerprints can show.
pub fn anchors(microphone: &Proxy, reference: &Proxy) -> io::Result<Vec<Anchor>> {
    let mut anchors = probe(microphone, &reference.powers, PROBES, |steps| Ok(reference.fingerprints[steps].to_vec()))?;
    anchors.sort_by_key(|anchor| anchor.steps.start);
    let probes: Vec<Anchor> = anchors.iter().filter(|anchor| anchor.is_sure()).cloned().collect();
    let mut last = probes.first().map_or(0, |anchor| anchor.offset);
    for (piece, start) in microphone.fingerprints.windows(PIECE).zip(0..).step_by(PIECE / 2) {
        let next = probes.iter().find(|anchor| anchor.steps.end > start).map_or(last, |anchor| anchor.offset);
        let look = |offset: i64, reach: i64| {
            let (place, score) =
                find(piece, &reference.fingerprints, start - offset - reach..start - offset + reach, start - offset)?;
            Some(Anchor { steps: start..start + PIECE as i64, offset: start - place, score })
        };
        let mut found: Vec<Anchor> = look(last, NEAR).into_iter().collect();
        if (next - last).abs() > NEAR / 2 {
            found.extend(look(next, NEAR));
        }
        // Half of the pieces cover the whole track.
        let may_go_far = !probes.is_empty() && start % PIECE as i64 == 0;
        if may_go_far && !found.iter().any(|anchor| anchor.score > LIKELY_SCORE) {
            found.extend(look(last, FAR).filter(|anchor| anchor.score > LIKELY_SCORE + 1.0));
        }
        found.retain(|anchor| anchor.score > LIKELY_SCORE);
        last = found.iter().find(|anchor| anchor.is_sure()).map_or(last, |anchor| anchor.offset);
        anchors.extend(found);
    }
    anchors.sort_by_key(|anchor| anchor.steps.start);
    Ok(anchors)
}

/// The rate at which `reference` is heard in `microphone`, if that is one of the usual wrong ones
/// and has more weight than `to_beat`.
pub fn true_rate(microphone: &Proxy, reference: &Track, proxy: &Proxy, to_beat: f32) -> io::Result<Option<f64>> {
    let mut best = (to_beat, None);
    for ratio in WRONG_RATES {
        let reference = Track { rate: reference.rate * ratio, ..*reference };
        let resampler = Resampler::new(reference.rate / RATE);
        let power = |step: usize| proxy.powers.get((step as f64 * ratio) as usize).copied().unwrap_or(0.0);
        let powers: Vec<f32> = (0..proxy::steps_in(&reference)).map(power).collect();
        let found = probe(microphone, &powers, WRONG_RATE_PROBES, |steps| {
            Ok(ProxyBlock::new(&reference, &resampler, steps)?.fingerprints)
        })?;
        let score = weight(&found);
        if score > best.0 {
            best = (score, Some(reference.rate));
        }
    }
    Ok(best.1)
}

/// Whether `anchors` are more than a few words that happen to match.
pub fn is_convincing(anchors: &[Anchor]) -> bool {
    weight(anchors) > 5.0 * SURE_SCORE
}

/// How much sure evidence `anchors` hold.
pub fn weight(anchors: &[Anchor]) -> f32 {
    anchors.iter().filter(|anchor| anchor.is_sure()).map(|anchor| anchor.score).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fingerprints_are_found_with_a_third_of_their_bits_wrong_and_unrelated_ones_are_not_sure() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..10 {
            let (track, start) = (Vec::from_iter((0..5_000).map(|_| random.u64(..))), random.usize(..4_000));
            let errors = Vec::from_iter((0..PIECE).map(|_| random.u64(..) & (random.u64(..) | random.u64(..))));
            let sought =
                Vec::from_iter(track[start..].iter().zip(&errors).map(|(fingerprint, errors)| fingerprint ^ errors));
            let (place, score) = find(&sought, &track, 0..5_000, 0).unwrap();
            assert!(place == start as i64 && score > SURE_SCORE, "{place} for {start}, at {score}");
            assert!(find(&errors, &track, 0..5_000, 0).unwrap().1 < LIKELY_SCORE);
        }
    }

    #[test]
    fn of_a_loop_s_repeats_the_nearest_is_taken() {
        let mut random = fastrand::Rng::with_seed(2);
        let bar = Vec::from_iter((0..300).map(|_| random.u64(..)));
        assert_eq!(find(&bar[..PIECE], &bar.repeat(8), 0..2_400, 1_150).unwrap().0, 1_200);
    }
}
