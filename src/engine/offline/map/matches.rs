//! Finds the frames of a segment in which two tracks share a sound, and its lag in each, whoever's it is.
//!
//! The phase transform of each frame's cross-spectrum scores the lags (GCC-PHAT), and the best route goes through them.

use super::{
    frames::{self, MicrophoneFrames, Pairing, SIZE, STRIDE},
    proxy::{Proxy, STEP},
    route::{self, Run},
    search::Anchor,
};
use crate::dsp::fft::Fft;
use std::{io, ops::Range};

/// A sound is worth acting on from this score: about half a second of it alone.
pub const LEAST_SCORE: f32 = 60.0;
/// The variance of a correlation over its spectrum's power: 2 for a real signal, and more under a window.
const CHANCE_FACTOR: f32 = 3.5;
/// In standard deviations: what a frame's score is counted from, and up to.
const SCORES: Range<f32> = 1.1..8.0;

/// A frame of one track that holds a sound of the other.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    /// The frame's middle lies at `frame × STRIDE` samples of the proxy. The other track had the sound `lag` samples
    /// earlier.
    pub frame: i32,
    pub lag: i32,
    pub score: f32,
}

impl Match {
    pub fn position(&self) -> i64 {
        i64::from(self.frame) * STRIDE as i64
    }

    /// The step of the proxy in which it lies.
    pub fn step(&self) -> i64 {
        self.position() / STEP as i64
    }

    /// The lag, in steps.
    pub fn shift(&self) -> i64 {
        (f64::from(self.lag) / STEP as f64).round() as i64
    }

    /// The match as the other track sees it.
    pub fn mirrored(self) -> Self {
        Self { frame: self.frame - frames::partition_of(self.lag.into()) as i32, lag: -self.lag, ..self }
    }
}

pub struct Matches {
    /// The matches in runs, each of which lies on one line. All are in order.
    pub runs: Vec<Vec<Match>>,
    /// In samples per sample.
    pub drift: f64,
}

/// `anchors` are those of the whole tracks.
pub fn find(microphone: &Proxy, reference: &Proxy, anchors: &[Anchor], seconds: &Range<f64>) -> io::Result<Matches> {
    let (heard, mut fft) = (MicrophoneFrames::new(microphone, seconds)?, Fft::new(SIZE));
    let pairing = Pairing::new(&heard, reference, &[anchors, &heard.detections(reference)?].concat(), &[])?;
    let route = route::best_route(&pairing.tried, |frame, partition, scores| {
        let Some((cross, power)) = pairing.pair(frame, partition).map(|pair| pairing.whitened(pair)) else { return };
        // A frame with little in it has little to say, either way.
        let (scale, weight) = (1.0 / (CHANCE_FACTOR * power + 1.0).sqrt(), (power / 30.0).min(1.0));
        frames::unwrap(fft.inverse(&cross), scores);
        scores.iter_mut().for_each(|score| *score = (score.abs() * scale).min(SCORES.end) - SCORES.start * weight);
    });
    let (runs, drift) = route::runs(&route);
    let at = |&index: &usize| Match {
        frame: (heard.first + index as i64) as i32,
        lag: route[index].lag as i32,
        score: route[index].score,
    };
    let runs = runs.iter().map(|run: &Run| run.frames.iter().map(at).collect()).collect();
    Ok(Matches { runs, drift: drift / STRIDE as f64 })
}
