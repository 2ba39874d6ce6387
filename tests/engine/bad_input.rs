//! Silence, NaN and the like.

use crate::checks::RATE;
use crate::common::{
    assert_at_least, canceller, clean, linear,
    scene::{self, AFTER, Studio},
    settings,
};
use unecho::{Engine, Mode, Settings, Status};

#[test]
fn a_silent_or_missing_reference_passes_every_bit() {
    let mut take = Studio::monologue(1, RATE, 2.0).plain();
    take.wanted[0].fill(0.0);
    take.echo[0][..4].copy_from_slice(&[1e-42, -1e-30, 1e6, f32::MAX]);
    for (reference, mode) in [(vec![0.0; take.echo[0].len()], Mode::Studio), (Vec::new(), Mode::Live)] {
        take.reference = vec![reference];
        assert!(clean(&take, mode, Settings::default()) == take.microphone());
        let mut canceller = canceller(&take, mode, Settings::default());
        canceller.process(&mut take.microphone(), &[[0.0; 0]; 0]).unwrap();
        assert_eq!(canceller.meters().status, Status::NoReference);
    }
}

#[test]
fn cancelling_resumes_after_any_fault_on_either_input() {
    type Fault = fn(f32) -> f32;
    let faults: [(&str, Fault); 8] = [
        ("NaN", |_| f32::NAN),
        ("infinity", |sample| f32::INFINITY.copysign(sample)),
        ("huge", |sample| sample * 1e30),
        ("far too loud", |sample| sample * 300.0),
        ("denormal", |sample| sample * 1e-38),
        ("DC", |sample| sample + 0.5),
        ("clipped", |sample| (sample * 50.0).clamp(-1.0, 1.0)),
        ("silence", |_| 0.0),
    ];
    for ((name, fault), on_reference, mode) in faults
        .into_iter()
        .flat_map(|fault| [(fault, false, Mode::Studio), (fault, true, Mode::Studio), (fault, true, Mode::Live)])
    {
        let mut take = Studio::monologue(2, RATE, 14.0).plain();
        let (span, what) = (take.span(6.0..8.0), format!("{name}, on the reference: {on_reference}, {mode:?}"));
        if on_reference {
            take.reference[0][span].iter_mut().for_each(|sample| *sample = fault(*sample));
        } else {
            take.wanted[0][span.clone()].fill(0.0);
            take.echo[0][span].iter_mut().for_each(|sample| *sample = fault(*sample));
        }
        let output = clean(&take, mode, Settings::default());
        assert!(output[0].iter().all(|sample| sample.is_finite()), "{what}");
        assert_at_least(&what, take.echo_removed(&output, AFTER), 20.0);
        take.echo[0].iter_mut().filter(|sample| !sample.is_finite()).for_each(|sample| *sample = 0.0);
        assert_at_least(&format!("{what}: quieter than the microphone by"), -take.loudest_second_db(&output), -1.0);
    }
}

#[test]
fn steady_dc_on_both_inputs_does_no_harm() {
    let mut take = scene::named("dry room", 3, RATE);
    take.reference[0].iter_mut().for_each(|sample| *sample += 0.2);
    let untouched = take.clone();
    take.wanted[0].iter_mut().for_each(|sample| *sample -= 0.3);
    // DC that is in both tracks may pass for echo, so only what is audible is judged.
    let audible = |samples: &[f32]| samples.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<f32>>();
    let slopes = scene::Take {
        echo: vec![audible(&untouched.echo[0])],
        wanted: vec![audible(&untouched.wanted[0])],
        ..untouched
    };
    assert_at_least(
        "with DC",
        slopes.echo_removed(&vec![audible(&clean(&take, Mode::Studio, linear())[0])], AFTER),
        25.0,
    );
}

#[test]
fn the_path_outlasts_an_hour_of_silence() {
    let take = Studio::monologue(4, 8_000, 8.0).plain();
    let mut canceller = canceller(&take, Mode::Studio, linear());
    canceller.process(&mut take.microphone(), &take.reference).unwrap();
    for _ in 0..60 {
        canceller.process(&mut [vec![0.0; 60 * 8_000]], &[[0.0; 0]]).unwrap();
    }
    let output = crate::common::run(&mut canceller, &take.microphone(), &take.reference, |_, _| usize::MAX);
    assert_at_least("after the silence", take.echo_removed(&output, 1.0..3.0), 25.0);
}

#[test]
fn random_bits_never_panic_and_never_come_out_as_nan() {
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut take = scene::stereo(Studio::monologue(seed, 8_000, 4.0));
        for channel in take.reference.iter_mut().chain(&mut take.echo) {
            let (start, gain) = (random.usize(8_000..24_000), 10f32.powi(random.i32(-12..4)));
            channel[start..start + 4_000].fill_with(|| f32::from_bits(random.u32(..)));
            channel[start + 4_000..].iter_mut().for_each(|sample| *sample *= gain);
        }
        let settings =
            settings(|settings| settings.engine = if seed % 3 == 0 { Engine::FullBand } else { Engine::Subband });
        let mut canceller = canceller(&take, if seed % 2 == 0 { Mode::Studio } else { Mode::Live }, settings);
        let mut output = take.microphone();
        canceller.process(&mut output, &take.reference).unwrap();
        let meters = canceller.meters();
        assert!(
            output
                .iter()
                .flatten()
                .chain([&meters.erle_db, &meters.step_size, &meters.drift_ppm])
                .all(|sample| sample.is_finite()),
            "seed {seed}"
        );
    }
}
