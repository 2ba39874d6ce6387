//! Time and memory of the command on long mono tracks at 48 kHz: `cargo bench --bench episode [-- PART...]`.
//!
//! The parts are `call`, `table`, `hour` and `align`. It needs about 8 GB in the temporary folder. If `UNECHO_BESIDE` is
//! the whole path of another build of the command, that runs on the same files too.

#[path = "../tests/common/mod.rs"]
mod common;
#[allow(dead_code, reason = "only SpeexDSP runs here")]
#[path = "common/peers.rs"]
mod peers;
#[path = "common/recorder.rs"]
mod recorder;
#[path = "common/usage.rs"]
mod usage;

use common::{
    meeting::Meeting,
    signal::{at_level, convolve, ratio_db, sum},
    voice,
};
use peers::{FRAME, PEERS};
use recorder::{RATE, Recorder, samples};
use std::{f64::consts::TAU, path::Path, process::Command, time::Instant};
use usage::Usage;

/// Who hears whom: (listener, talker, the room's level in dB, the delay in seconds).
type Leak = (usize, usize, f32, f64);

/// How a head nods, sways and settles: each movement's period in seconds, and its size in metres.
const MOVEMENTS: [(f64, f64); 3] = [(0.7, 0.002), (3.1, 0.012), (23.0, 0.025)];
/// In metres a second.
const SOUND_SPEED: f64 = 343.0;

#[derive(Clone, Copy, PartialEq)]
enum Talkers {
    /// Like a loudspeaker.
    Still,
    /// Their sound leaves in two directions. What a movement adds to one way, it takes from the other.
    Moving,
}

/// Records a conversation with random turns, a minute at a time.
fn record(recorders: &mut [Recorder], minutes: u64, leaks: &[Leak], talkers: Talkers) {
    let mut random = fastrand::Rng::with_seed(1);
    let ways: &[f64] = if talkers == Talkers::Moving { &[1.0, -1.0] } else { &[0.0] };
    let mut room = |&(.., level_db, delay): &Leak, way: usize| {
        // The second way is the longer and the fainter.
        let silence = vec![0.0; ((delay + 0.004 * way as f64) * f64::from(RATE)) as usize];
        [silence, at_level(&voice::room(&mut random, RATE, 0.2), level_db - 6.0 * way as f32)].concat()
    };
    let rooms = Vec::from_iter(leaks.iter().map(|leak| Vec::from_iter((0..ways.len()).map(|way| room(leak, way)))));
    for minute in 0..minutes {
        let mut meeting = Meeting::new(minute, RATE, 60.0, recorders.len());
        let leaving = |person: usize, sign: f64| {
            let swing = |time: f64, (period, metres): (f64, f64)| metres * (TAU * time / period + person as f64).sin();
            let metres =
                |time: f64| MOVEMENTS.map(|movement| swing(60.0 * minute as f64 + time, movement)).iter().sum::<f64>();
            // Once in ten milliseconds, and in a straight line between.
            let delays = Vec::from_iter((0..=6_000).map(|step| sign * metres(f64::from(step) / 100.0) / SOUND_SPEED));
            meeting.delayed(&meeting.voices[person], |time| {
                let (step, rest) = ((100.0 * time) as usize, 100.0 * time - f64::from((100.0 * time) as u32));
                delays[step] + rest * (delays[step + 1] - delays[step])
            })
        };
        let is_heard = |person: usize| leaks.iter().any(|leak| leak.1 == person);
        let voices =
            Vec::from_iter((0..recorders.len()).map(|person| {
                Vec::from_iter(ways.iter().filter(|_| is_heard(person)).map(|&sign| leaving(person, sign)))
            }));
        for (person, recorder) in recorders.iter_mut().enumerate() {
            let heard = leaks.iter().zip(&rooms).filter(|(leak, _)| leak.0 == person);
            let heard = heard.flat_map(|(leak, rooms)| voices[leak.1].iter().zip(rooms));
            let sound = heard.fold(meeting.own(person), |sound, (voice, room)| sum(&sound, &convolve(voice, room)));
            recorder.record(&sound, &meeting.alone(|other| other != person));
        }
    }
    recorders.iter_mut().for_each(Recorder::finish);
}

/// The share of a core that SpeexDSP takes to cancel the second of `recorders` from the first, over two minutes.
fn speex_share(recorders: &[Recorder]) -> f64 {
    let [mut heard, played] =
        [0, 1].map(|index| Vec::from_iter(samples(&recorders[index].path).take(120 * RATE as usize)));
    let (mut speex, start) = (PEERS[1].1(), Instant::now());
    heard
        .chunks_exact_mut(FRAME)
        .zip(played.chunks_exact(FRAME))
        .for_each(|(heard, played)| speex.process(heard, played));
    start.elapsed().as_secs_f64() * f64::from(RATE) / heard.len() as f64
}

/// One run of the command.
struct Run<'a> {
    name: &'a str,
    arguments: &'a str,
    /// What the first track becomes.
    output: &'a str,
    /// Of all the tracks that are cleaned, together.
    minutes: u64,
}

impl Run<'_> {
    /// Prints a row for each build, with what went from the first track while others talked alone.
    fn print(&self, folder: &Path, recorders: &[Recorder]) {
        let (first, speex_seconds) = (&recorders[0], speex_share(recorders) * 60.0 * self.minutes as f64);
        let before = first.energy_while_quiet(&first.path);
        let beside = std::env::var("UNECHO_BESIDE").ok().map(|program| (program, "The same, in the other build"));
        for (program, name) in [(env!("CARGO_BIN_EXE_unecho").into(), self.name)].into_iter().chain(beside) {
            let usage =
                Usage::of(Command::new(program).current_dir(folder).args(self.arguments.split(' ')).arg("--force"));
            let removed = match self.arguments.contains("--align") {
                true => String::new(),
                false => format!("{:.1} dB", ratio_db(before, first.energy_while_quiet(&folder.join(self.output)))),
            };
            println!(
                "| {name} | {:.1} s | {:.1} s | {:.2} | {:.0} MB | {:.0} MB | {removed} |",
                usage.seconds,
                usage.cpu_seconds,
                usage.cpu_seconds / speex_seconds,
                usage.memory_bytes / 1e6,
                usage.scratch_bytes / 1e6
            );
        }
    }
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
    record(&mut recorders, minutes, &[(0, 1, -46.0, 0.04)], Talkers::Still);
    let name = format!("`clean`, {minutes} min, {cuts} cuts");
    Run { name: &name, arguments: "clean 0.wav 1.wav -o out.wav", output: "out.wav", minutes }
        .print(folder.path(), &recorders);
}

fn bleed(people: usize) -> Vec<Leak> {
    let pairs = (0..people).flat_map(|listener| (0..people).map(move |talker| (listener, talker)));
    pairs.filter(|(a, b)| a != b).map(|(a, b)| (a, b, -55.0, 0.002 + 0.001 * (a + b) as f64)).collect()
}

fn table(name: &str, people: usize, minutes: u64, leaks: &[Leak]) {
    let folder = tempfile::tempdir().unwrap();
    let mut recorders = recorders(folder.path(), people);
    record(&mut recorders, minutes, leaks, Talkers::Moving);
    let name = format!("`episode`, {minutes} min, {name}");
    let minutes = people as u64 * minutes;
    Run { name: &name, arguments: "episode . -o out", output: "out/0.wav", minutes }.print(folder.path(), &recorders);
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
    record(&mut recorders, 65, &bleed(3), Talkers::Still);
    let (name, arguments) = ("`episode --align`, 65 min, three recorders", "episode . -o out --align");
    Run { name, arguments, output: "out/0.wav", minutes: 3 * 65 }.print(folder.path(), &recorders);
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
    println!("| Run | Time | CPU | Each track, over SpeexDSP | Memory | Scratch | Quieter while others talk |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    if is_wanted("call") {
        [(6, 0), (60, 0), (60, 500)].into_iter().for_each(|(minutes, cuts)| call(minutes, cuts));
    }
    if is_wanted("table") {
        table("four who share nothing", 4, 6, &[]);
        table("four at a table", 4, 6, &bleed(4));
        table("eight at a table", 8, 6, &bleed(8));
    }
    if is_wanted("hour") {
        table("four at a table", 4, 60, &bleed(4));
    }
    if is_wanted("align") {
        align();
    }
}
