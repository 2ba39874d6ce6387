//! The plan for any number of tracks, each of which may hear the others.

use super::{Stage, Workshop, connection::Connection, plan::Plan, source::Recording, survey::Survey};
use std::{io, ops::RangeInclusive};

/// The work grows with the square of the number.
pub const TRACKS: RangeInclusive<usize> = 2..=16;
/// A track is silent if its loudest steps are under this power, -80 dBFS, or under this many times its quietest.
const SILENT: (f32, f32) = (1e-8, 4.0);
/// Those are the steps that one in so many exceed, and that one in so many fall short of.
const EXTREMES: (usize, usize) = (1_000, 5);
/// A mix of other tracks is left with under this share of its power once they are taken out: -17 dB.
const MIX_LEFT: f32 = 0.02;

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
}

pub struct Episode<'a> {
    pub plan: Plan<'a>,
    pub roles: Vec<Role>,
    /// By track: for a mix, how its parts are heard in it.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the command aligns"))]
    parts: Vec<Vec<Connection>>,
}

impl<'a> Episode<'a> {
    pub fn new(workshop: Workshop<'a>, tracks: &'a [Recording<'a>]) -> io::Result<Self> {
        let (mut survey, mut plan, mut roles) =
            (Survey::new(workshop, tracks), Plan::new(workshop, tracks), Vec::new());
        for track in 0..tracks.len() {
            roles.push(if is_silent(&survey.sketch(track)?.powers) { Role::Silent } else { Role::Talker });
            (workshop.progress)(Stage::Listening, (track + 1) as f64 / tracks.len() as f64);
        }
        let mut talkers: Vec<usize> = (0..tracks.len()).filter(|&track| roles[track] == Role::Talker).collect();
        let others = |track: usize| talkers.iter().copied().filter(move |&other| other != track);
        survey.search(&Vec::from_iter(
            talkers.iter().flat_map(|&track| others(track).map(move |other| (track, other))),
        ))?;
        plan.find_turns(&mut survey, &talkers);
        for (done, &track) in talkers.iter().enumerate() {
            let progress = |share| (workshop.progress)(Stage::Aligning, (done as f64 + share) / talkers.len() as f64);
            plan.set(track, survey.connect(track, &Vec::from_iter(others(track)), progress)?);
        }

        let mut parts = Vec::from_iter(tracks.iter().map(|_| Vec::new()));
        // A microphone is a mix less the others, so the likeliest mix goes first, and the rest are judged without it.
        while let Some(mix) = likeliest_mix(&mut plan, &mut survey, &talkers)? {
            (roles[mix], parts[mix]) = (Role::Mix, plan.spare(mix));
            talkers.retain(|&track| track != mix);
            talkers.iter().try_for_each(|&track| plan.rechart(&mut survey, track, |source| source != mix))?;
        }
        let mixed = plan.unmix(&mut survey, &talkers)?;
        for &(track, left) in &mixed {
            if left < MIX_LEFT && plan.heard_in(track).filter(|connection| connection.is_digital()).count() > 1 {
                (roles[track], parts[track]) = (Role::Mix, plan.spare(track));
            }
        }
        talkers.retain(|&track| roles[track] == Role::Talker);
        if !mixed.is_empty() {
            for &track in &talkers {
                match mixed.iter().any(|mixed| mixed.0 == track) {
                    true => plan.keep_sources(track, |source| roles[source] == Role::Talker),
                    false => plan.rechart(&mut survey, track, |source| roles[source] == Role::Talker)?,
                }
            }
        }
        drop(survey);
        plan.drop_needless_turns();
        plan.purify(&talkers)?;
        Ok(Self { plan, roles, parts })
    }

    /// How other tracks are heard in `track`, be it a mix or not.
    #[cfg(feature = "cli")]
    pub fn connections(&self, track: usize) -> impl Iterator<Item = &Connection> {
        self.plan.heard_in(track).chain(self.parts[track].iter().filter(|connection| connection.is_heard()))
    }
}

fn likeliest_mix(plan: &mut Plan, survey: &mut Survey, tracks: &[usize]) -> io::Result<Option<usize>> {
    let mut mixes = Vec::new();
    for &track in tracks {
        mixes.extend(plan.try_as_mix(survey, track)?.filter(|&left| left < MIX_LEFT).map(|left| (track, left)));
    }
    Ok(mixes.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).map(|mix| mix.0))
}

fn is_silent(powers: &[f32]) -> bool {
    let mut powers = powers.to_vec();
    powers.sort_by(f32::total_cmp);
    let loud = powers.iter().rev().nth(powers.len() / EXTREMES.0).copied().unwrap_or(0.0);
    loud < SILENT.0 || loud < SILENT.1 * powers[powers.len() / EXTREMES.1]
}
