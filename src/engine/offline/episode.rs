//! Plans an episode: any number of tracks, each of which may hear the others. [`Episode::plan`] is the whole of it.

use super::{
    Resources, Stage,
    analysis::{Analysis, Pair},
    connection::Connection,
    copies,
    diarization::Hints,
    plan::Plan,
    roles::{self, Cast, Role},
    track::Track,
};
use std::{io, ops::RangeInclusive};

/// The work grows with the square of the number.
pub const TRACKS: RangeInclusive<usize> = 2..=16;

pub struct Episode<'a> {
    pub plan: Plan<'a>,
    pub roles: Vec<Role>,
    /// The tracks, in the order in which to clean them.
    pub order: Vec<usize>,
    /// By track: the talker whose voice it repeats, if it is a copy or was only said to have a talker.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub originals: Vec<Option<usize>>,
    /// By track: how the talkers are heard in one that is left unchanged.
    parts: Vec<Vec<Connection>>,
}

impl<'a> Episode<'a> {
    /// Decides who is heard where, and when. Only the digital copies in a mix are cancelled for that. The caller then
    /// [isolates](Plan::isolate) the references, and [cleans](Plan::clean) each track.
    ///
    /// `given` has the role of each track that the user has set. `admit` sees which tracks are to be compared, and
    /// may refuse the work.
    pub fn plan<Error: From<io::Error>>(
        resources: Resources<'a>,
        tracks: &'a [Track<'a>],
        given: &[Option<Role>],
        admit: impl FnOnce(&[usize]) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let mut analysis = Analysis::new(resources, tracks);
        let mut roles = roles::find_silent(&mut analysis, given)?;
        let mut sounding = Vec::from_iter((0..tracks.len()).filter(|&track| roles[track] != Role::Silent));
        if sounding.len() > *TRACKS.end() {
            // Music and effects leak nowhere. Each file may have two sides.
            sounding = analysis.sharing(&sounding, 2 * TRACKS.end())?;
        }
        admit(&sounding)?;
        let idle = Vec::from_iter((0..tracks.len()).filter(|track| !sounding.contains(track)));
        // They go in an order that their sound decides, so that their places in the list change nothing.
        analysis.sort_by_sound(&mut sounding);
        analysis.diarize(&pairs_of(&sounding, given))?;

        let candidates = Vec::from_iter(sounding.iter().copied().filter(|&track| roles[track] == Role::Talker));
        let cast = Cast::new(&analysis, &candidates, |track| given[track].is_some())?;
        let listeners = Vec::from_iter(sounding.iter().copied().filter(|track| !cast.sources.contains(track)));
        for &track in &listeners {
            let is_repeat =
                given[track].is_some_and(|role| matches!(role, Role::Mix | Role::Copy)) || cast.repeats_others(track);
            // The diarization cannot say whose a voice is that is the same in both.
            for part in if is_repeat { copies::parts_in(&analysis, track, &cast.sources) } else { Vec::new() } {
                analysis.take_as_held(track, part);
            }
        }
        let parts = parts_of(&analysis, &listeners, &cast.sources)?;
        let (mut partners, mut originals) = (vec![Vec::new(); tracks.len()], vec![None; tracks.len()]);
        cast.sources.iter().for_each(|&track| partners[track] = roles::others(&cast.sources, track));
        for track in listeners {
            roles[track] = given[track].unwrap_or(cast.role_of(track, &parts[track]));
            if matches!(roles[track], Role::Talker | Role::Copy) {
                originals[track] = cast.main_source(&analysis, track);
            }
            // A track that is only said to have a talker cancels nothing, and keeps its main sound.
            if roles[track] == Role::Talker {
                partners[track] = roles::others(&cast.sources, originals[track].unwrap_or(track));
            }
        }

        let talkers = Vec::from_iter(sounding.iter().copied().filter(|&track| roles[track] == Role::Talker));
        let plan = Plan::new(analysis, &pairs_of(&talkers, given), &partners, &talkers)?;
        Ok(Self { plan, roles, order: [sounding, idle].concat(), originals, parts })
    }

    /// How other tracks are heard in `track`, be it a mix or not.
    pub fn connections(&self, track: usize) -> impl Iterator<Item = &Connection> {
        self.plan.heard_in(track).chain(&self.parts[track])
    }
}

/// Each pair of `tracks` once, with what the `given` roles say of it.
fn pairs_of(tracks: &[usize], given: &[Option<Role>]) -> Vec<Pair> {
    let mut pairs = Vec::new();
    for (index, &first) in tracks.iter().enumerate() {
        for &second in &tracks[index + 1..] {
            let has_talker = [first, second].map(|track| given[track] == Some(Role::Talker));
            pairs.push(Pair { track: first, reference: second, hints: Hints { has_talker, ..Hints::default() } });
        }
    }
    pairs
}

/// By track: how the `talkers` are heard in it, if it is one of the `listeners`.
fn parts_of(analysis: &Analysis, listeners: &[usize], talkers: &[usize]) -> io::Result<Vec<Vec<Connection>>> {
    let mut parts = Vec::from_iter(analysis.tracks.iter().map(|_| Vec::new()));
    for &reference in talkers.iter().filter(|_| !listeners.is_empty()) {
        let turns = analysis.turns(reference, &roles::others(talkers, reference));
        for &track in listeners {
            let connections =
                analysis.connect(track, reference, &turns, |_| (analysis.resources.progress)(Stage::Mapping, 0.0))?;
            parts[track].extend(connections.into_iter().filter(Connection::is_heard));
        }
    }
    Ok(parts)
}
