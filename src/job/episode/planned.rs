//! An episode that has been planned: what it needs, what it would do, and doing it.

use super::{
    joined::JoinedTrack,
    outputs::Outputs,
    space::{self, Space},
    summary::{Output, Summary},
    track_list::TrackList,
};
use crate::{
    Error,
    engine::offline::{
        Resources, Role, Samples, Store, Track,
        episode::{Episode, TRACKS},
        timeline::{Placement, Timeline, align},
    },
    job::{
        delivery::{Address, Delivery},
        notes::{Case, Kind},
        progress::Progress,
        remedy::Remedy,
        request,
        schedule::{self, Part},
        sheet::{Heard, Sheet},
        words::SIDES,
    },
    media::{
        input::spool::Spool,
        output::{pending::Pending, writer::Destination},
    },
};
use anyhow::{Result, ensure};
use std::{
    collections::BTreeSet,
    path::Path,
    sync::{Arc, OnceLock},
};

/// Of a preview's overview, a second: as many as a cleaned track has points.
const OVERVIEW_SPANS: f64 = 4.0;

/// What a job is begun with. Its temporary files lie in `scratch`, which had that `space`.
pub struct Setting<'a> {
    pub request: &'a request::Episode,
    pub list: &'a TrackList,
    pub scratch: &'a Path,
    pub space: Space,
    pub progress: &'a Progress,
    /// Whether a face plays the tracks, and may ask for the outputs again.
    pub is_played: bool,
}

/// A track with all its echo gone, before any choice.
#[derive(Clone)]
pub struct Cleaned {
    pub sheet: Sheet,
    /// If it is played, or there is a report.
    pub copy: Option<Arc<Spool>>,
}

/// A *track* here is the engine's: a whole [`JoinedTrack`], or one side of one that holds two people.
pub struct Job<'a> {
    pub request: request::Episode,
    pub list: &'a TrackList,
    /// Where the temporary files lie, and the room there.
    pub scratch: &'a Path,
    space: Space,
    pub progress: &'a Progress,
    pub joined_tracks: &'a [JoinedTrack<'a>],
    /// By track: the index of its joined track.
    owners: Vec<usize>,
    pub tracks: &'a [Track<'a>],
    pub episode: Episode<'a>,
    /// By track.
    pub placements: Vec<Placement>,
    pub is_played: bool,
    /// By track, if it is played.
    pub kept: Vec<OnceLock<Cleaned>>,
    /// Whether the engine has done all its work.
    pub is_cleaned: bool,
}

impl<'a> Job<'a> {
    pub fn new(
        setting: Setting<'a>,
        resources: Resources<'a>,
        joined_tracks: &'a [JoinedTrack<'a>],
        owners: Vec<usize>,
        tracks: &'a [Track<'a>],
    ) -> Result<Self> {
        let given = Vec::from_iter(owners.iter().map(|&owner| joined_tracks[owner].role));
        let episode = Episode::plan(resources, tracks, &given, |compared| {
            let count = BTreeSet::from_iter(compared.iter().map(|&track| owners[track])).len();
            ensure!(
                count <= *TRACKS.end(),
                "{} that share sound; clean them in groups of those who hear each other",
                Error::Tracks(count)
            );
            Ok(())
        })?;
        let files = Vec::from_iter(owners.iter().map(|&owner| joined_tracks[owner].entries[0].file));
        let placements = align::place(&episode, tracks, &files);
        let Setting { request, list, scratch, space, progress, is_played } = setting;
        Ok(Self {
            request: request.clone(),
            list,
            scratch,
            space,
            progress,
            joined_tracks,
            owners,
            tracks,
            episode,
            placements,
            is_played,
            kept: tracks.iter().map(|_| OnceLock::new()).collect(),
            is_cleaned: false,
        })
    }

    pub fn joined_of(&self, track: usize) -> &JoinedTrack<'a> {
        &self.joined_tracks[self.owners[track]]
    }

    /// The engine's one or two tracks for the [`JoinedTrack`] with this index.
    pub fn tracks_of(&self, joined: usize) -> Vec<usize> {
        (0..self.tracks.len()).filter(|&track| self.owners[track] == joined).collect()
    }

    /// Whether any of those is a talker's.
    pub fn has_talker(&self, joined: usize) -> bool {
        self.tracks_of(joined).into_iter().any(|track| self.episode.roles[track] == Role::Talker)
    }

    /// Its side, if the other is a track too.
    pub fn shared_side(&self, track: usize) -> Option<usize> {
        self.tracks[track].channel.filter(|_| self.tracks_of(self.owners[track]).len() > 1)
    }

    /// That of its first part.
    pub fn name(&self, track: usize) -> String {
        let name = &self.joined_of(track).entries[0].name;
        self.shared_side(track).map_or(name.clone(), |side| format!("{name} ({})", SIDES[side]))
    }

    /// Where it is moved to, if the outputs are aligned.
    pub fn timeline(&self, track: usize) -> Option<Timeline> {
        self.request.align.then_some(self.placements[track].timeline)
    }

    /// The most that the run holds on the disk at any time.
    fn disk_bytes(&self) -> f64 {
        let copies = |tracks: &[usize]| tracks.iter().map(|&track| space::copy(&self.tracks[track])).sum::<f64>();
        let isolated = |&track: &usize| self.episode.plan.isolated_share(track) * space::copy(&self.tracks[track]);
        let [first, last] = self.episode.plan.rounds().map(|round| round.iter().map(isolated).sum::<f64>());
        let outputs = |(index, joined): (usize, &JoinedTrack)| {
            if self.list.project.is_some() && !self.tracks_of(index).into_iter().any(|track| self.is_fixable(track)) {
                return 0.0;
            }
            let bytes = |bits| space::outputs_of(joined, self.timeline(self.tracks_of(index)[0]), bits);
            let has_original = !self.request.projects.is_empty() && self.has_talker(index);
            bytes(self.request.common.bits) + if has_original { bytes(None) } else { 0.0 }
        };
        let held = Vec::from_iter((0..self.tracks.len()).filter(|&track| match self.list.project {
            Some(_) => self.has_echo(track),
            None => self.shared_side(track) == Some(0),
        }));
        let played = match self.is_played {
            true => copies(&Vec::from_iter((0..self.tracks.len()).filter(|&track| self.is_fixable(track)))),
            false => {
                self.tracks.iter().filter(|_| self.request.common.report.is_some()).map(space::copy).fold(0.0, f64::max)
            }
        };
        let cleaning = self.joined_tracks.iter().enumerate().map(outputs).sum::<f64>() + copies(&held) + played;
        self.joined_tracks.iter().map(|joined| joined.track.samples.scratch_bytes() as f64).sum::<f64>()
            + last
            + first.max(cleaning)
    }

    /// With who is heard in it.
    pub fn unmeasured(&self, track: usize) -> Sheet {
        let mut sheet = Sheet::unmeasured(self.name(track), self.episode.roles[track], self.tracks[track].seconds());
        for connection in self.episode.connections(track) {
            let name = self.name(connection.reference);
            if let Some(delay) = connection.delay().filter(|_| sheet.heard.iter().all(|heard| heard.name != name)) {
                sheet.heard.push(Heard { name, level_db: None, delay });
            }
        }
        if self.is_played {
            sheet.overview = self.episode.plan.overview(track, (OVERVIEW_SPANS * sheet.seconds).ceil() as usize);
            sheet.sound = Some(self.sound(track, None));
        }
        sheet
    }

    /// What was found, with nothing cleaned.
    pub fn preview(&self) -> Summary {
        let sheet = |track: usize| Sheet { timeline: self.placements[track].timeline, ..self.unmeasured(track) };
        let space = self.space.needing(self.disk_bytes());
        let lack =
            space.check(self.scratch).err().map(|error| Case::new(Kind::NoRoom, "", error).with(Remedy::OtherDisk));
        self.summary((0..self.tracks.len()).map(sheet).collect(), Vec::from_iter(lack), Some(space))
    }

    /// Takes the destinations for audio out of `outputs`, and returns their files, which still have no names.
    pub fn clean(&mut self, outputs: &mut Outputs) -> Result<(Vec<Pending>, Summary)> {
        let (scratch, progress) = (self.scratch, self.progress);
        self.space.needing(self.disk_bytes()).check(scratch)?;
        let efforts = Vec::from_iter((0..self.tracks.len()).map(|track| self.effort(track)));
        let (total, mut done) = (efforts.iter().sum::<f64>(), 0.0);
        if self.is_cleaned {
            progress.expect(0.0, total);
        } else {
            progress.expect(self.episode.plan.rounds().iter().flatten().map(|&track| efforts[track]).sum(), total);
            self.episode.plan.isolate()?;
        }
        let (mut files, mut sheets, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        // By joined track: the side that was cleaned first waits for the other.
        let mut held: Vec<Option<Spool>> = self.joined_tracks.iter().map(|_| None).collect();
        // By track of an edited project: its output.
        let mut sources: Vec<Option<Spool>> = self.tracks.iter().map(|_| None).collect();
        for &track in &self.episode.order {
            let (joined, audio, held) = (self.joined_of(track), self.tracks[track], &mut held[self.owners[track]]);
            let (before, effort) = (done, efforts[track]);
            let show = |share: f64| progress.show(Part::Cleaning, (before + share * effort) / total);
            done += effort;
            if self.list.project.is_some() {
                let (sheet, output) = self.clean_source(track, show)?;
                sheets.push((track, sheet));
                sources[track] = output;
                continue;
            }
            if self.shared_side(track).is_some() && held.is_none() {
                let spool = held.insert(Spool::new(scratch, 1, false)?);
                sheets.push((track, self.clean_one(track, show, |_, block| Ok(Store::append(spool, block)?))?));
                continue;
            }
            let take = |destinations: &mut [Option<Destination>]| {
                joined.indices.iter().filter_map(|&index| destinations.get_mut(index)?.take()).collect()
            };
            let original = if self.has_talker(self.owners[track]) { take(&mut outputs.originals) } else { Vec::new() };
            let address = Address {
                cleaned: take(&mut outputs.cleaned),
                original,
                removed: None,
                timeline: self.timeline(track),
            };
            let other = held.take();
            let mut delivery = Delivery::begin(&joined.track, address)?;
            let deliver = |start: i64, block: &[Vec<f32>]| {
                let mut whole = audio.with_other_side(start, block)?;
                if let Some((other, side)) = other.as_ref().zip(audio.channel) {
                    other.read(start, &mut whole[1 - side..][..1])?;
                }
                delivery.take(&whole)
            };
            sheets.push((track, self.clean_one(track, show, deliver)?));
            files.extend(delivery.finish(&mut warnings)?);
        }
        self.is_cleaned = true;
        for (file, destination) in outputs.sources.drain(..) {
            files.extend(self.write_source(file, destination, &sources, &mut warnings)?);
        }
        sheets.sort_by_key(|(track, _)| *track);
        Ok((files, self.summary(sheets.into_iter().map(|(_, sheet)| sheet).collect(), warnings, None)))
    }

    /// The work that a track takes, over that for one of the mean length at a table of four.
    fn effort(&self, track: usize) -> f64 {
        let references = self.episode.plan.connections(track).iter().filter(|connection| connection.is_heard()).count();
        let mean_seconds = self.tracks.iter().map(Track::seconds).sum::<f64>() / self.tracks.len() as f64;
        schedule::track_effort(references) * self.tracks[track].seconds() / mean_seconds
    }

    /// `sheets` are by track.
    fn summary(&self, mut sheets: Vec<Sheet>, more: Vec<Case>, space: Option<Space>) -> Summary {
        for (sheet, original) in
            sheets.iter_mut().zip(&self.episode.originals).filter(|(sheet, _)| sheet.role == Role::Copy)
        {
            sheet.copy_of = original.map(|original| self.name(original));
        }
        let (mut outputs, mut warnings) = (Vec::new(), [self.list.warnings.clone(), more].concat());
        for (index, joined) in self.joined_tracks.iter().enumerate() {
            let tracks = self.tracks_of(index);
            warnings.extend(joined.track.blemishes.iter().map(Case::blemished));
            warnings.extend(tracks.iter().flat_map(|&track| self.warnings(track)));
            let is_placed = (self.request.align || space.is_some())
                && (joined.entries.len() > 1 || !self.company(tracks[0]).is_empty());
            let seconds = |position: i64| position as f64 / f64::from(joined.track.rate);
            for ((entry, &place), span) in joined.entries.iter().zip(&joined.indices).zip(joined.track.spans()) {
                let is_changed = |track: usize| {
                    let is_mate = self.joined_of(track).entries.iter().any(|other| other.file == entry.file);
                    is_mate && if space.is_some() { self.has_echo(track) } else { sheets[track].is_changed }
                };
                let written = match self.list.project {
                    Some(_) => self.replacement(entry.file).filter(|_| (0..self.tracks.len()).any(is_changed)),
                    None => Some(&entry.output),
                };
                let output = Output {
                    is_written: written.is_some(),
                    name: entry.name.clone(),
                    input: self.list.files[entry.file].clone(),
                    path: written.map_or(self.list.files[entry.file].clone(), |name| self.request.folder().join(name)),
                    name_in_folder: entry.output.clone(),
                    sides: tracks.iter().map(|&track| (track, self.tracks[track].channel)).collect(),
                    seconds: seconds(span.start)..seconds(span.end),
                    first_part: (joined.entries.len() > 1).then(|| joined.entries[0].name.clone()),
                    is_placed,
                };
                outputs.push((place, output));
            }
        }
        outputs.sort_by_key(|(place, _)| *place);
        let is_used =
            |name: &String| (0..sheets.len()).any(|track| sheets[track].name == *name && self.is_fixable(track));
        let unused = self.request.choices.tracks.keys().filter(|name| !is_used(name));
        warnings.extend(unused.map(|name| Case::new(Kind::UnusedChoices, name, "")));
        warnings.splice(..0, sheets.iter().filter_map(Sheet::emptiness));
        let outputs = outputs.into_iter().map(|(_, output)| output).collect();
        Summary { sheets, outputs, warnings, projects: Vec::new(), is_edited: self.list.project.is_some(), space }
    }
}
