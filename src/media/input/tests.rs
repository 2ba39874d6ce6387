//! Every container's parser on mangled and cut files, and the reading of a recorder's channels apart.

use super::{
    audio_file::{AudioFile, CONVERTED_RATES, Plan},
    bytes::Input,
    container::{self, stream::Event},
    decode::Decoder,
};
use crate::{engine::offline::Samples, media::block::Block};
use std::{fs, io::Cursor, path::Path};

const FIXTURES: &str = "tests/fixtures/formats";

fn fixtures() -> Vec<(String, Vec<u8>)> {
    let paths = Path::new(FIXTURES).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut all = Vec::from_iter(paths.map(|path| (path.display().to_string(), fs::read(path).unwrap())));
    all.sort();
    all
}

/// Headers are at the start, or in MP4 at the end.
fn mangled(file: &[u8], random: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = file.to_vec();
    for _ in 0..random.usize(1..8) {
        let reach = random.choice([100, 1_500, file.len()]).unwrap().min(file.len());
        let at = if random.bool() { random.usize(..reach) } else { file.len() - 1 - random.usize(..reach) };
        let (count, filler) =
            (random.choice([1, 1, 1, 4, 8]).unwrap(), [0, 1, 0x7F, 0xFF, random.u8(..)][random.usize(..5)]);
        bytes[at..].iter_mut().take(count).for_each(|byte| *byte = filler);
    }
    bytes.truncate(if random.u8(..5) == 0 { random.usize(..file.len()) } else { usize::MAX });
    bytes
}

/// The seconds in the first sound track, and the warnings. `None` if it is refused.
fn read(file: Vec<u8>) -> Option<(f64, Vec<String>)> {
    let (mut decoder, mut block, mut length) = (Decoder::new(Box::new(Cursor::new(file))).ok()?, Block::new(), 0);
    CONVERTED_RATES.contains(&decoder.rate()).then_some(())?;
    while decoder.next(&mut block).ok()? {
        assert!(
            block.len() == decoder.channels() && block.iter().all(|channel| channel.len() == block[0].len().max(1))
        );
        length += block[0].len();
        assert!(length < 700 * *CONVERTED_RATES.end() as usize, "it would fill the disk");
    }
    Some((length as f64 / f64::from(decoder.rate()), decoder.warnings()))
}

#[test]
fn the_packets_of_a_mangled_file_come_to_an_end() {
    let mut random = fastrand::Rng::with_seed(1);
    for (name, file) in fixtures() {
        for _ in 0..400 {
            let opened = container::open(Input::new(Box::new(Cursor::new(mangled(&file, &mut random)))));
            for mut stream in opened.into_iter().flat_map(|contents| contents.entries).flat_map(|entry| entry.stream) {
                let mut events = 0;
                while let Some(event) = stream.events.next().unwrap() {
                    events += 1;
                    assert!(events <= file.len(), "{name}");
                    if let Event::Link(link) = event {
                        stream = link;
                    }
                }
            }
        }
    }
}

#[test]
fn a_mangled_file_is_refused_or_gives_whole_blocks_within_bounded_memory_and_disk() {
    let (mut random, mut results) = (fastrand::Rng::with_seed(2), Vec::new());
    let rounds = std::env::var("UNECHO_MUTATIONS").map_or(40, |count| count.parse().unwrap());
    for (name, file) in fixtures().iter().filter(|fixture| fixture.1.len() < 30_000) {
        for round in 0..rounds {
            let (bytes, mut seconds) = (mangled(file, &mut random), None);
            let memory = allocation_counter::measure(|| seconds = read(bytes).map(|read| read.0)).bytes_max;
            assert!(memory < 64 << 20 && seconds < Some(700.0), "{name}, {round}: {memory} bytes, {seconds:?} s");
            results.push(seconds.is_some());
        }
    }
    assert!(results.contains(&true) && results.contains(&false));
}

/// Flake 0.11 numbered its frames by their first samples, with the flag for frames that are numbered in turn.
#[test]
fn a_flac_s_frames_may_be_numbered_by_sample_without_saying_so() {
    use flac_codec::{metadata, stream::Frame};
    let file = fs::read(Path::new(FIXTURES).join("microphone-16.flac")).unwrap();
    let (info, mut frames) = (metadata::read_info(&file[..]).unwrap(), &file[..]);
    metadata::read_blocks(&mut frames).for_each(drop);
    let mut old = file[..file.len() - frames.len()].to_vec();
    while let Ok(mut frame) = Frame::read(&mut frames, &info) {
        frame.header.frame_number.0 *= u64::from(info.maximum_block_size);
        frame.write(&info, &mut old).unwrap();
    }
    assert!(old != file && read(old) == Some((3.0, vec![])));
}

#[test]
fn a_cut_file_is_never_short_in_silence() {
    let mut random = fastrand::Rng::with_seed(3);
    for (name, file) in fixtures() {
        let Some((whole, warnings)) = read(file.clone()) else { continue };
        assert_eq!(warnings, [""; 0], "{name}");
        for cut in [file.len() - 1, random.usize(..file.len()), random.usize(file.len() / 2..file.len())] {
            let result = read(file[..cut].to_vec());
            assert!(result.is_none_or(|(length, warnings)| length == whole || !warnings.is_empty()), "{name} at {cut}");
        }
    }
}

#[test]
fn one_decoding_gives_each_channel_its_own_track() {
    let (path, scratch) = (Path::new(FIXTURES).join("clip-four-channels.mov"), tempfile::tempdir().unwrap());
    for (rate, length) in [(None, 2_000), (Some(16_000), 4_000)] {
        let audio_file = AudioFile::open(&path).unwrap();
        assert_eq!(Vec::from_iter(audio_file.tracks().iter().map(|track| track.channels())), [Some(4)]);
        let plan = Plan { groups: &[vec![0], vec![1], vec![2], vec![3]], rate, scratch: scratch.path() };
        let samples = audio_file.decode(0, &plan, |_, _| Ok(())).unwrap().into_iter().map(|track| {
            let mut samples = vec![vec![0.0; length]];
            assert_eq!((track.samples.channels(), track.samples.length()), (1, length as i64));
            track.samples.read(0, &mut samples).unwrap();
            samples.concat()
        });
        // Each channel is half the one before.
        let samples = Vec::from_iter(samples);
        assert!(samples[3].iter().any(|&sample| sample != 0.0));
        assert!(
            samples.windows(2).all(|pair| pair[0].iter().zip(&pair[1]).all(|(first, second)| *first == 2.0 * second))
        );
    }
}
