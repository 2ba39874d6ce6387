//! Finds what is left of other tracks' voices in a cleaned segment, by the output's fingerprints.
//!
//! The suppressor takes what it could not remove for the track's own talker, so the summary cannot go by its
//! word alone.

use super::{
    diarization::{Activity, Turns},
    loss_limiter::ReferenceLevels,
    map::proxy::{RATE, STEP, step_at},
    segment::Segment,
};
use crate::{
    dsp::{bank::Bank, lanes::Bins},
    engine::fingerprint::{Fingerprinter, GROUPS, STEP_HOPS, similarity},
};

/// Fingerprints are compared over this many steps on either side: a syllable in all.
const REACH: usize = 5;
/// The output is like a reference if their mean similarity is over this, which is three deviations of chance.
const ALIKE: i32 = 8;

/// In seconds: recorders that are started by hand miss about this much of each other.
const EDGE_SECONDS: f64 = 10.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Residual {
    None,
    /// The output is like a reference in that reference's turn.
    Found,
    /// A reference is about to start, or has just ended.
    Unknown,
}

/// By frame of the segment with this `index`, whose output is `heard` less `removed`. The track has these `turns`.
pub fn find(
    (index, segment): (usize, &Segment),
    turns: &Turns,
    references: &[ReferenceLevels],
    [heard, removed]: [&[f32]; 2],
) -> Vec<Residual> {
    let (hop, size) = (segment.geometry.hop, segment.geometry.frame);
    let (mut bank, mut fingerprinter, mut spectrum, mut output) =
        (Bank::new(hop), Fingerprinter::NEW, [Bins::ZERO; GROUPS], vec![0.0; size]);
    let fingerprint = |frame: usize| {
        let parts = heard[frame * hop..].iter().zip(&removed[frame * hop..]);
        output.iter_mut().zip(parts).for_each(|(output, (heard, removed))| *output = heard - removed);
        bank.analyse_samples(&output, &mut spectrum);
        (segment.time_of(frame), fingerprinter.fingerprint(&spectrum).bits())
    };
    let fingerprints: Vec<(f64, u64)> = (0..segment.count()).step_by(STEP_HOPS).map(fingerprint).collect();
    let mut residuals = vec![Residual::None; fingerprints.len()];
    for reference in references {
        let Some(link) = &reference.connection.links[index] else { continue };
        let alike = |&(time, fingerprint): &(f64, u64)| {
            let then = reference.time_heard_at(link, time);
            // In the track's own turn, the reference is like it for the bleed that it holds.
            let counts = reference.turns.at(then) == Activity::Own && turns.at(time) != Activity::Own;
            let played = reference.fingerprints.get(step_at(then) as usize).filter(|&&played| counts && played != 0);
            played.map_or(0, |&played| similarity(fingerprint, played))
        };
        let alike: Vec<i32> = fingerprints.iter().map(alike).collect();
        for (residual, around) in residuals.iter_mut().skip(REACH).zip(alike.windows(2 * REACH + 1)) {
            if around.iter().sum::<i32>() > ALIKE * around.len() as i32 {
                *residual = Residual::Found;
            }
        }
        let length = (reference.fingerprints.len() * STEP) as f64 / RATE;
        for (residual, &(time, _)) in residuals.iter_mut().zip(&fingerprints) {
            let then = reference.time_heard_at(link, time);
            if (0.0..EDGE_SECONDS).contains(&(-then).max(then - length)) {
                *residual = Residual::Unknown;
            }
        }
    }
    residuals.into_iter().flat_map(|residual| [residual; STEP_HOPS]).collect()
}
