//! Puts a plan's doubts as questions, whose answers set roles.

use super::request::Request;
use crate::{
    job::{
        episode::summary::Summary,
        notes::{Case, Kind, by_kind},
    },
    media::paths::path_name,
    offline::Role,
};
use std::ops::Range;

pub struct Answer {
    pub text: String,
    /// As in the choices. With none, the plan stays as it is.
    pub roles: Vec<(String, Role)>,
}

/// What a question is about: a kind of note, and the names of its tracks.
pub type Doubt = (Kind, Vec<String>);

pub struct Question {
    pub doubt: Doubt,
    /// The sheets of the tracks that it is about.
    pub tracks: Vec<usize>,
    pub text: String,
    pub answers: Vec<Answer>,
}

/// The name by which a `track` of the plan is given a role. One that shares its file with another has none.
pub fn role_key(plan: &Summary, track: usize) -> Option<String> {
    let output = plan.outputs_of(track).next().filter(|output| output.sides.len() == 1)?;
    Some(path_name(&output.name_in_folder))
}

/// Of the timeline: a few seconds in which the `track` has the sound that the `question` is about. That is where it is
/// loudest, together with any other track that may share the sound.
pub fn sample(plan: &Summary, question: &Question, track: usize) -> Range<f64> {
    /// Enough to know a voice by.
    const SECONDS: usize = 6;
    let sharers = if question.doubt.0 == Kind::TwoSided { &[track][..] } else { &question.tracks };
    let level = |second: usize| -> f32 {
        let of_track = |&track: &usize| plan.sheets[track].powers(second as f64..second as f64 + 1.0).all.sqrt();
        sharers.iter().map(of_track).product()
    };
    let levels = Vec::from_iter((0..plan.seconds() as usize).map(level));
    let totals = levels.windows(SECONDS).map(|levels| levels.iter().sum::<f32>()).enumerate();
    let start = totals.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |loudest| loudest.0);
    start as f64..(start + SECONDS) as f64
}

/// But not about tracks whose roles the user has set.
pub fn of(plan: &Summary, request: &Request) -> Vec<Question> {
    let (name, key) = (|track: usize| &plan.sheets[track].name, |track: usize| role_key(plan, track));
    let answer = |text: &str, roles: &[(&String, Role)]| Answer {
        text: text.into(),
        roles: roles.iter().map(|&(key, role)| (key.clone(), role)).collect(),
    };
    let of_case = |case: &Case| {
        let (text, answers) = match (case.kind, &case.tracks[..]) {
            (Kind::NoVoice, &[track]) => (
                format!("Is {} somebody's own microphone? It seems to hear only the others.", name(track)),
                vec![answer("Yes, clean it", &[(&key(track)?, Role::Talker)]), answer("No, leave it as it is", &[])],
            ),
            (Kind::Copy, &[copy, original]) => (
                format!("Which should play? {} and {} are two recordings of one person.", name(original), name(copy)),
                vec![
                    answer(&format!("{}, which seems better", name(original)), &[]),
                    answer(&format!("{} instead", name(copy)), &[(&key(copy)?, Role::Talker)]),
                ],
            ),
            (Kind::EithersSound, &[first, second]) => {
                let spare = |track: usize| Some(answer(&format!("{} is", name(track)), &[(&key(track)?, Role::Room)]));
                let both = [(&key(first)?, Role::Talker), (&key(second)?, Role::Talker)];
                let text = format!(
                    "Is {} or {} only a camera or a spare microphone? They share a sound that may be either's.",
                    name(first),
                    name(second)
                );
                (text, vec![spare(first)?, spare(second)?, answer("No, each has its talker", &both)])
            }
            (Kind::TwoSided, &[left, _]) => {
                let whole = path_name(&plan.outputs_of(left).next()?.name_in_folder);
                (
                    format!("Does {} have a different person on each side?", case.name),
                    vec![answer("Yes, clean each side", &[]), answer("No, it is stereo", &[(&whole, Role::Talker)])],
                )
            }
            _ => return None,
        };
        Some(Question {
            doubt: (case.kind, case.tracks.iter().map(|&track| name(track).clone()).collect()),
            tracks: case.tracks.clone(),
            text,
            answers,
        })
    };
    let is_open = |question: &Question| {
        question
            .answers
            .iter()
            .flat_map(|answer| &answer.roles)
            .any(|(key, _)| !request.choices.roles.contains_key(key))
    };
    let cases = [plan.warnings.clone(), plan.remarks()].concat();
    by_kind(&cases).into_iter().flat_map(|note| note.0).filter_map(of_case).filter(is_open).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::{choices::ChosenRole, episode::summary::Output, sheet::Sheet};

    #[test]
    fn a_sound_that_may_be_either_s_is_asked_about_until_both_tracks_have_roles() {
        let output = |(track, name): (usize, &str)| Output {
            name: name.into(),
            input: name.into(),
            path: name.into(),
            name_in_folder: name.replace("mov", "wav").into(),
            sides: vec![(track, None)],
            seconds: 0.0..1.0,
            first_part: None,
            is_placed: false,
            is_written: true,
        };
        let names = ["a.wav", "b.mov"];
        let plan = Summary {
            sheets: names.map(|name| Sheet::unmeasured(name.into(), Role::Talker, 1.0)).into(),
            outputs: names.into_iter().enumerate().map(output).collect(),
            warnings: vec![Case::new(Kind::EithersSound, "", "").about(&[0, 1])],
            projects: Vec::new(),
            is_edited: false,
            space: None,
        };
        let mut request = Request::default();
        let answers = of(&plan, &request).remove(0).answers;
        assert_eq!((&answers[1].text[..], &answers[1].roles[..]), ("b.mov is", &[("b.wav".into(), Role::Room)][..]));
        request.choices.roles.extend(answers[2].roles.iter().map(|(name, role)| (name.clone(), ChosenRole(*role))));
        assert!(of(&plan, &request).is_empty());
    }
}
