//! A map of time: for each moment of a microphone's track, which moment of a reference is heard in it.
//!
//! [`search`] finds rough offsets by the tracks' fingerprints, and [`matches`] the frames that share a sound.
//! Once it is known whose each sound is, [`build`] follows a reference's through one segment, and
//! measures each line and each cut.

pub mod build;
mod cuts;
mod extend;
pub mod fingerprint_matches;
mod fit;
mod frames;
pub mod levels;
pub mod matches;
pub mod proxy;
mod route;
pub mod search;
mod template;

pub use frames::STRIDE;

use super::track::Track;
use crate::dsp::resampler::Resampler;
use std::{io, ops::Range};

/// The taps reach this far before a segment.
const MARGIN_SECONDS: f64 = 1.0;

/// A part of the microphone's track over which the delay follows a straight line. All in seconds.
#[derive(Clone, Debug, PartialEq)]
pub struct DelayPiece {
    pub span: Range<f64>,
    /// At the start of the span.
    pub delay: f64,
    pub drift: f64,
    /// Whether it goes on from the piece before without a step.
    pub is_joined: bool,
}

impl DelayPiece {
    pub fn delay_at(&self, time: f64) -> f64 {
        self.delay + self.drift * (time - self.span.start)
    }
}

/// The delay along a microphone's track, in pieces that are in order. Between them nothing of the reference is heard.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TimeMap {
    pub pieces: Vec<DelayPiece>,
}

impl TimeMap {
    /// One line over all of `seconds`, with this delay at their start.
    pub fn straight(seconds: &Range<f64>, delay: f64, drift: f64) -> Self {
        let span = seconds.start - MARGIN_SECONDS..seconds.end + MARGIN_SECONDS;
        Self { pieces: vec![DelayPiece { span, delay: delay - drift * MARGIN_SECONDS, drift, is_joined: false }] }
    }

    /// The piece at `time`, or the last one before it, or the first.
    pub fn piece_near(&self, time: f64) -> Option<&DelayPiece> {
        self.pieces.get(self.pieces.partition_point(|piece| piece.span.start <= time).saturating_sub(1))
    }

    /// The times at which the reference is cut, in order.
    pub fn steps(&self) -> impl Iterator<Item = f64> {
        self.pieces.windows(2).filter(|pair| !pair[1].is_joined).flat_map(|pair| [pair[0].span.end, pair[1].span.start])
    }

    /// `reference` as it is heard in a track at `rate`.
    pub fn warp<'a>(&'a self, reference: Track<'a>, rate: f64) -> Warp<'a> {
        Warp { pieces: &self.pieces, reference, rate, resampler: Resampler::new(reference.rate / rate) }
    }
}

/// A reference on the timeline of a track that hears it.
pub struct Warp<'a> {
    pieces: &'a [DelayPiece],
    reference: Track<'a>,
    rate: f64,
    resampler: Resampler,
}

impl Warp<'_> {
    /// `length` samples of each channel from `start` on.
    pub fn read(&self, start: i64, length: usize) -> io::Result<Vec<Vec<f32>>> {
        let (reference, rate) = (&self.reference, self.rate);
        let mut warped = vec![vec![0.0; length]; reference.channels()];
        for piece in self.pieces {
            let [from, to] = [piece.span.start, piece.span.end]
                .map(|time| ((time * rate).round() as i64).clamp(start, start + length as i64));
            if from >= to {
                continue;
            }
            let (time, step) = (from as f64 / rate, (1.0 - piece.drift) * reference.rate / rate);
            // With one piece and no drift, the path can take up a fraction of a sample itself.
            let first = match self.pieces.len() == 1 && step == 1.0 {
                true => from as f64 - (piece.delay * rate).round(),
                false => (time - piece.delay_at(time)) * reference.rate,
            };
            let block = reference.resample(&self.resampler, first, step, (to - from) as usize)?;
            for (warped, block) in warped.iter_mut().zip(block) {
                warped[(from - start) as usize..][..block.len()].copy_from_slice(&block);
            }
        }
        Ok(warped)
    }
}
