//! Decides each track's role in an episode: a talker, silence, a mix of the others, or the room.

use super::{Stage, channels, connection::Connection, survey::Survey};
use std::io;

/// A track is silent if it is steady, or stays under this power: -80 dBFS.
const SILENT: f32 = 1e-8;

/// What a track is to its episode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It has a sound of its own, and whoever else is heard in it is taken out.
    Talker,
    /// It holds nothing but silence or a steady noise, and is left unchanged.
    Silent,
    /// It is a mix of other tracks, and is left unchanged.
    Mix,
    /// It hears the others and has no voice of its own, like a camera or an empty seat, and is left unchanged.
    Room,
}

/// By track: its `given` role, or else whether it is silent. Each that sounds is a talker so far.
pub(super) fn find_silent(survey: &mut Survey, given: &[Option<Role>]) -> io::Result<Vec<Role>> {
    let mut roles = Vec::new();
    for (track, role) in given.iter().enumerate() {
        let is_silent = is_silent(&survey.sketch(track)?.powers);
        roles.push(role.unwrap_or(if is_silent { Role::Silent } else { Role::Talker }));
        if roles[track] == Role::Silent {
            survey.forget(track);
        }
        (survey.workshop.progress)(Stage::Listening, (track + 1) as f64 / given.len() as f64);
    }
    Ok(roles)
}

/// `tracks` without `track`.
pub(super) fn others(tracks: &[usize], track: usize) -> Vec<usize> {
    tracks.iter().copied().filter(|&other| other != track).collect()
}

/// Those of `talkers` that have a voice of their own. If `borrowed_share` is given a track and the others, it says how
/// much of it is their talkers', or `None` if it has such a voice.
pub(super) fn with_own_voice(
    mut talkers: Vec<usize>,
    borrowed_share: impl Fn(usize, &[usize]) -> Option<f32>,
) -> Vec<usize> {
    let with_share = |&track: &usize| Some((track, borrowed_share(track, &others(&talkers, track))?));
    let mut doubtful = Vec::from_iter(talkers.iter().filter_map(with_share));
    // A mix and its part explain each other, so the track that is most plainly others' goes first.
    doubtful.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (track, _) in doubtful {
        let rest = others(&talkers, track);
        if borrowed_share(track, &rest).is_some() {
            talkers = rest;
        }
    }
    talkers
}

/// The role of a track that has no voice of its own, and hears the talkers by these `parts`.
pub(super) fn of_listener(parts: &[Connection]) -> Role {
    if is_mix(parts) { Role::Mix } else { Role::Room }
}

/// Whether most of a track's sources are copies made in a computer, or come at one delay.
///
/// In a mix of microphones that hear each other, no part looks like such a copy.
fn is_mix(parts: &[Connection]) -> bool {
    let together = |one: &Connection| parts.iter().filter(|other| one.comes_with(other)).count();
    let most_together = parts.iter().map(together).filter(|&count| count > 1).fold(0, usize::max);
    2 * most_together.max(parts.iter().filter(|part| part.is_digital()).count()) > parts.len()
}

fn is_silent(powers: &[f32]) -> bool {
    let extremes = channels::extremes(powers);
    extremes.loud < SILENT || extremes.is_steady()
}
