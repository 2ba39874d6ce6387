//! Overlap-add, a hop at a time.

use super::{
    bank::{Bank, HOPS_PER_FRAME},
    lanes::Bins,
};

/// Frames summed into samples. Each hop completes one hop, a frame behind the newest.
pub struct Overlap {
    sum: Vec<f32>,
    hop: usize,
}

impl Overlap {
    pub fn new(hop: usize) -> Self {
        Self { sum: vec![0.0; HOPS_PER_FRAME * hop], hop }
    }

    pub fn clear(&mut self) {
        self.sum.fill(0.0);
    }

    /// Moves on by a hop and adds `spectrum`, if any.
    pub fn advance(&mut self, bank: &mut Bank, spectrum: Option<&[Bins]>) {
        let kept = self.sum.len() - self.hop;
        self.sum.copy_within(self.hop.., 0);
        self.sum[kept..].fill(0.0);
        if let Some(spectrum) = spectrum {
            bank.synthesise(spectrum, &mut self.sum);
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.sum.copy_from_slice(&other.sum);
    }

    pub fn complete(&self) -> &[f32] {
        &self.sum[..self.hop]
    }
}
