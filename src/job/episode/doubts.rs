//! The warnings about an episode's tracks: whose a sound is, and where a track lies.

use super::planned::Job;
use crate::{
    engine::{diarization::Leak, offline::Role},
    job::{
        notes::{Case, Kind},
        remedy::{Remedy, TrackName},
    },
    media::paths::path_name,
};

impl Job<'_> {
    pub fn warnings(&self, track: usize) -> impl Iterator<Item = Case> {
        self.odd_references(track)
            .chain(self.missing_voice(track))
            .chain(self.replays(track))
            .chain(self.misplacement(track))
            .chain(self.left_source(track))
    }

    /// Of the first of `tracks`.
    pub fn case(&self, kind: Kind, tracks: &[usize], fact: impl ToString) -> Case {
        Case::new(kind, self.name(tracks[0]), fact).about(tracks)
    }

    fn replays(&self, track: usize) -> impl Iterator<Item = Case> {
        let are_talkers = |pair: &[usize; 2]| pair.iter().all(|&track| self.episode.roles[track] == Role::Talker);
        self.episode.plan.apart.iter().filter(move |pair| pair[0] == track && are_talkers(pair)).map(|pair| {
            let other = self.name(pair[1]);
            let fact = format!(
                " shares a sound with {other} at different times, as if it had been played again, so both keep it"
            );
            self.case(Kind::Replayed, pair, fact)
        })
    }

    /// What holds both ways round is told once.
    fn odd_references(&self, track: usize) -> impl Iterator<Item = Case> {
        self.episode.plan.connections(track).iter().filter_map(move |connection| {
            let (reference, rate) = (connection.reference, connection.rate);
            let (own, other, stated) = (self.name(track), self.name(reference), self.tracks[reference].rate);
            match (connection.is_heard(), connection.leak) {
                (true, _) if rate != stated => {
                    let fact =
                        format!(" says {stated} Hz, and is heard in {own} at {rate:.0} Hz; check both files' rates");
                    Some(self.case(Kind::WrongRate, &[reference, track], fact))
                }
                (false, Some(Leak::Itself)) if track < reference => {
                    let fact = format!(" is the same sound as {other}, so neither was taken out of the other");
                    Some(self.case(Kind::SameSound, &[track, reference], fact))
                }
                (false, Some(Leak::Unclear)) if track < reference => {
                    let fact = format!(" shares a sound with {other} that may be either's, and both keep it");
                    Some(self.case(Kind::EithersSound, &[track, reference], fact).with(Remedy::NameTheRoom))
                }
                _ => None,
            }
        })
    }

    fn missing_voice(&self, track: usize) -> Option<Case> {
        let (joined, side) = (self.joined_of(track), self.shared_side(track));
        let output = &joined.entries[0].output;
        let name = TrackName {
            output: side
                .map_or(path_name(output), |side| format!("{}-{}", path_name(&output.with_extension("")), side + 1)),
            needs_split: side.is_some(),
        };
        Some(match (self.episode.roles[track], self.episode.originals[track], joined.role) {
            (Role::Room, _, None) => self
                .case(Kind::NoVoice, &[track], " has no voice of its own, so it is left unchanged")
                .with(Remedy::HasTalker(name)),
            (Role::Copy, Some(original), None) if self.joined_of(original).role.is_none() => {
                let fact = format!(" is a second recording of {}, so it is left unchanged", self.name(original));
                self.case(Kind::Copy, &[track, original], fact).with(Remedy::UseInstead(name))
            }
            (Role::Talker, Some(original), _) => {
                let fact = format!(
                    " seems to have no voice of its own, so it keeps its main sound, which {} has too; play only one of them",
                    self.name(original)
                );
                self.case(Kind::Repeats, &[track, original], fact)
            }
            _ => return None,
        })
    }

    /// The other tracks that were placed with this one.
    pub fn company(&self, track: usize) -> Vec<usize> {
        let is_with = |&other: &usize| other != track && self.placements[other].leader == self.placements[track].leader;
        (0..self.placements.len()).filter(is_with).collect()
    }

    fn misplacement(&self, track: usize) -> Option<Case> {
        let placement = self.placements.get(track).filter(|_| self.request.needs_timeline())?;
        let company = self.company(track);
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
            Some(self.case(Kind::Unplaced, &[track], format!(" {cause}, so it cannot be placed; line it up by hand")))
        } else if placement.is_cut {
            let fact =
                " has cuts, or shares sound with a track that has, so only most of it is in sync; check it by ear";
            Some(self.case(Kind::HasCuts, &[track], fact))
        } else {
            let names = Vec::from_iter(company.iter().map(|&other| self.name(other))).join(", ");
            (placement.leader == track && (0..self.tracks.len()).any(is_apart)).then(|| {
                let fact = format!(
                    " was placed only with {names}, since they share no sound with the rest; line the groups up by hand"
                );
                self.case(Kind::PlacedApart, &[track], fact)
            })
        }
    }
}
