//! What the VST3 plugin's threads share: the parameters, and the calls that wait for the host's UI thread.

use crate::{
    editor::Edit,
    parameters::{ALL, MODE, Parameter, RELEARN, Values},
    plugin::{shared_values::SharedValues, state::State, window::Controller},
};
use crossbeam::queue::SegQueue;
use std::{
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    thread::{self, ThreadId},
};
use vst3::{ComPtr, Steinberg::Vst::*};

/// nice-plug's hash of the parameter's name, as in CLAP. Stored in users' projects.
pub fn id_of(parameter: &Parameter) -> ParamID {
    parameter.id.bytes().fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into())) & !(1 << 31)
}

pub fn parameter_of(id: ParamID) -> Option<&'static Parameter> {
    ALL.into_iter().find(|parameter| id_of(parameter) == id)
}

struct Host {
    handler: Option<ComPtr<IComponentHandler>>,
    /// The only thread that may call the handler.
    ui_thread: ThreadId,
}

pub struct Shared {
    pub state: Arc<State>,
    values: SharedValues,
    /// What the host's controls show. While it processes, they may be ahead of the audio.
    pub shown: SharedValues,
    edits: SegQueue<(&'static Parameter, Edit)>,
    /// Whether the host has yet to hear that the latency has changed.
    restart_is_due: AtomicBool,
    /// `process` never locks this.
    host: Mutex<Host>,
}

impl Shared {
    pub fn new(state: Arc<State>) -> Self {
        Self {
            state,
            values: SharedValues::new(|parameter| parameter.default),
            shown: SharedValues::new(|parameter| parameter.default),
            edits: SegQueue::new(),
            restart_is_due: AtomicBool::new(false),
            host: Mutex::new(Host { handler: None, ui_thread: thread::current().id() }),
        }
    }

    /// From any thread, without waiting.
    pub fn set(&self, parameter: &Parameter, value: f32) {
        self.shown.replace(parameter, value);
        if self.values.replace(parameter, value) == value {
            return;
        }
        if *parameter == RELEARN {
            self.state.set_relearn(value == 1.0);
        } else if *parameter == MODE {
            self.ask_for_restart();
        }
        self.state.telemetry.repaint.request_repaint();
    }

    pub fn ask_for_restart(&self) {
        self.restart_is_due.store(true, SeqCst);
    }

    pub fn forget_restart(&self) {
        self.restart_is_due.store(false, SeqCst);
    }

    fn host(&self) -> MutexGuard<'_, Host> {
        self.host.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The present thread is the UI thread from now on. A host may have loaded the plugin on another.
    pub fn note_ui_thread(&self) {
        self.host().ui_thread = thread::current().id();
    }

    pub fn set_handler(&self, handler: Option<ComPtr<IComponentHandler>>) {
        self.host().handler = handler;
    }

    /// It never waits, since some hosts set parameters from the audio thread.
    fn handler_for_this_thread(&self) -> Option<ComPtr<IComponentHandler>> {
        let host = self.host.try_lock().ok()?;
        (thread::current().id() == host.ui_thread).then(|| host.handler.clone())?
    }

    /// Makes the calls that are waiting, if this is the UI thread. The host may call back from within them.
    pub fn tell_host(&self) {
        if self.edits.is_empty() && !self.restart_is_due.load(SeqCst) {
            return;
        }
        let Some(handler) = self.handler_for_this_thread() else { return };
        // SAFETY: the host's own handler, on its UI thread.
        unsafe {
            while let Some((parameter, edit)) = self.edits.pop() {
                match edit {
                    Edit::Begin => handler.beginEdit(id_of(parameter)),
                    Edit::Set(value) => handler.performEdit(id_of(parameter), parameter.normalized(value).into()),
                    Edit::End => handler.endEdit(id_of(parameter)),
                };
            }
            if self.restart_is_due.swap(false, SeqCst) {
                handler.restartComponent(RestartFlags_::kLatencyChanged);
            }
        }
    }
}

impl Controller for Shared {
    fn values(&self) -> Values {
        self.values.load()
    }

    /// It acts at once, since a host that has stopped processing would not send it back.
    fn edit(&self, parameter: &'static Parameter, edit: Edit) {
        self.edits.push((parameter, edit));
        if let Edit::Set(value) = edit {
            self.set(parameter, value);
        }
        self.tell_host();
    }
}
