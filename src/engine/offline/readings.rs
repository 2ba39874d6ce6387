//! Turns a cleaned segment into the readings that the summary is made of.

use super::{
    cancel::{Cancelled, MappedReference},
    diarization::{Activity, Turns},
    residual::Residual,
    segment::Segment,
    suppressor::FrameResult,
    sweep::FrameStatus,
};
use crate::{
    dsp::{bank::HOPS_PER_FRAME, mean_power},
    engine::{
        reading::{Gauges, Hop, READING_HOPS, Reading, Reason, Sound, Timing},
        removal::Loudness,
    },
};

/// One reference's part in a track, or in a segment of it.
#[derive(Clone, Copy)]
pub struct Contribution {
    pub reference: usize,
    pub loudness: Loudness,
    /// The median of its delays, in seconds.
    pub delay: f64,
}

impl Contribution {
    /// Joins those of each segment, the loudest reference first.
    pub fn of_whole_track(mut contributions: Vec<Self>) -> Vec<Self> {
        contributions.sort_by(|a, b| a.reference.cmp(&b.reference).then(a.delay.total_cmp(&b.delay)));
        let join = |own: &[Self]| Self { loudness: own.iter().map(|part| part.loudness).sum(), ..own[own.len() / 2] };
        let mut whole: Vec<Self> = contributions.chunk_by(|a, b| a.reference == b.reference).map(join).collect();
        whole.sort_by(|a, b| b.loudness.power().total_cmp(&a.loudness.power()));
        whole
    }
}

/// The timing of `mapped` at each frame that confirmed it, with the frame's index.
fn timings(segment: &Segment, mapped: &MappedReference, statuses: &[FrameStatus]) -> Vec<(usize, Timing)> {
    let timing = |(index, status): (usize, &FrameStatus)| {
        let (own, time) = (status.timing?, segment.time_of(index));
        let piece = mapped.map.piece_near(time)?;
        Some((index, Timing { delay: piece.delay_at(time) + own.delay, drift: piece.drift + own.drift, ..own }))
    };
    statuses.iter().enumerate().filter_map(timing).collect()
}

/// A reading for each quarter of a second of the segment's own samples, and the share of each reference that was
/// confirmed.
pub fn of(
    segment: &Segment,
    references: &[MappedReference],
    cancelled: &Cancelled,
    (results, is_restored, residuals): (&[FrameResult], &[bool], &[Residual]),
    turns: &Turns,
) -> (Vec<Reading>, Vec<Contribution>) {
    let hop = segment.geometry.hop;
    let at_frame = |(index, result): (usize, &FrameResult)| {
        let confidences = cancelled.statuses_at(index).map(|status| status.confidence);
        let best = confidences
            .filter(|confidence| confidence.is_engaged())
            .max_by_key(|confidence| confidence.helps || confidence.is_incoherent);
        let sound = match (turns.at(segment.time_of(index)), best, result.talker) {
            (Activity::Own | Activity::Others, ..) if residuals[index] == Residual::Unknown => Sound::Unrecorded,
            _ if residuals[index] == Residual::Stray => Sound::Missed,
            _ if is_restored.get(index) == Some(&true) => Sound::Kept(Reason::Unexplained),
            (activity, None, _) | (activity @ Activity::Unowned, ..) => unchanged(activity),
            (Activity::Others, _, Some(true)) if residuals[index] == Residual::Found => Sound::Missed,
            (_, Some(confidence), Some(true)) if !confidence.helps && !confidence.is_incoherent => Sound::Doubt,
            // The network may take an incoherent echo for a talker. Here the levels show none.
            (Activity::Others, Some(confidence), Some(true)) if confidence.is_incoherent => Sound::Doubt,
            (Activity::Own, _, Some(true)) => Sound::Turn,
            (_, _, Some(true)) => Sound::Talk,
            _ => Sound::Echo,
        };
        let played = mean_power(&cancelled.played[(index + HOPS_PER_FRAME / 2) * hop..][..hop]);
        (Hop { sound, played }, Gauges { erle_db: result.erle_db, ..Gauges::default() })
    };
    let (mut frames, mut contributions): (Vec<_>, _) = (results.iter().enumerate().map(at_frame).collect(), Vec::new());
    for ((mapped, statuses), &loudness) in references.iter().zip(&cancelled.statuses).zip(&cancelled.loudness) {
        let mut timings = timings(segment, mapped, statuses);
        for &(index, timing) in timings.iter().filter(|_| mapped.is_main) {
            (frames[index].1.timings[mapped.side], frames[index].1.step_size) =
                (Some(timing), statuses[index].step_size);
        }
        timings.sort_by(|a, b| a.1.delay.total_cmp(&b.1.delay));
        contributions.extend(timings.get(timings.len() / 2).map(|middle| Contribution {
            reference: mapped.track,
            loudness,
            delay: middle.1.delay,
        }));
    }
    (readings_of(segment, &frames), contributions)
}

/// The readings of a segment from which nothing was taken.
pub fn of_unchanged(segment: &Segment, turns: &Turns) -> Vec<Reading> {
    let at_frame =
        |index: usize| (Hop { sound: unchanged(turns.at(segment.time_of(index))), played: 0.0 }, Gauges::default());
    readings_of(segment, &Vec::from_iter((0..segment.count()).map(at_frame)))
}

/// What a frame holds in which no filter was at work.
fn unchanged(activity: Activity) -> Sound {
    match activity {
        Activity::Quiet => Sound::Own,
        Activity::Own => Sound::Turn,
        Activity::Doubtful => Sound::Talk,
        Activity::Others => Sound::Missed,
        Activity::Unowned => Sound::Kept(Reason::NoTrack),
    }
}

fn readings_of(segment: &Segment, frames: &[(Hop, Gauges)]) -> Vec<Reading> {
    let first = (segment.own.start / segment.geometry.hop as i64 - segment.frames.start) as usize + HOPS_PER_FRAME / 2;
    let reading = |frames: &[(Hop, Gauges)]| {
        let mut reading = Reading::default();
        frames.iter().enumerate().for_each(|(index, &(hop, gauges))| reading.note(index, hop, gauges));
        reading
    };
    frames[first..].chunks(READING_HOPS).map(reading).collect()
}
