//! Plans the cleaning of one microphone against its reference, which may hold a guest on each channel.

use super::{
    Resources,
    analysis::{Analysis, Pair},
    channels,
    connection::Connection,
    diarization::Hints,
    plan::Plan,
    track::Track,
};
use crate::engine::diarization::CHANNELS_APART_SECONDS;
use std::io;

/// The places of the tracks in a pair's plan.
pub const MICROPHONE: usize = 0;
const REFERENCE: usize = 1;
const CHANNELS: [usize; 2] = [2, 3];

/// Both, without a channel that is unused, and each channel of the reference as a track of its own.
pub fn tracks<'a>(microphone: Track<'a>, reference: Track<'a>) -> io::Result<Vec<Track<'a>>> {
    let (microphone, reference) = (channels::in_use(microphone)?, channels::in_use(reference)?);
    let channels =
        (0..2).filter(|_| reference.channels() == 2).map(|channel| Track { channel: Some(channel), ..reference });
    Ok([microphone, reference].into_iter().chain(channels).collect())
}

/// `tracks` came from [`tracks`].
pub fn plan<'a>(resources: Resources<'a>, tracks: &'a [Track<'a>]) -> io::Result<Plan<'a>> {
    let (mut analysis, is_guest_only) = (Analysis::new(resources, tracks), resources.settings.guest_only);
    let hints = Hints { is_ordered: true, is_guest_only, ..Hints::default() };
    let with = |reference: usize| Pair { track: MICROPHONE, reference, hints };
    let mut connect = |reference: usize| {
        analysis.diarize(&[with(reference)])?;
        analysis.connect(MICROPHONE, reference, &analysis.turns(reference, &[MICROPHONE]), |_| Ok(()))
    };
    let steps = |paths: &[Connection]| paths.iter().map(Connection::steps).sum::<usize>() + paths.len();
    let has_two_guests = tracks.len() > CHANNELS[1] && channels_differ(&tracks[REFERENCE])? && {
        let channels = [connect(CHANNELS[0])?, connect(CHANNELS[1])?];
        match count_guests(&channels[0][0], &channels[1][0]) {
            GuestCount::One => false,
            GuestCount::Two => true,
            // Sound that recurs in the other channel leads each channel's map astray, and the whole's less.
            GuestCount::Either => steps(&connect(REFERENCE)?) > steps(&channels[0]).max(steps(&channels[1])),
        }
    };
    let references = if has_two_guests { CHANNELS.to_vec() } else { vec![REFERENCE] };
    let (pairs, mut partners) = (Vec::from_iter(references.iter().copied().map(with)), vec![Vec::new(); tracks.len()]);
    references.iter().for_each(|&reference| partners[reference].push(MICROPHONE));
    partners[MICROPHONE] = references;
    analysis.diarize(&pairs)?;
    let mut plan = Plan::new(analysis, &pairs, &partners, &[MICROPHONE])?;
    plan.isolate()?;
    Ok(plan)
}

/// Whether the channels are different sounds, rather than one that is panned.
fn channels_differ(reference: &Track) -> io::Result<bool> {
    const BLOCK: usize = 1 << 16;
    /// Channels that correlate less than this are different sounds. One talker on both gives nearly 1.
    const CORRELATION: f64 = 0.5;
    let mut sums = [0.0; 3];
    for start in (0..reference.length()).step_by(BLOCK) {
        let block = reference.read(start, BLOCK)?;
        for (sum, (a, b)) in sums.iter_mut().zip([(0, 0), (1, 1), (0, 1)]) {
            *sum += f64::from(block[a].iter().zip(&block[b]).map(|(a, b)| a * b).sum::<f32>());
        }
    }
    Ok(sums[2].abs() < CORRELATION * (sums[0] * sums[1]).sqrt())
}

#[derive(PartialEq)]
enum GuestCount {
    One,
    Two,
    /// The delays are one for much of the time, and far apart for the rest.
    Either,
}

/// By whether the channels' delays lie apart, or move apart.
fn count_guests(left: &Connection, right: &Connection) -> GuestCount {
    /// Two guests' delays do not meet in one moment of so many by chance.
    const OFTEN: usize = 5;
    let links = left.links.iter().zip(&right.links).filter_map(|(left, right)| left.as_ref().zip(right.as_ref()));
    let gaps = links.flat_map(|(left, right)| {
        let gap =
            |&time: &f64| Some(left.map.piece_near(time)?.delay_at(time) - right.map.piece_near(time)?.delay_at(time));
        left.heard_at.iter().chain(&right.heard_at).filter_map(gap)
    });
    let mut gaps: Vec<f64> = gaps.collect();
    gaps.sort_by(f64::total_cmp);
    let [low, high] = [1, 9].map(|tenths| gaps.get(gaps.len() * tenths / 10).copied().unwrap_or(0.0));
    let meet_often = OFTEN * gaps.iter().filter(|gap| gap.abs() < CHANNELS_APART_SECONDS).count() > gaps.len();
    match low.abs().max(high.abs()) > CHANNELS_APART_SECONDS {
        _ if left.rate != right.rate => GuestCount::Two,
        true if meet_often => GuestCount::Either,
        false if high - low <= CHANNELS_APART_SECONDS / 10.0 => GuestCount::One,
        _ => GuestCount::Two,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{
        offline::testing::connection,
        testing::{delayed, noise},
    };

    #[test]
    fn two_guests_are_told_by_delays_that_lie_or_move_apart() {
        let beside = |delay_at: fn(f64) -> f64| count_guests(&connection(|_| 0.1, false), &connection(delay_at, false));
        assert!(beside(|_| 0.101) == GuestCount::One);
        assert!(beside(|_| 0.3) == GuestCount::Two);
        assert!(beside(|time| 0.1 + 3e-5 * time) == GuestCount::Two);
        assert!(beside(|time| if time < 30.0 { 0.1 } else { 0.3 }) == GuestCount::Either);
    }

    #[test]
    fn a_panned_sound_is_one_sound_in_either_polarity() {
        let differ = |right: Vec<f32>| channels_differ(&Track::new(&vec![noise(1, 8_000), right], 8_000)).unwrap();
        assert!(differ(noise(2, 8_000)));
        assert!(!differ(delayed(&noise(1, 8_000), 0, -0.2)));
    }
}
