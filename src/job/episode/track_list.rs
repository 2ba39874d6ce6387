//! Which tracks a request names, and what each one's output is called.

use super::folders::{self, Found};
use crate::{
    Error,
    engine::offline::episode::TRACKS,
    job::{
        notes::{Case, Kind, in_brackets},
        progress::{Progress, Shares},
        remedy::{Refusal, Remedy, remedies_of},
        request::Episode,
    },
    media::{
        input::{
            audio_file::{AudioFile, Estimate, Plan},
            track::DecodedTrack,
        },
        paths::{file_name, folder_of, has_ending, is_same_file, path_name, real},
        project::{
            edited::{EditedProject, Source},
            names::{can_be_held, holdable},
        },
    },
    offline::Role,
};
use anyhow::{Result, bail};
use rayon::prelude::*;
use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

/// An entry of the list: one output's input, before it is decoded.
#[derive(Clone, PartialEq)]
pub struct ListedTrack {
    /// Its file's index.
    pub file: usize,
    /// Counted from 0.
    pub sound_track: usize,
    pub channels: Vec<usize>,
    pub name: String,
    /// Under the output folder.
    pub output: PathBuf,
    pub estimate: Estimate,
    /// As the user has set them. The reduction is in dB.
    pub role: Option<Role>,
    pub reduction: Option<f32>,
}

/// Of one source in an edited project.
#[derive(Clone, PartialEq)]
pub struct Replacement {
    /// Its index among the project's sources.
    pub source: usize,
    /// Under the output folder. A file that must stay has none.
    pub output: Option<PathBuf>,
    pub is_already_cleaned: bool,
}

/// Two are equal if the same plan serves both.
#[derive(Clone, Default, PartialEq)]
pub struct TrackList {
    pub files: Vec<PathBuf>,
    /// When each was last changed.
    pub changed: Vec<Option<SystemTime>>,
    /// In the order of their files.
    pub entries: Vec<ListedTrack>,
    /// The edited project that the files are from, and then by file what may take its place there.
    pub project: Option<Arc<EditedProject>>,
    pub replacements: Vec<Replacement>,
    /// Of what was left out or renamed.
    pub warnings: Vec<Case>,
}

/// The rest may be cleaned without a file that causes an error.
fn because_of(path: &Path, error: &anyhow::Error) -> anyhow::Error {
    Refusal::adding(error, Remedy::LeaveOut(path.into()))
}

pub fn open_source(source: &Source) -> Result<AudioFile> {
    match &source.unpacked {
        Some(file) => AudioFile::read(&source.path, file.try_clone()?),
        None => AudioFile::open(&source.path),
    }
}

/// The entries for one file.
fn entries_of(found: &Found, file: usize, is_split: bool, warnings: &mut Vec<Case>) -> Result<Vec<ListedTrack>> {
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
        let kept = path.extension().filter(|_| has_ending(path, "flac") || has_ending(path, "wav"));
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.extend([suffix.as_ref(), ".".as_ref(), kept.unwrap_or("wav".as_ref())]);
        found.folder.join(name)
    };
    if selections.len() < 2 {
        let index = audio_file.default_track();
        let (channels, name) = (audio_file.tracks()[index].channels().unwrap_or(1), found.folder.join(file_name(path)));
        if channels > 2 {
            return Err(Refusal::error(format!("it has {channels} channels"), [Remedy::Split])
                .context(path.display().to_string()));
        }
        let estimate = audio_file.estimate(index, channels);
        let fact = format!(
            ": it has several sound tracks, and track {} was taken: {}",
            index + 1,
            audio_file.tracks_in_words()
        );
        let has_others = audio_file.tracks().len() > 1;
        warnings.extend(has_others.then(|| Case::of_file(Kind::SeveralSoundTracks, path, fact).with(Remedy::Split)));
        let (name, channels) = (path_name(&name), Vec::from_iter(0..channels));
        return Ok(vec![ListedTrack {
            file,
            sound_track: index,
            channels,
            name,
            output: output(""),
            estimate: estimate?,
            role: None,
            reduction: None,
        }]);
    }
    let entry = |((track, channels, label), number): ((usize, Vec<usize>, Option<String>), usize)| {
        let (output, estimate) = (output(&format!("-{number}")), audio_file.estimate(track, channels.len())?);
        let name = label.map_or(path_name(&output), |label| format!("{} ({label})", path_name(&output)));
        Ok(ListedTrack { file, sound_track: track, channels, name, output, estimate, role: None, reduction: None })
    };
    selections.into_iter().zip(1..).map(entry).collect()
}

impl TrackList {
    /// Reads only the files' headers.
    pub fn new(request: &Episode) -> Result<Self> {
        let (mut found, mut omissions, mut skipped) = (Vec::new(), Vec::new(), Vec::new());
        for path in &request.inputs {
            found.push(match path.is_dir() {
                true => folders::search(path, request.folder.as_deref(), &mut omissions)?,
                false => vec![Found::named(path)],
            });
        }
        // What one folder leaves out may have been added by itself.
        let taken = Vec::from_iter(found.iter().flatten().map(|file| real(&file.path)));
        omissions.retain(|omission| !taken.iter().any(|file| file.starts_with(real(&omission.path))));
        for path in &request.skipped {
            let is_it = |file: &mut Found| is_same_file(path, &file.path);
            if found.iter_mut().map(|files| files.extract_if(.., is_it).count()).sum::<usize>() > 0 {
                skipped.push(Case::of_file(Kind::Skipped, path, ", as you asked"));
            } else if !request.is_one_of_many {
                return Err(Refusal::error(
                    format!("{}: it is not among the tracks", path.display()),
                    [Remedy::SkipATrack],
                ));
            }
        }
        let mut list = Self::of(&found, request)?;
        if list.clash().is_some() && found.len() > 1 {
            for (path, files) in request.inputs.iter().zip(&mut found).filter(|(path, _)| path.is_dir()) {
                let name = PathBuf::from(real(path).file_name().unwrap_or_default());
                files.iter_mut().for_each(|file| file.folder = name.join(&file.folder));
            }
            list = Self::of(&found, request)?;
        }
        list.warnings.splice(..0, omissions.into_iter().map(|omission| omission.case).chain(skipped));
        request.folder.iter().try_for_each(|folder| list.keep_inputs_out_of(folder))?;
        if let Some(pair) = list.clash() {
            let [first, second] = pair.map(|entry| list.files[list.entries[entry].file].display());
            bail!(
                "{first} and {second} would both be written as {}; rename one",
                file_name(&list.entries[pair[1]].output)
            );
        }
        list.finish(request)
    }

    /// Counts the tracks, and gives each what the `request` says of it.
    pub fn finish(mut self, request: &Episode) -> Result<Self> {
        if self.entries.len() < *TRACKS.start() {
            let cause = format!("{}{}", Error::Tracks(self.entries.len()), in_brackets(&self.warnings));
            let remedies = [Remedy::AddTracks]
                .into_iter()
                .chain((!request.split && self.project.is_none()).then_some(Remedy::Split));
            return Err(Refusal::error(cause, remedies));
        }
        let chosen = request.choices.roles.iter().filter(|(name, _)| self.called(name).is_some());
        let roles = Vec::from_iter(chosen.map(|(name, role)| (name.clone(), role.0)).chain(request.roles.clone()));
        let (roles, reductions) = (
            self.by_entry(request, &roles, Remedy::RoleOf)?,
            self.by_entry(request, &request.reductions, Remedy::ReductionOf)?,
        );
        for (entry, given) in self.entries.iter_mut().zip(roles.into_iter().zip(reductions)) {
            (entry.role, entry.reduction) = given;
        }
        Ok(self)
    }

    /// A file that was not meant as a track stops nothing: it is left out if it cannot be read, and its output keeps
    /// its ending if the plain name is taken.
    fn of(found: &[Vec<Found>], request: &Episode) -> Result<Self> {
        let (mut list, mut is_meant) = (Self::default(), Vec::new());
        for file in found.iter().flatten() {
            match entries_of(file, list.files.len(), request.split, &mut list.warnings) {
                Err(error) if !file.is_meant => list.warnings.push(Case {
                    remedy: remedies_of(&error).first().cloned(),
                    ..Case::unreadable(&file.path, &error)
                }),
                entries => {
                    list.entries.extend(entries.map_err(|error| because_of(&file.path, &error))?);
                    list.changed.push(file.path.metadata().and_then(|about| about.modified()).ok());
                    list.files.push(file.path.clone());
                    is_meant.push(file.is_meant);
                }
            }
        }
        for entry in list.entries.iter_mut().filter(|entry| !request.projects.is_empty() && !can_be_held(&entry.output))
        {
            entry.output = holdable(&entry.output.to_string_lossy()).into();
            let fact =
                format!(" has a name that no project can hold, so its output is called {}", entry.output.display());
            list.warnings.push(Case::new(Kind::Renamed, &entry.name, fact));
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
            let holds = |file: &Path| is_same_file(folder_of(file), &folder);
            if let Some(file) = self.files.iter().find(|file| holds(file) || holds(&real(file))) {
                let cause = format!("{}: it holds the input {}", folder.display(), file_name(file));
                return Err(Refusal::error(cause, [Remedy::OtherFolder]));
            }
        }
        Ok(())
    }

    /// A track goes by its input's name or its output's, with or without the ending, and with its subfolder if another
    /// has that name too.
    fn called(&self, name: &str) -> Option<usize> {
        let names =
            |entry: &ListedTrack| [PathBuf::from(&entry.name), entry.output.clone(), entry.output.with_extension("")];
        let matching = |is_match: &dyn Fn(&PathBuf) -> bool| {
            Vec::from_iter((0..self.entries.len()).filter(|&index| names(&self.entries[index]).iter().any(is_match)))
        };
        let mut found = matching(&|own| Path::new(name).ends_with(own));
        if found.is_empty() {
            found = matching(&|own| own.ends_with(name));
            found.truncate(if found.len() > 1 { 0 } else { 1 });
        }
        found.into_iter().min_by_key(|&index| std::cmp::Reverse(self.entries[index].output.components().count()))
    }

    /// By entry: the value that it is `given`.
    fn by_entry<Value: Copy>(
        &self,
        request: &Episode,
        given: &[(String, Value)],
        remedy: fn(Vec<String>) -> Remedy,
    ) -> Result<Vec<Option<Value>>> {
        let mut values = vec![None; self.entries.len()];
        for (name, value) in given {
            if let Some(index) = self.called(name) {
                values[index] = Some(*value);
            } else if !request.is_one_of_many {
                let names = self.entries.iter().map(|entry| entry.name.clone()).collect();
                return Err(Refusal::error(format!("no track is called {name}"), [remedy(names)]));
            }
        }
        Ok(values)
    }

    pub fn open(&self, file: usize) -> Result<AudioFile> {
        match &self.project {
            Some(project) => open_source(&project.sources[self.replacements[file].source]),
            None => AudioFile::open(&self.files[file]),
        }
    }

    /// One track for each entry, in temporary files in `scratch`.
    pub fn load(&self, scratch: &Path, progress: &Progress) -> Result<Vec<DecodedTrack>> {
        let sound_tracks =
            Vec::from_iter(self.entries.chunk_by(|a, b| (a.file, a.sound_track) == (b.file, b.sound_track)));
        let shares = Shares::new(progress, sound_tracks.len());
        let load = |(place, together): (usize, &&[ListedTrack])| {
            let (path, groups) =
                (&self.files[together[0].file], Vec::from_iter(together.iter().map(|entry| entry.channels.clone())));
            let plan = Plan { groups: &groups, rate: None, scratch };
            let decoded = self
                .open(together[0].file)
                .and_then(|file| file.decode(together[0].sound_track, &plan, shares.reader(place)));
            decoded.map_err(|error| because_of(path, &error))
        };
        // The error is that of the first file, whichever fails first.
        let loaded: Vec<Result<Vec<DecodedTrack>>> = sound_tracks.par_iter().enumerate().map(load).collect();
        Ok(loaded.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }
}
