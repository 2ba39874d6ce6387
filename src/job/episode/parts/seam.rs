//! Whether a sound runs on from the end of one file into the start of another.
//!
//! A linear predictor is fitted to the start, by Burg's method. If the sound runs on, the end foretells the first
//! samples far better than they foretell each other. The evidence is the log of that likelihood ratio.

/// The samples that are read on each side, and the predictor's order.
pub const SAMPLES: usize = 2_048;
const ORDER: usize = 32;
/// Errors follow Student's t with so many degrees of freedom, since a voice's pulses would pass for breaks otherwise.
const FREEDOM: f64 = 4.0;
/// No predictor is trusted to leave less than this share of the power: -90 dB.
const LEAST_ERROR: f64 = 1e-9;

/// For each order from 0 on: the weights of the samples before, the nearest first, and the power of the error.
fn predictors(samples: &[f64]) -> Vec<(Vec<f64>, f64)> {
    let (mut forward, mut backward) = (samples.to_vec(), samples.to_vec());
    let power = samples.iter().map(|sample| sample * sample).sum::<f64>() / samples.len() as f64;
    let mut all = vec![(Vec::<f64>::new(), power)];
    for order in 0..ORDER.min(samples.len() / 4) {
        let pairs = || forward[order + 1..].iter().zip(&backward[order..]);
        let energy = pairs().map(|(f, b)| f * f + b * b).sum::<f64>() + f64::MIN_POSITIVE;
        let reflection = 2.0 * pairs().map(|(f, b)| f * b).sum::<f64>() / energy;
        for n in (order + 1..samples.len()).rev() {
            (forward[n], backward[n]) =
                (forward[n] - reflection * backward[n - 1], backward[n - 1] - reflection * forward[n]);
        }
        let (last, error) = &all[order];
        let weights = last.iter().zip(last.iter().rev()).map(|(own, mirrored)| own - reflection * mirrored);
        all.push((
            weights.chain([reflection]).collect(),
            (error * (1.0 - reflection * reflection)).max(LEAST_ERROR * power),
        ));
    }
    all
}

/// In nats: how much likelier `start` is after `end` than after any other sound. Either may be empty.
pub fn evidence(end: &[f32], start: &[f32]) -> f64 {
    let start = Vec::from_iter(start.iter().map(|&sample| f64::from(sample)));
    if start.iter().all(|&sample| sample == 0.0) {
        return 0.0;
    }
    let predictors = predictors(&start);
    let highest = predictors.len() - 1;
    let likelihood = |past: &[f64], order: &dyn Fn(usize) -> usize| {
        let joined = [past, &start[..highest]].concat();
        let of_sample = |n: usize| {
            let (weights, power) = &predictors[order(n)];
            let (before, sample) = (&joined[..past.len() + n], joined[past.len() + n]);
            let error = sample - weights.iter().zip(before.iter().rev()).map(|(a, b)| a * b).sum::<f64>();
            -0.5 * (power.ln() + (FREEDOM + 1.0) * (error * error / (FREEDOM * power)).ln_1p())
        };
        (0..highest).map(of_sample).sum::<f64>()
    };
    let past = |sign: f64| Vec::from_iter(end.iter().map(|&sample| sign * f64::from(sample)));
    // A fade to silence foretells a fade from it. So the end must also do better than its own negative.
    let unrelated = likelihood(&[], &|n| n).max(likelihood(&past(-1.0), &|_| highest));
    likelihood(&past(1.0), &|_| highest) - unrelated
}

#[cfg(test)]
mod tests {
    use super::{super::SURE, *};

    /// Noise through three resonances, which is about as easy to foretell as a vowel.
    fn vowel(random: &mut fastrand::Rng, length: usize) -> Vec<f32> {
        let mut samples = Vec::from_iter((0..length).map(|_| random.f32() - 0.5));
        for angle in [0.06_f32, 0.2, 0.35] {
            let mut last = [0.0; 2];
            for sample in &mut samples {
                *sample += 1.96 * angle.cos() * last[0] - 0.96 * last[1];
                last = [*sample, last[0]];
            }
        }
        samples
    }

    #[test]
    fn a_sound_runs_on_only_into_itself() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let (sound, gap) = (vowel(&mut random, 3 * SAMPLES), random.usize(20..SAMPLES));
            let (end, rest) = sound.split_at(SAMPLES);
            assert!(evidence(end, &rest[..SAMPLES]) > SURE);
            assert!(evidence(end, &rest[gap..][..SAMPLES]) < 0.0);
        }
    }

    #[test]
    fn silence_hiss_and_fades_are_no_evidence() {
        let mut random = fastrand::Rng::with_seed(2);
        let hiss = Vec::from_iter((0..2 * SAMPLES).map(|_| random.f32() - 0.5));
        let fade = Vec::from_iter(vowel(&mut random, SAMPLES).iter().zip(0..).map(|(sample, n)| sample * n as f32));
        let cases: [[&[f32]; 2]; 5] = [
            [&hiss[..SAMPLES], &hiss[SAMPLES..]],
            [&[0.0; 64], &fade],
            [&fade, &[0.0; 64]],
            [&[], &fade],
            [&fade, &[1.0]],
        ];
        for [end, start] in cases {
            assert!(evidence(end, start) < 2.0);
        }
    }
}
