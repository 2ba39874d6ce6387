//! Takes the spectra of one segment of a microphone's proxy, and of the parts of a reference that may be heard in it.
//!
//! Lags are cut into partitions of one stride, so that both tracks' frames lie on one grid.

use super::{
    proxy::{self, Proxy, RATE, STEP},
    search::Anchor,
};
use crate::{
    dsp::{
        ByStep, TINY,
        fft::Fft,
        lanes::{Bins, LANES, Lanes},
    },
    engine::path::{Detection, LockQuality, PeakSearch},
};
use std::{collections::BTreeMap, io, ops::Range};

/// In samples of a proxy: the map's frames last 64 ms and lie 32 ms apart, unlike the filter's.
pub const SIZE: usize = 512;
pub const STRIDE: usize = SIZE / 2;
/// The groups up to 3.75 kHz. The first, under 125 Hz, is left empty.
pub const GROUPS: usize = 30;
/// In frames: a sure anchor's offset is tried for ten seconds on either side of it, and another's for two.
const SURE_SPREAD: i64 = 300;
const UNSURE_SPREAD: i64 = 60;
/// The most partitions that are tried at one frame.
const MOST_TRIED: usize = 14;
/// Bands 35 dB under a track's mean are noise, and count for less.
const FLOOR: f32 = 3e-4;

pub type Spectrum = [Bins; GROUPS];
pub const SILENT: Spectrum = [Bins::ZERO; GROUPS];

#[derive(Clone)]
pub struct Frame {
    pub bins: Spectrum,
    /// By group.
    pub powers: [f32; GROUPS],
}

pub struct Analyser {
    pub fft: Fft,
    window: Vec<f32>,
}

impl Analyser {
    pub fn new() -> Self {
        let window = (0..SIZE).map(|n| (std::f32::consts::PI * n as f32 / SIZE as f32).sin().powi(2) / SIZE as f32);
        Self { fft: Fft::new(SIZE), window: window.collect() }
    }

    pub fn frame(&mut self, samples: &[f32]) -> Frame {
        for ((windowed, sample), weight) in self.fft.samples.iter_mut().zip(samples).zip(&self.window) {
            *windowed = sample * weight;
        }
        let mut bins = SILENT;
        self.fft.forward(&mut bins);
        bins[0] = Bins::ZERO;
        Frame { bins, powers: bins.map(|bins| bins.power().sum()) }
    }

    /// Frame `f` has its middle at sample `f × STRIDE`.
    fn frames(&mut self, proxy: &Proxy, frames: Range<i64>) -> io::Result<Vec<Frame>> {
        let samples =
            proxy.read((frames.start - 1) * STRIDE as i64, (frames.end - frames.start + 1) as usize * STRIDE)?;
        Ok(samples.windows(SIZE).step_by(STRIDE).map(|samples| self.frame(samples)).collect())
    }
}

fn floor_of<'a>(frames: impl ExactSizeIterator<Item = &'a Frame>) -> f32 {
    let count = frames.len().max(1) * GROUPS;
    FLOOR * frames.flat_map(|frame| &frame.powers).sum::<f32>() / count as f32 + TINY
}

pub struct MicrophoneFrames<'a> {
    pub proxy: &'a Proxy,
    /// The number of the first frame.
    pub first: i64,
    pub frames: Vec<Frame>,
    /// The power under which a group is noise.
    pub floor: f32,
}

impl<'a> MicrophoneFrames<'a> {
    pub fn new(proxy: &'a Proxy, seconds: &Range<f64>) -> io::Result<Self> {
        let [first, end] = [seconds.start, seconds.end].map(|time| (time * RATE / STRIDE as f64) as i64);
        let frames = Analyser::new().frames(proxy, first..end + 1)?;
        Ok(Self { proxy, first, floor: floor_of(frames.iter()), frames })
    }

    /// The sample at the middle of the frame with this index.
    pub fn position(&self, index: usize) -> i64 {
        (self.first + index as i64) * STRIDE as i64
    }

    /// The lags in a stream's window at which its search confirms a peak.
    pub fn detections(&self, reference: &Proxy) -> io::Result<Vec<Anchor>> {
        /// Samples that are read before the frames, for the latest echo, and after them, for the earliest.
        const BEFORE: i64 = 3 * RATE as i64;
        const AFTER: usize = RATE as usize;
        let (start, length) = (self.position(0) - BEFORE, BEFORE as usize + self.frames.len() * STRIDE + AFTER);
        let tracks = proxy::histories([self.proxy, reference], [start; 2], length, start)?;
        let mut peak_search = PeakSearch::new(&proxy::geometry());
        peak_search.restart_at(start);
        let mut anchors = Vec::new();
        while peak_search.is_due(tracks.end()) {
            if let Some(Detection::Echo { line, .. }) = peak_search.advance(tracks.signals(), None, LockQuality::Unsure)
            {
                let (step, offset) = (line.position / STEP as i64, (line.delay / STEP as f64).round() as i64);
                anchors.push(Anchor { steps: step..step + 1, offset, score: f32::MAX });
            }
        }
        Ok(anchors)
    }
}

#[derive(Clone)]
pub struct Pairing<'a> {
    pub heard: &'a MicrophoneFrames<'a>,
    pub reference: &'a Proxy,
    /// By step: whether the reference counts there. Beyond its end it does.
    is_reference: &'a [bool],
    /// By frame: the partitions to try, in order. Partition `p` holds the lags around `p × STRIDE`.
    pub tried: Vec<Vec<i64>>,
    played: BTreeMap<i64, Frame>,
    pub floor: f32,
}

pub fn partition_of(lag: f64) -> i64 {
    (lag / STRIDE as f64 + 0.5).floor() as i64
}

impl<'a> Pairing<'a> {
    pub fn new(
        heard: &'a MicrophoneFrames<'a>,
        reference: &'a Proxy,
        anchors: &[Anchor],
        is_reference: &'a [bool],
    ) -> io::Result<Self> {
        let tried = Self::partitions(heard, anchors);
        let mut pairing = Self { heard, reference, is_reference, tried, floor: 0.0, played: BTreeMap::new() };
        pairing.read_reference()?;
        Ok(Self { floor: floor_of(pairing.played.values()), ..pairing })
    }

    /// Reads the frames that are to be tried, and are not at hand.
    fn read_reference(&mut self) -> io::Result<()> {
        let numbered = self.tried.iter().zip(self.heard.first..);
        let mut needed: Vec<i64> =
            numbered.flat_map(|(tried, frame)| tried.iter().map(move |partition| frame - partition)).collect();
        needed.sort_unstable();
        needed.dedup();
        let is_own = |frame: i64| self.is_reference.at(frame * STRIDE as i64 / STEP as i64) != Some(false);
        needed.retain(|&frame| !self.played.contains_key(&frame) && is_own(frame));
        let mut analyser = Analyser::new();
        for run in needed.chunk_by(|a, b| b - a == 1) {
            self.played
                .extend(run.iter().copied().zip(analyser.frames(self.reference, run[0]..run[0] + run.len() as i64)?));
        }
        Ok(())
    }

    /// Also tries the loud ones among the reference's frames `played` at every one of `frames`.
    /// Says whether there were enough for a word.
    pub fn widen(&mut self, frames: Range<usize>, played: Range<i64>) -> io::Result<bool> {
        /// A loud frame is this many times the noise, and a word has this many.
        const LOUD: f32 = 100.0;
        const FEWEST: usize = 8;
        let read = Analyser::new().frames(self.reference, played.clone())?;
        let is_loud = |(_, frame): &(i64, &Frame)| frame.powers.iter().sum::<f32>() > LOUD * GROUPS as f32 * self.floor;
        let loud: Vec<i64> = played.zip(&read).filter(is_loud).map(|(number, _)| number).collect();
        if loud.len() < FEWEST {
            return Ok(false);
        }
        for index in frames {
            let tried = &mut self.tried[index];
            tried.extend((loud[0]..=loud[loud.len() - 1]).map(|number| self.heard.first + index as i64 - number));
            tried.sort_unstable();
            tried.dedup();
        }
        self.read_reference().map(|()| true)
    }

    fn partitions(heard: &MicrophoneFrames, anchors: &[Anchor]) -> Vec<Vec<i64>> {
        /// In samples: how far an anchor's offset may be off, with what drift adds near it.
        const SLACK: f64 = 200.0;
        let count = heard.frames.len() as i64;
        let index_of = |step: i64| step * STEP as i64 / STRIDE as i64 - heard.first;
        let sure: Vec<&Anchor> = anchors.iter().filter(|anchor| anchor.is_sure()).collect();
        // An offset holds through any silence, from the last sure anchor and back from the next.
        let last_before =
            |index: i64| sure.iter().map(|anchor| index_of(anchor.steps.end)).filter(|&at| at < index).max();
        let first_after =
            |index: i64| sure.iter().map(|anchor| index_of(anchor.steps.start)).filter(|&at| at > index).min();
        let mut distances = vec![BTreeMap::new(); count as usize];
        for anchor in anchors {
            let (from, to) = (index_of(anchor.steps.start), index_of(anchor.steps.end));
            let spread = if anchor.is_sure() { SURE_SPREAD } else { UNSURE_SPREAD };
            let mut reach = from - spread..to + spread;
            if anchor.is_sure() && (reach.start < count && reach.end > 0) {
                reach.start = reach.start.min(last_before(from).unwrap_or(0));
                reach.end = reach.end.max(first_after(to).unwrap_or(count));
            }
            let lag = (anchor.offset * STEP as i64) as f64;
            for index in reach.start.max(0)..reach.end.min(count) {
                let distance = (from - index).max(index - to).max(0) * SURE_SPREAD / spread + SURE_SPREAD - spread;
                for partition in partition_of(lag - SLACK)..=partition_of(lag + SLACK) {
                    let nearest = distances[index as usize].entry(partition).or_insert(distance);
                    *nearest = distance.min(*nearest);
                }
            }
        }
        let nearest = |distances: BTreeMap<i64, i64>| {
            let mut tried: Vec<(i64, i64)> = distances.into_iter().collect();
            tried.sort_by_key(|&(_, distance)| distance);
            let mut tried: Vec<i64> = tried.into_iter().take(MOST_TRIED).map(|(partition, _)| partition).collect();
            tried.sort_unstable();
            tried
        };
        distances.into_iter().map(nearest).collect()
    }

    /// The microphone's frame with this index, and the reference's at `partition`, if that is tried there.
    pub fn pair(&self, index: usize, partition: i64) -> Option<(&Frame, &Frame)> {
        Some((self.heard.frames.get(index)?, self.played.get(&(self.heard.first + index as i64 - partition))?))
    }

    /// The cross-spectrum of a pair with every band at one size, and its power.
    pub fn whitened(&self, (heard, played): (&Frame, &Frame)) -> (Spectrum, f32) {
        let floors = (self.heard.floor / LANES as f32, self.floor / LANES as f32);
        let cross: Spectrum = std::array::from_fn(|group| {
            let (heard, played) = (heard.bins[group], played.bins[group]);
            heard.correlate(played)
                * (Lanes::splat(1.0) / ((heard.power() + floors.0).sqrt() * (played.power() + floors.1).sqrt()))
        });
        (cross, cross.iter().fold(Lanes::ZERO, |sum, bins| sum + bins.power()).sum())
    }
}

/// Turns `cross`, of frames at the partition of `lag`, so that a sound at that lag has no phase.
pub fn centre(cross: &mut Spectrum, lag: f64) {
    let rest = lag - (partition_of(lag) * STRIDE as i64) as f64;
    crate::dsp::lanes::rotate(cross, std::f64::consts::TAU * rest / SIZE as f64);
}

/// Copies the lags of one partition, in order, out of a circular `correlation`, and makes up for
/// what the frames' windows lose towards its edges.
pub fn unwrap(correlation: &[f32], scores: &mut [f32; STRIDE]) {
    /// At the edges, where they keep two thirds.
    const BOOST: f32 = 0.45;
    scores[..STRIDE / 2].copy_from_slice(&correlation[SIZE - STRIDE / 2..]);
    scores[STRIDE / 2..].copy_from_slice(&correlation[..STRIDE / 2]);
    for (score, index) in scores.iter_mut().zip(0_i32..) {
        *score *= 1.0 + BOOST * (index as f32 / (STRIDE / 2) as f32 - 1.0).powi(2);
    }
}
