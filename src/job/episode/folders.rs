//! Finds the audio files in a folder and under it, and names what it leaves out.

use crate::{
    job::{
        notes::{Case, Kind, in_brackets},
        remedy::{Refusal, Remedy},
    },
    media::{
        input::audio_file::AudioFile,
        output::shape::Mark,
        paths::{has_ending, is_same_file, real},
    },
};
use anyhow::{Context, Result};
use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

/// A file with one of these endings is meant as a track, so it is an error if it cannot be read.
const ENDINGS: &str =
    "aac aif aifc aiff bwf caf flac m4a mka mkv mov mp2 mp3 mp4 oga ogg opus rf64 w64 wav wave weba webm";
/// What cameras, recorders and editors keep beside their sound.
const SIDECARS: &str = "asd avif cr3 dawproject db heic hprj ovw pek pkf reapeaks sfk zdt";
/// How pictures and documents begin: JPEG, PNG, GIF, TIFF either way round, PDF, and text in UTF-16.
const NOT_AUDIO: [&[u8]; 7] = [b"\xFF\xD8\xFF", b"\x89PNG", b"GIF8", b"II*\0", b"MM\0*", b"%PDF", b"\xFF\xFE"];
/// Folders of what was deleted, and the system's own.
const BINS: [&str; 4] = ["trash", "$recycle.bin", "system volume information", "lost+found"];
/// Enough to tell text, a picture and an output by.
const START_BYTES: u64 = Mark::WITHIN_BYTES;

pub struct Found {
    pub path: PathBuf,
    /// Its place under the folder that was named.
    pub folder: PathBuf,
    /// Whether the user meant it as a track, by naming it or by its ending.
    pub is_meant: bool,
}

impl Found {
    pub fn named(path: &Path) -> Self {
        Self { path: path.into(), folder: PathBuf::new(), is_meant: true }
    }
}

/// A file or a folder that was left out, and why.
pub struct Omission {
    pub path: PathBuf,
    pub case: Case,
}

#[derive(Default)]
struct Listing {
    files: Vec<Found>,
    /// What Unecho wrote, and all else that was left out.
    outputs: Vec<Found>,
    omissions: Vec<Omission>,
    /// Links may lead in a circle.
    visited: Vec<PathBuf>,
}

fn ends_in(path: &Path, endings: &str) -> bool {
    endings.split(' ').any(|ending| has_ending(path, ending))
}

fn start_of(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    // A file that cannot be opened is named when it is opened as audio.
    let _ = File::open(path).and_then(|file| file.take(START_BYTES).read_to_end(&mut start));
    start
}

/// Whether a file that begins so is text, a picture, or the Finder's notes on another file.
fn is_other(start: &[u8]) -> bool {
    let is_text = !start.is_empty() && start.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace());
    is_text || NOT_AUDIO.iter().any(|mark| start.starts_with(mark)) || start.get(8..12) == Some(b"WEBP")
}

/// Whether it has audio files, and Unecho wrote them all.
pub fn holds_only_outputs(folder: &Path) -> bool {
    let paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut audio = paths.filter(|path| ends_in(path, ENDINGS) && path.is_file()).peekable();
    audio.peek().is_some() && audio.all(|path| Mark::of(&start_of(&path)).is_some())
}

pub fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

pub fn is_bin(path: &Path) -> bool {
    BINS.iter().any(|bin| path.file_name().is_some_and(|name| name.eq_ignore_ascii_case(bin)))
}

/// In order of their names.
pub fn paths_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.with_context(|| format!("{}: cannot list this folder", folder.display()))?;
    paths.sort();
    Ok(paths)
}

impl Listing {
    fn add_file(&mut self, path: PathBuf, folder: &Path, is_hidden: bool) {
        let (start, is_meant) = (if path.is_file() { start_of(&path) } else { Vec::new() }, ends_in(&path, ENDINGS));
        if is_hidden {
            if Mark::of(&start).is_none() && path.is_file() && AudioFile::open(&path).is_ok() {
                self.omit(Kind::Hidden, path);
            }
        } else if Mark::of(&start).is_some() {
            self.outputs.push(Found { path, folder: folder.into(), is_meant });
        } else if is_meant {
            self.files.push(Found { path, folder: folder.into(), is_meant });
        } else if path.metadata().is_ok_and(|about| about.len() > 0) && !is_other(&start) {
            match AudioFile::open(&path) {
                Ok(_) => self.files.push(Found { path, folder: folder.into(), is_meant }),
                Err(_) if ends_in(&path, SIDECARS) => {}
                Err(error) => self.omissions.push(Omission { case: Case::unreadable(&path, &error), path }),
            }
        }
    }

    /// `place` is where `folder` lies under the one that was named. The outputs go to `destination`.
    fn add_folder(&mut self, folder: &Path, place: &Path, destination: Option<&Path>) -> Result<()> {
        self.visited.push(real(folder));
        let (before, mut subfolders) = (self.files.len(), Vec::new());
        for path in paths_in(folder)? {
            let is_hidden = is_hidden(&path);
            match path.is_dir() {
                true => subfolders.extend((!is_hidden).then_some(path)),
                false => self.add_file(path, place, is_hidden),
            }
        }
        let has_audio = self.files.len() > before;
        for path in subfolders {
            let name = path.file_name().unwrap_or_default().to_owned();
            if destination.is_some_and(|destination| is_same_file(&path, destination)) {
                let mut there = Self::default();
                there.add_folder(&path, place, None)?;
                there.files.into_iter().for_each(|file| self.omit(Kind::AtDestination, file.path));
            } else if is_bin(&path) {
                if path.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
                    self.omit(Kind::Bin, path);
                }
            } else if has_audio && holds_only_outputs(&path) {
                self.outputs.push(Found { path, folder: place.join(name), is_meant: false });
            } else if has_audio {
                self.omit(Kind::Subfolder, path);
            } else if !self.visited.contains(&real(&path)) {
                self.add_folder(&path, &place.join(name), destination)?;
            }
        }
        Ok(())
    }

    fn omit(&mut self, kind: Kind, path: PathBuf) {
        let case = Case::of_file(kind, &path, if kind == Kind::Hidden { ": it is hidden" } else { "" });
        let remedy = matches!(kind, Kind::Hidden | Kind::Subfolder).then(|| Remedy::Add(path.clone()));
        self.omissions.push(Omission { path, case: Case { remedy, ..case } });
    }
}

/// The audio in `folder`, or if it has none of its own, in each of its subfolders. The outputs go to `destination`.
pub fn search(folder: &Path, destination: Option<&Path>, omissions: &mut Vec<Omission>) -> Result<Vec<Found>> {
    let mut listing = Listing::default();
    listing.add_folder(folder, Path::new(""), destination)?;
    // Whoever names a folder of outputs, with no episode beside them, means to take them.
    if listing.files.len() < 2 {
        listing.files.extend(listing.outputs.extract_if(.., |file| file.folder.as_os_str().is_empty()));
        listing.files.sort_by(|a, b| a.path.cmp(&b.path));
    }
    std::mem::take(&mut listing.outputs).into_iter().for_each(|file| listing.omit(Kind::EarlierOutput, file.path));
    if listing.files.is_empty() {
        let cases = Vec::from_iter(listing.omissions.into_iter().map(|omission| omission.case));
        let cause = format!("{}: it holds no audio files{}", folder.display(), in_brackets(&cases));
        return Err(Refusal::error(cause, [Remedy::AddTracks]));
    }
    omissions.extend(listing.omissions);
    Ok(listing.files)
}
