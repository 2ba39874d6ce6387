//! Time and memory of `unecho clean` on long mono episodes at 48 kHz: `cargo bench --bench episode`.
//!
//! It cleans six minutes and an hour, and needs about 3 GB in the temporary folder. Memory is read
//! from `/proc`, and so is shown only on Linux.

#[path = "../tests/common/mod.rs"]
mod common;

use common::{
    signal::{at_level, convolve, noise, resample},
    voice,
};
use hound::{SampleFormat, WavSpec, WavWriter};
use std::{
    path::Path,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

const RATE: u32 = 48_000;
const MINUTE: usize = 60 * RATE as usize;

/// The guest talks throughout and the host for a third of the time, with 20 ppm of drift.
fn write_episode(folder: &Path, minutes: usize) {
    let spec = WavSpec { channels: 1, sample_rate: RATE, bits_per_sample: 24, sample_format: SampleFormat::Int };
    let mut writers = ["mic.wav", "ref.wav"].map(|name| WavWriter::create(folder.join(name), spec).unwrap());
    let mut random = fastrand::Rng::with_seed(1);
    let room = at_level(&voice::room(&mut random, RATE, 0.2), -40.0);
    let mut played = vec![0.0; MINUTE];
    for minute in 0..minutes {
        // The last second of the minute before is kept for its echo.
        played = [&played[played.len() - RATE as usize..], &voice::speech(&mut random, RATE, MINUTE)].concat();
        let delay = |n: usize| 2_000.0 + 2e-5 * (minute * MINUTE + n) as f64;
        let mut heard = resample(&convolve(&played, &room), MINUTE, |n| (RATE as usize + n) as f64 - delay(n));
        heard.iter_mut().zip(noise(&mut random, MINUTE, 0.9, -75.0)).for_each(|(sample, tone)| *sample += tone);
        heard[MINUTE / 2..]
            .iter_mut()
            .zip(voice::speech(&mut random, RATE, MINUTE / 3))
            .for_each(|(sample, voice)| *sample += voice);
        for (writer, samples) in writers.iter_mut().zip([&heard, &played[RATE as usize..]]) {
            samples
                .iter()
                .for_each(|sample| writer.write_sample((sample.clamp(-0.99, 0.99) * 8_388_608.0) as i32).unwrap());
        }
    }
    writers.into_iter().for_each(|writer| writer.finalize().unwrap());
}

fn peak_megabytes(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// (seconds, megabytes).
fn clean(minutes: usize) -> (f64, f64) {
    let folder = tempfile::tempdir().unwrap();
    write_episode(folder.path(), minutes);
    let mut command = Command::new(env!("CARGO_BIN_EXE_unecho"));
    command
        .current_dir(&folder)
        .args(["clean", "mic.wav", "ref.wav", "-o", "out.wav", "--json"])
        .stdout(Stdio::piped());
    let (start, mut child, mut megabytes) = (Instant::now(), command.spawn().unwrap(), f64::NAN);
    while child.try_wait().unwrap().is_none() {
        megabytes = peak_megabytes(child.id()).unwrap_or(megabytes);
        std::thread::sleep(Duration::from_millis(20));
    }
    let seconds = start.elapsed().as_secs_f64();
    let summary: serde_json::Value = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    println!("| {minutes} min | {seconds:.1} s | {megabytes:.0} MB | {} dB |", summary["echo_removed_db"]);
    (seconds, megabytes)
}

fn main() {
    println!("| Episode | Time | Memory | Echo removed |\n| --- | --- | --- | --- |");
    let (short, long) = (clean(6), clean(60));
    println!("| Ratio | {:.1} | {:.2} | |", long.0 / short.0, long.1 / short.1);
}
