//! A bare CLAP host.

use super::{BLOCK, Call, Format, Switch, parameter_id, without_allocating};
use crate::calls::Calls;
use clap_sys::{
    audio_buffer::clap_audio_buffer,
    entry::clap_plugin_entry,
    events::*,
    ext::{audio_ports_config::*, gui::*, latency::*, params::*, thread_check::*},
    factory::plugin_factory::*,
    fixedpoint::CLAP_SECTIME_FACTOR,
    host::clap_host,
    plugin::clap_plugin,
    process::{CLAP_PROCESS_CONTINUE, clap_process},
    version::CLAP_VERSION,
};
use std::{
    ffi::{CStr, c_char, c_void},
    mem::zeroed,
    ptr,
    sync::{Arc, atomic::Ordering::SeqCst},
};

unsafe extern "C" {
    safe static clap_entry: clap_plugin_entry;
}

/// # Safety
/// `host` is one that `load` made.
unsafe fn calls_of<'a>(host: *const clap_host) -> &'a Calls {
    // SAFETY: as the caller promises.
    unsafe { &*(*host).host_data.cast() }
}

unsafe extern "C" fn is_main_thread(host: *const clap_host) -> bool {
    // SAFETY: the plugin passes on its host.
    unsafe { calls_of(host) }.is_main_thread()
}

/// Any thread may play, the main one too.
extern "C" fn is_audio_thread(_: *const clap_host) -> bool {
    true
}

unsafe extern "C" fn request_restart(host: *const clap_host) {
    // SAFETY: the plugin passes on its host.
    unsafe { calls_of(host) }.wants_restart.store(true, SeqCst);
}

unsafe extern "C" fn latency_changed(host: *const clap_host) {
    // SAFETY: the plugin passes on its host.
    unsafe { calls_of(host) }.for_main_thread("latency.changed");
}

unsafe extern "C" fn rescan(host: *const clap_host, _flags: u32) {
    // SAFETY: the plugin passes on its host.
    unsafe { calls_of(host) }.for_main_thread("params.rescan");
}

unsafe extern "C" fn request_resize(host: *const clap_host, width: u32, _height: u32) -> bool {
    // SAFETY: the plugin passes on its host.
    unsafe { calls_of(host) }.width.store(width as usize, SeqCst);
    true
}

extern "C" fn closed(_: *const clap_host, _was_destroyed: bool) {}

extern "C" fn ignore(_: *const clap_host) {}

unsafe extern "C" fn get_extension(_: *const clap_host, id: *const c_char) -> *const c_void {
    static THREADS: clap_host_thread_check =
        clap_host_thread_check { is_main_thread: Some(is_main_thread), is_audio_thread: Some(is_audio_thread) };
    static LATENCY: clap_host_latency = clap_host_latency { changed: Some(latency_changed) };
    static PARAMS: clap_host_params =
        clap_host_params { rescan: Some(rescan), clear: None, request_flush: Some(ignore) };
    static GUI: clap_host_gui = clap_host_gui {
        resize_hints_changed: Some(ignore),
        request_resize: Some(request_resize),
        request_show: None,
        request_hide: None,
        closed: Some(closed),
    };
    // SAFETY: the plugin passes a C string.
    match unsafe { CStr::from_ptr(id) } {
        id if id == CLAP_EXT_THREAD_CHECK => ptr::from_ref(&THREADS).cast(),
        id if id == CLAP_EXT_LATENCY => ptr::from_ref(&LATENCY).cast(),
        id if id == CLAP_EXT_PARAMS => ptr::from_ref(&PARAMS).cast(),
        id if id == CLAP_EXT_GUI => ptr::from_ref(&GUI).cast(),
        _ => ptr::null(),
    }
}

extern "C" fn no_extension(_: *const clap_host, _: *const c_char) -> *const c_void {
    ptr::null()
}

const HOST: clap_host = clap_host {
    clap_version: CLAP_VERSION,
    host_data: ptr::null_mut(),
    name: c"Bare host".as_ptr(),
    vendor: c"Unecho".as_ptr(),
    url: c"".as_ptr(),
    version: c"1".as_ptr(),
    get_extension: Some(get_extension),
    request_restart: Some(request_restart),
    request_process: Some(ignore),
    request_callback: Some(ignore),
};

unsafe extern "C" fn take_reply(list: *const clap_output_events, event: *const clap_event_header) -> bool {
    // SAFETY: the context is what `process` put there, and the event is the plugin's.
    let (calls, kind) = unsafe { (&*(*list).ctx.cast::<Calls>(), (*event).type_) };
    Calls::count(match kind {
        CLAP_EVENT_PARAM_GESTURE_BEGIN => &calls.gestures_begun,
        CLAP_EVENT_PARAM_GESTURE_END => &calls.gestures_ended,
        _ => &calls.values_set,
    });
    true
}

type Events = Vec<clap_event_param_value>;

unsafe extern "C" fn count_events(list: *const clap_input_events) -> u32 {
    // SAFETY: the context is what `process` put there.
    unsafe { &*(*list).ctx.cast::<Events>() }.len() as u32
}

unsafe extern "C" fn get_event(list: *const clap_input_events, index: u32) -> *const clap_event_header {
    // SAFETY: the context is what `process` put there.
    ptr::from_ref(&unsafe { &*(*list).ctx.cast::<Events>() }[index as usize]).cast()
}

fn event(param_id: u32, switch: &Switch) -> clap_event_param_value {
    let (size, time) = (size_of::<clap_event_param_value>() as u32, switch.at as u32);
    clap_event_param_value {
        header: clap_event_header { size, time, space_id: 0, type_: CLAP_EVENT_PARAM_VALUE, flags: 0 },
        param_id,
        cookie: ptr::null_mut(),
        note_id: -1,
        port_index: -1,
        channel: -1,
        key: -1,
        value: switch.is_on.into(),
    }
}

pub struct Clap {
    pub plugin: *const clap_plugin,
    pub calls: Arc<Calls>,
    _host: Box<clap_host>,
    rate: Option<f64>,
}

impl Clap {
    fn with_host(channels: usize, host: clap_host) -> Self {
        let calls = Arc::<Calls>::default();
        let host = Box::new(clap_host { host_data: Arc::as_ptr(&calls).cast_mut().cast(), ..host });
        // SAFETY: each call is as CLAP asks.
        unsafe {
            let factory =
                clap_entry.get_factory.unwrap()(CLAP_PLUGIN_FACTORY_ID.as_ptr()).cast::<clap_plugin_factory>();
            let plugin = (*factory).create_plugin.unwrap()(factory, &*host, c"org.unecho.unecho".as_ptr());
            assert!((*plugin).init.unwrap()(plugin));
            let host = Self { plugin, calls, _host: host, rate: None };
            let layouts = host.extension::<clap_plugin_audio_ports_config>(CLAP_EXT_AUDIO_PORTS_CONFIG);
            assert!(layouts.select.unwrap()(plugin, u32::from(channels == 1)));
            host
        }
    }

    /// A host that offers nothing beyond CLAP's core.
    pub fn without_extensions() -> Self {
        Self::with_host(1, clap_host { get_extension: Some(no_extension), ..HOST })
    }

    pub fn run(&self, rate: f64) {
        // SAFETY: the plugin is live and inactive.
        unsafe {
            assert!((*self.plugin).activate.unwrap()(self.plugin, rate, 1, BLOCK as u32));
            assert!((*self.plugin).start_processing.unwrap()(self.plugin));
        }
    }

    pub fn stop(&self) {
        // SAFETY: the plugin is live and active.
        unsafe {
            (*self.plugin).stop_processing.unwrap()(self.plugin);
            (*self.plugin).deactivate.unwrap()(self.plugin);
        }
    }

    /// # Safety
    /// `T` is the table that `id` stands for.
    pub unsafe fn extension<T>(&self, id: &CStr) -> &T {
        // SAFETY: the plugin is live, and the caller knows the type.
        unsafe { (*self.plugin).get_extension.unwrap()(self.plugin, id.as_ptr()).cast::<T>().as_ref().unwrap() }
    }
}

impl Format for Clap {
    type Bus = clap_audio_buffer;

    fn bus(data32: *mut *mut f32, count: usize) -> Self::Bus {
        clap_audio_buffer { data32, data64: ptr::null_mut(), channel_count: count as u32, latency: 0, constant_mask: 0 }
    }

    fn load(channels: usize) -> Self {
        Self::with_host(channels, HOST)
    }

    fn activate(&mut self, rate: u32) {
        self.rate = Some(rate.into());
        self.run(rate.into());
    }

    fn latency(&self) -> usize {
        // SAFETY: the plugin is live, and the table is this extension's.
        unsafe { self.extension::<clap_plugin_latency>(CLAP_EXT_LATENCY).get.unwrap()(self.plugin) as usize }
    }

    fn is_bypassed(&self) -> bool {
        let mut value = 0.0;
        // SAFETY: the plugin is live, and the table is this extension's.
        unsafe {
            let get_value = self.extension::<clap_plugin_params>(CLAP_EXT_PARAMS).get_value.unwrap();
            assert!(get_value(self.plugin, parameter_id("bypass"), &mut value));
        }
        value == 1.0
    }

    unsafe fn process(&self, call: Call<Self::Bus>) -> bool {
        let mut events: Events = call.switches.iter().map(|switch| event(call.parameter, switch)).collect();
        let replies =
            clap_output_events { ctx: Arc::as_ptr(&self.calls).cast_mut().cast(), try_push: Some(take_reply) };
        let list = clap_input_events { ctx: (&raw mut events).cast(), size: Some(count_events), get: Some(get_event) };
        let transport = clap_event_transport {
            flags: CLAP_TRANSPORT_IS_PLAYING | CLAP_TRANSPORT_HAS_SECONDS_TIMELINE | CLAP_TRANSPORT_HAS_TEMPO,
            song_pos_seconds: (call.position as f64 / self.rate.unwrap_or(1.0) * CLAP_SECTIME_FACTOR as f64) as i64,
            tempo: 120.0,
            // SAFETY: it holds only numbers.
            ..unsafe { zeroed() }
        };
        let call = clap_process {
            steady_time: -1,
            frames_count: call.length as u32,
            transport: &transport,
            audio_inputs: call.inputs.0,
            audio_outputs: call.outputs.0,
            audio_inputs_count: call.inputs.1 as u32,
            audio_outputs_count: call.outputs.1 as u32,
            in_events: &list,
            out_events: &replies,
        };
        // SAFETY: the plugin is live, and the caller vouches for the buses.
        without_allocating(|| unsafe { (*self.plugin).process.unwrap()(self.plugin, &call) }) == CLAP_PROCESS_CONTINUE
    }
}

impl Drop for Clap {
    fn drop(&mut self) {
        if self.rate.is_some() {
            self.stop();
        }
        // SAFETY: the plugin is live, and is not used again.
        unsafe { (*self.plugin).destroy.unwrap()(self.plugin) };
        self.calls.assert_allowed();
    }
}
