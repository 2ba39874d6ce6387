//! Maps one reference's echo through one segment of a microphone.

use super::{
    DelayPiece, TimeMap,
    cuts::Cutter,
    fit::{self, DelayLine},
    frames::{self, MicrophoneFrames, Pairing, SIZE, STRIDE},
    matches::Match,
    proxy::{Proxy, RATE},
    route::{self, RoutePoint},
    search::Anchor,
    template::{PAR, Template},
};
use crate::dsp::fft::Fft;
use std::{io, ops::Range};

/// Another sound is taken to fill this many frames on either side of its matches.
const MASK_REACH: usize = 2;

#[derive(Clone, Copy)]
pub struct ReferenceProxy<'a> {
    pub proxy: &'a Proxy,
    /// The rough offsets over the whole of both tracks.
    pub anchors: &'a [Anchor],
    /// By step of the reference: whether it counts there.
    pub is_reference: &'a [bool],
}

/// What is known of a reference before it is mapped.
pub struct Evidence<'a> {
    pub reference: ReferenceProxy<'a>,
    /// In the segment and in order: the matches of its echo, and those of other sounds.
    pub echoes: &'a [Match],
    pub others: &'a [Match],
    pub is_digital: bool,
}

/// The map, and the times in seconds at which the reference is plainly heard. `None` if no one path fits the echo.
pub fn build_map(
    microphone: &Proxy,
    seconds: &Range<f64>,
    evidence: Evidence,
) -> io::Result<Option<(TimeMap, Vec<f64>)>> {
    let (heard, Evidence { reference: ReferenceProxy { proxy, anchors, is_reference }, echoes, others, is_digital }) =
        (MicrophoneFrames::new(microphone, seconds)?, evidence);
    let pairing = Pairing::new(&heard, proxy, &[anchors, &anchors_of(echoes)].concat(), is_reference)?;
    let index_of = |found: &Match| (i64::from(found.frame) - heard.first) as usize;
    let mut is_masked = vec![false; heard.frames.len()];
    for index in others.iter().map(index_of) {
        is_masked
            .iter_mut()
            .take(index + MASK_REACH + 1)
            .skip(index.saturating_sub(MASK_REACH))
            .for_each(|is_masked| *is_masked = true);
    }
    let template = Template::new(&pairing, echoes.iter().map(|found| (index_of(found), found.lag.into())));
    if !is_digital {
        let route = route_of(&pairing, &template, &is_masked);
        let wider = widened(&pairing, &route)?;
        let route = wider.as_ref().map_or(route, |wider| route_of(wider, &template, &is_masked));
        return draw(wider.as_ref().unwrap_or(&pairing), &route, template, &is_masked);
    }
    // Nothing is sharper than such a copy already is, and a loud one would fit other sounds too.
    let mut route = vec![RoutePoint::default(); heard.frames.len()];
    echoes.iter().for_each(|found| route[index_of(found)] = RoutePoint { lag: found.lag.into(), score: found.score });
    draw(&pairing, &route, template, &is_masked)
}

/// An anchor for each run of matches at one offset.
fn anchors_of(matches: &[Match]) -> Vec<Anchor> {
    let anchor = |run: &[Match]| Anchor {
        steps: run[0].step()..run[run.len() - 1].step() + 1,
        offset: run[0].shift(),
        score: f32::MAX,
    };
    matches.chunk_by(|a, b| a.shift() == b.shift()).map(anchor).collect()
}

/// The route of the sound that `template` describes, through the frames that are not masked.
fn route_of(pairing: &Pairing, template: &Template, is_masked: &[bool]) -> Vec<RoutePoint> {
    let mut fft = Fft::new(SIZE);
    route::best_route(&pairing.tried, |frame, partition, scores| {
        let Some(pair) = pairing.pair(frame, partition).filter(|_| !is_masked[frame]) else { return };
        let found = template.compare(pair, pairing.heard.floor);
        frames::unwrap(fft.inverse(&found.cross), scores);
        // A reference that plays unheard is no reason to leave its line for one where it is silent.
        scores.iter_mut().for_each(|score| *score = (*score - 2.0 * PAR * found.due).max(-0.1 * found.due));
    })
}

/// A short turn under the near voice leaves no fingerprints. But what lies between two runs in the reference
/// is likely to lie between them in the microphone too, so all such lags are tried.
fn widened<'a>(pairing: &Pairing<'a>, route: &[RoutePoint]) -> io::Result<Option<Pairing<'a>>> {
    /// Pairs of frames that may be tried in one gap, and in all. This bounds the time.
    const MOST_PAIRS_IN_GAP: usize = 30_000;
    const MOST_PAIRS: usize = 100_000;
    let played = |frame: usize| pairing.heard.first + frame as i64 - frames::partition_of(route[frame].lag as f64);
    let (mut wider, mut budget, mut has_grown) = (None, MOST_PAIRS, false);
    for pair in route::runs(route).0.windows(2) {
        let (last, next) = (pair[0].span().end - 1, pair[1].span().start);
        let pairs = (next - last) * (played(next) - played(last)).max(0) as usize;
        if route[last].lag.abs_diff(route[next].lag) > 2 * STRIDE as u64
            && (1..budget.min(MOST_PAIRS_IN_GAP)).contains(&pairs)
        {
            let is_wider =
                wider.get_or_insert_with(|| pairing.clone()).widen(last + 1..next, played(last) + 1..played(next))?;
            if is_wider {
                budget -= pairs;
                has_grown = true;
            }
        }
    }
    Ok(wider.filter(|_| has_grown))
}

/// The map along `route`, and the times that confirm it.
fn draw(
    pairing: &Pairing,
    route: &[RoutePoint],
    template: Template,
    is_masked: &[bool],
) -> io::Result<Option<(TimeMap, Vec<f64>)>> {
    let (runs, _) = route::runs(route);
    if runs.is_empty() {
        return Ok(None);
    }
    let (lines, template) = fit::fit(pairing, route, &runs, template);
    let spans = Cutter { pairing, template: &template, is_masked }.spans(&lines)?;
    let pieces = lines.iter().zip(spans).filter_map(|(line, span)| piece_of(line, span, pairing.heard)).collect();
    let heard_at = runs.iter().flat_map(|run| &run.frames).map(|&frame| pairing.heard.position(frame) as f64 / RATE);
    let map = TimeMap { pieces };
    Ok(Some((map, heard_at.collect())))
}

fn piece_of(line: &DelayLine, span: Range<f64>, heard: &MicrophoneFrames) -> Option<DelayPiece> {
    /// In frames: past the segment's ends, which a filter's taps reach.
    const BEYOND: f64 = 32.0;
    let [start, end] = [span.start, span.end].map(|position| {
        (position / STRIDE as f64 - heard.first as f64).clamp(-BEYOND, heard.frames.len() as f64 + BEYOND)
    });
    let seconds = |frame: f64| (heard.first as f64 + frame) * STRIDE as f64 / RATE;
    let (delay, drift) = (line.lag_at(start) / RATE, line.slope / STRIDE as f64);
    (end > start).then_some(DelayPiece { span: seconds(start)..seconds(end), delay, drift, is_joined: false })
}
