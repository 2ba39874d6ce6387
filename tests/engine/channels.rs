//! Stereo as it comes.

use crate::{
    checks::{MODES, RATE},
    common::{
        assert_at_least, canceller, clean, linear, run,
        scene::{self, AFTER, CHANGE, Studio, Take},
        signal::spliced,
    },
};
use unecho::{Mode, Settings};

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
fn a_long_silence_does_not_pass_for_a_mono_microphone() {
    let take = scene::stereo(Studio::monologue(14, RATE, 10.0));
    let mut canceller = canceller(&take, Mode::Studio, linear());
    canceller.process(&mut take.microphone(), &take.reference).unwrap();
    canceller.process(&mut vec![vec![0.0; take.at(5.0)]; 2], &[[0.0; 0]]).unwrap();
    let output = run(&mut canceller, &take.microphone(), &take.reference, |_, _| usize::MAX);
    assert_at_least("after the silence", take.echo_removed(&output, 0.0..1.0), 22.0);
}
