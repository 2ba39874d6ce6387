//! Ties the weights to the features and the layers that they were trained with.
//!
//! The trainer has the engine print these made-up frames' features. It writes their means to `proof.bin`, and then
//! what its own network makes of them.

use super::{
    bands::{BANDS, by_band},
    features::{Features, NetworkInputs},
    filter_output::{DiarizationHints, FilterOutput, OutputMode},
};
use crate::{
    dsp::lanes::{Bins, Lanes},
    engine::{geometry::AUDIBLE_GROUPS, path::Unknown},
};
use fearless_simd::{Level, dispatch};

/// Noise for an echo, of which the filter leaves some, and in the later frames for a voice too.
pub fn features(level: Level) -> Vec<NetworkInputs> {
    let (mut random, mut features) =
        (fastrand::Rng::with_seed(1), [OutputMode::Live, OutputMode::Studio].map(Features::new));
    let mut noise = |size: f32| {
        let mut lanes = || Lanes(std::array::from_fn(|_| size * (random.f32() - 0.5)));
        Vec::from_iter((0..AUDIBLE_GROUPS).map(|_| Bins { re: lanes(), im: lanes() }))
    };
    let powers = |spectrum: Vec<Bins>| Vec::from_iter(spectrum.iter().map(|bins| bins.power().sum()));
    let frame = |number: usize| {
        let (size, voice) = (1.0 + (number % 7) as f32, number.saturating_sub(30) as f32 / 30.0);
        let (echo, left) = (noise(size), noise(0.05 * size + voice));
        let output = FilterOutput {
            microphone: &Vec::from_iter(echo.iter().zip(left).map(|(&echo, left)| echo * 0.95 + left)),
            echo: &echo,
            is_subtracted: number != 3,
            misfits: number.is_multiple_of(9),
            is_incoherent: number == 20,
            variability: 0.3,
            unknown: Unknown { share: 1.0 / size, loudest: 900.0, is_echo: false },
            reference: &noise(3.0 * size),
            ahead: &powers(noise(10.0)),
            coming: &noise(10.0),
            residual: &powers(noise(0.1 * size)),
            tone: &powers(noise(0.01)),
            latest: &powers(noise(0.3)),
            hints: DiarizationHints { shares_room: true, turn: -1.0, over_bleed: by_band(|_| voice) },
        };
        dispatch!(level, simd => features[number % 2].observe(simd, &output, false).clone())
    };
    (0..2 * BANDS).map(frame).collect()
}

#[cfg(test)]
mod tests {
    use super::{
        super::{
            bands::FINE_GROUPS,
            network::{NO_FUTURE, Network, State, context_frame},
        },
        *,
    };

    /// As in `training/train.py`.
    const FRAME: usize = 40;

    fn means(frames: &[NetworkInputs]) -> Vec<f32> {
        fn mean<const WIDTH: usize>(rows: impl ExactSizeIterator<Item = [f32; WIDTH]>) -> f32 {
            (rows.len() as f32 * WIDTH as f32).recip() * rows.flatten().sum::<f32>()
        }
        let by_band = (0..frames[0].by_band.len()).map(|row| mean(frames.iter().map(|frame| frame.by_band[row])));
        let by_bin = (0..frames[0].by_bin.len()).map(|row| mean(frames.iter().map(|frame| frame.by_bin[row])));
        by_band.chain(by_bin).collect()
    }

    fn outputs(level: Level, frames: &[NetworkInputs]) -> Vec<f32> {
        let (network, mut state, mut future) = (Network::new(), State::NEW, NO_FUTURE);
        let states = Vec::from_iter(frames.iter().map(|inputs| {
            dispatch!(level, simd => network.step(simd, inputs, &mut state));
            state.clone()
        }));
        for state in states[FRAME..].iter().rev() {
            dispatch!(level, simd => network.step_back(simd, state, &mut future));
        }
        let state = &states[FRAME];
        let mut outputs = vec![network.verdict(0, state), network.ceiling(state).log2()];
        for (mode, future) in [(OutputMode::Studio, &[][..]), (OutputMode::Live, &[]), (OutputMode::Offline, &future)] {
            let inputs = NetworkInputs { strength: 1.0, ..frames[FRAME].clone() };
            let seen = (&inputs, &frames[FRAME.strict_add_signed(context_frame(mode))].by_bin);
            let gains = dispatch!(level, simd => network.gains(simd, mode, seen, state, future, 1.0));
            let parts = [&gains.by_bin[..], &gains.by_band[FINE_GROUPS..], &gains.tone, &gains.echo];
            outputs.extend(parts.concat());
        }
        outputs
    }

    #[test]
    fn the_features_and_the_gains_are_the_trainers() {
        let proof =
            Vec::from_iter(include_bytes!("proof.bin").as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)));
        for level in [Level::baseline(), Level::new()] {
            let frames = features(level);
            let (means, outputs) = (means(&frames), outputs(level, &frames));
            assert_eq!(means.len() + outputs.len(), proof.len(), "retrain: the network has another shape");
            for (index, (got, wanted)) in means.iter().zip(&proof).enumerate() {
                assert!((got - wanted).abs() < 1e-3, "retrain: feature {index} is {got}, and was {wanted}");
            }
            for (got, wanted) in outputs.iter().zip(&proof[means.len()..]) {
                assert!((got - wanted).abs() < 2e-3, "{got} for {wanted}");
            }
            assert!(outputs.iter().filter(|gain| (0.05..0.95).contains(*gain)).count() > 20, "it shows too little");
        }
    }
}
