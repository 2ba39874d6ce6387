//! The algorithms that the paper compares its own with.

use super::projection::{Algorithm, PerRow, Rows};
use crate::parameters::MAX_ORDER;

/// The affine projection sign algorithm (5) with a fixed step.
pub struct Apsa(pub f64);

impl Algorithm for Apsa {
    fn gains(&mut self, rows: &Rows, _near: f32) -> PerRow {
        rows.delta().map_or_else(PerRow::default, |delta| rows.sign_update(delta, |_| self.0))
    }

    fn step_size(&self) -> f64 {
        self.0
    }
}

/// The affine projection algorithm with a fixed step: g = μ (XᵀX + εI)⁻¹ e.
pub struct Apa(pub f64);

impl Algorithm for Apa {
    fn gains(&mut self, rows: &Rows, _near: f32) -> PerRow {
        /// ε, for a reference of about unit power: it matters only in the first few samples.
        const REGULARISATION: f64 = 1e-2;
        let (order, mut matrix, mut gains) = (rows.order, rows.gram, rows.errors.map(|error| self.0 * error));
        gains[order..].fill(0.0);
        (0..order).for_each(|row| matrix[row][row] += REGULARISATION);
        // Gauss-Jordan elimination. The matrix is positive definite, so it needs no pivoting.
        for pivot in 0..order {
            for row in (0..order).filter(|&row| row != pivot) {
                let factor = matrix[row][pivot] / matrix[pivot][pivot];
                matrix[row] = std::array::from_fn::<_, MAX_ORDER, _>(|column| {
                    matrix[row][column] - factor * matrix[pivot][column]
                });
                gains[row] -= factor * gains[pivot];
            }
        }
        (0..order).for_each(|row| gains[row] /= matrix[row][row]);
        gains
    }

    fn step_size(&self) -> f64 {
        self.0
    }
}

/// Shin's variable step (6), which can only fall.
pub struct Shin {
    pub alpha: f64,
    pub step_size: f64,
}

impl Algorithm for Shin {
    fn gains(&mut self, rows: &Rows, _near: f32) -> PerRow {
        let Some(delta) = rows.delta() else { return PerRow::default() };
        let size: f64 = rows.errors[..rows.order].iter().map(|error| error.abs()).sum();
        self.step_size = self.alpha * self.step_size + (1.0 - self.alpha) * (size / delta).min(self.step_size); // (6)
        rows.sign_update(delta, |_| self.step_size)
    }

    fn step_size(&self) -> f64 {
        self.step_size
    }
}

/// Shao's variable step (7), given the true near-end signal. Its extension (13) to each row
/// diverges on coloured input, so all rows share the one step.
pub struct Shao {
    alpha: f64,
    /// E|e| - E|v|.
    excess: f64,
    step_size: f64,
}

impl Shao {
    pub fn new(alpha: f64) -> Self {
        Self { alpha, excess: 0.0, step_size: 0.0 }
    }
}

impl Algorithm for Shao {
    fn gains(&mut self, rows: &Rows, near: f32) -> PerRow {
        let Some(delta) = rows.delta() else { return PerRow::default() };
        self.excess = self.alpha * self.excess + (1.0 - self.alpha) * (rows.errors[0].abs() - f64::from(near.abs()));
        self.step_size = self.excess.max(0.0) / rows.gram[0][0].sqrt(); // (7)
        rows.sign_update(delta, |_| self.step_size)
    }

    fn step_size(&self) -> f64 {
        self.step_size
    }
}
