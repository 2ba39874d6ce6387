//! Tells whether one file takes up where another ends, by where both are heard in a third.

use super::{
    Resources,
    map::{
        proxy::{Proxy, RATE, STEP, step_at},
        search::{self, Anchor},
    },
    track::Track,
};
use crate::dsp::median;
use std::io;

/// An offset near a track's end is the median of so many anchors.
const NEAREST: usize = 5;
/// In seconds: the anchors' steps and a call's jitter may add up to this, and a recorder that is restarted takes
/// longer.
const SLACK_SECONDS: f64 = 0.1;

/// In steps: two recorders' clocks drift a second apart in some hours.
const DRIFT_STEPS: u64 = 50;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Continuity {
    Abutting,
    /// There is a gap between them, or they sound at the same time.
    Apart,
    /// No track hears both, but one hears the first.
    FirstHeard,
    Unheard,
}

pub struct ContinuityCheck {
    proxies: Vec<Proxy>,
    seconds: Vec<f64>,
}

#[cfg_attr(not(feature = "cli"), allow(dead_code))]
impl ContinuityCheck {
    pub fn new(resources: Resources, tracks: &[Track]) -> io::Result<Self> {
        let proxies = tracks.iter().map(|track| Proxy::new(track, resources.scratch, resources.pool));
        Ok(Self { proxies: proxies.collect::<Result<_, _>>()?, seconds: tracks.iter().map(Track::seconds).collect() })
    }

    /// Where `track` has sound of `other`, in order, if they plainly share any.
    fn shared(&self, track: usize, other: usize) -> io::Result<Vec<Anchor>> {
        let mut anchors = search::anchors(&self.proxies[track], &self.proxies[other])?;
        anchors.retain(Anchor::is_sure);
        Ok(if search::is_convincing(&anchors) { anchors } else { Vec::new() })
    }

    /// Whether they share sound at one offset for over half of the shorter one. A jingle that recurs does not.
    fn are_side_by_side(&self, first: usize, second: usize) -> io::Result<bool> {
        let mut anchors = self.shared(first, second)?;
        let Some(usual) = median_offset(&anchors) else { return Ok(false) };
        anchors.retain(|anchor| anchor.offset.abs_diff(usual) < DRIFT_STEPS);
        let span = anchors[anchors.len() - 1].steps.end - anchors[0].steps.start;
        Ok(2 * span > self.proxies[first].levels.steps().min(self.proxies[second].levels.steps()))
    }

    /// Where `track` has sound of a recording whose `parts` are tracks in a row, in order.
    fn shared_with_row(&self, track: usize, parts: &[usize]) -> io::Result<Vec<Anchor>> {
        let (mut anchors, mut start) = (Vec::new(), 0.0);
        for &part in parts {
            let moved = |anchor: Anchor| Anchor { offset: anchor.offset - step_at(start), ..anchor };
            anchors.extend(self.shared(track, part)?.into_iter().map(moved));
            start += self.seconds[part];
        }
        anchors.sort_by_key(|anchor| anchor.steps.start);
        Ok(anchors)
    }

    /// Whether `second` follows `first`. Each of `rows` lists the tracks that are known to be one recording.
    pub fn ask(&self, first: usize, second: usize, rows: &[Vec<usize>]) -> io::Result<Continuity> {
        let gap = |before: i64, after: i64| (before - after) as f64 * STEP as f64 / RATE - self.seconds[first];
        let mut continuity = Continuity::Unheard;
        for third in rows.iter().filter(|row| !row.contains(&first) && !row.contains(&second)) {
            let before = self.shared_with_row(first, third)?;
            let Some(before) = median_offset(&before[before.len().saturating_sub(NEAREST)..]) else { continue };
            let after = self.shared_with_row(second, third)?;
            let is_heard = after.len() >= NEAREST;
            continuity = match median_offset(&after[..after.len().min(NEAREST)]) {
                Some(after) if gap(before, after).abs() < SLACK_SECONDS => return Ok(Continuity::Abutting),
                Some(_) if is_heard => Continuity::Apart,
                _ if continuity == Continuity::Unheard => Continuity::FirstHeard,
                _ => continuity,
            };
        }
        Ok(if self.are_side_by_side(first, second)? { Continuity::Apart } else { continuity })
    }
}

fn median_offset(anchors: &[Anchor]) -> Option<i64> {
    median(anchors.iter().map(|anchor| anchor.offset), i64::cmp)
}
