//! Convolves with no latency: the hop under way directly, and all before it by uniformly partitioned overlap-save.

use crate::{
    dsp::{
        dot::{CONVOLVED, convolve},
        fft::Fft,
        is_silent,
        lanes::{Bins, Lanes},
    },
    engine::geometry::{Geometry, MAX_TAPS, tap_span},
};
use fearless_simd::{Level, dispatch, prelude::*};

/// Hops in a response, the head included.
pub const PARTITIONS: usize = MAX_TAPS;
/// A tap's response has died away so many hops after its own age.
const SPREAD_HOPS: usize = 3;
/// The head's taps are taken in multiples of this, which fill the widest registers.
const TAP_BLOCK: usize = 16;

/// One impulse response, ready to be applied.
#[derive(Clone)]
pub struct Response {
    /// The first hop, reversed.
    head: Vec<f32>,
    /// The spectrum of each hop, up to the highest band whose taps reach that far.
    partitions: Vec<Vec<Bins>>,
    /// How many partitions have been set, from the head on. The others are stale.
    length: usize,
}

impl Response {
    pub fn new(geometry: &Geometry) -> Self {
        // These groups are twice as wide as the taps'. One more is kept as a margin.
        let reaches = |group: usize, partition| tap_span(2 * group.saturating_sub(1)).len() + SPREAD_HOPS > partition;
        let groups = |partition| (0..Fft::groups(2 * geometry.hop)).filter(|&group| reaches(group, partition)).count();
        Self {
            head: vec![0.0; geometry.hop],
            partitions: (0..PARTITIONS).map(|partition| vec![Bins::ZERO; groups(partition)]).collect(),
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
            self.head.reverse();
        }
        let (first, second) = fft.samples.split_at_mut(hop);
        let scale = 1.0 / (2 * hop) as f32;
        first.iter_mut().zip(samples).for_each(|(scaled, sample)| *scaled = scale * sample);
        second.fill(0.0);
        fft.forward(&mut self.partitions[partition]);
    }
}

/// The past of one input.
pub struct Input {
    /// A hop of zeros, then the hop being filled.
    recent: Vec<f32>,
    hop: usize,
    cell: usize,
    /// The spectra of pairs of hops, newest first. In the first, the hop being filled is still silent.
    spectra: Vec<Vec<Bins>>,
    /// Whole hops of digital silence, up to the newest.
    silent_hops: usize,
    level: Level,
}

impl Input {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            recent: vec![0.0; 2 * geometry.hop + CONVOLVED],
            hop: geometry.hop,
            cell: geometry.cell(),
            spectra: vec![vec![Bins::ZERO; Fft::groups(2 * geometry.hop)]; PARTITIONS],
            silent_hops: 0,
            level: Level::new(),
        }
    }

    /// The hop being filled.
    pub fn current(&mut self) -> &mut [f32] {
        &mut self.recent[self.hop..2 * self.hop]
    }

    pub fn end_hop(&mut self, fft: &mut Fft) {
        /// A delay by half the FFT's length flips every other band.
        const HOP_LATER: Lanes = Lanes([1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0]);
        self.spectra.rotate_right(1);
        let [newest, completed, ..] = &mut self.spectra[..] else { return };
        let current = &self.recent[self.hop..2 * self.hop];
        if is_silent(current) {
            self.silent_hops = self.silent_hops.saturating_add(1);
            return newest.fill(Bins::ZERO);
        }
        self.silent_hops = 0;
        fft.samples[..self.hop].copy_from_slice(current);
        fft.samples[self.hop..].fill(0.0);
        fft.forward(newest);
        completed.iter_mut().zip(&*newest).for_each(|(pair, &later)| *pair = *pair + later * HOP_LATER);
    }

    /// Adds the spectrum whose second half is what the whole hops so far give to the coming one. Says whether it did.
    pub fn add_tail(&self, response: &Response, sum: &mut [Bins]) -> bool {
        let sounding = self.silent_hops <= PARTITIONS;
        if sounding {
            dispatch!(self.level, simd => for (input, partition) in self.spectra.iter().zip(&response.partitions).take(response.length) {
                for ((sum, input), weight) in sum.iter_mut().zip(input).zip(partition) {
                    let ([a, b], [c, d]) = ([input.re.load(simd), input.im.load(simd)], [weight.re.load(simd), weight.im.load(simd)]);
                    sum.re = Lanes::store(b.mul_add(-d, a.mul_add(c, sum.re.load(simd))));
                    sum.im = Lanes::store(b.mul_add(c, a.mul_add(d, sum.im.load(simd))));
                }
            });
        }
        sounding
    }

    /// Adds what the hop being filled gives to `block`, which starts at `offset` in that hop and lies in one cell.
    pub fn add_head(&self, response: &Response, offset: usize, block: &mut [f32]) {
        if is_silent(&self.recent[self.hop..self.hop + offset + block.len()]) {
            return;
        }
        // Later taps would meet only zeros. The count goes by the cell, so that the block's size changes no sum.
        let unused = self.hop.saturating_sub((offset + 1).next_multiple_of(self.cell).next_multiple_of(TAP_BLOCK));
        dispatch!(self.level, simd => convolve(simd, &response.head[unused..], &self.recent[unused + offset + 1..], block));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{stream::piece::Piece, testing::noise};

    #[test]
    fn head_and_tail_together_are_the_plain_convolution() {
        for (rate, block) in [(8_000, 80), (8_000, 7), (11_025, 16)] {
            let geometry = Geometry::new(rate, 1, 1);
            let (hop, mut fft) = (geometry.hop, Fft::new(2 * geometry.hop));
            let (taps, mut samples) = (noise(1, PARTITIONS * hop), noise(2, 40 * hop));
            samples[5 * hop + 3..8 * hop].fill(0.0);
            let (mut response, mut input) = (Response::new(&geometry), Input::new(&geometry));
            (0..PARTITIONS).for_each(|partition| response.set_partition(&mut fft, &taps, partition));
            for (start, samples_of_hop) in (0..).step_by(hop).zip(samples.chunks(hop)) {
                let mut sum = vec![Bins::ZERO; Fft::groups(2 * hop)];
                input.add_tail(&response, &mut sum);
                let (mut output, mut done) = (fft.inverse(&sum)[hop..].to_vec(), 0);
                while done < hop {
                    let span = done..done + Piece::at(&geometry, done as i64, block).length;
                    input.current()[span.clone()].copy_from_slice(&samples_of_hop[span.clone()]);
                    input.add_head(&response, done, &mut output[span.clone()]);
                    done = span.end;
                }
                input.end_hop(&mut fft);
                for (n, got) in (start..).zip(output) {
                    let plain: f32 = samples[..=n].iter().rev().zip(&taps).map(|(sample, tap)| sample * tap).sum();
                    assert!((got - plain).abs() < 1e-3, "{rate} Hz, sample {n}: {got} for {plain}");
                }
            }
        }
    }
}
