//! The rough offset between two recordings, piece by piece.
//!
//! Waveforms cannot be compared over minutes when the clocks drift, but the way that the harmonics
//! of a voice come and go can. Each piece of the microphone's pattern is correlated with the
//! reference's over all offsets. The streaming finder then confirms the offset and makes it exact.

use super::Offline;
use crate::dsp::{
    TINY,
    bank::Bank,
    fft::Fft,
    lanes::{Bins, LANES},
    tape::Tape,
};
use std::{collections::BTreeMap, io, ops::Range};

/// Hops in one step of the pattern: 20 ms.
const STEP_HOPS: usize = 2;
/// The pattern's bands are 50 Hz wide, from 200 Hz to 3.4 kHz.
const BANDS: usize = 64;
/// In steps: the FFT, a piece of the microphone (about 20 s), and what one FFT covers of the reference.
const SIZE: usize = 4096;
const PIECE: usize = 1024;
const BLOCK: usize = SIZE - PIECE;
/// Either way from the last sure offset, in steps: eleven minutes.
const REACH: i64 = 33_000;
/// In standard deviations: worth trying, and sure.
const LIKELY_SCORE: f32 = 7.5;
const SURE_SCORE: f32 = 12.0;
/// Of peaks within this ratio of the highest, as in looped music, the nearest one is taken.
const TIE: f32 = 0.8;
/// Offsets this near to one that is tried, in seconds, are within the finder's reach from there.
const COVERED_SECONDS: Range<f64> = -0.35..1.8;
/// The most offsets that one stretch is swept at.
const MAX_OFFSETS: usize = 4;

/// By band: the spectrum over time of its pattern.
type Spectra = Vec<Vec<Bins>>;

#[derive(Clone, Copy)]
struct Piece {
    /// In samples.
    offset: i64,
    score: f32,
}

pub struct Survey {
    rate: f64,
    piece_length: i64,
    pieces: Vec<Piece>,
}

impl Survey {
    /// `progress` is told each position reached.
    pub fn new(job: &Offline, mut progress: impl FnMut(i64)) -> io::Result<Self> {
        let step = (STEP_HOPS * job.geometry.hop) as i64;
        let mut analyser = Analyser { job, bank: Bank::new(job.geometry.hop), fft: Fft::new(SIZE) };
        let (mut blocks, mut pieces, mut centre) = (BTreeMap::new(), Vec::new(), 0);
        let last_block = job.reference.length() / step / BLOCK as i64;
        for start in (0..=job.microphone.length() / step).step_by(PIECE) {
            let block_at = |offset: i64| (start - offset).div_euclid(BLOCK as i64);
            let wanted = block_at(centre + REACH).max(-1)..=block_at(centre - REACH).min(last_block);
            blocks.retain(|block, _| wanted.contains(block));
            let heard = analyser.spectra(job.microphone, start, PIECE)?;
            let mut peaks = Vec::new();
            for block in wanted {
                let played = match blocks.entry(block) {
                    std::collections::btree_map::Entry::Occupied(known) => known.into_mut(),
                    std::collections::btree_map::Entry::Vacant(new) => {
                        new.insert(analyser.spectra(job.reference, block * BLOCK as i64, SIZE)?)
                    }
                };
                peaks.extend(
                    analyser
                        .peaks(&heard, played)
                        .map(|(at, height, score)| (start - block * BLOCK as i64 - at, height, score)),
                );
            }
            let highest = peaks.iter().map(|peak| peak.1).fold(0.0, f32::max);
            let best =
                peaks.into_iter().filter(|peak| peak.1 >= TIE * highest).min_by_key(|peak| peak.0.abs_diff(centre));
            let (offset, _, score) = best.unwrap_or_default();
            if score > SURE_SCORE {
                centre = offset;
            }
            pieces.push(Piece { offset: offset * step, score });
            progress((start + PIECE as i64) * step);
        }
        Ok(Self { rate: job.geometry.rate, piece_length: PIECE as i64 * step, pieces })
    }

    /// The offsets in samples to sweep `stretch` at, each with whether it was seen there. The
    /// others are for when those find nothing: the nearest sure ones, and none at all.
    pub fn offsets(&self, stretch: &Range<i64>) -> Vec<(i64, bool)> {
        // One piece more on each side, since a piece with an edit in it shows only one offset.
        let first = (stretch.start / self.piece_length - 1).max(0) as usize;
        let end = ((stretch.end / self.piece_length + 2) as usize).min(self.pieces.len());
        let mut seen: Vec<&Piece> = self.pieces[first..end].iter().filter(|piece| piece.score > LIKELY_SCORE).collect();
        seen.sort_by(|a, b| b.score.total_cmp(&a.score));
        let sure = |piece: &&Piece| piece.score > SURE_SCORE;
        let nearest = self.pieces[..first].iter().rfind(sure).into_iter().chain(self.pieces[end..].iter().find(sure));
        let candidates =
            seen.into_iter().map(|piece| (piece.offset, true)).chain(nearest.map(|piece| (piece.offset, false)));
        let covers = |tried: i64, offset: i64| COVERED_SECONDS.contains(&((offset - tried) as f64 / self.rate));
        let mut offsets: Vec<(i64, bool)> = Vec::new();
        for (offset, likely) in candidates.chain([(0, false)]) {
            if offsets.len() < MAX_OFFSETS && !offsets.iter().any(|&(tried, _)| covers(tried, offset)) {
                offsets.push((if covers(0, offset) { 0 } else { offset }, likely));
            }
        }
        offsets
    }
}

struct Analyser<'a> {
    job: &'a Offline<'a>,
    bank: Bank,
    fft: Fft,
}

impl Analyser<'_> {
    /// Of `steps` steps of `source` from step `start` on.
    fn spectra(&mut self, source: &dyn super::Source, start: i64, steps: usize) -> io::Result<Spectra> {
        /// Steps read at once.
        const READ: usize = 64;
        /// The pattern is the change of the log spectrum over this many steps, limited to ±2 nepers.
        const LAG: usize = 2;
        /// Bands 60 dB under their frame are left flat.
        const FLOOR: f32 = 1e-6;
        let (step, frame) = (STEP_HOPS * self.job.geometry.hop, self.job.geometry.frame);
        let mut block = vec![vec![0.0; READ * step + frame]; source.channels()];
        let mut tape = Tape::new(block[0].len());
        let mut spectrum = [Bins::ZERO; 1 + 2 * BANDS / LANES];
        let mut levels: Vec<[f32; BANDS]> = Vec::with_capacity(steps + LAG);
        for first in (0..steps + LAG).step_by(READ) {
            source.read((start + first as i64) * step as i64, &mut block)?;
            if let [first, second] = &mut block[..] {
                first.iter_mut().zip(&*second).for_each(|(first, second)| *first += 0.5 * second);
            }
            block[0].iter_mut().filter(|sample| !(1e-9..1e3).contains(&sample.abs())).for_each(|sample| *sample = 0.0);
            tape.restart_at(0);
            tape.write(&block[0]);
            for index in 0..READ.min(steps + LAG - first) {
                self.bank.analyse(&tape, (index * step + frame) as f64, &mut spectrum);
                let powers = spectrum.map(|bins| bins.power().0);
                let powers = &powers.as_flattened()[LANES..];
                let floor = FLOOR * powers.iter().sum::<f32>() + TINY;
                let level: [f32; BANDS] =
                    std::array::from_fn(|band| (powers[2 * band] + powers[2 * band + 1] + floor).ln());
                // Less its neighbours, which leaves the harmonics and drops loudness and tone colour.
                levels.push(std::array::from_fn(|band| {
                    level[band] - 0.5 * (level[band.saturating_sub(2)] + level[(band + 2).min(BANDS - 1)])
                }));
            }
        }
        let transform = |band: usize| {
            self.fft.samples.fill(0.0);
            for (sample, window) in self.fft.samples.iter_mut().zip(levels.windows(LAG + 1)) {
                *sample = (window[LAG][band] - window[0][band]).clamp(-2.0, 2.0);
            }
            let mut spectrum = vec![Bins::ZERO; Fft::groups(SIZE)];
            self.fft.forward(&mut spectrum);
            spectrum
        };
        Ok((0..BANDS).map(transform).collect())
    }

    /// (steps into the block, height, standard deviations) of each likely match of the piece.
    fn peaks(&mut self, heard: &Spectra, played: &Spectra) -> impl Iterator<Item = (i64, f32, f32)> {
        let mut cross = vec![Bins::ZERO; Fft::groups(SIZE)];
        for (heard, played) in heard.iter().zip(played) {
            for ((sum, heard), played) in cross.iter_mut().zip(heard).zip(played) {
                *sum = *sum + played.correlate(*heard);
            }
        }
        let correlation = self.fft.inverse(&cross);
        let spread = (correlation.iter().map(|value| value * value).sum::<f32>() / SIZE as f32).sqrt() + TINY;
        (0..)
            .zip(&correlation[..BLOCK])
            .map(move |(at, &height)| (at, height, height / spread))
            .filter(|peak| peak.2 > LIKELY_SCORE)
    }
}
