//! Finds the audio files in a folder and under it, and names what it leaves out.

use crate::cli::{input::AudioFile, output::is_output, summary::path_name};
use anyhow::{Context, Result, ensure};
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
const START_BYTES: u64 = 512;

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

#[derive(Default)]
struct Listing {
    files: Vec<Found>,
    /// What was left out: subfolders beside audio, bins, what Unecho wrote, and the output folder's other audio.
    subfolders: Vec<PathBuf>,
    bins: Vec<PathBuf>,
    outputs: Vec<Found>,
    at_destination: Vec<PathBuf>,
    /// Why each file that may be audio could not be read.
    failures: Vec<String>,
    /// Links may lead in a circle.
    visited: Vec<PathBuf>,
}

fn has_ending(path: &Path, endings: &str) -> bool {
    path.extension().is_some_and(|own| endings.split(' ').any(|ending| own.eq_ignore_ascii_case(ending)))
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
fn holds_only_outputs(folder: &Path) -> bool {
    let paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut audio = paths.filter(|path| has_ending(path, ENDINGS) && path.is_file()).peekable();
    audio.peek().is_some() && audio.all(|path| is_output(&start_of(&path)))
}

impl Listing {
    fn add_file(&mut self, path: PathBuf, folder: &Path, is_hidden: bool) {
        let (start, is_meant) = (if path.is_file() { start_of(&path) } else { Vec::new() }, has_ending(&path, ENDINGS));
        if is_hidden {
            if !is_output(&start) && path.is_file() && AudioFile::open(&path).is_ok() {
                self.failures.push(format!("{}: it is hidden; name it to take it", path.display()));
            }
        } else if is_output(&start) {
            self.outputs.push(Found { path, folder: folder.into(), is_meant });
        } else if is_meant {
            self.files.push(Found { path, folder: folder.into(), is_meant });
        } else if path.metadata().is_ok_and(|about| about.len() > 0) && !is_other(&start) {
            match AudioFile::open(&path) {
                Ok(_) => self.files.push(Found { path, folder: folder.into(), is_meant }),
                Err(_) if has_ending(&path, SIDECARS) => {}
                Err(error) => self.failures.push(format!("{error:#}")),
            }
        }
    }

    /// `place` is where `folder` lies under the one that was named. The outputs go to `destination`.
    fn add_folder(&mut self, folder: &Path, place: &Path, destination: Option<&Path>) -> Result<()> {
        let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> =
            entries.with_context(|| format!("{}: cannot list this folder", folder.display()))?;
        paths.sort();
        self.visited.extend(folder.canonicalize());
        let (before, mut subfolders) = (self.files.len(), Vec::new());
        for path in paths {
            let is_hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
            match path.is_dir() {
                true => subfolders.extend((!is_hidden).then_some(path)),
                false => self.add_file(path, place, is_hidden),
            }
        }
        let has_audio = self.files.len() > before;
        for path in subfolders {
            let name = path.file_name().unwrap_or_default().to_owned();
            if destination.is_some_and(|destination| same_file::is_same_file(&path, destination).unwrap_or(false)) {
                let mut there = Self::default();
                there.add_folder(&path, place, None)?;
                self.at_destination.extend(there.files.into_iter().map(|file| file.path));
            } else if BINS.iter().any(|bin| name.eq_ignore_ascii_case(bin)) {
                self.bins.extend(path.read_dir().is_ok_and(|mut entries| entries.next().is_some()).then_some(path));
            } else if has_audio && holds_only_outputs(&path) {
                self.outputs.push(Found { path, folder: place.join(name), is_meant: false });
            } else if has_audio {
                self.subfolders.push(path);
            } else if path.canonicalize().is_ok_and(|real| !self.visited.contains(&real)) {
                self.add_folder(&path, &place.join(name), destination)?;
            }
        }
        Ok(())
    }

    fn warnings(self) -> Vec<String> {
        let outputs = Vec::from_iter(self.outputs.into_iter().map(|file| file.path));
        let groups = [
            (self.subfolders, "subfolders beside audio were left out; name those that belong to the episode"),
            (self.bins, "folders of deleted or system files were left out"),
            (outputs, "Unecho's earlier outputs were left out"),
            (self.at_destination, "what lies in the output folder was left out"),
        ];
        let groups = groups.into_iter().filter(|(paths, _)| !paths.is_empty());
        let groups = groups.map(|(paths, words)| {
            format!("{words}: {}", Vec::from_iter(paths.iter().map(|path| path_name(path))).join(", "))
        });
        self.failures.iter().map(|failure| format!("left out {failure}")).chain(groups).collect()
    }
}

/// The audio in `folder`, or if it has none of its own, in each of its subfolders. The outputs go to `destination`.
pub fn search(folder: &Path, destination: Option<&Path>, warnings: &mut Vec<String>) -> Result<Vec<Found>> {
    let mut listing = Listing::default();
    listing.add_folder(folder, Path::new(""), destination)?;
    // Whoever names a folder of outputs, with no episode beside them, means to take them.
    if listing.files.len() < 2 {
        listing.files.extend(listing.outputs.extract_if(.., |file| file.folder.as_os_str().is_empty()));
        listing.files.sort_by(|a, b| a.path.cmp(&b.path));
    }
    let (files, left_out) = (std::mem::take(&mut listing.files), listing.warnings());
    ensure!(
        !files.is_empty(),
        "{}: it holds no audio files; name the folder with the tracks, or the tracks{}",
        folder.display(),
        String::from_iter(left_out.iter().map(|warning| format!(" ({warning})")))
    );
    warnings.extend(left_out);
    Ok(files)
}
