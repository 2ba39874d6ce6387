//! A few seconds here and there of a track, for a report's players.

use super::{log::Point, words::reason_in_words};
use crate::{
    dsp::resampler::Resampler,
    engine::{
        offline::{Samples, Track},
        removal::Removal,
    },
};
use anyhow::Result;
use flac_codec::encode::{FlacSampleWriter, Options};
use std::io::Cursor;

/// A moment lasts this many points: five seconds.
const POINTS: usize = 20;
/// A marked place is played from a second and a half before it.
const LEAD_POINTS: usize = 6;
/// Of each kind of marked place. A track with more has a fault that these will show, and its page would not open.
const MOST_PLACES: usize = 20;
/// In hertz, for typical moments. It keeps a page for sixteen tracks small enough to send.
const TYPICAL_RATE: u32 = 24_000;
/// All versions of a moment get the gain that brings its peak to this.
const PEAK: f32 = 0.7;
/// A quiet moment is raised by 30 dB at most.
const MOST_GAIN: f32 = 30.0;

#[derive(Clone)]
pub struct Moment {
    pub title: String,
    /// Whether it is a place with a marker, and no typical one.
    pub is_marked: bool,
    /// In the input's seconds: where the clip begins, or the place in it.
    pub start: f64,
    /// FLAC files of the sound before, the sound after, and what was removed.
    pub versions: [Vec<u8>; 3],
}

/// The marked places, the worst first, and two typical ones. `cleaned` is the output for `track`.
pub fn pick(track: &Track, cleaned: &dyn Samples, points: &[Point], removal: &Removal) -> Result<Vec<Moment>> {
    let length = POINTS.min(points.len());
    let best = |score: fn(f32, f32) -> f32| {
        let total = |window: &[Point]| {
            window.iter().map(|point| score((point.heard - point.left).max(0.0).sqrt(), point.left.sqrt())).sum::<f32>()
        };
        points.windows(length).map(total).enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
    };
    let mut typical = vec![("Others talk", best(|lost, left| lost - left)), ("Voices overlap", best(f32::min))];
    typical.dedup_by(|b, a| a.1.abs_diff(b.1) < length / 2);
    let echoes = removal.places.iter().map(|place| ("Echo may be left".into(), place.seconds.start));
    let kept =
        removal.spared.iter().map(|(seconds, reason)| (format!("Kept: {}", reason_in_words(*reason)), seconds.start));
    let marked = echoes.take(MOST_PLACES).chain(kept.take(MOST_PLACES)).map(|(title, time)| {
        let first = points.partition_point(|point| point.seconds < time).saturating_sub(LEAD_POINTS);
        (title, first.min(points.len() - length), Some(time))
    });

    let moment = |(title, first, place): (String, usize, Option<f64>)| {
        let rate = if place.is_some() { track.rate as u32 } else { (track.rate as u32).min(TYPICAL_RATE) };
        let step = track.rate / f64::from(rate);
        let resampler = Resampler::new(step);
        let (start, end) =
            (points[first].seconds, points.get(first + length).map_or(track.seconds(), |point| point.seconds));
        let read = |audio: &Track| -> Result<Vec<f32>> {
            let count = (((end - start) * f64::from(rate)) as usize).max(1);
            let channels = audio.resample(&resampler, (start * track.rate).round(), step, count)?;
            Ok((0..count).map(|index| channels.iter().map(|channel| channel[index]).sum()).collect())
        };
        let (before, after) = (read(track)?, read(&Track::new(cleaned, track.rate as u32))?);
        let removed: Vec<f32> = before.iter().zip(&after).map(|(before, after)| before - after).collect();
        let gain = (PEAK / before.iter().fold(0.0, |peak, sample| sample.abs().max(peak))).min(MOST_GAIN);
        Ok(Moment {
            title,
            is_marked: place.is_some(),
            start: place.map_or(start, f64::floor),
            versions: [flac(&before, gain, rate)?, flac(&after, gain, rate)?, flac(&removed, gain, rate)?],
        })
    };
    marked.chain(typical.into_iter().map(|(title, first)| (title.into(), first, None))).map(moment).collect()
}

fn flac(samples: &[f32], gain: f32, rate: u32) -> Result<Vec<u8>> {
    let levels: Vec<i32> = samples.iter().map(|sample| i32::from((sample * gain * 32_768.0).round() as i16)).collect();
    let (mut file, options) = (Cursor::new(Vec::new()), Options::default().no_seektable().no_padding());
    let mut writer = FlacSampleWriter::new(&mut file, options, rate, 16, 1, Some(levels.len() as u64))?;
    writer.write(&levels)?;
    writer.finalize()?;
    Ok(file.into_inner())
}
