//! Charts an echo whose waveform does not follow its source, by its prints.
//!
//! Only the order of the two says whose such a sound is, so the tracks must be on about one timeline.

use super::{
    Piece, TimeMap,
    chart::Link,
    sketch::{RATE, STEP, Sketch},
};
use crate::{
    dsp::{TINY, bank::Bank},
    engine::{
        geometry::Geometry,
        leaks::Finding,
        path::{Trace, Tracer},
        track::Tracks,
    },
};
use std::{io, ops::Range};

/// It must be found as an echo this many times as often as it is found as the near voice.
const MAJORITY: usize = 3;
/// In seconds: the taps reach this far before a stretch.
const MARGIN: f64 = 1.0;

pub fn link(microphone: &Sketch, source: &Sketch, seconds: &Range<f64>) -> io::Result<Option<Link>> {
    let (geometry, start) = (Geometry::new(RATE as u32, 1, 1), (seconds.start * RATE) as i64);
    let length = ((seconds.end - seconds.start) * RATE) as usize;
    let (heard, played, mut tracks) =
        (microphone.read(start, length)?, source.read(start, length)?, Tracks::new(&geometry, length));
    tracks.microphone.write(&heard, &heard);
    tracks.reference.write(&played, &played);
    let (mut tracer, mut bank) = (Tracer::new(&geometry), Bank::new(geometry.hop));
    let ends = (STEP as i64..length as i64).step_by(STEP);
    let traces: Vec<Trace> = ends.filter_map(|end| tracer.advance(&mut bank, tracks.signals(), end)).collect();
    let mut echoes: Vec<_> =
        traces.iter().filter_map(|trace| if let Trace::Echo(line) = trace { Some(line) } else { None }).collect();
    if echoes.len() <= MAJORITY * (traces.len() - echoes.len()) {
        return Ok(None);
    }
    let heard_at = echoes.iter().map(|line| (start + line.position) as f64 / RATE).collect();
    echoes.sort_by(|a, b| a.delay.total_cmp(&b.delay));
    let piece = Piece {
        span: seconds.start - MARGIN..seconds.end + MARGIN,
        delay: echoes[echoes.len() / 2].delay / RATE,
        drift: 0.0,
        is_joined: false,
    };
    let [heard, played] = [heard, played].map(|samples| samples.iter().map(|sample| sample * sample).sum::<f32>());
    Ok(Some(Link {
        map: TimeMap { pieces: vec![piece] },
        finding: Finding::of_trace(heard / (played + TINY)),
        score: echoes.len() as f32,
        heard_at,
    }))
}
