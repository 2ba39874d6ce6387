//! What every affine projection algorithm shares: X(n), XᵀX, the errors (3), and the update.

use super::kernels;
use crate::{dsp::dot::dot, parameters::MAX_ORDER};
use fearless_simd::{Level, dispatch};

/// One number for each row.
pub type PerRow = [f64; MAX_ORDER];

/// An algorithm is its choice of how far to move along each column of X(n).
pub trait Algorithm {
    /// The gains g of ĥ(n) = ĥ(n-1) + X(n)·g. The paper prints a minus in (5) and (8), but its
    /// (10) and (11) follow from this plus. Only an oracle looks at `near`, the true v(n).
    fn gains(&mut self, rows: &Rows, near: f32) -> PerRow;

    /// μ(n), of the first row where each has its own.
    fn step_size(&self) -> f64;
}

/// The reference and the errors at one sample.
pub struct Rows {
    /// P.
    pub order: usize,
    /// e(n) of (3).
    pub errors: PerRow,
    /// XᵀX, slid along instead of recomputed.
    pub gram: [PerRow; MAX_ORDER],
    /// L, for each reference channel.
    taps: usize,
    /// For each reference channel, newest first from `newest`, and stored twice so that no row wraps.
    history: Vec<Vec<f32>>,
    newest: usize,
}

impl Rows {
    /// x(n - row) of one reference channel, and the samples before it.
    pub fn x(&self, channel: usize, row: usize) -> &[f32] {
        &self.history[channel][self.newest + row..]
    }

    pub fn sign(&self, row: usize) -> f64 {
        f64::from(i8::from(self.errors[row] > 0.0) - i8::from(self.errors[row] < 0.0))
    }

    /// δ = √(sgn(e)ᵀ XᵀX sgn(e)). `None` while the reference is silent, where the paper divides by zero.
    pub fn delta(&self) -> Option<f64> {
        /// Over the rounding that sliding leaves in XᵀX, and under any real signal.
        const SILENT: f64 = 1e-10;
        let row_sum = |i: usize| (0..self.order).map(|j| self.gram[i][j] * self.sign(j)).sum::<f64>();
        let squared: f64 = (0..self.order).map(|i| self.sign(i) * row_sum(i)).sum();
        (squared > SILENT).then(|| squared.sqrt())
    }

    /// The gains of (8), given μ for each row.
    pub fn sign_update(&self, delta: f64, step_size: impl Fn(usize) -> f64) -> PerRow {
        std::array::from_fn(|row| if row < self.order { step_size(row) * self.sign(row) / delta } else { 0.0 })
    }

    fn push(&mut self, reference: &[f32]) {
        let length = self.taps + MAX_ORDER;
        self.newest = (self.newest + length - 1) % length;
        for row in (1..MAX_ORDER).rev() {
            let above = self.gram[row - 1];
            self.gram[row][1..].copy_from_slice(&above[..MAX_ORDER - 1]);
        }
        for (history, &sample) in self.history.iter_mut().zip(reference) {
            (history[self.newest], history[self.newest + length]) = (sample, sample);
            let x = |age: usize| f64::from(history[self.newest + age]);
            for lag in 0..MAX_ORDER {
                self.gram[0][lag] += x(0) * x(lag) - x(self.taps) * x(self.taps + lag);
            }
        }
        for row in 1..MAX_ORDER {
            self.gram[row][0] = self.gram[0][row];
        }
    }
}

/// An adaptive filter from one or two reference channels to one microphone.
pub struct Projection {
    pub rows: Rows,
    /// ĥ, by reference channel.
    pub weights: Vec<Vec<f32>>,
    level: Level,
}

impl Projection {
    /// `taps` is rounded up to what the kernels take.
    pub fn new(channels: usize, taps: usize, order: usize) -> Self {
        let taps = taps.next_multiple_of(kernels::STRIDE);
        let history = vec![vec![0.0; 2 * (taps + MAX_ORDER)]; channels];
        let rows =
            Rows { order, errors: [0.0; MAX_ORDER], gram: [[0.0; MAX_ORDER]; MAX_ORDER], taps, history, newest: 0 };
        Self { rows, weights: vec![vec![0.0; taps]; channels], level: Level::new() }
    }

    pub fn forget_history(&mut self) {
        self.rows.history.iter_mut().for_each(|history| history.fill(0.0));
        (self.rows.errors, self.rows.gram) = Default::default();
    }

    /// Takes in one sample of each track, and returns the estimate of the echo in `microphone`.
    pub fn predict(&mut self, reference: &[f32], microphone: f32) -> f32 {
        self.rows.push(reference);
        let mut echo = 0.0;
        for (channel, weights) in self.weights.iter().enumerate() {
            echo += dispatch!(self.level, simd => dot(simd, weights, &self.rows.x(channel, 0)[..weights.len()]));
        }
        // The older rows' errors are the last sample's a posteriori errors.
        self.rows.errors.rotate_right(1);
        self.rows.errors[0] = f64::from(microphone - echo); // (3)
        echo
    }

    /// Learns from the sample last predicted.
    pub fn adapt(&mut self, algorithm: &mut (impl Algorithm + ?Sized), near: f32) {
        let gains = algorithm.gains(&self.rows, near);
        let rounded = gains.map(|gain| gain as f32);
        for (channel, weights) in self.weights.iter_mut().enumerate() {
            dispatch!(self.level, simd => kernels::add_rows(simd, weights, self.rows.x(channel, 0), &rounded[..self.rows.order]));
        }
        for (error, gram) in self.rows.errors.iter_mut().zip(&self.rows.gram) {
            *error -= gram.iter().zip(gains).map(|(product, gain)| product * gain).sum::<f64>(); // (10)
        }
    }
}
