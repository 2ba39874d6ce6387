//! Finds a shared sound whose waveforms do not match, by its fingerprints. The tracks must be on about one timeline.

use super::{
    frames::STRIDE,
    matches::{LEAST_SCORE, Match},
    proxy::{self, Proxy, RATE, STEP},
};
use crate::{
    dsp::{ByStep, bank::Bank, median},
    engine::{fingerprint::similarity, path::FingerprintSearch},
};
use std::{io, ops::Range};

/// A frame's fingerprints are compared over this many steps on either side: a quarter of a second.
const REACH: i64 = 12;
/// A frame matches if its fingerprints are at least half as alike as in the best frame of so many.
const BEST_OF: usize = 10;

pub fn matches(microphone: &Proxy, reference: &Proxy, seconds: &Range<f64>) -> io::Result<Option<Vec<Match>>> {
    let (start, end) = ((seconds.start * RATE) as i64, (seconds.end * RATE) as i64);
    let Some(lag) = median_lag(microphone, reference, start..end)? else { return Ok(None) };
    let alike = |step: i64| {
        let played = reference.fingerprints.at(step - (lag / STEP as f64).round() as i64);
        let pair = microphone.fingerprints.at(step).zip(played.filter(|&fingerprint| fingerprint != 0));
        pair.map_or(0, |(heard, played)| similarity(heard, played))
    };
    let frames = start / STRIDE as i64..end / STRIDE as i64;
    let around = |frame: i64| (-REACH..=REACH).map(|by| alike(frame * STRIDE as i64 / STEP as i64 + by)).sum();
    let sums: Vec<i32> = frames.clone().map(around).collect();
    let mut sorted = sums.clone();
    sorted.sort_unstable();
    let least = sorted.iter().rev().nth(sorted.len() / BEST_OF).map_or(0, |best| best / 2).max(0);
    let found = frames.zip(sums).filter(|&(_, sum)| sum > least);
    // The fingerprint search has confirmed the sound, so any frame of it is enough.
    let found = found.map(|(frame, _)| Match { frame: frame as i32, lag: lag.round() as i32, score: LEAST_SCORE });
    Ok(Some(found.collect()))
}

fn median_lag(microphone: &Proxy, reference: &Proxy, span: Range<i64>) -> io::Result<Option<f64>> {
    let (geometry, length) = (proxy::geometry(), (span.end - span.start) as usize);
    let tracks = proxy::histories([microphone, reference], [span.start; 2], length, 0)?;
    let (mut fingerprint_search, mut bank) = (FingerprintSearch::new(&geometry), Bank::new(geometry.hop));
    let ends = (STEP as i64..length as i64).step_by(STEP);
    let matches = ends.filter_map(|end| fingerprint_search.advance(&mut bank, tracks.signals(), end));
    Ok(median(matches.map(|found| found.line.delay), f64::total_cmp))
}
