//! What a cleaned stretch tells the summary.

use super::{
    finish::Heard,
    stretch::{Cancelled, Feed, Stretch},
    sweep::Moment,
};
use crate::{
    dsp::bank::HOPS_PER_FRAME,
    engine::reading::{READING_HOPS, Reading, Timing},
};

/// One for each quarter of a second of the stretch's own samples.
pub fn of(stretch: &Stretch, feeds: &[Feed], cancelled: &Cancelled, heard: &[Heard]) -> Vec<Reading> {
    let at_frame = |index: usize| {
        let (Heard { talker, erle_db }, time) = (heard[index], stretch.time_of(index));
        let mut reading = Reading {
            erle_db,
            echo_hops: (talker == Some(false)).into(),
            talk_hops: (talker == Some(true)).into(),
            ..Reading::default()
        };
        for (feed, moments) in feeds.iter().zip(&cancelled.moments) {
            let moment = moments.get(index).filter(|moment| moment.proven);
            if let Some((&Moment { delay, drift, step_size, .. }, piece)) = moment.zip(feed.map.piece_near(time)) {
                let timing = Timing { delay: piece.delay_at(time) + delay, drift: piece.drift + drift };
                (reading.timings[feed.side], reading.step_size) = (Some(timing), step_size);
            }
        }
        reading
    };
    let first = (stretch.own.start / stretch.geometry.hop as i64 - stretch.frames.start) as usize + HOPS_PER_FRAME / 2;
    let frames: Vec<Reading> = (first..heard.len()).map(at_frame).collect();
    frames
        .chunks(READING_HOPS)
        .map(|frames| frames.iter().fold(Reading::default(), |so_far, &next| so_far.then(next)))
        .collect()
}
