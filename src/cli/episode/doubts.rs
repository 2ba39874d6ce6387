//! The warnings about an episode's tracks: whose a sound is, and where a track lies.

use super::job::Job;
use crate::{
    cli::summary::{episode::Doubt, path_name},
    engine::{diarization::Leak, offline::Role},
};

impl Job<'_> {
    /// Each with its doubt, if a role would settle it.
    pub fn warnings(&self, track: usize) -> impl Iterator<Item = (Option<Doubt>, String)> {
        let others = self.replays(track).chain(self.misplacement(track)).map(|warning| (None, warning));
        self.odd_references(track).chain(self.missing_voice(track)).chain(others)
    }

    fn replays(&self, track: usize) -> impl Iterator<Item = String> {
        let are_talkers = |pair: &[usize; 2]| pair.iter().all(|&track| self.episode.roles[track] == Role::Talker);
        self.episode.plan.apart.iter().filter(move |pair| pair[0] == track && are_talkers(pair)).map(|pair| {
            let [own, other] = pair.map(|track| self.name(track));
            format!(
                "{own} and {other} share a sound at different times, as if it had been played again, so both keep it"
            )
        })
    }

    /// What holds both ways round is told once.
    fn odd_references(&self, track: usize) -> impl Iterator<Item = (Option<Doubt>, String)> {
        self.episode.plan.connections(track).iter().filter_map(move |connection| {
            let (own, other, stated) =
                (self.name(track), self.name(connection.reference), self.tracks[connection.reference].rate);
            match (connection.is_heard(), connection.leak) {
                (true, _) if connection.rate != stated => Some((None, format!(
                    "{other} says {stated} Hz, and is heard in {own} at {:.0} Hz; check both files' rates",
                    connection.rate
                ))),
                (false, Some(Leak::Itself)) if track < connection.reference => {
                    Some((None, format!("{own} and {other} are the same sound, so neither was taken out of the other")))
                }
                (false, Some(Leak::Unclear)) if track < connection.reference => Some((Some(Doubt::EithersSound(track, connection.reference)), format!(
                    "{own} and {other} share a sound that may be either's, and both keep it; if one has no voice of \
                     its own, say so with --role NAME=room, or clean it against the other with `unecho clean --guest-only`"
                ))),
                _ => None,
            }
        })
    }

    fn missing_voice(&self, track: usize) -> Option<(Option<Doubt>, String)> {
        let (name, joined) = (self.name(track), self.joined_of(track));
        let output = &joined.entries[0].output;
        let remedy = match self.shared_side(track) {
            Some(side) => format!("--split and --role {}-{}=talker", path_name(&output.with_extension("")), side + 1),
            None => format!("--role {}=talker", path_name(output)),
        };
        Some(match (self.episode.roles[track], self.episode.originals[track], joined.role) {
            (Role::Room, _, None) => (
                Some(Doubt::NoVoice(track)),
                format!("{name} has no voice of its own, so it is left unchanged; if it has one, add {remedy}"),
            ),
            (Role::Copy, Some(original), None) if self.joined_of(original).role.is_none() => (
                Some(Doubt::Copy(track, original)),
                format!(
                    "{name} is a second recording of {}, so it is left unchanged; to use it instead, add {remedy}",
                    self.name(original)
                ),
            ),
            (Role::Talker, Some(original), _) => (
                None,
                format!(
                    "{name} seems to have no voice of its own, so it keeps its main sound, which {} has too; play only one of them",
                    self.name(original)
                ),
            ),
            _ => return None,
        })
    }

    /// The other tracks that were placed with this one.
    pub fn company(&self, track: usize) -> Vec<usize> {
        let is_with = |&other: &usize| other != track && self.placements[other].leader == self.placements[track].leader;
        (0..self.placements.len()).filter(is_with).collect()
    }

    fn misplacement(&self, track: usize) -> Option<String> {
        let placement = self.placements.get(track).filter(|_| self.options.needs_timeline())?;
        let (name, company) = (self.name(track), self.company(track));
        let is_apart = |other: usize| {
            self.placements[other].leader != placement.leader && self.company(other).len() >= company.len()
        };
        if company.is_empty() {
            let is_doubtful = self.episode.plan.connections(track).iter().any(|connection| connection.leak.is_some());
            let cause = match self.episode.roles[track] {
                Role::Silent => return None,
                _ if is_doubtful => "shares only sound whose owner is not known",
                _ if self.episode.connections(track).next().is_some() => "fits the others at no one offset",
                _ if self.episode.plan.apart.iter().flatten().any(|&other| other == track) => {
                    "shares only sound that was played again"
                }
                Role::Talker => "shares no sound with another track",
                _ => "hears no talker",
            };
            Some(format!("{name} {cause}, so it cannot be placed; line it up by hand"))
        } else if placement.is_cut {
            Some(format!(
                "{name} or a track that it shares sound with has cuts, so only most of it is in sync; check it by ear"
            ))
        } else {
            let names = Vec::from_iter(company.iter().map(|&other| self.name(other))).join(", ");
            (placement.leader == track && (0..self.tracks.len()).any(is_apart)).then(|| {
                format!("{name} was placed only with {names}, since they share no sound with the rest; line the groups up by hand")
            })
        }
    }
}
