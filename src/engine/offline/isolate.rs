//! Makes a track fit to be a reference: subtracts the others' bleed, and gates what is left while only they talk.

use super::{cancel::Cancelled, map::proxy::step_at, segment::Segment};
use crate::{
    dsp::{
        ByStep, TINY,
        bank::{Bank, HOPS_PER_FRAME},
        lanes::Bins,
    },
    engine::{
        diarization::Gate,
        level::noise_floor,
        path::{Levels, group_power},
    },
};
use fearless_simd::dispatch;

/// The gate opens this many frames before it has heard the talker.
const EARLY_FRAMES: usize = 6;

/// The gate stays shut for a burst that adds up to fewer frames than this at the copy's level. That is residual echo
/// too.
const LEAST_OWN_FRAMES: f32 = 4.0;
/// Outside the talker's turns, as the levels gave them, half as much must lie within this many frames.
const SYLLABLE_FRAMES: usize = 10;
/// The levels would have shown a talker this many times the bleed, so there such a frame is one that the filter missed.
const MOST_HIDDEN: f32 = 3.0;
/// In steps: a louder talker can hide a word of a turn from the levels, 0.6 s.
const HIDDEN_STEPS: i64 = 30;

/// The gains by which a gate or a compressor may have changed an echo, as far as a frame can tell: ±20 dB.
const GAINS: std::ops::Range<f32> = 0.1..10.0;

/// What is to be removed from each channel. `is_turn` is by step, and holds beyond its end.
pub fn removed(segment: &Segment, cancelled: &Cancelled, is_turn: &[bool], gate: Gate) -> Vec<Vec<f32>> {
    let (hop, is_open) = (segment.geometry.hop, openings(segment, cancelled, is_turn, gate));
    let gain = |frame: usize| {
        let mut coming = is_open[frame.min(is_open.len() - 1)..].iter().take(1 + EARLY_FRAMES);
        if coming.any(|&open| open) { 1.0 } else { 0.0_f32 }
    };
    let mut removed = cancelled.echo.clone();
    for (removed, heard) in removed.iter_mut().zip(&cancelled.heard) {
        for (index, (removed, heard)) in removed.chunks_mut(hop).zip(heard.chunks(hop)).enumerate() {
            let (from, to) =
                (gain(index.saturating_sub(HOPS_PER_FRAME / 2)), gain((index + 1).saturating_sub(HOPS_PER_FRAME / 2)));
            if (from, to) != (1.0, 1.0) {
                for ((removed, heard), done) in removed.iter_mut().zip(heard).zip(0..) {
                    *removed = heard - (heard - *removed) * (from + (to - from) * done as f32 / hop as f32);
                }
            }
        }
    }
    removed
}

/// By frame: the levels in each group. A gate or a compressor changes the whole echo from frame to frame,
/// so the error is what the estimate leaves at the gain that fits it best.
fn measure(segment: &Segment, cancelled: &Cancelled) -> Vec<Vec<Levels>> {
    let (geometry, groups) = (&segment.geometry, segment.geometry.speech_groups());
    let (mut bank, mut heard, mut echo) = (Bank::new(geometry.hop), vec![Bins::ZERO; groups], vec![Bins::ZERO; groups]);
    let frame = |index: usize| {
        let span = index * geometry.hop..index * geometry.hop + geometry.frame;
        bank.analyse_samples(&cancelled.heard[0][span.clone()], &mut heard);
        bank.analyse_samples(&cancelled.echo[0][span], &mut echo);
        let residual = &cancelled.residual[0][index * geometry.groups..][..groups];
        let mut levels = Vec::with_capacity(groups);
        dispatch!(bank.fft.level, simd => {
            let (mut shared, mut power) = (0.0, TINY);
            for (group, (heard, echo)) in heard.iter().zip(&echo).enumerate() {
                shared += group_power(group, heard.load(simd).correlate(echo.load(simd)).re);
                power += group_power(group, echo.load(simd).power());
            }
            let gain = (shared / power).clamp(GAINS.start, GAINS.end);
            for (group, &residual) in residual.iter().enumerate() {
                levels.push(Levels::new(group, heard[group].load(simd), echo[group].load(simd).scaled(gain), residual));
            }
        });
        levels
    };
    (0..segment.count()).map(frame).collect()
}

/// Whether `step` lies in a turn, or in a short gap of one.
fn is_within_turn(is_turn: &[bool], step: i64) -> bool {
    let distance = |sign: i64| (0..=HIDDEN_STEPS).find(|far| is_turn.at(step + sign * far) != Some(false));
    distance(-1).zip(distance(1)).is_some_and(|(before, after)| before + after <= HIDDEN_STEPS)
}

/// By frame: whether the track has a sound of its own, or nothing of another's.
fn openings(segment: &Segment, cancelled: &Cancelled, is_turn: &[bool], mut gate: Gate) -> Vec<bool> {
    let mut frames = measure(segment, cancelled);
    // The room's tone is no more the track's own than the residue is.
    for group in 0..segment.geometry.speech_groups() {
        let tone = noise_floor(frames.iter().map(|levels| levels[group].microphone));
        frames.iter_mut().for_each(|levels| levels[group].residual += tone);
    }
    let is_open = |(index, levels): (usize, &Vec<Levels>)| match cancelled.is_engaged(index) {
        true => (gate.admits(levels, true), gate.own_share()),
        false => (true, f32::MAX),
    };
    let frames: Vec<(bool, f32)> = frames.iter().enumerate().map(is_open).collect();
    let is_word = |spell: &[(bool, f32)]| spell.iter().map(|frame| frame.1.min(1.0)).sum::<f32>() > LEAST_OWN_FRAMES;
    let spells = frames.chunk_by(|a, b| a.0 == b.0);
    let is_confirmed = |index: usize| {
        let near = (index.saturating_sub(SYLLABLE_FRAMES)..frames.len().min(index + SYLLABLE_FRAMES + 1))
            .filter(|&near| frames[near].1 < MOST_HIDDEN);
        is_within_turn(is_turn, step_at(segment.time_of(index)))
            || near.map(|near| frames[near].1.min(1.0)).sum::<f32>() > LEAST_OWN_FRAMES / 2.0
    };
    let is_open = spells.flat_map(|spell| std::iter::repeat_n(spell[0].0 && is_word(spell), spell.len()));
    is_open.enumerate().map(|(index, is_open)| is_open && is_confirmed(index)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_gap_belongs_to_its_turn_and_a_long_one_does_not() {
        let spells = [(true, 50), (false, 20), (true, 50), (false, 60), (true, 50)];
        let is_turn = Vec::from_iter(spells.into_iter().flat_map(|(is_turn, steps)| vec![is_turn; steps]));
        let within = [10, 50, 60, 69, 120, 150, 179, 300].map(|step| is_within_turn(&is_turn, step));
        assert_eq!(within, [true, true, true, true, false, false, false, true]);
    }
}
