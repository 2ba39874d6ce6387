//! Computes the network's input features for each frame. All are ratios, so neither track's level matters.

use super::{
    bands::{BANDS, ByBand, ByBin, FINE_BINS, FINE_GROUPS, PROBED, RECENT_KEEP, Recent, Slope, Sums, refined, slope},
    filter_output::{FilterOutput, OutputMode},
    limiter::Limiter,
    protection::{self, WORKS},
};
use crate::{
    dsp::{
        TINY,
        fast::{limit, log10},
        lanes::{LANES, Lanes},
        smooth,
    },
    engine::{
        geometry::HOPS_PER_SECOND,
        level::{PAUSE, PEAK_KEEP, TAIL_KEEP, falling, hold_peak, memory},
    },
};
use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use std::array::from_fn;

pub const BY_BAND: usize = size_of::<BandFeatures>() / size_of::<ByBand>();
pub const BY_BIN: usize = 8;
/// Every feature lies within this of 0.
pub const RANGE: f32 = 3.0;
/// The reference's long tail still holds a note that rings past the taps.
const RINGING_KEEP: f32 = falling(8.775);

/// In the order of the weights. [`Features::describe_bands`] defines each.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct BandFeatures {
    error_level: ByBand,
    cancelled: ByBand,
    echo_share: ByBand,
    residual_share: ByBand,
    over_tone: ByBand,
    onset: ByBand,
    played_level: ByBand,
    coming: ByBand,
    fading: ByBand,
    best_left: ByBand,
    over_best: ByBand,
    over_low: ByBand,
    over_middle: ByBand,
    over_whole: ByBand,
    like_echo: ByBand,
    heard_like_echo: ByBand,
    like_reference: ByBand,
    swings_alike: ByBand,
    swing: ByBand,
    played_swing: ByBand,
    harmonics_alike: ByBand,
    variability: ByBand,
    latest: ByBand,
    mode: ByBand,
    ringing: ByBand,
    shares_room: ByBand,
    turn: ByBand,
    over_bleed: ByBand,
    least_left: ByBand,
    over_expected: ByBand,
    misfits: ByBand,
    unknown: ByBand,
    under_echo_peak: ByBand,
    precision: ByBand,
    under_own_peak: ByBand,
    unknown_level: ByBand,
    limited: ByBand,
    frame_shortfall: ByBand,
    band_shortfall: ByBand,
}

#[derive(Clone)]
pub struct NetworkInputs {
    pub by_band: [ByBand; BY_BAND],
    pub by_bin: [ByBin; BY_BIN],
    /// The power of the error and the echo together.
    pub power: f32,
    /// The network is told none of these. The strength is from 0 to 1, as the [`protection`] gives it.
    pub limiter: Limiter,
    pub strength: f32,
    /// The least share of the steady noise that is the room's own.
    pub least_tone: f32,
}

impl NetworkInputs {
    pub const ZERO: Self = Self {
        by_band: [[0.0; BANDS]; BY_BAND],
        by_bin: [[0.0; FINE_BINS]; BY_BIN],
        power: 0.0,
        limiter: Limiter::NONE,
        strength: 1.0,
        least_tone: 0.0,
    };

    /// By what share of itself the estimate falls short of the echo in `band`: as the whole frame shows it, and as the
    /// band does. A recorder's limiter turns the echo down with each loud syllable, far faster than a filter follows.
    #[inline(always)]
    pub fn shortfalls(&self, band: usize) -> [f32; 2] {
        let features: &BandFeatures = bytemuck::cast_ref(&self.by_band);
        [features.frame_shortfall[band] / RANGE, features.band_shortfall[band] / RANGE]
    }
}

#[inline(always)]
fn bels(above: Lanes, below: Lanes) -> Lanes {
    above.zip(below, |above, below| limit(log10(above / below), RANGE))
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
    /// As `best`, of the whole spectrum in one frame.
    least_left: f32,
}

impl UsualResidual {
    const UNKNOWN: Self = Self { frames: 0, best: [0.0; BANDS], couplings: [[-1.0; BANDS]; 3], least_left: 0.0 };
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
    fine_ringing: [Lanes; FINE_GROUPS],
    /// The recent peaks of the error and of the echo, and that of the echo's whole power.
    loudest: [ByBand; 2],
    loudest_whole: f32,
    /// The whole power that the echo and its residual may have, with a tail.
    expected: f32,
    /// The shortfall while both talk, as a mean over about a second of that. Under a limiter it lasts, and where two
    /// voices cross in pitch it is gone in a moment.
    usual_shortfall: f32,
    residual: UsualResidual,
    /// The usual levels of the error and the reference in bels, and the products of their swings.
    usual: [ByBand; 2],
    swings: [ByBand; 3],
    inputs: NetworkInputs,
}

impl Features {
    pub fn new(mode: OutputMode) -> Self {
        Self::blank(mode, vec![Recent::default(); BANDS * PROBED])
    }

    fn blank(mode: OutputMode, recent: Vec<Recent>) -> Self {
        Self {
            mode,
            recent,
            frames: 0,
            levels: [0.0; 2],
            tails: [[0.0; BANDS]; 3],
            ringing: [0.0; BANDS],
            fine_ringing: [Lanes::ZERO; FINE_GROUPS],
            loudest: [[0.0; BANDS]; 2],
            loudest_whole: 0.0,
            expected: 0.0,
            usual_shortfall: 0.0,
            residual: UsualResidual::UNKNOWN,
            usual: [[0.0; BANDS]; 2],
            swings: [[0.0; BANDS]; 3],
            inputs: NetworkInputs::ZERO,
        }
    }

    /// Forgets all.
    pub fn restart(&mut self, mode: OutputMode) {
        self.recent.fill(Recent::default());
        *self = Self::blank(mode, std::mem::take(&mut self.recent));
    }

    pub fn copy_from(&mut self, other: &Self) {
        let mut recent = std::mem::take(&mut self.recent);
        recent.copy_from_slice(&other.recent);
        *self = Self { recent, inputs: other.inputs.clone(), ..*other };
    }

    /// `was_talk` is the network's verdict on the frame before.
    #[inline(always)]
    pub fn observe<S: Simd>(&mut self, simd: S, output: &FilterOutput, was_talk: bool) -> &NetworkInputs {
        /// A near sound under this share of the echo, -7 dB, is too soft to work a limiter.
        const LEAST_NEAR_SOUND: f32 = 0.2;
        /// Minimum statistics read a little high under an echo: 1 dB.
        const WHOLE_TONE: f32 = 0.8;
        self.frames = self.frames.saturating_add(1);
        // Else the network would take all that is over the last residual for a voice.
        if output.is_incoherent && self.residual.least_left < WORKS {
            self.residual = UsualResidual { couplings: self.residual.couplings, ..UsualResidual::UNKNOWN };
        }
        let sums = Sums::of(simd, output, &mut self.recent, self.levels);
        let keep = self.keep(memory(3.33));
        for (level, powers) in self.levels.iter_mut().zip([&sums.microphone, &sums.reference]) {
            *level = keep * *level + (1.0 - keep) * powers.iter().sum::<f32>() / BANDS as f32 + TINY;
        }
        let alike = self.describe_bins(simd, output, &sums);
        let first = slope(sums.shared.iter().sum(), sums.precision.iter().sum());
        // Live mode has already subtracted the echo, and needs no exact figure.
        let shortfall = if self.mode == OutputMode::Live {
            Slope { value: first, precision: 0.0 }
        } else {
            refined(simd, output, first)
        };
        self.describe_bands(output, &sums, alike, shortfall.value);
        let [error, echo] = [sums.error, sums.echo].map(|powers| powers.iter().sum::<f32>());
        if self.residual.least_left < WORKS && (LEAST_NEAR_SOUND * echo..echo / PAUSE).contains(&error) {
            smooth(&mut self.usual_shortfall, shortfall.value, memory(0.995));
        }
        let shortfall = if error > LEAST_NEAR_SOUND * echo { shortfall } else { Slope::default() };
        self.inputs.limiter.observe((was_talk && self.residual.least_left < WORKS).then_some(shortfall));
        // In Live mode a poor filter's bound saves no voice, and lets more echo through.
        self.inputs.strength = match self.residual.least_left {
            WORKS.. if self.mode == OutputMode::Live => 1.0,
            least_left => protection::strength(output, &sums, least_left, self.expected),
        };
        // A filter that works has taken the echo of the reference's noise out already.
        self.inputs.least_tone = WHOLE_TONE * (WORKS + 0.5 - self.residual.least_left).clamp(0.0, 1.0);
        &self.inputs
    }

    /// Those of the last frame.
    pub fn inputs(&self) -> &NetworkInputs {
        &self.inputs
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

    /// Returns how alike the harmonics of the error and of the reference are in each band.
    #[inline(always)]
    fn describe_bins<S: Simd>(&mut self, simd: S, output: &FilterOutput, sums: &Sums) -> ByBand {
        /// What a running sum of `Recent` is multiplied by to give a power.
        const TAKE: f32 = 1.0 - RECENT_KEEP;
        let [floor, played_floor] = self.floors().map(|floor| floor / LANES as f32);
        let mut alike = [0.0; BANDS];
        for (group, ringing) in self.fine_ringing.iter_mut().enumerate() {
            let (recent, heard, echo) = (&self.recent[group * PROBED], output.microphone[group], output.echo[group]);
            let error = (heard - echo * output.subtracted()).power() + floor;
            *ringing = *ringing * RINGING_KEEP + recent.reference * (TAKE * (1.0 - RINGING_KEEP)) + TINY;
            let played = recent.reference * TAKE + output.coming[group].power() + played_floor;
            let own = bels(error, Lanes::splat(sums.error[group] / LANES as f32 + floor));
            let theirs = bels(played, Lanes::splat(played.load(simd).reduce_sum() / LANES as f32));
            let features = [
                bels(error, recent.echo * TAKE + floor),
                own,
                theirs,
                bels(error, heard.power() + floor),
                bels(error * (1.0 / self.levels[0]), (*ringing + played_floor) * (1.0 / self.levels[1])) * 0.5,
                bels(error, recent.error * TAKE + floor),
                bels(error, echo.power() + floor),
                sums.fine_coherence[group] * 2.0 + -1.0,
            ];
            for (bins, feature) in self.inputs.by_bin.iter_mut().zip(features) {
                bins.as_chunks_mut().0[group] = feature.0;
            }
            let (own, theirs) = (own.load(simd), theirs.load(simd));
            let (own, theirs) = (own - own.reduce_sum() / LANES as f32, theirs - theirs.reduce_sum() / LANES as f32);
            alike[group] =
                (own * theirs).reduce_sum() / ((own * own).reduce_sum() * (theirs * theirs).reduce_sum() + 0.1).sqrt();
            // Keeps the compiler from vectorising across groups, which gathers every lane.
            std::hint::black_box(());
        }
        alike
    }

    #[inline(always)]
    fn describe_bands(&mut self, output: &FilterOutput, sums: &Sums, alike: ByBand, shortfall: f32) {
        /// In bels per frame: the best that the filter has done fades by 1.2 dB a second.
        const FORGETTING: f32 = 1.2 / (10 * HOPS_PER_SECOND) as f32;
        /// The expected echo's tail.
        const EXPECTED_KEEP: f32 = falling(22.28);
        /// A limiter's usual shortfall.
        const LIMITED: f32 = -0.07;
        let [floor, played_floor] = self.floors();
        let [all_error, all_echo, all_residual] =
            [&sums.error, &sums.echo, &sums.residual].map(|sums| sums.iter().sum::<f32>());
        hold_peak(&mut self.expected, all_echo + all_residual + TINY, EXPECTED_KEEP);
        hold_peak(&mut self.loudest_whole, all_echo + all_residual, PEAK_KEEP);
        for (peaks, powers) in self.loudest.iter_mut().zip([&sums.error, &sums.echo]) {
            *peaks = from_fn(|band| hold_peak(&mut peaks[band], powers[band], PEAK_KEEP));
        }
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
        let [loudest_error, loudest_echo] = in_bels(self.loudest, floor);
        let [played, ahead, played_tail, ringing] =
            in_bels([sums.reference, sums.ahead, self.tails[2], self.ringing], played_floor);
        let [level, played_level] = self.levels.map(log10);
        let whole_echo = log10(self.tails[1].iter().sum::<f32>() / BANDS as f32 + floor);
        let keep = self.keep(memory(0.995));
        let UsualResidual { frames, best, couplings, least_left } = &mut self.residual;
        *frames = frames.saturating_add(1);
        let left = log10((all_error + floor) / (all_echo * output.subtracted() + floor));
        *least_left = (*least_left + FORGETTING).min(left).clamp(-4.0, 0.0);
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
        let features = BandFeatures {
            error_level: from_fn(|band| (error[band] - level) / 2.0 + 1.0),
            cancelled: from_fn(|band| (error[band] - heard[band]) / 2.0),
            echo_share: from_fn(|band| (echo[band] - error[band]) / 2.0),
            residual_share: from_fn(|band| (residual[band] - error[band]) / 2.0),
            over_tone: from_fn(|band| (error[band] - tone[band]) / 2.0 - 0.5),
            onset: from_fn(|band| (error[band] - error_tail[band]) / 2.0),
            played_level: from_fn(|band| (played[band] - played_level) / 2.0 + 1.0),
            coming: from_fn(|band| (ahead[band] - played[band]) / 2.0),
            fading: from_fn(|band| (played_tail[band] - played[band]) / 2.0),
            best_left: from_fn(|band| best[band] / 2.0 + 0.5),
            over_best: from_fn(|band| (error[band] - echo_tail[band].max(echo[band]) - best[band]) / 2.0 - 0.5),
            over_low: from_fn(|band| (by_reference[band] - couplings[0][band]) / 2.0 - 0.5),
            over_middle: from_fn(|band| (by_reference[band] - couplings[1][band]) / 2.0),
            over_whole: from_fn(|band| (by_whole[band] - couplings[2][band]) / 2.0 - 0.5),
            like_echo: from_fn(|band| 2.0 * sums.coherence[0][band] - 0.7),
            heard_like_echo: from_fn(|band| 2.0 * sums.coherence[1][band] - 1.0),
            like_reference: from_fn(|band| 2.0 * sums.coherence[2][band] - 0.7),
            swings_alike: from_fn(|band| 2.0 * swings[0][band] / (swings[1][band] * swings[2][band] + 1e-3).sqrt()),
            swing: from_fn(|band| own[band] / 2.0),
            played_swing: from_fn(|band| theirs[band] / 2.0),
            harmonics_alike: alike,
            variability: [if output.is_subtracted { output.variability } else { -1.0 }; BANDS],
            latest: from_fn(|band| (latest[band] - error[band]) * f32::from(self.mode == OutputMode::Live)),
            mode: [match self.mode {
                OutputMode::Live => -1.0,
                OutputMode::Studio => 0.0,
                OutputMode::Offline => 1.0,
            }; BANDS],
            ringing: from_fn(|band| (ringing[band] - played_tail[band]) / 2.0),
            shares_room: [if output.hints.shares_room { 1.0 } else { 0.0 }; BANDS],
            turn: [output.hints.turn; BANDS],
            over_bleed: from_fn(|band| output.hints.over_bleed[band] / 2.0),
            least_left: [*least_left / 2.0 + 1.0; BANDS],
            over_expected: [log10((all_error + floor) / (self.expected + floor)) / 2.0; BANDS],
            misfits: [f32::from(output.misfits); BANDS],
            unknown: [2.0 * output.unknown.share; BANDS],
            under_echo_peak: from_fn(|band| (error[band] - loudest_echo[band]) / 2.0 + 1.0),
            precision: from_fn(|band| log10(sums.precision[band] + 0.1) / 2.0 - 0.5),
            under_own_peak: from_fn(|band| (error[band] - loudest_error[band]) / 2.0 + 1.0),
            unknown_level: [output.unknown.share
                * log10((output.unknown.loudest + floor) / (self.loudest_whole + floor));
                BANDS],
            limited: [self.usual_shortfall / LIMITED; BANDS],
            frame_shortfall: [RANGE * shortfall; BANDS],
            band_shortfall: from_fn(|band| RANGE * slope(sums.shared[band], sums.precision[band])),
        };
        self.inputs.by_band = bytemuck::cast(features);
        self.inputs.by_band.as_flattened_mut().iter_mut().for_each(|value| *value = limit(*value, RANGE));
        self.inputs.power = all_error + all_echo + 1e-3 * self.levels[0];
    }
}
