//! What the user has asked for, and the job that does it.

use crate::{
    job::request::{Common, Episode},
    media::paths::folder_of,
    offline::Role,
};
use std::{collections::BTreeMap, path::PathBuf};

/// The output folder, unless another is picked: in the first folder that was added, or beside the first file.
const CLEANED: &str = "cleaned";
/// The files that are written in it beside the tracks.
pub const REPORT: &str = "report.html";
const MARKERS: [&str; 2] = ["markers.txt", "markers.csv"];
const PROJECTS: [&str; 2] = ["episode.rpp", "episode.dawproject"];

#[derive(Clone, Default)]
pub struct Request {
    /// Files and folders.
    pub inputs: Vec<PathBuf>,
    /// Files of those folders that are left out.
    pub skipped: Vec<PathBuf>,
    pub picked_folder: Option<PathBuf>,
    usual_folder: PathBuf,
    /// Whether each folder or project is an episode of its own.
    pub each: bool,
    pub split: bool,
    pub align: bool,
    /// By the name of a track's output.
    pub roles: BTreeMap<String, Role>,
}

impl Request {
    /// The roles go, since other inputs may make other tracks.
    pub fn set_inputs(&mut self, inputs: Vec<PathBuf>) {
        let holder = inputs
            .first()
            .map(|first| if first.is_dir() && !(self.each && inputs.len() > 1) { first } else { folder_of(first) });
        self.usual_folder = holder.map(|folder| folder.join(CLEANED)).unwrap_or_default();
        self.skipped.retain(|file| inputs.iter().any(|input| file.starts_with(input)));
        self.inputs = inputs;
        self.roles.clear();
    }

    pub fn folder(&self) -> &PathBuf {
        self.picked_folder.as_ref().unwrap_or(&self.usual_folder)
    }

    /// It replaces no file.
    pub fn job(&self) -> Episode {
        let folder = self.folder();
        let request = Episode {
            inputs: self.inputs.clone(),
            skipped: self.skipped.iter().filter(|path| path.exists()).cloned().collect(),
            split: self.split,
            roles: self.roles.clone().into_iter().collect(),
            reductions: Vec::new(),
            folder: Some(folder.clone()),
            is_one_of_many: false,
            align: self.align,
            projects: PROJECTS.map(|name| folder.join(name)).into(),
            common: Common {
                report: Some(folder.join(REPORT)),
                markers: MARKERS.map(|name| folder.join(name)).into(),
                ..Common::default()
            },
        };
        if self.each { request } else { request.suited() }
    }
}
