//! Finds the files that are parts of one recording, which a recorder cut at a limit of size or time.
//!
//! Parts that stay apart are still cleaned, while two people who were joined would keep each other's echo. So
//! files are joined only on evidence: their time stamps, a sound that runs on, or a third track that hears both.

mod names;
mod seam;

use crate::{
    dsp::mean_power,
    engine::offline::{
        Resources, Samples, Track,
        continuity::{Continuity, ContinuityCheck},
    },
    media::input::track::DecodedTrack,
};
use names::Order;
use std::{io, path::Path};

/// In nats of [`seam::evidence`]: chance gives the first once in 20,000 times, and the second is a break.
const SURE: f64 = 10.0;
const BREAK: f64 = -8.0;
/// The ratio within which a sound's power stays from one side of a seam to the other: 10 dB.
const SAME_POWER: f32 = 10.0;
/// In samples: stamps may be rounded. In seconds: some recorders stamp only to the second.
const STAMP_SAMPLES: u64 = 2;
const COARSE_STAMP_SECONDS: u64 = 1;
const DAY_SECONDS: u64 = 86_400;
/// The sizes at which recorders start a new file, in bytes, and the share of that by which they may stop short.
const SIZE_LIMITS: [u64; 4] = [2_000_000_000, 1 << 31, 4_000_000_000, 1 << 32];
const SIZE_SLACK: u64 = 50;
/// A recorder's limit of time is a multiple of five minutes.
const LIMIT_STEP_SECONDS: u64 = 300;

/// A decoded file.
pub struct File<'a> {
    pub path: &'a Path,
    /// Never empty.
    pub tracks: &'a [DecodedTrack],
}

impl File<'_> {
    fn name(&self) -> String {
        self.path.with_extension("").to_string_lossy().into()
    }

    fn length(&self) -> u64 {
        self.tracks[0].samples.length() as u64
    }

    fn has_format_of(&self, other: &Self) -> bool {
        let format = |file: &Self| {
            let format = |track: &DecodedTrack| {
                (track.rate, track.channels(), track.depth, track.samples.length() as u64 == file.length())
            };
            (
                file.path.extension().map(|ending| ending.to_ascii_lowercase()),
                Vec::from_iter(file.tracks.iter().map(format)),
            )
        };
        format(self) == format(other) && format(self).1.iter().all(|track| track.3)
    }

    /// In samples: how far the stamp of `next` lies from this file's end, if the stamps say anything.
    fn gap_before(&self, next: &Self) -> Option<u64> {
        let (own, its) = (self.tracks[0].parts[0].time_stamp()?, next.tracks[0].parts[0].time_stamp()?);
        let day = DAY_SECONDS * u64::from(self.tracks[0].rate);
        let gap = (own % day + self.length()).abs_diff(its % day) % day;
        // A recorder with no clock stamps all files alike.
        (own != its).then_some(gap.min(day - gap))
    }

    /// The evidence that its sound runs on into `next`, and whether its power does.
    fn seam_with(&self, next: &Self) -> io::Result<(f64, bool)> {
        let (mut evidence, mut powers) = (Vec::new(), [0.0; 2]);
        for (own, its) in self.tracks.iter().zip(next.tracks) {
            let [own_count, its_count] = [self, next].map(|file| seam::SAMPLES.min(file.length() as usize));
            let ends = own.as_track().read(self.length() as i64 - own_count as i64, own_count)?;
            for (end, start) in ends.iter().zip(its.as_track().read(0, its_count)?) {
                evidence.push(seam::evidence(end, &start));
                powers = [powers[0] + mean_power(end), powers[1] + mean_power(&start)];
            }
        }
        // Two channels with the same sound are one piece of evidence.
        evidence.dedup();
        Ok((evidence.iter().sum(), powers[0].max(powers[1]) <= SAME_POWER * powers[0].min(powers[1])))
    }

    /// Whether it ends where no hand would stop it: at a limit of size, or on a whole second. Files that a program has
    /// made do that too, so unless it is whole minutes the `next` must be a shorter rest.
    fn ends_at_limit(&self, next: &Self) -> bool {
        let (bytes, rate) = (self.path.metadata().map_or(0, |about| about.len()), u64::from(self.tracks[0].rate));
        let is_rest = next.length() < self.length() || self.tracks.len() > 2;
        self.length().is_multiple_of(if is_rest { rate } else { rate * LIMIT_STEP_SECONDS })
            || SIZE_LIMITS.iter().any(|&limit| (limit - limit / SIZE_SLACK..=limit).contains(&bytes))
    }
}

/// Why one file may follow another, the weakest first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Ground {
    /// Nothing speaks against it, as when the cut fell in a pause. Tracks side by side have one length, and a hum may
    /// run on from one's end into the other's start, so files of one length get no further than this.
    Possible {
        is_counted: bool,
        evidence: f64,
    },
    Sound {
        evidence: f64,
    },
    /// Each track of a recorder abuts each of its next, so the sound and the names choose among them.
    Stamps {
        runs_on: bool,
        likeness: usize,
    },
}

fn ground(first: &File, second: &File) -> io::Result<Option<Ground>> {
    let (gap, order) = (first.gap_before(second), names::order(&first.name(), &second.name()));
    let abuts = gap.is_some_and(|gap| gap <= STAMP_SAMPLES);
    let is_far = gap.is_some_and(|gap| gap > COARSE_STAMP_SECONDS * u64::from(first.tracks[0].rate));
    if !first.has_format_of(second) || is_far || (!abuts && order.is_none()) {
        return Ok(None);
    }
    let (evidence, keeps_power) = first.seam_with(second)?;
    Ok(if abuts {
        Some(Ground::Stamps { runs_on: evidence > SURE, likeness: names::likeness(&first.name(), &second.name()) })
    } else if evidence > SURE && first.length() != second.length() {
        Some(Ground::Sound { evidence })
    } else {
        let is_possible = evidence > SURE || (evidence > BREAK && keeps_power && first.length() >= second.length());
        is_possible.then_some(Ground::Possible {
            is_counted: order == Some(Order::Counted) && names::count_parts(first.path, second.path),
            evidence,
        })
    })
}

/// The indices of `files`, in a row for each recording, by their first parts.
pub fn find(files: &[File], resources: Resources) -> io::Result<Vec<Vec<usize>>> {
    let mut links = Vec::new();
    for (first, second) in (0..files.len()).flat_map(|first| (0..files.len()).map(move |second| (first, second))) {
        links.extend(ground(&files[first], &files[second])?.map(|ground| (ground, first, second)));
    }
    links.sort_by(|a, b| b.0.partial_cmp(&a.0).unwrap_or(std::cmp::Ordering::Equal));
    let (mut rows, mut check) = (Vec::from_iter((0..files.len()).map(|file| vec![file])), None);
    for (ground, first, second) in links {
        let before = rows.iter().position(|row| row.last() == Some(&first));
        let after = rows.iter().position(|row| row[0] == second);
        let Some((before, after)) = before.zip(after).filter(|(before, after)| before != after) else { continue };
        let is_part = match ground {
            Ground::Possible { is_counted, evidence } => {
                is_confirmed(files, &rows, [first, second], (is_counted, evidence), &mut check, resources)?
            }
            _ => true,
        };
        if is_part {
            let next = std::mem::take(&mut rows[after]);
            rows[before].extend(next);
            rows.remove(after);
        }
    }
    Ok(rows)
}

/// For a pair that is only [possible](Ground::Possible). With no track that hears both, it takes a sound that runs on,
/// or a recorder's names and limit with a sign that they are not two people who were recorded side by side.
fn is_confirmed(
    files: &[File],
    rows: &[Vec<usize>],
    [first, second]: [usize; 2],
    (is_counted, evidence): (bool, f64),
    check: &mut Option<ContinuityCheck>,
    resources: Resources,
) -> io::Result<bool> {
    let (runs_on, is_shorter) = (evidence > SURE, files[second].length() < files[first].length());
    let is_likely = runs_on || (is_counted && files[first].ends_at_limit(&files[second]));
    // A file of many tracks is a whole recorder's, and has no other beside it.
    if files[first].tracks.len() > 2 || !(is_likely || is_shorter) {
        return Ok(is_likely);
    }
    let check = match check {
        Some(check) => check,
        None => {
            let tracks: Vec<Track> = files.iter().map(|file| file.tracks[0].as_track()).collect();
            check.insert(ContinuityCheck::new(resources, &tracks)?)
        }
    };
    Ok(match check.ask(first, second, rows)? {
        Continuity::Abutting => true,
        Continuity::FirstHeard => is_likely,
        Continuity::Unheard => runs_on || (is_likely && is_shorter),
        Continuity::Apart => false,
    })
}
