//! Tracks that do not share a timeline.

use crate::{
    checks::{MODES, RATE, last_meters},
    common::{
        assert_at_least, clean, clean_offline, linear,
        meeting::Meeting,
        scene::{self, AFTER, SETTLED, Studio, Take},
        signal::{resample, scaled, sum},
        voice,
    },
};
use unecho::{Mode, Settings};

#[test]
fn steps_every_second_or_two_are_followed() {
    let mut meeting = Meeting::new(1, RATE, 30.0, 2);
    let take = meeting.call(|meeting, guest| {
        let delays: Vec<f64> =
            (0..21).map(|index| 0.1 + f64::from(index % 2) * 0.006 + meeting.between(0.0, 0.003)).collect();
        meeting.delayed(guest, |seconds| delays[(seconds / 1.5) as usize])
    });
    assert_at_least("Studio", meeting.echo_removed(&take, 0, &clean(&take, Mode::Studio, linear())[0], 12.0), 14.0);
    assert_at_least(
        "suppressed",
        meeting.echo_removed(&take, 0, &clean(&take, Mode::Studio, Settings::default())[0], 12.0),
        25.0,
    );
    assert_at_least("offline", meeting.echo_removed(&take, 0, &clean_offline(&take, linear()).channels[0], 0.0), 18.0);
}

#[test]
fn drift_of_five_thousand_ppm_is_followed_either_way() {
    for drift in [-4.9e-3, 4.9e-3] {
        let mut meeting = Meeting::new(2, RATE, 24.0, 2);
        let take = meeting.call(|meeting, guest| meeting.delayed(guest, |seconds| 0.3 + drift * seconds));
        assert!((f64::from(last_meters(&take, Mode::Studio).drift_ppm) - 1e6 * drift).abs() < 20.0);
        for output in [clean(&take, Mode::Studio, linear()), clean_offline(&take, linear()).channels] {
            assert_at_least(&format!("{drift}"), meeting.echo_removed(&take, 0, &output[0], 12.0), 22.0);
        }
    }
}

#[test]
fn two_guests_on_one_sidechain_each_get_their_own_delay() {
    let take = |meeting: &mut Meeting| {
        let played = sum(
            &meeting.later(&meeting.voices[1], 0.1),
            &meeting.delayed(&meeting.voices[2], |seconds| 0.6 + 1e-4 * seconds),
        );
        let echo = meeting.heard(&played, -6.0, 0.0);
        meeting.take(echo, meeting.voices[1..].to_vec())
    };
    let mut meeting = Meeting::new(3, RATE, 36.0, 3);
    let take = take(&mut meeting);
    for mode in MODES {
        let meters = last_meters(&take, mode);
        let [left, right] = [meters.delay_ms, meters.second_delay_ms].map(Option::unwrap);
        assert!(
            (left - 100.0).abs() < 1.0 && (right - 603.5).abs() < 1.0 && (meters.second_drift_ppm - 100.0).abs() < 15.0,
            "{meters:?}"
        );
        assert_at_least(
            &format!("{mode:?}"),
            meeting.echo_removed(&take, 0, &clean(&take, mode, linear())[0], 18.0),
            25.0,
        );
    }
    assert_at_least("offline", meeting.echo_removed(&take, 0, &clean_offline(&take, linear()).channels[0], 0.0), 28.0);
}

#[test]
fn offline_follows_gaps_moved_pieces_and_a_wrong_rate() {
    let mut meeting = Meeting::new(4, RATE, 40.0, 2);
    let take = meeting.call(|_, guest| guest.to_vec());
    let (guest, half) = (&take.reference[0], meeting.length / 2);
    for (name, reference) in [
        ("gaps", guest.iter().copied().filter(|&sample| sample != 0.0).collect()),
        ("moved", [&guest[half..], &guest[..half]].concat()),
        ("44.1 for 48", resample(guest, guest.len() * 441 / 480, |n| n as f64 * 480.0 / 441.0)),
        ("twice the rate", resample(guest, 2 * guest.len(), |n| n as f64 / 2.0)),
    ] {
        let take = Take { reference: vec![reference], ..take.clone() };
        let output = clean_offline(&take, Settings::default()).channels;
        assert_at_least(name, meeting.echo_removed(&take, 0, &output[0], 0.0), 30.0);
        assert_at_least(name, meeting.voice_kept(&take, 0, &output[0]), 40.0);
    }
}

#[test]
fn a_turn_that_gaps_have_moved_far_from_the_rest_is_still_the_guest_s() {
    for seed in 1..=3 {
        let mut meeting = Meeting::new(seed, RATE, 30.0, 2);
        let mut take = meeting.call(|_, guest| guest.to_vec());
        take.reference[0].retain(|&sample| sample != 0.0);
        let output = clean_offline(&take, Settings::default()).channels;
        assert_at_least("echo", meeting.echo_removed(&take, 0, &output[0], 0.0), 30.0);
    }
}

#[test]
fn part_two_is_found_a_quarter_of_an_hour_into_the_reference() {
    let mut meeting = Meeting::new(5, 8_000, 30.0, 2);
    let mut take = meeting.call(|_, guest| guest.to_vec());
    take.reference[0].splice(..0, voice::speech(&mut meeting.random, 8_000, 900 * 8_000));
    let cleaned = clean_offline(&take, Settings::default());
    assert!((cleaned.leaks[0].delay_seconds + 899.97).abs() < 0.002, "{:?}", cleaned.leaks);
    assert_at_least("echo", meeting.echo_removed(&take, 0, &cleaned.channels[0], 0.0), 30.0);
}

#[test]
fn unrelated_voices_and_music_that_repeats_are_no_match() {
    for seed in 0..4 {
        let mut meeting = Meeting::new(seed, 8_000, 40.0, 2);
        let looped = |meeting: &mut Meeting| voice::music(&mut meeting.random, 8_000, 4 * 8_000).repeat(10);
        let mut take = meeting.take(vec![0.0; meeting.length], vec![meeting.voices[1].clone()]);
        if seed % 2 == 1 {
            (take.wanted[0], take.reference[0]) = (sum(&take.wanted[0], &looped(&mut meeting)), looped(&mut meeting));
        }
        assert!(clean_offline(&take, Settings::default()).channels == take.wanted, "seed {seed}");
    }
}

#[test]
fn offline_follows_an_echo_that_is_turned_far_up_or_down() {
    for gain in [0.05, 20.0] {
        let take = Studio::new(7, 16_000).changing(|_, echo| scaled(echo, gain));
        let output = clean_offline(&take, linear()).channels;
        for seconds in [SETTLED, AFTER] {
            assert_at_least(&format!("{gain}, {seconds:?}"), take.echo_removed(&output, seconds), 15.0);
        }
    }
}

#[test]
fn offline_follows_an_echo_that_goes_and_comes_back() {
    let mut take = Studio::monologue(5, RATE, 40.0).plain();
    take.echo[0][8 * RATE as usize..28 * RATE as usize].fill(0.0);
    let output = clean_offline(&take, linear()).channels;
    assert_at_least("before", take.echo_removed(&output, 1.0..7.0), 25.0);
    assert_at_least("after", take.echo_removed(&output, 30.0..39.0), 25.0);
}

#[test]
fn the_echo_of_music_that_never_pauses_is_not_put_back() {
    let take = scene::named("music", 1, 48_000);
    let output = clean_offline(&take, Settings::default()).channels;
    assert_at_least("music", take.echo_removed(&output, SETTLED), 30.0);
}

#[test]
fn offline_is_no_worse_than_a_single_pass_to_the_last_sample() {
    for name in ["dry room", "live room", "drift 100 ppm", "distortion"] {
        let take = scene::named(name, 1, RATE);
        let [offline, single] =
            [clean_offline(&take, Settings::default()).channels, clean(&take, Mode::Studio, Settings::default())];
        assert_at_least(name, take.echo_removed(&offline, SETTLED), take.echo_removed(&single, SETTLED) - 1.0);
    }
    let take = Studio::monologue(2, RATE, 6.0).plain();
    let output = clean_offline(&take, Settings::default()).channels;
    assert_at_least("the room's tone over the error, at the end", take.voice_kept(&output, 5.9..6.0), -3.0);
}
