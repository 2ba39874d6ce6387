//! What the audio thread tells the editor, without ever waiting for it.

use super::{DEFAULT_SIZE, MAX_SIZE, MIN_SIZE};
use crate::{Canceller, Meters, Status, engine::geometry::MAX_TAPS};
use atomic_float::AtomicF32;
use crossbeam::{atomic::AtomicCell, queue::ArrayQueue};
use egui_baseview::RepaintNotifier;
use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
};

pub const READINGS_PER_SECOND: usize = 20;
pub const HISTORY_SECONDS: usize = 20;
/// Readings that wait for a stalled editor. Later ones are dropped.
const QUEUE: usize = 2 * READINGS_PER_SECOND;

/// Something wrong with the plugin's setting rather than with its audio.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notice {
    UnsupportedRate,
    ModeWaits,
    DamagedState,
    NewerState,
}

// Or `AtomicCell` would take a lock.
const _: () = assert!(AtomicCell::<Option<Notice>>::is_lock_free());

pub struct Telemetry {
    pub readings: ArrayQueue<Meters>,
    /// The peaks of the microphone, the reference and the output.
    pub peaks: [AtomicF32; 3],
    /// The learned path's power gain in each 10 ms.
    pub path: [AtomicF32; MAX_TAPS],
    pub engine_notice: AtomicCell<Option<Notice>>,
    pub state_notice: AtomicCell<Option<Notice>>,
    /// Whether the transport has run for long enough that a silent sidechain is worth a warning.
    pub has_played: AtomicBool,
    pub repaint: RepaintNotifier,
    /// How many editors are open.
    pub(super) watchers: AtomicU32,
    /// In logical pixels.
    window_size: [AtomicU32; 2],
}

impl Telemetry {
    pub fn new() -> Self {
        Self {
            readings: ArrayQueue::new(QUEUE),
            peaks: Default::default(),
            path: Default::default(),
            engine_notice: AtomicCell::new(None),
            state_notice: AtomicCell::new(None),
            has_played: AtomicBool::new(false),
            repaint: RepaintNotifier::new(),
            watchers: AtomicU32::new(0),
            window_size: DEFAULT_SIZE.map(AtomicU32::new),
        }
    }

    pub fn window_size(&self) -> [u32; 2] {
        self.window_size.each_ref().map(|side| side.load(Relaxed))
    }

    pub fn set_window_size(&self, size: [u32; 2]) {
        (0..2).for_each(|side| self.window_size[side].store(size[side].clamp(MIN_SIZE[side], MAX_SIZE[side]), Relaxed));
    }
}

/// The audio thread's end. It does nothing while no editor is open.
pub struct Reporter {
    telemetry: Arc<Telemetry>,
    /// In samples.
    period: usize,
    elapsed: usize,
    played: usize,
    peaks: [f32; 3],
    last_status: Status,
    /// Readings since there was anything to see.
    uneventful: usize,
}

fn peak(channels: &[impl AsRef<[f32]>], length: usize) -> f32 {
    channels
        .iter()
        .flat_map(|channel| channel.as_ref().iter().take(length))
        .fold(0.0, |peak, sample| peak.max(sample.abs()))
}

impl Reporter {
    pub fn new(telemetry: Arc<Telemetry>) -> Self {
        Self {
            telemetry,
            period: 1,
            elapsed: 0,
            played: 0,
            peaks: [0.0; 3],
            last_status: Status::default(),
            uneventful: 0,
        }
    }

    pub fn set_rate(&mut self, rate: f64) {
        self.period = (rate as usize / READINGS_PER_SECOND).max(1);
    }

    pub fn follow_transport(&mut self, is_playing: bool, length: usize) {
        /// As long as a guest's pause may be.
        const PATIENCE_SECONDS: usize = 3;
        self.played = if is_playing { self.played.saturating_add(length) } else { 0 };
        let has_played = self.played > PATIENCE_SECONDS * READINGS_PER_SECOND * self.period;
        if self.telemetry.has_played.swap(has_played, Relaxed) != has_played {
            self.telemetry.repaint.request_repaint();
        }
    }

    pub fn hear_inputs(&mut self, microphone: &[&mut [f32]], reference: &[impl AsRef<[f32]>], length: usize) {
        if self.telemetry.watchers.load(Relaxed) > 0 {
            self.peaks[0] = self.peaks[0].max(peak(microphone, length));
            self.peaks[1] = self.peaks[1].max(peak(reference, length));
        }
    }

    pub fn report(&mut self, canceller: &Canceller, output: &[&mut [f32]], length: usize) {
        let telemetry = &self.telemetry;
        if telemetry.watchers.load(Relaxed) == 0 {
            self.uneventful = 0;
            return;
        }
        self.peaks[2] = self.peaks[2].max(peak(output, length));
        self.elapsed += length;
        if self.elapsed < self.period {
            return;
        }
        let (meters, peaks) = (canceller.meters(), std::mem::take(&mut self.peaks));
        let changed = std::mem::replace(&mut self.last_status, meters.status) != meters.status;
        self.uneventful = if changed || peaks != [0.0; 3] { 0 } else { self.uneventful.saturating_add(1) };
        // Once the history has scrolled flat, the editor can rest.
        if self.uneventful <= HISTORY_SECONDS * READINGS_PER_SECOND {
            // `push` on a full queue fails at once, where `force_push` might wait for the reader.
            (0..self.elapsed / self.period).for_each(|_| _ = telemetry.readings.push(meters));
            telemetry.peaks.iter().zip(peaks).for_each(|(shown, peak)| shown.store(peak, Relaxed));
            telemetry.path.iter().zip(canceller.path_profile()).for_each(|(shown, power)| shown.store(power, Relaxed));
            telemetry.repaint.request_repaint();
        }
        self.elapsed %= self.period;
    }
}
