//! The network that turns a frame's features into gains. `training/network.py` is the same, layer for layer.
//!
//! All bands share their weights, which is what lets a few hours of speech be enough. Each band has
//! a memory of its own, and one more memory sees all the bands. Offline, each band has a second
//! memory, which runs backwards in time. A last small layer looks at each fine bin and its neighbours.

use super::{
    bands::{BANDS, ByBand, ByBin, FINE_BINS},
    features::{BY_BAND, BY_BIN, NetworkInputs},
    filter_output::OutputMode,
    layers::{add, add_across, rectify, soft},
};
use crate::dsp::{
    fast::{exp2, limit, log2, sigmoid},
    lanes::{LANES, Lanes},
};
use fearless_simd::Simd;
use std::{array::from_fn, sync::LazyLock};

/// Channels: of a band's view of the frame, of what it exchanges with the whole, of its memory,
/// of the whole's memory, of a head's hidden layer, and of its layer across the bins.
const LOCAL: usize = 32;
const SHARED: usize = 4;
const MEMORY: usize = 24;
const WHOLE: usize = 64;
const HEAD: usize = 32;
const FINE: usize = 8;
/// A head's outputs in each band, as [`Network::gains`] names them, rounded up for the kernel.
const OUTPUTS: usize = 24;
/// Channels of a band's backward memory.
const FUTURE: usize = 16;
/// The sigmoid is scaled by this, so that a gain can be exactly 1.
const HEADROOM: f32 = 1.1;
/// A voice draws the measured shortfalls towards 0, so the network may take up to this many times each.
const MOST_TRUST: f32 = 2.0;

struct Head {
    hidden: Vec<f32>,
    hidden_bias: Vec<f32>,
    output: Vec<f32>,
    output_bias: Vec<f32>,
    /// Of a bin's own features, of those in the context frame, and of the bins below and above.
    fine: [Vec<f32>; 4],
    fine_output: Vec<f32>,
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

/// Little-endian floats, in the order of the fields. A file of another length is a fault of the build, which any test
/// of the engine meets.
static WEIGHTS: LazyLock<Weights> = LazyLock::new(|| {
    const MISFIT: &str = "weights.bin does not fit the network; train it again";
    let mut numbers = include_bytes!("weights.bin").as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
    let mut take = |count: usize| -> Vec<f32> { (0..count).map(|_| numbers.next().expect(MISFIT)).collect() };
    let weights = Weights {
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
            fine: from_fn(|_| take(BY_BIN * FINE)),
            fine_output: take(FINE),
        }),
    };
    assert!(numbers.next().is_none(), "{MISFIT}");
    weights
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

/// What the network asks for in one frame.
#[derive(Clone)]
pub struct Gains {
    /// The share of the filter's estimate that is to be subtracted.
    pub echo: ByBand,
    /// The gains on what that leaves, from 0 to 1.
    pub by_band: ByBand,
    pub by_bin: ByBin,
    /// The share of the steady noise's power that is the room's own, and no echo of the reference's.
    pub tone: ByBand,
    /// The least of that share, if the noise has been heard in a pause.
    pub least_tone: f32,
}

#[derive(Clone, Copy)]
pub struct Network(&'static Weights);

impl State {
    pub const NEW: Self = Self { channels: [[0.0; BANDS]; LOCAL + SHARED + MEMORY], whole: [0.0; WHOLE] };
}

/// How many frames later lies the one that the fine layer sees beside the frame in hand.
pub const fn context_frame(mode: OutputMode) -> isize {
    if matches!(mode, OutputMode::Offline) { 2 } else { -1 }
}

/// Each fine bin's value, which lies between those of the two nearest bands.
#[inline(always)]
fn spread(by_band: &ByBand) -> ByBin {
    const BELOW: Lanes = Lanes([0.4375, 0.3125, 0.1875, 0.0625, 0.0, 0.0, 0.0, 0.0]);
    const ABOVE: Lanes = Lanes([0.0, 0.0, 0.0, 0.0, 0.0625, 0.1875, 0.3125, 0.4375]);
    let mut by_bin = [0.0; FINE_BINS];
    for (band, bins) in by_bin.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let [below, own, above] = [band.saturating_sub(1), band, band + 1].map(|band| by_band[band]);
        *bins = (BELOW * (below - own) + ABOVE * (above - own) + own).0;
    }
    by_bin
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
        add_across(simd, &inputs.by_band, &weights.first, &mut first);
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
        add_across(simd, &first, &weights.second, local);
        rectify(local);

        let (mut pooled, mut gates) = ([[0.0; BANDS]; SHARED], [0.0; 2 * WHOLE]);
        add_across(simd, local, &weights.pool, &mut pooled);
        gates.copy_from_slice(&weights.whole_bias);
        add(simd, pooled.as_flattened(), &weights.whole_in, &mut gates);
        add(simd, &state.whole, &weights.whole_own, &mut gates);
        remember(&mut state.whole, &gates);
        told.fill([0.0; BANDS]);
        add(simd, &state.whole, &weights.back, told.as_flattened_mut());

        let mut gates: [ByBand; 2 * MEMORY] = from_fn(|channel| [weights.band_bias[channel]; BANDS]);
        add_across(simd, seen, &weights.band_in, &mut gates);
        add_across(simd, memory, &weights.band_own, &mut gates);
        remember(memory.as_flattened_mut(), gates.as_flattened());
    }

    /// Carries `future` back to the frame of `state`, from the one after it.
    #[inline(always)]
    pub fn step_back<S: Simd>(self, simd: S, state: &State, future: &mut Future) {
        let mut gates: [ByBand; 2 * FUTURE] = from_fn(|channel| [self.0.future_bias[channel]; BANDS]);
        add_across(simd, &state.channels[LOCAL..], &self.0.future_in, &mut gates);
        add_across(simd, future, &self.0.future_own, &mut gates);
        remember(future.as_flattened_mut(), gates.as_flattened());
    }

    pub(super) fn verdict(self, which: usize, state: &State) -> f32 {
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

    /// The gains for the frame of `inputs` and `state`, to the power `strength`. `context` is of the
    /// [`context_frame`], and `future` is empty unless offline.
    #[inline(always)]
    pub fn gains<S: Simd>(
        self,
        simd: S,
        mode: OutputMode,
        (inputs, context): (&NetworkInputs, &[ByBin; BY_BIN]),
        state: &State,
        future: &[ByBand],
        strength: f32,
    ) -> Gains {
        /// Where surely nobody talks, the gains' exponent is this much higher. It goes with this power of that chance.
        const DEEPER: f32 = 3.0;
        const SURENESS: i32 = 5;
        /// Live mode can be sure of nothing in the coming hop, and always takes a little.
        const DEEPER_LIVE: f32 = 0.25;
        let head = &self.0.heads[mode as usize];
        let mut hidden: [ByBand; HEAD] = from_fn(|channel| [head.hidden_bias[channel]; BANDS]);
        let (of_past, of_future) = head.hidden.split_at(state.channels.len() * HEAD);
        add_across(simd, &state.channels, of_past, &mut hidden);
        if !future.is_empty() {
            add_across(simd, future, of_future, &mut hidden);
        }
        rectify(&mut hidden);
        let mut outputs: [ByBand; OUTPUTS] = from_fn(|channel| [head.output_bias[channel]; BANDS]);
        add_across(simd, &hidden, &head.output, &mut outputs);

        let [tone, spared, trust_in_frame, trust_in_band, offset, outputs @ ..] = &outputs;
        let (slopes, biases) = outputs.split_at(BY_BIN);

        let mut fine = [[0.0; FINE_BINS]; FINE];
        let [own, of_context, of_below, of_above] = &head.fine;
        add_across(simd, &inputs.by_bin, of_below, &mut fine);
        for (bins, bias) in fine.iter_mut().zip(biases) {
            let bias = spread(bias);
            bins.copy_within(..FINE_BINS - 1, 1);
            bins[0] = 0.0;
            *bins = from_fn(|bin| bins[bin] + bias[bin]);
        }
        add_across(simd, &inputs.by_bin, own, &mut fine);
        add_across(simd, context, of_context, &mut fine);
        let mut above = [[0.0; FINE_BINS]; FINE];
        add_across(simd, &inputs.by_bin, of_above, &mut above);
        let mut by_bin = spread(offset);
        for ((bins, above), weight) in fine.iter_mut().zip(&above).zip(&head.fine_output) {
            bins.iter_mut().zip(&above[1..]).for_each(|(sum, term)| *sum += term);
            by_bin.iter_mut().zip(&*bins).for_each(|(logit, sum)| *logit += weight * sum.max(0.0));
        }
        for (slope, feature) in slopes.iter().zip(&inputs.by_bin) {
            let slope = spread(slope);
            by_bin = from_fn(|bin| by_bin[bin] + slope[bin] * feature[bin]);
        }

        // Live mode has already subtracted the echo.
        let freedom = if mode == OutputMode::Live { 0.0 } else { strength.min(1.0) };
        let mut gains =
            Gains { echo: [1.0; BANDS], by_band: *offset, by_bin, tone: *tone, least_tone: inputs.least_tone };
        for (band, echo) in gains.echo.iter_mut().enumerate() {
            let [of_frame, of_band] = inputs.shortfalls(band);
            let shortfall = of_frame * sigmoid(trust_in_frame[band]) + of_band * sigmoid(trust_in_band[band]);
            *echo += freedom * (inputs.limiter.overrule(sigmoid(-spared[band]) * (1.0 + MOST_TRUST * shortfall)) - 1.0);
        }
        let deeper = if mode == OutputMode::Live {
            DEEPER_LIVE
        } else {
            // What is left of an echo is heard most where nobody talks.
            DEEPER * sigmoid(-self.verdict(0, state)).powi(SURENESS)
        };
        let exponent = strength * inputs.strength * (1.0 + deeper);
        to_gains(&mut gains.by_band, exponent);
        to_gains(&mut gains.by_bin, exponent);
        to_gains(&mut gains.tone, 2.0);
        gains
    }
}
