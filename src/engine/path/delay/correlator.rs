//! Keeps the running generalised cross-correlation with phase transform (GCC-PHAT) of both tracks, decimated, over
//! every delay.
//!
//! The delays are cut into partitions of half a frame, each with its own cross-spectrum, so that
//! only the promising ones need an inverse FFT.

use super::fast_drift::{self, SPAN_STEPS};
use crate::{
    dsp::{
        DEVIATION_PER_MEAN, TINY,
        buffer::RingBuffer,
        dot::decimate,
        fft::Fft,
        is_silent, kaiser,
        lanes::{Bins, LANES, Lanes, rotate},
        sinc,
    },
    engine::{
        geometry::{Geometry, HOPS_PER_SECOND, SEARCHED_SECONDS, SECOND_CHANNEL},
        history::Signals,
        level::{PAUSE, hold_peak, memory},
    },
};
use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use std::{f32::consts::PI, f64::consts::TAU};

/// The rate that the tracks are decimated to, roughly.
const SEARCH_HERTZ: f64 = 12_000.0;
/// In decimated samples: about 85 ms, long enough to hold a room's early sound.
const FRAME: usize = 1024;
pub const STEP: usize = FRAME / 2;
pub const STEP_HOPS: f32 = (STEP * HOPS_PER_SECOND) as f32 / SEARCH_HERTZ as f32;
/// The groups used: about 90 Hz to 4.5 kHz.
const FIRST_GROUP: usize = 1;
const GROUPS: usize = 48;
/// For the correlation, and each track's loudness.
pub const KEEP: f32 = memory(2.1 / STEP_HOPS);
/// The variance of a partition's middle over its spectrum's power: 2 for a real signal, and more
/// since the windows favour the middle.
const CHANCE_FACTOR: f32 = 3.0;
/// The length of the decimation filter, in samples.
const FILTER_TAPS: usize = 32;

pub type Spectrum = [Bins; GROUPS];
const SILENT: Spectrum = [Bins::ZERO; GROUPS];

/// One frame of one track. Its spectra are stale if its power is 0.
#[derive(Clone)]
struct Frame {
    whitened: Spectrum,
    power: f32,
    /// The whitened spectrum times the conjugate of the one `SPAN_STEPS` earlier, if both have sound.
    phase_advance: Spectrum,
    has_phase_advance: bool,
}

impl Frame {
    /// Turns the plain spectrum in `whitened` into all the rest. `loudness` is the recent peak of its track's power.
    #[inline(always)]
    fn whiten<S: Simd>(&mut self, simd: S, earlier: &Self, loudness: &mut f32) {
        let mut powers = f32x8::splat(simd, 0.0);
        for bins in &self.whitened {
            powers += bins.load(simd).power();
        }
        self.power = powers.reduce_sum();
        self.has_phase_advance = self.power > 0.0 && earlier.power > 0.0;
        *loudness = self.power.max(*loudness);
        // Bands in a pause are noise, and count for less.
        let floor = PAUSE * *loudness / (GROUPS * LANES) as f32;
        for ((bins, phase_advance), earlier) in
            self.whitened.iter_mut().zip(&mut self.phase_advance).zip(&earlier.whitened)
        {
            let plain = bins.load(simd);
            let whitened = plain.scaled(f32x8::splat(simd, 1.0) / (plain.power() + floor).sqrt());
            (*bins, *phase_advance) = (whitened.store(), whitened.correlate(earlier.load(simd)).store());
        }
    }
}

struct WhitenedTrack {
    decimated: Vec<f32>,
    frames: Vec<Frame>,
    loudness: f32,
}

impl WhitenedTrack {
    fn new(frames: usize) -> Self {
        Self {
            decimated: vec![0.0; FRAME],
            frames: vec![
                Frame { whitened: SILENT, power: 0.0, phase_advance: SILENT, has_phase_advance: false };
                frames
            ],
            loudness: 0.0,
        }
    }

    fn frame(&self, step: i64) -> &Frame {
        &self.frames[self.slot(step)]
    }

    fn slot(&self, step: i64) -> usize {
        step.rem_euclid(self.frames.len() as i64) as usize
    }
}

/// A cross-spectrum summed over some steps.
#[derive(Clone)]
pub struct Cross {
    spectrum: Spectrum,
    /// The power that `spectrum` has, and would have by chance.
    power: f32,
    by_chance: f32,
}

impl Cross {
    pub const EMPTY: Self = Self { spectrum: SILENT, power: 0.0, by_chance: 0.0 };

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, microphone: &Frame, reference: &Frame, keep: f32) {
        if microphone.power > 0.0 && reference.power > 0.0 {
            self.correlate(simd, &microphone.whitened, &reference.whitened, keep);
        }
    }

    #[inline(always)]
    fn correlate<S: Simd>(&mut self, simd: S, microphone: &Spectrum, reference: &Spectrum, keep: f32) {
        let [mut power, mut news] = [f32x8::splat(simd, 0.0); 2];
        for ((sum, heard), played) in self.spectrum.iter_mut().zip(microphone).zip(reference) {
            let product = heard.load(simd).correlate(played.load(simd));
            let next = sum.load(simd).scaled(keep) + product;
            (*sum, power, news) = (next.store(), power + next.power(), news + product.power());
        }
        (self.power, self.by_chance) = (power.reduce_sum(), keep * keep * self.by_chance + news.reduce_sum());
    }

    pub fn significance(&self) -> f32 {
        self.power / (self.by_chance + TINY)
    }
}

pub struct Correlator {
    /// Samples of the tracks in one decimated sample.
    factor: usize,
    steps: i64,
    /// The share of the reference's second buffer that is added to its first.
    blend: f32,
    /// The sums move along with this drift, so that a peak stays sharp and up to date.
    drift: f64,
    /// By partition: how its cross-spectrum turns with time.
    phase_advances: Vec<Cross>,
    /// The partition that is centred on no delay.
    zero: usize,
    partitions: Vec<Cross>,
    microphone: WhitenedTrack,
    reference: WhitenedTrack,
    low_pass: Vec<f32>,
    window: Vec<f32>,
    mixed: Vec<f32>,
    channel: Vec<f32>,
    fft: Fft,
    level: Level,
}

impl Correlator {
    pub fn new(geometry: &Geometry) -> Self {
        let factor = ((geometry.rate / SEARCH_HERTZ).round() as usize).max(1);
        let steps = |seconds: f64| (seconds.abs() * geometry.rate / (STEP * factor) as f64).ceil() as usize;
        let (early, late) = (steps(SEARCHED_SECONDS.start), steps(SEARCHED_SECONDS.end));
        let taps = FILTER_TAPS * factor.div_ceil(8);
        let low_pass = (0..taps).map(|n| {
            let from_middle = n as f64 - (taps / 2) as f64;
            (sinc(from_middle / factor as f64) * kaiser(2.0 * from_middle / taps as f64, 4.0) / factor as f64) as f32
        });
        Self {
            factor,
            steps: 0,
            blend: SECOND_CHANNEL,
            drift: 0.0,
            phase_advances: vec![Cross::EMPTY; early + 1 + late],
            zero: early,
            partitions: vec![Cross::EMPTY; early + 1 + late],
            microphone: WhitenedTrack::new(early + 1 + SPAN_STEPS as usize),
            reference: WhitenedTrack::new(late + 1 + SPAN_STEPS as usize),
            low_pass: low_pass.collect(),
            window: (0..FRAME).map(|n| (PI * n as f32 / FRAME as f32).sin().powi(2)).collect(),
            mixed: vec![0.0; STEP * factor + taps],
            channel: vec![0.0; STEP * factor + taps],
            fft: Fft::new(FRAME),
            level: Level::new(),
        }
    }

    pub fn factor(&self) -> usize {
        self.factor
    }

    pub fn partitions(&self) -> &[Cross] {
        &self.partitions
    }

    /// Forgets the correlation, but not the audio.
    pub fn clear(&mut self) {
        self.partitions.fill(Cross::EMPTY);
        self.phase_advances.fill(Cross::EMPTY);
        self.drift = 0.0;
    }

    /// Forgets the audio too, and goes on from `position`.
    pub fn restart_at(&mut self, position: i64) {
        self.clear();
        self.steps = position.div_euclid((STEP * self.factor) as i64);
        for track in [&mut self.microphone, &mut self.reference] {
            track.decimated.fill(0.0);
            track.frames.iter_mut().for_each(|frame| (frame.power, frame.has_phase_advance) = (0.0, false));
        }
    }

    /// How far the tracks must reach for the next step.
    pub fn next_end(&self) -> i64 {
        (self.steps + 1) * (STEP * self.factor) as i64
    }

    /// Takes in the next frame of each track, and returns the step's number.
    pub fn read_step(&mut self, signals: Signals) -> i64 {
        let end = self.next_end();
        self.steps += 1;
        let mut partitions = std::mem::take(&mut self.partitions);
        partitions.iter_mut().for_each(|cross| self.carry(cross));
        self.partitions = partitions;
        self.read(signals.microphone.buffers(), SECOND_CHANNEL, end, true);
        self.read(signals.reference, self.blend, end, false);
        self.steps
    }

    pub fn set_blend(&mut self, blend: f32) {
        self.blend = blend;
    }

    pub fn drift(&self) -> f64 {
        self.drift
    }

    pub fn set_drift(&mut self, drift: f64) {
        self.drift = drift;
    }

    /// Adds the newest step to every partition's phase advance, and measures the drift in the clearest.
    pub fn measure_drift(&mut self) {
        let mut phase_advances = std::mem::take(&mut self.phase_advances);
        dispatch!(self.level, simd => for (partition, phase_advance) in phase_advances.iter_mut().enumerate() {
            let (microphone, reference) = self.pair(partition);
            if microphone.has_phase_advance && reference.has_phase_advance {
                phase_advance.correlate(simd, &microphone.phase_advance, &reference.phase_advance, KEEP);
            }
        });
        if let Some(clearest) = phase_advances.iter().max_by(|a, b| a.significance().total_cmp(&b.significance())) {
            self.drift = fast_drift::drift_of(&clearest.spectrum, &mut self.fft).unwrap_or(self.drift);
        }
        self.phase_advances = phase_advances;
    }

    /// Moves `cross` by what the delay gains in a step.
    pub fn carry(&self, cross: &mut Cross) {
        if self.drift != 0.0 {
            rotate(&mut cross.spectrum, -TAU * self.drift * STEP as f64 / FRAME as f64);
        }
    }

    /// Adds the newest step to every partition, which keeps the share `keep` of its past.
    pub fn accumulate(&mut self, keep: f32) {
        let mut partitions = std::mem::take(&mut self.partitions);
        dispatch!(self.level, simd => for (partition, cross) in partitions.iter_mut().enumerate() {
            let (microphone, reference) = self.pair(partition);
            cross.add(simd, microphone, reference, keep);
        });
        self.partitions = partitions;
    }

    /// Adds the newest step of `partition` to `cross`.
    pub fn add_newest(&self, partition: usize, cross: &mut Cross) {
        let (microphone, reference) = self.pair(partition);
        dispatch!(self.level, simd => cross.add(simd, microphone, reference, 1.0));
    }

    /// The partition that holds `lag`, in decimated samples.
    pub fn partition_of(&self, lag: i64) -> usize {
        let from_zero = (lag + STEP as i64 / 2).div_euclid(STEP as i64);
        (self.zero as i64 + from_zero).clamp(0, self.partitions.len() as i64 - 1) as usize
    }

    /// The lag at the middle of `partition`.
    pub fn middle_of(&self, partition: usize) -> i64 {
        (partition as i64 - self.zero as i64) * STEP as i64
    }

    /// The size of the correlation around a partition's middle, in standard deviations of chance.
    /// `cross` is the partition's own unless given. Returns that deviation.
    pub fn scores(&mut self, partition: usize, cross: Option<&Cross>, scores: &mut [f32; FRAME]) -> f32 {
        let cross = cross.unwrap_or(&self.partitions[partition]);
        let (later, earlier) = self.fft.inverse(&cross.spectrum).split_at(STEP);
        for (scores, half) in scores.chunks_mut(STEP).zip([earlier, later]) {
            scores.iter_mut().zip(half).for_each(|(score, value)| *score = value.abs());
        }
        // Sustained notes repeat themselves from step to step, and spread wider than chance alone.
        let middle = &scores[STEP / 2..STEP / 2 + STEP];
        let mean_size =
            middle.as_chunks::<LANES>().0.iter().fold(Lanes::ZERO, |sum, &part| sum + Lanes(part)).sum() / STEP as f32;
        let spread = (CHANCE_FACTOR * cross.by_chance).sqrt().max(DEVIATION_PER_MEAN * mean_size) + TINY;
        scores.iter_mut().for_each(|score| *score *= 1.0 / spread);
        spread
    }

    #[inline(always)]
    fn pair(&self, partition: usize) -> (&Frame, &Frame) {
        let (from_zero, step) = (partition as i64 - self.zero as i64, self.steps);
        (self.microphone.frame(step + from_zero.min(0)), self.reference.frame(step - from_zero.max(0)))
    }

    fn read(&mut self, buffers: &[RingBuffer], blend: f32, end: i64, is_microphone: bool) {
        let start = end - self.mixed.len() as i64;
        let mut newest = [0.0; STEP];
        if !buffers.iter().all(|buffer| buffer.is_silent_since(start)) {
            buffers[0].read(start, &mut self.mixed);
            if let Some(second) = buffers.get(1) {
                second.read(start, &mut self.channel);
                self.mixed.iter_mut().zip(&self.channel).for_each(|(mixed, sample)| *mixed += blend * sample);
            }
            if self.factor == 1 {
                // The filter is then a delay by half its length.
                newest.copy_from_slice(&self.mixed[self.low_pass.len() / 2..][..STEP]);
            } else if !is_silent(&self.mixed) {
                dispatch!(self.level, simd => decimate(simd, &self.low_pass, &self.mixed, self.factor, &mut newest));
            }
        }
        let Self { steps, microphone, reference, window, fft, level, .. } = self;
        let track = if is_microphone { microphone } else { reference };
        track.decimated.copy_within(STEP.., 0);
        track.decimated[STEP..].copy_from_slice(&newest);
        let (slot, earlier) = (track.slot(*steps), track.slot(*steps - SPAN_STEPS));
        let Ok([frame, earlier]) = track.frames.get_disjoint_mut([slot, earlier]) else { return };
        (frame.power, frame.has_phase_advance) = (0.0, false);
        hold_peak(&mut track.loudness, 0.0, KEEP);
        if is_silent(&track.decimated) {
            return;
        }
        for ((windowed, sample), weight) in fft.samples.iter_mut().zip(&track.decimated).zip(window) {
            *windowed = sample * *weight;
        }
        fft.forward(&mut frame.whitened);
        frame.whitened[..FIRST_GROUP].fill(Bins::ZERO);
        dispatch!(*level, simd => frame.whiten(simd, earlier, &mut track.loudness));
    }
}
