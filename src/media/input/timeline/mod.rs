//! Gives decoded sound the timeline that its file means: places it by its time stamps, then applies the edits.

mod edits;
pub mod gaps;

pub use edits::{Edit, Piece};

use crate::media::block::Block;
use edits::Editor;
use gaps::{GapFinder, LONGEST_GAP};

/// Time stamps from another clock than the sound's wander by ±2 ms. With their rounding, this covers that, in seconds.
const STAMP_SLACK: f64 = 0.0035;
/// The two clocks of a live recording may part by this many seconds unremarked.
const DRIFT_SLACK: f64 = 0.05;

/// What a container says of a track's times, in seconds of decoded sound.
pub struct Timing {
    /// In order, and without overlaps.
    pub edits: Vec<Edit>,
    /// By how much a time stamp may be off, with nothing lost.
    pub stamp_error: f64,
    /// The time stamp at which the file's earliest track starts. `None` if this one's first is as good.
    pub earliest_seconds: Option<f64>,
    /// A track that ends sooner is cut short.
    pub declared_seconds: Option<f64>,
    /// A guess at the length, where none is declared.
    pub expected_seconds: Option<f64>,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            edits: vec![Edit::from(0.0)],
            stamp_error: 0.0,
            earliest_seconds: Some(0.0),
            declared_seconds: None,
            expected_seconds: None,
        }
    }
}

/// When a block plays, in seconds.
#[derive(Clone, Copy)]
pub enum Stamp {
    /// `padding` is dropped from the block's end, or from its start if negative.
    Start {
        seconds: f64,
        padding: f64,
    },
    End(f64),
    /// The end of the sound. What the block has beyond it is padding.
    Last(f64),
}

impl Stamp {
    pub fn start(seconds: f64) -> Self {
        Self::Start { seconds, padding: 0.0 }
    }
}

/// How a timeline differs from what was decoded, or from what its file says.
#[derive(Default)]
pub struct Account {
    /// Seconds of silence before the first block, and in gaps after it.
    pub lead_in: f64,
    pub gaps: f64,
    /// Seconds by which the time stamps ran ahead without a gap that could be filled.
    pub unfilled: f64,
    pub is_short: bool,
}

pub struct Timeline {
    rate: f64,
    finder: GapFinder,
    editor: Editor,
    declared_seconds: Option<f64>,
    earliest_seconds: Option<f64>,
    slack_seconds: f64,
    /// In samples: the stamp of the timeline's zero, once known, the sound taken in, and the furthest stamp
    /// with its padding.
    origin: Option<f64>,
    decoded: f64,
    reached: f64,
    /// In samples: where the next block goes, but for a gap.
    position: i64,
    account: Account,
}

impl Timeline {
    pub fn new(timing: &Timing, rate: u32) -> Self {
        let (rate, slack_seconds) = (f64::from(rate), STAMP_SLACK + timing.stamp_error);
        Self {
            rate,
            finder: GapFinder::new(rate, slack_seconds),
            editor: Editor::new(&timing.edits, rate),
            declared_seconds: timing.declared_seconds,
            earliest_seconds: timing.earliest_seconds,
            slack_seconds,
            origin: None,
            decoded: 0.0,
            reached: 0.0,
            position: 0,
            account: Account::default(),
        }
    }

    /// `follows_damage` says that sound may have been lost before the block.
    pub fn push(&mut self, mut block: Block, stamp: Stamp, follows_damage: bool) {
        let length = block[0].len() as f64;
        let (start, padding) = match stamp {
            Stamp::Start { seconds, padding } => (seconds * self.rate, padding * self.rate),
            Stamp::End(seconds) => (seconds * self.rate - length, 0.0),
            Stamp::Last(seconds) => {
                let start = (seconds * self.rate - length).max(self.reached);
                (start, start + length - seconds * self.rate)
            }
        };
        let dropped = padding.abs().round().min(length) as usize;
        let kept = block[0].len() - dropped;
        block
            .iter_mut()
            .for_each(|channel| drop(if padding < 0.0 { channel.drain(..dropped) } else { channel.drain(kept..) }));
        self.reached = start + length;
        let origin = match self.origin {
            Some(origin) => origin,
            None => self.begin(start, follows_damage),
        };
        if kept > 0 {
            self.finder.push(block, start - origin - self.decoded);
            self.decoded += kept as f64;
        }
        self.place(false);
    }

    /// Places the first block, which starts at `start`, and returns the origin.
    fn begin(&mut self, start: f64, follows_damage: bool) -> f64 {
        let earliest =
            self.earliest_seconds.map_or(if follows_damage { 0.0 } else { start }, |seconds| seconds * self.rate);
        let late = start - earliest.min(start).max(0.0);
        if late.abs() <= LONGEST_GAP * self.rate {
            self.position = late.round() as i64;
            self.account.lead_in = late.max(0.0) / self.rate;
            self.editor.push(0, Piece::Silence(self.position.max(0) as usize));
        } else {
            self.account.unfilled = late / self.rate;
        }
        *self.origin.insert(start)
    }

    fn place(&mut self, is_last: bool) {
        while let Some((gap, block)) = self.finder.pop(is_last) {
            self.account.gaps += gap as f64 / self.rate;
            for (length, piece) in [(gap, Piece::Silence(gap)), (block[0].len(), Piece::Sound(block))] {
                self.editor.push(self.position, piece);
                self.position += length as i64;
            }
        }
    }

    pub fn pop(&mut self) -> Option<Piece> {
        self.editor.pop()
    }

    /// Lets the last pieces out.
    pub fn finish(&mut self) -> Account {
        self.place(true);
        self.editor.finish();
        let unfilled = self.account.unfilled + self.finder.unfilled() / self.rate;
        Account {
            unfilled: if unfilled > DRIFT_SLACK { unfilled } else { 0.0 },
            is_short: self.declared_seconds.is_some_and(|declared| {
                declared > self.reached.max(self.position as f64) / self.rate + self.slack_seconds
            }),
            ..self.account
        }
    }
}
