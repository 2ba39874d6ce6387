//! Which tracks the arguments name, and what each one's output is called.

use super::folders::{self, Found};
use crate::{
    Error,
    cli::{
        arguments::Episode,
        input::{self, AudioFile, DecodedTrack, Estimate, Plan, Request},
        output::pending::folder_of,
        progress::{Progress, Shares},
        project::names::{can_be_held, holdable},
        summary::{file_name, path_name},
    },
    engine::offline::episode::TRACKS,
};
use anyhow::{Result, bail, ensure};
use rayon::prelude::*;
use std::{
    fmt,
    path::{Path, PathBuf},
};

/// An entry of the list: one output's input, before it is decoded.
pub struct ListedTrack {
    /// Its file's index.
    pub file: usize,
    /// With `--split`: its sound track and channels, counted from 0.
    selection: Option<(usize, Vec<usize>)>,
    pub name: String,
    /// Under the output folder.
    pub output: PathBuf,
    pub estimate: Estimate,
}

pub struct TrackList {
    pub files: Vec<PathBuf>,
    /// In the order of their files.
    pub entries: Vec<ListedTrack>,
    /// Of what was left out or renamed.
    pub warnings: Vec<String>,
}

/// An error that one file has caused, so that the rest may be cleaned without it.
#[derive(Debug)]
pub struct Unreadable {
    pub path: PathBuf,
    error: anyhow::Error,
}

impl Unreadable {
    fn of(path: &Path, error: anyhow::Error) -> anyhow::Error {
        Self { path: path.into(), error }.into()
    }
}

impl fmt::Display for Unreadable {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:#}", self.error)
    }
}

impl std::error::Error for Unreadable {}

/// The entries for one file.
fn entries_of(found: &Found, file: usize, is_split: bool) -> Result<Vec<ListedTrack>> {
    let (path, audio_file, mut selections) = (&found.path, AudioFile::open(&found.path)?, Vec::new());
    for (index, track) in audio_file.tracks().iter().enumerate().filter(|_| is_split) {
        match track.channels().unwrap_or(1) {
            count @ ..=2 if audio_file.tracks().len() > 1 => {
                selections.push((index, Vec::from_iter(0..count), track.name.clone()))
            }
            count => {
                selections.extend((0..count).map(|channel| (index, vec![channel], audio_file.channel_name(channel))))
            }
        }
    }
    let output = |suffix: &str| {
        let kept = path.extension().filter(|own| ["flac", "wav"].iter().any(|ending| own.eq_ignore_ascii_case(ending)));
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.extend([suffix.as_ref(), ".".as_ref(), kept.unwrap_or("wav".as_ref())]);
        found.folder.join(name)
    };
    if selections.len() < 2 {
        let index = audio_file.default_track();
        let (channels, name) = (audio_file.tracks()[index].channels().unwrap_or(1), found.folder.join(file_name(path)));
        ensure!(channels <= 2, "{}: it has {channels} channels; add --split to take each as a track", path.display());
        let estimate = audio_file.estimate(index, channels)?;
        return Ok(vec![ListedTrack { file, selection: None, name: path_name(&name), output: output(""), estimate }]);
    }
    let entry = |((track, channels, label), number): ((usize, Vec<usize>, Option<String>), usize)| {
        let (output, estimate) = (output(&format!("-{number}")), audio_file.estimate(track, channels.len())?);
        let name = label.map_or(path_name(&output), |label| format!("{} ({label})", path_name(&output)));
        Ok(ListedTrack { file, selection: Some((track, channels)), name, output, estimate })
    };
    selections.into_iter().zip(1..).map(entry).collect()
}

impl TrackList {
    /// Reads only the files' headers.
    pub fn new(options: &Episode) -> Result<Self> {
        let (mut found, mut warnings) = (Vec::new(), Vec::new());
        for path in &options.tracks {
            found.push(match path.is_dir() {
                true => folders::search(path, options.output.as_deref(), &mut warnings)?,
                false => vec![Found::named(path)],
            });
        }
        for path in &options.skip {
            let is_it = |file: &mut Found| same_file::is_same_file(path, &file.path).unwrap_or(false);
            let count: usize = found.iter_mut().map(|files| files.extract_if(.., is_it).count()).sum();
            ensure!(count > 0, "{}: it is not among the tracks; give --skip the path of one", path.display());
            warnings.push(format!("left out {}, as you asked", path_name(path)));
        }
        let mut list = Self::of(&found, options)?;
        if list.clash().is_some() && found.len() > 1 {
            for (path, files) in options.tracks.iter().zip(&mut found).filter(|(path, _)| path.is_dir()) {
                let name = PathBuf::from(path.canonicalize()?.file_name().unwrap_or_default());
                files.iter_mut().for_each(|file| file.folder = name.join(&file.folder));
            }
            list = Self::of(&found, options)?;
        }
        list.warnings.splice(..0, warnings);
        options.output.iter().try_for_each(|folder| list.keep_inputs_out_of(folder))?;
        ensure!(
            list.entries.len() >= *TRACKS.start(),
            "{}; name more, or add --split for a recorder's file{}",
            Error::Tracks(list.entries.len()),
            String::from_iter(list.warnings.iter().map(|warning| format!(" ({warning})")))
        );
        if let Some(pair) = list.clash() {
            let [first, second] = pair.map(|entry| list.files[list.entries[entry].file].display());
            bail!(
                "{first} and {second} would both be written as {}; rename one",
                file_name(&list.entries[pair[1]].output)
            );
        }
        Ok(list)
    }

    /// A file that was not meant as a track stops nothing: it is left out if it cannot be read, and its output keeps
    /// its ending if the plain name is taken.
    fn of(found: &[Vec<Found>], options: &Episode) -> Result<Self> {
        let (mut list, mut is_meant) =
            (Self { files: Vec::new(), entries: Vec::new(), warnings: Vec::new() }, Vec::new());
        for file in found.iter().flatten() {
            match entries_of(file, list.files.len(), options.split) {
                Err(error) if !file.is_meant => list.warnings.push(format!("left out {error:#}")),
                entries => {
                    list.entries.extend(entries.map_err(|error| Unreadable::of(&file.path, error))?);
                    list.files.push(file.path.clone());
                    is_meant.push(file.is_meant);
                }
            }
        }
        for entry in list.entries.iter_mut().filter(|entry| !options.project.is_empty() && !can_be_held(&entry.output))
        {
            entry.output = holdable(&entry.output.to_string_lossy()).into();
            let (name, output) = (&entry.name, entry.output.display());
            list.warnings.push(format!("a project cannot hold the name {name}, so its output is called {output}"));
        }
        while let Some(entry) =
            list.clash().and_then(|pair| pair.into_iter().rfind(|&entry| !is_meant[list.entries[entry].file]))
        {
            let file = list.entries[entry].file;
            let ending = Path::new(list.files[file].extension().unwrap_or("audio".as_ref())).with_extension("wav");
            for entry in list.entries.iter_mut().filter(|entry| entry.file == file) {
                entry.output.set_extension(&ending);
            }
            is_meant[file] = true;
        }
        Ok(list)
    }

    /// Two entries whose outputs have one name. Many disks do not tell capitals from small letters.
    fn clash(&self) -> Option<[usize; 2]> {
        let keys = Vec::from_iter(self.entries.iter().map(|entry| entry.output.to_string_lossy().to_lowercase()));
        (0..keys.len()).find_map(|second| Some([keys[..second].iter().position(|key| *key == keys[second])?, second]))
    }

    /// `output` and each folder under it that gets a file.
    fn folders(&self, output: &Path) -> Vec<PathBuf> {
        let under = self.entries.iter().filter_map(|entry| entry.output.parent());
        let under = under.filter(|folder| !folder.as_os_str().is_empty()).map(|folder| output.join(folder));
        let mut folders = Vec::from_iter([output.into()].into_iter().chain(under));
        folders.dedup();
        folders
    }

    fn keep_inputs_out_of(&self, output: &Path) -> Result<()> {
        for folder in self.folders(output) {
            let holds = |file: &Path| same_file::is_same_file(folder_of(file), &folder).unwrap_or(false);
            let is_held = |file: &&PathBuf| holds(file) || file.canonicalize().is_ok_and(|real| holds(&real));
            if let Some(file) = self.files.iter().find(is_held) {
                bail!(
                    "{}: it holds the input {}; give another folder for the outputs",
                    folder.display(),
                    file_name(file)
                );
            }
        }
        Ok(())
    }

    /// By entry: the value that this `flag` gives it. A track goes by its input's name or its output's, with or
    /// without the ending, and with its subfolder if another has that name too.
    pub fn by_entry<'a, Value: Copy>(
        &self,
        flag: &str,
        given: impl Iterator<Item = (&'a String, Value)>,
    ) -> Result<Vec<Option<Value>>> {
        let mut values = vec![None; self.entries.len()];
        for (name, value) in given {
            let names = |entry: &ListedTrack| {
                [PathBuf::from(&entry.name), entry.output.clone(), entry.output.with_extension("")]
            };
            let matching = |is_match: &dyn Fn(&PathBuf) -> bool| {
                Vec::from_iter(
                    (0..self.entries.len()).filter(|&index| names(&self.entries[index]).iter().any(is_match)),
                )
            };
            let mut found = matching(&|own| Path::new(name).ends_with(own));
            if found.is_empty() {
                found = matching(&|own| own.ends_with(name));
                found.truncate(if found.len() > 1 { 0 } else { 1 });
            }
            let depth = |&index: &usize| std::cmp::Reverse(self.entries[index].output.components().count());
            let Some(index) = found.into_iter().min_by_key(depth) else {
                let names = Vec::from_iter(self.entries.iter().map(|entry| entry.name.as_str())).join(", ");
                bail!("{flag}: no track is called {name}; use one of {names}");
            };
            values[index] = Some(value);
        }
        Ok(values)
    }

    /// One track for each entry, in temporary files in `scratch`.
    pub fn load(&self, scratch: &Path, progress: &Progress) -> Result<Vec<DecodedTrack>> {
        let sound_track = |entry: &ListedTrack| (entry.file, entry.selection.as_ref().map(|selection| selection.0));
        let sound_tracks = Vec::from_iter(self.entries.chunk_by(|a, b| sound_track(a) == sound_track(b)));
        let shares = Shares::new(progress, sound_tracks.len());
        let load = |(place, together): (usize, &&[ListedTrack])| {
            let (path, show) = (&self.files[together[0].file], shares.reader(place));
            if let Some((index, _)) = together[0].selection {
                let groups: Vec<_> = together.iter().filter_map(|entry| Some(entry.selection.clone()?.1)).collect();
                let plan = Plan { groups: &groups, rate: None, scratch };
                AudioFile::open(path)?.decode(index, &plan, show)
            } else {
                let request = Request {
                    path,
                    track: None,
                    channels: &[],
                    track_flag: "--split",
                    channel_flag: "--split",
                    rate: None,
                };
                Ok(vec![input::load(&request, scratch, show)?])
            }
        };
        // The error is that of the first file, whichever fails first.
        let loaded: Vec<Result<Vec<DecodedTrack>>> = sound_tracks.par_iter().enumerate().map(load).collect();
        let loaded = loaded
            .into_iter()
            .zip(&sound_tracks)
            .map(|(tracks, together)| tracks.map_err(|error| Unreadable::of(&self.files[together[0].file], error)));
        Ok(loaded.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }
}
