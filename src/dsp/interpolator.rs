//! A tape read under a delay that lies between samples, and drifts.

use super::{dot::dot, kaiser, line::Line, sinc, tape::Tape};
use fearless_simd::{Level, dispatch};

const TAPS: usize = 32;
/// How many samples past a position its interpolation reads.
pub const REACH: f64 = (TAPS / 2) as f64;
/// Fractions of a sample in the table: the nearest is within -50 dB at a quarter of the rate.
const PHASES: usize = 512;
const KAISER_BETA: f64 = 6.0;
/// Room for what drift adds to a hop.
const SPARE: usize = 8;

pub struct Interpolator {
    kernels: Vec<[f32; TAPS]>,
    span: Vec<f32>,
    level: Level,
}

impl Interpolator {
    pub fn new(hop: usize) -> Self {
        let kernel = |phase: usize| {
            std::array::from_fn(|tap| {
                let distance = tap as f64 + 1.0 - REACH - phase as f64 / PHASES as f64;
                if phase.is_multiple_of(PHASES) {
                    f32::from(distance == 0.0)
                } else {
                    (sinc(distance) * kaiser(distance / REACH, KAISER_BETA)) as f32
                }
            })
        };
        Self { kernels: (0..=PHASES).map(kernel).collect(), span: vec![0.0; hop + TAPS + SPARE], level: Level::new() }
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
        let span = &mut self.span[..block.len() + TAPS + SPARE];
        tape.read(first, span);
        dispatch!(self.level, simd => for (sample, at) in block.iter_mut().zip(position..) {
            let (whole, fraction) = source(at);
            let offset = ((whole + 1 - REACH as i64 - first) as usize).min(span.len() - TAPS);
            *sample = dot(simd, &self.kernels[(fraction * PHASES as f64 + 0.5) as usize], &span[offset..offset + TAPS]);
        });
    }
}
