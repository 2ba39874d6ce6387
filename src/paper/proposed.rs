//! The paper's VSS-APSA: the update (8), with a step for each row from (21) to (26).

use super::{
    kernels,
    projection::{Algorithm, PerRow, Rows},
};
use crate::parameters::MAX_ORDER;
use fearless_simd::{Level, dispatch};

pub struct Proposed {
    /// α, per sample.
    pub alpha: f64,
    /// ‖h‖. The paper's (17) holds only where it is 1, and scaling by it makes that so at any level.
    pub echo_gain: f64,
    step_sizes: PerRow,
    /// (21).
    energy_by_error: PerRow,
    /// (22) and (23) depend on the reference alone, so each row's are the first row's, delayed.
    energy_squared: PerRow,
    norm: PerRow,
    /// (24) and (25), by row and reference channel.
    correlations: Vec<Vec<[Vec<f32>; 2]>>,
    level: Level,
}

impl Proposed {
    pub fn new(channels: usize, taps: usize, alpha: f64) -> Self {
        let vector = vec![0.0; taps.next_multiple_of(kernels::STRIDE)];
        Self {
            alpha,
            echo_gain: 1.0,
            step_sizes: PerRow::default(),
            energy_by_error: PerRow::default(),
            energy_squared: PerRow::default(),
            norm: PerRow::default(),
            correlations: vec![vec![[vector.clone(), vector]; channels]; MAX_ORDER],
            level: Level::new(),
        }
    }

    pub fn forget(&mut self) {
        (self.step_sizes, self.energy_by_error, self.energy_squared, self.norm) = Default::default();
        self.correlations.iter_mut().flatten().flatten().for_each(|vector| vector.fill(0.0));
    }
}

impl Algorithm for Proposed {
    fn gains(&mut self, rows: &Rows, _near: f32) -> PerRow {
        let Some(delta) = rows.delta() else { return PerRow::default() };
        let (keep, take) = (self.alpha, 1.0 - self.alpha);
        let energy = rows.gram[0][0].max(0.0);
        self.energy_squared.copy_within(..MAX_ORDER - 1, 1);
        self.norm.copy_within(..MAX_ORDER - 1, 1);
        self.energy_squared[0] = keep * self.energy_squared[0] + take * energy * energy; // (22)
        self.norm[0] = keep * self.norm[0] + take * energy.sqrt(); // (23)

        for row in 0..rows.order {
            let error = rows.errors[row];
            self.energy_by_error[row] = keep * self.energy_by_error[row] + take * rows.gram[row][row] * error.abs(); // (21)
            let gains = [(take * error) as f32, (take * rows.sign(row)) as f32];
            let mut product = 0.0;
            for (channel, [with_error, with_sign]) in self.correlations[row].iter_mut().enumerate() {
                let x = rows.x(channel, row);
                product += dispatch!(self.level, simd => kernels::correlate(simd, [with_error, with_sign], x, keep as f32, gains)); // (24), (25)
            }
            if self.energy_squared[row] > 0.0 {
                let whole = self.energy_by_error[row] / self.energy_squared[row];
                let residual = self.echo_gain * f64::from(product) / (self.energy_squared[row] * self.norm[row]);
                let step = delta * (whole - (whole * whole - residual).max(0.0).sqrt());
                self.step_sizes[row] = keep * self.step_sizes[row] + take * step; // (26)
            }
        }
        rows.sign_update(delta, |row| self.step_sizes[row]) // (8)
    }

    fn step_size(&self) -> f64 {
        self.step_sizes[0]
    }
}
