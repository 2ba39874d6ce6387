//! What an editor has decided about an episode, and the file that keeps it.

use crate::{offline::Role, parameters::REDUCTION};
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, fs, path::Path};

/// Of the file's format.
const VERSION: u32 = 1;

/// What takes the place of a span of the cleaned track.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Fix {
    Original,
    RoomTone,
}

/// In seconds of the track's own recording.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Span {
    pub start: f64,
    pub end: f64,
    pub fix: Fix,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct TrackChoices {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reduction_db: Option<f32>,
    /// Where two overlap, the later in the list holds.
    pub spans: Vec<Span>,
}

#[derive(Deserialize, Serialize)]
#[serde(remote = "Role", rename_all = "lowercase")]
enum RoleName {
    Talker,
    #[serde(skip_deserializing)]
    Silent,
    Mix,
    Room,
    Copy,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub struct ChosenRole(#[serde(with = "RoleName")] pub Role);

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Choices {
    version: u32,
    /// By the name of a track's output.
    pub roles: BTreeMap<String, ChosenRole>,
    /// By the name that a track has in the summary.
    pub tracks: BTreeMap<String, TrackChoices>,
}

impl Default for Choices {
    fn default() -> Self {
        Self { version: VERSION, roles: BTreeMap::new(), tracks: BTreeMap::new() }
    }
}

impl Choices {
    pub fn read(path: &Path) -> Result<Self> {
        let read =
            || Self::parse(&fs::read_to_string(path).context("it cannot be read; name a file that the window saved")?);
        read().with_context(|| path.display().to_string())
    }

    fn parse(text: &str) -> Result<Self> {
        const DAMAGED: &str = "it holds no choices that Unecho can read; mend it, or remove it and choose again";
        #[derive(Deserialize)]
        struct Head {
            version: u32,
        }
        let text = text.trim_start_matches('\u{feff}');
        let Head { version } = serde_json::from_str(text).context(DAMAGED)?;
        ensure!(version == VERSION, "its format has version {version}, and this Unecho reads {VERSION}; update Unecho");
        let choices: Self = serde_json::from_str(text).context(DAMAGED)?;
        for (name, track) in &choices.tracks {
            let (least, most) = (REDUCTION.min, REDUCTION.max);
            ensure!(
                track.reduction_db.is_none_or(|decibels| (least..=most).contains(&decibels)),
                "the reduction of {name} is out of range; make it {least} to {most} dB"
            );
            ensure!(
                track.spans.iter().all(|span| 0.0 <= span.start && span.start < span.end),
                "a span of {name} is empty or starts before zero; mend it, or remove it"
            );
        }
        Ok(choices)
    }

    pub fn text(&self) -> Result<String> {
        Ok(serde_json::to_string_pretty(self)? + "\n")
    }

    pub fn of(&self, track: &str) -> TrackChoices {
        self.tracks.get(track).cloned().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = include_str!("../../tests/fixtures/choices/version-1.json");

    #[test]
    fn version_1_opens_whole_and_is_written_as_it_was() {
        let choices = Choices::parse(VERSION_1).unwrap();
        assert_eq!(choices.roles["camera.wav"], ChosenRole(Role::Room));
        let spans = vec![
            Span { start: 12.5, end: 13.125, fix: Fix::Original },
            Span { start: 3601.007, end: 3603.0, fix: Fix::RoomTone },
        ];
        assert_eq!(choices.of("anna.wav"), TrackChoices { reduction_db: Some(18.0), spans });
        assert_eq!(choices.text().unwrap(), VERSION_1);
    }

    #[test]
    fn what_cannot_be_followed_is_refused_with_its_cause() {
        for (old, new, cause) in [
            ("\"version\": 1", "\"version\": 2, \"more\": 0", "update Unecho"),
            ("\"version\": 1,", "", "missing field `version`"),
            ("18.0", "-3", "reduction of anna.wav"),
            ("13.125", "12", "a span of anna.wav"),
            ("spans", "spams", "unknown field `spams`"),
            ("\"room\"", "\"silent\"", "unknown variant `silent`"),
        ] {
            let error = format!("{:#}", Choices::parse(&VERSION_1.replace(old, new)).unwrap_err());
            assert!(error.contains(cause), "{error}");
        }
    }
}
