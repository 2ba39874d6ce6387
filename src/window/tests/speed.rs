//! The window's benchmark. It prints its times, and asserts none of them.

use super::*;
use crate::{
    engine::{offline::SpanPowers, reading::Reason},
    job::sound::Sound,
    media::input::audio_file::{AudioFile, Plan},
};

const TRACKS: usize = 8;
const FULL_RATE: u32 = 48_000;

/// A number of the kernel's about this process: the one after `key` in this file.
fn status(file: &str, key: &str) -> f64 {
    let text = fs::read_to_string(format!("/proc/{file}")).unwrap();
    text.split(key).nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

/// The tracks are a short result that is repeated, at 48 kHz. Each has a marked place every 20 seconds.
#[test]
#[cfg(target_os = "linux")]
#[ignore = "a benchmark: UNECHO_MINUTES sets the episode's length, and each hour takes 700 MB of disk"]
fn a_long_episode_plays_from_anywhere() {
    let seconds = 60.0 * std::env::var("UNECHO_MINUTES").map_or(2.0, |minutes| minutes.parse().unwrap());
    let mut rig = Rig::cleaned(12.0);
    let [recording, cleaned] = ["show/anna.wav", "show/cleaned/anna.wav"].map(|name| {
        let (path, short) = (rig.path(&name.replace('/', "-")), files::read(&rig.path(name)).1.remove(0));
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: FULL_RATE,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let mut writer = hound::WavWriter::create(&path, spec).unwrap();
        for sample in short.iter().cycle().take(seconds as usize * FULL_RATE as usize) {
            writer.write_sample((sample * 32_767.0) as i16).unwrap();
        }
        writer.finalize().unwrap();
        let plan = Plan { groups: &[vec![0]], rate: None, scratch: rig.folder.path() };
        AudioFile::open(&path).unwrap().decode(0, &plan, |_, _| Ok(())).unwrap().remove(0)
    });
    let session = &mut rig.window.state_mut().as_mut().unwrap().session;
    let Stage::Done(summary) = &mut session.stage else { panic!() };
    let mut sheet = summary.sheets[0].clone();
    let (recording, cleaned) = (Arc::new(recording), Some(Arc::new(cleaned.samples)));
    sheet.sound = sheet.sound.map(|sound| Sound { recording, cleaned, ..sound });
    let spans: Vec<SpanPowers> = sheet.overview.iter().cycle().take(4 * seconds as usize).copied().collect();
    let places = (0..seconds as u32).step_by(20).map(|at| (f64::from(at)..f64::from(at + 1), Reason::NoTrack));
    (sheet.seconds, sheet.overview, sheet.removal.spared) = (seconds, spans, places.collect());
    summary.sheets = vec![sheet; TRACKS];
    summary.sheets.iter_mut().zip(1..).for_each(|(sheet, number)| sheet.name = format!("{number}.wav"));
    session.deck.load(Some(summary), &session.request.choices);
    rig.settle();

    let (memory, mut random) = (status("self/status", "VmRSS:"), fastrand::Rng::with_seed(1));
    let (mut start, mut frames, mut added) = (Duration::ZERO, Vec::new(), 0.0_f64);
    for width in [seconds, 60.0, 10.0].into_iter().cycle().take(12) {
        let (tape, time) = (rig.new_tape(), random.f64() * (seconds - 20.0));
        let (session, began) = (&mut rig.window.state_mut().as_mut().unwrap().session, Instant::now());
        session.deck.show(time..time + width);
        session.deck.seek(time);
        session.play_or_stop();
        rig.window.step();
        while tape.0.lock().unwrap().is_empty() {
            assert!(began.elapsed() < Duration::from_secs(60), "{}", rig.text());
            std::thread::sleep(Duration::from_millis(1));
        }
        start = start.max(began.elapsed());
        while tape.0.lock().unwrap().len() < RATE as usize {
            let began = Instant::now();
            rig.window.step();
            frames.push(began.elapsed());
            std::thread::sleep(Duration::from_millis(10));
        }
        added = added.max((status("self/status", "VmRSS:") - memory) / 1e3);
        assert!(tape.0.lock().unwrap().iter().any(|frame| frame[0].abs() > 1e-4));
        rig.click("Play");
    }
    frames.sort();
    println!("{TRACKS} tracks of {seconds} s: the slowest start takes {start:.1?}, and playing adds {added:.0} MB");
    println!("a frame takes {:.1?}, and the slowest {:.1?}", frames[frames.len() / 2], frames[frames.len() - 1]);
}
