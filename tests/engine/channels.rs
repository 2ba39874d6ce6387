//! Stereo as it comes.

use crate::{
    checks::{MODES, RATE},
    common::{
        assert_at_least, canceller, clean, linear, run,
        scene::{self, AFTER, CHANGE, OVERLAP, SETTLED, Studio, Take},
        signal::{noise, spliced},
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
fn a_reference_beside_hiss_is_as_good_as_a_mono_one() {
    let mono = scene::named("dry room", 6, RATE);
    let hiss = noise(&mut fastrand::Rng::with_seed(6), mono.echo[0].len(), 0.0, -75.0);
    for (mode, side) in MODES.into_iter().zip(0..) {
        let mut take = mono.clone();
        take.reference.insert(side, hiss.clone());
        let [output, wanted] = [&take, &mono].map(|take| clean(take, mode, linear()));
        assert_at_least("removed", mono.echo_removed(&output, SETTLED), mono.echo_removed(&wanted, SETTLED) - 1.0);
        assert_at_least("voice", mono.voice_kept(&output, OVERLAP), mono.voice_kept(&wanted, OVERLAP) - 1.0);
    }
}

#[test]
fn a_microphone_on_one_side_is_cleaned_as_a_mono_one_and_the_other_side_is_untouched() {
    let mono = scene::named("dry room", 4, RATE);
    let hiss = noise(&mut fastrand::Rng::with_seed(4), mono.echo[0].len(), 0.0, -75.0);
    for mode in MODES {
        let wanted = clean(&mono, mode, Settings::default());
        for (side, unused) in [(0, hiss.clone()), (1, hiss.clone()), (1, vec![0.0; hiss.len()])] {
            let mut take = mono.clone();
            take.echo.insert(1 - side, vec![0.0; hiss.len()]);
            take.wanted.insert(1 - side, unused.clone());
            let mut output = clean(&take, mode, Settings::default());
            let (mut random, mut again) = (fastrand::Rng::with_seed(5), canceller(&take, mode, Settings::default()));
            assert!(output == run(&mut again, &take.microphone(), &take.reference, |_, _| random.usize(1..300)));
            assert!(output.remove(1 - side) == unused, "{mode:?}, {side}");
            assert_at_least("removed", mono.echo_removed(&output, SETTLED), mono.echo_removed(&wanted, SETTLED) - 1.0);
            assert_at_least("voice", mono.voice_kept(&output, OVERLAP), mono.voice_kept(&wanted, OVERLAP) - 1.0);
        }
    }
}

#[test]
fn a_side_that_comes_into_use_is_cleaned_and_gets_nothing_of_the_other() {
    let mut take = scene::stereo(Studio::new(5, RATE));
    let at = take.at(CHANGE);
    [&mut take.echo, &mut take.wanted].into_iter().for_each(|track| track[0][..at].fill(0.0));
    for mode in MODES {
        let output = clean(&take, mode, Settings::default());
        assert!(output[0][..at - take.at(0.05)].iter().all(|&sample| sample == 0.0), "{mode:?}");
        assert_at_least("both sides", take.echo_removed(&output, 13.0..15.0), 25.0);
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
