//! Convolves with no latency: the first hop of the response directly, and the rest by uniformly partitioned overlap-
//! save.

use crate::{
    dsp::{
        dot::{CONVOLVED, convolve},
        fft::Fft,
        lanes::{Bins, Lanes},
    },
    engine::geometry::{Geometry, MAX_TAPS},
};
use fearless_simd::{Level, dispatch, prelude::*};

/// Hops in a response, the head included.
pub const PARTITIONS: usize = MAX_TAPS;

/// One impulse response, ready to be applied.
#[derive(Clone)]
pub struct Response {
    /// The first hop, reversed.
    head: Vec<f32>,
    /// The spectra of the later hops.
    tail: Vec<Vec<Bins>>,
    /// How many partitions have been set, from the head on. The others are stale.
    length: usize,
}

impl Response {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            head: vec![0.0; geometry.hop],
            tail: vec![vec![Bins::ZERO; Fft::groups(2 * geometry.hop)]; PARTITIONS - 1],
            length: 0,
        }
    }

    /// Takes one hop of `samples`, which holds the whole response, and ends there. `fft` is two hops long.
    pub fn set_partition(&mut self, fft: &mut Fft, samples: &[f32], partition: usize) {
        let hop = self.head.len();
        let samples = &samples[partition * hop..][..hop];
        self.length = partition + 1;
        if partition == 0 {
            self.head.copy_from_slice(samples);
            return self.head.reverse();
        }
        let (first, second) = fft.samples.split_at_mut(hop);
        first.iter_mut().zip(samples).for_each(|(scaled, sample)| *scaled = sample / (2 * hop) as f32);
        second.fill(0.0);
        fft.forward(&mut self.tail[partition - 1]);
    }
}

/// The past of one input.
pub struct Input {
    /// The last whole hop, then the one being filled.
    recent: Vec<f32>,
    hop: usize,
    /// Newest first: the spectra of pairs of hops.
    spectra: Vec<Vec<Bins>>,
    /// Whole hops of digital silence, up to the newest.
    silent_hops: usize,
    level: Level,
}

impl Input {
    pub fn new(geometry: &Geometry) -> Self {
        let spectra = vec![vec![Bins::ZERO; Fft::groups(2 * geometry.hop)]; PARTITIONS - 1];
        Self {
            recent: vec![0.0; 2 * geometry.hop + CONVOLVED],
            hop: geometry.hop,
            spectra,
            silent_hops: 0,
            level: Level::new(),
        }
    }

    /// The hop being filled.
    pub fn current(&mut self) -> &mut [f32] {
        &mut self.recent[self.hop..2 * self.hop]
    }

    pub fn end_hop(&mut self, fft: &mut Fft) {
        let is_silent = self.current().iter().all(|&sample| sample == 0.0);
        self.silent_hops = if is_silent { self.silent_hops.saturating_add(1) } else { 0 };
        self.spectra.rotate_right(1);
        if self.silent_hops < 2 {
            fft.samples.copy_from_slice(&self.recent[..2 * self.hop]);
            fft.forward(&mut self.spectra[0]);
        } else {
            self.spectra[0].fill(Bins::ZERO);
        }
        self.recent.copy_within(self.hop..2 * self.hop, 0);
    }

    /// Adds the spectrum whose second half is the tail's share of the coming hop. Says whether it did.
    pub fn add_tail(&self, response: &Response, sum: &mut [Bins]) -> bool {
        let sounding = self.silent_hops <= PARTITIONS;
        if sounding {
            dispatch!(self.level, simd => for (input, partition) in self.spectra.iter().zip(&response.tail).take(response.length - 1) {
                for ((sum, input), weight) in sum.iter_mut().zip(input).zip(partition) {
                    let ([a, b], [c, d]) = ([input.re.load(simd), input.im.load(simd)], [weight.re.load(simd), weight.im.load(simd)]);
                    sum.re = Lanes::store(b.mul_add(-d, a.mul_add(c, sum.re.load(simd))));
                    sum.im = Lanes::store(b.mul_add(c, a.mul_add(d, sum.im.load(simd))));
                }
            });
        }
        sounding
    }

    /// Adds the head's share to `block`, which starts at `offset` in the hop.
    pub fn add_head(&self, response: &Response, offset: usize, block: &mut [f32]) {
        let hop = response.head.len();
        if self.silent_hops > 0 && self.recent[hop..hop + offset + block.len()].iter().all(|&sample| sample == 0.0) {
            return;
        }
        dispatch!(self.level, simd => convolve(simd, &response.head, &self.recent[offset + 1..], block));
    }
}
