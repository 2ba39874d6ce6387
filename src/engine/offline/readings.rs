//! What a cleaned stretch tells the summary.

use super::{
    cancel::{Cancelled, Feed},
    diarization::{Activity, Turns},
    finish::Heard,
    leftovers::Leftover,
    safeguard::Verdict,
    stretch::Stretch,
    sweep::Moment,
};
use crate::{
    dsp::{bank::HOPS_PER_FRAME, mean_power},
    engine::{
        reading::{Gauges, Hop, READING_HOPS, Reading, Reason, Sound, Timing},
        removal::Loudness,
    },
};
use std::io;

/// In seconds: a smaller step hides no word, and a turn's soft ends are this long.
const LEAP_SECONDS: f64 = 0.3;

/// One source's part in a track, or in a stretch of it.
#[derive(Clone, Copy)]
pub struct Share {
    pub source: usize,
    pub loudness: Loudness,
    /// The median of its delays, in seconds.
    pub delay: f64,
}

impl Share {
    /// Joins those of each stretch, the loudest source first.
    pub fn of_whole_track(mut shares: Vec<Self>) -> Vec<Self> {
        shares.sort_by(|a, b| a.source.cmp(&b.source).then(a.delay.total_cmp(&b.delay)));
        let join = |own: &[Self]| Self { loudness: own.iter().map(|share| share.loudness).sum(), ..own[own.len() / 2] };
        let mut whole: Vec<Self> = shares.chunk_by(|a, b| a.source == b.source).map(join).collect();
        whole.sort_by(|a, b| b.loudness.power().total_cmp(&a.loudness.power()));
        whole
    }
}

/// The timing of `feed` at each frame that confirmed it, with the frame's index.
fn timings(stretch: &Stretch, feed: &Feed, moments: &[Moment]) -> Vec<(usize, Timing)> {
    let timing = |(index, moment): (usize, &Moment)| {
        let (own, time) = (moment.timing?, stretch.time_of(index));
        let piece = feed.map.piece_near(time)?;
        Some((index, Timing { delay: piece.delay_at(time) + own.delay, drift: piece.drift + own.drift, ..own }))
    };
    moments.iter().enumerate().filter_map(timing).collect()
}

/// A reading for each quarter of a second of the stretch's own samples, and the share of each source that was
/// confirmed.
pub fn of(
    stretch: &Stretch,
    feeds: &[Feed],
    cancelled: &Cancelled,
    (heard, verdicts, findings): (&[Heard], &[Verdict], &[Leftover]),
    turns: &Turns,
) -> io::Result<(Vec<Reading>, Vec<Share>)> {
    let hop = stretch.geometry.hop;
    let at_frame = |(index, heard): (usize, &Heard)| {
        let confidences = cancelled.moments_at(index).map(|moment| moment.confidence);
        let best = confidences
            .filter(|confidence| confidence.is_engaged())
            .max_by_key(|confidence| confidence.helps || confidence.is_incoherent);
        let sound = match (turns.at(stretch.time_of(index)), best, heard.talker) {
            (Activity::Own, ..) if findings[index] == Leftover::Unknown => Sound::Unrecorded,
            _ if verdicts.get(index).is_some_and(|verdict| verdict.is_restored) => Sound::Kept(Reason::Unexplained),
            (activity, None, _) | (activity @ Activity::Unowned, ..) => unchanged(activity),
            (Activity::Others, _, Some(true)) if findings[index] == Leftover::Found => Sound::Missed,
            (_, Some(confidence), Some(true)) if !confidence.helps && !confidence.is_incoherent => Sound::Doubt,
            (Activity::Own, _, Some(true)) => Sound::Turn,
            (_, _, Some(true)) => Sound::Talk,
            _ => Sound::Echo,
        };
        let played = mean_power(&cancelled.played[(index + HOPS_PER_FRAME / 2) * hop..][..hop]);
        (Hop { sound, played }, Gauges { erle_db: heard.erle_db, ..Gauges::default() })
    };
    let (mut frames, mut shares): (Vec<_>, _) = (heard.iter().enumerate().map(at_frame).collect(), Vec::new());
    for ((feed, moments), &loudness) in feeds.iter().zip(&cancelled.moments).zip(&cancelled.loudness) {
        let mut timings = timings(stretch, feed, moments);
        for &(index, timing) in timings.iter().filter(|_| feed.is_main) {
            (frames[index].1.timings[feed.side], frames[index].1.step_size) = (Some(timing), moments[index].step_size);
        }
        for &[(last, before), (next, after)] in timings.array_windows() {
            let source =
                stretch.time_of(last) - before.delay + LEAP_SECONDS..stretch.time_of(next) - after.delay - LEAP_SECONDS;
            if after.delay - before.delay > LEAP_SECONDS && !source.is_empty() && !feed.learning.has_crosstalk {
                let [start, end] = [source.start, source.end].map(|seconds| (seconds * feed.source.rate) as i64);
                let power = feed.gain * mean_power(&feed.source.read(start, (end - start) as usize)?[0]);
                let played =
                    power * ((source.end - source.start) / (stretch.time_of(next) - stretch.time_of(last))) as f32;
                frames[last + 1..next].iter_mut().for_each(|frame| frame.0 = Hop { sound: Sound::Unplaced, played });
            }
        }
        timings.sort_by(|a, b| a.1.delay.total_cmp(&b.1.delay));
        shares.extend(timings.get(timings.len() / 2).map(|middle| Share {
            source: feed.track,
            loudness,
            delay: middle.1.delay,
        }));
    }
    Ok((readings_of(stretch, &frames), shares))
}

/// The same for a stretch from which nothing was taken.
pub fn of_unchanged(stretch: &Stretch, turns: &Turns) -> Vec<Reading> {
    let at_frame =
        |index: usize| (Hop { sound: unchanged(turns.at(stretch.time_of(index))), played: 0.0 }, Gauges::default());
    readings_of(stretch, &Vec::from_iter((0..stretch.count()).map(at_frame)))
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

fn readings_of(stretch: &Stretch, frames: &[(Hop, Gauges)]) -> Vec<Reading> {
    let first = (stretch.own.start / stretch.geometry.hop as i64 - stretch.frames.start) as usize + HOPS_PER_FRAME / 2;
    let reading = |frames: &[(Hop, Gauges)]| {
        let mut reading = Reading::default();
        frames.iter().enumerate().for_each(|(index, &(hop, gauges))| reading.note(index, hop, gauges));
        reading
    };
    frames[first..].chunks(READING_HOPS).map(reading).collect()
}
