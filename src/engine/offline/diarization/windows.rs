//! Cuts the sound that two tracks share in a segment into windows, and takes the signature of each.

use crate::{
    dsp::line::Line,
    engine::{
        diarization::{Signature, Window},
        geometry::Geometry,
        offline::map::{
            STRIDE, fingerprint_matches,
            matches::{self, LEAST_SCORE, Match, Matches},
            proxy::{self, Proxy, RATE},
            search::Anchor,
        },
    },
};
use std::{io, ops::Range};

/// In frames: a window's matches span at most this many, with no longer gap than the second number.
const LONGEST: i32 = 12;
const LONGEST_GAP: i32 = 5;
/// In frames: it begins before its first match, and goes on into the decay after its last.
const BEFORE: i64 = 1;
const AFTER: i64 = 3;
/// Fewer matches than this are too short to measure.
const FEWEST: usize = 3;

pub struct Observation {
    /// The window's matches, in order. There is at least one.
    pub matches: Vec<Match>,
    /// `None` if the window is too short to measure, or mostly another sound.
    pub signature: Option<Signature>,
    /// The lag in samples of the proxies.
    pub line: Line,
    /// Whether only the fingerprints match, and the waveforms do not.
    pub has_fingerprint_match: bool,
}

/// The windows that begin in the seconds `own`, found with all of `seconds` in view.
pub fn observe(
    proxies: [&Proxy; 2],
    anchors: &[Anchor],
    seconds: &Range<f64>,
    own: Range<f64>,
) -> io::Result<Vec<Observation>> {
    let mut windows = measure(proxies, matches::find(proxies[0], proxies[1], anchors, seconds)?, false)?;
    let clear = windows.iter().filter(|window| window.signature.is_some()).flat_map(|window| &window.matches);
    if clear.map(|found| found.score).sum::<f32>() < LEAST_SCORE
        && let Some(run) = fingerprint_matches::matches(proxies[0], proxies[1], seconds)?
    {
        windows = measure(proxies, Matches { runs: vec![run], drift: 0.0 }, true)?;
    }
    windows.retain(|window| own.contains(&(window.matches[0].position() as f64 / RATE)));
    Ok(windows)
}

fn measure(proxies: [&Proxy; 2], found: Matches, has_fingerprint_match: bool) -> io::Result<Vec<Observation>> {
    let geometry = proxy::geometry();
    let mut window = Window::new(&geometry);
    let observation = |matches: &[Match]| {
        let (first, middle, last) = (matches[0], matches[matches.len() / 2], matches[matches.len() - 1]);
        let line = Line { position: middle.position(), delay: middle.lag.into(), drift: found.drift };
        let mut signature = None;
        if matches.len() >= FEWEST {
            let span = first.position() - BEFORE * STRIDE as i64..last.position() + AFTER * STRIDE as i64;
            read(&mut window, &geometry, proxies, line, span)?;
            signature = Some(Signature::new(window.views()[0])).filter(Signature::is_clear);
        }
        Ok(Observation { matches: matches.to_vec(), signature, line, has_fingerprint_match })
    };
    found
        .runs
        .iter()
        .flat_map(|run| run.chunk_by(|a, b| b.frame - a.frame <= LONGEST_GAP))
        .flat_map(split)
        .map(observation)
        .collect()
}

/// Splits `matches` into windows of about equal length.
fn split(matches: &[Match]) -> impl Iterator<Item = &[Match]> {
    let (first, span) = (matches[0].frame, matches[matches.len() - 1].frame + 1 - matches[0].frame);
    let count = (span + LONGEST - 1) / LONGEST;
    let part = move |found: &Match| (found.frame - first) * count / span;
    matches.chunk_by(move |a, b| part(a) == part(b))
}

/// Reads the frames whose middles lie in `span`.
fn read(
    window: &mut Window,
    geometry: &Geometry,
    proxies: [&Proxy; 2],
    line: Line,
    span: Range<i64>,
) -> io::Result<()> {
    /// Samples around the window: a frame, and what drift adds.
    const MARGIN: i64 = 512;
    let (shift, length) = (line.delay.round() as i64, (span.end - span.start + 2 * MARGIN) as usize);
    let start = span.start - MARGIN;
    let tracks = proxy::histories(proxies, [start, start - shift], length, start)?;
    let half = geometry.frame as i64 / 2;
    window.begin(Line { delay: line.delay - shift as f64, ..line }, span.start + half..span.end + half);
    window.read(tracks.signals(), usize::MAX);
    Ok(())
}
