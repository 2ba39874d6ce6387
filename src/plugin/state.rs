//! What a project saves besides the parameters, and its way to and from the audio thread.
//!
//! As text it is `WIDTHxHEIGHT:MEMORY`: the editor's size, then the engine's memory in Base64. The
//! format's version is the memory's.

use crate::{
    editor::telemetry::{Notice, Telemetry},
    engine::stream::memory::{
        Memory,
        format::{MAX_BYTES, Refusal},
    },
};
use base64::{Engine, prelude::BASE64_STANDARD};
use std::sync::{
    Arc, Mutex, PoisonError,
    atomic::{AtomicBool, Ordering},
};
use triple_buffer::{Input, Output, triple_buffer};

/// A memory, and how many loads came before it.
#[derive(Clone)]
pub struct Stamped {
    pub loads: u64,
    pub memory: Memory,
}

/// The audio thread's ends. Neither ever waits, and a reader never sees half a memory.
pub struct AudioSide {
    pub loaded: Output<Stamped>,
    pub learned: Input<Stamped>,
}

struct HostSide {
    loaded: Input<Stamped>,
    learned: Output<Stamped>,
    loads: u64,
    /// The last load, which is saved again until the audio thread has something newer.
    last_loaded: Vec<u8>,
}

pub struct State {
    /// Only the host's other threads lock this.
    host_side: Mutex<HostSide>,
    relearn_is_on: AtomicBool,
    relearn_is_due: AtomicBool,
    pub telemetry: Arc<Telemetry>,
}

impl State {
    pub fn new() -> (Arc<Self>, AudioSide) {
        let empty = Stamped { loads: 0, memory: Memory::new() };
        let ((load, loaded), (learn, learned)) = (triple_buffer(&empty), triple_buffer(&empty));
        let state = Self {
            host_side: Mutex::new(HostSide { loaded: load, learned, loads: 0, last_loaded: empty.memory.to_bytes() }),
            relearn_is_on: AtomicBool::new(false),
            relearn_is_due: AtomicBool::new(false),
            telemetry: Arc::new(Telemetry::new()),
        };
        (Arc::new(state), AudioSide { loaded, learned: learn })
    }

    /// Follows the Relearn parameter, which acts as it turns on.
    pub fn set_relearn(&self, on: bool) {
        if !self.relearn_is_on.swap(on, Ordering::Relaxed) && on {
            self.relearn_is_due.store(true, Ordering::Relaxed);
        }
    }

    /// Whether Relearn has turned on since this was last asked.
    pub fn take_relearn(&self) -> bool {
        self.relearn_is_due.swap(false, Ordering::Relaxed)
    }

    pub fn save(&self) -> String {
        let side = &mut *self.host_side.lock().unwrap_or_else(PoisonError::into_inner);
        let learned = side.learned.read();
        let bytes = if self.relearn_is_due.load(Ordering::Relaxed) {
            Memory::new().to_bytes()
        } else if learned.loads == side.loads {
            learned.memory.to_bytes()
        } else {
            side.last_loaded.clone()
        };
        let [width, height] = self.telemetry.window_size();
        format!("{width}x{height}:{}", BASE64_STANDARD.encode(bytes))
    }

    /// Text that cannot be taken whole is refused, and the engine starts afresh.
    pub fn load(&self, text: &str) {
        // A project that was saved with Relearn on has only just turned it on.
        self.take_relearn();
        let (memory, notice) = match parse(text) {
            Ok((size, memory)) => {
                self.telemetry.set_window_size(size);
                (memory, None)
            }
            Err(Refusal::Damaged) => (Memory::new(), Some(Notice::DamagedState)),
            Err(Refusal::NewerVersion) => (Memory::new(), Some(Notice::NewerState)),
        };
        self.telemetry.state_notice.store(notice);
        let side = &mut *self.host_side.lock().unwrap_or_else(PoisonError::into_inner);
        (side.loads, side.last_loaded) = (side.loads + 1, memory.to_bytes());
        side.loaded.write(Stamped { loads: side.loads, memory });
    }
}

fn parse(text: &str) -> Result<([u32; 2], Memory), Refusal> {
    let (size, encoded) = text.split_once(':').filter(|_| text.len() < MAX_BYTES / 3 * 4).ok_or(Refusal::Damaged)?;
    let size = size.split_once('x').and_then(|(width, height)| Some([width.parse().ok()?, height.parse().ok()?]));
    let memory = Memory::from_bytes(&BASE64_STANDARD.decode(encoded).map_err(|_| Refusal::Damaged)?)?;
    Ok((size.ok_or(Refusal::Damaged)?, memory))
}
