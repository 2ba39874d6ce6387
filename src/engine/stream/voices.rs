//! Diarizes a stream: keeps a voice for each delay at which the tracks were lately seen to share a sound.

use crate::{
    dsp::line::Line,
    engine::{
        diarization::{Finding, Owner, Prior, Side, Signature, Voice, Window},
        geometry::Geometry,
        history::Signals,
    },
};
use std::ops::Range;

/// Two guests, the near voice, and some delays that have just been left.
const ENTRIES: usize = 6;
/// Delays within this many seconds are one entry.
const SAME_DELAY_SECONDS: f64 = 1e-3;
/// Frames read per call: a whole window takes the background work of one hop.
const FRAMES_PER_CALL: usize = 9;
/// A window reaches back this many seconds at least, since dryness shows only over a syllable or two.
const SHORTEST_SECONDS: f64 = 0.32;
/// A voice remembers this many seconds of its own sound.
const MEMORY_SECONDS: f32 = 10.0;
/// Two voices are compared while both were heard within this many seconds.
const COMPARABLE_SECONDS: f64 = 20.0;
/// A window holds a sound at its delay from this coherence, and plainly so from the second number.
const LEAST_COHERENCE: f32 = 0.11;
const PLAIN_COHERENCE: f32 = 0.16;
/// A window tells which channel holds a voice once its frames share this much in all.
const LEAST_SHARED: f32 = 0.5;
/// Whether a voice sounds just now is told by this many frames.
const NEWEST_FRAMES: usize = 8;
/// About a word has been heard of a voice after this many seconds.
const AMPLE_SECONDS: f32 = 0.45;
/// Which channel holds the voice is remembered as long, in windows of half a second.
const SIDE_KEEP: f32 = 1.0 - 0.5 / MEMORY_SECONDS;
/// A voice is on one side if that shares this many times more than the other.
const ONE_SIDED: f32 = 4.0;
/// In units of [`Voice::level_distance`]: a coherent sound that is 13 dB off is another voice.
const ANOTHER_LEVEL: f32 = 1.45;

#[derive(Clone, Copy)]
pub struct Entry {
    /// The voice's delay, held where it was last listened for.
    pub line: Line,
    voice: Voice,
    /// Where the voice last sounded, and whether that was in the last window.
    pub heard_at: i64,
    pub first_heard_at: i64,
    /// The coherence of the newest frames of the last window.
    pub coherence: f32,
    pub is_present: bool,
    /// Whether a coherent sound at another level has come since.
    was_off: bool,
    /// With the reference's mid, left and right: how much was shared.
    shared: [f32; 3],
    pub side: Side,
}

impl Entry {
    fn new(line: Line) -> Self {
        let voice = Voice::with_memory(MEMORY_SECONDS);
        Self {
            line,
            voice,
            heard_at: line.position,
            first_heard_at: line.position,
            coherence: 0.0,
            is_present: false,
            was_off: false,
            shared: [0.0; 3],
            side: Side::Both,
        }
    }

    /// Whether any window has held the voice.
    pub fn has_evidence(&self) -> bool {
        self.voice.seconds() > 0.0
    }

    /// Whether it seems to be the voice of `other` after a jump.
    pub fn continues(&self, other: &Self) -> bool {
        self.first_heard_at > other.first_heard_at && self.voice.has_colour_of(&other.voice)
    }

    /// The voice's power in the microphone over that in the reference.
    pub fn gain(&self) -> f32 {
        self.voice.level().exp2()
    }

    pub fn is_ample(&self) -> bool {
        self.voice.seconds() > AMPLE_SECONDS
    }

    /// Takes a window of which the last `fresh` frames are new. `is_detected` is whether the search has just
    /// found a peak at this delay. Returns the seconds for which the voice sounded.
    fn weigh(&mut self, window: &Window, fresh: usize, is_detected: bool) -> f32 {
        let shared = window.views().map(|frames| frames.iter().map(|frame| frame.shared()).sum::<f32>());
        let most = shared.into_iter().fold(0.0, f32::max);
        if most >= LEAST_SHARED {
            self.note_side(shared);
        }
        let frames = window.views()[self.side as usize];
        self.coherence = Window::coherence(&frames[frames.len().saturating_sub(NEWEST_FRAMES)..]);
        let signature = Signature::new(frames);
        let is_off = self.has_evidence() && self.voice.level_distance(&signature) > ANOTHER_LEVEL;
        if is_off
            && signature.is_clear()
            && Window::coherence(frames) > PLAIN_COHERENCE
            && std::mem::replace(&mut self.was_off, true)
        {
            self.voice = Voice::with_memory(MEMORY_SECONDS);
        }
        let is_at_delay = is_detected || Window::coherence(frames) > LEAST_COHERENCE;
        self.is_present = is_at_delay && signature.is_clear() && !(is_off && self.has_evidence());
        let seconds = if self.is_present { Window::seconds_of(fresh) } else { 0.0 };
        if self.is_present {
            self.was_off = false;
            self.voice.add(&signature, seconds);
            self.heard_at = self.line.position;
        }
        if self.has_evidence() {
            self.voice.compare(Window::envelopes(frames, fresh));
        }
        seconds
    }

    fn note_side(&mut self, shared: [f32; 3]) {
        self.shared = std::array::from_fn(|view| SIDE_KEEP * self.shared[view] + shared[view]);
        let side = match self.shared {
            [_, left, right] if left > ONE_SIDED * right => Side::Left,
            [_, left, right] if right > ONE_SIDED * left => Side::Right,
            _ => Side::Both,
        };
        if std::mem::replace(&mut self.side, side) != side {
            self.voice = Voice::with_memory(MEMORY_SECONDS);
        }
    }
}

/// The window that is being read.
#[derive(Clone, Copy)]
struct Open {
    entry: usize,
    /// How many of the window's frames have not been read before.
    fresh: usize,
    is_detected: bool,
}

pub struct VoiceTable {
    geometry: Geometry,
    entries: [Option<Entry>; ENTRIES],
    window: Window,
    open: Option<Open>,
}

impl VoiceTable {
    pub fn new(geometry: &Geometry) -> Self {
        Self { geometry: *geometry, entries: [None; ENTRIES], window: Window::new(geometry), open: None }
    }

    pub fn clear(&mut self) {
        (self.entries, self.open) = ([None; ENTRIES], None);
    }

    /// The voice that was `shift` samples earlier has moved to `line`, unless one of another colour is known there.
    pub fn follow_step(&mut self, line: Line, shift: f64) {
        let there = self.entry(line).filter(|there| there.is_ample()).map(|there| there.voice);
        let is_alone = |entry: &mut Entry| there.is_none_or(|there| there.has_colour_of(&entry.voice));
        let Some(moved) =
            self.index(Line { delay: line.delay - shift, ..line }).and_then(|old| self.entries[old].take_if(is_alone))
        else {
            return;
        };
        let place = self.index(line).or_else(|| self.entries.iter().position(Option::is_none)).unwrap_or(0);
        self.entries[place] = Some(Entry { line: line.at(moved.line.position), ..moved });
    }

    /// Drops the window under way.
    pub fn close(&mut self) {
        self.open = None;
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().flatten()
    }

    /// How many seconds longer the delay of `a` is than that of `b`.
    fn gap(&self, a: Line, b: Line) -> f64 {
        (a.delay_at(b.position) - b.delay) / self.geometry.rate
    }

    pub fn is_same(&self, a: Line, b: Line) -> bool {
        self.gap(a, b).abs() < SAME_DELAY_SECONDS
    }

    fn index(&self, line: Line) -> Option<usize> {
        self.entries.iter().position(|entry| entry.is_some_and(|entry| self.is_same(line, entry.line)))
    }

    pub fn entry(&self, line: Line) -> Option<&Entry> {
        self.entries[self.index(line)?].as_ref()
    }

    /// Whose the voice of `entry` is, beside the others.
    pub fn finding(&self, entry: &Entry, prior: Prior) -> Finding {
        let others = self.entries().filter(|other| Voice::shares_room(self.gap(other.line, entry.line)));
        entry.voice.finding(prior, others.map(|other| &other.voice))
    }

    /// The power gain from the reference to the microphone above which a sound is nearer to some other voice
    /// than to any guest's.
    pub fn loudest_echo(&self, prior: impl Fn(Line) -> Prior) -> f32 {
        /// In octaves: an echo's gain varies by 6 dB.
        const VARIATION: f32 = 2.0;
        let levels = |are_guests: bool| {
            let prior = &prior;
            let is_kind = move |entry: &&Entry| {
                let finding = self.finding(entry, prior(entry.line));
                // A copy that was made in a computer is gone from the reference without a trace.
                (finding.owner == Owner::Reference) == are_guests && (are_guests || !finding.is_digital)
            };
            self.entries().filter(|entry| entry.is_ample()).filter(is_kind).map(|entry| entry.voice.level())
        };
        match (levels(true).reduce(f32::max), levels(false).reduce(f32::min)) {
            (Some(guest), Some(other)) => guest.midpoint(other).max(guest + VARIATION).exp2(),
            _ => f32::MAX,
        }
    }

    /// The seconds of audio at `line` that have not been read, in tracks that end at `end`.
    pub fn unheard_seconds(&self, line: Line, end: i64) -> f64 {
        self.entry(line)
            .map_or(f64::MAX, |entry| (last_frame(line, end) - entry.line.position) as f64 / self.geometry.rate)
    }

    /// Begins to read what is new at `line`. If that has no entry, it replaces the one that matters least.
    pub fn open(&mut self, line: Line, tracks: Range<i64>, is_detected: bool) {
        let worth =
            |entry: &Entry| entry.heard_at + self.geometry.samples(f64::from(MEMORY_SECONDS * entry.voice.seconds()));
        let least = || (0..ENTRIES).min_by_key(|&index| self.entries[index].as_ref().map(worth));
        let (known, until) = (self.entry(line).copied(), last_frame(line, tracks.end));
        let entry = self.index(line).or_else(least).unwrap_or(0);
        // Before either track began, the other would seem to have a sound of its own.
        let first = tracks.start + self.geometry.frame as i64 / 2 + (line.delay_at(tracks.end) as i64).max(0);
        let unread = known.map_or(first, |known| known.line.position.max(first));
        self.window.begin(line, unread.min(until - self.geometry.samples(SHORTEST_SECONDS)).max(first)..until);
        self.entries[entry] = Some(Entry { line: line.at(until), ..known.unwrap_or(Entry::new(line)) });
        self.open = Some(Open { entry, fresh: self.window.frames_in(until - unread), is_detected });
    }

    /// Lets what is new at `line` go by unread.
    pub fn skip(&mut self, line: Line, end: i64) {
        self.open(line, end..end, false);
    }

    /// Goes on with the open window, and returns its entry as it ends.
    pub fn read(&mut self, signals: Signals) -> Option<Entry> {
        let open = self.open.take_if(|_| self.window.read(signals, FRAMES_PER_CALL))?;
        let mut entry = self.entries[open.entry].take()?;
        let seconds = entry.weigh(&self.window, open.fresh, open.is_detected);
        let (rate, since) = (self.geometry.rate, entry.heard_at - self.geometry.samples(COMPARABLE_SECONDS));
        for other in self.entries.iter_mut().flatten().filter(|other| entry.is_present && other.heard_at > since) {
            let gap = (other.line.delay_at(entry.line.position) - entry.line.delay) / rate;
            entry.voice.meet(&mut other.voice, gap, seconds);
        }
        self.entries[open.entry] = Some(entry);
        Some(entry)
    }
}

/// Where the newest frame ends whose reference lies before `end` too.
fn last_frame(line: Line, end: i64) -> i64 {
    end + (line.delay_at(end).floor() as i64).min(0)
}
