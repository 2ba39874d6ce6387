//! Finds what is left of other tracks' voices in a cleaned segment, by the output's fingerprints.
//!
//! The suppressor takes what it could not remove for the track's own talker, so the summary cannot go by its
//! word alone.

use super::{
    diarization::{Activity, Turns},
    map::proxy::{RATE, STEP, step_at},
    segment::Segment,
    source::Source,
};
use crate::{
    dsp::{ByStep, bank::Bank, lanes::Bins},
    engine::{
        bleed::total,
        diarization::bands_of,
        fingerprint::{Fingerprinter, GROUPS, STEP_HOPS, similarity},
    },
};

/// Fingerprints are compared over this many steps on either side: a syllable in all.
const REACH: usize = 5;
/// The output is like a reference if their mean similarity is over this, which is three deviations of chance.
const ALIKE: i32 = 8;

/// In seconds: recorders that are started by hand miss about this much of each other.
const EDGE_SECONDS: f64 = 10.0;
/// In seconds: a smaller step of the delay hides no word.
const LEAP_SECONDS: f64 = 0.3;

#[derive(Clone, Copy, PartialEq)]
pub enum Residual {
    None,
    /// The output is like a reference in that reference's turn.
    Found,
    /// The same at a delay that no filter had.
    Stray,
    /// A reference may have no recording of this moment: it is about to start, has just ended, or leaps hereabouts.
    Unknown,
}

/// By frame of the segment with this `index`, whose output is `heard` less `removed`. The track has these `turns`.
pub fn find(
    (index, segment): (usize, &Segment),
    turns: &Turns,
    references: &[Source],
    [heard, removed]: [&[f32]; 2],
) -> Vec<Residual> {
    let (hop, size) = (segment.geometry.hop, segment.geometry.frame);
    let (mut bank, mut fingerprinter, mut spectrum, mut output) =
        (Bank::new(hop), Fingerprinter::NEW, [Bins::ZERO; GROUPS], vec![0.0; size]);
    let fingerprint = |frame: usize| {
        let parts = heard[frame * hop..].iter().zip(&removed[frame * hop..]);
        output.iter_mut().zip(parts).for_each(|(output, (heard, removed))| *output = heard - removed);
        bank.analyse_samples(&output, &mut spectrum);
        (segment.time_of(frame), fingerprinter.fingerprint(&spectrum).bits(), total(&bands_of(&spectrum)))
    };
    let fingerprints: Vec<(f64, u64, f32)> = (0..segment.count()).step_by(STEP_HOPS).map(fingerprint).collect();
    let mut residuals = vec![Residual::None; fingerprints.len()];
    for reference in references {
        let Some(link) = &reference.connection.links[index] else { continue };
        for stray in [None].into_iter().chain(link.strays.iter().map(Some)) {
            let alike = |&(time, fingerprint, power): &(f64, u64, f32)| {
                let then =
                    stray.map_or_else(|| reference.time_heard_at(link, time), |delay| (time - delay) * reference.speed);
                // In the track's own turn, the reference is like it for the bleed that it holds. The turns take a stray
                // echo for such a turn, so there the level tells.
                let counts = reference.turns.at(then) == Activity::Own
                    && match stray {
                        None => turns.at(time) != Activity::Own,
                        Some(_) => power < link.finding.echo_gain() * total(&reference.input.with_tail(step_at(then))),
                    };
                let played = reference.fingerprints.at(step_at(then)).filter(|&played| counts && played != 0);
                played.map_or(0, |played| similarity(fingerprint, played))
            };
            let alike: Vec<i32> = fingerprints.iter().map(alike).collect();
            for (residual, around) in residuals.iter_mut().skip(REACH).zip(alike.windows(2 * REACH + 1)) {
                if around.iter().sum::<i32>() > ALIKE * around.len() as i32 {
                    *residual = if stray.is_some() { Residual::Stray } else { Residual::Found };
                }
            }
        }
        let length = (reference.fingerprints.len() * STEP) as f64 / RATE;
        let leaps = reference.connection.leaps(LEAP_SECONDS);
        for (residual, &(time, ..)) in residuals.iter_mut().zip(&fingerprints) {
            let then = reference.time_heard_at(link, time);
            if (0.0..EDGE_SECONDS).contains(&(-then).max(then - length))
                || leaps.iter().any(|leap| leap.contains(&time))
            {
                *residual = Residual::Unknown;
            }
        }
    }
    residuals.into_iter().flat_map(|residual| [residual; STEP_HOPS]).collect()
}
