//! Takes each folder or project of a season as an episode of its own.

use super::{folders, project_file::CLEANED};
use crate::{
    job::{
        remedy::{Remedy, remedies_of},
        request::{Common, Episode},
    },
    media::{
        paths::{is_same_file, path_name, real},
        project::{edited::is_project, seal},
    },
};
use anyhow::Result;
use std::path::{Path, PathBuf};

/// Each episode's report, unless it is given another name.
pub const REPORT: &str = "report.html";

#[derive(Clone)]
pub struct Member {
    pub name: String,
    pub request: Episode,
}

impl Member {
    /// Whether an earlier run has written all its outputs, and they are not to be replaced.
    pub fn is_done(&self) -> bool {
        !self.request.common.replace && self.request.common.report.iter().any(|report| report.is_file())
    }
}

/// The edited projects in `folder`, without those that Unecho has made.
fn projects_in(folder: &Path) -> Vec<PathBuf> {
    let mut projects = folders::paths_in(folder).unwrap_or_default();
    projects.retain(|path| is_project(path) && !folders::is_hidden(path) && !seal::is_unbroken(path));
    let stem = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let is_second = |path: &&PathBuf| projects.iter().any(|first| stem(path).starts_with(&(stem(first) + CLEANED)));
    projects.iter().filter(|path| !is_second(path)).cloned().collect()
}

/// Those of the one folder that is named, or else what is named. A folder with projects in it stands for those.
fn inputs(request: &Episode) -> Result<Vec<PathBuf>> {
    let mut inputs = request.inputs.clone();
    if let [season] = &request.inputs[..]
        && season.is_dir()
        && projects_in(season).is_empty()
    {
        let has_nothing = |folder: &Path| {
            let found = folders::search(folder, request.folder.as_deref(), &mut Vec::new());
            folders::holds_only_outputs(folder) || found.is_err_and(|error| remedies_of(&error) == [Remedy::AddTracks])
        };
        let is_episode = |path: &PathBuf| {
            let is_other = folders::is_hidden(path) || folders::is_bin(path) || is_same_file(path, request.folder());
            path.is_dir() && !is_other && !(projects_in(path).is_empty() && has_nothing(path))
        };
        let subfolders = Vec::from_iter(folders::paths_in(season)?.into_iter().filter(is_episode));
        inputs = if subfolders.is_empty() { inputs } else { subfolders };
    }
    inputs.retain(|input| !is_same_file(input, request.folder()));
    let of_input =
        |input: PathBuf| Some(projects_in(&input)).filter(|projects| !projects.is_empty()).unwrap_or(vec![input]);
    Ok(inputs.into_iter().flat_map(of_input).collect())
}

/// Each writes in a folder of its own name, under the `request`'s. Its report, markers and projects lie there too.
pub fn members(request: &Episode) -> Result<Vec<Member>> {
    let inputs = inputs(request)?;
    let own_name = |input: &Path| {
        let input = real(input);
        PathBuf::from(if input.is_dir() { input.file_name() } else { input.file_stem() }.unwrap_or("episode".as_ref()))
    };
    let member = |input: &PathBuf| {
        // Projects that are all called the same are told apart by their folders.
        let is_shared =
            inputs.iter().filter(|other| own_name(other).as_os_str().eq_ignore_ascii_case(own_name(input))).count() > 1;
        let name = match real(input).parent().filter(|_| is_shared) {
            Some(parent) => own_name(parent).join(real(input).file_name().unwrap_or_default()),
            None => own_name(input),
        };
        let folder = request.folder().join(&name);
        let inside = |path: &PathBuf| folder.join(path.file_name().unwrap_or_default());
        let Common { report, markers, .. } = &request.common;
        let (report, markers) =
            (Some(report.as_ref().map_or(folder.join(REPORT), inside)), markers.iter().map(inside).collect());
        let request = Episode {
            inputs: vec![input.clone()],
            is_one_of_many: true,
            projects: request.projects.iter().map(inside).collect(),
            common: Common { report, markers, ..request.common.clone() },
            folder: Some(folder),
            ..request.clone()
        };
        Member { name: path_name(&name), request: request.suited() }
    };
    let members = Vec::from_iter(inputs.iter().map(member));
    for (index, member) in members.iter().enumerate() {
        let is_taken = members[..index].iter().any(|other| other.name.eq_ignore_ascii_case(&member.name));
        anyhow::ensure!(!is_taken, "two episodes would both be written as {}; rename one", member.name);
    }
    Ok(members)
}
