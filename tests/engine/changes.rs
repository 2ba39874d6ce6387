//! Echoes that drift, jump, move, vanish or are cut.

use crate::{
    checks::{MODES, RATE, check, last_meters},
    common::{
        assert_at_least, clean, linear,
        scene::{self, AFTER, CHANGE, OVERLAP, SETTLED, Studio},
        signal::{convolve, difference, energy, noise, ratio_db, scaled, spliced, sum},
    },
};
use std::f32::consts::PI;
use unecho::{Mode, Settings, Status};

#[test]
fn drift_out_of_the_window_ends_in_pass_through() {
    let take = Studio::new(5, RATE).with_delay(1.993).wandering(|seconds| 1e-3 * seconds);
    let (output, end) = (clean(&take, Mode::Studio, linear()), take.at(OVERLAP.start));
    assert_at_least("inside", take.echo_removed(&output, SETTLED), 15.0);
    assert!(output[0][end..] == take.microphone()[0][end..]);
    assert_eq!(last_meters(&take, Mode::Studio).status, Status::EchoTooLate);
}

#[test]
fn drift_is_measured_and_followed() {
    check("drift 100 ppm", linear(), [26.0, 28.0, 30.0]);
    check("drift -1000 ppm", linear(), [20.0, 24.0, 26.0]);
    check("wandering drift", linear(), [22.0, 24.0, 24.0]);
    for ppm in [-1000.0, 0.0, 35.0, 1000.0] {
        let measured =
            last_meters(&Studio::monologue(6, RATE, 12.0).wandering(|seconds| ppm * 1e-6 * seconds), Mode::Studio)
                .drift_ppm;
        assert!((f64::from(measured) - ppm).abs() < 10.0, "{ppm} ppm was measured as {measured}");
    }
}

#[test]
fn a_jump_or_a_new_gain_keeps_the_learned_path() {
    for name in ["jump +120 ms", "jump -4 ms", "gain +10 dB", "flipped polarity"] {
        check(name, linear(), [28.0, 30.0, 24.0]);
    }
    for jump in [-0.2, 1.2] {
        let take = Studio::new(7, RATE).changing(|studio, echo| studio.delayed(echo, |_| jump));
        assert_at_least(
            &format!("a jump of {jump} s"),
            take.echo_removed(&clean(&take, Mode::Studio, linear()), 13.0..15.0),
            28.0,
        );
    }
}

#[test]
fn a_buffer_that_fills_in_steps_and_is_then_emptied_is_followed() {
    let removed = |seed| {
        // As with Bluetooth: 4 ms more every two seconds, and then 40 ms less.
        let take = Studio::monologue(seed, RATE, 50.0).wandering(|seconds| 0.004 * ((seconds / 2.0).floor() % 11.0));
        take.echo_removed(&clean(&take, Mode::Studio, Settings::default()), 15.0..50.0)
    };
    assert_at_least("as a mean", (1..=3).map(removed).sum::<f64>() / 3.0, 25.0);
}

#[test]
fn a_vowel_on_a_changed_path_is_taken_for_no_step_in_the_delay() {
    for seed in [21, 32] {
        let take = scene::named("carried about", seed, RATE);
        assert_at_least("after", take.echo_removed(&clean(&take, Mode::Studio, Settings::default()), AFTER), 35.0);
    }
}

#[test]
fn a_new_path_is_learned_within_two_seconds() {
    check("moved microphone", linear(), [28.0, 20.0, 25.0]);
    let appearing = scene::named("echo appears", 1, RATE);
    let much_louder = Studio::new(2, RATE).changing(|studio, _| scaled(&studio.echo(), 10.0));
    for (what, take) in [("appearing", appearing), ("new and 20 dB louder", much_louder)] {
        assert_at_least(what, take.echo_removed(&clean(&take, Mode::Studio, linear()), AFTER), 20.0);
    }
}

#[test]
fn a_vanished_echo_leaves_the_microphone_alone() {
    let take = Studio::new(8, RATE).changing(|studio, _| vec![0.0; studio.length]);
    let output = clean(&take, Mode::Studio, Settings::default());
    assert_at_least("quieter than the microphone by", -take.loudest_second_db(&output), -1.0);
    assert_at_least("voice", take.voice_kept(&output, OVERLAP), 40.0);
    assert_eq!(last_meters(&take, Mode::Studio).delay_ms, None);
}

#[test]
fn an_echo_that_drops_out_is_cancelled_when_it_returns() {
    for gap in [0.3, 2.0] {
        let mut take = Studio::monologue(9, RATE, 14.0).plain();
        let dropout = take.span(CHANGE - gap..CHANGE);
        take.echo[0][dropout].fill(0.0);
        assert_at_least(
            &format!("after {gap} s"),
            take.echo_removed(&clean(&take, Mode::Studio, linear()), AFTER),
            20.0,
        );
    }
}

#[test]
fn clicks_raise_no_alarm() {
    let mut studio = Studio::new(11, RATE);
    let clicks: Vec<f32> =
        (0..studio.length).map(|_| if studio.random.u32(..RATE / 5) == 0 { 0.7 } else { 0.0 }).collect();
    studio.near = sum(&studio.near, &clicks);
    let take = studio.plain();
    assert_at_least("among clicks", take.echo_removed(&clean(&take, Mode::Studio, linear()), AFTER), 30.0);
}

#[test]
fn no_echo_slips_through_where_the_microphone_is_cut() {
    for (seed, mode) in (1..=6).zip(MODES.into_iter().cycle()) {
        let mut studio = Studio::monologue(seed, RATE, 6.0);
        studio.far = noise(&mut studio.random, studio.length, 0.5, -26.0);
        let cut = 5 * RATE as usize + studio.random.usize(..160);
        let mut take = studio.plain();
        take.echo[0][cut..].fill(0.0);
        take.wanted[0][cut..].fill(0.0);
        let (output, before) = (clean(&take, mode, linear()), cut - 80..cut);
        assert_at_least("before", ratio_db(energy(&take.echo[0][before.clone()]), energy(&output[0][before])), 20.0);
        assert!(
            output[0][cut + if mode == Mode::Live { 8 } else { 0 }..].iter().all(|&sample| sample == 0.0),
            "seed {seed}"
        );
    }
}

#[test]
fn treble_that_had_no_echo_at_first_is_learned_once_it_has() {
    let mut studio = Studio::monologue(1, RATE, 20.0);
    let pass = |n: usize| {
        let from_middle = n as f32 - 64.0;
        let sinc = if n == 64 { 0.5 } else { (PI / 2.0 * from_middle).sin() / (PI * from_middle) };
        sinc * (PI * n as f32 / 128.0).sin().powi(4)
    };
    let low_pass = Vec::from_iter((0..=128).map(pass));
    let under_4_khz = |samples: &[f32]| convolve(&[samples, &[0.0; 64]].concat(), &low_pass).split_off(64);
    studio.far = sum(&studio.far, &noise(&mut studio.random, studio.length, 0.0, -50.0));
    let echo = studio.echo();
    let take = studio.take(spliced(&under_4_khz(&echo), &echo, 6 * RATE as usize));
    let treble = |samples: &[f32]| energy(&difference(samples, &under_4_khz(samples))[take.span(16.0..19.0)]);
    let left = difference(&clean(&take, Mode::Studio, linear())[0], &take.wanted[0]);
    assert_at_least("treble", ratio_db(treble(&echo), treble(&left)), 15.0);
}

#[test]
fn a_delay_that_grows_by_a_jitter_buffer_s_packets_is_followed_within_a_syllable() {
    for (seed, rise) in [(1, 0.06), (2, 0.08), (3, 0.1)] {
        let take = Studio::new(seed, RATE).wandering(|seconds| if seconds > CHANGE { rise } else { 0.0 });
        let output = clean(&take, Mode::Studio, Settings::default());
        assert_at_least(&format!("{rise} s"), take.echo_removed(&output, CHANGE + 0.25..CHANGE + 0.5), 25.0);
    }
}
