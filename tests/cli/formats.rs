//! Every format in, and WAV and FLAC out. `scripts/make-format-fixtures.sh` makes the fixtures.

use crate::{
    Desk,
    common::{
        Track, assert_at_least, files,
        signal::{difference, energy, ratio_db, resample},
    },
};

const LENGTH: usize = 24_000;

pub fn position(bytes: &[u8], name: &[u8]) -> usize {
    bytes.windows(name.len()).position(|window| window == name).unwrap()
}

/// A desk with the fixtures, and `silence.wav` for a reference that changes nothing.
pub fn desk() -> Desk {
    let desk = Desk::with_fixtures();
    files::write(&desk.path("silence.wav"), 8_000, &vec![vec![0.0; 10]]);
    desk
}

/// What is read of `microphone`, a file's name and any flags, and the warnings about that file.
#[track_caller]
pub fn read_back(desk: &Desk, microphone: &str) -> (Track, Vec<String>) {
    let summary = desk.json(&format!("clean {microphone} silence.wav -o read.wav --force --bits float"));
    let name = microphone.split(' ').next().unwrap();
    let warnings = summary["warnings"].as_array().unwrap().iter().map(|warning| warning.as_str().unwrap().to_owned());
    (desk.track("read.wav"), warnings.filter(|warning| warning.starts_with(name)).collect())
}

/// How far the error is under `expected` times `gain`. `read` may have a multiple of its rate.
pub fn agreement_db(read: &[f32], expected: &[f32], gain: f32) -> f64 {
    let read: Vec<f32> =
        read.iter().step_by(read.len() / expected.len()).take(expected.len()).map(|sample| sample / gain).collect();
    ratio_db(energy(expected), energy(&difference(&read, expected)))
}

/// The fixtures' microphone holds only echo, so the first of its `warnings` is that it comes out nearly empty.
fn about_the_files(warnings: &str) -> &str {
    warnings.split_once('\n').filter(|(first, _)| first.contains("nearly empty")).map_or(warnings, |(_, rest)| rest)
}

#[test]
fn each_lossless_spelling_gives_the_same_result_at_its_own_depth() {
    let desk = desk();
    for (name, length) in [("microphone-died.wav", [0; 4]), ("microphone-streamed.wav", [0xFF; 4])] {
        let mut bytes = desk.bytes("microphone.wav");
        let data = position(&bytes, b"data");
        [4, data + 4].into_iter().for_each(|at| bytes[at..at + 4].copy_from_slice(&length));
        desk.put(name, &bytes);
    }
    desk.put("microphone-misnamed.mp3", &desk.bytes("microphone-16.flac"));
    desk.run("clean microphone.wav reference.wav -o expected.wav --bits float");
    let expected = desk.track("expected.wav").remove(0);
    assert_at_least("echo removed", ratio_db(energy(&desk.track("microphone.wav")[0]), energy(&expected)), 25.0);
    let spellings: Vec<String> = desk.names().into_iter().filter(|name| name.starts_with("microphone-")).collect();
    assert_eq!(spellings.len(), 13);
    for name in spellings {
        let warnings = desk.run(&format!("clean {name} reference.wav -o out.wav --force")).1;
        let is_damaged = name.contains("died") || name.contains("streamed");
        assert_eq!(about_the_files(&warnings).is_empty(), !is_damaged, "{name}: {warnings}");
        let bits = [("-8", 8), ("-24", 24), ("-32", 32), ("-float", 32)]
            .into_iter()
            .find(|depth| name.contains(depth.0))
            .map_or(16, |depth| depth.1);
        let (spec, output) = files::read(&desk.path("out.wav"));
        assert_eq!((spec.bits_per_sample, output[0].len()), (bits, LENGTH), "{name}");
        // Dither and rounding leave half a step. The 8-bit file has lost as much again on its way in.
        let error =
            (energy(&difference(&output[0], &expected)) / LENGTH as f64).sqrt() * 2f64.powi(i32::from(bits) - 1);
        assert!(error <= if bits == 8 { 1.2 } else { 0.6 }, "{name} is off by {error} steps");
    }
}

#[test]
fn each_lossy_reference_cancels() {
    let desk = desk();
    for name in ["lossy.mp3", "aac.m4a", "video.mp4", "vorbis.ogg", "opus.ogg", "opus.webm"] {
        let warnings = desk.run(&format!("clean microphone.wav reference-{name} -o out.wav --force --suppression 0")).1;
        assert_eq!(about_the_files(&warnings), "", "{name}");
        let removed = ratio_db(energy(&desk.track("microphone.wav")[0]), energy(&desk.track("out.wav")[0]));
        println!("{name}: {removed:.1} dB");
        assert_at_least(name, removed, 15.0);
    }
}

#[test]
fn a_lossy_microphone_comes_out_at_24_bits_without_its_encoder_s_delay() {
    let desk = desk();
    for name in ["lossy.mp3", "aac.m4a", "video.mp4", "vorbis.ogg", "opus.ogg", "opus.webm"] {
        let summary = desk.json(&format!("clean reference-{name} silence.wav -o out.wav --force"));
        let (output, original) = (desk.track("out.wav").remove(0), desk.track("reference.wav").remove(0));
        let step = original.len() as f64 / 3.0 / f64::from(files::read(&desk.path("out.wav")).0.sample_rate);
        let original = resample(&original, output.len(), |n| n as f64 * step);
        assert_at_least(name, ratio_db(energy(&original), energy(&difference(&output, &original))), 8.0);
        assert!((summary["duration_seconds"].as_f64().unwrap() - 3.0).abs() < 0.025, "{name}: {summary}");
        assert_eq!(files::read(&desk.path("out.wav")).0.bits_per_sample, 24);
    }
}

#[test]
fn unchanged_samples_keep_every_bit_through_wav_and_flac() {
    let desk = desk();
    let mut deep = desk.bytes("microphone-32.wav");
    let audio = position(&deep, b"data") + 8;
    deep[audio..].iter_mut().step_by(4).for_each(|lowest_byte| *lowest_byte = 0x55);
    desk.put("deep.wav", &deep);
    desk.run("clean deep.wav silence.wav -o out.wav");
    assert!(desk.bytes("out.wav").ends_with(&deep[audio..]));

    for (name, bits) in [("microphone-8.wav", 8), ("microphone.wav", 16), ("microphone-float.wav", 24)] {
        desk.run(&format!("clean {name} silence.wav -o out.flac --force"));
        desk.run("clean out.flac silence.wav -o out.wav --force");
        let (spec, output) = files::read(&desk.path("out.wav"));
        assert!(spec.bits_per_sample == bits && output == desk.track(name), "{name}");
    }
}

#[test]
fn the_broadcast_time_stamp_is_kept() {
    let desk = desk();
    desk.run("clean microphone-broadcast.wav reference.wav -o out.wav --removed removed.flac");
    let bytes = desk.bytes("out.wav");
    assert_eq!(bytes[position(&bytes, b"bext") + 8 + 338..][..8], 123_456_789_u64.to_le_bytes());
    position(&desk.bytes("removed.flac"), b"TIME_REFERENCE=123456789");
}

#[test]
fn a_cut_file_is_cleaned_as_far_as_it_goes() {
    let desk = desk();
    for name in
        ["microphone.wav", "microphone-rf64.wav", "microphone-16.flac", "microphone-16.aiff", "microphone-16.caf"]
    {
        let bytes = desk.bytes(name);
        desk.put("cut", &bytes[..bytes.len() * 2 / 3]);
        assert!(desk.run("clean cut silence.wav -o out.wav --force").1.contains("cut: it is cut short"), "{name}");
        let output = desk.track("out.wav").remove(0);
        assert!(output.len() > LENGTH / 2 && desk.track("microphone.wav")[0].starts_with(&output), "{name}");
    }
}

#[test]
fn damage_in_the_middle_keeps_the_timing() {
    let desk = desk();
    let mut bytes = desk.bytes("microphone-16.flac");
    let middle = bytes.len() * 2 / 3;
    bytes[middle..middle + 300].fill(0x11);
    desk.put("damaged.flac", &bytes);
    assert!(desk.run("clean damaged.flac silence.wav -o out.wav").1.contains("silence stands in"));
    let (output, original) = (desk.track("out.wav").remove(0), desk.track("microphone.wav").remove(0));
    assert!(output.len() == LENGTH && output[..8_000] == original[..8_000] && output[20_000..] == original[20_000..]);
}

#[test]
fn mangled_files_end_in_a_result_or_one_line() {
    let (desk, mut random) = (desk(), fastrand::Rng::with_seed(1));
    for name in desk.names().iter().cycle().take(300) {
        let mut bytes = desk.bytes(name);
        for _ in 0..random.usize(1..6) {
            // Headers are at the start, or in MP4 at the end.
            let reach = if random.bool() { 120.min(bytes.len()) } else { bytes.len() };
            let at = random.usize(..reach);
            let at = if random.u8(..4) == 0 { bytes.len() - 1 - at % 900 } else { at };
            bytes[at] = [0, 0xFF, random.u8(..)][random.usize(..3)];
        }
        bytes.truncate(if random.u8(..4) == 0 { random.usize(..bytes.len()) } else { usize::MAX });
        desk.put("mangled", &bytes);
        let result = desk.command("clean mangled silence.wav -o out.wav --single-pass").output().unwrap();
        let message = String::from_utf8_lossy(&result.stderr);
        match result.status.code() {
            Some(0) => std::fs::remove_file(desk.path("out.wav")).unwrap(),
            Some(1) => assert!(
                message.lines().count() == 1 && message.contains("mangled") && !desk.path("out.wav").exists(),
                "{name}: {message}"
            ),
            _ => panic!("{name}: {}: {message}", result.status),
        }
    }
}

#[test]
fn a_wav_whose_length_is_stale_is_read_to_its_end() {
    let desk = desk();
    let mut stale = desk.bytes("microphone.wav");
    let length = position(&stale, b"data") + 4;
    stale[length..length + 4].copy_from_slice(&9_000_u32.to_le_bytes());
    desk.put("stale", &stale);
    assert!(read_back(&desk, "stale").0 == desk.track("microphone.wav"));
}

#[test]
fn a_cut_lossy_file_is_used_as_far_as_it_goes() {
    let desk = desk();
    for name in ["opus.ogg", "aac.m4a", "lossy.mp3"] {
        let bytes = desk.bytes(&format!("reference-{name}"));
        desk.put("cut", &bytes[..bytes.len() * 4 / 5]);
        let summary = desk.json("clean cut silence.wav -o out.wav --force");
        assert!(summary["warnings"].to_string().contains("cut short"), "{name}: {summary}");
        assert!(summary["duration_seconds"].as_f64().unwrap() > 1.5, "{name}: {summary}");
    }
}

#[test]
fn a_damaged_webm_goes_on_at_its_next_cluster() {
    let desk = desk();
    for (thirds, filler) in [(1, 0), (1, 0xFF), (2, 0), (2, 0x55)] {
        let mut bytes = desk.bytes("reference-opus.webm");
        let at = bytes.len() * thirds / 3;
        bytes[at..at + 500].fill(filler);
        desk.put("damaged", &bytes);
        let summary = desk.json("clean damaged silence.wav -o out.wav --force");
        assert!(summary["warnings"].to_string().contains("silence stands in"), "{summary}");
        assert!((summary["duration_seconds"].as_f64().unwrap() - 3.0).abs() < 0.025, "{summary}");
    }
}
