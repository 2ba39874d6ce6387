//! Reads half a second of both tracks at one delay, and takes their levels and their PHAT-weighted coherence.

use super::levels::Envelope;
use crate::{
    dsp::{
        TINY,
        bank::Bank,
        lanes::{Bins, LANES, Lanes},
        line::Line,
    },
    engine::{
        fingerprint::STEP_HOPS,
        geometry::{Geometry, HOPS_PER_SECOND, SECOND_CHANNEL},
        history::Signals,
    },
};
use num_complex::Complex32;

/// The groups from 200 Hz to 4.2 kHz.
pub const GROUPS: usize = 20;
/// Coherence is taken over this many groups: 800 Hz, so that a delay may be off by a third of a millisecond.
pub const POOL: usize = 4;
/// Frames in a whole window, which are a step apart.
pub const FRAMES: usize = 25;
/// Unrelated sounds stay under this mean coherence.
const CHANCE: f32 = 0.42;

/// Which channels of a stereo reference hold a sound.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Side {
    #[default]
    Both,
    Left,
    Right,
}

impl Side {
    pub fn opposite(self) -> Self {
        match self {
            Self::Both => Self::Both,
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }

    /// What the side is multiplied by and added to the mid, to give this one channel.
    pub fn sign(self) -> Option<f32> {
        (self != Self::Both).then_some(if self == Self::Left { 1.0 } else { -1.0 })
    }
}

type Spectrum = [Bins; 1 + GROUPS];

/// One frame of the microphone against one view of the reference.
#[derive(Clone, Copy, Default)]
pub struct FramePair {
    pub microphone: [f32; GROUPS],
    pub reference: [f32; GROUPS],
    /// By pool: the mean of the cross-spectrum with every band at size 1, and the size of that mean.
    cross: [Complex32; GROUPS / POOL],
    pub coherence: [f32; GROUPS / POOL],
}

impl FramePair {
    fn new(microphone: &Spectrum, reference: &Spectrum) -> Self {
        let (mut frame, mut pools) = (Self::default(), [Bins::ZERO; GROUPS / POOL]);
        for (group, (heard, played)) in microphone.iter().zip(reference).skip(1).enumerate() {
            let powers = (heard.power(), played.power());
            (frame.microphone[group], frame.reference[group]) = (powers.0.sum() + TINY, powers.1.sum() + TINY);
            let unit = Lanes::splat(1.0) / (powers.0.sqrt() * powers.1.sqrt() + TINY);
            pools[group / POOL] = pools[group / POOL] + heard.correlate(*played) * unit;
        }
        frame.cross = pools.map(|sum| Complex32::new(sum.re.sum(), sum.im.sum()) / (POOL * LANES) as f32);
        frame.coherence = frame.cross.map(|mean| mean.norm_sqr().sqrt());
        frame
    }

    /// How much sound both tracks share in the frame: from 0 for unrelated sounds to about 0.6 for a copy.
    pub fn shared(&self) -> f32 {
        (self.coherence.iter().sum::<f32>() / self.coherence.len() as f32 - CHANCE).max(0.0)
    }
}

pub struct Window {
    stride: i64,
    bank: Bank,
    line: Line,
    /// Where the next frame ends, and where the last may.
    next: i64,
    until: i64,
    /// The microphone's frames against the reference's mid, its left and its right.
    views: [[FramePair; FRAMES]; 3],
    count: usize,
}

impl Window {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            stride: (STEP_HOPS * geometry.hop) as i64,
            bank: Bank::new(geometry.hop),
            line: Line::default(),
            next: 1,
            until: 0,
            views: [[FramePair::default(); FRAMES]; 3],
            count: 0,
        }
    }

    /// Begins a window of the last frames that end within `span` on the microphone's track.
    pub fn begin(&mut self, line: Line, span: std::ops::Range<i64>) {
        (self.line, self.until, self.count) = (line, span.end, 0);
        self.next = span.end - ((span.end - span.start) / self.stride - 1).clamp(-1, FRAMES as i64 - 1) * self.stride;
    }

    /// Reads up to `frames` more frames, and says whether that was all. The reference is mid and side.
    pub fn read(&mut self, signals: Signals, frames: usize) -> bool {
        for _ in 0..frames {
            if self.next > self.until {
                break;
            }
            let (end, size) = (self.next as f64, self.bank.analysis.len() as i64);
            let [mut heard, mut second, mut mid, mut side] = [[Bins::ZERO; 1 + GROUPS]; 4];
            let microphone = signals.microphone.buffers();
            self.bank.analyse(&microphone[0], end, &mut heard);
            if signals.microphone.distinct_channels_since(self.next - size) > 1 {
                self.bank.analyse(&microphone[1], end, &mut second);
                heard.iter_mut().zip(second).for_each(|(heard, second)| *heard = *heard + second * SECOND_CHANNEL);
            }
            let end = end - self.line.delay_at(self.next - size / 2);
            self.bank.analyse(&signals.reference[0], end, &mut mid);
            let is_stereo = signals.reference.get(1).is_some_and(|buffer| self.bank.analyse(buffer, end, &mut side));
            let middle = FramePair::new(&heard, &mid);
            for (view, sign) in self.views.iter_mut().zip([0.0, 1.0, -1.0]) {
                let channel = || std::array::from_fn(|group| mid[group] + side[group] * sign);
                view[self.count] = if is_stereo && sign != 0.0 { FramePair::new(&heard, &channel()) } else { middle };
            }
            (self.count, self.next) = (self.count + 1, self.next + self.stride);
        }
        self.next > self.until
    }

    /// How far `frames` agree on one phase at the window's delay, from 0 to 1. Chance gives about 0.3 over the
    /// root of their number.
    pub fn coherence(frames: &[FramePair]) -> f32 {
        let size = |pool: usize| frames.iter().map(|frame| frame.cross[pool]).sum::<Complex32>().norm_sqr().sqrt();
        (0..GROUPS / POOL).map(size).sum::<f32>() / (GROUPS / POOL * frames.len().max(1)) as f32
    }

    /// How many frames end in so many samples, up to a whole window's.
    pub fn frames_in(&self, samples: i64) -> usize {
        (samples / self.stride).clamp(0, FRAMES as i64) as usize
    }

    pub fn seconds_of(frames: usize) -> f32 {
        (frames * STEP_HOPS) as f32 / HOPS_PER_SECOND as f32
    }

    /// The microphone and the reference in the last `count` of `frames`, but for the first few, whose tails are
    /// unknown.
    pub fn envelopes(frames: &[FramePair], count: usize) -> impl Iterator<Item = (Envelope, Envelope)> {
        const UNKNOWN_TAILS: usize = 4;
        let bands = |groups: &[f32; GROUPS]| std::array::from_fn(|band| groups[2 * band] + groups[2 * band + 1]);
        let envelopes = frames.iter().scan(Default::default(), move |last: &mut (Envelope, Envelope), frame| {
            *last = (last.0.then(bands(&frame.microphone)), last.1.then(bands(&frame.reference)));
            Some(*last)
        });
        envelopes.skip(frames.len().saturating_sub(count).max(UNKNOWN_TAILS))
    }

    /// The frames so far, against the reference's mid, its left and its right.
    pub fn views(&self) -> [&[FramePair]; 3] {
        self.views.each_ref().map(|view| &view[..self.count])
    }
}
