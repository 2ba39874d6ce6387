//! What a user can do about an error or a note, where that takes a flag in the command and a button in the window.
//!
//! Advice that is the same in both, such as to export a file again, is part of the message.

use std::{fmt, path::PathBuf};

/// One of a pair.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Input {
    Microphone,
    Reference,
}

/// A track, by the name of its output. One side of a file has such a name only once the file is split.
#[derive(Clone, Debug, PartialEq)]
pub struct TrackName {
    pub output: String,
    pub needs_split: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Remedy {
    /// Let it replace these files.
    Replace(Vec<PathBuf>),
    /// Let it write a project beside one that has been edited.
    WriteBeside,
    OtherFolder,
    OtherDisk,
    AddTracks,
    Add(PathBuf),
    LeaveOut(PathBuf),
    /// Leave out only a file that is among the tracks.
    SkipATrack,
    Split,
    /// Take each input as an episode of its own.
    Each,
    /// Ask for nothing that an edited project cannot have.
    Plain,
    /// Give a role, or a reduction, to a track with one of these names.
    RoleOf(Vec<String>),
    ReductionOf(Vec<String>),
    /// Say that this track has a talker, or is the recording that should play.
    HasTalker(TrackName),
    UseInstead(TrackName),
    /// Say which track has no talker, which has the voice that seems to have none, or that a file is one stereo sound.
    NameTheRoom,
    NameTheTalker,
    IsStereo,
    FewerBits,
    FloatBits,
    PickTrack(Input),
    /// Of so many channels.
    PickChannels(Input, usize),
    /// See that the reference is on the channel that was picked.
    CheckChannel,
    /// Say that the reference is the guest alone.
    GuestOnly,
    WholeTracks,
}

/// An error with its remedies.
#[derive(Debug)]
pub struct Refusal {
    cause: String,
    remedies: Vec<Remedy>,
}

impl Refusal {
    pub fn error(cause: impl ToString, remedies: impl IntoIterator<Item = Remedy>) -> anyhow::Error {
        Self { cause: cause.to_string(), remedies: Vec::from_iter(remedies) }.into()
    }

    /// `error`, with one more remedy.
    pub fn adding(error: &anyhow::Error, remedy: Remedy) -> anyhow::Error {
        Self::error(format!("{error:#}"), [remedies_of(error), &[remedy]].concat())
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.cause)
    }
}

impl std::error::Error for Refusal {}

pub fn remedies_of(error: &anyhow::Error) -> &[Remedy] {
    error.downcast_ref::<Refusal>().map_or(&[], |refusal| &refusal.remedies)
}
