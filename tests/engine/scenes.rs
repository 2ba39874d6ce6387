//! Steady scenes with a known right answer.

use crate::{
    checks::{MODES, RATE, check, last_meters},
    common::{
        assert_at_least, canceller, clean, linear, run,
        scene::{self, AFTER, OVERLAP, SETTLED, SOLO, Studio},
        settings,
        signal::scaled,
    },
};
use unecho::{Canceller, Engine, Mode, Settings, Status};

#[test]
fn the_filter_cancels_steady_echoes() {
    check("dry room", linear(), [31.0, 35.0, 38.0]);
    check("live room", linear(), [28.0, 32.0, 31.0]);
    check("headphone bleed", linear(), [18.0, 25.0, 52.0]);
    check("quiet reference", linear(), [34.0, 38.0, 30.0]);
    check("music", linear(), [14.0, 20.0, 27.0]);
    check("stereo", linear(), [16.0, 23.0, 28.0]);
}

#[test]
fn a_held_chord_is_not_taken_for_the_near_voice() {
    for seed in [1, 6, 9] {
        let take = scene::named("music", seed, 48_000);
        let output = clean(&take, Mode::Studio, Settings::default());
        assert_at_least(&format!("seed {seed}"), take.echo_removed(&output, 2.0..7.0), 42.0);
    }
}

#[test]
fn echoes_are_found_across_the_window() {
    for delay in [-0.245, -0.02, 0.0, 0.001, 0.4, 1.98] {
        let take = Studio::new(3, RATE).with_delay(delay).plain();
        let found = last_meters(&take, Mode::Studio).delay_ms.unwrap();
        assert!((f64::from(found) - delay * 1e3).abs() < 1.0, "{delay} s was found at {found} ms");
        for mode in MODES.into_iter().filter(|&mode| mode == Mode::Studio || delay >= 0.0) {
            assert_at_least(
                &format!("{delay} s, {mode:?}"),
                take.echo_removed(&clean(&take, mode, linear()), AFTER),
                28.0,
            );
        }
    }
}

#[test]
fn an_echo_out_of_reach_passes_through_and_says_why() {
    for (delay, mode, status) in [
        (-0.1, Mode::Live, Status::EchoTooEarly),
        (-0.3, Mode::Studio, Status::EchoTooEarly),
        (2.1, Mode::Studio, Status::EchoTooLate),
    ] {
        let take = Studio::new(4, RATE).with_delay(delay).plain();
        assert_eq!(last_meters(&take, mode).status, status);
        assert!(clean(&take, mode, Settings::default()) == take.microphone());
    }
}

#[test]
fn the_near_voice_in_the_reference_survives() {
    check("own voice", Settings::default(), [36.0, 38.0, 32.0]);
    for seed in 1..=3 {
        let take = scene::named("own voice", seed, 48_000);
        assert_at_least("alone", take.voice_kept(&clean(&take, Mode::Studio, Settings::default()), SOLO), 70.0);
    }
    // With no echo at all, and the copy at once or after a round trip through the call.
    for delay in [0.005, 0.2] {
        let mut studio = Studio::new(10, RATE).with_delay(delay);
        studio.near = studio.speech();
        studio.far = studio.echo_of(&studio.near.clone(), -15.0);
        let silence = vec![0.0; studio.length];
        let take = studio.take(silence);
        assert!(clean(&take, Mode::Studio, Settings::default()) == take.microphone(), "a copy {delay} s late");
    }
}

#[test]
fn unrelated_voices_pass_bit_for_bit() {
    for (seed, mode) in (0..8).zip(MODES.into_iter().cycle()) {
        let mut studio = Studio::monologue(seed, RATE, 12.0);
        studio.near = studio.speech();
        let silence = vec![0.0; studio.length];
        let take = studio.take(silence);
        assert!(clean(&take, mode, Settings::default()) == take.microphone(), "seed {seed}");
        assert_eq!(last_meters(&take, mode).status, Status::NoEcho);
    }
}

#[test]
fn every_rate_cancels_within_the_latency_limit() {
    for rate in [8_000, 11_025, 22_050, 34_001, 44_100, 48_000, 96_000, 192_000] {
        let take = Studio::monologue(12, rate, 4.0).plain();
        assert!(canceller(&take, Mode::Studio, linear()).latency() as f64 <= 0.34 * f64::from(rate));
        assert_eq!(canceller(&take, Mode::Live, linear()).latency(), 0);
        for mode in MODES {
            assert_at_least(
                &format!("{rate} Hz, {mode:?}"),
                take.echo_removed(&clean(&take, mode, linear()), 3.0..4.0),
                22.0,
            );
        }
    }
}

#[test]
fn ultrasound_is_cancelled_when_there_is_some() {
    let mut studio = Studio::monologue(13, 96_000, 3.0);
    studio.far = crate::common::signal::noise(&mut studio.random, studio.length, 0.0, -20.0);
    let echo = studio.echo_in(&studio.far.clone(), 0.03, -6.0);
    let take = studio.take(echo);
    assert_at_least("white noise", take.echo_removed(&clean(&take, Mode::Studio, linear()), 2.0..2.9), 26.0);
}

#[test]
fn the_full_band_engine_works_at_any_echo_gain() {
    let full_band = settings(|settings| settings.engine = Engine::FullBand);
    for (gain, mode) in [(1.0, Mode::Live), (0.05, Mode::Studio), (30.0, Mode::Studio)] {
        let (mut take, name) = (scene::named("dry room", 1, 8_000), &format!("gain {gain}"));
        take.reference[0] = scaled(&take.reference[0], 1.0 / gain);
        let output = clean(&take, mode, full_band);
        assert_at_least(name, take.echo_removed(&output, AFTER), 12.0);
        assert_at_least(name, take.voice_kept(&output, OVERLAP), 17.0);
    }
}

#[test]
fn erle_holds_through_silence_and_a_near_voice() {
    let take = scene::named("dry room", 1, RATE);
    let mut readings = Vec::new();
    let output = run(
        &mut canceller(&take, Mode::Studio, linear()),
        &take.microphone(),
        &take.reference,
        |canceller: &mut Canceller, _| {
            readings.push(f64::from(canceller.meters().erle_db));
            RATE as usize / 10
        },
    );
    // The meter reads the bands, whose error holds aliasing that the synthesis takes out again.
    let removed = take.echo_removed(&output, SETTLED);
    assert!((removed - 10.0..removed + 1.0).contains(&readings[70]), "it read {} for {removed}", readings[70]);
    assert_eq!(readings[82], readings[92]);
    assert!(readings[150..190].iter().all(|&reading| reading > 25.0), "{:?}", &readings[150..190]);
}
