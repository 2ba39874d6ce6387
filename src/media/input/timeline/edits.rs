//! Keeps the parts of a track that are to be played, which leaves out an encoder's delay and padding.

use crate::media::block::Block;
use std::{collections::VecDeque, ops::Range};

/// A pause, and then a part of the decoded sound. In seconds.
#[derive(Clone, Debug, PartialEq)]
pub struct Edit<Time = f64> {
    pub pause: Time,
    pub kept: Range<Time>,
}

/// All from a start on.
impl From<f64> for Edit {
    fn from(start: f64) -> Self {
        Self { pause: 0.0, kept: start..f64::INFINITY }
    }
}

#[derive(Debug, PartialEq)]
pub enum Piece {
    /// In samples.
    Silence(usize),
    Sound(Block),
}

impl Piece {
    pub fn length(&self) -> usize {
        match self {
            Self::Silence(length) => *length,
            Self::Sound(block) => block[0].len(),
        }
    }

    fn part(&self, range: Range<usize>) -> Self {
        match self {
            Self::Silence(_) => Self::Silence(range.len()),
            Self::Sound(block) => Self::Sound(block.iter().map(|channel| channel[range.clone()].to_vec()).collect()),
        }
    }
}

pub struct Editor {
    /// Those not yet passed, in samples.
    edits: VecDeque<Edit<i64>>,
    ready: VecDeque<Piece>,
}

impl Editor {
    pub fn new(edits: &[Edit], rate: f64) -> Self {
        let samples = |seconds: f64| (seconds * rate).round() as i64;
        let edit =
            |Edit { pause, kept }: &Edit| Edit { pause: samples(*pause), kept: samples(kept.start)..samples(kept.end) };
        Self { edits: edits.iter().map(edit).collect(), ready: VecDeque::new() }
    }

    /// Takes the piece of decoded sound that begins at `start`.
    pub fn push(&mut self, start: i64, piece: Piece) {
        let end = start + piece.length() as i64;
        while let Some(Edit { pause, kept }) = self.edits.front_mut() {
            self.ready.push_back(Piece::Silence(std::mem::take(pause) as usize));
            let (from, to) = (kept.start.clamp(start, end), kept.end.clamp(start, end));
            if (from, to) == (start, end) {
                return self.ready.push_back(piece);
            }
            self.ready.push_back(piece.part((from - start) as usize..(to.max(from) - start) as usize));
            if kept.end > end {
                return;
            }
            self.edits.pop_front();
        }
    }

    /// Gives the pauses that are left.
    pub fn finish(&mut self) {
        self.ready.extend(self.edits.drain(..).map(|edit| Piece::Silence(edit.pause as usize)));
    }

    pub fn pop(&mut self) -> Option<Piece> {
        std::iter::from_fn(|| self.ready.pop_front()).find(|piece| piece.length() > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edits_cut_and_pause_wherever_the_blocks_end() {
        let edits = [(2.0, 3.0..6.0), (0.0, 7.0..8.0), (1.0, 8.0..10.0), (2.0, 12.0..12.0)];
        for size in [1, 2, 3, 4, 12] {
            let mut editor = Editor::new(&edits.clone().map(|(pause, kept)| Edit { pause, kept }), 1.0);
            for start in (0..12).step_by(size) {
                editor.push(start, Piece::Sound(vec![(start..).take(size).map(|n| n as f64).collect()]));
            }
            editor.finish();
            let played = std::iter::from_fn(|| editor.pop()).flat_map(|piece| match piece {
                Piece::Silence(length) => vec![0.0; length],
                Piece::Sound(block) => block.concat(),
            });
            assert_eq!(Vec::from_iter(played), [0, 0, 3, 4, 5, 7, 0, 8, 9, 0, 0].map(f64::from), "{size}");
        }
    }
}
