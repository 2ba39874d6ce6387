//! The reference's level on the microphone's timeline, by delays that may have been found only later.

use crate::{
    dsp::mean_power,
    engine::{
        diarization::PATHS_APART_SECONDS,
        geometry::Geometry,
        offline::Track,
        reading::{READING_HOPS, Timing},
        removal::Played,
    },
    job::log::Point,
    media::input::track::DecodedTrack,
};
use std::io;

/// Until two guests are told apart a stream gives one timing, as the left's. This moves it to the side whose later
/// timing is the nearer.
pub fn assign_sides(points: &mut [Point]) {
    let Some(split) = points.iter().position(|point| point.gauges.timings[1].is_some()) else { return };
    // This reading spans the moment of the split, so its left timing may still be either guest's.
    points[split].gauges.timings[0] = None;
    let later = [0, 1].map(|side| points[split..].iter().find_map(|point| point.gauges.timings[side]));
    for timings in points[..split].iter_mut().map(|point| &mut point.gauges.timings) {
        let distance = |side: usize| Some((timings[0]?.delay - later[side]?.delay).abs());
        if distance(1).is_some_and(|right| right < distance(0).unwrap_or(PATHS_APART_SECONDS)) {
            timings.swap(0, 1);
        }
    }
}

/// By hop: the reference whose echo is due. It has the microphone's rate.
pub fn played(reference: &DecodedTrack, points: &[Point]) -> io::Result<Vec<Played>> {
    let (hop, whole) = (Geometry::new(reference.rate, 1, 1).hop, Track::new(&reference.samples, reference.rate));
    let mut played = vec![Played::default(); points.len() * READING_HOPS];
    let found_at = [0, 1].map(|side| points.iter().position(|point| point.gauges.timings[side].is_some()));
    let is_split = found_at[1].is_some();
    for side in 0..if is_split { 2 } else { 1 } {
        let source = Track { channel: is_split.then_some(side), ..whole };
        // Before the first guest is found, the stream is in doubt by itself.
        let is_unfound =
            |index: usize| found_at[1 - side].is_some_and(|other| other < index) && Some(index) <= found_at[side];
        let timing = |index: usize| Some((points[index].seconds, points[index].gauges.timings[side]?));
        let mut next = (0..points.len()).rev().find_map(timing).unwrap_or_default();
        for (index, played) in played.chunks_mut(READING_HOPS).enumerate().rev() {
            next = timing(index).unwrap_or(next);
            let ((at, Timing { delay, drift, .. }), seconds) = (next, points[index].seconds);
            let start = (seconds - delay - drift * (seconds - at)) * whole.rate;
            for channel in source.read(start as i64, READING_HOPS * hop)? {
                for (played, samples) in played.iter_mut().zip(channel.chunks(hop)) {
                    let power = mean_power(samples) / source.channels() as f32;
                    played.power += power;
                    played.unfound += if is_unfound(index) { power } else { 0.0 };
                }
            }
        }
    }
    Ok(played)
}
