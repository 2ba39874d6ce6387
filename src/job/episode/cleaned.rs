//! One track's way from the engine, through the user's choices, to its output.

use super::planned::{Cleaned, Job};
use crate::{
    engine::{
        offline::{SpanPowers, Track, timeline::Timeline},
        reading::Reading,
    },
    job::{
        choices::TrackChoices,
        fixes::{Fixed, Fixes},
        log::Log,
        moments,
        sheet::{Heard, Sheet},
        sound::Sound,
    },
    media::input::spool::Spool,
};
use anyhow::Result;
use std::{io, sync::Arc};

impl Job<'_> {
    pub fn sound(&self, track: usize, cleaned: Option<Arc<Spool>>) -> Sound {
        let (recording, timeline) = (self.joined_of(track).track.clone(), self.placements[track].timeline);
        Sound { recording, channel: self.tracks[track].channel, cleaned, timeline }
    }

    fn choices(&self, track: usize) -> TrackChoices {
        let mut choices = self.request.choices.of(&self.name(track));
        let named = self.joined_of(track).entries.iter().find_map(|entry| entry.reduction);
        choices.reduction_db = named.or(choices.reduction_db).or(Some(self.episode.plan.settings().reduction));
        if self.is_fixable(track) { choices } else { TrackChoices::default() }
    }

    fn by_the_engine(&self, track: usize, mut deliver: impl FnMut(i64, &[Vec<f32>]) -> Result<()>) -> Result<Cleaned> {
        let has_copy = self.is_fixable(track) && (self.is_played || self.request.common.report.is_some());
        let mut log = Log::new(self.tracks[track], has_copy.then_some(self.scratch))?;
        let shares = self.episode.plan.clean(track, |block, reading: &Reading| -> Result<()> {
            deliver(log.position, block)?;
            Ok(log.take(block, reading)?)
        })?;
        let (copy, mut sheet) =
            (log.copy.take().map(Arc::new), Sheet::new(self.name(track), self.episode.roles[track], log));
        let heard = shares.iter().map(|share| Heard {
            name: self.name(share.reference),
            level_db: Some(sheet.removal.level_db(share.loudness)),
            delay: share.delay,
        });
        sheet.heard = heard.collect();
        Ok(Cleaned { sheet, copy })
    }

    /// In the same blocks as the engine's, so that a resampler rounds as it did then.
    fn again(
        &self,
        track: usize,
        kept: &Cleaned,
        mut deliver: impl FnMut(i64, &[Vec<f32>]) -> Result<()>,
    ) -> Result<Cleaned> {
        let input = self.tracks[track];
        let audio = kept.copy.as_deref().map_or(input, |copy| Track::new(copy, input.rate as u32));
        let starts = kept.sheet.points.iter().map(|point| (point.seconds * input.rate).round() as i64);
        for (start, end) in starts.clone().zip(starts.skip(1).chain([input.length()])) {
            deliver(start, &audio.read_whole(start, (end - start) as usize)?)?;
        }
        Ok(kept.clone())
    }

    /// `show` is told the share of the track that is done, and `deliver` each block with its start.
    pub fn clean_one(
        &self,
        track: usize,
        show: impl Fn(f64) -> io::Result<()>,
        mut deliver: impl FnMut(i64, &[Vec<f32>]) -> Result<()>,
    ) -> Result<Sheet> {
        let (input, fixes, mut is_changed) = (self.tracks[track], Fixes::new(&self.choices(track)), false);
        let fix = |start: i64, block: &[Vec<f32>]| {
            show(start as f64 / input.length() as f64)?;
            if fixes.is_empty() {
                return deliver(start, block);
            }
            let mut block = block.to_vec();
            fixes.apply(&input, start, &mut block)?;
            is_changed = is_changed || block != input.read_whole(start, block[0].len())?;
            deliver(start, &block)
        };
        let cleaned = match self.kept[track].get() {
            Some(kept) => self.again(track, kept, fix),
            None => self.by_the_engine(track, fix),
        }?;
        if self.is_played {
            self.kept[track].get_or_init(|| cleaned.clone());
        }

        let Cleaned { mut sheet, copy } = cleaned;
        if self.is_played {
            sheet.overview =
                sheet.points.iter().map(|point| SpanPowers { all: point.heard, own: point.left }).collect();
            sheet.sound = Some(self.sound(track, copy.clone()));
        }
        if !fixes.is_empty() {
            sheet.is_changed = is_changed;
            fixes.allow_for(&mut sheet);
        }
        if let Some(copy) = copy.filter(|_| sheet.is_changed && self.request.common.report.is_some()) {
            let output = Fixed { input, cleaned: &*copy, fixes: &fixes };
            sheet.moments = moments::pick(&input, &output, &sheet.points, &sheet.removal)?;
        }
        Ok(Sheet { timeline: self.timeline(track).unwrap_or(Timeline::SAME), ..sheet })
    }
}
