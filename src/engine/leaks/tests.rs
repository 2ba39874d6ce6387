use super::{Case, Gate, Hearing, Leak, Owner, Prior};
use crate::{
    dsp::line::Line,
    engine::{
        path::Levels,
        testing::{RATE, delayed, geometry, noise, tracks},
    },
};

/// Bursts of noise in every other second, from second `first` on.
fn talker(seed: u64, first: usize) -> Vec<f32> {
    let level = |n: usize| f32::from(n / RATE % 2 == first) * (n as f32 / 250.0).sin().max(0.0).powi(2);
    noise(seed, 8 * RATE).iter().enumerate().map(|(n, sample)| 0.1 * sample * level(n)).collect()
}

fn with(sound: &[f32], other: &[f32]) -> Vec<f32> {
    sound.iter().zip(other).map(|(a, b)| a + b).collect()
}

fn heard(microphone: &[f32], reference: &[f32], delay: i64) -> Case {
    let (tracks, mut case, mut hearing) = (tracks(microphone, reference), Case::lasting(), Hearing::new(&geometry()));
    for start in (1..15).map(|half| half * RATE as i64 / 2) {
        hearing.begin(Line { position: start, delay: delay as f64, drift: 0.0 }, start..start + RATE as i64 / 2);
        hearing.listen(tracks.signals(), usize::MAX);
        case.weigh(&hearing);
    }
    case
}

#[test]
fn the_track_with_a_talker_of_its_own_holds_the_copy_at_any_gain_and_in_any_order() {
    let (shared, own) = (talker(1, 0), talker(2, 1));
    for (gain, delay) in [(0.05, 0), (1.0, 200), (8.0, -200)] {
        let copy = with(&delayed(&shared, delay, gain), &delayed(&own, 0, gain));
        let order = |delay: i64| Prior::of_delay(delay as f64 / RATE as f64);
        assert_eq!(heard(&copy, &shared, delay).finding(order(delay)).owner, Owner::Reference, "{gain} at {delay}");
        assert_eq!(heard(&shared, &copy, -delay).finding(order(-delay)).owner, Owner::Microphone, "{gain} at {delay}");
    }
}

#[test]
fn a_track_and_its_fader_are_one_and_unrelated_sounds_share_nothing() {
    let voice = talker(1, 0);
    let finding = heard(&voice, &delayed(&voice, 0, 0.3), 0).finding(Prior::Neither);
    assert!(finding.owner != Owner::Reference && finding.leak(Prior::Neither) == Leak::Itself, "{finding:?}");
    assert!(!heard(&voice, &talker(2, 0), 0).is_ample());
}

#[test]
fn the_gate_shuts_on_a_remnant_and_opens_for_a_talker() {
    let mut gate = Gate::NEW;
    let mut admits =
        |error: f32| gate.admits(&[Levels { microphone: 1.0 + error, echo: 1.0, error, residual: 1e-3 }; 32], true);
    assert!((0..100).all(|_| !admits(0.003)));
    assert!(admits(0.5) && admits(0.003));
    assert!(!(0..20).map(|_| admits(0.003)).last().unwrap());
}
