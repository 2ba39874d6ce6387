//! The window's sentences about a plan, a run and its result.

use crate::{
    engine::offline::{Role, Stage},
    job::{
        episode::summary::Summary,
        notes::{Case, Kind},
        progress::Status,
        schedule::Part,
        sheet::Sheet,
        words::{and_list, clock, counted},
    },
};
use std::collections::BTreeSet;

/// One that begins with a word, not with a file's name, gets a capital.
pub fn sentence(text: &str) -> String {
    let is_word = text.split(' ').next().is_some_and(|first| first.bytes().all(|byte| byte.is_ascii_lowercase()));
    let (first, rest) = text.split_at(if is_word { text.len().min(1) } else { 0 });
    format!("{}{rest}.", first.to_uppercase())
}

/// Each talker who is heard in a track that has run for longer.
pub fn gaps(plan: &Summary) -> impl Iterator<Item = Case> {
    /// Nobody says much in less.
    const NOTABLE_SECONDS: f64 = 3.0;
    let span = |sheet: &Sheet| [0.0, sheet.seconds].map(|time| sheet.timeline.at(time));
    let talkers = || plan.sheets.iter().filter(|sheet| sheet.role == Role::Talker);
    talkers().filter_map(move |sheet| {
        let ([start, end], listeners) =
            (span(sheet), talkers().filter(|other| other.heard.iter().any(|heard| heard.name == sheet.name)));
        let [first, last] = listeners.map(span).fold([start, end], |all, one| [all[0].min(one[0]), all[1].max(one[1])]);
        let before = (start - first > NOTABLE_SECONDS).then(|| format!("before {}", clock(start)));
        let after = (last - end > NOTABLE_SECONDS).then(|| format!("after {}", clock(end)));
        let when = before.into_iter().chain(after).reduce(|before, after| format!("{before} or {after}"))?;
        let fact = format!(" has no recording {when}. Whatever its talker said then stays in the other tracks");
        Some(Case::new(Kind::Gap, &sheet.name, fact))
    })
}

/// Those of a `summary`'s warnings that are no questions, and that its outcomes do not tell.
pub fn warnings(summary: &Summary) -> Vec<Case> {
    let is_told = |case: &&Case| match case.kind {
        Kind::NoVoice | Kind::Copy => true,
        Kind::EithersSound => summary.space.is_some(),
        _ => false,
    };
    summary.warnings.iter().filter(|case| !is_told(case)).cloned().collect()
}

/// What the user should know before cleaning.
pub fn plan_notes(plan: &Summary) -> Vec<Case> {
    let has_work = plan.sheets.iter().any(|sheet| sheet.role == Role::Talker && !sheet.heard.is_empty());
    let idle =
        Case::new(Kind::NoEcho, "", "no talker is heard in another talker's track, so there is nothing to take out");
    (!has_work).then_some(idle).into_iter().chain(gaps(plan)).chain(warnings(plan)).collect()
}

pub fn progress(status: Option<Status>) -> String {
    let Some(status) = status else { return "Opening the files".into() };
    let doing = match status.part {
        Part::Reading => "Reading the files",
        Part::Planning(Stage::Listening | Stage::Searching) => "Finding who is heard in which track",
        Part::Planning(Stage::Diarizing) => "Telling the voices apart",
        Part::Planning(Stage::Mapping) => "Lining the tracks up",
        Part::Planning(Stage::Isolating) => "Separating the voices",
        Part::Cleaning => "Cleaning",
    };
    let left = match status.seconds_left.map(|seconds| seconds.ceil().max(1.0) as usize) {
        None => String::new(),
        Some(seconds @ ..90) => format!(", about {} left", counted(seconds, "second")),
        Some(seconds) => format!(", about {} left", counted((seconds + 30) / 60, "minute")),
    };
    format!("{doing}: {:.0}%{left}", (100.0 * status.share).min(99.0))
}

/// Such as "a and b", or "3 others: a, b and c".
pub fn heard_in(sheet: &Sheet) -> String {
    let names = BTreeSet::from_iter(sheet.heard.iter().map(|heard| heard.name.as_str()));
    match names.len() {
        0 => "nobody else".into(),
        1 | 2 => and_list(names),
        count => format!("{count} others: {}", and_list(names)),
    }
}

pub fn headline(summary: &Summary) -> String {
    match summary.sheets.iter().filter(|sheet| sheet.is_changed).count() {
        0 => "No echo was taken out".into(),
        changed if changed == summary.sheets.len() => format!("Cleaned {}", counted(changed, "track")),
        changed => format!("Cleaned {changed} of {}", counted(summary.sheets.len(), "track")),
    }
}

/// What became of one track.
pub fn outcome(sheet: &Sheet, is_edited: bool) -> String {
    let unchanged = if is_edited { "unchanged" } else { "unchanged, and muted in the projects" };
    let heard = if sheet.heard.len() > 2 { counted(sheet.heard.len(), "other") } else { heard_in(sheet) };
    let done = match (sheet.role, sheet.removal.removed_db) {
        (Role::Talker, Some(removed)) if sheet.is_changed => {
            format!("It heard {heard}. It is now about {removed:.0} dB quieter while only others talk.")
        }
        (Role::Talker, None) if sheet.is_changed => {
            format!("It heard {heard}. How much of that is gone could not be measured.")
        }
        (Role::Talker, _) => "Nothing was taken out of it, so it is unchanged.".into(),
        (Role::Silent, _) => format!("It is silent: {unchanged}."),
        (Role::Mix, _) => format!("It counts as a mix: {unchanged}."),
        (Role::Copy, _) => format!("It counts as a second recording: {unchanged}."),
        (Role::Room, _) => format!("It counts as the room, with no talker: {unchanged}."),
    };
    let left = (sheet.places().len() > 0).then(|| format!(" Echo may be left at {}.", sheet.places_in_words()));
    let kept = sheet.kept_in_words().into_iter().map(|(_, words)| format!(" It keeps {words}."));
    [done].into_iter().chain(left).chain(kept).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_s_name_keeps_its_first_letter() {
        assert_eq!(sentence("left out a.wav"), "Left out a.wav.");
        assert_eq!(sentence("anna.wav has cuts"), "anna.wav has cuts.");
        assert_eq!(sentence("été.wav has cuts"), "été.wav has cuts.");
    }

    #[test]
    fn the_time_left_is_in_seconds_and_then_in_minutes() {
        let told = |seconds_left| progress(Some(Status { part: Part::Cleaning, share: 0.404, seconds_left }));
        assert_eq!(told(None), "Cleaning: 40%");
        assert_eq!(told(Some(0.0)), "Cleaning: 40%, about 1 second left");
        assert_eq!(told(Some(140.0)), "Cleaning: 40%, about 2 minutes left");
    }
}
