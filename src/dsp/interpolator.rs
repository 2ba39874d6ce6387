//! A buffer read under a delay that lies between samples, and drifts.

use super::{
    buffer::RingBuffer,
    line::Line,
    resampler::{BLOCK, Resampler, SLOW_DRIFT},
};

/// How many samples past a position its interpolation reads.
pub const REACH: f64 = 16.0;
/// Room for that on both sides, for what drift adds to a hop, and for a block at each end.
const SPARE: usize = 2 * REACH as usize + 16 + 2 * BLOCK;

pub struct Interpolator {
    resampler: Resampler,
    span: Vec<f32>,
    blocks: Vec<[f32; BLOCK]>,
}

impl Interpolator {
    pub fn new(hop: usize) -> Self {
        let resampler = Resampler::new(1.0);
        debug_assert_eq!(resampler.reach(), REACH as usize);
        Self { resampler, span: vec![0.0; hop + SPARE], blocks: vec![[0.0; BLOCK]; hop / BLOCK + 2] }
    }

    /// Fills `block`, at most a hop, with `buffer` as delayed by `line`, from `position` on.
    pub fn read(&mut self, buffer: &RingBuffer, line: &Line, position: i64, block: &mut [f32]) {
        // Whole samples and the fraction stay apart, so that precision lasts through long tracks.
        let source = |at: i64, delay: f64| (at - delay.ceil() as i64, delay.ceil() - delay);
        // Blocks lie at fixed positions, so that the result does not depend on where a call begins.
        let start = position - position.rem_euclid(BLOCK as i64);
        let first = source(start, line.delay_at(start)).0 - REACH as i64;
        if buffer.is_silent_since(first) {
            return block.fill(0.0);
        }
        let span = &mut self.span[..block.len() + SPARE];
        buffer.read(first, span);
        let within = |at: i64, timed_at: i64| {
            let (whole, fraction) = source(at, line.delay_at(timed_at));
            ((whole - first) as usize, fraction)
        };
        if line.drift.abs() > SLOW_DRIFT {
            return self.resampler.read(span, |index| within(position + index as i64, position + index as i64), block);
        }
        let skipped = (position - start) as usize;
        let blocks = &mut self.blocks[..(skipped + block.len()).div_ceil(BLOCK)];
        let of_block = |index: usize| {
            let at = start + (index * BLOCK) as i64;
            within(at, at + BLOCK as i64 / 2)
        };
        self.resampler.read_blocks(span, of_block, blocks);
        block.copy_from_slice(&blocks.as_flattened()[skipped..][..block.len()]);
    }
}
