//! Guards against divergence: stops any subtraction that would make the track louder.
//!
//! A voice and an echo can cancel each other in the microphone for a moment, so the shorter the
//! time, the louder the result must be before it counts.

use crate::{
    dsp::{Ramp, TINY, buffer::RingBuffer, smooth},
    engine::{
        bleed::CLEANED,
        geometry::{CELLS_PER_HOP, Geometry},
        level::memory,
    },
};

/// How far ahead of the output it looks where there is latency to spend: its window, and a cell to fade.
pub const LOOK_AHEAD_CELLS: usize = CELLS_PER_HOP + 1;
/// The power ratio that is too loud over the last hop.
const HOP_LIMIT: f32 = 16.0;
/// Two running means, which move on with each cell.
const RUNNING_KEEPS: [f32; 2] = [memory(0.05 * CELLS_PER_HOP as f32), memory(0.4 * CELLS_PER_HOP as f32)];
/// The power ratio that is too loud over each of them.
const RUNNING_LIMITS: [f32; 2] = [2.5, 1.15];
/// One cell counts as at most this much louder, so that a burst is soon forgotten.
const CELL_CAP: f32 = 8.0;
/// A rising cell that the subtraction makes this many times quieter opens the guard at once.
const HELPING: f32 = 10.0;
/// The ceiling acts once the result is under this share of the microphone: -2 dB.
const LOST: f32 = 0.63;
/// This many zeros in a row are no live microphone, even at 16 bits.
const MUTED_SAMPLES: usize = 8;

/// Clears `removed` where the microphone is muted or cut. Closing the guard ahead of that would let
/// the echo's last milliseconds through. `heard` is `microphone` from `position` on.
pub fn spare_silence(microphone: &RingBuffer, position: i64, heard: &[f32], removed: &mut [f32], look_ahead: usize) {
    let is_silent_from = |start: i64| {
        let mut run = [0.0; MUTED_SAMPLES];
        microphone.read(start, &mut run);
        run == [0.0; MUTED_SAMPLES]
    };
    if !heard.iter().fold(false, |any, &sample| any | (sample == 0.0)) {
        return;
    }
    for ((&heard, removed), at) in heard.iter().zip(removed).zip(position..) {
        if heard == 0.0
            && *removed != 0.0
            && (is_silent_from(at + 1 - MUTED_SAMPLES as i64) || (look_ahead > 0 && is_silent_from(at)))
        {
            *removed = 0.0;
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Powers {
    microphone: f32,
    result: f32,
    removed: f32,
}

#[derive(Clone, Copy)]
pub struct DivergenceGuard {
    /// The powers of the last cells, newest first. The first is being summed.
    cells: [Powers; CELLS_PER_HOP],
    running: [Powers; 2],
    closed_cells: usize,
    /// The most that a hop's squares of the removed sound may sum to.
    ceiling: f32,
    limited_cells: usize,
    /// The gain on the removed sound in this cell.
    pub gain: Ramp,
}

impl DivergenceGuard {
    pub const OPEN: Self = {
        const NONE: Powers = Powers { microphone: 0.0, result: 0.0, removed: 0.0 };
        Self {
            cells: [NONE; CELLS_PER_HOP],
            running: [NONE; 2],
            closed_cells: 0,
            ceiling: f32::MAX,
            limited_cells: 0,
            gain: Ramp { from: 1.0, to: 1.0 },
        }
    };

    pub fn observe(&mut self, microphone: &[f32], removed: &[f32]) {
        let cell = &mut self.cells[0];
        for (heard, removed) in microphone.iter().zip(removed) {
            cell.microphone += heard * heard;
            cell.result += (heard - removed) * (heard - removed);
            cell.removed += removed * removed;
        }
    }

    /// From now on, what is removed is turned down to this energy in a hop.
    pub fn set_ceiling(&mut self, energy: f32) {
        self.ceiling = energy;
    }

    /// Whether the ceiling has just kept most of the microphone from being removed.
    pub fn is_limiting(&self) -> bool {
        self.limited_cells > 0
    }

    /// Whether most of the last hop was to be removed, whatever the ceiling said.
    pub fn has_cleaned(&self) -> bool {
        self.sum(|cell| cell.result) < CLEANED * self.sum(|cell| cell.microphone)
    }

    /// That `part` of the last hop's cells.
    fn sum(&self, part: fn(&Powers) -> f32) -> f32 {
        self.cells.iter().map(part).sum()
    }

    /// The gain that keeps to the ceiling. It is 1 unless much of the microphone is being lost.
    fn limit(&mut self) -> f32 {
        let (removed, is_lost) =
            (self.sum(|cell| cell.removed), self.sum(|cell| cell.result) < LOST * self.sum(|cell| cell.microphone));
        self.limited_cells =
            if is_lost && removed > self.ceiling { 2 * LOOK_AHEAD_CELLS } else { self.limited_cells.saturating_sub(1) };
        if self.is_limiting() && removed > self.ceiling { (self.ceiling / removed).sqrt() } else { 1.0 }
    }

    pub fn end_cell(&mut self) {
        let (cell, limit) = (self.cells[0], self.limit());
        let mut too_loud = self.sum(|cell| cell.result) > HOP_LIMIT * self.sum(|cell| cell.microphone) + TINY;
        for ((running, keep), limit) in self.running.iter_mut().zip(RUNNING_KEEPS).zip(RUNNING_LIMITS) {
            smooth(&mut running.microphone, cell.microphone, keep);
            smooth(&mut running.result, cell.result.min(CELL_CAP * cell.microphone), keep);
            too_loud |= running.result > limit * running.microphone + TINY;
        }
        self.closed_cells = if too_loud { LOOK_AHEAD_CELLS + 1 } else { self.closed_cells.saturating_sub(1) };
        // The estimate's faint lead-in is too loud for the silence before an echo, which must not
        // cost the echo's first milliseconds.
        if self.closed_cells > 0
            && HELPING * cell.result < cell.microphone
            && cell.microphone > self.running[0].microphone
        {
            (self.closed_cells, self.running, self.cells) = (0, Default::default(), Default::default());
        }
        self.gain.aim(if self.closed_cells == 0 { limit } else { 0.0 });
        self.cells.rotate_right(1);
        self.cells[0] = Powers::default();
    }

    /// Guards all of `removed`, which is as long as `microphone`, looking ahead.
    pub fn apply(geometry: &Geometry, microphone: &[f32], removed: &mut [f32]) {
        let size = geometry.cell();
        // It holds the cell in hand, and one on either side.
        let (mut buffer, mut cells) = (RingBuffer::new(3 * size), microphone.chunks(size));
        buffer.write(cells.next().unwrap_or_default());
        let (mut guard, mut heard) = (Self::OPEN, vec![0.0; size]);
        for start in (0..removed.len() + LOOK_AHEAD_CELLS * size).step_by(size) {
            if let Some(behind) = start.checked_sub(LOOK_AHEAD_CELLS * size) {
                for (sample, done) in removed[behind..].iter_mut().zip(0..size) {
                    *sample *= guard.gain.at(done as f32 / size as f32);
                }
            }
            buffer.write(cells.next().unwrap_or_default());
            buffer.read(start as i64, &mut heard);
            let removed = removed.get_mut(start..).unwrap_or(&mut []);
            spare_silence(&buffer, start as i64, &heard, removed, LOOK_AHEAD_CELLS * size);
            guard.observe(&heard, removed);
            guard.end_cell();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The gain after `cells` cells in which `removed` is taken from `heard`.
    fn gain_after(guard: &mut DivergenceGuard, cells: usize, heard: f32, removed: f32) -> f32 {
        for _ in 0..cells {
            guard.observe(&[heard; 8], &[removed; 8]);
            guard.end_cell();
        }
        guard.gain.at(1.0)
    }

    #[test]
    fn a_subtraction_that_helps_is_never_stopped() {
        let (mut guard, mut random) = (DivergenceGuard::OPEN, fastrand::Rng::with_seed(1));
        for _ in 0..1_000 {
            let heard = random.f32() - 0.5;
            assert_eq!(gain_after(&mut guard, 1, heard, 2.0 * random.f32() * heard), 1.0);
        }
    }

    #[test]
    fn the_louder_the_result_the_sooner_it_closes() {
        let cells_to_close = |removed: f32| {
            let mut guard = DivergenceGuard::OPEN;
            gain_after(&mut guard, 500, 1.0, 0.9);
            (1..1_000).find(|_| gain_after(&mut guard, 1, 1.0, removed) == 0.0).unwrap()
        };
        let cells = [-10.0, -1.0, -0.2].map(cells_to_close);
        assert!(cells[0] == 1 && cells[1] < 40 && cells[2] > 100, "{cells:?}");
    }

    #[test]
    fn an_echo_that_begins_opens_it_at_once() {
        let mut guard = DivergenceGuard::OPEN;
        assert_eq!(gain_after(&mut guard, 20, 0.001, 0.1), 0.0);
        assert_eq!(gain_after(&mut guard, 1, 1.0, 0.95), 1.0);
    }

    #[test]
    fn a_muted_microphone_stays_silent_and_a_lone_zero_is_no_mute() {
        let heard = [&[0.5, 0.0, 0.5][..], &[0.0; 10], &[0.5]].concat();
        let (mut buffer, mut removed) = (RingBuffer::new(32), vec![0.1; heard.len()]);
        buffer.write(&heard);
        spare_silence(&buffer, 0, &heard, &mut removed, 1);
        assert_eq!([removed[1], removed[3], removed[12], removed[13]], [0.1, 0.0, 0.0, 0.1]);
    }
}
