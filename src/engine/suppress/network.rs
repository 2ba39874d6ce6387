//! The network that turns a frame's features into gains. `training/network.py` is the same, layer for layer.
//!
//! All bands share their weights, which is what lets a few hours of speech be enough. Each band has
//! a memory of its own, and one more memory sees all the bands. Offline, each band has a second
//! memory, which runs backwards in time.

use super::{
    features::{BANDS, BY_BAND, BY_BIN, ByBand, FINE_GROUPS, NetworkInputs},
    filter_output::OutputMode,
    layers::{add, add_in_bands, rectify, soft},
};
use crate::dsp::{
    fast::{exp2, limit, log2, sigmoid},
    lanes::{LANES, Lanes},
};
use fearless_simd::Simd;
use std::{array::from_fn, sync::LazyLock};

/// Channels: of a band's view of the frame, of what it exchanges with the whole, of its memory,
/// of the whole's memory, and of a head's two layers.
const LOCAL: usize = 32;
const SHARED: usize = 4;
const MEMORY: usize = 24;
const WHOLE: usize = 64;
const HEAD: usize = 24;
const OUTPUTS: usize = 8;
/// Channels of a band's backward memory.
const FUTURE: usize = 16;
/// The sigmoid is scaled by this, so that a gain can be exactly 1.
const HEADROOM: f32 = 1.1;

struct Head {
    hidden: Vec<f32>,
    hidden_bias: Vec<f32>,
    output: Vec<f32>,
    output_bias: Vec<f32>,
}

struct Weights {
    first: Vec<f32>,
    places: Vec<f32>,
    second: Vec<f32>,
    /// By channel: the bias, and the weights of the band below and the band above.
    beside: Vec<f32>,
    pool: Vec<f32>,
    whole_in: Vec<f32>,
    whole_own: Vec<f32>,
    whole_bias: Vec<f32>,
    back: Vec<f32>,
    band_in: Vec<f32>,
    band_own: Vec<f32>,
    band_bias: Vec<f32>,
    future_in: Vec<f32>,
    future_own: Vec<f32>,
    future_bias: Vec<f32>,
    /// For each of the two figures of the whole frame: the weights, then the bias.
    verdicts: Vec<f32>,
    heads: [Head; 3],
}

/// Little-endian floats, in the order of the fields.
static WEIGHTS: LazyLock<Weights> = LazyLock::new(|| {
    let mut numbers = include_bytes!("weights.bin").as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
    let mut take = |count: usize| -> Vec<f32> { (0..count).map(|_| numbers.next().unwrap_or(0.0)).collect() };
    Weights {
        first: take(BY_BAND * LOCAL),
        places: take(LOCAL * BANDS),
        second: take(LOCAL * LOCAL),
        beside: take(LOCAL * 3),
        pool: take(LOCAL * SHARED),
        whole_in: take(SHARED * BANDS * 2 * WHOLE),
        whole_own: take(WHOLE * 2 * WHOLE),
        whole_bias: take(2 * WHOLE),
        back: take(WHOLE * SHARED * BANDS),
        band_in: take((LOCAL + SHARED) * 2 * MEMORY),
        band_own: take(MEMORY * 2 * MEMORY),
        band_bias: take(2 * MEMORY),
        future_in: take((SHARED + MEMORY) * 2 * FUTURE),
        future_own: take(FUTURE * 2 * FUTURE),
        future_bias: take(2 * FUTURE),
        verdicts: take(2 * (WHOLE + 1)),
        heads: [0, 0, FUTURE].map(|future| Head {
            hidden: take((LOCAL + SHARED + MEMORY + future) * HEAD),
            hidden_bias: take(HEAD),
            output: take(HEAD * OUTPUTS),
            output_bias: take(OUTPUTS),
        }),
    }
});

/// What the network holds after a frame.
#[derive(Clone)]
pub struct State {
    /// A band's view of the frame, then what the whole tells it, then its memory.
    channels: [ByBand; LOCAL + SHARED + MEMORY],
    whole: [f32; WHOLE],
}

/// What the backward memory holds of a frame and those after it.
pub type Future = [ByBand; FUTURE];
pub const NO_FUTURE: Future = [[0.0; BANDS]; FUTURE];

/// What the network asks for in one frame. Each figure is from 0 to 1.
#[derive(Clone)]
pub struct Gains {
    pub by_band: ByBand,
    pub by_bin: [Lanes; FINE_GROUPS],
    /// The share of the steady noise's power that is the room's own, and no echo of the reference's.
    pub tone: ByBand,
}

#[derive(Clone, Copy)]
pub struct Network(&'static Weights);

impl State {
    pub const NEW: Self = Self { channels: [[0.0; BANDS]; LOCAL + SHARED + MEMORY], whole: [0.0; WHOLE] };
}

/// Moves `memory` towards the second half of `gates`, as far as the first half says.
#[inline(always)]
fn remember(memory: &mut [f32], gates: &[f32]) {
    let (keeps, news) = gates.split_at(memory.len());
    for ((memory, &keep), &new) in memory.iter_mut().zip(keeps).zip(news) {
        *memory = soft(new) + 0.5 * (1.0 + soft(keep)) * (*memory - soft(new));
    }
}

/// From 0 to 1.
#[inline(always)]
fn share(logit: f32) -> f32 {
    let share = HEADROOM * sigmoid(logit);
    if share < 1.0 { share } else { 1.0 }
}

/// Replaces each of `logits` with its share to the power `exponent`.
#[inline(always)]
fn to_gains(logits: &mut [f32], exponent: f32) {
    for logit in logits {
        *logit = exp2(exponent * log2(share(*logit) + 1e-10));
    }
}

impl Network {
    /// The first call allocates.
    pub fn new() -> Self {
        Self(&WEIGHTS)
    }

    #[inline(always)]
    pub fn step<S: Simd>(self, simd: S, inputs: &NetworkInputs, state: &mut State) {
        let weights = self.0;
        let mut first = [[0.0; BANDS]; LOCAL];
        first.as_flattened_mut().copy_from_slice(&weights.places);
        add_in_bands(simd, &inputs.by_band, &weights.first, &mut first);
        rectify(&mut first);
        let (seen, memory) = state.channels.split_at_mut(LOCAL + SHARED);
        let (local, told) = seen.split_at_mut(LOCAL);
        for ((local, first), &[bias, below, above]) in local.iter_mut().zip(&first).zip(weights.beside.as_chunks().0) {
            let mut padded = [0.0; BANDS + 2];
            padded[1..=BANDS].copy_from_slice(first);
            *local = from_fn(|band| bias + below * padded[band] + above * padded[band + 2]);
            // Keeps the compiler from vectorising across channels, which gathers every band.
            std::hint::black_box(());
        }
        add_in_bands(simd, &first, &weights.second, local);
        rectify(local);

        let (mut pooled, mut gates) = ([[0.0; BANDS]; SHARED], [0.0; 2 * WHOLE]);
        add_in_bands(simd, local, &weights.pool, &mut pooled);
        gates.copy_from_slice(&weights.whole_bias);
        add(simd, pooled.as_flattened(), &weights.whole_in, &mut gates);
        add(simd, &state.whole, &weights.whole_own, &mut gates);
        remember(&mut state.whole, &gates);
        told.fill([0.0; BANDS]);
        add(simd, &state.whole, &weights.back, told.as_flattened_mut());

        let mut gates: [ByBand; 2 * MEMORY] = from_fn(|channel| [weights.band_bias[channel]; BANDS]);
        add_in_bands(simd, seen, &weights.band_in, &mut gates);
        add_in_bands(simd, memory, &weights.band_own, &mut gates);
        remember(memory.as_flattened_mut(), gates.as_flattened());
    }

    /// Carries `future` back to the frame of `state`, from the one after it.
    #[inline(always)]
    pub fn step_back<S: Simd>(self, simd: S, state: &State, future: &mut Future) {
        let mut gates: [ByBand; 2 * FUTURE] = from_fn(|channel| [self.0.future_bias[channel]; BANDS]);
        add_in_bands(simd, &state.channels[LOCAL..], &self.0.future_in, &mut gates);
        add_in_bands(simd, future, &self.0.future_own, &mut gates);
        remember(future.as_flattened_mut(), gates.as_flattened());
    }

    fn verdict(self, which: usize, state: &State) -> f32 {
        let weights = &self.0.verdicts[which * (WHOLE + 1)..][..=WHOLE];
        weights[WHOLE] + weights.iter().zip(&state.whole).map(|(weight, value)| weight * value).sum::<f32>()
    }

    /// Whether the frame holds a sound of the near end's own.
    pub fn hears_talker(self, state: &State) -> bool {
        self.verdict(0, state) > 0.0
    }

    /// For Live mode: the most power that the coming hop may lose, over the power of the frame's inputs.
    pub fn ceiling(self, state: &State) -> f32 {
        /// In octaves: the range of what it can say.
        const RANGE: f32 = 30.0;
        exp2(limit(4.0 * self.verdict(1, state), RANGE))
    }

    /// The gains for the frame of `inputs` and `state`, to the power `strength`. `future` is empty unless offline.
    #[inline(always)]
    pub fn gains<S: Simd>(
        self,
        simd: S,
        mode: OutputMode,
        inputs: &NetworkInputs,
        state: &State,
        future: &[ByBand],
        strength: f32,
    ) -> Gains {
        /// How much of each bin's output comes from the band below, and from the band above.
        const BELOW: Lanes = Lanes([0.4375, 0.3125, 0.1875, 0.0625, 0.0, 0.0, 0.0, 0.0]);
        const ABOVE: Lanes = Lanes([0.0, 0.0, 0.0, 0.0, 0.0625, 0.1875, 0.3125, 0.4375]);
        let head = &self.0.heads[mode as usize];
        let mut hidden: [ByBand; HEAD] = from_fn(|channel| [head.hidden_bias[channel]; BANDS]);
        let (of_past, of_future) = head.hidden.split_at(state.channels.len() * HEAD);
        add_in_bands(simd, &state.channels, of_past, &mut hidden);
        if !future.is_empty() {
            add_in_bands(simd, future, of_future, &mut hidden);
        }
        rectify(&mut hidden);
        let mut outputs: [ByBand; OUTPUTS] = from_fn(|channel| [head.output_bias[channel]; BANDS]);
        add_in_bands(simd, &hidden, &head.output, &mut outputs);

        let exponent = strength * inputs.limits.strength_in(mode);
        let mut gains = Gains { by_band: outputs[0], by_bin: [Lanes::ZERO; FINE_GROUPS], tone: outputs[1 + BY_BIN] };
        to_gains(&mut gains.by_band, exponent);
        gains.tone.iter_mut().for_each(|logit| *logit = share(*logit).powi(2).max(inputs.limits.least_tone(mode)));
        let mut by_bin = [[0.0; LANES]; FINE_GROUPS];
        // Each band gives an offset and some slopes, so the gains have the bins' resolution at the bands' cost.
        for (group, bins) in by_bin.iter_mut().enumerate() {
            let spread = |output: &ByBand| {
                BELOW * (output[group.saturating_sub(1)] - output[group])
                    + ABOVE * (output[group + 1] - output[group])
                    + output[group]
            };
            let mut logits = spread(&outputs[0]);
            for slope in 0..BY_BIN {
                logits = logits + spread(&outputs[1 + slope]) * inputs.by_bin[slope][group];
            }
            *bins = logits.0;
        }
        to_gains(by_bin.as_flattened_mut(), exponent);
        gains.by_bin.iter_mut().zip(by_bin).for_each(|(gains, bins)| gains.0 = bins);
        gains
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};

    /// `training/train.py` makes the same features, and wrote what its network gave for them.
    #[test]
    fn the_gains_are_the_trainers() {
        const FRAME: usize = 19;
        const FRAMES: usize = 30;
        let proof: Vec<f32> =
            include_bytes!("proof.bin").as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)).collect();
        for level in [Level::baseline(), Level::new()] {
            let (network, mut state) = (Network::new(), State::NEW);
            let mut numbers = (0_u64..).map(|index| (index * index % 1009) as f32 / 504.5 - 1.0);
            let step = |_| {
                let mut inputs = NetworkInputs::ZERO;
                let by_bin = inputs.by_bin.as_flattened_mut().iter_mut().flat_map(|lanes| &mut lanes.0);
                inputs
                    .by_band
                    .as_flattened_mut()
                    .iter_mut()
                    .chain(by_bin)
                    .for_each(|value| *value = numbers.next().unwrap());
                dispatch!(level, simd => network.step(simd, &inputs, &mut state));
                (inputs, state.clone())
            };
            let (frames, mut future) = (Vec::from_iter((0..FRAMES).map(step)), NO_FUTURE);
            for (_, state) in frames[FRAME..].iter().rev() {
                dispatch!(level, simd => network.step_back(simd, state, &mut future));
            }
            let (inputs, state) = &frames[FRAME];
            let mut got = vec![network.verdict(0, state), network.ceiling(state).log2()];
            for (mode, future) in
                [(OutputMode::Studio, &[][..]), (OutputMode::Live, &[]), (OutputMode::Offline, &future)]
            {
                let gains = dispatch!(level, simd => network.gains(simd, mode, inputs, state, future, 1.0));
                got.extend(gains.by_bin.iter().flat_map(|lanes| lanes.0));
                got.extend(&gains.by_band[FINE_GROUPS..]);
                got.extend(gains.tone.map(f32::sqrt));
            }
            assert_eq!(got.len(), proof.len());
            assert!(
                proof.iter().filter(|gain| (0.05..0.95).contains(*gain)).count() > 20,
                "the proof shows too little"
            );
            got.iter().zip(&proof).for_each(|(got, wanted)| assert!((got - wanted).abs() < 2e-3, "{got} for {wanted}"));
        }
    }
}
