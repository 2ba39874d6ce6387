//! What the plugin learned, across saves, seeks and other sample rates.

use crate::{
    common::{
        Track, assert_at_least,
        meeting::Meeting,
        scene::{self, Studio, Take},
        signal::{energy, resample, scaled, sum},
    },
    host::Host,
};
use serde_json::Value;

const FIRST_SECOND: std::ops::Range<f64> = 0.0..1.04;

/// The state after playing `take` once.
fn learned(take: &Take) -> Vec<u8> {
    let mut host = Host::start(take.echo.len(), take.rate);
    host.play(take, 0);
    host.save()
}

/// A new instance with `state`, and the pure linear filter, which hides nothing.
fn opened(state: &[u8], take: &Take, mode: &str) -> Host {
    let mut host = Host::load(take.echo.len());
    assert!(host.restore(state));
    host.set("Suppression", "0");
    host.set("Mode", mode);
    host.activate(take.rate);
    host
}

/// nice-plug's state is a length and then JSON.
fn edited(state: &[u8], edit: impl FnOnce(&mut Value)) -> Vec<u8> {
    let mut json: Value = serde_json::from_slice(&state[8..]).unwrap();
    edit(&mut json);
    let bytes = serde_json::to_vec(&json).unwrap();
    [&(bytes.len() as u64).to_le_bytes()[..], &bytes].concat()
}

fn at_rate(take: &Take, rate: u32) -> Take {
    let ratio = f64::from(take.rate) / f64::from(rate);
    let convert = |track: &Track| {
        track
            .iter()
            .map(|channel| resample(channel, (channel.len() as f64 / ratio) as usize, |n| n as f64 * ratio))
            .collect()
    };
    Take { rate, reference: convert(&take.reference), echo: convert(&take.echo), wanted: convert(&take.wanted) }
}

#[test]
fn a_render_is_clean_from_its_first_word_at_any_rate_and_in_either_mode() {
    let take = Studio::monologue(1, 48_000, 12.0).plain();
    let state = learned(&take);
    for (take, mode, floor) in [
        (&take, "Studio", 30.0),
        (&take, "Live", 30.0),
        (&at_rate(&take, 44_100), "Studio", 28.0),
        (&at_rate(&take, 96_000), "Live", 28.0),
    ] {
        let removed = take.echo_removed(&opened(&state, take, mode).play(take, 0), FIRST_SECOND);
        println!("{} Hz, {mode}: {removed:.1} dB", take.rate);
        assert_at_least(&format!("{} Hz, {mode}", take.rate), removed, floor);
    }
}

#[test]
fn true_stereo_is_saved_whole_in_under_a_megabyte() {
    let take = scene::stereo(Studio::monologue(2, 96_000, 12.0));
    let state = learned(&take);
    assert!(state.len() < 1_000_000, "{} bytes", state.len());
    let mut host = opened(&state, &take, "Studio");
    host.set("Suppression", "50");
    assert_at_least("stereo", take.echo_removed(&host.play(&take, 0), FIRST_SECOND), 30.0);
    // Loaded and saved again, nothing has changed.
    let mut idle = Host::load(2);
    assert!(idle.restore(&state) && idle.save() == state);
}

#[test]
fn seeks_and_loops_land_on_the_right_delay_under_drift_and_a_jump() {
    let take = Studio::monologue(3, 48_000, 30.0)
        .wandering(|seconds| 2e-4 * seconds + if seconds > 15.0 { 0.09 } else { 0.0 });
    let (mut host, microphone) = (Host::start(1, take.rate), take.microphone());
    host.play(&take, 0);
    let mut reopened = Host::start(1, take.rate);
    assert!(reopened.restore(&host.save()));
    for (host, name) in [(&mut host, "played"), (&mut reopened, "reopened")] {
        // A seek comes with a reset, and a loop does not.
        for (seconds, resets) in [(6.0, true), (22.0, true), (8.0, false), (24.0, false), (14.0, true), (0.0, true)] {
            if resets {
                host.reset();
            }
            let until = vec![microphone[0][..take.at(seconds + 2.5)].to_vec()];
            let output = host.play_with(&until, &take.reference, take.at(seconds), |_, _| 512);
            let from = if seconds == 0.0 { 0.0 } else { seconds + 0.44 };
            let removed = take.echo_removed(&output, from..from + if seconds == 14.0 { 0.5 } else { 1.0 });
            println!("{name}, {seconds} s: {removed:.1} dB");
            assert_at_least(&format!("{name}, from {seconds} s"), removed, 30.0);
            if seconds == 14.0 {
                assert_at_least("just past the known jump", take.echo_removed(&output, 15.15..16.15), 25.0);
            }
        }
    }
}

#[test]
fn a_path_that_no_longer_fits_does_no_harm_and_is_replaced() {
    let state = learned(&Studio::monologue(4, 16_000, 8.0).plain());
    for mode in ["Studio", "Live"] {
        let elsewhere = Studio::monologue(5, 16_000, 8.0).with_delay(0.3).plain();
        let output = opened(&state, &elsewhere, mode).play(&elsewhere, 0);
        assert_at_least("quieter than the microphone by", -elsewhere.loudest_second_db(&output), -1.0);
        assert_at_least("another room", elsewhere.echo_removed(&output, 3.0..5.0), 20.0);

        let mut studio = Studio::monologue(6, 16_000, 8.0);
        studio.near = studio.speech();
        let no_echo = studio.take(vec![0.0; 8 * 16_000]);
        let output = opened(&state, &no_echo, mode).play(&no_echo, 0);
        assert_at_least(&format!("{mode}, at first"), no_echo.voice_kept(&output, 0.0..1.0), 25.0);
        assert_at_least(&format!("{mode}, later"), no_echo.voice_kept(&output, 1.0..8.0), 40.0);
    }
}

#[test]
fn relearn_forgets_as_it_turns_on_and_never_on_loading() {
    let take = Studio::monologue(7, 16_000, 8.0).plain();
    let state = learned(&take);
    let saved_on = edited(&state, |json| json["params"]["relearn"]["bool"] = true.into());
    let mut host = opened(&saved_on, &take, "Studio");
    assert_eq!(host.get("Relearn"), "On");
    assert_at_least("loaded with Relearn on", take.echo_removed(&host.play(&take, 0), FIRST_SECOND), 25.0);

    let mut host = opened(&state, &take, "Studio");
    host.set("Relearn", "On");
    assert!(take.echo_removed(&host.play(&take, 0), FIRST_SECOND) < 20.0);
    host.reset();
    assert_at_least("still on, it fires no more", take.echo_removed(&host.play(&take, 0), FIRST_SECOND), 25.0);
}

fn version_1_take() -> Take {
    Studio::monologue(8, 8_000, 10.0).wandering(|seconds| 1e-4 * seconds)
}

#[test]
fn state_of_version_1_opens_whole() {
    let (state, take) = (include_bytes!("../fixtures/state/version-1.clap-state"), version_1_take());
    let mut host = Host::load(1);
    assert!(host.restore(state));
    assert_eq!([host.get("Alpha"), host.get("Order"), host.get("Suppression")], ["0.950 (195 ms)", "3", "25 %"]);
    assert_at_least(
        "from the first word",
        take.echo_removed(&opened(state, &take, "Studio").play(&take, 0), FIRST_SECOND),
        20.0,
    );
}

/// Two guests, each with their own delay.
fn version_2_take() -> (Meeting, Take) {
    let mut meeting = Meeting::new(3, 8_000, 36.0, 3);
    let played = sum(&meeting.later(&meeting.voices[1], 0.1), &meeting.later(&meeting.voices[2], 0.6));
    let echo = meeting.heard(&played, -6.0, 0.0);
    let mono = meeting.take(echo, meeting.voices[1..].to_vec());
    (meeting, Take { echo: vec![mono.echo[0].clone(); 2], wanted: vec![mono.wanted[0].clone(); 2], ..mono })
}

#[test]
fn two_guests_are_saved_and_state_of_version_2_opens_whole() {
    let (meeting, take) = version_2_take();
    for state in [&learned(&take)[..], include_bytes!("../fixtures/state/version-2.clap-state")] {
        let output = opened(state, &take, "Studio").play(&take, 0);
        for guest in [1, 2] {
            assert_at_least(
                "the first turn",
                take.echo_removed(&output, meeting.alone(|person| person == guest).remove(0)),
                22.0,
            );
        }
    }
}

#[test]
fn later_parameters_are_saved_and_have_their_defaults_in_states_from_before_them() {
    for (name, default, other) in [("Guest only", "Off", "On"), ("Reduction", "All", "12.0 dB")] {
        let mut host = Host::load(1);
        host.set(name, other);
        let states: [(&[u8], &str); 3] = [
            (include_bytes!("../fixtures/state/version-1.clap-state"), default),
            (include_bytes!("../fixtures/state/version-2.clap-state"), default),
            (&host.save(), other),
        ];
        for (state, wanted) in states {
            host.set(name, if wanted == other { default } else { other });
            assert!(host.restore(state));
            assert_eq!(host.get(name), wanted);
        }
    }
}

#[test]
fn a_saved_path_that_had_learned_the_voice_keeps_it() {
    // The saved path is a plain gain, which is just what turns these sidechains into the microphone.
    let mut meeting = Meeting::new(1, 8_000, 12.0, 2);
    let (guest, host) = (meeting.voices[1].clone(), meeting.own(0));
    let state = learned(&meeting.take(scaled(&guest, 0.5), vec![guest.clone()]));
    assert!(state.len() > 10_000);
    for reference in [scaled(&host, 2.0), sum(&scaled(&host, 2.0), &guest)] {
        let take = Take {
            rate: 8_000,
            echo: vec![vec![0.0; host.len()]],
            wanted: vec![host.clone()],
            reference: vec![reference],
        };
        for (mode, freeze) in [("Studio", "Off"), ("Live", "Off"), ("Studio", "On"), ("Live", "On")] {
            let mut plugin = opened(&state, &take, mode);
            plugin.set("Freeze", freeze);
            let output = plugin.play(&take, 0);
            for turn in meeting.alone(|person| person == 0).into_iter().map(|turn| take.span(turn)) {
                assert!(energy(&output[0][turn.clone()]) > 0.8 * energy(&host[turn]), "{mode}, Freeze {freeze}");
            }
        }
    }
}

#[test]
fn damaged_state_is_refused_whole_and_the_plugin_relearns() {
    let take = Studio::monologue(9, 8_000, 6.0).plain();
    let (state, mut random) = (learned(&take), fastrand::Rng::with_seed(1));
    let text: String = serde_json::from_str(
        serde_json::from_slice::<Value>(&state[8..]).unwrap()["fields"]["state"].as_str().unwrap(),
    )
    .unwrap();
    let mut damaged: Vec<Value> = vec![format!("\"{}\"", text.repeat(30)).into(), "7".into(), "\"".into()];
    for _ in 0..6 {
        let at = random.usize(10..text.len() - 4);
        damaged.push(format!("\"{}\"", &text[..at]).into());
        damaged.push(
            format!("\"{}{}{}\"", &text[..at], if &text[at..=at] == "A" { 'B' } else { 'A' }, &text[at + 1..]).into(),
        );
    }
    let fresh = Host::start(1, take.rate).play(&take, 0);
    for field in damaged {
        let mut host = Host::start(1, take.rate);
        assert!(host.restore(&state) && host.restore(&edited(&state, |json| json["fields"]["state"] = field)));
        assert!(host.play(&take, 0) == fresh);
    }
    for length in [0, 7, 8, 100, state.len() - 1] {
        assert!(!Host::load(1).restore(&state[..length]));
    }
}
