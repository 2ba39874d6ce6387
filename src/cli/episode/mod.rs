//! `unecho episode`: find the files, decode them, join their parts, plan, clean each track, and tell.

mod doubts;
mod folders;
mod job;
mod joined;
mod outputs;
mod parts;
mod project;
pub mod space;
pub mod track_list;

use super::{
    arguments,
    input::DecodedTrack,
    passes::{pool_for, with_resources},
    progress::{Progress, Watcher},
    schedule::Schedule,
    summary::episode::Summary,
};
use crate::engine::offline::{Track, channels};
use anyhow::Result;
use job::Job;
use outputs::Outputs;
use space::Space;
use std::path::{Path, PathBuf};
use track_list::TrackList;

/// Files that are open for each output: its input's copy, the engine's two, and the output and its original twice.
const FILES_EACH: u64 = 7;
/// And for everything else.
const FILES_BESIDES: u64 = 256;

/// The files that a run would replace, or refuse to.
pub fn existing_outputs(options: &arguments::Episode) -> Result<Vec<PathBuf>> {
    let mut paths = outputs::paths(options, &TrackList::new(options)?);
    paths.retain(|path| path.exists());
    Ok(paths)
}

pub fn run(options: &arguments::Episode, watcher: Watcher) -> Result<Summary> {
    let (list, shared) = (TrackList::new(options)?, &options.shared);
    let roles = list.by_entry("--role", options.role.iter().map(|(name, role)| (name, *role)))?;
    let named = options.reduction.iter().filter_map(|(name, decibels)| Some((name.as_ref()?, *decibels)));
    let reductions = list.by_entry("--reduction", named)?;
    // If it fails, so may opening a file, which then says so.
    let _ = rlimit::increase_nofile_limit(FILES_BESIDES + FILES_EACH * list.entries.len() as u64);
    let (_folders, outputs) = (!options.dry_run).then(|| Outputs::create(options, &list)).transpose()?.unzip();

    // Temporary files have no names, so a dry run leaves no trace in the nearest folder that exists.
    let scratch = options.folder().ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
    let (space, decoded) = (Space::of(scratch), space::decoded(&list.entries));
    let least = space.needing(decoded + space::outputs(&list.entries, shared.bits));
    if !options.dry_run || space.needing(decoded).check(scratch).is_err() {
        least.check(scratch)?;
    }

    let progress = Progress::new(Schedule::episode(list.entries.len()), watcher);
    if options.dry_run {
        progress.schedule().expect(0.0, 0.0);
    }
    let tracks = list.load(scratch, &progress)?;
    let pool = pool_for(&Vec::from_iter(tracks.iter().map(DecodedTrack::as_track)));
    with_resources(options.settings(), pool, scratch, &progress, |resources| {
        let joined_tracks = joined::join(&list, tracks, &roles, resources)?;
        let whole = Vec::from_iter(joined_tracks.iter().map(|joined| (joined.track.as_track(), joined.role.is_some())));
        let (owners, all_audio): (Vec<usize>, Vec<Track>) = channels::separate(resources, &whole)?.into_iter().unzip();
        let mut job = Job::new(options, resources, &joined_tracks, owners, &all_audio, reductions)?;
        let space = space.needing(job.disk_bytes());
        let Some(mut outputs) = outputs else { return Ok(job.preview(space, scratch, list.warnings.clone())) };
        space.check(scratch)?;
        let (files, summary) = job.clean(&mut outputs, scratch, &progress, list.warnings.clone())?;
        outputs.finish(files, &job, &summary)?;
        Ok(summary)
    })
}
