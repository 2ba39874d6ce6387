//! What a plugin has asked of a test host, and from which thread.

use std::{
    sync::{
        Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
    thread::{self, ThreadId},
};

/// Each host fails its test as it is dropped, if a call came from a thread that its format forbids.
pub struct Calls {
    main: ThreadId,
    forbidden: Mutex<Vec<&'static str>>,
    pub gestures_begun: AtomicUsize,
    pub gestures_ended: AtomicUsize,
    pub values_set: AtomicUsize,
    /// In pixels: the last width that the editor asked for.
    pub width: AtomicUsize,
    pub wants_restart: AtomicBool,
}

impl Default for Calls {
    /// The present thread is the host's main one.
    fn default() -> Self {
        Self {
            main: thread::current().id(),
            forbidden: Mutex::default(),
            gestures_begun: 0.into(),
            gestures_ended: 0.into(),
            values_set: 0.into(),
            width: 0.into(),
            wants_restart: false.into(),
        }
    }
}

impl Calls {
    pub fn is_main_thread(&self) -> bool {
        thread::current().id() == self.main
    }

    /// Notes a call that only the main thread may make.
    pub fn for_main_thread(&self, name: &'static str) {
        if !self.is_main_thread() {
            self.forbidden.lock().unwrap().push(name);
        }
    }

    pub fn count(counter: &AtomicUsize) {
        counter.fetch_add(1, SeqCst);
    }

    pub fn assert_allowed(&self) {
        let forbidden = self.forbidden.lock().unwrap();
        assert!(forbidden.is_empty() || thread::panicking(), "called from the wrong thread: {forbidden:?}");
    }
}
