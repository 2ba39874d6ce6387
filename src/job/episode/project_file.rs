//! A project's file that was asked for. It never takes the place of one that the user has edited.

use crate::{
    job::notes::{Case, Kind},
    media::{
        output::pending::Pending,
        paths::{ending_among, file_name, folder_of, real},
        project::{dawproject, layout::Project, names, reaper, seal},
    },
};
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};

pub struct ProjectFile {
    asked: PathBuf,
    file: Pending,
    is_reaper: bool,
    /// The folder of the outputs, as seen from this file's.
    to_outputs: PathBuf,
}

impl ProjectFile {
    /// `path`, or the first with a number after its name, that holds nothing of the user's.
    pub fn place(path: &Path) -> PathBuf {
        let numbered = (2_u32..).map(|number| {
            let mut name = path.file_stem().unwrap_or_default().to_owned();
            name.extend([format!("-{number}.").as_ref(), path.extension().unwrap_or_default()]);
            path.with_file_name(name)
        });
        let is_free = |place: &PathBuf| !place.is_file() || seal::is_unbroken(place);
        [path.into()].into_iter().chain(numbered).find(is_free).unwrap_or_default()
    }

    /// It will refer to `audio`, which lies under `folder`. That folder exists.
    pub fn create(path: &Path, folder: &Path, audio: &[PathBuf], replace: bool) -> Result<Self> {
        let is_reaper = ending_among(path, "a project", &["rpp", "dawproject"])? == "rpp";
        let file = Pending::create(&Self::place(path), replace)?;
        let to_outputs = names::relative(&real(folder), &real(folder_of(path)));
        ensure!(
            audio.iter().all(|name| names::can_be_held(&to_outputs.join(name))),
            "{}: a project cannot hold the name of the folder {}; put the project in it, or rename it",
            path.display(),
            folder.display()
        );
        Ok(Self { asked: path.into(), file, is_reaper, to_outputs })
    }

    pub fn write(mut self, project: &Project, warnings: &mut Vec<Case>) -> Result<Pending> {
        // The user may have saved it during the run.
        self.file.path = Self::place(&self.asked);
        if self.file.path != self.asked {
            let fact =
                format!(" may hold your edits, so it stays, and the new project is {}", file_name(&self.file.path));
            warnings.push(Case::of_file(Kind::Edited, &self.asked, fact));
        }
        self.file.holding(seal::sealed(|seal| match self.is_reaper {
            true => Ok(reaper::text(project, &self.to_outputs, seal).into()),
            false => dawproject::archive(project, &self.to_outputs, seal),
        })?)
    }
}
