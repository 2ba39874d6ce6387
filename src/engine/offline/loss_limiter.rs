//! Puts the input back wherever a cleaned segment has lost more than its bleed explains. It goes by the tracks' levels
//! and delays, and knows nothing of whose any sound is.
//!
//! What a track loses must be explained by what the other tracks keep, at about the usual gain of
//! their bleed. So no track is turned down under its bleed. And no sound leaves every track: the
//! last one to be cleaned finds it gone from the others, and keeps it.

use super::{
    connection::{Connection, Link},
    diarization::Turns,
    map::{
        levels::{BandLevels, noise_floors},
        proxy::{RATE, STEP, step_at},
    },
    segment::Segment,
};
use crate::{
    dsp::{TINY, bank::Bank, lanes::Bins, quantile},
    engine::{
        diarization::{BANDS, Bands, bands_of},
        fingerprint::{GROUPS, STEP_HOPS},
        level::{OVER_NOISE, hold_peak},
        suppress::loss,
    },
};
use std::array::from_fn;

/// A sound is lost if under this share of it is left: -6 dB.
const LEFT: f32 = 0.25;
/// In steps: a loss must last this long, and the input is put back this far around it.
const FEWEST_STEPS: usize = 3;
const REACH: usize = 4;

/// Another track that is heard in this one.
pub struct ReferenceLevels<'a> {
    pub connection: &'a Connection,
    /// The reference's levels as it came, and as it goes out if it has been cleaned.
    pub input: &'a BandLevels,
    pub output: &'a BandLevels,
    /// By step.
    pub fingerprints: &'a [u64],
    pub turns: &'a Turns,
    /// The reference's true sample rate over the one that its file states.
    pub speed: f64,
}

impl ReferenceLevels<'_> {
    /// The seconds in its file of what is heard at `time`.
    pub fn time_heard_at(&self, link: &Link, time: f64) -> f64 {
        let delay = link.map.piece_near(time).map_or(0.0, |piece| piece.delay_at(time));
        (time - delay) * self.speed
    }

    /// The usual gains of its bleed, and its own usual power, in the nearest segment that has moments of its echo.
    fn usual(&self, own: &BandLevels, segment: usize) -> Option<(Bands, f32)> {
        let links = self.connection.links.iter().enumerate().filter_map(|(index, link)| Some((index, link.as_ref()?)));
        let (_, link) =
            links.filter(|(_, link)| !link.heard_at.is_empty()).min_by_key(|(index, _)| index.abs_diff(segment))?;
        let (mut ratios, mut powers) = ([const { Vec::new() }; BANDS], Vec::new());
        for &time in &link.heard_at {
            let step = step_at(self.time_heard_at(link, time));
            let (heard, now, played) = (own.at(step_at(time)), self.input.at(step), self.input.with_tail(step));
            for band in (0..BANDS).filter(|&band| loss::is_fresh(now[band], played[band])) {
                ratios[band].push(heard[band] / played[band]);
            }
            powers.push(played.iter().sum());
        }
        let usual: Bands = from_fn(|band| quantile(&mut ratios[band], loss::USUAL_MOMENTS));
        let spread = quantile(
            &mut Vec::from_iter(
                (0..BANDS).map(|band| usual[band] / (quantile(&mut ratios[band], loss::LOWEST_MOMENTS) + TINY)),
            ),
            2,
        );
        Some((usual.map(|gain| gain * loss::allowance(spread)), quantile(&mut powers, 2)))
    }
}

/// What the loss limiter found in one frame of a segment.
#[derive(Clone, Copy)]
pub struct CheckedFrame {
    pub is_restored: bool,
    /// The share of the power that is left.
    pub left: f32,
}

/// Clears `removed` where it takes more from `heard` than `references` explain. Both are by channel, and
/// the track has the levels `own`. Returns what it found in each frame of the segment with this `index`.
pub fn check(
    (index, segment): (usize, &Segment),
    own: &BandLevels,
    references: &[ReferenceLevels],
    heard: &[Vec<f32>],
    removed: &mut [Vec<f32>],
) -> Vec<CheckedFrame> {
    let frames = || (0..segment.count()).step_by(STEP_HOPS);
    let powers = Vec::from_iter(frames().map(|frame| own.at(step_at(segment.time_of(frame)))));
    let noise = noise_floors(&powers);
    let shares = shares_left(segment, heard, removed);
    let mut bleeds = vec![noise.map(|power| OVER_NOISE * power); powers.len()];
    for reference in references {
        let Some((link, (gains, usual))) = reference.connection.links[index].as_ref().zip(reference.usual(own, index))
        else {
            continue;
        };
        let mut peak = 0.0;
        for (bleed, frame) in bleeds.iter_mut().zip(frames()) {
            let played = reference.output.with_tail(step_at(reference.time_heard_at(link, segment.time_of(frame))));
            let margin = loss::margin(hold_peak(&mut peak, played.iter().sum(), loss::GATE_KEEP) / (usual + TINY));
            *bleed = from_fn(|band| bleed[band] + margin * gains[band] * played[band]);
        }
    }
    let left = |step: usize| -> Bands { from_fn(|band| shares[step][band] * powers[step][band]) };
    let is_lost = Vec::from_iter(
        (0..powers.len())
            .map(|step| left(step).iter().sum::<f32>() < LEFT * loss::unexplained(&powers[step], &bleeds[step])),
    );
    let is_restored = |step: usize| {
        let near = &is_lost[step.saturating_sub(REACH + FEWEST_STEPS)..is_lost.len().min(step + REACH + FEWEST_STEPS)];
        near.windows(FEWEST_STEPS).any(|steps| !steps.contains(&false))
    };
    let checked = |step: usize| match is_restored(step) {
        true => CheckedFrame { is_restored: true, left: 1.0 },
        false => {
            let [left, heard]: [f32; 2] = [left(step), powers[step]].map(|bands: Bands| bands.iter().sum());
            CheckedFrame { is_restored: false, left: left / (heard + TINY) }
        }
    };
    let checks: Vec<CheckedFrame> = (0..powers.len()).map(checked).collect();
    removed.iter_mut().for_each(|channel| restore(segment, &checks, channel));
    checks.into_iter().flat_map(|checked| [checked; STEP_HOPS]).collect()
}

/// The share of the power that is left in each of the segment's own steps. With no `checks`, all of it is.
pub fn left_by_step(segment: &Segment, checks: &[CheckedFrame]) -> impl Iterator<Item = f32> {
    let (own, hop) = (segment.own_seconds(), segment.geometry.hop as f64 / segment.geometry.rate);
    let frame_of = move |step: i64| (((step * STEP as i64) as f64 / RATE - segment.time_of(0)) / hop).round() as usize;
    (step_at(own.start)..step_at(own.end))
        .map(move |step| checks.get(frame_of(step)).map_or(1.0, |checked| checked.left))
}

/// By step and band, over all channels.
fn shares_left(segment: &Segment, heard: &[Vec<f32>], removed: &[Vec<f32>]) -> Vec<Bands> {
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
    (0..segment.count()).step_by(STEP_HOPS).map(share).collect()
}

/// Fades `removed` from the middle of one step's frame to the middle of the next.
fn restore(segment: &Segment, checks: &[CheckedFrame], removed: &mut [f32]) {
    let step = STEP_HOPS * segment.geometry.hop;
    for (samples, pair) in removed[segment.geometry.frame / 2..].chunks_mut(step).zip(checks.windows(2)) {
        if pair[0].is_restored || pair[1].is_restored {
            let [from, to] = [pair[0], pair[1]].map(|checked| if checked.is_restored { 0.0 } else { 1.0_f32 });
            samples
                .iter_mut()
                .zip(0..)
                .for_each(|(sample, done)| *sample *= from + (to - from) * done as f32 / step as f32);
        }
    }
}
