//! `unecho episode`: find the files, decode them, join their parts, plan, clean each track, and tell.

mod cast;
mod doubts;
mod folders;
mod job;
mod parts;
pub mod space;
mod take;

use super::{
    arguments,
    input::Track,
    markers::Markers,
    output::{
        Destination,
        pending::{NewFolders, Pending, refuse_clashes},
    },
    passes::{crew_for, in_workshop},
    progress::Progress,
    report::Report,
    schedule::Schedule,
    summary::episode::Summary,
};
use crate::engine::offline::{Recording, channels};
use anyhow::Result;
use cast::Cast;
use job::Job;
use space::Space;
use std::path::Path;

/// Files that are open for each output: its input's copy, the engine's two, and the output twice.
const FILES_EACH: u64 = 5;
/// And for everything else.
const FILES_BESIDES: u64 = 256;

/// All that a run writes, made before the work so that a name that is taken stops it early.
struct Outputs {
    /// By member.
    tracks: Vec<Option<Destination>>,
    report: Option<Report>,
    markers: Option<Markers>,
}

impl Outputs {
    fn create(options: &arguments::Episode, cast: &Cast, folder: &Path) -> Result<Self> {
        let (shared, paths) =
            (&options.shared, Vec::from_iter(cast.members.iter().map(|member| folder.join(&member.output))));
        refuse_clashes(
            &Vec::from_iter(&cast.files),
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
    let (cast, shared) = (Cast::new(options)?, &options.shared);
    let roles = cast.roles(&options.role)?;
    // If it fails, so may opening a file, which then says so.
    let _ = rlimit::increase_nofile_limit(FILES_BESIDES + FILES_EACH * cast.members.len() as u64);
    let folder = options.output.as_deref().unwrap_or(Path::new(""));
    let _folders = (!options.dry_run).then(|| NewFolders::create(&cast.folders(folder))).transpose()?;
    let outputs = (!options.dry_run).then(|| Outputs::create(options, &cast, folder)).transpose()?;

    // Temporary files have no names, so a dry run leaves no trace in the nearest folder that exists.
    let scratch = folder.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
    let (space, decoded) = (Space::of(scratch), space::decoded(&cast.members));
    let least = space.needing(decoded + space::outputs(&cast.members, shared.bits));
    if !options.dry_run || space.needing(decoded).check(scratch).is_err() {
        least.check(scratch)?;
    }

    let progress = Progress::new(Schedule::episode(cast.members.len()))?;
    let tracks = cast.load(scratch, &progress)?;
    let crew = crew_for(&Vec::from_iter(tracks.iter().map(Track::recording)));
    in_workshop(shared.settings(), crew, scratch, &progress, |workshop| {
        let takes = take::join(&cast, tracks, &roles, workshop)?;
        let whole = Vec::from_iter(takes.iter().map(|take| (take.track.recording(), take.role.is_some())));
        let (owners, recordings): (Vec<usize>, Vec<Recording>) =
            channels::separate(workshop, &whole)?.into_iter().unzip();
        let job = Job::new(options, workshop, &takes, owners, &recordings)?;
        let space = space.needing(job.disk_bytes());
        let Some(mut outputs) = outputs else { return Ok(job.preview(space, scratch, cast.warnings.clone())) };
        space.check(scratch)?;
        let (files, summary) = job.clean(&mut outputs.tracks, scratch, &progress, cast.warnings.clone())?;
        outputs.finish(files, &summary)?;
        Ok(summary)
    })
}
