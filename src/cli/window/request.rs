//! What the user has asked for, and the command line that does it.

use crate::{
    cli::{
        arguments::{Arguments, Command, Episode},
        output::pending::folder_of,
        summary::episode::role_name,
    },
    offline::Role,
};
use anyhow::{Result, bail};
use clap::Parser;
use std::{collections::BTreeMap, ffi::OsString, path::PathBuf};

/// The output folder, unless another is picked: in the first folder that was added, or beside the first file.
const CLEANED: &str = "cleaned";
/// The files that are written in it beside the tracks.
pub const REPORT: &str = "report.html";
pub const REAPER_PROJECT: &str = "episode.rpp";
pub const DAWPROJECT: &str = "episode.dawproject";

#[derive(Clone, Default)]
pub struct Request {
    /// Files and folders.
    pub inputs: Vec<PathBuf>,
    /// Files of those folders that are left out.
    pub skipped: Vec<PathBuf>,
    pub picked_folder: Option<PathBuf>,
    usual_folder: PathBuf,
    pub split: bool,
    pub align: bool,
    /// By the name of a track's output.
    pub roles: BTreeMap<String, Role>,
}

impl Request {
    /// The roles go, since other inputs may make other tracks.
    pub fn set_inputs(&mut self, inputs: Vec<PathBuf>) {
        let holder = inputs.first().map(|first| if first.is_dir() { first } else { folder_of(first) });
        self.usual_folder = holder.map(|folder| folder.join(CLEANED)).unwrap_or_default();
        self.skipped.retain(|file| inputs.iter().any(|input| file.starts_with(input)));
        self.inputs = inputs;
        self.roles.clear();
    }

    pub fn folder(&self) -> &PathBuf {
        self.picked_folder.as_ref().unwrap_or(&self.usual_folder)
    }

    /// As the command would take it, with these `flags` too.
    pub fn options(&self, flags: &[&str]) -> Result<Episode> {
        let mut words = Vec::from_iter(["unecho", "episode"].iter().chain(flags).map(OsString::from));
        let mut set = |flag: &str, value: OsString| words.push([format!("{flag}=").into(), value].join("".as_ref()));
        set("--output", self.folder().into());
        for (flag, name) in [("--report", REPORT), ("--project", REAPER_PROJECT), ("--project", DAWPROJECT)] {
            set(flag, self.folder().join(name).into());
        }
        self.skipped.iter().filter(|path| path.exists()).for_each(|path| set("--skip", path.into()));
        for (name, &role) in &self.roles {
            set("--role", format!("{name}={}", role_name(role)).into());
        }
        words.extend(self.split.then(|| "--split".into()));
        words.extend(self.align.then(|| "--align".into()));
        words.push("--".into());
        words.extend(self.inputs.iter().map(OsString::from));
        match Arguments::try_parse_from(words)?.command {
            Command::Episode(options) => Ok(options),
            _ => bail!("the command is not that for an episode"),
        }
    }
}
