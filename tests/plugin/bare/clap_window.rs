//! The bare CLAP host's window.

use super::{Format, clap::Clap};
use crate::{buses::RATE, calls::Calls, editors::Windowed};
use clap_sys::{
    ext::{gui::*, state::*},
    stream::{clap_istream, clap_ostream},
};
use std::{collections::VecDeque, ffi::c_void, io::Read, slice, sync::Mutex};

unsafe extern "C" fn write(stream: *const clap_ostream, bytes: *const c_void, count: u64) -> i64 {
    // SAFETY: the context is what `reload` put there, and the plugin gives `count` bytes.
    unsafe {
        (*(*stream).ctx.cast::<VecDeque<u8>>()).extend(slice::from_raw_parts(bytes.cast::<u8>(), count as usize))
    };
    count as i64
}

unsafe extern "C" fn read(stream: *const clap_istream, room: *mut c_void, count: u64) -> i64 {
    // SAFETY: the context is what `reload` put there, and the plugin gives room for `count` bytes.
    unsafe {
        room.write_bytes(0, count as usize);
        (*(*stream).ctx.cast::<VecDeque<u8>>()).read(slice::from_raw_parts_mut(room.cast(), count as usize)).unwrap()
            as i64
    }
}

// SAFETY: only `play` is called from another thread, as CLAP allows.
unsafe impl Sync for Clap {}

impl Windowed for Clap {
    fn new() -> Self {
        Self::start(1, RATE)
    }

    fn calls(&self) -> &Calls {
        &self.calls
    }

    fn play(&self, parameter: &str, is_on: bool) {
        super::automate(self, parameter, is_on);
    }

    fn open(&self, parent: u32, scale: f32) {
        let parent =
            clap_window { api: CLAP_WINDOW_API_X11.as_ptr(), specific: clap_window_handle { x11: parent.into() } };
        // SAFETY: each call is as CLAP asks.
        unsafe {
            let gui = self.extension::<clap_plugin_gui>(CLAP_EXT_GUI);
            assert!(gui.create.unwrap()(self.plugin, parent.api, false));
            assert!(gui.set_scale.unwrap()(self.plugin, scale.into()));
            assert!(gui.set_parent.unwrap()(self.plugin, &parent) && gui.show.unwrap()(self.plugin));
        }
    }

    fn close(&self) {
        // SAFETY: the plugin is live, and the table is this extension's.
        unsafe { self.extension::<clap_plugin_gui>(CLAP_EXT_GUI).destroy.unwrap()(self.plugin) };
    }

    fn idle(&self) {
        // SAFETY: the plugin is live.
        unsafe { (*self.plugin).on_main_thread.unwrap()(self.plugin) };
    }

    fn reload(&self, _: &Mutex<()>) {
        let mut bytes = VecDeque::<u8>::new();
        let ctx = (&raw mut bytes).cast();
        // SAFETY: each call is as CLAP asks.
        unsafe {
            let state = self.extension::<clap_plugin_state>(CLAP_EXT_STATE);
            assert!(state.save.unwrap()(self.plugin, &clap_ostream { ctx, write: Some(write) }));
            assert!(state.load.unwrap()(self.plugin, &clap_istream { ctx, read: Some(read) }));
        }
    }

    fn restart(&self) {
        self.stop();
        self.run(RATE.into());
    }

    fn is_live(&self) -> bool {
        self.latency() == 0
    }
}
