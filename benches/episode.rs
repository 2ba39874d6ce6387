//! Time and memory of the command on long mono tracks at 48 kHz: `cargo bench --bench episode [-- PART...]`.
//!
//! The parts are `call`, `table` and `align`. It needs about 12 GB in the temporary folder. Memory is
//! read from `/proc`, and so is shown only on Linux.

#[path = "../tests/common/mod.rs"]
mod common;
#[path = "common/recorder.rs"]
mod recorder;

use common::{
    meeting::Meeting,
    signal::{at_level, convolve, ratio_db, sum},
    voice,
};
use recorder::{RATE, Recorder, samples};
use std::{
    path::Path,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

/// Who hears whom: (listener, talker, the room's level in dB, the delay in seconds).
type Leak = (usize, usize, f32, f64);

/// Records a conversation with random turns, a minute at a time.
fn record(recorders: &mut [Recorder], minutes: u64, leaks: &[Leak]) {
    let mut random = fastrand::Rng::with_seed(1);
    let room = |&(.., level_db, delay): &Leak| {
        let silence = vec![0.0; (delay * f64::from(RATE)) as usize];
        [silence, at_level(&voice::room(&mut random, RATE, 0.2), level_db)].concat()
    };
    let rooms: Vec<_> = leaks.iter().map(room).collect();
    for minute in 0..minutes {
        let mut meeting = Meeting::new(minute, RATE, 60.0, recorders.len());
        for (person, recorder) in recorders.iter_mut().enumerate() {
            let heard = leaks.iter().zip(&rooms).filter(|(leak, _)| leak.0 == person);
            let own = meeting.own(person);
            let sound = heard.fold(own, |sound, (leak, room)| sum(&sound, &convolve(&meeting.voices[leak.1], room)));
            recorder.record(&sound, &meeting.alone(|other| other != person));
        }
    }
    recorders.iter_mut().for_each(Recorder::finish);
}

fn peak_megabytes(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// Runs the command, and prints its time, its memory, and what went from the first track while others talked alone.
fn run(name: &str, folder: &Path, arguments: &str, first: &Recorder, output: &str) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_unecho"));
    command.current_dir(folder).args(arguments.split(' ')).stdout(Stdio::null());
    let (start, mut child, mut megabytes) = (Instant::now(), command.spawn().unwrap(), f64::NAN);
    while child.try_wait().unwrap().is_none() {
        megabytes = peak_megabytes(child.id()).unwrap_or(megabytes);
        std::thread::sleep(Duration::from_millis(20));
    }
    let seconds = start.elapsed().as_secs_f64();
    assert!(child.wait().unwrap().success());
    let [before, after] = [first.path.clone(), folder.join(output)].map(|path| first.energy_while_quiet(&path));
    let removed = if arguments.contains("--align") { "".into() } else { format!("{:.1} dB", ratio_db(before, after)) };
    println!("| {name} | {seconds:.1} s | {megabytes:.0} MB | {removed} |");
}

fn recorders(folder: &Path, count: usize) -> Vec<Recorder> {
    (0..count).map(|person| Recorder::new(folder.join(format!("{person}.wav")))).collect()
}

/// With 20 ppm of drift. Half of the cuts take a piece out of the microphone, and half put silence into the reference.
fn call(minutes: u64, cuts: usize) {
    let folder = tempfile::tempdir().unwrap();
    let (mut recorders, mut random) = (recorders(folder.path(), 2), fastrand::Rng::with_seed(2));
    recorders[0].drift = 2e-5;
    for cut in 0..cuts {
        let at = 60.0 * minutes as f64 * (cut as f64 + 0.8 * random.f64()) / cuts as f64;
        recorders[cut % 2].edits.push_back((at, [1.0, -1.0][cut % 2] * (0.02 + random.f64())));
    }
    record(&mut recorders, minutes, &[(0, 1, -46.0, 0.04)]);
    let name = format!("`clean`, {minutes} min, {cuts} cuts");
    run(&name, folder.path(), "clean 0.wav 1.wav -o out.wav", &recorders[0], "out.wav");
}

fn bleed(people: usize) -> Vec<Leak> {
    let pairs = (0..people).flat_map(|listener| (0..people).map(move |talker| (listener, talker)));
    pairs.filter(|(a, b)| a != b).map(|(a, b)| (a, b, -55.0, 0.002 + 0.001 * (a + b) as f64)).collect()
}

fn table(name: &str, minutes: u64, leaks: &[Leak]) {
    let folder = tempfile::tempdir().unwrap();
    let mut recorders = recorders(folder.path(), 4);
    record(&mut recorders, minutes, leaks);
    let name = format!("`episode`, {minutes} min, {name}");
    run(&name, folder.path(), "episode . -o out", &recorders[0], "out/0.wav");
}

/// Three recorders at a table, started minutes apart and 100 ppm from each other. Each has a click of its own
/// every five minutes.
fn align() {
    let folder = tempfile::tempdir().unwrap();
    let mut recorders = recorders(folder.path(), 3);
    let clicks = |person: usize| (1..=13).map(move |step| 300.0 * f64::from(step) - 30.0 + 3.0 * person as f64);
    for (person, recorder) in recorders.iter_mut().enumerate() {
        recorder.edits.push_back((0.0, [0.0, 200.0, 95.0][person]));
        (recorder.drift, recorder.clicks) = ([0.0, 1e-4, -1e-4][person], clicks(person).collect());
    }
    record(&mut recorders, 65, &bleed(3));
    run(
        "`episode --align`, 65 min, three recorders",
        folder.path(),
        "episode . -o out --align",
        &recorders[0],
        "out/0.wav",
    );
    // In seconds: how much later each click is in the output than it was in the room.
    let lateness = |person: usize| -> Vec<f64> {
        let mut loud: Vec<(usize, f32)> = samples(&folder.path().join(format!("out/{person}.wav")))
            .enumerate()
            .filter(|sample| sample.1 > 0.5)
            .collect();
        loud.sort_by(|a, b| b.1.total_cmp(&a.1));
        let times = || loud.iter().map(|sample| sample.0 as f64 / f64::from(RATE));
        clicks(person).map(|click| times().map(|time| time - click).find(|late| late.abs() < 1.0).unwrap()).collect()
    };
    let first = lateness(0);
    for person in 1..3 {
        let apart: Vec<f64> = lateness(person).iter().zip(&first).map(|(own, first)| own - first).collect();
        let moved = apart.iter().map(|late| (late - apart[0]).abs()).fold(0.0, f64::max);
        println!(
            "\nRecorder {person} starts {:.2} ms from recorder 0, and moves by {:.2} ms at most.",
            1e3 * apart[0],
            1e3 * moved
        );
    }
}

fn main() {
    let parts: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let is_wanted = |part: &str| parts.is_empty() || parts.iter().any(|wanted| wanted == part);
    println!("| Run | Time | Memory | Quieter while others talk |\n| --- | --- | --- | --- |");
    if is_wanted("call") {
        [(6, 0), (60, 0), (60, 500)].into_iter().for_each(|(minutes, cuts)| call(minutes, cuts));
    }
    if is_wanted("table") {
        table("four who share nothing", 6, &[]);
        [6, 60].into_iter().for_each(|minutes| table("four at a table", minutes, &bleed(4)));
    }
    if is_wanted("align") {
        align();
    }
}
