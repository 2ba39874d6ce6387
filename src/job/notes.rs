//! Warnings and other remarks. All the cases of one kind are one note.

use super::{remedy::Remedy, words::and_list};
use crate::media::{input::track::Blemish, paths::path_name};
use std::{fmt, path::Path};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// What was left out.
    Subfolder,
    Bin,
    EarlierOutput,
    AtDestination,
    Hidden,
    Unreadable,
    Skipped,
    Missing,
    Subproject,
    /// Of files.
    Blemished,
    SeveralSoundTracks,
    Renamed,
    Clipped,
    Edited,
    Irreplaceable,
    AlreadyCleaned,
    NoRoom,
    UnusedChoices,
    /// Of whose a sound is.
    NearlyEmpty,
    Replayed,
    SameSound,
    EithersSound,
    NoVoice,
    Copy,
    Repeats,
    Kept,
    /// Of a track's shape, and of where it lies.
    Parts,
    OneSided,
    TwoSided,
    WrongRate,
    Moved,
    Unplaced,
    HasCuts,
    PlacedApart,
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    Gap,
    /// Why there is no echo to take out.
    NoEcho,
}

impl Kind {
    /// What comes before the names, unless they begin a sentence.
    fn lead(self) -> Option<&'static str> {
        match self {
            Self::Subfolder => Some("subfolders beside audio were left out: "),
            Self::Bin => Some("folders of deleted or system files were left out: "),
            Self::EarlierOutput => Some("Unecho's earlier outputs were left out: "),
            Self::AtDestination => Some("what lies in the output folder was left out: "),
            Self::Missing => Some("the project's sources that cannot be found stay as they are: "),
            Self::Subproject => Some("subprojects stay as they are, so clean each by itself: "),
            Self::AlreadyCleaned => Some("what Unecho has cleaned is not cleaned again: "),
            Self::UnusedChoices => Some("the fixes for tracks that are not cleaned here have no effect: "),
            Self::Hidden | Self::Unreadable | Self::Skipped => Some("left out "),
            Self::Blemished | Self::SeveralSoundTracks | Self::Clipped => Some(""),
            _ => None,
        }
    }
}

/// What is said of one track or file.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    pub kind: Kind,
    pub name: String,
    /// The words that follow the name.
    pub fact: String,
    /// The sheets of the tracks that it is about.
    pub tracks: Vec<usize>,
    pub remedy: Option<Remedy>,
}

impl Case {
    pub fn new(kind: Kind, name: impl ToString, fact: impl ToString) -> Self {
        Self { kind, name: name.to_string(), fact: fact.to_string(), tracks: Vec::new(), remedy: None }
    }

    pub fn of_file(kind: Kind, path: &Path, fact: impl ToString) -> Self {
        Self::new(kind, path_name(path), fact)
    }

    /// Of a file that is left out. Its name is the outermost context of the `error`.
    pub fn unreadable(path: &Path, error: &anyhow::Error) -> Self {
        Self::of_file(
            Kind::Unreadable,
            path,
            String::from_iter(error.chain().skip(1).map(|cause| format!(": {cause}"))),
        )
    }

    pub fn blemished(blemish: &Blemish) -> Self {
        Self::new(Kind::Blemished, &blemish.file, format!(": {}", blemish.told))
    }

    pub fn with(self, remedy: Remedy) -> Self {
        Self { remedy: Some(remedy), ..self }
    }

    pub fn about(self, tracks: &[usize]) -> Self {
        Self { tracks: tracks.into(), ..self }
    }
}

/// Cases of one kind. There is at least one. Its text has none of their remedies.
pub struct Note<'a>(pub Vec<&'a Case>);

impl Note<'_> {
    pub fn remedies(&self) -> impl Iterator<Item = &Remedy> {
        self.0.iter().filter_map(|case| case.remedy.as_ref())
    }
}

/// The `cases` in groups with one `key`, by their first members, and with none twice.
fn grouped<'a, Key: PartialEq>(
    cases: impl Iterator<Item = &'a Case>,
    key: impl Fn(&'a Case) -> Key,
) -> Vec<Vec<&'a Case>> {
    let mut groups: Vec<Vec<&Case>> = Vec::new();
    for case in cases {
        match groups.iter_mut().find(|group| key(group[0]) == key(case)) {
            Some(group) if group.contains(&case) => {}
            Some(group) => group.push(case),
            None => groups.push(vec![case]),
        }
    }
    groups
}

pub fn by_kind(cases: &[Case]) -> Vec<Note<'_>> {
    grouped(cases.iter(), |case| case.kind).into_iter().map(Note).collect()
}

/// For the end of an error that they may explain.
pub fn in_brackets(cases: &[Case]) -> String {
    by_kind(cases).iter().map(|note| format!(" ({note})")).collect()
}

impl fmt::Display for Note<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let lead = self.0[0].kind.lead();
        let clause = |cases: Vec<&Case>| {
            let each = if lead.is_none() && cases.len() > 1 { "each of " } else { "" };
            format!("{each}{}{}", and_list(cases.iter().map(|case| &case.name)), cases[0].fact)
        };
        let clauses = Vec::from_iter(grouped(self.0.iter().copied(), |case| &case.fact).into_iter().map(clause));
        write!(formatter, "{}{}", lead.unwrap_or_default(), clauses.join("; "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cases_of_one_kind_are_one_note() {
        let copy = |name: &str, of: &str| Case::new(Kind::Copy, name, format!(" repeats {of}"));
        let bin = |name: &str| Case::new(Kind::Bin, name, "");
        let cases = [copy("a", "x"), bin("b"), copy("c", "y"), copy("d", "x"), bin("e"), bin("b")];
        let told = Vec::from_iter(by_kind(&cases).iter().map(Note::to_string));
        assert_eq!(
            told,
            ["each of a and d repeats x; c repeats y", "folders of deleted or system files were left out: b and e"]
        );
    }
}
