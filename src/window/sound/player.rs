//! The thread that plays. Every change fades from the old sound to the new: of the mix, of the place, and the two ends.

use super::{
    mix::{Mix, Mixer},
    speaker::{BUFFER_SECONDS, Frame, Speaker},
};
use crate::window::task::Task;
use anyhow::{Context, Result};
use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc::{self, Receiver, Sender, TryRecvError},
    },
};

/// Of a block, and so of a fade.
const BLOCK_SECONDS: f64 = 0.01;

enum Cue {
    Mix(Mix),
    /// In the timeline's seconds.
    Play(Range<f64>),
}

/// Dropping it fades the sound out.
pub struct Player {
    cues: Sender<Cue>,
    /// The bits of the time that is heard now.
    heard: Arc<AtomicU64>,
    pub task: Task<()>,
}

impl Player {
    pub fn start(open: impl FnOnce() -> Result<Box<dyn Speaker>> + Send + 'static, mix: Mix, span: Range<f64>) -> Self {
        let ((cues, cued), heard) = (mpsc::channel(), Arc::new(AtomicU64::new(span.start.to_bits())));
        [Cue::Mix(mix), Cue::Play(span)].into_iter().for_each(|cue| drop(cues.send(cue)));
        let told = heard.clone();
        let task = Task::start(move |_| {
            let mut speaker = open().context("there is no sound device to play on, but all else works")?;
            play(&mut *speaker, &cued, &told)
        });
        Self { cues, heard, task }
    }

    pub fn set_mix(&self, mix: Mix) {
        drop(self.cues.send(Cue::Mix(mix)));
    }

    pub fn go(&self, span: Range<f64>) {
        self.heard.store(span.start.to_bits(), Relaxed);
        drop(self.cues.send(Cue::Play(span)));
    }

    pub fn seconds(&self) -> f64 {
        f64::from_bits(self.heard.load(Relaxed))
    }
}

fn play(speaker: &mut dyn Speaker, cues: &Receiver<Cue>, heard: &AtomicU64) -> Result<()> {
    const STOPPED: &str = "the sound has stopped; see to the device, and play again";
    let rate = f64::from(speaker.rate());
    let (length, frame_at) = ((BLOCK_SECONDS * rate) as usize, |seconds: f64| (seconds * rate).round() as i64);
    let (mut mixer, mut span, mut position, mut is_last) = (Mixer::default(), 0..0, 0, false);
    while !is_last {
        let mut frames = mixer.render(position, length)?;
        let mut is_changed = false;
        while !is_last {
            match cues.try_recv() {
                Ok(Cue::Mix(mix)) => mixer = Mixer::new(mix, rate),
                Ok(Cue::Play(seconds)) => {
                    span = frame_at(seconds.start)..frame_at(seconds.end);
                    position = span.start;
                }
                Err(TryRecvError::Empty) if position < span.end => break,
                Err(_) => (mixer, is_last) = (Mixer::default(), true),
            }
            is_changed = true;
        }
        if is_changed {
            for (index, (old, new)) in frames.iter_mut().zip(mixer.render(position, length)?).enumerate() {
                *old = [0, 1].map(|side| old[side] + (new[side] - old[side]) * index as f32 / length as f32);
            }
        }
        heard.store((position as f64 / rate - BUFFER_SECONDS).max(span.start as f64 / rate).to_bits(), Relaxed);
        frames.iter_mut().flatten().for_each(|sample| *sample = sample.clamp(-1.0, 1.0));
        speaker.write(&frames).context(STOPPED)?;
        position += length as i64;
    }
    // This pushes the last of the sound out of the buffer.
    speaker.write(&vec![Frame::default(); frame_at(2.0 * BUFFER_SECONDS) as usize]).context(STOPPED)
}
