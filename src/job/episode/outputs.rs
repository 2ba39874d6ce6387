//! All the files that a run writes. They are made before the work, so that a name that is taken stops it early.

use super::{
    project_file::{ProjectFile, SecondProject},
    summary::Summary,
    track_list::TrackList,
};
use crate::{
    job::{
        markers::Markers,
        notes::{Note, by_kind},
        outputs,
        remedy::{Refusal, Remedy},
        report,
        request::Episode,
    },
    media::{
        output::{
            pending::{NewFolders, Pending},
            writer::Destination,
        },
        paths::{ending_among, folder_of, with_suffix},
        project::layout::Project,
    },
};
use anyhow::Result;
use std::path::{Path, PathBuf};

/// Under the output folder: the track with this `output`, as it came. With these copies a project needs no file from
/// elsewhere, and no DAW has to decode a camera's file or pick a recorder's channel. Programs that collect a project's
/// media into one folder need it to have a name of its own.
pub fn original_of(output: &Path) -> PathBuf {
    Path::new("uncleaned").join(with_suffix(output, "-original"))
}

pub struct Outputs {
    /// By entry.
    pub cleaned: Vec<Option<Destination>>,
    /// The same, or empty if there is no project.
    pub originals: Vec<Option<Destination>>,
    /// In place of both, for an edited project: each source that may be replaced, with its index in the list.
    pub sources: Vec<(usize, Destination)>,
    second_project: Option<SecondProject>,
    choices: Option<Pending>,
    report: Option<Pending>,
    markers: Vec<Markers>,
    projects: Vec<ProjectFile>,
    /// They must outlive all the files.
    _folders: NewFolders,
}

impl Outputs {
    pub fn create(request: &Episode, list: &TrackList) -> Result<Self> {
        let (common, folder, replace) = (&request.common, request.folder(), request.common.replace);
        let outputs = || list.entries.iter().filter(|_| list.project.is_none()).map(|entry| entry.output.clone());
        let replaced = || {
            list.replacements.iter().enumerate().filter_map(|(file, own)| Some((file, own.source, own.output.clone()?)))
        };
        let originals = outputs().filter(|_| !request.projects.is_empty()).map(|output| original_of(&output));
        let names = Vec::from_iter(outputs().chain(originals).chain(replaced().map(|(.., name)| name)));
        let audio = Vec::from_iter(names.iter().map(|name| folder.join(name)));
        let folders = [folder].into_iter().chain(audio.iter().map(|path| folder_of(path)));
        let _folders = NewFolders::create(&Vec::from_iter(folders.map(PathBuf::from)))?;

        let places = Vec::from_iter(request.projects.iter().map(|path| ProjectFile::place(path)));
        let others = common.report.iter().chain(&common.markers).chain(&request.choices_file);
        let paths = Vec::from_iter(audio.iter().chain(others).chain(&places));
        outputs::check(&Vec::from_iter(list.files.iter().chain(&request.inputs)), &paths, replace)?;
        if let Some((edited, _)) = request.projects.iter().zip(&places).find(|(path, place)| !replace && path != place)
        {
            let cause = format!("{}: it already exists, and may hold your edits", edited.display());
            return Err(Refusal::error(cause, [Remedy::WriteBeside]));
        }
        let destinations = |paths: &[PathBuf], bits| -> Result<Vec<_>> {
            paths.iter().map(|path| outputs::destination(path, bits, replace).map(Some)).collect()
        };
        let report =
            |path: &PathBuf| ending_among(path, "a report", &["html"]).and_then(|_| Pending::create(path, replace));
        let (cleaned, originals) = audio[..audio.len() - replaced().count()].split_at(outputs().count());
        let source = |(file, _, name)| Ok((file, outputs::destination(&folder.join(name), common.bits, replace)?));
        let second =
            |first| SecondProject::create(first, folder, replaced().map(|(_, source, name)| (source, name)).collect());
        let projects = request.projects.iter().map(|path| ProjectFile::create(path, folder, &names, replace));
        let choices = |path: &PathBuf| Pending::create(path, replace)?.holding(request.choices.text()?);
        Ok(Self {
            choices: request.choices_file.as_ref().map(choices).transpose()?,
            cleaned: destinations(cleaned, common.bits)?,
            originals: destinations(originals, None)?,
            sources: replaced().map(source).collect::<Result<_>>()?,
            second_project: list.project.clone().map(second).transpose()?,
            report: common.report.as_ref().map(report).transpose()?,
            markers: common.markers.iter().map(|path| Markers::create(path, replace)).collect::<Result<_>>()?,
            projects: projects.collect::<Result<_>>()?,
            _folders,
        })
    }

    /// Writes the projects, the markers and the report, and gives them and `files` their names.
    pub fn finish(self, mut files: Vec<Pending>, project: &Project, summary: &mut Summary) -> Result<()> {
        let second =
            self.second_project.map(|second| second.write(&files, &mut summary.warnings)).transpose()?.flatten();
        let projects = self.projects.into_iter().map(|file| file.write(project, &mut summary.warnings));
        for file in projects.chain(second.map(Ok)) {
            let file = file?;
            summary.projects.push(file.path.clone());
            files.push(file);
        }
        for file in self.markers {
            files.push(file.write(&summary.sheets)?);
        }
        files.extend(self.choices);
        // It comes last, since a season takes it for the sign that all is done.
        if let Some(file) = self.report {
            let (title, remarks) = (format!("An episode of {} tracks", summary.sheets.len()), summary.remarks());
            let notes = Vec::from_iter(by_kind(&summary.warnings).iter().map(Note::to_string));
            let details = Vec::from_iter(remarks.iter().map(|case| Note(vec![case]).to_string()));
            files.push(file.holding(report::page(&title, [&notes, &details], &summary.sheets))?);
        }
        Pending::finish_all(files)
    }
}
