//! Which tracks the arguments name, and what each one's output is called.

use crate::{
    Error,
    cli::{
        arguments::Episode,
        input::{self, Plan, Recording, Request, Track},
        output::pending::folder_of,
        progress::{self, Progress},
        summary::file_name,
    },
    engine::offline::episode::{Role, TRACKS},
};
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};

/// In a folder, only files with these endings are tracks.
const ENDINGS: &str =
    "aac aif aifc aiff bwf caf flac m4a mka mkv mov mp2 mp3 mp4 oga ogg opus rf64 w64 wav wave weba webm";

/// One track, before it is decoded.
pub struct Member {
    /// Its file's index.
    pub file: usize,
    /// For a part of a file: its sound track and channels, counted from 0.
    part: Option<(usize, Vec<usize>)>,
    pub name: String,
    pub output: PathBuf,
}

pub struct Cast {
    pub files: Vec<PathBuf>,
    pub members: Vec<Member>,
}

fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.with_context(|| format!("{}: cannot list this folder", folder.display()))?;
    let is_audio = |path: &Path| {
        path.extension().is_some_and(|own| ENDINGS.split(' ').any(|ending| own.eq_ignore_ascii_case(ending)))
    };
    files.retain(|path| is_audio(path) && !path.is_dir() && !file_name(path).starts_with('.'));
    ensure!(
        !files.is_empty(),
        "{}: it holds no audio files; name the folder with the tracks, or the tracks",
        folder.display()
    );
    files.sort();
    Ok(files)
}

/// The tracks in one file.
fn members_of(path: &Path, file: usize, options: &Episode) -> Result<Vec<Member>> {
    let (recording, mut parts) = (Recording::open(path)?, Vec::new());
    for (index, track) in recording.tracks().iter().enumerate().filter(|_| options.split) {
        match track.channels().unwrap_or(1) {
            count @ ..=2 if recording.tracks().len() > 1 => {
                parts.push((index, (0..count).collect(), track.name.clone()))
            }
            count => parts.extend((0..count).map(|channel| (index, vec![channel], recording.channel_name(channel)))),
        }
    }
    let is_flac = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("flac"));
    let output = |suffix: &str| {
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.push(suffix);
        name.push(".");
        name.push(
            path.extension().filter(|ending| is_flac || ending.eq_ignore_ascii_case("wav")).unwrap_or("wav".as_ref()),
        );
        options.output.join(name)
    };
    if parts.len() < 2 {
        let channels = recording.tracks()[recording.default_track()].channels().unwrap_or(1);
        ensure!(channels <= 2, "{}: it has {channels} channels; add --split to take each as a track", path.display());
        return Ok(vec![Member { file, part: None, name: file_name(path), output: output("") }]);
    }
    let member = |((track, channels, label), number): ((usize, Vec<usize>, Option<String>), usize)| {
        let output = output(&format!("-{number}"));
        let name = label.map_or(file_name(&output), |label| format!("{} ({label})", file_name(&output)));
        Member { file, part: Some((track, channels)), name, output }
    };
    Ok(parts.into_iter().zip(1..).map(member).collect())
}

impl Cast {
    /// Reads only the files' headers.
    pub fn new(options: &Episode) -> Result<Self> {
        let (mut files, mut members) = (Vec::new(), Vec::<Member>::new());
        for path in &options.tracks {
            files.extend(if path.is_dir() { files_in(path)? } else { vec![path.clone()] });
        }
        for (index, file) in files.iter().enumerate() {
            members.extend(members_of(file, index, options)?);
            let holds = |file: &Path| same_file::is_same_file(folder_of(file), &options.output).unwrap_or(false);
            let is_held = holds(file) || file.canonicalize().is_ok_and(|real| holds(&real));
            ensure!(
                !is_held,
                "{}: it holds the input {}; give another folder for the outputs",
                options.output.display(),
                file_name(file)
            );
        }
        let remedy = if members.len() < *TRACKS.start() {
            "name more, or add --split for a recorder's file"
        } else {
            "clean them in groups of those who hear each other"
        };
        ensure!(TRACKS.contains(&members.len()), "{}; {remedy}", Error::Tracks(members.len()));
        // Many disks do not tell capitals from small letters.
        let key = |member: &Member| file_name(&member.output).to_lowercase();
        for (index, member) in members.iter().enumerate() {
            if let Some(other) = members[..index].iter().find(|other| key(other) == key(member)) {
                let [first, second] = [other, member].map(|member| files[member.file].display());
                anyhow::bail!(
                    "{first} and {second} would both be written as {}; rename one",
                    file_name(&member.output)
                );
            }
        }
        Ok(Self { files, members })
    }

    /// By member: the role that `--role` gives it. A track goes by its input's name or its output's, with or
    /// without the ending.
    pub fn roles(&self, given: &[(String, Role)]) -> Result<Vec<Option<Role>>> {
        let mut roles = vec![None; self.members.len()];
        for (name, role) in given {
            let wanted = file_name(Path::new(name));
            let is_named = |member: &Member| {
                let stem = file_name(&member.output.with_extension(""));
                [&member.name, &file_name(&member.output), &stem].contains(&&wanted)
            };
            let Some(index) = self.members.iter().position(is_named) else {
                let names = Vec::from_iter(self.members.iter().map(|member| member.name.as_str())).join(", ");
                anyhow::bail!("--role: no track is called {name}; use one of {names}");
            };
            roles[index] = Some(*role);
        }
        Ok(roles)
    }

    /// One track for each member, in temporary files in `scratch`.
    pub fn load(&self, scratch: &Path, progress: &Progress) -> Result<Vec<Track>> {
        let mut tracks = Vec::new();
        let sound_track = |member: &Member| (member.file, member.part.as_ref().map(|part| part.0));
        for together in self.members.chunk_by(|a, b| sound_track(a) == sound_track(b)) {
            let (path, before) = (&self.files[together[0].file], tracks.len() as f64);
            let show = |done: f64, total: Option<f64>| {
                progress.show(
                    &progress::READING,
                    (before + together.len() as f64 * total.map_or(0.0, |total| done / total))
                        / self.members.len() as f64,
                );
            };
            if let Some((index, _)) = together[0].part {
                let groups: Vec<_> = together.iter().filter_map(|member| Some(member.part.clone()?.1)).collect();
                tracks.extend(Recording::open(path)?.decode(
                    index,
                    &Plan { groups: &groups, rate: None, scratch },
                    show,
                )?);
            } else {
                let request = Request {
                    path,
                    track: None,
                    channels: &[],
                    track_flag: "--split",
                    channel_flag: "--split",
                    rate: None,
                };
                tracks.push(input::load(&request, scratch, show)?);
            }
        }
        Ok(tracks)
    }
}
