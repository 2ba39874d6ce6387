//! Listens to half a second of both tracks at one delay: their levels, and how much they share.

use crate::{
    dsp::{
        TINY,
        bank::Bank,
        lanes::{Bins, LANES, Lanes},
        line::Line,
    },
    engine::{geometry::Geometry, track::Signals},
};

/// The groups from 200 Hz to 4.2 kHz.
pub const GROUPS: usize = 20;
/// Coherence is taken over this many groups: 800 Hz, so that a delay may be off by a third of a millisecond.
pub const POOL: usize = 4;
/// Frames in a whole hearing, and the hops between them.
pub const FRAMES: usize = 25;
const STRIDE_HOPS: usize = 2;
/// Unrelated sounds stay under this mean coherence.
const CHANCE: f32 = 0.42;

type Spectrum = [Bins; 1 + GROUPS];

/// One frame of the microphone against one view of the reference.
#[derive(Clone, Copy, Default)]
pub struct Glimpse {
    pub microphone: [f32; GROUPS],
    pub reference: [f32; GROUPS],
    pub coherence: [f32; GROUPS / POOL],
}

impl Glimpse {
    fn new(microphone: &Spectrum, reference: &Spectrum) -> Self {
        let (mut glimpse, mut pools) = (Self::default(), [Bins::ZERO; GROUPS / POOL]);
        for (group, (heard, played)) in microphone.iter().zip(reference).skip(1).enumerate() {
            let powers = (heard.power(), played.power());
            (glimpse.microphone[group], glimpse.reference[group]) = (powers.0.sum() + TINY, powers.1.sum() + TINY);
            let unit = Lanes::splat(1.0) / (powers.0.sqrt() * powers.1.sqrt() + TINY);
            pools[group / POOL] = pools[group / POOL] + heard.correlate(*played) * unit;
        }
        glimpse.coherence = pools.map(|sum| sum.re.sum().hypot(sum.im.sum()) / (POOL * LANES) as f32);
        glimpse
    }

    /// From 0 for unrelated sounds to about 0.6 for a copy.
    pub fn shared(&self) -> f32 {
        (self.coherence.iter().sum::<f32>() / self.coherence.len() as f32 - CHANCE).max(0.0)
    }
}

pub struct Hearing {
    stride: i64,
    bank: Bank,
    line: Line,
    /// Where the next frame ends, and where the last may.
    next: i64,
    until: i64,
    /// Against the reference's mid, its left and its right.
    views: [[Glimpse; FRAMES]; 3],
    count: usize,
}

impl Hearing {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            stride: (STRIDE_HOPS * geometry.hop) as i64,
            bank: Bank::new(geometry.hop),
            line: Line::default(),
            next: 1,
            until: 0,
            views: [[Glimpse::default(); FRAMES]; 3],
            count: 0,
        }
    }

    /// Of the frames that end within `span` on the microphone's track, the last ones.
    pub fn begin(&mut self, line: Line, span: std::ops::Range<i64>) {
        (self.line, self.until, self.count) = (line, span.end, 0);
        self.next = span.end - ((span.end - span.start) / self.stride - 1).clamp(-1, FRAMES as i64 - 1) * self.stride;
    }

    /// Reads up to `frames` more frames, and says whether that was all. The reference is mid and side.
    pub fn listen(&mut self, signals: Signals, frames: usize) -> bool {
        /// Unequal, so that channels in opposite polarity do not cancel.
        const SECOND_CHANNEL: f32 = 0.5;
        for _ in 0..frames {
            if self.next > self.until {
                break;
            }
            let (end, size) = (self.next as f64, self.bank.analysis.len() as i64);
            let [mut heard, mut second, mut mid, mut side] = [[Bins::ZERO; 1 + GROUPS]; 4];
            let microphone = signals.microphone.tapes();
            self.bank.analyse(&microphone[0], end, &mut heard);
            if signals.microphone.distinct_channels_since(self.next - size) > 1 {
                self.bank.analyse(&microphone[1], end, &mut second);
                heard.iter_mut().zip(second).for_each(|(heard, second)| *heard = *heard + second * SECOND_CHANNEL);
            }
            let end = end - self.line.delay_at(self.next - size / 2);
            self.bank.analyse(&signals.reference[0], end, &mut mid);
            let is_stereo = signals.reference.get(1).is_some_and(|tape| self.bank.analyse(tape, end, &mut side));
            let middle = Glimpse::new(&heard, &mid);
            for (view, sign) in self.views.iter_mut().zip([0.0, 1.0, -1.0]) {
                let channel = || std::array::from_fn(|group| mid[group] + side[group] * sign);
                view[self.count] = if is_stereo && sign != 0.0 { Glimpse::new(&heard, &channel()) } else { middle };
            }
            (self.count, self.next) = (self.count + 1, self.next + self.stride);
        }
        self.next > self.until
    }

    /// Against the mid, the left and the right.
    pub(super) fn views(&self) -> [&[Glimpse]; 3] {
        self.views.each_ref().map(|view| &view[..self.count])
    }
}
