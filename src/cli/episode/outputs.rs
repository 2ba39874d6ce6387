//! All the files that a run writes. They are made before the work, so that a name that is taken stops it early.

use super::{job::Job, track_list::TrackList};
use crate::cli::{
    arguments,
    markers::Markers,
    output::{
        Destination,
        pending::{NewFolders, Pending, folder_of, refuse_clashes},
    },
    project::{ProjectFile, UNCLEANED},
    report::Report,
    summary::episode::Summary,
};
use anyhow::Result;
use std::path::{Path, PathBuf};

/// Under the output folder: each entry's output, and with a project then each one's original.
fn audio_names(options: &arguments::Episode, list: &TrackList) -> Vec<PathBuf> {
    let names = || list.entries.iter().map(|entry| entry.output.clone());
    let originals = names().filter(|_| !options.project.is_empty()).map(|name| Path::new(UNCLEANED).join(name));
    names().chain(originals).collect()
}

/// Of every file that a run may write: the audio in the order of [`audio_names`], and then the rest.
pub fn paths(options: &arguments::Episode, list: &TrackList) -> Vec<PathBuf> {
    let others = options.report.iter().chain(&options.shared.markers).chain(&options.project).cloned();
    audio_names(options, list).into_iter().map(|name| options.folder().join(name)).chain(others).collect()
}

pub struct Outputs {
    /// By entry.
    pub cleaned: Vec<Option<Destination>>,
    /// The same, or empty if there is no project.
    pub originals: Vec<Option<Destination>>,
    report: Option<Report>,
    markers: Option<Markers>,
    projects: Vec<ProjectFile>,
}

impl Outputs {
    /// The folders must outlive all the files.
    pub fn create(options: &arguments::Episode, list: &TrackList) -> Result<(NewFolders, Self)> {
        let (shared, folder, names, paths) =
            (&options.shared, options.folder(), audio_names(options, list), paths(options, list));
        let folders = [folder].into_iter().chain(paths[..names.len()].iter().map(|path| folder_of(path)));
        let folders = NewFolders::create(&Vec::from_iter(folders.map(PathBuf::from)))?;
        refuse_clashes(&Vec::from_iter(&list.files), &Vec::from_iter(&paths))?;
        let destinations = |paths: &[PathBuf], bits| -> Result<Vec<_>> {
            paths.iter().map(|path| Destination::new(path, bits, shared.force).map(Some)).collect()
        };
        let (cleaned, originals) = paths[..names.len()].split_at(list.entries.len());
        let projects = options.project.iter().map(|path| ProjectFile::create(path, folder, &names, shared.force));
        let outputs = Self {
            cleaned: destinations(cleaned, shared.bits)?,
            originals: destinations(originals, None)?,
            report: options.report.as_ref().map(|path| Report::create(path, &["html"], shared.force)).transpose()?,
            markers: Markers::create(shared)?,
            projects: projects.collect::<Result<_>>()?,
        };
        Ok((folders, outputs))
    }

    /// Writes the report, the markers and the projects, and gives them and `files` their names.
    pub fn finish(self, mut files: Vec<Pending>, job: &Job, summary: &Summary) -> Result<()> {
        files.extend(self.markers.map(|markers| markers.write(&summary.sheets)).transpose()?);
        let (title, notes) = (
            format!("An episode of {} tracks", summary.sheets.len()),
            [summary.notes(), summary.warnings.clone()].concat(),
        );
        files.extend(self.report.map(|report| report.write_page(&title, &notes, &summary.sheets)).transpose()?);
        for file in self.projects {
            files.push(file.write(&job.project(&summary.sheets))?);
        }
        Pending::finish_all(files)
    }
}
