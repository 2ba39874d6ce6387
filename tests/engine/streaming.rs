//! What an audio callback needs: any block size, and no allocation.

use crate::common::{
    canceller, clean, run,
    scene::{self, Studio, Take},
    settings,
};
use unecho::{Engine, Listen, Mode, Settings};

/// Stereo, with drift and a jump, so that every part of the engine has work.
fn eventful(rate: u32) -> Take {
    let studio = Studio::monologue(1, rate, 8.0);
    let mut take = scene::stereo(Studio::monologue(1, rate, 8.0));
    for echo in &mut take.echo {
        *echo = studio.delayed(echo, |seconds| 2e-4 * seconds + if seconds > 5.5 { 0.1 } else { 0.0 });
    }
    take
}

#[test]
fn the_output_does_not_depend_on_the_block_size() {
    let take = eventful(11_025);
    let full_band = settings(|settings| settings.engine = Engine::FullBand);
    for (mode, settings) in
        [(Mode::Studio, Settings::default()), (Mode::Live, Settings::default()), (Mode::Studio, full_band)]
    {
        let whole = clean(&take, mode, settings);
        assert!(whole != take.microphone());
        let mut random = fastrand::Rng::with_seed(1);
        for most in [1, 7, 3000] {
            let output = run(&mut canceller(&take, mode, settings), &take.microphone(), &take.reference, |_, _| {
                random.usize(0..=most)
            });
            assert!(output == whole, "{mode:?}, {:?}, blocks of up to {most}", settings.engine);
        }
    }
}

#[test]
fn nothing_allocates_once_built() {
    for (mode, rate) in [(Mode::Studio, 16_000), (Mode::Live, 16_000), (Mode::Studio, 96_000)] {
        let take = eventful(rate);
        let (mut canceller, mut microphone, mut random) =
            (canceller(&take, mode, Settings::default()), take.microphone(), fastrand::Rng::with_seed(2));
        let [left, right] = &mut microphone[..] else { unreachable!() };
        let block = rate as usize / 50;
        let allocations = allocation_counter::measure(|| {
            for (index, (left, right)) in left.chunks_mut(block).zip(right.chunks_mut(block)).enumerate() {
                let settings = settings(|settings| {
                    (settings.alpha, settings.order, settings.suppression) =
                        (0.5 + 0.45 * random.f32(), random.usize(1..=8), 100.0 * random.f32());
                    (settings.freeze, settings.bypass) = (index % 50 == 0, random.bool());
                    settings.listen = if random.bool() { Listen::Removed } else { Listen::Cleaned };
                    settings.engine = if index % 100 == 60 { Engine::FullBand } else { Engine::Subband };
                });
                canceller.set_settings(settings).unwrap();
                canceller.set_position(Some((index % 370 * block) as i64));
                match index {
                    380 => canceller.reset(),
                    390 => canceller.relearn(),
                    _ => {}
                }
                canceller
                    .process(
                        &mut [left, right],
                        &[&take.reference[0][index * block..], &take.reference[1][index * block..]],
                    )
                    .unwrap();
                std::hint::black_box(canceller.meters());
            }
        });
        assert_eq!(allocations.count_total, 0, "{mode:?} at {rate} Hz");
    }
}
