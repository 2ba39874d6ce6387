//! CPU time beside WebRTC AEC3 and SpeexDSP, the slowest callbacks, and memory: `cargo bench --bench speed`.
//!
//! The contestants take turns, a second of audio each, so that they share the machine's moods.
//! Each second counts with its best time over the rounds.

#[path = "../tests/common/mod.rs"]
mod common;
#[allow(dead_code, reason = "latency matters only to the quality benchmark")]
#[path = "common/peers.rs"]
mod peers;

use common::{
    Track, canceller,
    scene::{self, SECONDS, Studio, Take},
    settings,
};
use peers::{FRAME, PEERS, RATE};
use std::time::Instant;
use unecho::{Engine, Mode, Settings};

const ROUNDS: usize = 7;
/// The full-band engine is slow, and as slow in every second.
const FULL_BAND_SECONDS: usize = 2;

type Process = Box<dyn FnMut(&mut [&mut [f32]], &[&[f32]])>;

struct Entry {
    name: String,
    take: Take,
    make: Box<dyn Fn(&Take) -> Process>,
    /// The best time for each second.
    best: Vec<f64>,
}

impl Entry {
    fn new(name: &str, take: &Take, make: impl Fn(&Take) -> Process + 'static) -> Self {
        Self { name: name.into(), take: take.clone(), make: Box::new(make), best: vec![f64::MAX; SECONDS as usize] }
    }

    fn unecho(name: &str, take: &Take, mode: Mode, settings: Settings) -> Self {
        Self::new(name, take, move |take| {
            let mut canceller = canceller(take, mode, settings);
            Box::new(move |microphone, reference| canceller.process(microphone, reference).unwrap())
        })
    }

    fn share_of_core(&self) -> f64 {
        self.best.iter().sum::<f64>() / self.best.len() as f64
    }
}

/// Processes one block, and returns the seconds that it took.
fn time_block(process: &mut Process, microphone: &mut Track, reference: &Track, span: std::ops::Range<usize>) -> f64 {
    let mut heard: Vec<&mut [f32]> = microphone.iter_mut().map(|channel| &mut channel[span.clone()]).collect();
    let played: Vec<&[f32]> = reference.iter().map(|channel| &channel[span.clone()]).collect();
    let start = Instant::now();
    process(&mut heard, &played);
    start.elapsed().as_secs_f64()
}

fn race(entries: &mut [Entry], rounds: usize) {
    for _ in 0..rounds {
        let mut running: Vec<_> =
            entries.iter().map(|entry| ((entry.make)(&entry.take), entry.take.microphone())).collect();
        for second in 0..SECONDS as usize {
            for (entry, (process, microphone)) in
                entries.iter_mut().zip(&mut running).filter(|(entry, _)| second < entry.best.len())
            {
                let (rate, reference) = (entry.take.rate as usize, &entry.take.reference);
                let starts = (second * rate..(second + 1) * rate).step_by(rate / 100);
                let time: f64 =
                    starts.map(|start| time_block(process, microphone, reference, start..start + rate / 100)).sum();
                entry.best[second] = entry.best[second].min(time);
            }
        }
    }
}

/// The far end talks throughout, and the near end for half of the time.
fn busy(rate: u32) -> Studio {
    let mut studio = Studio::monologue(1, rate, SECONDS);
    let turn = |n: usize| f32::from(n / (2 * rate as usize) % 2 == 1);
    studio.near = studio.speech().iter().enumerate().map(|(n, sample)| sample * turn(n)).collect();
    studio
}

fn cpu_time() {
    let (mono, stereo, defaults) = (busy(RATE).plain(), scene::stereo(busy(RATE)), Settings::default());
    let silent = Take { reference: vec![vec![0.0; mono.echo[0].len()]], ..mono.clone() };
    let doubled = |track: &Track| vec![track[0].clone(); 2];
    let dual_mono = Take {
        rate: RATE,
        reference: doubled(&mono.reference),
        echo: doubled(&mono.echo),
        wanted: doubled(&mono.wanted),
    };
    let peer = |(name, make): (&str, peers::Make)| {
        Entry::new(name, &mono, move |_| {
            let mut peer = make();
            Box::new(move |microphone, reference| peer.process(microphone[0], &reference[0][..FRAME]))
        })
    };
    let mut entries = Vec::from(PEERS.map(peer));
    entries.extend([
        Entry::unecho("Studio, mono", &mono, Mode::Studio, defaults),
        Entry::unecho("Live, mono", &mono, Mode::Live, defaults),
        Entry::unecho(
            "Studio, mono, no suppression",
            &mono,
            Mode::Studio,
            settings(|settings| settings.suppression = 0.0),
        ),
        Entry::unecho("Studio, mono on both channels", &dual_mono, Mode::Studio, defaults),
        Entry::unecho("Studio, true stereo", &stereo, Mode::Studio, defaults),
        Entry::unecho("Live, true stereo", &stereo, Mode::Live, defaults),
        Entry::unecho("Studio, mono, 96 kHz", &busy(2 * RATE).plain(), Mode::Studio, defaults),
        Entry::unecho("Studio, mono, silent reference", &silent, Mode::Studio, defaults),
        Entry::unecho("Studio, mono, P = 8", &mono, Mode::Studio, settings(|settings| settings.order = 8)),
    ]);
    for (name, take, order) in [
        ("mono", &mono, 2),
        ("mono", &mono, 5),
        ("mono", &mono, 8),
        ("true stereo", &stereo, 5),
        ("mono, 96 kHz", &busy(2 * RATE).plain(), 5),
    ] {
        let settings = settings(|settings| (settings.engine, settings.order) = (Engine::FullBand, order));
        let mut entry = Entry::unecho(&format!("Full-band, {name}, P = {order}"), take, Mode::Studio, settings);
        entry.best.truncate(FULL_BAND_SECONDS);
        entries.push(entry);
    }
    race(&mut entries, ROUNDS);
    // Its first second is spent mostly on the latency and the search.
    entries
        .iter_mut()
        .filter(|entry| entry.best.len() == FULL_BAND_SECONDS)
        .for_each(|entry| entry.best = entry.best.split_off(1));

    let faster_peer = entries[..PEERS.len()].iter().map(Entry::share_of_core).fold(f64::MAX, f64::min);
    let studio = entries[PEERS.len()].share_of_core();
    println!("| Canceller | Of one core | Over the faster peer | Over Studio, mono |\n| --- | --- | --- | --- |");
    for entry in &entries {
        let share = entry.share_of_core();
        println!("| {} | {:.2}% | {:.2} | {:.2} |", entry.name, 100.0 * share, share / faster_peer, share / studio);
    }
}

/// True stereo in blocks of 64 samples, through the first lock and a jump.
fn callbacks() {
    const BLOCK: usize = 64;
    let mut take = scene::stereo(busy(RATE));
    let jump = take.at(scene::CHANGE);
    take.echo.iter_mut().for_each(|echo| echo[jump..].rotate_right(RATE as usize / 10));
    println!(
        "\n| Share of a {BLOCK}-sample block | Median | 99% | 99.9% | Slowest | Memory |\n| --- | --- | --- | --- | --- | --- |"
    );
    for mode in [Mode::Studio, Mode::Live] {
        let entry = Entry::unecho("", &take, mode, Settings::default());
        let mut best = vec![f64::MAX; take.echo[0].len() / BLOCK];
        for _ in 0..ROUNDS {
            let (mut process, mut microphone) = ((entry.make)(&take), take.microphone());
            for (index, best) in best.iter_mut().enumerate() {
                *best = best.min(time_block(
                    &mut process,
                    &mut microphone,
                    &take.reference,
                    index * BLOCK..(index + 1) * BLOCK,
                ));
            }
        }
        best.sort_by(f64::total_cmp);
        let share = |quantile: f64| {
            100.0 * best[((best.len() - 1) as f64 * quantile) as usize] * f64::from(RATE) / BLOCK as f64
        };
        let bytes = allocation_counter::measure(|| drop(canceller(&take, mode, Settings::default()))).bytes_max;
        let [median, high, higher, slowest] = [0.5, 0.99, 0.999, 1.0].map(share);
        println!(
            "| {mode:?}, true stereo | {median:.1}% | {high:.1}% | {higher:.1}% | {slowest:.1}% | {:.1} MB |",
            bytes as f64 / 1e6
        );
    }
}

fn main() {
    cpu_time();
    callbacks();
}
