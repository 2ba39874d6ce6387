//! Studio mode: the removed sound is synthesised from the path's own frames.
//!
//! Subtracting it from the delayed microphone, instead of synthesising the error, passes the
//! microphone bit for bit wherever nothing is removed.

use super::{other_guest::OtherGuest, piece::Piece};
use crate::{
    dsp::{bank::Bank, lanes::Bins, overlap::Overlap},
    engine::{
        geometry::{Geometry, LEAD_HOPS},
        path::Echo,
        suppress::{
            spectral,
            suppressor::{ChannelFrame, ReferenceFrame, Suppressor},
        },
    },
};
use fearless_simd::dispatch;

pub struct Studio {
    overlaps: Vec<Overlap>,
    reference_frame: ReferenceFrame,
    spectrum: Vec<Bins>,
}

impl Studio {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            overlaps: (0..geometry.microphones).map(|_| Overlap::new(geometry.hop)).collect(),
            reference_frame: ReferenceFrame::new(geometry),
            spectrum: vec![Bins::ZERO; geometry.groups],
        }
    }

    pub fn clear(&mut self) {
        self.overlaps.iter_mut().for_each(Overlap::clear);
    }

    /// Takes in the path's newest frame.
    pub fn step(&mut self, bank: &mut Bank, echo: Echo, other: &OtherGuest, suppressor: &mut Suppressor) {
        let engaged = echo.confidence.is_engaged() && !echo.confidence.is_unverified;
        let listens = engaged && suppressor.is_needed();
        if listens {
            self.reference_frame.read(echo, LEAD_HOPS);
            if let Some((alternate, spectrum)) = other.played() {
                self.reference_frame.add_reference(spectrum, alternate.gain, alternate.relative_gain);
            }
        }
        for (channel, overlap) in self.overlaps.iter_mut().enumerate().take(echo.channels()) {
            let (number, estimate) = (echo.frame(), &echo.estimate(channel).echo[..]);
            let frame =
                ChannelFrame { number, channel, microphone: echo.microphone(channel), estimate, echo, latest: &[] };
            match listens.then(|| suppressor.listen(frame, &mut self.reference_frame)).flatten() {
                Some(suppression) => {
                    let (spectrum, noise) = (&mut self.spectrum[..estimate.len()], suppression.noise());
                    dispatch!(bank.fft.level, simd => spectral::remove(simd, &suppression.output, &suppression.gains, suppression.tone, noise, spectrum));
                    overlap.advance(bank, Some(spectrum));
                }
                None => overlap.advance(bank, (engaged && echo.confidence.helps).then_some(estimate)),
            }
        }
        if let (1, [first, second]) = (echo.channels(), &mut self.overlaps[..]) {
            second.copy_from(first);
        }
    }

    /// Writes what is removed from each channel over `piece`.
    pub fn render(&self, piece: Piece, removed: &mut [Vec<f32>]) {
        for (removed, overlap) in removed.iter_mut().zip(&self.overlaps) {
            removed[..piece.length].copy_from_slice(&overlap.complete()[piece.into_hop..][..piece.length]);
        }
    }
}
