//! What the user has asked for, and the job that does it.

use crate::{
    job::{
        choices::Choices,
        episode::season::REPORT,
        request::{Common, Episode},
    },
    media::paths::folder_of,
};
use anyhow::Result;
use std::path::PathBuf;

/// The output folder, unless another is picked: in the first folder that was added, or beside the first file.
const CLEANED: &str = "cleaned";
/// The files that are written in it beside the tracks and the report.
const CHOICES: &str = "choices.json";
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
    pub choices: Choices,
    /// Those that lie in the output folder, and that folder.
    pub saved: Choices,
    saved_in: PathBuf,
}

impl Request {
    pub fn set_inputs(&mut self, inputs: Vec<PathBuf>) {
        let holder = inputs
            .first()
            .map(|first| if first.is_dir() && !(self.each && inputs.len() > 1) { first } else { folder_of(first) });
        self.usual_folder = holder.map(|folder| folder.join(CLEANED)).unwrap_or_default();
        self.skipped.retain(|file| inputs.iter().any(|input| file.starts_with(input)));
        self.inputs = inputs;
    }

    /// Takes up the choices that lie in a new output folder, unless there are some already.
    pub fn open_choices(&mut self) -> Result<()> {
        if self.inputs.is_empty() {
            (self.choices, self.saved, self.saved_in) = Default::default();
        } else if self.saved_in != *self.folder() && !self.each {
            (self.saved, self.saved_in) = (Choices::default(), self.folder().clone());
            if self.saved_in.join(CHOICES).exists() {
                self.saved = Choices::read(&self.saved_in.join(CHOICES))?;
            }
            if self.choices == Choices::default() {
                self.choices = self.saved.clone();
            }
        }
        Ok(())
    }

    pub fn has_unsaved_choices(&self) -> bool {
        self.choices != self.saved && !self.each
    }

    pub fn folder(&self) -> &PathBuf {
        self.picked_folder.as_ref().unwrap_or(&self.usual_folder)
    }

    /// It replaces no file.
    pub fn job(&self) -> Episode {
        let folder = self.folder();
        let has_choices =
            !self.each && [&self.choices, &self.saved].into_iter().any(|choices| *choices != Choices::default());
        let request = Episode {
            inputs: self.inputs.clone(),
            skipped: self.skipped.iter().filter(|path| path.exists()).cloned().collect(),
            split: self.split,
            choices: if self.each { Choices::default() } else { self.choices.clone() },
            choices_file: has_choices.then(|| folder.join(CHOICES)),
            folder: Some(folder.clone()),
            align: self.align,
            projects: PROJECTS.map(|name| folder.join(name)).into(),
            common: Common {
                report: Some(folder.join(REPORT)),
                markers: MARKERS.map(|name| folder.join(name)).into(),
                ..Common::default()
            },
            ..Episode::default()
        };
        if self.each { request } else { request.suited() }
    }
}
