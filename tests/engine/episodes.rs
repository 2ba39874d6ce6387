//! Any number of tracks, cleaned of each other.

use crate::common::{
    Track, assert_at_least, clean_offline,
    meeting::Meeting,
    scene::Take,
    signal::{noise, scaled, sum},
};
use unecho::{
    Error, Settings,
    offline::{self, Cleaned, Role},
};

const RATE: u32 = 8_000;

fn episode(tracks: &[Track]) -> Vec<Cleaned> {
    let tracks: Vec<_> = tracks.iter().map(|track| offline::Track::new(RATE, track).unwrap()).collect();
    offline::clean_episode(&tracks, Settings::default()).unwrap()
}

fn microphones(seats: &[Take]) -> Vec<Track> {
    seats.iter().map(Take::microphone).collect()
}

#[track_caller]
fn assert_clean(meeting: &Meeting, seats: &[Take], cleaned: &[Cleaned]) {
    for (person, (seat, cleaned)) in seats.iter().zip(cleaned).enumerate() {
        assert_at_least(
            &format!("bleed at {person}"),
            meeting.echo_removed(seat, person, &cleaned.channels[0], 0.0),
            27.0,
        );
        assert_at_least(&format!("voice of {person}"), meeting.voice_kept(seat, person, &cleaned.channels[0]), 32.0);
    }
}

#[test]
fn a_table_is_cleaned_at_any_gains_and_in_any_order() {
    for (seed, people) in [(1, 3), (2, 4), (3, 5)] {
        let mut meeting = Meeting::new(seed, RATE, 45.0, people);
        let mut seats = meeting.table(-14.0);
        for seat in &mut seats {
            let gain = meeting.between(-1.0, 0.3).exp2().powi(3) as f32;
            (seat.echo[0], seat.wanted[0]) = (scaled(&seat.echo[0], gain), scaled(&seat.wanted[0], gain));
        }
        let mut tracks = microphones(&seats);
        let cleaned = episode(&tracks);
        assert_clean(&meeting, &seats, &cleaned);
        for track in &cleaned {
            assert!(
                track.leaks.len() == people - 1 && track.echo_left.is_empty(),
                "{:?} {:?}",
                track.leaks,
                track.echo_left
            );
            assert!(
                track
                    .leaks
                    .iter()
                    .all(|leak| (0.002..0.008).contains(&leak.delay_seconds) && (-20.0..-8.0).contains(&leak.level_db)),
                "{:?}",
                track.leaks
            );
        }
        tracks.reverse();
        assert!(episode(&tracks).iter().rev().zip(&cleaned).all(|(a, b)| a.channels == b.channels));
    }
}

#[test]
fn silent_tracks_and_mixes_are_left_alone_and_change_nothing() {
    let mut meeting = Meeting::new(4, RATE, 40.0, 3);
    let seats = meeting.table(-15.0);
    let mut tracks = microphones(&seats);
    let mix = |gains: [f32; 3]| {
        (0..3).fold(vec![0.0; meeting.length], |mix, seat| sum(&mix, &scaled(&tracks[seat][0], gains[seat])))
    };
    let extras = [
        vec![mix([0.8, 0.5, 0.3]), mix([0.3, 0.5, 0.8])],
        vec![vec![0.0; meeting.length]],
        vec![noise(&mut meeting.random, meeting.length, 0.5, -60.0)],
    ];
    tracks.extend(extras.clone());
    let cleaned = episode(&tracks);
    let roles: Vec<Role> = cleaned.iter().map(|track| track.role).collect();
    assert_eq!(roles, [Role::Talker, Role::Talker, Role::Talker, Role::Mix, Role::Silent, Role::Silent]);
    assert!(cleaned[3..].iter().zip(&extras).all(|(cleaned, track)| cleaned.channels == *track));
    assert!(cleaned.iter().flat_map(|track| &track.leaks).all(|leak| leak.track < 3));
    assert_clean(&meeting, &seats, &cleaned);
}

#[test]
fn a_track_with_its_own_talker_is_no_mix() {
    let mut meeting = Meeting::new(5, RATE, 40.0, 3);
    let host = meeting.take(sum(&meeting.voices[1], &meeting.voices[2]), Vec::new());
    let tracks = [host.microphone(), vec![meeting.voices[1].clone()], vec![meeting.voices[2].clone()]];
    let cleaned = episode(&tracks);
    assert!(cleaned[0].role == Role::Talker && cleaned[1].channels == tracks[1] && cleaned[2].channels == tracks[2]);
    assert_clean(&meeting, &[host], &cleaned);
}

#[test]
fn two_tracks_come_out_as_from_a_pair_each_way() {
    let mut meeting = Meeting::new(6, RATE, 30.0, 2);
    let seats = meeting.table(-10.0);
    for (person, cleaned) in episode(&microphones(&seats)).iter().enumerate() {
        let take = Take { reference: seats[1 - person].microphone(), ..seats[person].clone() };
        let [alone, together] = [&clean_offline(&take, Settings::default()), cleaned]
            .map(|cleaned| take.voice_kept(&cleaned.channels, 0.0..30.0));
        assert!((alone - together).abs() < 1.0 && together > 35.0, "{alone} and {together} dB");
    }
}

#[test]
fn two_people_in_one_track_are_separated_and_a_stereo_picture_is_not() {
    let mut meeting = Meeting::new(8, RATE, 30.0, 3);
    let seats = meeting.table(-15.0);
    let tracks = microphones(&seats);
    let cleaned = episode(&[tracks[..2].concat(), tracks[2].clone()]);
    for (side, output) in cleaned[0].channels.iter().enumerate() {
        assert_at_least("bleed", meeting.echo_removed(&seats[side], side, output, 0.0), 27.0);
    }
    assert_eq!(cleaned[0].leaks.iter().filter(|leak| leak.track == 0).count(), 2);

    // Panned, and as a spaced pair hears two who sit on either side of it.
    let (first, second) = (meeting.own(0), meeting.own(1));
    for lag in [0.0, 5e-4] {
        let side = |near: &[f32], far: &[f32]| sum(near, &scaled(&meeting.later(far, lag), 0.25));
        let picture = vec![side(&first, &second), side(&second, &first)];
        assert!(episode(&[picture.clone(), vec![meeting.voices[2].clone()]])[0].channels == picture, "{lag}");
    }
}

#[test]
fn tracks_that_share_nothing_keep_every_bit() {
    let mut meeting = Meeting::new(7, RATE, 40.0, 4);
    let tracks: Vec<Track> = (0..4).map(|person| vec![meeting.own(person)]).collect();
    assert!(
        episode(&tracks)
            .iter()
            .zip(&tracks)
            .all(|(cleaned, track)| cleaned.channels == *track && cleaned.leaks.is_empty())
    );
}

#[test]
fn what_cannot_be_an_episode_is_refused_and_odd_tracks_come_out_whole() {
    let samples = [0.5, f32::NAN, 1e30];
    assert_eq!(offline::Track::new(7_000, [&samples]).unwrap_err(), Error::SampleRate(7_000));
    assert_eq!(offline::Track::new(RATE, [&samples; 3]).unwrap_err(), Error::Channels(3));
    assert_eq!(offline::Track::new(RATE, [&samples[..], &samples[1..]]).unwrap_err(), Error::Buffers);
    let [odd, empty] = [&samples[..], &[]].map(|samples| offline::Track::new(RATE, [samples]).unwrap());
    for count in [1, 17] {
        assert_eq!(
            offline::clean_episode(&vec![odd.clone(); count], Settings::default()).unwrap_err(),
            Error::Tracks(count)
        );
    }
    let cleaned = offline::clean_episode(&[odd.clone(), empty.clone(), odd.clone()], Settings::default()).unwrap();
    assert!(cleaned[0].channels == [[0.5, 0.0, 1e30]] && cleaned[1].channels == [[0.0_f32; 0]]);
    assert_eq!(offline::clean(&empty, &odd, Settings::default()).unwrap().channels, [[0.0_f32; 0]]);
    assert_eq!(offline::clean(&odd, &empty, Settings::default()).unwrap().channels, [[0.5, 0.0, 1e30]]);
}
