//! Words each remedy as a flag.

use crate::job::{
    notes::{Case, Note, by_kind},
    remedy::{Input, Remedy, TrackName, remedies_of},
};

/// Unless it `is_alone`, it names the track that it is for.
fn flag(remedy: &Remedy, is_alone: bool) -> String {
    let subject = |track: &TrackName| if is_alone { "it".into() } else { track.output.clone() };
    let prefix = |input: &Input| if *input == Input::Microphone { "--mic" } else { "--ref" };
    let as_talker = |TrackName { output, needs_split }: &TrackName| {
        format!("add {}--role {output}=talker", if *needs_split { "--split and " } else { "" })
    };
    match remedy {
        Remedy::Replace(paths) => format!("add --force to replace {}", if paths.len() == 1 { "it" } else { "them" }),
        Remedy::WriteBeside => "add --force to write the new one beside it".into(),
        Remedy::OtherFolder => "give -o another folder".into(),
        Remedy::OtherDisk => "or give -o a folder on another disk".into(),
        Remedy::AddTracks => "name the tracks, or their folder".into(),
        Remedy::Add(_) => "name those that belong to the episode".into(),
        Remedy::LeaveOut(_) => "or leave it out with --skip".into(),
        Remedy::SkipATrack => "give --skip the path of one".into(),
        Remedy::Split => "--split takes each sound track or channel of a file as a track".into(),
        Remedy::Each => "--each takes every one as an episode of its own".into(),
        Remedy::Plain => "leave out --align, --project and --split".into(),
        Remedy::RoleOf(names) => format!("for --role, use one of {}", names.join(", ")),
        Remedy::ReductionOf(names) => format!("for --reduction, use one of {}", names.join(", ")),
        Remedy::HasTalker(track) => format!("if {} has one, {}", subject(track), as_talker(track)),
        Remedy::UseInstead(track) => format!("to use {} instead, {}", subject(track), as_talker(track)),
        Remedy::NameTheRoom => "if one has no voice of its own, say so with --role NAME=room, or clean it against the \
                                other with `unecho clean --guest-only`"
            .into(),
        Remedy::NameTheTalker => "if that voice does have a track, say so with --role NAME=talker".into(),
        Remedy::IsStereo => "if it is one stereo sound, add --role NAME=talker".into(),
        Remedy::FewerBits => "lower --bits, or write a .wav".into(),
        Remedy::FloatBits => "a WAV with --bits float keeps them".into(),
        Remedy::PickTrack(input) => format!("{}-track picks one", prefix(input)),
        Remedy::PickChannels(input, 1) => format!("it is mono, so leave out {}-channel", prefix(input)),
        Remedy::PickChannels(input, count) => format!("give {}-channel one or two, from 1 to {count}", prefix(input)),
        Remedy::CheckChannel => "check --ref-channel too".into(),
        Remedy::GuestOnly => "if the reference is the guest alone, add --guest-only".into(),
        Remedy::WholeTracks => "leave out --single-pass, --mode and --engine".into(),
    }
}

fn with_flags<'a>(message: String, remedies: impl Iterator<Item = &'a Remedy>) -> String {
    let remedies = Vec::from_iter(remedies);
    let flags = remedies.iter().map(|remedy| flag(remedy, remedies.len() == 1));
    let mut parts = Vec::from_iter([message].into_iter().chain(flags));
    parts.dedup();
    parts.join("; ")
}

pub fn worded(note: &Note) -> String {
    with_flags(note.to_string(), note.remedies())
}

pub fn all_worded(cases: &[Case]) -> Vec<String> {
    by_kind(cases).iter().map(worded).collect()
}

/// `lead` comes before each.
pub fn warn(lead: &str, warnings: &[Case]) {
    all_worded(warnings).iter().for_each(|warning| eprintln!("unecho: warning: {lead}{warning}"));
}

/// On one line.
pub fn of_error(error: &anyhow::Error) -> String {
    with_flags(format!("{error:#}"), remedies_of(error).iter()).replace('\n', " ")
}
