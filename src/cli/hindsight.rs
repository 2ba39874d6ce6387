//! The reference's level on the microphone's timeline, by delays that may have been found only later.

use super::{input::Track, log::Point};
use crate::{
    dsp::mean_power,
    engine::{
        geometry::Geometry,
        offline::Recording,
        reading::{READING_HOPS, Timing},
    },
};
use std::io;

/// By hop: the power of the reference whose echo is due. The reference has the microphone's rate.
pub fn played(reference: &Track, points: &[Point]) -> io::Result<Vec<f32>> {
    let (hop, whole) = (Geometry::new(reference.rate, 1, 1).hop, Recording::new(&reference.samples, reference.rate));
    let is_split = points.iter().any(|point| point.gauges.timings[1].is_some());
    let mut powers = vec![0.0; points.len() * READING_HOPS];
    for side in 0..=usize::from(is_split) {
        let (source, timing) =
            (Recording { channel: is_split.then_some(side), ..whole }, |point: &Point| point.gauges.timings[side]);
        let mut next = points.iter().rev().find_map(|point| Some((point.seconds, timing(point)?))).unwrap_or_default();
        for (point, powers) in points.iter().zip(powers.chunks_mut(READING_HOPS)).rev() {
            next = timing(point).map_or(next, |timing| (point.seconds, timing));
            let (at, Timing { delay, drift, .. }) = next;
            let start = (point.seconds - delay - drift * (point.seconds - at)) * whole.rate;
            for channel in source.read(start as i64, READING_HOPS * hop)? {
                powers
                    .iter_mut()
                    .zip(channel.chunks(hop))
                    .for_each(|(sum, samples)| *sum += mean_power(samples) / source.channels() as f32);
            }
        }
    }
    Ok(powers)
}
