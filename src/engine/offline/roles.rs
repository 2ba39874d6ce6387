//! Decides each track's role in an episode: a talker, silence, a copy, a mix of the others, or the room.

use super::{Stage, analysis::Analysis, channels, connection::Connection, copies, diarization::Activity};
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
    /// It is a second recording of another track, like a call's copy of a guest's own file, and is left unchanged.
    Copy,
}

/// What the tracks of an episode are to each other.
pub(super) struct Cast {
    /// The talkers whose voices are taken out of the other tracks.
    pub sources: Vec<usize>,
    /// By track: the better recording of the same sound, if there is one.
    originals: Vec<Option<usize>>,
    mixes: Vec<usize>,
}

impl Cast {
    /// Of the `tracks` that may be talkers. The user has said of some that they are.
    pub fn new(analysis: &Analysis, tracks: &[usize], is_given: impl Fn(usize) -> bool) -> io::Result<Self> {
        let (mut sources, mut originals) = (tracks.to_vec(), vec![None; analysis.tracks.len()]);
        // A mix may hold a track that holds others too, so the one with the most parts goes first.
        let (mut candidates, mut mixes) = (sources.clone(), Vec::new());
        candidates.sort_by_cached_key(|&track| copies::parts_in(analysis, track, &others(&sources, track)).len());
        for track in candidates.into_iter().rev() {
            let parts = copies::parts_in(analysis, track, &others(&sources, track));
            if copies::is_mix(analysis, track, &parts) {
                sources.retain(|&source| source != track);
                mixes.push(track);
            }
        }
        'tracks: for track in std::mem::take(&mut sources) {
            for other in sources.clone() {
                let pair = [track, other];
                let Some(better) = copies::better_of(analysis, pair, pair.map(&is_given))? else { continue };
                let copy = if better == track { other } else { track };
                originals.iter_mut().flatten().filter(|old| **old == copy).for_each(|old| *old = better);
                originals[copy] = Some(better);
                if copy == track {
                    continue 'tracks;
                }
                sources.retain(|&source| source != copy);
            }
            sources.push(track);
        }
        let sources = with_own_voice(sources, |track, others| {
            // Of two that explain each other, the user's choice stays.
            analysis.borrowed_share(track, others).map(|share| if is_given(track) { share - 1.0 } else { share })
        });
        Ok(Self { sources, originals, mixes })
    }

    /// Whether `track` is a copy or a mix.
    pub fn repeats_others(&self, track: usize) -> bool {
        self.originals[track].is_some() || self.mixes.contains(&track)
    }

    /// The source that is the main sound of a `track` which has no voice of its own.
    pub fn main_source(&self, analysis: &Analysis, track: usize) -> Option<usize> {
        let share = |source: usize| {
            analysis.turns(track, &[source]).share_of(Activity::Others, &analysis.proxy_of(track).powers)
        };
        let shares = self.sources.iter().map(|&source| (source, share(source)));
        self.originals[track].or_else(|| Some(shares.max_by(|a, b| a.1.total_cmp(&b.1))?.0))
    }

    /// The role of a `track` that is no source, and hears those by these `parts`.
    pub fn role_of(&self, track: usize, parts: &[Connection]) -> Role {
        match self.originals[track] {
            Some(original) if self.sources.contains(&original) => Role::Copy,
            // A camera in a dry room is made of its parts too.
            _ if self.mixes.contains(&track) && parts.iter().any(Connection::is_digital) => Role::Mix,
            _ => of_listener(parts),
        }
    }
}

/// By track: its `given` role, or else whether it is silent. Each that sounds is a talker so far.
pub(super) fn find_silent(analysis: &mut Analysis, given: &[Option<Role>]) -> io::Result<Vec<Role>> {
    let mut roles = Vec::new();
    for (track, role) in given.iter().enumerate() {
        let is_silent = is_silent(&analysis.proxy(track)?.powers);
        roles.push(role.unwrap_or(if is_silent { Role::Silent } else { Role::Talker }));
        if roles[track] == Role::Silent {
            analysis.forget(track);
        }
        (analysis.resources.progress)(Stage::Listening, (track + 1) as f64 / given.len() as f64)?;
    }
    Ok(roles)
}

/// `tracks` without `track`.
pub(super) fn others(tracks: &[usize], track: usize) -> Vec<usize> {
    tracks.iter().copied().filter(|&other| other != track).collect()
}

/// Those of `talkers` that have a voice of their own. If `borrowed_share` is given a track and the others, it says how
/// much of it is their talkers', or `None` if it has such a voice.
fn with_own_voice(mut talkers: Vec<usize>, borrowed_share: impl Fn(usize, &[usize]) -> Option<f32>) -> Vec<usize> {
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
fn of_listener(parts: &[Connection]) -> Role {
    if is_mix(parts) { Role::Mix } else { Role::Room }
}

/// Whether most of a track's references are copies made in a computer, or come at one delay.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::offline::testing::connection;

    #[test]
    fn a_mix_gives_way_to_its_parts_in_any_order() {
        const MIX: usize = 2;
        let borrowed_share = |track: usize, others: &[usize]| match track {
            MIX => (others.len() == 2).then_some(1.0),
            _ => others.contains(&MIX).then_some(0.6),
        };
        assert_eq!(with_own_voice(vec![0, 1, MIX], borrowed_share), [0, 1]);
        assert_eq!(with_own_voice(vec![MIX, 1, 0], borrowed_share), [1, 0]);
    }

    #[test]
    fn of_two_tracks_that_explain_each_other_one_stays_a_talker() {
        assert_eq!(with_own_voice(vec![0, 1], |_, others| (!others.is_empty()).then_some(1.0)), [1]);
    }

    #[test]
    fn a_listener_is_a_mix_if_its_parts_are_digital_or_come_at_one_delay() {
        let role = |delays: [f64; 2], is_digital| of_listener(&delays.map(|delay| connection(|_| delay, is_digital)));
        assert_eq!(role([0.003, 0.007], false), Role::Room);
        assert_eq!(role([0.003, 0.003], false), Role::Mix);
        assert_eq!(role([0.003, 0.007], true), Role::Mix);
        assert_eq!(of_listener(&[]), Role::Room);
    }

    #[test]
    fn a_steady_noise_is_silence_however_loud_and_a_faint_voice_is_not() {
        let swinging = |peak: f32| Vec::from_iter((0..500).map(|step| if step % 50 < 20 { peak } else { 1e-3 * peak }));
        assert!(is_silent(&[1e-2; 500]) && is_silent(&swinging(1e-9)) && !is_silent(&swinging(1e-7)));
    }
}
