//! Computes the network's input features for each frame. All are ratios, so neither track's level matters.

use super::{
    filter_output::{FilterOutput, OutputMode},
    protection::{FilterFit, Limits, NearEndProtection, Powers},
};
use crate::{
    dsp::{
        TINY,
        complex::Complex,
        fast::{limit, log10},
        lanes::{Bins, LANES, Lanes},
    },
    engine::{diarization, level::TAIL_KEEP},
};
use fearless_simd::{f32x8, prelude::*};
use std::{array::from_fn, ops::Range};

pub const BANDS: usize = 32;
/// The first group of each band, and the end of the last. Up to 4 kHz a band is one group.
const EDGES: [usize; BANDS + 1] = [
    0,
    1,
    2,
    3,
    4,
    5,
    6,
    7,
    8,
    9,
    10,
    11,
    12,
    13,
    14,
    15,
    16,
    17,
    18,
    19,
    20,
    22,
    24,
    26,
    28,
    31,
    34,
    37,
    40,
    50,
    65,
    90,
    usize::MAX,
];
/// In these groups each bin gets a gain of its own.
pub const FINE_GROUPS: usize = 20;
pub const BY_BAND: usize = 28;
pub const BY_BIN: usize = 5;
/// The bands under 400 Hz.
const BASS_BANDS: usize = 2;
/// Coherence is measured in this many groups of a band at most.
const PROBED: usize = 3;
/// Per frame: the reference's long tail falls by 9 dB a second, so it still holds a note that rings past the taps.
const RINGING_KEEP: f32 = 0.98;
/// The network cuts whatever has the reference's harmonics. At a table so has a reply at the neighbour's pitch, or one
/// that the neighbour's microphone heard too. So there, while the filter works, their correlation counts only up to
/// this.
const MOST_ALIKE_AT_A_TABLE: f32 = 0.2;

pub type ByBand = [f32; BANDS];

/// The groups of `band`, of a spectrum that has so many.
#[inline(always)]
pub fn groups_of(band: usize, groups: usize) -> Range<usize> {
    EDGES[band].min(groups)..EDGES[band + 1].min(groups)
}

#[derive(Clone)]
pub struct NetworkInputs {
    pub by_band: [ByBand; BY_BAND],
    pub by_bin: [[Lanes; FINE_GROUPS]; BY_BIN],
    /// The power of the error and the echo together.
    pub power: f32,
    /// The network is not told this.
    pub limits: Limits,
}

impl NetworkInputs {
    pub const ZERO: Self = Self {
        by_band: [[0.0; BANDS]; BY_BAND],
        by_bin: [[Lanes::ZERO; FINE_GROUPS]; BY_BIN],
        power: 0.0,
        limits: Limits { strength: 1.0, ceiling: 1.0, filter_works: false },
    };
}

/// One group's running means, over about 30 ms.
#[derive(Clone, Copy, Default)]
struct Recent {
    error_by_echo: Bins,
    error_by_reference: Bins,
    microphone: Lanes,
    error: Lanes,
    echo: Lanes,
    reference: Lanes,
    /// The reference's power with its long tail.
    ringing: Lanes,
}

impl Recent {
    /// Takes the powers of the microphone, the error, the echo and the reference, and the error's cross-spectra.
    #[inline(always)]
    fn observe<S: Simd>(&mut self, powers: [f32x8<S>; 4], by_echo: Complex<S>, by_reference: Complex<S>) {
        const KEEP: f32 = 0.75;
        /// Keeps the running means clear of the denormals.
        const OFFSET: f32 = 1e-30;
        let simd = by_echo.re.simd;
        for (mean, cross) in [(&mut self.error_by_echo, by_echo), (&mut self.error_by_reference, by_reference)] {
            *mean = (mean.load(simd).scaled(KEEP) + cross + Complex::splat(simd, OFFSET)).store();
        }
        let means = [&mut self.microphone, &mut self.error, &mut self.echo, &mut self.reference];
        for (mean, power) in means.into_iter().zip(powers) {
            *mean = Lanes::store(mean.load(simd) * KEEP + power + TINY);
        }
    }

    /// For each coherence of [`Sums`]: the power of the cross-spectrum, and the most that it could be. That multiplies
    /// powers, so `scales` first brings the microphone's and the reference's to about 1.
    #[inline(always)]
    fn coherences<S: Simd>(&self, simd: S, scales: [f32; 2], subtracted: f32) -> [(f32x8<S>, f32x8<S>); 3] {
        /// Keeps the products clear of the denormals.
        const LEAST_POWER: f32 = 1e-10;
        let least_cross = Complex::splat(simd, 1e-15);
        let heard = self.microphone.load(simd) * scales[0] + LEAST_POWER;
        let error = self.error.load(simd) * scales[0] + LEAST_POWER;
        let played = self.reference.load(simd) * scales[1] + LEAST_POWER;
        let echo = self.echo.load(simd) * scales[0];
        let by_echo = self.error_by_echo.load(simd).scaled(scales[0]) + least_cross;
        let by_reference = self.error_by_reference.load(simd).scaled(scales[0].sqrt() * scales[1].sqrt()) + least_cross;
        [
            (by_echo.power(), error * (echo + LEAST_POWER)),
            (Complex { re: by_echo.re + echo * subtracted, ..by_echo }.power(), heard * (echo + LEAST_POWER)),
            (by_reference.power(), error * played),
        ]
    }
}

/// One frame's sums over each band.
#[derive(Default)]
struct Sums {
    microphone: ByBand,
    error: ByBand,
    echo: ByBand,
    reference: ByBand,
    ahead: ByBand,
    residual: ByBand,
    tone: ByBand,
    latest: ByBand,
    /// The coherence of the error with the echo, the microphone with the echo, and the error with the reference.
    coherence: [ByBand; 3],
}

#[inline(always)]
fn bels(above: Lanes, below: Lanes) -> Lanes {
    above.zip(below, |above, below| limit(log10(above / below), 3.0))
}

#[inline(always)]
fn in_bels<const COUNT: usize>(mut powers: [ByBand; COUNT], floor: f32) -> [ByBand; COUNT] {
    for power in powers.as_flattened_mut() {
        *power = log10(*power + floor);
    }
    powers
}

/// Follows a quantile of a level: it rises by `rise` under higher ones, and falls by `fall` under lower.
#[inline(always)]
fn nudge(quantile: &mut ByBand, levels: &ByBand, weights: &ByBand, rise: f32, fall: f32) {
    *quantile =
        from_fn(|band| quantile[band] + weights[band] * if levels[band] > quantile[band] { rise } else { -fall });
}

#[inline(always)]
fn follow(mean: &mut ByBand, values: ByBand, keep: f32) {
    *mean = from_fn(|band| values[band] + keep * (mean[band] - values[band]));
}

/// How much of the echo the filter usually leaves. Levels are in bels.
#[derive(Clone, Copy)]
struct UsualResidual {
    /// How many frames it has been measured for.
    frames: u32,
    /// The least share of the echo that the filter has lately left.
    best: ByBand,
    /// A low and a middle quantile of the error over the reference, and a low one over the whole echo.
    couplings: [ByBand; 3],
}

impl UsualResidual {
    const UNKNOWN: Self = Self { frames: 0, best: [0.0; BANDS], couplings: [[-1.0; BANDS]; 3] };
}

#[derive(Clone)]
pub struct Features {
    mode: OutputMode,
    recent: Vec<Recent>,
    frames: u32,
    /// The mean power of the microphone and of the reference, over about three seconds.
    levels: [f32; 2],
    /// Powers with a tail: the error's, the echo's and the reference's. Then the reference's with its long tail.
    tails: [ByBand; 3],
    ringing: ByBand,
    residual: UsualResidual,
    /// The usual levels of the error and the reference in bels, and the products of their swings.
    usual: [ByBand; 2],
    swings: [ByBand; 3],
    protection: NearEndProtection,
    inputs: NetworkInputs,
}

impl Features {
    pub fn new(mode: OutputMode) -> Self {
        Self {
            mode,
            recent: vec![Recent::default(); BANDS * PROBED],
            frames: 0,
            levels: [0.0; 2],
            tails: [[0.0; BANDS]; 3],
            ringing: [0.0; BANDS],
            residual: UsualResidual::UNKNOWN,
            usual: [[0.0; BANDS]; 2],
            swings: [[0.0; BANDS]; 3],
            protection: NearEndProtection::NEW,
            inputs: NetworkInputs::ZERO,
        }
    }

    /// Forgets all.
    pub fn restart(&mut self, mode: OutputMode) {
        self.recent.fill(Recent::default());
        (self.protection, self.ringing) = (NearEndProtection::NEW, [0.0; BANDS]);
        (self.mode, self.frames, self.tails, self.residual) = (mode, 0, [[0.0; BANDS]; 3], UsualResidual::UNKNOWN);
    }

    pub fn copy_from(&mut self, other: &Self) {
        let mut recent = std::mem::take(&mut self.recent);
        recent.copy_from_slice(&other.recent);
        *self = Self { recent, inputs: other.inputs.clone(), ..*other };
    }

    #[inline(always)]
    pub fn observe<S: Simd>(&mut self, simd: S, output: &FilterOutput) -> &NetworkInputs {
        self.frames = self.frames.saturating_add(1);
        if output.is_incoherent {
            // Else the network would take all that is over the last residual for a voice.
            if self.filter_works() {
                self.residual = UsualResidual { couplings: self.residual.couplings, ..UsualResidual::UNKNOWN };
            }
            self.protection = NearEndProtection::NEW;
        }
        let sums = self.sum_bands(simd, output);
        let keep = self.keep(0.997);
        for (level, powers) in self.levels.iter_mut().zip([&sums.microphone, &sums.reference]) {
            *level = keep * *level + (1.0 - keep) * powers.iter().sum::<f32>() / BANDS as f32 + TINY;
        }
        let mut alike = self.describe_bins(simd, output, &sums);
        if output.hints.is_at_table && self.filter_works() {
            alike = alike.map(|alike| alike.min(MOST_ALIKE_AT_A_TABLE));
        }
        self.describe_bands(output, &sums, alike);
        let [whole, above_bass] = [0, BASS_BANDS].map(|first| {
            let sum = |powers: &ByBand| powers[first..].iter().sum();
            Powers { error: sum(&sums.error), echo: sum(&sums.echo), residual: sum(&sums.residual) }
        });
        let coherent: f32 = sums.error.iter().zip(&sums.coherence[0]).map(|(power, share)| power * share).sum();
        let FilterOutput { is_subtracted, misfits, variability, .. } = *output;
        let fit = FilterFit { is_subtracted, misfits, coherence: coherent / (whole.error + TINY), variability };
        self.inputs.limits = self.protection.observe(whole, above_bass, fit);
        &self.inputs
    }

    /// Those of the last frame.
    pub fn inputs(&self) -> &NetworkInputs {
        &self.inputs
    }

    pub fn filter_works(&self) -> bool {
        self.protection.filter_works()
    }

    /// The share of its past that a running mean keeps, up to `most`. At first it is a plain mean.
    #[inline(always)]
    fn keep(&self, most: f32) -> f32 {
        (1.0 - 1.0 / self.frames as f32).min(most)
    }

    /// The powers under which the microphone and the reference are silent: 80 and 60 dB under their means.
    #[inline(always)]
    fn floors(&self) -> [f32; 2] {
        [1e-8 * self.levels[0] + TINY, 1e-6 * self.levels[1] + TINY]
    }

    #[inline(always)]
    fn sum_bands<S: Simd>(&mut self, simd: S, output: &FilterOutput) -> Sums {
        let (mut sums, subtracted) = (Sums::default(), output.subtracted());
        let scales = self.levels.map(|level| 1.0 / (level + 1e-14));
        let zero = f32x8::splat(simd, 0.0);
        for band in 0..BANDS {
            let groups = groups_of(band, output.echo.len());
            let (mut powers, mut shared, mut possible) = ([zero; 4], [zero; 3], [zero; 3]);
            for (index, group) in groups.clone().enumerate() {
                let (heard, echo) = (output.microphone[group].load(simd), output.echo[group].load(simd));
                let (played, error) = (output.reference[group].load(simd), heard - echo.scaled(subtracted));
                let now = [heard.power(), error.power(), echo.power(), played.power()];
                for (sum, power) in powers.iter_mut().zip(now) {
                    *sum += power;
                }
                if index < PROBED {
                    let recent = &mut self.recent[band * PROBED + index];
                    recent.observe(now, error.correlate(echo), error.correlate(played));
                    for (kind, (cross, product)) in recent.coherences(simd, scales, subtracted).into_iter().enumerate()
                    {
                        shared[kind] += cross;
                        possible[kind] += product;
                    }
                }
            }
            let totals = [&mut sums.microphone, &mut sums.error, &mut sums.echo, &mut sums.reference];
            for (totals, powers) in totals.into_iter().zip(powers) {
                totals[band] = powers.reduce_sum();
            }
            for kind in 0..3 {
                sums.coherence[kind][band] = shared[kind].reduce_sum() / (possible[kind].reduce_sum() + TINY);
            }
            sums.ahead[band] = output.ahead[groups.clone()].iter().sum();
            sums.residual[band] = output.residual[groups.clone()].iter().sum();
            sums.latest[band] = output.latest.get(groups.clone()).map_or(0.0, |powers| powers.iter().sum());
            sums.tone[band] = output.tone[groups].iter().sum();
        }
        sums
    }

    /// Returns how alike the harmonics of the error and of the reference are in each band.
    #[inline(always)]
    fn describe_bins<S: Simd>(&mut self, simd: S, output: &FilterOutput, sums: &Sums) -> ByBand {
        /// What a running mean of `Recent` is multiplied by to give a power.
        const TAKE: f32 = 0.25;
        let [floor, played_floor] = self.floors().map(|floor| floor / LANES as f32);
        for group in 0..FINE_GROUPS {
            let (recent, error) = (&mut self.recent[group * PROBED], output.error(group).power() + floor);
            recent.ringing = recent.ringing * RINGING_KEEP + recent.reference * (TAKE * (1.0 - RINGING_KEEP)) + TINY;
            let played = recent.reference * TAKE + output.coming[group].power() + played_floor;
            let error_fine = bels(error, Lanes::splat(sums.error[group] / LANES as f32 + floor));
            let played_fine = bels(played, Lanes::splat(played.load(simd).reduce_sum() / LANES as f32));
            let [over_echo, own, theirs, over_microphone, over_ringing] = &mut self.inputs.by_bin;
            over_echo[group] = bels(error, recent.echo * TAKE + floor);
            over_microphone[group] = bels(error, output.microphone[group].power() + floor);
            over_ringing[group] =
                bels(error * (1.0 / self.levels[0]), (recent.ringing + played_floor) * (1.0 / self.levels[1])) * 0.5;
            (own[group], theirs[group]) = (error_fine, played_fine);
            // Keeps the compiler from vectorising across groups, which gathers every lane.
            std::hint::black_box(());
        }
        let mut alike = [0.0; BANDS];
        for ((alike, own), theirs) in alike.iter_mut().zip(&self.inputs.by_bin[1]).zip(&self.inputs.by_bin[2]) {
            let (own, theirs) = (own.load(simd), theirs.load(simd));
            let (own, theirs) = (own - own.reduce_sum() / LANES as f32, theirs - theirs.reduce_sum() / LANES as f32);
            *alike =
                (own * theirs).reduce_sum() / ((own * own).reduce_sum() * (theirs * theirs).reduce_sum() + 0.1).sqrt();
        }
        alike
    }

    #[inline(always)]
    fn describe_bands(&mut self, output: &FilterOutput, sums: &Sums, alike: ByBand) {
        /// In bels per frame: the best that the filter has done fades by 1.2 dB a second.
        const FORGETTING: f32 = 0.0012;
        let [floor, played_floor] = self.floors();
        for (tail, powers) in self.tails.iter_mut().zip([&sums.error, &sums.echo, &sums.reference]) {
            follow(tail, powers.map(|power| power + TINY), TAIL_KEEP);
        }
        follow(&mut self.ringing, sums.reference.map(|power| power + TINY), RINGING_KEEP);

        let [heard, error, echo, residual, tone, latest, error_tail, echo_tail] = in_bels(
            [
                sums.microphone,
                sums.error,
                sums.echo,
                sums.residual,
                sums.tone,
                sums.latest,
                self.tails[0],
                self.tails[1],
            ],
            floor,
        );
        let [played, ahead, played_tail, ringing] =
            in_bels([sums.reference, sums.ahead, self.tails[2], self.ringing], played_floor);
        let [level, played_level] = self.levels.map(log10);
        let whole_echo = log10(self.tails[1].iter().sum::<f32>() / BANDS as f32 + floor);
        let keep = self.keep(0.99);
        let UsualResidual { frames, best, couplings } = &mut self.residual;
        *frames = frames.saturating_add(1);
        *best =
            from_fn(|band| (best[band] + FORGETTING).min(limit(error_tail[band] - echo_tail[band] + 3.0, 3.0) - 3.0));

        // The couplings learn while the reference is louder than usual, and fastest at first.
        let pace = 1.0 + 300.0 / (*frames as f32 + 20.0);
        follow(&mut self.usual[0], error, keep);
        follow(&mut self.usual[1], played, keep);
        let by_reference: ByBand =
            from_fn(|band| error[band] - level - played_tail[band].max(played[band]) + played_level);
        let by_whole: ByBand = from_fn(|band| error[band] - whole_echo);
        let weights: ByBand =
            from_fn(|band| pace * f32::from(played[band] > self.usual[1][band].max(played_level - 5.0)));
        nudge(&mut couplings[0], &by_reference, &weights, 0.002, 0.012);
        nudge(&mut couplings[1], &by_reference, &weights, 0.007, 0.007);
        nudge(&mut couplings[2], &by_whole, &weights, 0.003, 0.012);
        let swing = |levels: &ByBand, usual: &ByBand| -> ByBand { from_fn(|band| levels[band] - usual[band]) };
        let (own, theirs) = (swing(&error, &self.usual[0]), swing(&played, &self.usual[1]));
        for (mean, (a, b)) in self.swings.iter_mut().zip([(&own, &theirs), (&own, &own), (&theirs, &theirs)]) {
            follow(mean, from_fn(|band| a[band] * b[band] + 1e-9), keep);
        }

        let swings = &self.swings;
        self.inputs.by_band = [
            from_fn(|band| (error[band] - level) / 2.0 + 1.0),
            from_fn(|band| (error[band] - heard[band]) / 2.0),
            from_fn(|band| (echo[band] - error[band]) / 2.0),
            from_fn(|band| (residual[band] - error[band]) / 2.0),
            from_fn(|band| (error[band] - tone[band]) / 2.0 - 0.5),
            from_fn(|band| (error[band] - error_tail[band]) / 2.0),
            from_fn(|band| (played[band] - played_level) / 2.0 + 1.0),
            from_fn(|band| (ahead[band] - played[band]) / 2.0),
            from_fn(|band| (played_tail[band] - played[band]) / 2.0),
            from_fn(|band| best[band] / 2.0 + 0.5),
            from_fn(|band| (error[band] - echo_tail[band].max(echo[band]) - best[band]) / 2.0 - 0.5),
            from_fn(|band| (by_reference[band] - couplings[0][band]) / 2.0 - 0.5),
            from_fn(|band| (by_reference[band] - couplings[1][band]) / 2.0),
            from_fn(|band| (by_whole[band] - couplings[2][band]) / 2.0 - 0.5),
            from_fn(|band| 2.0 * sums.coherence[0][band] - 0.7),
            from_fn(|band| 2.0 * sums.coherence[1][band] - 1.0),
            from_fn(|band| 2.0 * sums.coherence[2][band] - 0.7),
            from_fn(|band| 2.0 * swings[0][band] / (swings[1][band] * swings[2][band] + 1e-3).sqrt()),
            from_fn(|band| own[band] / 2.0),
            from_fn(|band| theirs[band] / 2.0),
            alike,
            [if output.is_subtracted { output.variability } else { -1.0 }; BANDS],
            from_fn(|band| (latest[band] - error[band]) * f32::from(self.mode == OutputMode::Live)),
            [match self.mode {
                OutputMode::Live => -1.0,
                OutputMode::Studio => 0.0,
                OutputMode::Offline => 1.0,
            }; BANDS],
            from_fn(|band| (ringing[band] - played_tail[band]) / 2.0),
            [if output.hints.shares_room { 1.0 } else { 0.0 }; BANDS],
            [output.hints.turn; BANDS],
            from_fn(|band| output.hints.over_bleed[diarization::band_of(EDGES[band])] / 2.0),
        ];
        self.inputs.by_band.as_flattened_mut().iter_mut().for_each(|value| *value = limit(*value, 3.0));
        self.inputs.power = sums.error.iter().chain(&sums.echo).sum::<f32>() + 1e-3 * self.levels[0];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::suppress::filter_output::DiarizationHints;
    use fearless_simd::{Level, dispatch};

    #[test]
    fn at_a_table_the_reference_s_harmonics_do_not_condemn_a_sound() {
        /// The place of that feature.
        const ALIKE: usize = 20;
        let harmonics =
            [Bins { re: Lanes([1.0, 0.01, 0.01, 0.01, 1.0, 0.01, 0.01, 0.01]), im: Lanes::ZERO }; FINE_GROUPS];
        let (silence, powers) = ([Bins::ZERO; FINE_GROUPS], [1.0; FINE_GROUPS]);
        let alike = |is_at_table: bool, filter_works: bool| {
            let output = FilterOutput {
                microphone: &harmonics,
                echo: &silence,
                is_subtracted: true,
                echo_gain: 1.0,
                misfits: false,
                is_incoherent: false,
                variability: 0.0,
                reference: &harmonics,
                ahead: &powers,
                coming: &harmonics,
                residual: &powers,
                tone: &powers,
                latest: &[],
                hints: DiarizationHints { shares_room: true, is_at_table, ..DiarizationHints::default() },
            };
            let mut features = Features::new(OutputMode::Offline);
            let before = FilterOutput { echo: if filter_works { &harmonics } else { &silence }, ..output };
            dispatch!(Level::new(), simd => {
                features.observe(simd, &before);
                features.observe(simd, &output).by_band[ALIKE][1]
            })
        };
        assert!(alike(false, true) > 0.9, "a mix of talkers leaves more than its filter's best suggests");
        assert!(alike(true, false) > 0.9, "the harmonics are all that shows the bleed");
        assert_eq!(alike(true, true), MOST_ALIKE_AT_A_TABLE);
    }
}
