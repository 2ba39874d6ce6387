//! Generated audio with a known right answer, shared by the tests and the benchmarks.
#![allow(dead_code, reason = "each test and benchmark uses its own part")]

pub mod files;
pub mod meeting;
pub mod scene;
pub mod show;
pub mod signal;
pub mod voice;

use unecho::{Canceller, Config, Mode, Settings, offline};

/// One buffer per channel.
pub type Track = Vec<Vec<f32>>;

pub fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

/// The pure linear filter.
pub fn linear() -> Settings {
    settings(|settings| settings.suppression = 0.0)
}

pub fn canceller(take: &scene::Take, mode: Mode, settings: Settings) -> Canceller {
    let config = Config::new(take.rate, take.echo.len(), take.reference.len()).with_mode(mode);
    let mut canceller = Canceller::new(config).unwrap();
    canceller.set_settings(settings).unwrap();
    canceller
}

/// Runs whole tracks through `canceller` in blocks, and takes the latency out. `before_block` gets
/// the position of each block and returns its size.
pub fn run(
    canceller: &mut Canceller,
    microphone: &Track,
    reference: &Track,
    mut before_block: impl FnMut(&mut Canceller, usize) -> usize,
) -> Track {
    let latency = canceller.latency();
    let mut output: Track = microphone.iter().map(|channel| [channel, &vec![0.0; latency][..]].concat()).collect();
    let (mut start, length) = (0, output[0].len());
    while start < length {
        let end = start.saturating_add(before_block(canceller, start)).min(length);
        let mut block: Vec<&mut [f32]> = output.iter_mut().map(|channel| &mut channel[start..end]).collect();
        let played: Vec<&[f32]> = reference.iter().map(|channel| &channel[start.min(channel.len())..]).collect();
        canceller.process(&mut block, &played).unwrap();
        start = end;
    }
    output.iter().map(|channel| channel[latency..].to_vec()).collect()
}

pub fn clean(take: &scene::Take, mode: Mode, settings: Settings) -> Track {
    run(&mut canceller(take, mode, settings), &take.microphone(), &take.reference, |_, _| usize::MAX)
}

pub fn clean_offline(take: &scene::Take, settings: Settings) -> offline::Cleaned {
    let microphone = take.microphone();
    let [microphone, reference] =
        [&microphone, &take.reference].map(|track| offline::Track::new(take.rate, track).unwrap());
    offline::clean(&microphone, &reference, settings).unwrap()
}

/// Asserts that a figure in dB reaches its floor, and shows it if not.
#[track_caller]
pub fn assert_at_least(what: &str, decibels: f64, floor: f64) {
    assert!(decibels >= floor, "{what}: {decibels:.1} dB, under {floor} dB");
}
