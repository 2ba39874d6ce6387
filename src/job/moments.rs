//! A few seconds here and there of a track, for a report's players.

use super::log::Point;
use crate::{
    dsp::resampler::Resampler,
    engine::{offline::Track, removal::Place},
    media::input::spool::Spool,
};
use anyhow::Result;
use flac_codec::encode::{FlacSampleWriter, Options};
use std::io::Cursor;

/// A moment lasts this many points: five seconds.
const POINTS: usize = 20;
/// So many of the worst places are played.
const WORST_PLACES: usize = 3;
/// Each is played from a second and a half before it.
const LEAD_POINTS: usize = 6;
/// In hertz. It keeps a page for sixteen tracks small enough to send.
const HIGHEST_RATE: u32 = 24_000;
/// All versions of a moment get the gain that brings its peak to this.
const PEAK: f32 = 0.7;
/// A quiet moment is raised by 30 dB at most.
const MOST_GAIN: f32 = 30.0;

pub struct Moment {
    pub title: &'static str,
    /// In the input's seconds.
    pub start: f64,
    /// FLAC files of the sound before, the sound after, and what was removed.
    pub versions: [Vec<u8>; 3],
}

/// Two typical ones, then the worst. `cleaned` is the output for `track`.
pub fn pick(track: &Track, cleaned: &Spool, points: &[Point], places: &[Place]) -> Result<Vec<Moment>> {
    let length = POINTS.min(points.len());
    let best = |score: fn(f32, f32) -> f32| {
        let total = |window: &[Point]| {
            window.iter().map(|point| score((point.heard - point.left).max(0.0).sqrt(), point.left.sqrt())).sum::<f32>()
        };
        points.windows(length).map(total).enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
    };
    let mut picked = vec![("Others talk", best(|lost, left| lost - left)), ("Voices overlap", best(f32::min))];
    picked.dedup_by(|b, a| a.1.abs_diff(b.1) < length / 2);
    let first_of =
        |place: &Place| points.partition_point(|point| point.seconds < place.seconds.start).saturating_sub(LEAD_POINTS);
    picked.extend(
        places.iter().take(WORST_PLACES).map(|place| ("Echo may be left", first_of(place).min(points.len() - length))),
    );

    let rate = (track.rate as u32).min(HIGHEST_RATE);
    let step = track.rate / f64::from(rate);
    let resampler = Resampler::new(step);
    let moment = |(title, first): (&'static str, usize)| {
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
            start,
            versions: [flac(&before, gain, rate)?, flac(&after, gain, rate)?, flac(&removed, gain, rate)?],
        })
    };
    picked.into_iter().map(moment).collect()
}

fn flac(samples: &[f32], gain: f32, rate: u32) -> Result<Vec<u8>> {
    let levels: Vec<i32> = samples.iter().map(|sample| i32::from((sample * gain * 32_768.0).round() as i16)).collect();
    let (mut file, options) = (Cursor::new(Vec::new()), Options::default().no_seektable().no_padding());
    let mut writer = FlacSampleWriter::new(&mut file, options, rate, 16, 1, Some(levels.len() as u64))?;
    writer.write(&levels)?;
    writer.finalize()?;
    Ok(file.into_inner())
}
