//! Where the user is in the episode, and what they hear of it. All times are seconds on the episode's timeline.

use super::{
    desktop::Desktop,
    sound::{
        mix::{Mix, Version, Voice},
        player::Player,
    },
    task::Task,
};
use crate::{
    engine::offline::{Role, SpanPowers, Track},
    job::{choices::Choices, episode::summary::Summary, fixes::Fixes},
};
use anyhow::Result;
use std::{io, ops::Range, sync::Arc};

/// The view shows at least a syllable.
const NARROWEST: f64 = 0.25;
/// A view narrower than this is drawn from the samples, in so many spans. The overviews would look like stairs.
const DETAILED: f64 = 40.0;
const DETAIL_SPANS: usize = 800;
/// A marked place is played from so long before it, and shown with so much on each side.
const LEAD: f64 = 1.0;
const SURROUNDINGS: f64 = 4.0;

#[derive(Clone, PartialEq)]
pub struct Selection {
    pub track: usize,
    pub seconds: Range<f64>,
}

/// By track: the powers in these `seconds`, before and after.
struct Detail {
    seconds: Range<f64>,
    tracks: Vec<Vec<SpanPowers>>,
}

#[derive(Default)]
pub struct Deck {
    /// By track: its role, and its sound.
    voices: Vec<(Role, Voice)>,
    length: f64,
    /// Each track's marked places, in order of time.
    pub places: Vec<Selection>,
    pub view: Range<f64>,
    /// Where playing begins, and comes back to.
    pub cursor: f64,
    pub selection: Option<Selection>,
    /// A track that is to be scrolled into sight.
    pub sought: Option<usize>,
    pub solo: Option<usize>,
    pub version: Version,
    player: Option<Player>,
    detail: Option<Detail>,
    reading: Option<Task<Detail>>,
    /// Whether the sound has changed since the detail's reading began.
    is_stale: bool,
}

impl Deck {
    /// Takes the tracks that are shown now. If they are as many and as long as before, it keeps its place.
    pub fn load(&mut self, summary: Option<&Summary>, choices: &Choices) {
        let Some(summary) = summary else { return *self = Self::default() };
        if summary.sheets.len() != self.voices.len() || (summary.seconds() - self.length).abs() > LEAD {
            *self = Self { view: 0.0..summary.seconds(), ..Self::default() };
        }
        (self.length, self.voices, self.places) = (summary.seconds(), Vec::new(), Vec::new());
        for (track, sheet) in summary.sheets.iter().enumerate() {
            let fixes = Arc::new(Fixes::new(&choices.of(&sheet.name)));
            self.voices.extend(sheet.sound.clone().map(|sound| (sheet.role, Voice { sound, fixes })));
            let (removal, placed) = (&sheet.removal, |time| sheet.placement().at(time));
            let marked =
                removal.places.iter().map(|place| &place.seconds).chain(removal.spared.iter().map(|kept| &kept.0));
            self.places.extend(marked.map(|own| Selection { track, seconds: placed(own.start)..placed(own.end) }));
        }
        self.places.sort_by(|a, b| a.seconds.start.total_cmp(&b.seconds.start));
        if self.voices.iter().all(|(_, voice)| voice.sound.cleaned.is_none()) {
            (self.version, self.selection) = (Version::After, None);
        }
        self.is_stale = true;
        self.listen_to(self.solo, self.version);
    }

    /// Together, the tracks play as in a project: only the talkers'.
    fn mix(&self) -> Mix {
        let is_heard = |(track, (role, _)): &(usize, &(Role, Voice))| {
            self.solo.map_or(*role == Role::Talker, |solo| solo == *track)
        };
        let voices = self.voices.iter().enumerate().filter(is_heard).map(|(_, (_, voice))| voice.clone());
        Mix { voices: voices.collect(), version: self.version }
    }

    pub fn listen_to(&mut self, solo: Option<usize>, version: Version) {
        (self.solo, self.version) = (solo, version);
        self.player.iter().for_each(|player| player.set_mix(self.mix()));
    }

    /// Only while it plays.
    pub fn heard(&self) -> Option<f64> {
        self.player.as_ref().map(Player::seconds)
    }

    pub fn is_reading(&self) -> bool {
        self.reading.is_some()
    }

    pub fn play(&mut self, desktop: &Arc<dyn Desktop>, seconds: Range<f64>) {
        let Some(rate) = self.voices.iter().map(|(_, voice)| voice.sound.recording.rate).max() else { return };
        let desktop = desktop.clone();
        self.cursor = seconds.start;
        self.player = Some(Player::start(move || desktop.speaker(rate), self.mix(), seconds));
    }

    pub fn play_or_stop(&mut self, desktop: &Arc<dyn Desktop>) {
        if self.player.take().is_none() {
            self.play(desktop, self.cursor..self.length);
        }
    }

    pub fn seek(&mut self, time: f64) {
        self.cursor = time.clamp(0.0, self.length);
        self.player.iter().for_each(|player| player.go(self.cursor..self.length));
        self.reveal(self.cursor);
    }

    fn reveal(&mut self, time: f64) {
        if !(self.view.start..=self.view.end).contains(&time) {
            self.show(time..time + self.width());
        }
    }

    pub fn width(&self) -> f64 {
        self.view.end - self.view.start
    }

    /// Or the nearest view that the episode has.
    pub fn show(&mut self, seconds: Range<f64>) {
        let width = (seconds.end - seconds.start).max(NARROWEST).min(self.length);
        let start = seconds.start.clamp(0.0, self.length - width);
        self.view = start..start + width;
    }

    /// The `pivot` stays where it is.
    pub fn zoom(&mut self, factor: f64, pivot: f64) {
        let factor = factor.min(self.width() / NARROWEST);
        self.show(pivot - (pivot - self.view.start) / factor..pivot + (self.view.end - pivot) / factor);
    }

    /// Selects the next marked place, or the one before, and goes round at the ends.
    pub fn step_to_place(&mut self, is_forward: bool) {
        let count = self.places.len();
        let selected = self.places.iter().position(|place| Some(place) == self.selection.as_ref());
        let passed = self.places.partition_point(|place| place.seconds.start < self.cursor);
        let index = if is_forward {
            selected.map_or(passed, |index| index + 1)
        } else {
            (selected.unwrap_or(passed) + count).saturating_sub(1)
        };
        let Some(place) = index.checked_rem(count).map(|index| self.places[index].clone()) else { return };
        self.show(place.seconds.start - SURROUNDINGS..place.seconds.end + SURROUNDINGS);
        self.seek(place.seconds.start - LEAD);
        self.listen_to(self.solo.and(Some(place.track)), self.version);
        (self.sought, self.selection) = (Some(place.track), Some(place));
    }

    /// Of a track's `part`, if it has been read that finely.
    pub fn detail(&self, track: usize, part: Range<f64>) -> Option<SpanPowers> {
        let Detail { seconds, tracks } = self.detail.as_ref().filter(|_| self.width() < DETAILED)?;
        seconds.contains(&part.start).then(|| SpanPowers::within(&tracks[track], seconds.clone(), part))
    }

    /// The seconds that have been read so, and a track's mean power in them.
    pub fn detail_mean(&self, track: usize) -> Option<(Range<f64>, f32)> {
        let seconds = &self.detail.as_ref()?.seconds;
        Some((seconds.clone(), self.detail(track, seconds.clone())?.all))
    }

    /// Follows the playing, and has the view's samples read.
    pub fn poll(&mut self) -> Result<()> {
        self.heard().into_iter().for_each(|time| self.reveal(time));
        if let Some(ended) = self.player.as_ref().and_then(|player| player.task.finished()) {
            self.player = None;
            ended?;
        }
        if let Some(detail) = self.reading.as_ref().and_then(Task::finished) {
            // After an error it is flat, and is not asked for again.
            let flat = Detail { seconds: self.view.clone(), tracks: vec![Vec::new(); self.voices.len()] };
            (self.reading, self.detail) = (None, Some(flat));
            self.detail = Some(detail?);
        }
        let is_shown = !self.is_stale && self.detail.as_ref().is_some_and(|detail| detail.seconds == self.view);
        if !is_shown && self.reading.is_none() && self.width() < DETAILED && !self.voices.is_empty() {
            let (voices, seconds) = (self.voices.clone(), self.view.clone());
            self.is_stale = false;
            self.reading = Some(Task::start(move |_| {
                let tracks = voices.iter().map(|(_, voice)| powers(voice, &seconds)).collect::<io::Result<_>>()?;
                Ok(Detail { seconds, tracks })
            }));
        }
        Ok(())
    }
}

fn powers(voice: &Voice, seconds: &Range<f64>) -> io::Result<Vec<SpanPowers>> {
    let (own, rate) = (voice.sound.timeline.inverse(), voice.sound.input().rate);
    let edge = |span: usize| {
        (own.at(seconds.start + (seconds.end - seconds.start) * span as f64 / DETAIL_SPANS as f64) * rate) as i64
    };
    let of_span = |span: usize| {
        let (start, length) = (edge(span), (edge(span + 1) - edge(span)).max(1) as usize);
        let power = |track: Track| -> io::Result<f32> {
            Ok(track.read(start, length)?.iter().map(|channel| crate::dsp::mean_power(channel)).sum::<f32>()
                / track.channels() as f32)
        };
        Ok(SpanPowers { all: voice.read(Version::Before, power)?, own: voice.read(Version::After, power)? })
    };
    (0..DETAIL_SPANS).map(of_span).collect()
}
