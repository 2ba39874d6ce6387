//! Echo removed and voice kept, beside WebRTC AEC3 and SpeexDSP: `cargo bench --bench quality`.
//!
//! With `-- FOLDER`, the talkers come from the WAV files in `FOLDER/speech` and the rooms from those
//! in `FOLDER/rooms`, where these exist.

#[path = "../tests/common/mod.rs"]
mod common;
#[path = "common/peers.rs"]
mod peers;

use common::{
    Track, clean, clean_offline, linear,
    meeting::Meeting,
    scene::{self, AFTER, OVERLAP, SCENES, SECONDS, SETTLED, SOLO, START, Studio, Take},
    settings,
    signal::{at_level, resample, sum},
    voice::SPEECH_DBFS,
};
use peers::{FRAME, PEERS, RATE};
use std::path::Path;
use unecho::{Engine, Mode, Settings, offline};

const SEEDS: [u64; 3] = [1, 2, 3];
/// Untouched audio has no error at all, and is shown as this many dB.
const CEILING_DB: f64 = 90.0;

/// The first channel of each WAV file in `folder`, at 48 kHz.
fn recordings(folder: &Path) -> Vec<Vec<f32>> {
    let mut paths: Vec<_> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("wav")));
    paths.sort();
    let read = |path: &Path| {
        let (spec, track) = common::files::read(path);
        let ratio = f64::from(spec.sample_rate) / f64::from(RATE);
        resample(&track[0], (track[0].len() as f64 / ratio) as usize, |n| n as f64 * ratio)
    };
    paths.iter().map(|path| read(path)).collect()
}

struct Material {
    talkers: Vec<Vec<f32>>,
    rooms: Vec<Vec<f32>>,
}

impl Material {
    fn from_arguments() -> Self {
        let Some(folder) = std::env::args().skip(1).find(|argument| !argument.starts_with('-')) else {
            return Self { talkers: Vec::new(), rooms: Vec::new() };
        };
        let [talkers, rooms] = ["speech", "rooms"].map(|part| recordings(&Path::new(&folder).join(part)));
        assert!(
            talkers.len() >= 2 || (talkers.is_empty() && !rooms.is_empty()),
            "{folder} needs two or more WAV files in speech/, or some in rooms/"
        );
        Self { talkers, rooms }
    }

    fn studio(&self, seed: u64) -> Studio {
        let talker = |index: u64| {
            let looped = self.talkers[index as usize % self.talkers.len()].iter().copied().cycle();
            at_level(&looped.take(SECONDS as usize * RATE as usize).collect::<Vec<_>>(), SPEECH_DBFS)
        };
        let mut studio = match self.talkers.len() {
            0 => Studio::new(seed, RATE),
            _ => Studio::with_voices(fastrand::Rng::with_seed(seed), RATE, &talker(seed), &talker(seed + 1)),
        };
        studio.rooms = self.rooms.iter().cycle().skip(seed as usize).take(self.rooms.len()).cloned().collect();
        studio
    }
}

/// A peer takes one microphone channel at a time, against the sum of the reference's.
fn run_peer(make: peers::Make, take: &Take) -> Track {
    let length = take.reference[0].len();
    let mut played: Vec<f32> = (0..length).map(|n| take.reference.iter().map(|channel| channel[n]).sum()).collect();
    played.resize(length + FRAME, 0.0);
    let clean = |mut channel: Vec<f32>| {
        let mut peer = make();
        channel.resize(length + FRAME, 0.0);
        channel
            .chunks_exact_mut(FRAME)
            .zip(played.chunks_exact(FRAME))
            .for_each(|(heard, played)| peer.process(heard, played));
        channel[peer.latency()..][..length].to_vec()
    };
    take.microphone().into_iter().map(clean).collect()
}

type Contestant = (&'static str, Box<dyn Fn(&Take) -> Track>);

fn unecho(name: &'static str, mode: Mode, settings: Settings) -> Contestant {
    (name, Box::new(move |take| clean(take, mode, settings)))
}

fn table(material: &Material, scenes: &[(&str, scene::Scene)], contestants: &[Contestant]) {
    println!("| Scene |{}", contestants.iter().map(|(name, _)| format!(" {name} |")).collect::<String>());
    println!("| --- |{}", " --- |".repeat(contestants.len()));
    for (name, scene) in scenes {
        let takes = SEEDS.map(|seed| scene(material.studio(seed)));
        let cell = |(_, clean): &Contestant| {
            let mut sums = [0.0; 5];
            for take in &takes {
                let output = clean(take);
                let columns = [
                    (&take.echo, START),
                    (&take.echo, SETTLED),
                    (&take.echo, AFTER),
                    (&take.wanted, OVERLAP),
                    (&take.wanted, SOLO),
                ];
                sums.iter_mut().zip(columns).for_each(|(sum, (yardstick, seconds))| {
                    *sum += take.over_spectral_error(yardstick, &output, seconds).min(CEILING_DB)
                });
            }
            let figure = |sum: f64| {
                if sum.is_finite() { format!("{}", (sum / SEEDS.len() as f64).round() as i32) } else { "-".into() }
            };
            format!(" {} |", sums.map(figure).join(" "))
        };
        println!("| {name} |{}", contestants.iter().map(cell).collect::<String>());
    }
}

/// Ways to clean the first of three microphones at a table, each of which hears the others 15 dB down.
fn three_at_a_table() {
    /// In seconds: the echo removed counts from here on, once each has talked.
    const LEARNED: f64 = 20.0;
    type Routing = fn(&Take, &[Vec<f32>; 2]) -> Track;
    fn against(take: &Take, reference: Track, settings: Settings) -> Track {
        clean(&Take { reference, ..take.clone() }, Mode::Studio, settings)
    }
    let routings: [(&str, Routing); 4] = [
        ("One plugin, the others summed", |take, [a, b]| against(take, vec![sum(a, b)], Settings::default())),
        ("One plugin, the others left and right", |take, others| against(take, others.to_vec(), Settings::default())),
        ("Two plugins, one after the other", |take, [a, b]| {
            let between = against(take, vec![a.clone()], linear());
            let echo = vec![common::signal::difference(&between[0], &take.wanted[0])];
            against(&Take { echo, ..take.clone() }, vec![b.clone()], Settings::default())
        }),
        ("`unecho episode`", |take, [a, b]| {
            let own = take.microphone();
            let tracks = [&own[0], a, b].map(|track| offline::Track::new(RATE, [track]).unwrap());
            offline::clean_episode(&tracks, Settings::default()).unwrap().swap_remove(0).channels
        }),
    ];
    println!("| Routing | Bleed removed | The voice over its error, alone |\n| --- | --- | --- |");
    for (name, routing) in routings {
        let figures = SEEDS.map(|seed| {
            let mut meeting = Meeting::new(seed, RATE, 60.0, 3);
            let seats = meeting.table(-15.0);
            let output = routing(&seats[0], &[1, 2].map(|seat| seats[seat].microphone().remove(0))).remove(0);
            [meeting.echo_removed(&seats[0], 0, &output, LEARNED), meeting.voice_kept(&seats[0], 0, &output)]
        });
        let mean =
            |column: usize| figures.iter().map(|seed| seed[column].min(CEILING_DB)).sum::<f64>() / SEEDS.len() as f64;
        println!("| {name} | {:.0} dB | {:.0} dB |", mean(0), mean(1));
    }
}

fn main() {
    let material = Material::from_arguments();
    three_at_a_table();
    println!(
        "\nIn dB: echo removed at the start, once settled and after the change; the voice over its error in overlap and alone.\n"
    );
    let mut contestants: Vec<Contestant> = vec![
        ("Offline", Box::new(|take: &Take| clean_offline(take, Settings::default()).channels) as Box<_>),
        unecho("Studio", Mode::Studio, Settings::default()),
        unecho("Studio, no suppression", Mode::Studio, linear()),
        unecho("Live", Mode::Live, Settings::default()),
    ];
    contestants.extend(PEERS.map(|(name, make)| -> Contestant { (name, Box::new(move |take| run_peer(make, take))) }));
    table(&material, &SCENES, &contestants);

    println!();
    let amounts = [("0%", 0.0), ("25%", 25.0), ("50%", 50.0), ("75%", 75.0), ("100%", 100.0)]
        .map(|(name, percent)| unecho(name, Mode::Studio, settings(|settings| settings.suppression = percent)));
    let is_hard = |scene: &(&str, _)| ["live room", "music", "codec noise", "distortion"].contains(&scene.0);
    table(&material, &SCENES.into_iter().filter(is_hard).collect::<Vec<_>>(), &amounts);

    println!();
    let full_band = unecho("Full-band", Mode::Studio, settings(|settings| settings.engine = Engine::FullBand));
    table(
        &material,
        &SCENES[..4],
        &[
            ("Untouched", Box::new(Take::microphone)),
            unecho("Subband, no suppression", Mode::Studio, linear()),
            full_band,
        ],
    );
}
