//! `--project`: the cleaned episode as a project for a DAW, with each track in its place.

mod dawproject;
pub mod names;
mod reaper;

use super::output::pending::{Pending, PendingText, folder_of};
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};

/// The folder, under that of the outputs, for the tracks as they came. With these copies a project needs no file from
/// elsewhere, and no DAW has to decode a camera's file or pick a recorder's channel.
pub const UNCLEANED: &str = "uncleaned";

/// One audio file on the timeline. All times are in seconds.
#[derive(Clone)]
pub struct Clip {
    /// Under the folder of the outputs.
    pub path: PathBuf,
    pub rate: u32,
    pub channels: usize,
    /// On the timeline.
    pub start: f64,
    pub length: f64,
    /// In the file: where it begins to play, and how much of it plays. That differs from `length` if its clock drifts.
    pub offset: f64,
    pub played: f64,
}

pub struct Track {
    pub name: String,
    pub is_muted: bool,
    pub clips: Vec<Clip>,
}

pub struct Project {
    pub tracks: Vec<Track>,
    /// Each one's time in seconds and its label, in order.
    pub markers: Vec<(f64, String)>,
}

/// A project's file that was asked for, before the project is known.
pub struct ProjectFile {
    file: PendingText,
    is_reaper: bool,
    /// The folder of the outputs, as seen from this file's.
    to_outputs: PathBuf,
}

impl ProjectFile {
    /// It will refer to `audio`, which lies under `folder`. That folder exists.
    pub fn create(path: &Path, folder: &Path, audio: &[PathBuf], replace: bool) -> Result<Self> {
        let (file, kind) = PendingText::create(path, "--project", &["rpp", "dawproject"], replace)?;
        let to_outputs = names::relative(&folder.canonicalize()?, &folder_of(path).canonicalize()?);
        ensure!(
            audio.iter().all(|name| names::can_be_held(&to_outputs.join(name))),
            "{}: a project cannot hold the name of the folder {}; put the project in it, or rename it",
            path.display(),
            folder.display()
        );
        Ok(Self { file, is_reaper: kind == 0, to_outputs })
    }

    pub fn write(self, project: &Project) -> Result<Pending> {
        match self.is_reaper {
            true => self.file.write(reaper::text(project, &self.to_outputs)),
            false => self.file.write(dawproject::archive(project, &self.to_outputs)?),
        }
    }
}
