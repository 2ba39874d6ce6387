//! `unecho episode`: find the files, decode them, join their parts, plan, clean each track, and tell.

mod doubts;
mod folders;
mod job;
mod joined;
mod parts;
pub mod space;
mod track_list;

use super::{
    arguments,
    input::DecodedTrack,
    markers::Markers,
    output::{
        Destination,
        pending::{NewFolders, Pending, refuse_clashes},
    },
    passes::{pool_for, with_resources},
    progress::Progress,
    report::Report,
    schedule::Schedule,
    summary::episode::Summary,
};
use crate::engine::offline::{Track, channels};
use anyhow::Result;
use job::Job;
use space::Space;
use std::path::Path;
use track_list::TrackList;

/// Files that are open for each output: its input's copy, the engine's two, and the output twice.
const FILES_EACH: u64 = 5;
/// And for everything else.
const FILES_BESIDES: u64 = 256;

/// All that a run writes, made before the work so that a name that is taken stops it early.
struct Outputs {
    /// By entry.
    tracks: Vec<Option<Destination>>,
    report: Option<Report>,
    markers: Option<Markers>,
}

impl Outputs {
    fn create(options: &arguments::Episode, list: &TrackList, folder: &Path) -> Result<Self> {
        let (shared, paths) =
            (&options.shared, Vec::from_iter(list.entries.iter().map(|entry| folder.join(&entry.output))));
        refuse_clashes(
            &Vec::from_iter(&list.files),
            &Vec::from_iter(paths.iter().chain(&options.report).chain(&shared.markers)),
        )?;
        let tracks = paths.iter().map(|path| Destination::new(path, shared.bits, shared.force).map(Some));
        Ok(Self {
            tracks: tracks.collect::<Result<_>>()?,
            report: options.report.as_ref().map(|path| Report::create(path, &["html"], shared.force)).transpose()?,
            markers: Markers::create(shared)?,
        })
    }

    /// Writes the report and the markers, and gives them and `files` their names.
    fn finish(self, mut files: Vec<Pending>, summary: &Summary) -> Result<()> {
        files.extend(self.markers.map(|markers| markers.write(&summary.sheets)).transpose()?);
        let (title, notes) = (
            format!("An episode of {} tracks", summary.sheets.len()),
            [summary.notes(), summary.warnings.clone()].concat(),
        );
        files.extend(self.report.map(|report| report.write_page(&title, &notes, &summary.sheets)).transpose()?);
        Pending::finish_all(files)
    }
}

pub fn run(options: &arguments::Episode) -> Result<Summary> {
    let (list, shared) = (TrackList::new(options)?, &options.shared);
    let roles = list.roles(&options.role)?;
    // If it fails, so may opening a file, which then says so.
    let _ = rlimit::increase_nofile_limit(FILES_BESIDES + FILES_EACH * list.entries.len() as u64);
    let folder = options.output.as_deref().unwrap_or(Path::new(""));
    let _folders = (!options.dry_run).then(|| NewFolders::create(&list.folders(folder))).transpose()?;
    let outputs = (!options.dry_run).then(|| Outputs::create(options, &list, folder)).transpose()?;

    // Temporary files have no names, so a dry run leaves no trace in the nearest folder that exists.
    let scratch = folder.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
    let (space, decoded) = (Space::of(scratch), space::decoded(&list.entries));
    let least = space.needing(decoded + space::outputs(&list.entries, shared.bits));
    if !options.dry_run || space.needing(decoded).check(scratch).is_err() {
        least.check(scratch)?;
    }

    let progress = Progress::new(Schedule::episode(list.entries.len()))?;
    let tracks = list.load(scratch, &progress)?;
    let pool = pool_for(&Vec::from_iter(tracks.iter().map(DecodedTrack::as_track)));
    with_resources(shared.settings(), pool, scratch, &progress, |resources| {
        let joined_tracks = joined::join(&list, tracks, &roles, resources)?;
        let whole = Vec::from_iter(joined_tracks.iter().map(|joined| (joined.track.as_track(), joined.role.is_some())));
        let (owners, all_audio): (Vec<usize>, Vec<Track>) = channels::separate(resources, &whole)?.into_iter().unzip();
        let job = Job::new(options, resources, &joined_tracks, owners, &all_audio)?;
        let space = space.needing(job.disk_bytes());
        let Some(mut outputs) = outputs else { return Ok(job.preview(space, scratch, list.warnings.clone())) };
        space.check(scratch)?;
        let (files, summary) = job.clean(&mut outputs.tracks, scratch, &progress, list.warnings.clone())?;
        outputs.finish(files, &summary)?;
        Ok(summary)
    })
}
