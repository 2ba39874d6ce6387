//! Each setting does what its help says.

use crate::checks::RATE;
use crate::common::{
    assert_at_least, canceller, clean, linear, run,
    scene::{self, AFTER, CHANGE, SETTLED, Studio, Take},
    settings,
    signal::{difference, energy, ratio_db, sum},
};
use unecho::{Canceller, Config, Engine, Error, Listen, Mode, Settings, Status};

/// Runs `take`, and calls `change` at `seconds`.
fn with_change(take: &Take, before: Settings, seconds: f64, change: impl Fn(&mut Canceller)) -> Vec<Vec<f32>> {
    run(&mut canceller(take, Mode::Studio, before), &take.microphone(), &take.reference, |canceller, position| {
        if position > 0 {
            change(canceller);
            return usize::MAX;
        }
        take.at(seconds)
    })
}

#[test]
fn a_lower_alpha_takes_larger_steps_and_recovers_sooner() {
    let take = scene::named("moved microphone", 1, RATE);
    let [low, middle, high] = [0.6, 0.97, 0.999].map(|alpha| {
        let mut canceller =
            canceller(&take, Mode::Studio, settings(|settings| (settings.alpha, settings.suppression) = (alpha, 0.0)));
        let mut steps = 0.0;
        let output = run(&mut canceller, &take.microphone(), &take.reference, |canceller, position| {
            steps +=
                canceller.meters().step_size * f32::from(take.span(CHANGE + 0.3..CHANGE + 1.3).contains(&position));
            RATE as usize / 100
        });
        let recovery = (0..45).find(|&tenths| {
            take.echo_removed(&output, CHANGE + f64::from(tenths) / 10.0..CHANGE + 0.5 + f64::from(tenths) / 10.0)
                > 15.0
        });
        (steps, recovery.unwrap_or(45))
    });
    assert!(low.0 > 1.5 * high.0 && middle.0 > high.0, "steps: {low:?} {middle:?} {high:?}");
    assert!(
        low.1 < high.1 && low.1 <= middle.1 && middle.1 <= high.1,
        "tenths of a second: {low:?} {middle:?} {high:?}"
    );
}

#[test]
fn a_higher_order_learns_tones_sooner() {
    let removed = |order: usize| {
        let each = (1..=3).map(|seed| {
            let take = scene::named("music", seed, RATE);
            take.echo_removed(
                &clean(&take, Mode::Studio, settings(|settings| (settings.order, settings.suppression) = (order, 0.0))),
                2.0..7.0,
            )
        });
        each.sum::<f64>() / 3.0
    };
    assert_at_least("P = 8 over P = 1", removed(8) - removed(1), 1.0);
}

#[test]
fn freeze_holds_the_path() {
    let frozen = settings(|settings| (settings.freeze, settings.suppression) = (true, 0.0));
    for (name, holds) in [("dry room", true), ("moved microphone", false), ("flipped polarity", false)] {
        let take = scene::named(name, 1, RATE);
        let output = with_change(&take, linear(), SETTLED.end, |canceller| {
            canceller.set_settings(frozen).unwrap();
            assert_eq!(canceller.meters().status, Status::Frozen);
        });
        let removed = take.echo_removed(&output, AFTER);
        assert!(if holds { removed > 28.0 } else { (-1.0..6.0).contains(&removed) }, "{name}: {removed:.1} dB");
    }
}

#[test]
fn relearn_forgets_and_reset_does_not() {
    let take = scene::named("dry room", 1, RATE);
    let removed = |change: fn(&mut Canceller)| take.echo_removed(&with_change(&take, linear(), 8.5, change), 9.2..9.8);
    assert_at_least("after a reset", removed(Canceller::reset), 28.0);
    assert_at_least("lost by relearning", removed(Canceller::reset) - removed(Canceller::relearn), 10.0);
}

#[test]
fn cleaned_and_removed_add_up_to_the_microphone_and_bypass_is_exact() {
    let take = Studio::monologue(1, RATE, 3.0).plain();
    for mode in [Mode::Studio, Mode::Live] {
        let [cleaned, removed] = [Listen::Cleaned, Listen::Removed]
            .map(|listen| clean(&take, mode, settings(|settings| settings.listen = listen)));
        let microphone = &take.microphone()[0];
        assert_at_least("removed", ratio_db(energy(&removed[0]), energy(microphone)), -1.0);
        assert_at_least(
            "sum",
            ratio_db(energy(microphone), energy(&difference(&sum(&cleaned[0], &removed[0]), microphone))),
            120.0,
        );
        assert!(clean(&take, mode, settings(|settings| settings.bypass = true)) == take.microphone());
    }
}

/// All tracks are band-limited to 300 Hz, so a click would show as a large step between samples.
#[test]
fn no_setting_clicks() {
    let mut studio = Studio::monologue(2, RATE, 6.0);
    let kernel: Vec<f32> = (0..101).map(|n| (std::f32::consts::PI * n as f32 / 100.0).sin().powi(2) / 50.0).collect();
    let rumble = crate::common::signal::noise(&mut studio.random, studio.length, 0.0, 0.0);
    studio.far = crate::common::signal::convolve(&rumble, &kernel);
    let take = studio.plain();
    let steepest =
        |samples: &[f32]| samples.windows(3).map(|near| (near[0] - 2.0 * near[1] + near[2]).abs()).fold(0.0, f32::max);
    let changes: [fn(&mut Settings); 7] = [
        |settings| settings.bypass = true,
        |settings| settings.listen = Listen::Removed,
        |settings| settings.engine = Engine::FullBand,
        |settings| settings.freeze = true,
        |settings| settings.suppression = 100.0,
        |settings| settings.alpha = 0.5,
        |settings| settings.order = 8,
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let output = with_change(&take, linear(), 4.003, |canceller| {
            let (mut settings, latency) = (canceller.settings(), canceller.latency());
            change(&mut settings);
            canceller.set_settings(settings).unwrap();
            assert_eq!(canceller.latency(), latency);
        });
        assert_at_least("before the change", take.echo_removed(&output, 3.0..3.6), 15.0);
        // The change meets the output one latency before the position at which it was made.
        let span = take.span(3.66..3.715);
        assert!(steepest(&output[0][span.clone()]) < 1.5 * steepest(&take.microphone()[0][span]), "change {index}");
    }
}

#[test]
fn what_is_out_of_range_is_refused_by_name() {
    assert_eq!(Canceller::new(Config::new(7_999, 1, 1)).err(), Some(Error::SampleRate(7_999)));
    assert_eq!(Canceller::new(Config::new(RATE, 1, 3)).err(), Some(Error::Channels(3)));
    let mut canceller = Canceller::new(Config::new(RATE, 2, 1)).unwrap();
    assert_eq!(
        canceller.set_settings(settings(|settings| settings.order = 9)).unwrap_err().to_string(),
        "order is 9; use 1 to 8"
    );
    assert!(canceller.set_settings(settings(|settings| settings.alpha = f32::NAN)).is_err());
    assert_eq!(canceller.settings(), Settings::default());
    assert_eq!(canceller.process(&mut [vec![0.0; 4], vec![0.0; 5]], &[[0.0; 4]]), Err(Error::Buffers));
    assert_eq!(canceller.process(&mut [[0.0; 4]], &[[0.0; 4]]), Err(Error::Buffers));
}
