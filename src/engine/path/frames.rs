//! The spectra that one step of the filter reads: X(n) and d(n) of the paper, in every band.
//!
//! Frame `f` of the microphone ends at sample `f × hop`. Its reference frame ends one delay
//! earlier, and one lead later.

use crate::{
    dsp::{bank::Bank, buffer::RingBuffer, interpolator::Interpolator, lanes::Bins, line::Line},
    engine::{
        geometry::{AUDIBLE_GROUPS, Geometry, MAX_CHANNELS, MAX_TAPS},
        history::History,
        level::{LOUD, PEAK_KEEP, hold_peak},
    },
    parameters::MAX_ORDER,
};
use fearless_simd::{dispatch, prelude::*};

/// Reference frames in a ring: a power of two that holds the taps and the rows.
const SLOTS: usize = 64;
/// Up to this drift a frame is stretched in its spectrum, which is cheaper than resampling it.
const RESAMPLED_DRIFT: f64 = 1.2e-3;

/// The latest reference frames of one group.
#[derive(Clone)]
#[repr(C, align(64))]
pub struct Ring {
    slots: [Bins; SLOTS],
    /// Rings exactly 4 kB apart would share cache sets.
    padding: Bins,
}

impl Ring {
    pub const SILENT: Self = Self { slots: [Bins::ZERO; SLOTS], padding: Bins::ZERO };

    #[inline(always)]
    pub fn at(&self, frame: i64) -> &Bins {
        &self.slots[slot(frame)]
    }

    pub fn set(&mut self, frame: i64, bins: Bins) {
        self.slots[slot(frame)] = bins;
    }
}

/// Older frames lie at higher addresses, in step with the taps.
#[inline(always)]
fn slot(frame: i64) -> usize {
    frame.wrapping_neg() as usize % SLOTS
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Forward = 1,
    Backward = -1,
}

pub struct Frames {
    geometry: Geometry,
    /// By reference channel, then group.
    reference: Vec<Vec<Ring>>,
    /// By slot, then group: the reference's power over all its channels and the group's bands.
    power: Vec<Vec<f32>>,
    /// A bit for each slot of each reference channel that is not silent.
    sounding: [u64; MAX_CHANNELS],
    /// By microphone channel, then frame modulo `MAX_ORDER`.
    microphone: Vec<[Vec<Bins>; MAX_ORDER]>,
    /// The frame being worked on.
    now: i64,
    direction: Direction,
    /// Before this position the reference counts as silent.
    pub begins_at: i64,
    /// How many microphone frames in a row, up to `now`, are at hand.
    rows: usize,
    /// For how many more frames the groups above 24 kHz stay in use.
    ultrasonic_frames: u32,
    /// The recent peak of the reference's power.
    loudest: f32,
    spectrum: Vec<Bins>,
    interpolator: Interpolator,
    samples: Vec<f32>,
}

impl Frames {
    pub fn new(geometry: &Geometry) -> Self {
        let spectrum = vec![Bins::ZERO; geometry.groups];
        Self {
            geometry: *geometry,
            reference: vec![vec![Ring::SILENT; geometry.groups]; geometry.references],
            power: vec![vec![0.0; geometry.groups]; SLOTS],
            sounding: [0; MAX_CHANNELS],
            microphone: vec![std::array::from_fn(|_| spectrum.clone()); geometry.microphones],
            now: 0,
            direction: Direction::Forward,
            begins_at: i64::MIN,
            rows: 0,
            ultrasonic_frames: 0,
            loudest: 0.0,
            spectrum,
            interpolator: Interpolator::new(geometry.hop),
            samples: vec![0.0; geometry.frame],
        }
    }

    pub fn now(&self) -> i64 {
        self.now
    }

    pub fn direction(&self) -> Direction {
        self.direction
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// By reference channel, then group.
    pub fn reference(&self) -> &[Vec<Ring>] {
        &self.reference
    }

    /// Stands at `frame`, facing `direction`, and reads nothing.
    pub fn stand_at(&mut self, frame: i64, direction: Direction) {
        (self.now, self.direction, self.rows) = (frame, direction, 0);
    }

    /// Notes that the microphone frames at hand do not lead up to the next.
    pub fn break_rows(&mut self) {
        self.rows = 0;
    }

    pub fn microphone(&self, channel: usize, frame: i64) -> &[Bins] {
        &self.microphone[channel][frame as usize % MAX_ORDER]
    }

    /// The groups worth filtering: all up to 24 kHz, and the rest only if the reference has sound there.
    pub fn groups_in_use(&self) -> usize {
        if self.ultrasonic_frames > 0 { self.geometry.groups } else { self.geometry.groups.min(AUDIBLE_GROUPS) }
    }

    pub fn reference_power(&self, frame: i64) -> &[f32] {
        &self.power[slot(frame)]
    }

    /// The frame of row `row` of X(n): one that has been visited already.
    #[inline(always)]
    pub fn row_frame(&self, row: usize) -> i64 {
        self.now - row as i64 * self.direction as i64
    }

    /// How many reference channels, counting from the mid, have sound within the taps.
    pub fn sounding_references(&self) -> usize {
        let taps = (u64::MAX >> (SLOTS - MAX_TAPS)).rotate_left(slot(self.now) as u32);
        self.sounding.iter().rposition(|slots| slots & taps != 0).map_or(0, |last| last + 1)
    }

    /// Moves on one frame, and reads the reference frame that comes within the taps.
    pub fn advance(&mut self, bank: &mut Bank, reference: &[RingBuffer], line: &Line) {
        self.now += self.direction as i64;
        let entering = match self.direction {
            Direction::Forward => self.now,
            Direction::Backward => self.now + 1 - MAX_TAPS as i64,
        };
        self.read_reference(bank, reference, line, entering);
    }

    /// Reads the whole reference history again.
    pub fn reread(&mut self, bank: &mut Bank, reference: &[RingBuffer], line: &Line) {
        self.rows = 0;
        for age in 0..MAX_TAPS as i64 {
            self.read_reference(bank, reference, line, self.now - age);
        }
    }

    pub fn read_microphone(&mut self, bank: &mut Bank, microphone: &History, channels: usize) {
        let end = (self.now * self.geometry.hop as i64) as f64;
        for (frames, buffer) in self.microphone.iter_mut().zip(microphone.buffers()).take(channels) {
            bank.analyse(buffer, end, &mut frames[self.now as usize % MAX_ORDER]);
        }
        self.rows = (self.rows + 1).min(MAX_ORDER);
    }

    fn read_reference(&mut self, bank: &mut Bank, reference: &[RingBuffer], line: &Line, frame: i64) {
        let microphone_end = frame * self.geometry.hop as i64;
        let delay = line.delay_at(microphone_end - self.geometry.frame as i64 / 2);
        let lead = self.geometry.lead();
        let end = (microphone_end + lead) as f64 - delay;
        let (bit, power) = (1 << slot(frame), &mut self.power[slot(frame)]);
        power.fill(0.0);
        let (buffers, is_fast) = ((0..).map(|channel| reference.get(channel)), line.drift.abs() > RESAMPLED_DRIFT);
        for ((rings, buffer), sounding) in self.reference.iter_mut().zip(buffers).zip(&mut self.sounding) {
            let had_sound = *sounding & bit != 0;
            let has_sound = match buffer.filter(|_| end as i64 - self.geometry.frame as i64 / 2 >= self.begins_at) {
                Some(buffer) if is_fast => {
                    let (hop, line) = (self.geometry.hop, Line { position: line.position + lead, ..*line });
                    let starts = (microphone_end + lead - self.geometry.frame as i64..).step_by(hop);
                    for (block, start) in self.samples.chunks_mut(hop).zip(starts) {
                        self.interpolator.read(buffer, &line, start, block);
                    }
                    bank.analyse_samples(&self.samples, &mut self.spectrum)
                }
                Some(buffer) => bank.analyse(buffer, end, &mut self.spectrum),
                None => {
                    self.spectrum.fill(Bins::ZERO);
                    false
                }
            };
            *sounding = if has_sound { *sounding | bit } else { *sounding & !bit };
            if has_sound || had_sound {
                dispatch!(bank.fft.level, simd => {
                    if !is_fast {
                        line.stretch(&mut self.spectrum);
                    }
                    for ((ring, bins), power) in rings.iter_mut().zip(&self.spectrum).zip(power.iter_mut()) {
                        ring.set(frame, *bins);
                        *power += bins.load(simd).power().reduce_sum();
                    }
                });
            }
        }
        self.listen_for_ultrasound(frame);
    }

    fn listen_for_ultrasound(&mut self, frame: i64) {
        /// A loud sound up there counts for five seconds.
        const HOLD_FRAMES: u32 = 500;
        if let Some((audible, ultrasonic @ [_, ..])) = self.power[slot(frame)].split_at_checked(AUDIBLE_GROUPS) {
            let peak = hold_peak(&mut self.loudest, audible.iter().sum(), PEAK_KEEP);
            let is_loud = ultrasonic.iter().sum::<f32>() > LOUD * peak;
            self.ultrasonic_frames = if is_loud { HOLD_FRAMES } else { self.ultrasonic_frames.saturating_sub(1) };
        }
    }
}
