//! Cleaning with both tracks at hand: any offset, and the future as well as the past.
//!
//! [`survey`] finds the rough offset along the tracks. Each stretch is then swept forwards and
//! backwards, and the two estimates are blended. Stretches do not depend on each other, so they
//! can be worked on in any order, on any number of threads.

mod blend;
pub mod survey;
mod sweep;

use super::{
    config::Settings,
    geometry::{Geometry, HOPS_PER_SECOND},
    track::Tracks,
};
use blend::Blend;
use std::{io, ops::Range};
use survey::Survey;
use sweep::Excerpt;

/// A stretch is at most this long, and is swept with this much more on each side.
const STRETCH_SECONDS: usize = 60;
const RUN_UP_SECONDS: f64 = 6.0;
/// Neighbouring stretches are cross-faded over this many hops.
const SEAM_HOPS: usize = 10;
/// Hops in one [`Reading`].
pub const READING_HOPS: usize = 25;

/// A track that can be read anywhere.
pub trait Source: Sync {
    fn channels(&self) -> usize;
    fn length(&self) -> i64;
    /// Fills a buffer for each channel from `start` on. Beyond either end there is silence.
    fn read(&self, start: i64, channels: &mut [Vec<f32>]) -> io::Result<()>;
}

/// What the engine saw in a quarter of a second.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    /// In seconds, while the echo was being cancelled.
    pub delay: Option<f64>,
    pub drift: f64,
    pub step_size: f32,
    pub erle_db: f32,
    /// How many hops held an echo alone, and how many came soon after a near voice.
    pub echo_hops: u8,
    pub talk_hops: u8,
}

impl Reading {
    /// One reading for this and the moment after it.
    pub fn then(&self, next: Self) -> Self {
        let latest = if next.delay.is_some() { next } else { *self };
        Self {
            erle_db: next.erle_db,
            echo_hops: self.echo_hops + next.echo_hops,
            talk_hops: self.talk_hops + next.talk_hops,
            ..latest
        }
    }
}

pub struct Cleaned {
    /// By channel. It runs one seam past the stretch's end, and is faded at its seams.
    pub removed: Vec<Vec<f32>>,
    pub readings: Vec<Reading>,
    /// Whether the reference held a copy of the microphone's own talker.
    pub own_voice: bool,
}

pub struct Offline<'a> {
    pub geometry: Geometry,
    pub settings: Settings,
    pub microphone: &'a dyn Source,
    pub reference: &'a dyn Source,
}

impl Offline<'_> {
    /// Stretches of about equal length, in samples, that cover the microphone.
    pub fn stretches(&self) -> Vec<Range<i64>> {
        let (unit, length) = (READING_HOPS * self.geometry.hop, self.microphone.length());
        let units = (length as usize).div_ceil(unit);
        let count = (units * READING_HOPS).div_ceil(STRETCH_SECONDS * HOPS_PER_SECOND);
        let edge = |index: usize| ((units * index / count * unit) as i64).min(length);
        (0..count).map(|index| edge(index)..edge(index + 1)).collect()
    }

    pub fn clean(&self, survey: &Survey, stretch: Range<i64>) -> io::Result<Cleaned> {
        let (hop, length) = (self.geometry.hop as i64, self.microphone.length());
        let (run_up, seam) = (self.geometry.samples(RUN_UP_SECONDS), SEAM_HOPS * self.geometry.hop);
        let frames = (stretch.start - run_up).max(0) / hop
            ..((stretch.end + run_up).min(length) + self.geometry.frame as i64) / hop + 1;
        let (mut tracks, mut sweeps, mut own_voice) = (None, Vec::new(), false);
        for (offset, likely) in survey.offsets(&stretch) {
            if likely || sweeps.is_empty() {
                let tracks = self.load(&mut tracks, &frames, offset)?;
                let swept =
                    Excerpt { geometry: &self.geometry, tracks, offset, frames: frames.clone() }.sweep(&self.settings);
                own_voice |= swept.own_voice;
                sweeps.extend(swept.sweeps);
            }
        }
        let span = stretch.start..(stretch.end + seam as i64).min(length);
        let (mut removed, readings) = match &tracks {
            Some(tracks) if !sweeps.is_empty() => {
                Blend { geometry: &self.geometry, microphone: &tracks.microphone, sweeps: &sweeps, frames, span }
                    .finish(&self.settings)
            }
            _ => (vec![vec![0.0; (span.end - span.start) as usize]; self.geometry.microphones], Vec::new()),
        };
        let own_length = (stretch.end - stretch.start) as usize;
        for channel in &mut removed {
            let ramp = (0..seam).map(|n| n as f32 / seam as f32);
            if stretch.start > 0 {
                channel.iter_mut().zip(ramp.clone()).for_each(|(sample, gain)| *sample *= gain);
            }
            channel[own_length..].iter_mut().zip(ramp).for_each(|(sample, gain)| *sample *= 1.0 - gain);
        }
        let count = own_length.div_ceil(READING_HOPS * self.geometry.hop);
        let readings = readings.into_iter().chain(std::iter::repeat(Reading::default())).take(count).collect();
        Ok(Cleaned { removed, readings, own_voice })
    }

    /// Fills `tracks` for `frames`, with the reference made later by `offset` samples.
    fn load<'t>(&self, tracks: &'t mut Option<Tracks>, frames: &Range<i64>, offset: i64) -> io::Result<&'t Tracks> {
        /// Hops before and after the frames: the latest echo with its tail, and the earliest.
        const MARGINS: (i64, i64) = (300, 100);
        let hop = self.geometry.hop;
        let seconds = (frames.end - frames.start + MARGINS.0 + MARGINS.1) as usize / HOPS_PER_SECOND + 1;
        let second = hop * HOPS_PER_SECOND;
        let tracks = tracks.get_or_insert_with(|| Tracks::new(&self.geometry, seconds * second));
        tracks.restart_at((frames.start - MARGINS.0) * hop as i64);
        let mut heard = vec![vec![0.0; second]; self.microphone.channels()];
        let mut played = vec![vec![0.0; second]; self.reference.channels()];
        for _ in 0..seconds {
            self.microphone.read(tracks.end(), &mut heard)?;
            self.reference.read(tracks.end() - offset, &mut played)?;
            tracks.microphone.write(&heard[0], &heard[heard.len() - 1]);
            tracks.reference.write(&played[0], &played[played.len() - 1]);
        }
        Ok(tracks)
    }
}
