//! Two hours with drift and jumps.

use crate::common::{
    assert_at_least, canceller, linear,
    scene::Studio,
    signal::{convolve, difference, energy, noise, ratio_db, resample, sum},
    voice,
};
use unecho::Mode;

#[test]
#[ignore = "takes about a minute; CI runs it"]
fn the_last_minute_of_two_hours_is_as_clean_as_the_second() {
    const RATE: u32 = 16_000;
    const MINUTE: usize = 60 * RATE as usize;
    const JUMPS: [f64; 10] = [0.08, -0.05, 0.3, 0.004, -0.25, 0.5, -0.02, -0.4, 0.12, -0.15];
    let mut studio = Studio::monologue(1, RATE, 1.0);
    let (room, mut random) = (studio.room(0.15), studio.random.fork());
    let mut canceller = canceller(&studio.plain(), Mode::Live, linear());
    let (mut played, mut removed) = (vec![0.0; MINUTE], Vec::new());
    for minute in 0..120 {
        // The minute before is kept for its echo.
        played = [&played[played.len() - MINUTE..], &voice::speech(&mut random, RATE, MINUTE)].concat();
        let jumped: f64 = JUMPS.iter().take(minute / 11).sum();
        let delay = |n: usize| (0.05 + jumped) * f64::from(RATE) + 1.2e-4 * (minute * MINUTE + n) as f64;
        let echo = resample(&convolve(&played, &room), MINUTE, |n| (MINUTE + n) as f64 - delay(n));
        let mut wanted = noise(&mut random, MINUTE, 0.9, -78.0);
        let voice = voice::speech(&mut random, RATE, MINUTE / 6);
        wanted[MINUTE / 2..].iter_mut().zip(voice).for_each(|(sample, voice)| *sample += voice);
        let mut output = [sum(&echo, &wanted)];
        let allocations = allocation_counter::measure(|| canceller.process(&mut output, &[&played[MINUTE..]]).unwrap());
        assert_eq!(allocations.count_total, 0);
        removed.push(ratio_db(energy(&echo), energy(&difference(&output[0], &wanted))));
    }
    println!("second minute {:.1} dB, last minute {:.1} dB", removed[1], removed[119]);
    assert_at_least("the second minute", removed[1], 30.0);
    assert_at_least("the last minute", removed[119], removed[1] - 2.0);
    assert_at_least("the worst minute", removed.iter().copied().fold(f64::MAX, f64::min), 12.0);
}
