use super::{Gate, Leak, Owner, Prior, Signature, Voice, Window};
use crate::{
    dsp::line::Line,
    engine::{
        path::Levels,
        testing::{RATE, delayed, geometry, noise, tracks},
    },
};

/// Syllables of noise in every `of` seconds' second number `turn`.
fn talker(seed: u64, turn: usize, of: usize) -> Vec<f32> {
    let level = |n: usize| f32::from(n / RATE % of == turn) * (n as f32 / 250.0 + seed as f32).sin().max(0.0).powi(2);
    noise(seed, 12 * RATE).iter().enumerate().map(|(n, sample)| 0.1 * sample * level(n)).collect()
}

/// `sound` so many samples late, with a room's tail of this size.
fn in_room(sound: &[f32], seed: u64, delay: i64, tail: f32) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..60).fold(delayed(sound, delay, 1.0), |sum, _| {
        let later = random.i64(40..1_600);
        let gain = tail * 0.4 * (-later as f32 / 700.0).exp() * if random.bool() { 1.0 } else { -1.0 };
        mix(&[&sum, &delayed(sound, delay + later, gain)], 1.0)
    })
}

fn mix(sounds: &[&[f32]], gain: f32) -> Vec<f32> {
    (0..sounds[0].len()).map(|n| gain * sounds.iter().map(|sound| sound[n]).sum::<f32>()).collect()
}

/// One voice for each of `delays`, of which each has a second in turn.
fn voices(microphone: &[f32], reference: &[f32], delays: &[i64]) -> Vec<Voice> {
    let (tracks, mut window) = (tracks(microphone, reference), Window::new(&geometry()));
    let mut voices = vec![Voice::with_memory(f32::MAX); delays.len()];
    for half in 1..23 {
        let start = half * RATE as i64 / 2;
        for (index, &delay) in delays.iter().enumerate() {
            window.begin(Line { position: start, delay: delay as f64, drift: 0.0 }, start..start + RATE as i64 / 2);
            window.read(tracks.signals(), usize::MAX);
            let (frames, mut voice) = (window.views()[0], voices[index]);
            if Window::coherence(frames) > 0.15 && Signature::new(frames).is_clear() {
                voice.add(&Signature::new(frames), 0.5);
                for (other, other_delay) in voices.iter_mut().zip(delays) {
                    voice.meet(other, (other_delay - delay) as f64 / RATE as f64, 0.5);
                }
            }
            if voice.seconds() > 0.0 {
                voice.compare(Window::envelopes(frames, frames.len()));
            }
            voices[index] = voice;
        }
    }
    voices
}

fn owners(voices: &[Voice], prior: Prior) -> Vec<Owner> {
    voices.iter().map(|voice| voice.finding(prior, voices.iter()).owner).collect()
}

#[test]
fn the_track_with_a_talker_of_its_own_holds_the_copy_at_any_gain_and_in_any_order() {
    let (shared, own) = (talker(1, 0, 2), talker(2, 1, 2));
    for (gain, delay) in [(0.05, 0), (1.0, 200), (8.0, -200)] {
        let copy = mix(&[&delayed(&shared, delay, 1.0), &own], gain);
        let order = |delay: i64| Prior::of_delay(delay as f64 / RATE as f64);
        assert_eq!(owners(&voices(&copy, &shared, &[delay]), order(delay)), [Owner::Reference], "{gain} at {delay}");
        assert_eq!(owners(&voices(&shared, &copy, &[-delay]), order(-delay)), [Owner::Microphone], "{gain} at {delay}");
    }
}

#[test]
fn a_lone_voice_belongs_to_the_drier_track_whichever_has_it_first() {
    for (seed, delay) in [(1, 400), (2, 0), (3, -400)] {
        let (dry, order) = (talker(seed, 0, 1), Prior::of_delay(delay as f64 / RATE as f64));
        let [late, early] = [delay, -delay].map(|delay| in_room(&dry, seed, delay, 1.0));
        assert_eq!(owners(&voices(&late, &dry, &[delay]), order), [Owner::Reference], "{delay}");
        assert_eq!(owners(&voices(&dry, &early, &[delay]), order), [Owner::Microphone], "{delay}");
    }
}

#[test]
fn of_two_voices_that_are_equally_dry_the_louder_and_earlier_is_the_track_s() {
    let (own, other) = (talker(1, 0, 2), talker(2, 1, 2));
    for (gain, late) in [(1.0, 0), (0.1, 300), (10.0, -80)] {
        let microphone = delayed(&mix(&[&own, &delayed(&other, 8, 0.7)], gain), late, 1.0);
        let heard = voices(&microphone, &mix(&[&other, &delayed(&own, 8, 0.7)], 1.0), &[late - 8, late + 8]);
        let order = Prior::of_delay(late as f64 / RATE as f64);
        assert_eq!(owners(&heard, order), [Owner::Microphone, Owner::Reference], "{gain} at {late}");
    }
}

/// `rooms` are the seeds of the stranger's way to each microphone.
fn two_talkers_and_a_stranger(rooms: [u64; 2]) -> Vec<Voice> {
    let talkers = [0, 1, 2].map(|turn| talker(turn as u64, turn, 3));
    let far = |talker: usize, seed: u64, delay: i64| mix(&[&in_room(&talkers[talker], seed, delay, 0.8)], 0.2);
    let microphone = mix(&[&talkers[0], &far(1, 1, 30), &far(2, rooms[0], 40)], 1.0);
    voices(&microphone, &mix(&[&talkers[1], &far(0, 3, 30), &far(2, rooms[1], 40)], 1.0), &[-30, 30, 0])
}

#[test]
fn a_voice_far_from_both_microphones_is_nobody_s_unless_the_user_says_otherwise() {
    let heard = two_talkers_and_a_stranger([2, 4]);
    assert_eq!(owners(&heard, Prior::Unknown), [Owner::Microphone, Owner::Reference, Owner::Nobody]);
    assert_eq!(owners(&heard, Prior::GuestOnly), [Owner::Reference; 3]);
}

#[test]
fn a_voice_halfway_between_two_talkers_is_nobody_s_even_if_it_is_rather_dry_in_one_track() {
    let mut heard = two_talkers_and_a_stranger([2, 4]);
    for talker in 0..2 {
        heard[2].mean.dryness = 0.7 * heard[1 - talker].mean.dryness.abs() * heard[talker].mean.dryness.signum();
        assert_eq!(owners(&heard, Prior::Unknown), [Owner::Microphone, Owner::Reference, Owner::Nobody]);
    }
}

#[test]
fn a_voice_that_reaches_both_microphones_alike_is_no_mix() {
    let heard = two_talkers_and_a_stranger([2, 2]);
    for prior in [Prior::Unknown, Prior::Later, Prior::Earlier] {
        assert_eq!(owners(&heard, prior)[2], Owner::Nobody, "{prior:?}");
    }
}

#[test]
fn a_track_and_its_fader_are_one_and_unrelated_sounds_share_nothing() {
    let voice = talker(1, 0, 2);
    let finding = voices(&voice, &delayed(&voice, 0, 0.3), &[0])[0].finding(Prior::AtOnce, [].into_iter());
    assert_eq!(finding.leak(), Some(Leak::Itself), "{finding:?}");
    assert_eq!(voices(&voice, &talker(2, 0, 2), &[0])[0].seconds(), 0.0);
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

#[test]
fn the_gate_opens_for_a_softer_talker_under_a_digital_copy() {
    let opens = |is_digital: bool| {
        let levels = |error: f32| [Levels { microphone: 1.0 + error, echo: 1.0, error, residual: 1e-6 }; 32];
        let mut gate = Gate::new(is_digital);
        assert!((0..100).all(|_| !gate.admits(&levels(1e-5), true)));
        gate.admits(&levels(0.01), true)
    };
    assert!(opens(true) && !opens(false));
}
