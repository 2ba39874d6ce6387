//! The files of projects. None ever takes the place of one that the user has edited.

use crate::{
    job::notes::{Case, Kind},
    media::{
        output::pending::{Pending, cannot_write},
        paths::{ending_among, file_name, folder_of, real, with_suffix},
        project::{dawproject, edited::EditedProject, layout::Project, names, reaper, seal},
    },
};
use anyhow::{Context, Result, ensure};
use std::{
    fs::File,
    io::{self, BufRead, BufReader, Seek},
    path::{Path, PathBuf},
    sync::Arc,
};

/// A new project that was asked for.
pub struct ProjectFile {
    asked: PathBuf,
    file: Pending,
    is_reaper: bool,
    /// The folder of the outputs, as seen from this file's.
    to_outputs: PathBuf,
}

/// `path`, or the first with a number after its name, that has no file, or one that `is_ours`.
fn free_place(path: &Path, is_ours: impl Fn(&Path) -> bool) -> PathBuf {
    let numbered = (2_u32..).map(|number| with_suffix(path, &format!("-{number}")));
    [path.into()].into_iter().chain(numbered).find(|place| !place.is_file() || is_ours(place)).unwrap_or_default()
}

/// The way to `folder` from that of the project at `path`, which will refer to `audio` under it.
fn way_to(folder: &Path, path: &Path, audio: &[PathBuf]) -> Result<PathBuf> {
    let way = names::relative(&real(folder), &real(folder_of(path)));
    ensure!(
        audio.iter().all(|name| names::can_be_held(&way.join(name))),
        "{}: a project cannot hold the name of the folder {}; put the project in it, or rename it",
        path.display(),
        folder.display()
    );
    Ok(way)
}

fn warn_if_moved(asked: &Path, file: &Pending, warnings: &mut Vec<Case>) {
    let fact = format!(" may hold your edits, so it stays, and the new project is {}", file_name(&file.path));
    warnings.extend((file.path != asked).then(|| Case::of_file(Kind::Edited, asked, fact)));
}

impl ProjectFile {
    pub fn place(path: &Path) -> PathBuf {
        free_place(path, seal::is_unbroken)
    }

    /// It will refer to `audio`, which lies under `folder`. That folder exists.
    pub fn create(path: &Path, folder: &Path, audio: &[PathBuf], replace: bool) -> Result<Self> {
        let is_reaper = ending_among(path, "a project", &["rpp", "dawproject"])? == "rpp";
        let file = Pending::create(&Self::place(path), replace)?;
        let to_outputs = way_to(folder, path, audio)?;
        Ok(Self { asked: path.into(), file, is_reaper, to_outputs })
    }

    pub fn write(mut self, project: &Project, warnings: &mut Vec<Case>) -> Result<Pending> {
        // The user may have saved it during the run.
        self.file.path = Self::place(&self.asked);
        warn_if_moved(&self.asked, &self.file, warnings);
        self.file.holding(seal::sealed(|seal| match self.is_reaper {
            true => Ok(reaper::text(project, &self.to_outputs, seal).into()),
            false => dawproject::archive(project, &self.to_outputs, seal),
        })?)
    }
}

/// What follows an edited project's name in that of its second.
pub const CLEANED: &str = "-cleaned";

/// The copy of an edited project that plays the cleaned files. It lies beside the first, so that all other paths hold.
pub struct SecondProject {
    first: Arc<EditedProject>,
    file: Pending,
    /// For each source that may be replaced: its index, and the new file's path as it is written and as the project sees it.
    moves: Vec<(usize, PathBuf, PathBuf)>,
}

/// The length and the checksum of a file.
fn digest(mut file: &File) -> io::Result<(u64, u32)> {
    file.rewind()?;
    let (mut reader, mut hasher) = (BufReader::new(file), crc32fast::Hasher::new());
    while let bytes @ [_, ..] = reader.fill_buf()? {
        hasher.update(bytes);
        let count = bytes.len();
        reader.consume(count);
    }
    Ok((file.metadata()?.len(), hasher.finalize()))
}

impl SecondProject {
    /// `outputs` are the sources' indices, and the names under `folder` of the files that may stand for them.
    pub fn create(first: Arc<EditedProject>, folder: &Path, outputs: Vec<(usize, PathBuf)>) -> Result<Self> {
        let way = way_to(folder, &first.path, &Vec::from_iter(outputs.iter().map(|(_, name)| name.clone())))?;
        let moves = outputs.into_iter().map(|(source, name)| (source, folder.join(&name), way.join(name))).collect();
        Ok(Self { file: Pending::create(&with_suffix(&first.path, CLEANED), true)?, first, moves })
    }

    /// With the sources that are among the written `files`, if any is. It has no room for a seal, so only its very
    /// twin is known to hold no edits.
    pub fn write(mut self, files: &[Pending], warnings: &mut Vec<Case>) -> Result<Option<Pending>> {
        let moves = self.moves.into_iter().filter(|(_, written, _)| files.iter().any(|file| file.path == *written));
        let moves = Vec::from_iter(moves.map(|(source, _, path)| (&self.first.sources[source], path)));
        if moves.is_empty() {
            return Ok(None);
        }
        let asked = self.file.path.clone();
        self.first.write(&moves, self.file.file()).with_context(|| cannot_write(&asked))?;
        let is_twin = |path: &Path| {
            File::open(path).and_then(|old| Ok(digest(&old)? == digest(self.file.file())?)).unwrap_or(false)
        };
        self.file.path = free_place(&asked, is_twin);
        warn_if_moved(&asked, &self.file, warnings);
        self.file.holding([]).map(Some)
    }
}
