use super::{
    experiments::{CHANGE_AT, Curve, Experiment, SAMPLES, run},
    projection::{Algorithm, Projection},
    proposed::Proposed,
};

fn named<'a>(curves: &'a [Curve], name: &str) -> &'a Curve {
    curves.iter().find(|curve| curve.name == name).unwrap()
}

#[test]
fn proposed_is_both_quick_and_exact() {
    let curves = run(Experiment::Noise, 20, 1);
    let proposed = named(&curves, "Proposed");
    assert!(proposed.first_reaches(-20.0).unwrap() < named(&curves, "APSA 0.001").first_reaches(-20.0).unwrap());
    assert!(proposed.level_before(SAMPLES) < named(&curves, "APSA 0.01").level_before(SAMPLES));
}

#[test]
fn impulses_defeat_apa_but_not_the_proposed() {
    let curves = run(Experiment::Impulses, 20, 2);
    assert!(named(&curves, "APA 0.1").level_before(SAMPLES) > -5.0);
    assert!(named(&curves, "Proposed").level_before(SAMPLES) <= -25.0);
}

#[test]
fn proposed_follows_a_new_path_and_shin_does_not() {
    let curves = run(Experiment::PathChange, 20, 3);
    let proposed = named(&curves, "Proposed");
    assert!(proposed.misalignment_db[CHANGE_AT + 1] > 0.0);
    assert!(proposed.level_before(SAMPLES) < proposed.level_before(CHANGE_AT) + 3.0);
    assert!(proposed.level_before(SAMPLES) <= named(&curves, "Shin").level_before(SAMPLES) - 8.0);
}

/// α = 1/2, P = 1, x = 2, d = 3. Then xᵀx = 4, δ = 2, (21) = 6, (22) = 8, (23) = 1, (24) = 3 and
/// (25) = 1, so μ = ½·2·(¾ - √(9/16 - 3/8)) = (3 - √3)/4, and ĥ₀ = μ·2/δ = μ.
#[test]
fn first_step_matches_the_equations_on_paper() {
    let (mut filter, mut proposed) = (Projection::new(1, 32, 1), Proposed::new(1, 32, 0.5));
    filter.predict(&[2.0], 3.0);
    filter.adapt(&mut proposed, 0.0);
    let expected = (3.0 - 3f64.sqrt()) / 4.0;
    assert!((proposed.step_size() - expected).abs() < 1e-7);
    assert!((f64::from(filter.weights[0][0]) - expected).abs() < 1e-7);
    assert!(filter.weights[0][1..].iter().all(|&tap| tap == 0.0));
}

#[test]
fn shortcuts_match_the_literal_equations() {
    const L: usize = 32;
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for order in [1, 2, 5, 8] {
        let mut random = fastrand::Rng::with_seed(order as u64);
        let x: Vec<f32> = (0..300).map(|_| random.f32() - 0.5).collect();
        let d: Vec<f32> = (0..300_usize).map(|n| 0.8 * x[n.saturating_sub(3)] + 0.2 * (random.f32() - 0.5)).collect();
        let at = |signal: &[f32], n: usize, age: usize| n.checked_sub(age).map_or(0.0, |n| f64::from(signal[n]));
        let (alpha, take) = (0.95, 0.05);
        let (mut filter, mut proposed) = (Projection::new(1, L, order), Proposed::new(1, L, alpha));
        let mut h = [0.0; L];
        let mut state = vec![([0.0; 4], [0.0; L], [0.0; L]); order];
        for n in 0..x.len() {
            let rows: Vec<Vec<f64>> = (0..order).map(|l| (0..L).map(|tap| at(&x, n, l + tap)).collect()).collect();
            let e: Vec<f64> = (0..order).map(|l| at(&d, n, l) - dot(&rows[l], &h)).collect();
            let sign: Vec<f64> = e.iter().map(|&e| if e == 0.0 { 0.0 } else { e.signum() }).collect();
            let direction: Vec<f64> = (0..L).map(|tap| (0..order).map(|l| rows[l][tap] * sign[l]).sum()).collect();
            let delta = dot(&direction, &direction).sqrt();
            for (l, ([by_error, squared, norm, mu], with_error, with_sign)) in state.iter_mut().enumerate() {
                let energy = dot(&rows[l], &rows[l]);
                *by_error = alpha * *by_error + take * energy * e[l].abs();
                *squared = alpha * *squared + take * energy * energy;
                *norm = alpha * *norm + take * energy.sqrt();
                for tap in 0..L {
                    with_error[tap] = alpha * with_error[tap] + take * rows[l][tap] * e[l];
                    with_sign[tap] = alpha * with_sign[tap] + take * rows[l][tap] * sign[l];
                }
                if *squared > 0.0 {
                    let ratio = *by_error / *squared;
                    let root = (ratio * ratio - dot(with_error, with_sign) / (*squared * *norm)).max(0.0).sqrt();
                    *mu = alpha * *mu + take * delta * (ratio - root);
                }
                (0..L).for_each(|tap| h[tap] += rows[l][tap] * *mu * sign[l] / delta);
            }
            filter.predict(&[x[n]], d[n]);
            filter.adapt(&mut proposed, 0.0);
        }
        assert!(h[3] > 0.5, "the literal form learned {}", h[3]);
        assert!(h.iter().zip(&filter.weights[0]).all(|(a, &b)| (a - f64::from(b)).abs() < 1e-4), "order {order}");
    }
}
