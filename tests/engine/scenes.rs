//! Each kind of scene, with a known right answer.

use crate::common::{
    assert_at_least, canceller, clean, linear, run,
    scene::{self, AFTER, CHANGE, OVERLAP, SETTLED, SOLO, START, Studio, Take},
    settings,
    signal::{scaled, spliced, sum},
};
use unecho::{Canceller, Engine, Meters, Mode, Settings, Status};

const RATE: u32 = 16_000;
const MODES: [Mode; 2] = [Mode::Studio, Mode::Live];

fn last_meters(take: &Take, mode: Mode) -> Meters {
    let mut canceller = canceller(take, mode, linear());
    canceller.process(&mut take.microphone(), &take.reference).unwrap();
    canceller.meters()
}

/// The floors are for echo removed once settled and two seconds after the change, and for the
/// voice while both talk.
fn check(name: &str, modes: &[Mode], settings: Settings, [settled, after, overlap]: [f64; 3]) {
    for (seed, &mode) in (1..=2).flat_map(|seed| modes.iter().map(move |mode| (seed, mode))) {
        let (take, what) =
            (scene::named(name, seed, RATE), |column| format!("{name}, seed {seed}, {mode:?}, {column}"));
        let output = clean(&take, mode, settings);
        assert_at_least(&what("settled"), take.echo_removed(&output, SETTLED), settled);
        assert_at_least(&what("after"), take.echo_removed(&output, AFTER), after);
        assert_at_least(&what("overlap"), take.voice_kept(&output, OVERLAP), overlap);
        assert_at_least(&what("quieter than the microphone by"), -take.loudest_second_db(&output), -1.0);
    }
}

#[test]
fn the_filter_cancels_steady_echoes() {
    check("dry room", &MODES, linear(), [28.0, 32.0, 35.0]);
    check("live room", &MODES, linear(), [20.0, 22.0, 22.0]);
    check("headphone bleed", &MODES, linear(), [18.0, 18.0, 45.0]);
    check("quiet reference", &MODES, linear(), [28.0, 32.0, 25.0]);
    check("music", &MODES, linear(), [8.0, 15.0, 20.0]);
    check("stereo", &MODES, linear(), [16.0, 22.0, 26.0]);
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
fn drift_out_of_the_window_ends_in_pass_through() {
    let take = Studio::new(5, RATE).with_delay(1.993).wandering(|seconds| 1e-3 * seconds);
    let (output, end) = (clean(&take, Mode::Studio, linear()), take.at(OVERLAP.start));
    assert_at_least("inside", take.echo_removed(&output, SETTLED), 15.0);
    assert!(output[0][end..] == take.microphone()[0][end..]);
    assert_eq!(last_meters(&take, Mode::Studio).status, Status::EchoTooLate);
}

#[test]
fn drift_is_measured_and_followed() {
    check("drift 100 ppm", &MODES, linear(), [26.0, 28.0, 30.0]);
    check("drift -1000 ppm", &MODES, linear(), [20.0, 24.0, 26.0]);
    check("wandering drift", &MODES, linear(), [22.0, 24.0, 24.0]);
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
        check(name, &MODES, linear(), [28.0, 30.0, 24.0]);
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
fn a_new_path_is_learned_within_two_seconds() {
    check("moved microphone", &MODES, linear(), [28.0, 20.0, 25.0]);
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
fn the_near_voice_in_the_reference_survives() {
    check("own voice", &MODES, Settings::default(), [25.0, 25.0, 28.0]);
    for seed in 1..=3 {
        let take = scene::named("own voice", seed, 48_000);
        assert_at_least("alone", take.voice_kept(&clean(&take, Mode::Studio, Settings::default()), SOLO), 28.0);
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
fn suppression_takes_what_the_filter_cannot() {
    for name in ["codec noise", "distortion"] {
        let take = scene::named(name, 1, RATE);
        for (mode, gain) in [(Mode::Studio, 10.0), (Mode::Live, 3.0)] {
            let [plain, suppressed] = [linear(), Settings::default()].map(|settings| clean(&take, mode, settings));
            assert_at_least(name, take.echo_removed(&suppressed, SETTLED), take.echo_removed(&plain, SETTLED) + gain);
            assert_at_least(name, take.voice_kept(&suppressed, OVERLAP), take.voice_kept(&plain, OVERLAP) - 3.0);
            assert_at_least(name, take.voice_kept(&suppressed, SOLO), 60.0);
        }
    }
}

#[test]
fn suppression_cleans_the_start_and_keeps_the_room_s_tone() {
    let take = scene::named("dry room", 1, RATE);
    let output = clean(&take, Mode::Studio, Settings::default());
    assert_at_least("start", take.echo_removed(&output, START), 25.0);
    for start in (10..24).map(|quarter| take.at(f64::from(quarter) / 4.0)) {
        let level =
            |track: &[f32]| 10.0 * crate::common::signal::energy(&track[start..start + RATE as usize / 4]).log10();
        let change = level(&output[0]) - level(&take.wanted[0]);
        assert!(change.abs() < 6.0, "the tone moved by {change:.1} dB at sample {start}");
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
fn clicks_raise_no_alarm() {
    let mut studio = Studio::new(11, RATE);
    let clicks: Vec<f32> =
        (0..studio.length).map(|_| if studio.random.u32(..RATE / 5) == 0 { 0.7 } else { 0.0 }).collect();
    studio.near = sum(&studio.near, &clicks);
    let take = studio.plain();
    assert_at_least("among clicks", take.echo_removed(&clean(&take, Mode::Studio, linear()), AFTER), 30.0);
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
                18.0,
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
    assert_at_least("white noise", take.echo_removed(&clean(&take, Mode::Studio, linear()), 2.0..2.9), 20.0);
}

#[test]
fn mono_on_both_channels_is_exactly_mono() {
    let mono = scene::named("dry room", 1, RATE);
    let [reference, echo, wanted] = [&mono.reference, &mono.echo, &mono.wanted].map(|track| vec![track[0].clone(); 2]);
    for mode in MODES {
        let both = clean(
            &Take { rate: RATE, reference: reference.clone(), echo: echo.clone(), wanted: wanted.clone() },
            mode,
            Settings::default(),
        );
        assert!(both[0] == both[1] && both[..1] == clean(&mono, mode, Settings::default()));
    }
}

#[test]
fn a_reference_on_one_side_is_enough() {
    for side in 0..2 {
        let mut take = scene::named("dry room", 2, RATE);
        take.reference.insert(side, vec![0.0; take.echo[0].len()]);
        assert_at_least("one side", take.echo_removed(&clean(&take, Mode::Studio, linear()), AFTER), 32.0);
    }
}

#[test]
fn channels_may_start_to_differ() {
    let mut take = scene::named("dry room", 3, RATE);
    let other = scene::stereo(Studio::new(3, RATE));
    let at = take.at(CHANGE);
    for (track, other) in
        [(&mut take.reference, &other.reference), (&mut take.echo, &other.echo), (&mut take.wanted, &other.wanted)]
    {
        *track = other.iter().map(|channel| spliced(&track[0], channel, at)).collect();
    }
    assert_at_least("once stereo", take.echo_removed(&clean(&take, Mode::Studio, linear()), 13.0..15.0), 15.0);
}

#[test]
fn the_full_band_engine_works_at_any_echo_gain() {
    let full_band = settings(|settings| settings.engine = Engine::FullBand);
    for (gain, mode) in [(1.0, Mode::Live), (0.05, Mode::Studio), (30.0, Mode::Studio)] {
        let (mut take, name) = (scene::named("dry room", 1, 8_000), &format!("gain {gain}"));
        take.reference[0] = scaled(&take.reference[0], 1.0 / gain);
        let output = clean(&take, mode, full_band);
        assert_at_least(name, take.echo_removed(&output, AFTER), 10.0);
        assert_at_least(name, take.voice_kept(&output, OVERLAP), take.voice_kept(&take.microphone(), OVERLAP));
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

#[test]
fn a_long_silence_does_not_pass_for_a_mono_microphone() {
    let take = scene::stereo(Studio::monologue(14, RATE, 10.0));
    let mut canceller = canceller(&take, Mode::Studio, linear());
    canceller.process(&mut take.microphone(), &take.reference).unwrap();
    canceller.process(&mut vec![vec![0.0; take.at(5.0)]; 2], &[[0.0; 0]]).unwrap();
    let output = run(&mut canceller, &take.microphone(), &take.reference, |_, _| usize::MAX);
    assert_at_least("after the silence", take.echo_removed(&output, 0.0..1.0), 22.0);
}
