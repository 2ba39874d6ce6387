//! What a user asks for.

use super::choices::Choices;
use crate::{
    Mode, Settings,
    media::{depth::Depth, project::edited::is_project},
    offline::Role,
};
use std::path::{Path, PathBuf};

/// What holds for a pair as for an episode.
#[derive(Clone, Default)]
pub struct Common {
    pub settings: Settings,
    /// The outputs' depth, if it is not to be the inputs'.
    pub bits: Option<Depth>,
    /// Whether files that exist may be replaced.
    pub replace: bool,
    pub report: Option<PathBuf>,
    pub markers: Vec<PathBuf>,
}

/// Some of a file's sound. Tracks and channels are counted from 1.
#[derive(Default)]
pub struct Source {
    pub path: PathBuf,
    /// With none, it is the file's default track.
    pub track: Option<u16>,
    /// With none, it is all of them.
    pub channels: Vec<u16>,
}

#[derive(Default)]
pub struct Pair {
    pub microphone: Source,
    pub reference: Source,
    pub output: PathBuf,
    pub removed: Option<PathBuf>,
    /// The mode of a single pass. With none, the whole tracks are in view.
    pub streaming: Option<Mode>,
    pub common: Common,
}

#[derive(Clone, Default)]
pub struct Episode {
    /// Files and folders, or one project that has been edited.
    pub inputs: Vec<PathBuf>,
    /// Files of those folders that are left out.
    pub skipped: Vec<PathBuf>,
    /// Whether each sound track of a file, or each channel, is a track of its own.
    pub split: bool,
    /// By a track's name. Of two for one track, the later holds.
    pub roles: Vec<(String, Role)>,
    /// Likewise, in dB.
    pub reductions: Vec<(String, f32)>,
    /// They give way to those two. Any that are for no track of this episode are no error.
    pub choices: Choices,
    /// Where they are saved with the outputs.
    pub choices_file: Option<PathBuf>,
    /// Whether it is one of a season, so that the files and tracks that are named may be another episode's.
    pub is_one_of_many: bool,
    /// For the outputs. A preview needs none.
    pub folder: Option<PathBuf>,
    /// Whether the outputs are put on one timeline and clock.
    pub align: bool,
    pub projects: Vec<PathBuf>,
    pub common: Common,
}

impl Episode {
    pub fn folder(&self) -> &Path {
        self.folder.as_deref().unwrap_or(Path::new(""))
    }

    /// For temporary files. They have no names, so a preview leaves no trace in the nearest folder that exists.
    pub fn scratch(&self) -> &Path {
        self.folder().ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."))
    }

    pub fn has_edited_project(&self) -> bool {
        self.inputs.iter().any(|input| is_project(input))
    }

    /// Without what cannot go with an edited project, if it has one.
    pub fn suited(self) -> Self {
        if self.has_edited_project() { Self { split: false, align: false, projects: Vec::new(), ..self } } else { self }
    }

    /// Whether an output depends on where the tracks lie against each other.
    pub fn needs_timeline(&self) -> bool {
        self.align || !self.projects.is_empty()
    }
}
