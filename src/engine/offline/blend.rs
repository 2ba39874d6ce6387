//! Blends the two sweeps of a stretch.
//!
//! Both errors hold the same voice, so the one that is locally quieter holds less echo.

use super::sweep::{Moment, Sweep};
use crate::{
    dsp::{TINY, bank::Bank, lanes::Bins},
    engine::geometry::Geometry,
};

/// "Locally" is this many frames either side, in one group.
const REACH: usize = 7;
/// A sweep's weight is its error's power to the minus this: 1 dB louder is 4 dB less weight.
const SHARPNESS: i32 = 4;
/// A filter that is still learning fast also takes some of the voice, and looks the quieter for it.
/// So what it expects to leave counts against it, this many times over.
const DOUBT: f32 = 2.0;
/// A sweep that subtracts nothing must be 7.5 dB quieter to count alike.
const IDLE_STANDING: f32 = 1e-3;
/// So must the forward one until it has fitted in so many frames, about a syllable. It starts from nothing, and
/// under the track's own talker it learns their voice.
const PROVING_FRAMES: usize = 15;

/// One channel of both sweeps.
pub struct Blend<'a> {
    pub geometry: &'a Geometry,
    pub sweeps: &'a [Sweep; 2],
    pub channel: usize,
}

impl Blend<'_> {
    /// Adds the blend to `echo` and what it should leave to `residual`, both laid out as a sweep's.
    /// Returns the moments of the sweep that counted for most.
    pub fn add_to(&self, echo: &mut [f32], residual: &mut [f32]) -> Vec<Moment> {
        let Geometry { hop, frame, groups, .. } = *self.geometry;
        let (mut bank, mut spectrum) = (Bank::new(hop), vec![Bins::ZERO; groups]);
        let (mut errors, mut shares, mut gap) =
            ([vec![0.0; groups], vec![0.0; groups]], vec![0.0; groups], vec![0.0; frame]);
        let [forward, backward] = self.sweeps.each_ref().map(|sweep| &sweep.channels[self.channel]);
        // The backward estimate, and then each group's share of the way from that to the forward one.
        echo.iter_mut().zip(&backward.echo).for_each(|(sum, sample)| *sum += sample);
        let mut proven = 0;
        let blend = |index: usize| {
            let moments = self.sweeps.each_ref().map(|sweep| sweep.moments[index]);
            if !moments[0].is_engaged() && !moments[1].is_engaged() {
                return Moment::default();
            }
            let counts = [moments[0].belief.helps && proven >= PROVING_FRAMES, moments[1].belief.helps];
            proven += usize::from(moments[0].belief.is_proven);
            self.weigh(index, counts, &mut errors, &mut shares);
            let (at, cells) = (index * hop, index * groups);
            gap.iter_mut()
                .zip(forward.echo[at..].iter().zip(&backward.echo[at..]))
                .for_each(|(gap, (a, b))| *gap = a - b);
            bank.analyse_samples(&gap, &mut spectrum);
            spectrum.iter_mut().zip(&shares).for_each(|(bins, &share)| *bins = *bins * share);
            bank.synthesise(&spectrum, &mut echo[at..at + frame]);
            for (group, residual) in residual[cells..cells + groups].iter_mut().enumerate() {
                let expected = [forward, backward].map(|channel| channel.powers[cells + group].residual);
                *residual += match moments.map(|moment| moment.is_engaged()) {
                    [true, true] => expected[0].min(expected[1]),
                    _ => expected[0].max(expected[1]),
                };
            }
            let speech = &shares[..self.geometry.speech_groups()];
            let leads = !moments[1].is_engaged()
                || (moments[0].is_engaged() && 2.0 * speech.iter().sum::<f32>() > speech.len() as f32);
            moments[usize::from(!leads)]
        };
        (0..self.sweeps[0].moments.len()).map(blend).collect()
    }

    /// Fills `shares` with the forward sweep's weight in each group. `counts` says which sweeps can be relied on.
    fn weigh(&self, index: usize, counts: [bool; 2], errors: &mut [Vec<f32>; 2], shares: &mut [f32]) {
        let groups = shares.len();
        errors.iter_mut().for_each(|errors| errors.fill(TINY));
        for near in index.saturating_sub(REACH)..(index + REACH + 1).min(self.sweeps[0].moments.len()) {
            for (own, errors) in errors.iter_mut().enumerate() {
                // An idle sweep leaves the microphone, whose power the other has measured.
                let is_idle = !self.sweeps[own].moments[near].is_engaged();
                let powers = &self.sweeps[own ^ usize::from(is_idle)].channels[self.channel].powers[near * groups..];
                let undone = f32::from(is_idle);
                errors.iter_mut().zip(powers).for_each(|(sum, powers)| {
                    *sum += (powers.error - undone * powers.change).max(0.0) + DOUBT * powers.residual
                });
            }
        }
        // Under a loud voice both look alike, and one that subtracts nothing must not count.
        let [ahead, behind] = counts.map(|counts| if counts { 1.0 } else { IDLE_STANDING });
        for ((share, forward), backward) in shares.iter_mut().zip(&errors[0]).zip(&errors[1]) {
            *share = ahead / (ahead + behind * (forward / backward).clamp(1e-4, 1e4).powi(SHARPNESS));
        }
    }
}
