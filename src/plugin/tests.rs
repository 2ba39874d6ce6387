use super::{processor::Processor, state::State};
use crate::{
    Mode,
    editor::{Editor, telemetry::Notice},
    parameters::{ALL, Values},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use fastrand::Rng;

const RATE: usize = 8_000;

/// Plays noise and its echo, and returns how many allocations that took.
fn play(processor: &mut Processor, seconds: usize) -> u64 {
    let (mut random, values) = (Rng::with_seed(1), Values::new(|index| ALL[index].default));
    let reference: Vec<f32> = (0..seconds * RATE).map(|_| random.f32() - 0.5).collect();
    let mut microphone: Vec<f32> = [0.0; 200].iter().chain(&reference).map(|sample| 0.3 * sample).collect();
    let blocks = microphone.chunks_mut(100).zip(reference.chunks(100)).zip((0..).step_by(100));
    let counted = allocation_counter::measure(|| {
        blocks
            .for_each(|((heard, played), position)| processor.process(&values, Some(position), &mut [heard], &[played]))
    });
    assert!(microphone.iter().all(|sample| sample.is_finite()));
    counted.count_total
}

fn active() -> Processor {
    let mut processor = Processor::new();
    processor.activate(RATE as f64, 1, Mode::Studio);
    processor
}

fn learned_bytes() -> Vec<u8> {
    let mut processor = active();
    play(&mut processor, 7);
    let bytes = BASE64_STANDARD.decode(processor.state.save().split_once(':').unwrap().1).unwrap();
    assert!(bytes.len() > 10_000);
    bytes
}

/// With a right checksum, so that the parser itself is reached.
fn as_state(mut bytes: Vec<u8>) -> String {
    bytes.truncate(bytes.len().saturating_sub(4));
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    format!("900x600:{}", BASE64_STANDARD.encode(bytes))
}

#[test]
fn the_audio_thread_never_allocates_through_loads_saves_modes_and_a_stalled_editor() {
    let mut processor = active();
    let _editor = Editor::new(&egui::Context::default(), processor.state.telemetry.clone());
    assert_eq!(play(&mut processor, 7), 0);
    processor.state.load(&processor.state.save());
    assert_eq!(allocation_counter::measure(|| processor.set_mode(Mode::Live)).count_total, 0);
    assert_eq!(play(&mut processor, 3), 0);
    processor.state.set_relearn(true);
    assert_eq!(play(&mut processor, 1), 0);
}

#[test]
fn a_newer_version_is_refused_as_such() {
    let (mut bytes, state) = (learned_bytes(), State::new().0);
    state.load(&as_state(bytes.clone()));
    assert_eq!((state.telemetry.state_notice.load(), state.telemetry.window_size()), (None, [900, 600]));
    bytes[6] += 1;
    state.load(&as_state(bytes));
    assert_eq!(state.telemetry.state_notice.load(), Some(Notice::NewerState));
    assert!(state.save().len() < 100);
}

#[test]
fn mangled_state_is_refused_or_harmless() {
    let (bytes, mut random, mut processor, mut taken) = (learned_bytes(), Rng::with_seed(2), active(), 0);
    for _ in 0..400 {
        let mut mangled = bytes.clone();
        for _ in 0..random.usize(1..4) {
            // Most of the structure is in the first few hundred bytes.
            let reach = if random.bool() { 700 } else { mangled.len() };
            mangled[random.usize(..reach)] = random.u8(..);
        }
        if random.u8(..8) == 0 {
            mangled.resize(random.usize(..bytes.len() + 100), 0);
        }
        processor.state.load(&as_state(mangled));
        if processor.state.telemetry.state_notice.load().is_none() {
            taken += 1;
            play(&mut processor, 1);
        }
    }
    assert!((50..350).contains(&taken), "{taken} were taken");
}
