//! A tape read under a delay that lies between samples, and drifts.

use super::{line::Line, resampler::Resampler, tape::Tape};

/// How many samples past a position its interpolation reads.
pub const REACH: f64 = 16.0;
/// Room for that on both sides, and for what drift adds to a hop.
const SPARE: usize = 2 * REACH as usize + 16;

pub struct Interpolator {
    resampler: Resampler,
    span: Vec<f32>,
}

impl Interpolator {
    pub fn new(hop: usize) -> Self {
        let resampler = Resampler::new(1.0);
        debug_assert_eq!(resampler.reach(), REACH as usize);
        Self { resampler, span: vec![0.0; hop + SPARE] }
    }

    /// Fills `block`, at most a hop, with `tape` as delayed by `line`, from `position` on.
    pub fn read(&mut self, tape: &Tape, line: &Line, position: i64, block: &mut [f32]) {
        // Whole samples and the fraction stay apart, so that precision lasts through long tracks.
        let source = |at: i64| {
            let delay = line.delay_at(at);
            (at - delay.ceil() as i64, delay.ceil() - delay)
        };
        let first = source(position).0 + 1 - REACH as i64;
        if tape.is_silent_since(first) {
            return block.fill(0.0);
        }
        let span = &mut self.span[..block.len() + SPARE];
        tape.read(first, span);
        let within = |index: usize| {
            let (whole, fraction) = source(position + index as i64);
            ((whole - first) as usize, fraction)
        };
        self.resampler.read(span, within, block);
    }
}
