//! What no linear filter can remove.

use crate::{
    checks::{MODES, RATE, last_meters},
    common::{
        assert_at_least, clean, clean_offline, linear,
        meeting::{Meeting, scraps},
        scene::{self, OVERLAP, SETTLED, SOLO, START, Studio, Take},
        signal::{at_level, energy, noise, scaled, spliced, sum},
    },
};
use std::f32::consts::TAU;
use unecho::{Mode, Settings, Status};

#[test]
fn suppression_takes_what_the_filter_cannot() {
    for name in ["codec noise", "distortion"] {
        let take = scene::named(name, 1, RATE);
        for (mode, gain) in [(Mode::Studio, 10.0), (Mode::Live, 3.0)] {
            let [plain, suppressed] = [linear(), Settings::default()].map(|settings| clean(&take, mode, settings));
            assert_at_least(name, take.echo_removed(&suppressed, SETTLED), take.echo_removed(&plain, SETTLED) + gain);
            // By magnitudes, since Live mode's suppressor turns the phase.
            let voice = |output| take.over_spectral_error(&take.wanted, output, OVERLAP);
            assert_at_least(name, voice(&suppressed), voice(&plain) - 3.0);
            assert_at_least(name, take.voice_kept(&suppressed, SOLO), 60.0);
        }
    }
}

#[test]
fn an_echo_that_a_limiter_turns_down_under_the_voice_is_followed() {
    let mut take = Studio::new(1, RATE).plain();
    let loudest = take.wanted[0].iter().fold(0.0, |loudest, sample| sample.abs().max(loudest));
    let (mut peak, mut gain) = (0.0_f32, 1.0);
    for (wanted, echo) in take.wanted[0].iter_mut().zip(&mut take.echo[0]) {
        peak = (peak * (1.0 - 20.0 / RATE as f32)).max(wanted.abs());
        gain += ((0.5 * loudest / peak).min(1.0) - gain) * 200.0 / RATE as f32;
        (*wanted, *echo) = (*wanted * gain, *echo * gain);
    }
    let plain = take.voice_kept(&clean(&take, Mode::Studio, linear()), OVERLAP);
    for (way, output) in [
        ("Studio", clean(&take, Mode::Studio, Settings::default())),
        ("offline", clean_offline(&take, Settings::default()).channels),
    ] {
        assert_at_least(way, take.voice_kept(&output, OVERLAP), plain + 6.0);
    }
}

#[test]
fn a_voice_that_crosses_the_echo_s_pitch_is_taken_for_no_limiter() {
    let take = scene::named("echo appears", 1, 48_000);
    let [plain, suppressed] = [linear(), Settings::default()].map(|settings| clean(&take, Mode::Studio, settings));
    assert_at_least("voice", take.voice_kept(&suppressed, OVERLAP), take.voice_kept(&plain, OVERLAP) - 2.0);
}

#[test]
fn two_neighbours_on_one_sidechain_are_suppressed_though_the_path_fits_one_at_a_time() {
    let mut meeting = Meeting::new(3, 48_000, 60.0, 3);
    let seats = meeting.table(-15.0);
    let take = Take { reference: vec![sum(&seats[1].microphone()[0], &seats[2].microphone()[0])], ..seats[0].clone() };
    let output = clean(&take, Mode::Studio, Settings::default());
    assert_at_least("bleed", meeting.echo_removed(&take, 0, &output[0], 20.0), 30.0);
}

#[test]
fn suppression_cleans_the_start_and_keeps_the_room_s_tone() {
    let take = scene::named("dry room", 1, RATE);
    let output = clean(&take, Mode::Studio, Settings::default());
    assert_at_least("start", take.echo_removed(&output, START), 25.0);
    for start in (10..24).map(|quarter| take.at(f64::from(quarter) / 4.0)) {
        let level = |track: &[f32]| 10.0 * energy(&track[start..start + RATE as usize / 4]).log10();
        let change = level(&output[0]) - level(&take.wanted[0]);
        assert!(change.abs() < 6.0, "the tone moved by {change:.1} dB at sample {start}");
    }
}

#[test]
fn the_room_s_tone_does_not_duck_while_a_neighbour_talks() {
    for seed in 1..=2 {
        let mut meeting = Meeting::new(seed, RATE, 30.0, 2);
        let take = meeting.beside_neighbour(-15.0);
        let output = clean(&take, Mode::Studio, Settings::default());
        let turns = meeting.alone(|person| person == 1).into_iter().filter(|turn| turn.start > 10.0);
        let turns = Vec::from_iter(turns.map(|turn| take.at(turn.start)..take.at(turn.end)));
        let level = |track: &[f32]| 10.0 * turns.iter().map(|turn| energy(&track[turn.clone()])).sum::<f64>().log10();
        assert_at_least(&format!("seed {seed}"), level(&output[0]) - level(&take.wanted[0]), -2.5);
    }
}

#[test]
fn an_echo_that_never_stands_still_is_suppressed_and_the_voice_kept() {
    let removed = |seed| {
        let mut studio = Studio::monologue(seed, RATE, 30.0);
        let turn = |n: usize| f32::from(n > 24 * RATE as usize);
        studio.near = studio.speech().iter().enumerate().map(|(n, sample)| sample * turn(n)).collect();
        let take = scene::carried_about(studio);
        let output = clean(&take, Mode::Studio, Settings::default());
        let untouched = take.voice_kept(&take.microphone(), 25.0..30.0);
        assert_at_least("voice", take.voice_kept(&output, 25.0..30.0), untouched);
        take.echo_removed(&output, 18.0..24.0)
    };
    assert_at_least("echo, as a mean", (1..=3).map(removed).sum::<f64>() / 3.0, 15.0);
}

#[test]
fn a_note_that_rings_past_the_filter_s_tail_is_suppressed() {
    let mut studio = Studio::monologue(1, RATE, 14.0);
    let note = |n: usize| {
        let seconds = n as f32 / RATE as f32;
        0.1 * (TAU * (80.0 + 14.0 * (seconds.floor() % 3.0)) * seconds).sin() * (TAU * seconds / 2.0).sin().abs()
    };
    let bass: Vec<f32> = (0..studio.length).map(|n| if n > 10 * RATE as usize { note(n) } else { 0.0 }).collect();
    studio.far = sum(&studio.far, &bass);
    let echo = sum(&studio.echo(), &scaled(&studio.delayed(&bass, |_| 0.45), 0.2));
    let take = studio.take(echo);
    assert_at_least("bass", take.echo_removed(&clean(&take, Mode::Studio, Settings::default()), 11.0..13.9), 30.0);
}

#[test]
fn scraps_of_an_echo_are_turned_down_and_said_to_be() {
    let mut meeting = Meeting::new(1, RATE, 36.0, 2);
    let mut take = meeting.call(|meeting, guest| meeting.later(guest, 0.2));
    take.echo[0] = scraps(&mut meeting.random, RATE, &take.echo[0]);
    for mode in MODES {
        let meters = last_meters(&take, mode);
        assert!(meters.status == Status::Suppressing && (meters.delay_ms.unwrap() - 230.0).abs() < 20.0, "{meters:?}");
    }
    let [studio, live] = MODES.map(|mode| clean(&take, mode, Settings::default()));
    for (way, output, floor) in [
        ("Studio", studio, 20.0),
        ("Live", live, 12.0),
        ("offline", clean_offline(&take, Settings::default()).channels, 20.0),
    ] {
        assert_at_least(way, meeting.echo_removed(&take, 0, &output[0], 12.0), floor);
        assert_at_least(way, meeting.voice_kept(&take, 0, &output[0]), 50.0);
    }
}

#[test]
fn an_echo_that_turns_to_scraps_is_suppressed_offline_as_in_a_stream() {
    let mut meeting = Meeting::new(2, RATE, 48.0, 2);
    let mut take = meeting.call(|meeting, guest| meeting.later(guest, 0.1));
    take.echo[0] = spliced(&take.echo[0], &scraps(&mut meeting.random, RATE, &take.echo[0]), take.at(18.0));
    let [single, offline] =
        [clean(&take, Mode::Studio, Settings::default()), clean_offline(&take, Settings::default()).channels];
    let removed = |output: &[f32]| meeting.echo_removed(&take, 0, output, 26.0);
    assert_at_least("single pass", removed(&single[0]), 20.0);
    assert_at_least("offline", removed(&offline[0]), removed(&single[0]).min(35.0) - 1.0);
    assert_at_least("offline, from the change on", meeting.echo_removed(&take, 0, &offline[0], 18.0), 30.0);
    assert_at_least("voice", meeting.voice_kept(&take, 0, &offline[0]), 50.0);
}

#[test]
fn whatever_the_host_does_under_an_echo_is_kept() {
    let mut studio = Studio::monologue(2, RATE, 12.0);
    let (length, hiss) = (studio.length, noise(&mut studio.random, studio.length, 0.3, 0.0));
    let seconds = |n: usize| n as f32 / RATE as f32;
    let shaped = |shape: &dyn Fn(f32) -> f32| (0..length).map(|n| hiss[n] * shape(seconds(n))).collect::<Vec<f32>>();
    let note = |n: usize| {
        (1..9)
            .map(|partial| {
                (partial as f32 * (TAU * 220.0 * seconds(n) + (30.0 * seconds(n)).sin())).sin() / partial as f32
            })
            .sum()
    };
    let echo = studio.echo();
    for (name, sound, dbfs) in [
        ("singing", (0..length).map(note).collect(), -28.0),
        ("breaths", shaped(&|time| (3.0 * time).sin().max(0.0)), -48.0),
        ("keys", shaped(&|time| (-(time % 0.23) / 0.006).exp()), -42.0),
        ("music", crate::common::voice::music(&mut studio.random, RATE, length), -34.0),
    ] {
        studio.near = at_level(&sound, dbfs)
            .iter()
            .enumerate()
            .map(|(n, sample)| sample * (seconds(n) - 6.0).clamp(0.0, 0.1) * 10.0)
            .collect();
        let take = scene::Take {
            rate: RATE,
            reference: vec![studio.far.clone()],
            echo: vec![echo.clone()],
            wanted: vec![studio.wanted()],
        };
        let [studio, live] = MODES.map(|mode| clean(&take, mode, Settings::default()));
        for (way, output) in
            [("Studio", studio), ("Live", live), ("offline", clean_offline(&take, Settings::default()).channels)]
        {
            assert_at_least(&format!("{name}, {way}"), take.voice_kept(&output, 6.5..12.0), 18.0);
        }
    }
}

#[test]
fn a_long_overlap_does_not_make_a_plain_echo_an_altered_one() {
    let mut studio = Studio::monologue(1, RATE, 18.0);
    let turn = |n: usize| if n > 6 * RATE as usize { 3.0 } else { 0.0 };
    studio.near = studio.speech().iter().enumerate().map(|(n, sample)| sample * turn(n)).collect();
    let take = studio.plain();
    for mode in MODES {
        assert_eq!(last_meters(&take, mode).status, Status::Cancelling, "{mode:?}");
    }
}
