//! Runs a path backwards in time, over a log of its forward run.
//!
//! Forwards, a path is poor just after each change, and good just before. Backwards, it starts from
//! the end and takes up the old taps on the far side of each change, so it is good exactly there.

use super::{
    Confidence, Detection, Echo, EchoPath, Learning, LockStatus, aligned::AlignedFilters, backup::Backup,
    filter::Adaptation, fit_monitor::FitMonitor, frames::Direction,
};
use crate::{
    dsp::line::Line,
    engine::{
        geometry::{JUMP_SECONDS, MAX_TAPS},
        history::Signals,
    },
};
use std::ops::Range;

#[derive(Clone, Copy, Default)]
struct FrameRecord {
    /// The timing, where it was sure.
    sure_line: Option<Line>,
    confidence: Confidence,
    /// The step in the delay that was taken here, in samples, and the share of the estimate that a step put in doubt.
    shift: f64,
    distrust: f32,
}

/// What a path leaves on its way forwards, to find its way back.
pub struct ForwardLog {
    frames: Range<i64>,
    /// The frames at which the reference was cut, in order.
    cuts: Vec<i64>,
    records: Vec<FrameRecord>,
    /// For each time that the taps were replaced or lost: the last frame at which the old ones held, and those taps.
    change_points: Vec<(i64, Backup)>,
    confirmed: u32,
}

impl ForwardLog {
    pub fn new(frames: Range<i64>, cuts: Vec<i64>) -> Self {
        let records = vec![FrameRecord::default(); (frames.end - frames.start) as usize];
        Self { frames, cuts, records, change_points: Vec::new(), confirmed: 0 }
    }

    /// In how many frames the estimate fitted, or the fingerprints did.
    pub fn confirmed(&self) -> u32 {
        self.confirmed
    }

    fn at(&self, frame: i64) -> FrameRecord {
        self.records.get((frame - self.frames.start) as usize).copied().unwrap_or_default()
    }
}

impl EchoPath {
    /// Locks on `line`, which a map of time vouches for.
    pub fn lock_on_map(&mut self, signals: Signals, line: Line) {
        self.lock_on(signals, line);
        self.lock.trust_map();
        self.aligned.drift_tracker.settle();
    }

    /// A whole hop: a step, which `visit` sees, and its background work, in which the search may read up to `until`.
    pub fn advance(
        &mut self,
        signals: Signals,
        until: i64,
        learning: Learning,
        log: &mut ForwardLog,
        visit: impl FnOnce(Echo),
    ) {
        /// A hop gets as many calls of background work as it does in a stream.
        const BACKGROUND_CALLS: usize = 3;
        let stand = |path: &Self| (path.generation, path.lock.is_locked(), path.lock.is_searching());
        let before = stand(self);
        let now = self.aligned.frames.now();
        if let Some(&cut) = log.cuts.get(log.cuts.partition_point(|&cut| cut <= now + 2)) {
            self.steps.mind_cut(cut, now);
        }
        // A path that must not move has no search to confirm it.
        if !learning.may_move {
            self.act_on(signals, Detection::Present, until);
        }
        let echo = self.step(signals, learning);
        let (is_engaged, index) = (echo.confidence.is_engaged(), (echo.frame() - log.frames.start) as usize);
        visit(echo);
        let alignment = self.alignment();
        if let Some(record) = log.records.get_mut(index) {
            let (confidence, sure_line) =
                (self.echo().confidence, alignment.is_sure.then_some(self.aligned.drift_tracker.line()));
            *record = FrameRecord { sure_line, confidence, shift: alignment.shift, distrust: self.steps.distrust() };
            if is_engaged && (confidence.is_proven || confidence.has_fingerprint_match) {
                log.confirmed += 1;
            }
        }
        for _ in 0..BACKGROUND_CALLS {
            if !self.can_search(until) {
                self.background_work(signals, until, learning);
            } else if let Some(detection) = self.search(signals).filter(|detection| self.can_reach(detection)) {
                self.act_on(signals, detection, until);
            }
        }
        let is_new = log.change_points.last().is_none_or(|(_, backup)| backup.line() != self.backup.line());
        if let Some(line) = self.backup.line().filter(|_| is_new && before != stand(self)) {
            let frame = alignment.broke_at.max(line.position) / self.aligned.geometry.hop as i64;
            log.change_points.push((frame, self.backup.clone()));
        }
    }

    fn can_reach(&self, detection: &Detection) -> bool {
        !matches!(detection, Detection::Echo { line, .. } if !self.lock.can_reach(line.delay))
    }

    /// Goes back over `log`, and shows `visit` each frame that has an estimate.
    pub fn run_backwards(
        mut self,
        signals: Signals,
        learning: Learning,
        mut log: ForwardLog,
        mut visit: impl FnMut(Echo),
    ) {
        let (aligned, mut fit_monitor, mut has_path) =
            (&mut self.aligned, FitMonitor::default(), self.lock.is_locked());
        let adaptation = Adaptation::new(learning);
        aligned.stand_at(log.frames.end, Direction::Backward);
        aligned.realign(signals);
        let mut older = None;
        for frame in log.frames.clone().rev() {
            while let Some((_, backup)) = log.change_points.pop_if(|(until, _)| *until >= frame) {
                older = Some(backup);
            }
            // Taps that still fit have had more to learn from than the older ones.
            let has_moved = |line: Line| !is_same_delay(aligned, line);
            if let Some(backup) =
                older.take_if(|backup| !has_path || fit_monitor.misfits() || backup.line().is_some_and(has_moved))
            {
                backup.restore(aligned, 1.0);
                aligned.drift_tracker.move_to(backup.line().unwrap_or_default());
                aligned.realign(signals);
                (fit_monitor, has_path) = (FitMonitor::default(), true);
            }
            // A volume that was turned down leaves no change point if the path coped with it, so it is turned
            // up again.
            if let Some(gain) =
                fit_monitor.shortfall().filter(|_| !learning.has_crosstalk && log.at(frame).confidence.is_proven)
            {
                aligned.filters.iter_mut().for_each(|filter| filter.taps_mut().scale(gain));
                fit_monitor = FitMonitor::default();
            }
            // A correction would take a whole tail to reach the direct sound in this direction, too
            // slow for a loop. So the timing is the forward one: its steps, and its line wherever that was sure.
            let entering = frame + 1 - MAX_TAPS as i64;
            aligned.drift_tracker.step(-log.at(entering + 1).shift);
            if let Some(line) = log.at(entering).sure_line.filter(|&line| is_same_delay(aligned, line)) {
                aligned.drift_tracker.correct(line);
            }
            let FrameRecord { confidence, distrust, .. } = log.at(frame);
            let (skips_learning, adaptation) = (
                distrust > 0.0 || aligned.spans(self.splice.position),
                Adaptation { misfit: fit_monitor.misfits(), ..adaptation },
            );
            if !has_path {
                aligned.stand_at(frame, Direction::Backward);
            } else if aligned.step(
                signals,
                if skips_learning { adaptation.without_learning() } else { adaptation },
                false,
            ) {
                if distrust > 0.0 {
                    aligned.distrust(distrust);
                } else if !skips_learning && !aligned.filters[0].is_crosstalk() {
                    fit_monitor.observe(aligned.speech_levels());
                }
                let (helps, is_proven) = (fit_monitor.helps(), fit_monitor.is_proven());
                let confidence = Confidence {
                    lock_status: LockStatus::Locked,
                    has_estimate: true,
                    helps,
                    is_proven,
                    misfits: fit_monitor.misfits() || distrust > 0.0,
                    is_unverified: false,
                    ..confidence
                };
                visit(Echo { aligned, sum: None, splice: self.splice, confidence });
            }
        }
    }
}

fn is_same_delay(aligned: &AlignedFilters, line: Line) -> bool {
    (line.delay - aligned.drift_tracker.line().delay_at(line.position)).abs() < JUMP_SECONDS * aligned.geometry.rate
}
