//! A project that somebody has edited: the files that it plays, and a copy of it that plays others in their place.

mod dawproject;
pub mod mention;
mod reaper;
#[cfg(test)]
mod tests;

use super::{names::portable, reaper::quoted};
use crate::media::paths::{folder_of, has_ending, real};
use anyhow::{Context, Result, ensure};
use dawproject::Archive;
use mention::Mention;
use std::{
    collections::HashMap,
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
};

pub fn is_project(path: &Path) -> bool {
    (has_ending(path, "rpp") || has_ending(path, "dawproject")) && !path.is_dir()
}

/// One file, however often and by whichever paths the project names it.
pub struct Source {
    /// It may not exist. That of a packed file is the project's, and then a plain name.
    pub path: PathBuf,
    /// A nameless copy of a packed file.
    pub unpacked: Option<File>,
    pub mentions: Vec<Mention>,
}

pub struct EditedProject {
    pub path: PathBuf,
    text: Vec<u8>,
    pub sources: Vec<Source>,
}

impl PartialEq for EditedProject {
    fn eq(&self, other: &Self) -> bool {
        (&self.path, &self.text) == (&other.path, &other.text)
    }
}

/// The last part of a path from any system.
fn last_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// Where the file that a project in `folder` names is. If it is not there, it may have moved along with the project.
fn locate(path: &str, folder: &Path, record_path: Option<&str>) -> PathBuf {
    let under = |path: &str| folder.join(path.replace('\\', "/"));
    let moved = [""].into_iter().chain(record_path).map(|place| under(place).join(last_name(path)));
    [folder.join(path), under(path)].into_iter().chain(moved).find(|path| path.is_file()).unwrap_or_else(|| path.into())
}

impl EditedProject {
    /// Packed files are unpacked in `scratch`.
    pub fn read(path: &Path, scratch: &Path) -> Result<Self> {
        let read = || {
            ensure!(path.is_file(), "cannot open it; check its name");
            let mut archive = has_ending(path, "dawproject").then(|| Archive::open(path)).transpose()?;
            let text = archive.as_mut().map_or_else(|| fs::read(path).context("cannot open it"), Archive::text)?;
            let mentions = if archive.is_some() { dawproject::mentions(&text) } else { reaper::mentions(&text) }?;
            let record_path = reaper::record_path(&text).filter(|_| archive.is_none());
            let (mut sources, mut by_text, mut by_place) = (Vec::<Source>::new(), HashMap::new(), HashMap::new());
            for mention in mentions {
                let key = (mention.path.clone(), mention.is_packed);
                if !by_text.contains_key(&key) {
                    let source = match archive.as_mut().filter(|_| mention.is_packed) {
                        Some(archive) => Self::unpack(archive, path, &mention.path, scratch)?,
                        None => {
                            let path = locate(&mention.path, folder_of(path), record_path.as_deref());
                            Source { path, unpacked: None, mentions: Vec::new() }
                        }
                    };
                    let place = (real(&source.path), mention.is_packed.then(|| mention.path.clone()));
                    let index = *by_place.entry(place).or_insert(sources.len());
                    sources.extend((index == sources.len()).then_some(source));
                    by_text.insert(key.clone(), index);
                }
                sources[by_text[&key]].mentions.push(mention);
            }
            Ok(Self { path: path.into(), text, sources })
        };
        read().with_context(|| path.display().to_string())
    }

    /// Of the entry's `name`, only what can lead nowhere is kept.
    fn unpack(archive: &mut Archive, project: &Path, name: &str, scratch: &Path) -> Result<Source> {
        let mut file =
            tempfile::tempfile_in(scratch).with_context(|| format!("cannot unpack it in {}", scratch.display()))?;
        let is_there = archive.unpack(name, u64::MAX, &mut file)?;
        let plain = last_name(name).replace(|letter: char| letter.is_control() || r#"<>:"|?*"#.contains(letter), "_");
        let plain = Some(plain.trim_matches(['.', ' '])).filter(|plain| !plain.is_empty()).unwrap_or("audio");
        Ok(Source { path: project.join(plain), unpacked: is_there.then_some(file), mentions: Vec::new() })
    }

    /// Writes the project with each of these sources at a new path, as seen from its folder. All else stays as it is.
    pub fn write(&self, moves: &[(&Source, PathBuf)], mut into: &File) -> Result<()> {
        let is_archive = has_ending(&self.path, "dawproject");
        let mut changes = Vec::new();
        for (source, path) in moves {
            let words = if is_archive { dawproject::attributes(&portable(path)) } else { quoted(&portable(path)) };
            changes.extend(source.mentions.iter().map(|mention| (&mention.span, words.clone())));
        }
        changes.sort_by_key(|(span, _)| span.start);
        let (mut text, mut done) = (Vec::new(), 0);
        for (span, words) in changes {
            text.extend([&self.text[done..span.start], words.as_bytes()].concat());
            done = span.end;
        }
        text.extend(&self.text[done..]);
        if !is_archive {
            return Ok(into.write_all(&text)?);
        }
        let mut archive = Archive::open(&self.path)?;
        ensure!(archive.text()? == self.text, "{} has changed during the run; clean it again", self.path.display());
        archive.copy_with(&text, into)
    }
}
