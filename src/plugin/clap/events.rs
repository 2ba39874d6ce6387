//! Parts of a host's list of events.

use clap_sys::events::{clap_event_header, clap_input_events};
use std::{ops::Range, ptr};

/// Some of the host's events, as a list of their own.
#[repr(C)]
pub struct Events<'a> {
    /// First, so that its functions can find the rest.
    list: clap_input_events,
    host: Option<&'a clap_input_events>,
    indices: Range<u32>,
}

impl<'a> Events<'a> {
    /// # Safety
    /// `host` is null, or a list that may be called for `'a`.
    pub unsafe fn all(host: *const clap_input_events) -> Self {
        // SAFETY: as the caller promises.
        let host = unsafe { host.as_ref() };
        // SAFETY: the host's function gets its own list.
        let count = host.and_then(|host| Some(unsafe { host.size?(host) })).unwrap_or(0);
        let list = clap_input_events { ctx: ptr::null_mut(), size: Some(size), get: Some(get) };
        Self { list, host, indices: 0..count }
    }

    /// Takes off the first events, for as long as they are in order and before sample `end`.
    /// nice-plug processes up to an event's time, even if that is past the end of its buffers.
    pub fn take_before(&mut self, end: usize) -> Self {
        let (mut times, first) = (0..end, self.indices.start);
        while let Some(time) = self.nth(0).map(|event| event.time as usize).filter(|time| times.contains(time)) {
            times.start = time;
            self.indices.start += 1;
        }
        Self { indices: first..self.indices.start, ..*self }
    }

    pub fn take_all(&mut self) -> Self {
        Self { indices: std::mem::take(&mut self.indices), ..*self }
    }

    pub fn as_list(&self) -> *const clap_input_events {
        ptr::from_ref(self).cast()
    }

    fn nth(&self, index: u32) -> Option<&'a clap_event_header> {
        let (host, index) = (self.host?, self.indices.clone().nth(index as usize)?);
        // SAFETY: the host's function gets its own list, and an index below that list's size.
        unsafe { host.get?(host, index).as_ref() }
    }
}

unsafe extern "C" fn size(list: *const clap_input_events) -> u32 {
    // SAFETY: the list came from `as_list`.
    unsafe { &*list.cast::<Events>() }.indices.len() as u32
}

unsafe extern "C" fn get(list: *const clap_input_events, index: u32) -> *const clap_event_header {
    // SAFETY: the list came from `as_list`.
    unsafe { &*list.cast::<Events>() }.nth(index).map_or(ptr::null(), ptr::from_ref)
}
