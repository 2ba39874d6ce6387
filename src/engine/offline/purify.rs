//! Makes a track fit to cancel with: its own talker alone, and silence while only others are heard in it.

use super::stretch::{Cancelled, Stretch};
use crate::{
    dsp::{
        bank::{Bank, HOPS_PER_FRAME},
        lanes::{Bins, Lanes},
    },
    engine::{
        leaks::Gate,
        path::{Levels, group_power},
    },
};

/// The gate opens this many frames before it has heard the talker.
const EARLY_FRAMES: usize = 6;

/// It stays shut for a burst that adds up to fewer frames than this at the copy's level: that is a remnant too.
const LEAST_OWN_FRAMES: f32 = 4.0;

/// What is to be removed from each channel.
pub fn removed(stretch: &Stretch, cancelled: Cancelled) -> Vec<Vec<f32>> {
    let (hop, is_open) = (stretch.geometry.hop, openings(stretch, &cancelled));
    let gain = |frame: usize| {
        f32::from(is_open[frame.min(is_open.len() - 1)..].iter().take(1 + EARLY_FRAMES).any(|&open| open))
    };
    let mut removed = cancelled.echo;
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

/// By frame: whether the track has a sound of its own, or nothing of another's.
fn openings(stretch: &Stretch, cancelled: &Cancelled) -> Vec<bool> {
    let (geometry, mut gate) = (&stretch.geometry, Gate::NEW);
    let (mut bank, groups) = (Bank::new(geometry.hop), geometry.speech_groups());
    let (mut heard, mut echo, mut levels) =
        (vec![Bins::ZERO; groups], vec![Bins::ZERO; groups], vec![Levels::default(); groups]);
    let is_open = |index: usize| {
        if !cancelled.is_engaged(index) {
            return (true, f32::MAX);
        }
        let span = index * geometry.hop..index * geometry.hop + geometry.frame;
        bank.analyse_samples(&cancelled.heard[0][span.clone()], &mut heard);
        bank.analyse_samples(&cancelled.echo[0][span], &mut echo);
        for (group, levels) in levels.iter_mut().enumerate() {
            levels.microphone = group_power(group, heard[group].power());
            levels.measure(group, echo[group], heard[group] - echo[group], Lanes::ZERO);
            levels.residual = cancelled.residual[0][index * geometry.groups + group];
        }
        (gate.admits(&levels, true), gate.own_share())
    };
    let frames: Vec<(bool, f32)> = (0..stretch.count()).map(is_open).collect();
    let is_word = |spell: &[(bool, f32)]| spell.iter().map(|frame| frame.1.min(1.0)).sum::<f32>() > LEAST_OWN_FRAMES;
    frames
        .chunk_by(|a, b| a.0 == b.0)
        .flat_map(|spell| std::iter::repeat_n(spell[0].0 && is_word(spell), spell.len()))
        .collect()
}
