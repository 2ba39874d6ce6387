//! The plan for any number of tracks, each of which may hear the others.

use super::{
    Stage, Workshop, channels, connection::Connection, diarization::Hints, plan::Plan, source::Recording,
    survey::Survey,
};
use std::{io, ops::RangeInclusive};

/// The work grows with the square of the number.
pub const TRACKS: RangeInclusive<usize> = 2..=16;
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

pub struct Episode<'a> {
    pub plan: Plan<'a>,
    pub roles: Vec<Role>,
    /// The tracks, in the order in which to clean them.
    pub order: Vec<usize>,
    /// By track: how the talkers are heard in one that is left unchanged.
    parts: Vec<Vec<Connection>>,
}

/// The tracks of an episode, of which so far it is only known whether they sound.
pub struct Listening<'a> {
    survey: Survey<'a>,
    given: Vec<Option<Role>>,
    pub roles: Vec<Role>,
}

impl<'a> Listening<'a> {
    /// `given` has the role of each track that the user has set.
    pub fn new(workshop: Workshop<'a>, tracks: &'a [Recording<'a>], given: Vec<Option<Role>>) -> io::Result<Self> {
        let (mut survey, mut roles) = (Survey::new(workshop, tracks), Vec::new());
        for (track, given) in given.iter().enumerate() {
            let is_silent = is_silent(&survey.sketch(track)?.powers);
            roles.push(given.unwrap_or(if is_silent { Role::Silent } else { Role::Talker }));
            if roles[track] == Role::Silent {
                survey.forget(track);
            }
            (workshop.progress)(Stage::Listening, (track + 1) as f64 / tracks.len() as f64);
        }
        Ok(Self { survey, given, roles })
    }
}

impl<'a> Episode<'a> {
    /// Its plan is yet to be purified.
    pub fn new(Listening { mut survey, given, mut roles }: Listening<'a>) -> io::Result<Self> {
        let tracks = survey.tracks;
        // By their sound, so that their places in the list change nothing.
        let mut sounding = Vec::from_iter((0..tracks.len()).filter(|&track| roles[track] != Role::Silent));
        survey.sort_by_sound(&mut sounding);
        let pairs_of = |tracks: &[usize]| {
            let hints = |pair: [usize; 2]| Hints {
                has_talker: pair.map(|track| given[track] == Some(Role::Talker)),
                ..Hints::default()
            };
            let with_later = |(index, &track): (usize, &usize)| {
                Vec::from_iter(tracks[index + 1..].iter().map(|&other| (track, other, hints([track, other]))))
            };
            Vec::from_iter(tracks.iter().enumerate().flat_map(with_later))
        };
        survey.diarize(&pairs_of(&sounding))?;

        let mut talkers = Vec::from_iter(sounding.iter().copied().filter(|&track| roles[track] == Role::Talker));
        let others =
            |tracks: &[usize], track: usize| Vec::from_iter(tracks.iter().copied().filter(|&other| other != track));
        // A mix and its part explain each other, so the track that is most plainly others' goes first.
        let doubted = |talkers: &[usize], track: usize| {
            let share = given[track].is_none().then(|| survey.borrowed_share(track, &others(talkers, track)))??;
            Some((track, share))
        };
        let mut doubtful = Vec::from_iter(talkers.iter().filter_map(|&track| doubted(&talkers, track)));
        doubtful.sort_by(|a, b| b.1.total_cmp(&a.1));
        for (track, _) in doubtful {
            if doubted(&talkers, track).is_some() {
                talkers = others(&talkers, track);
            }
        }
        let mut parts = Vec::from_iter(tracks.iter().map(|_| Vec::new()));
        let unchanged = Vec::from_iter(sounding.iter().copied().filter(|track| !talkers.contains(track)));
        for &source in talkers.iter().filter(|_| !unchanged.is_empty()) {
            let turns = survey.turns(source, &others(&talkers, source));
            for &track in &unchanged {
                parts[track].extend(survey.connect(track, source, &turns, |_| {})?);
            }
        }
        for track in unchanged {
            parts[track].retain(Connection::is_heard);
            roles[track] = given[track].unwrap_or(if is_mix(&parts[track]) { Role::Mix } else { Role::Room });
        }
        let order =
            sounding.into_iter().chain((0..tracks.len()).filter(|&track| roles[track] == Role::Silent)).collect();
        Ok(Self { plan: Plan::new(survey, &pairs_of(&talkers), &talkers)?, roles, order, parts })
    }

    /// How other tracks are heard in `track`, be it a mix or not.
    pub fn connections(&self, track: usize) -> impl Iterator<Item = &Connection> {
        self.plan.heard_in(track).chain(&self.parts[track])
    }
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
