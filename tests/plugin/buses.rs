//! CLAP and VST3 alike, with buses and blocks as careless hosts pass them.

use crate::{
    bare::{
        BLOCK,
        Bus::{self, NullArray, NullChannels, Of},
        Call, Format, Switch, Wiring,
    },
    common::{
        Track, assert_at_least,
        scene::{self, Studio, Take},
    },
};
use std::ptr;

macro_rules! in_both_formats {
    ($($test:ident),* $(,)?) => {
        mod clap {
            $(#[test] fn $test() { super::$test::<crate::bare::clap::Clap>() })*
        }
        mod vst3 {
            $(#[test] fn $test() { super::$test::<crate::bare::vst3::Vst3>() })*
        }
    };
}

in_both_formats!(
    it_cancels_with_plain_buses,
    a_sidechain_that_is_left_out_or_null_is_silent,
    the_microphone_on_its_own_sidechain_is_kept,
    a_missing_microphone_is_silent,
    shared_buffers_and_further_buses_change_nothing,
    missing_channels_are_silent,
    further_channels_are_mixed_in_and_fed,
    calls_without_audio_only_set_parameters,
    blocks_far_longer_than_announced_change_nothing,
    automation_acts_at_its_sample,
    late_and_unordered_automation_acts_and_overruns_nothing,
    a_call_before_activation_is_refused,
);

pub const RATE: u32 = 16_000;
pub const MONO: Wiring = Wiring::new(&[Of(&[0]), Of(&[1])], &[Of(&[2])]);
const STEREO: Wiring = Wiring::new(&[Of(&[0, 1]), Of(&[2, 3])], &[Of(&[4, 5])]);

pub fn mono_take() -> Take {
    Studio::monologue(1, RATE, 5.0).plain()
}

fn stereo_take() -> Take {
    scene::stereo(Studio::monologue(1, RATE, 5.0))
}

fn played<F: Format>(wiring: Wiring, channels: usize, buffers: &[&Track]) -> Track {
    wiring.play(&mut F::start(channels, RATE), buffers, BLOCK)
}

pub fn silence_like(track: &Track) -> Track {
    vec![vec![0.0; track[0].len()]; track.len()]
}

fn it_cancels_with_plain_buses<F: Format>() {
    for (wiring, channels, take) in [(MONO, 1, mono_take()), (STEREO, 2, stereo_take())] {
        let output = played::<F>(wiring, channels, &[&take.microphone(), &take.reference]);
        assert_at_least("echo removed", take.echo_removed(&output, 3.5..5.0), 25.0);
    }
}

fn a_sidechain_that_is_left_out_or_null_is_silent<F: Format>() {
    const OUTPUT: &[Bus] = &[Of(&[2, 3])];
    let take = stereo_take();
    for wiring in [
        Wiring::new(&[Of(&[0, 1])], OUTPUT),
        Wiring { at_edge: true, ..Wiring::new(&[Of(&[0, 1])], OUTPUT) },
        Wiring::new(&[Of(&[0, 1]), NullChannels], OUTPUT),
        Wiring::new(&[Of(&[0, 1]), NullArray], OUTPUT),
        Wiring::new(&[Of(&[0, 1]), Of(&[])], OUTPUT),
    ] {
        assert!(played::<F>(wiring, 2, &[&take.microphone(), &take.reference]) == take.microphone(), "{wiring:?}");
    }
}

/// As when a host feeds the mono layout from a two-channel track that plays a mono item.
fn the_microphone_on_its_own_sidechain_is_kept<F: Format>() {
    let mut studio = Studio::monologue(3, RATE, 6.0);
    studio.near = studio.speech();
    let take = studio.take(vec![0.0; 6 * RATE as usize]);
    for (wiring, channels) in [(MONO, 1), (STEREO, 2)] {
        for output in played::<F>(wiring, channels, &vec![&take.microphone(); 2 * channels]) {
            assert_at_least("voice kept", take.voice_kept(&vec![output], 0.0..6.0), 90.0);
        }
    }
}

fn a_missing_microphone_is_silent<F: Format>() {
    let reference = stereo_take().reference;
    for inputs in [&[][..], &[NullChannels, Of(&[0, 1])], &[NullArray, Of(&[0, 1])], &[Of(&[]), Of(&[0, 1])]] {
        let output = played::<F>(Wiring::new(inputs, &[Of(&[2, 3])]), 2, &[&reference]);
        assert!(output == silence_like(&reference), "{inputs:?}");
    }
}

fn shared_buffers_and_further_buses_change_nothing<F: Format>() {
    let take = stereo_take();
    let play = |wiring| played::<F>(wiring, 2, &[&take.microphone(), &take.reference]);
    let expected = play(STEREO);
    for wiring in [
        Wiring::new(STEREO.inputs, &[Of(&[0, 1])]),
        Wiring::new(STEREO.inputs, &[Of(&[1, 0])]),
        Wiring::new(STEREO.inputs, &[Of(&[2, 3])]),
        Wiring::new(&[Of(&[0, 1]), Of(&[2, 3]), Of(&[4, 5])], STEREO.outputs),
    ] {
        assert!(play(wiring) == expected, "{wiring:?}");
    }
}

fn missing_channels_are_silent<F: Format>() {
    let take = mono_take();
    let (microphone, silence) = (take.microphone(), silence_like(&take.reference));
    let expected = played::<F>(STEREO, 2, &[&microphone, &silence, &take.reference, &silence]);
    assert_at_least("echo removed", take.echo_removed(&expected[..1].to_vec(), 3.5..5.0), 25.0);
    assert!(played::<F>(MONO, 2, &[&microphone, &take.reference]) == expected[..1]);
    assert!(played::<F>(Wiring::new(MONO.inputs, &[Of(&[2, 3])]), 2, &[&microphone, &take.reference]) == expected);
}

fn further_channels_are_mixed_in_and_fed<F: Format>() {
    let take = mono_take();
    let (microphone, silence) = (take.microphone(), silence_like(&take.reference));
    let expected = played::<F>(MONO, 1, &[&microphone, &take.reference]).remove(0);
    let doubled = |track: &Track| vec![track[0].iter().map(|sample| 2.0 * sample).collect()];
    let output = played::<F>(STEREO, 1, &[&silence, &doubled(&microphone), &silence, &doubled(&take.reference)]);
    assert!(output == [expected.clone(), expected]);
}

fn calls_without_audio_only_set_parameters<F: Format>() {
    let (take, mut host) = (mono_take(), F::start(1, RATE));
    let mut buffers = vec![vec![0.25; BLOCK]; 3];
    for (outputs, length) in
        [(MONO.outputs, 0), (&[], 0), (&[], BLOCK), (&[NullArray], BLOCK), (&[NullChannels], BLOCK)]
    {
        for is_on in [true, false] {
            Wiring::new(MONO.inputs, outputs).block(&mut host, &mut buffers, 0..length, &[Switch { at: 0, is_on }]);
            assert_eq!(host.is_bypassed(), is_on, "{outputs:?}");
        }
    }
    for call in [
        Call::without_buses(0, &[]),
        Call { inputs: (ptr::null_mut(), 2), outputs: (ptr::null_mut(), 1), ..Call::without_buses(BLOCK, &[]) },
    ] {
        // SAFETY: every array is null.
        assert!(unsafe { host.process(call) });
    }
    let tracks = [&take.microphone(), &take.reference];
    assert!(MONO.play(&mut host, &tracks, BLOCK) == played::<F>(MONO, 1, &tracks));
}

/// The second pass follows the delay along the timeline, so it needs each piece's position.
fn blocks_far_longer_than_announced_change_nothing<F: Format>() {
    let take = Studio::monologue(2, RATE, 14.0).wandering(|seconds| 2e-4 * seconds);
    let twice = |block| {
        let mut host = F::start(1, RATE);
        [(); 2].map(|()| MONO.play(&mut host, &[&take.microphone(), &take.reference], block))
    };
    let expected = twice(BLOCK);
    assert!(twice(BLOCK + 1) == expected && twice(100_000) == expected);
}

fn automation_acts_at_its_sample<F: Format>() {
    let take = mono_take();
    let (at, end) = (take.at(4.0), take.at(5.0));
    let bypassed_from = |start: usize, is_on: bool| {
        let (mut host, mut buffers) = (F::start(1, RATE), [take.microphone(), take.reference.clone()].concat());
        buffers.push(vec![0.0; end]);
        MONO.block(&mut host, &mut buffers, 0..start, &[]);
        MONO.block(&mut host, &mut buffers, start..end, &[Switch { at: at - start, is_on }]);
        buffers.remove(2)
    };
    let expected = bypassed_from(at, true);
    assert!(bypassed_from(at - 4_000, true) == expected && bypassed_from(at, false) != expected);
}

fn late_and_unordered_automation_acts_and_overruns_nothing<F: Format>() {
    let switch = |at, is_on| Switch { at, is_on };
    for (length, switches) in [
        (BLOCK, &[switch(BLOCK, true)][..]),
        (BLOCK, &[switch(10, false), switch(1_000_000, true)]),
        (BLOCK, &[switch(300, true), switch(200, true)]),
        (100_000, &[switch(10, false), switch(90_000, true)]),
    ] {
        let (mut host, mut buffers) = (F::start(1, RATE), vec![vec![0.25; 2 * length]; 3]);
        MONO.block(&mut host, &mut buffers, 0..length, switches);
        assert!(host.is_bypassed() && buffers[2][length..].iter().all(|&sample| sample == 0.25));
    }
}

fn a_call_before_activation_is_refused<F: Format>() {
    for length in [0, BLOCK] {
        // SAFETY: every array is null.
        assert!(!unsafe { F::load(2).process(Call::without_buses(length, &[])) });
    }
}
