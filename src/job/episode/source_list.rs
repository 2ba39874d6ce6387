//! The tracks of an edited project, and which of its sources a cleaned file can stand for.

use super::track_list::{ListedTrack, Replacement, TrackList, open_source};
use crate::{
    engine::config::SAMPLE_RATES,
    job::{
        notes::{Case, Kind},
        remedy::{Refusal, Remedy},
        request::Episode,
    },
    media::{
        output::shape::Mark,
        paths::{file_name, has_ending, is_same_file},
        project::{
            edited::{EditedProject, Source, mention::Usage},
            names::holdable,
        },
    },
};
use anyhow::{Result, anyhow};
use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

/// In such files every program finds each lossless sample at one time. In others they differ, by a codec's delay.
const EXACT_ENDINGS: [&str; 10] = ["wav", "wave", "bwf", "rf64", "w64", "aif", "aiff", "aifc", "caf", "flac"];

pub fn list(request: &Episode) -> Result<TrackList> {
    let [path] = &request.inputs[..] else {
        return Err(Refusal::error("a project is a whole episode, and takes no other input", [Remedy::Each]));
    };
    if request.needs_timeline() || request.split {
        return Err(Refusal::error("an edited project keeps its own tracks and timeline", [Remedy::Plain]));
    }
    let (project, mut list) = (EditedProject::read(path, request.scratch())?, TrackList::default());
    let is_it = |path: &Path, source: &Source| path == source.path || is_same_file(path, &source.path);
    let is_unknown =
        |path: &&PathBuf| !request.is_one_of_many && !project.sources.iter().any(|source| is_it(path, source));
    if let Some(path) = request.skipped.iter().find(is_unknown) {
        return Err(Refusal::error(format!("{}: it is not among the tracks", path.display()), [Remedy::SkipATrack]));
    }
    for (index, source) in project.sources.iter().enumerate() {
        let left_out = |kind, fact| Some(Case::of_file(kind, &source.path, fact));
        let warning = if source.mentions[0].usage == Usage::Subproject {
            left_out(Kind::Subproject, "")
        } else if source.unpacked.is_none() && !source.path.is_file() {
            left_out(Kind::Missing, "")
        } else if request.skipped.iter().any(|path| is_it(path, source)) {
            left_out(Kind::Skipped, ", as you asked")
        } else {
            add(&mut list, index, source).err().map(|error| Case::unreadable(&source.path, &error))
        };
        list.warnings.extend(warning);
    }
    list.changed
        .extend(list.files.iter().chain([path]).map(|file| file.metadata().and_then(|about| about.modified()).ok()));
    TrackList { project: Some(Arc::new(project)), ..list }.finish(request)
}

/// The channels of each track in a source that has so many: two together only if no item plays one of them alone.
fn groups(source: &Source, count: usize) -> Vec<Vec<usize>> {
    let is_played = |channels| source.mentions.iter().any(|mention| mention.channels.as_ref() == Some(&channels));
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for channel in 0..count {
        let is_alone = |channel: usize| is_played(channel..channel + 1);
        let is_pair =
            |first: usize| (count == 2 || is_played(first..first + 2)) && !is_alone(first) && !is_alone(channel);
        match groups.last_mut() {
            Some(group) if group.len() == 1 && is_pair(group[0]) => group.push(channel),
            _ => groups.push(vec![channel]),
        }
    }
    groups
}

fn add(list: &mut TrackList, index: usize, source: &Source) -> Result<()> {
    let (audio, path, file) = (open_source(source)?, &source.path, list.files.len());
    let sound_track = audio.default_track();
    let (depth, track) = (audio.estimate(sound_track, 1)?.depth, &audio.tracks()[sound_track]);
    if let Some(rate) = track.rate().filter(|rate| !SAMPLE_RATES.contains(rate)) {
        return Err(anyhow!("its sample rate is {rate} Hz").context(file_name(path)));
    }
    // In one of Unecho's own projects, it lies muted under its cleaned track.
    if audio.mark == Some(Mark::Copied) {
        return Ok(());
    }
    let (stem, groups) = (
        holdable(&path.file_stem().unwrap_or_default().to_string_lossy()),
        groups(source, track.channels().unwrap_or(1)),
    );
    let ending = if has_ending(path, "flac") { "flac" } else { "wav" };
    let outputs = || {
        list.entries.iter().map(|entry| &entry.output).chain(list.replacements.iter().flat_map(|other| &other.output))
    };
    let is_free = |stem: &String| {
        outputs().all(|output| output.to_string_lossy().to_lowercase() != format!("{stem}.{ending}").to_lowercase())
    };
    let own = [stem.clone()]
        .into_iter()
        .chain((2_u32..).map(|number| format!("{stem} {number}")))
        .find(is_free)
        .unwrap_or_default();
    let whole = PathBuf::from(format!("{own}.{ending}"));
    for (channels, number) in groups.iter().cloned().zip(1..) {
        let (name, output) = match groups.len() {
            1 if own == stem => (file_name(path), whole.clone()),
            1 => (file_name(&whole), whole.clone()),
            _ => (format!("{own}-{number}.{ending}"), format!("{own}-{number}.{ending}").into()),
        };
        let estimate = audio.estimate(sound_track, channels.len())?;
        list.entries.push(ListedTrack {
            file,
            sound_track,
            channels,
            name,
            output,
            estimate,
            role: None,
            reduction: None,
        });
    }
    let is_exact = depth.is_some() && EXACT_ENDINGS.iter().any(|ending| has_ending(path, ending));
    let is_already_cleaned = audio.mark.is_some();
    let can_go = is_exact && !is_already_cleaned && source.mentions.iter().all(|mention| mention.usage == Usage::Sound);
    list.replacements.push(Replacement { source: index, output: can_go.then_some(whole), is_already_cleaned });
    list.files.push(path.clone());
    Ok(())
}
