//! One CLAP plugin: nice-plug's table of functions, with those that it gets wrong replaced.

use super::{
    events::Events,
    is,
    plugin::{Activation, Unecho},
};
use crate::plugin::{
    stage::{Buses, MAX_PIECE, Piece, Stage, listed},
    window,
};
use clap_sys::{
    audio_buffer::clap_audio_buffer,
    events::{clap_event_transport, clap_output_events},
    ext::{
        gui::{CLAP_EXT_GUI, clap_plugin_gui},
        latency::{CLAP_EXT_LATENCY, clap_host_latency},
        params::{CLAP_EXT_PARAMS, clap_plugin_params},
        tail::{CLAP_EXT_TAIL, clap_plugin_tail},
    },
    fixedpoint::{CLAP_BEATTIME_FACTOR, CLAP_SECTIME_FACTOR},
    host::clap_host,
    plugin::clap_plugin,
    process::{CLAP_PROCESS_CONTINUE, CLAP_PROCESS_ERROR, clap_process, clap_process_status},
};
use nice_plug::wrapper::clap::Wrapper;
use std::{
    cell::{Cell, UnsafeCell},
    ffi::{c_char, c_void},
    ptr,
    sync::{Arc, atomic::Ordering, mpsc},
};

#[repr(C)]
struct Instance {
    /// What the host holds. It is first, so that our functions can find the rest, and it keeps
    /// nice-plug's `plugin_data`, so that nice-plug's can too.
    outer: clap_plugin,
    inner: clap_plugin,
    wrapper: Arc<Wrapper<Unecho>>,
    host: *const clap_host,
    /// nice-plug's table for the editor, and the host's copy of it.
    inner_gui: clap_plugin_gui,
    outer_gui: clap_plugin_gui,
    has_editor: Cell<bool>,
    /// The last one. The host never activates and processes at once.
    activation: Cell<Option<Activation>>,
    /// Only `process` touches this.
    stage: UnsafeCell<Stage>,
}

/// # Safety
/// `host` is valid until the plugin is destroyed.
pub unsafe fn create(host: *const clap_host) -> *const clap_plugin {
    // SAFETY: as the caller promises.
    let wrapper = unsafe { Wrapper::<Unecho>::new(host) };
    let inner = *wrapper.clap_plugin.borrow();
    let outer = clap_plugin {
        destroy: Some(destroy),
        activate: Some(activate),
        process: Some(process),
        get_extension: Some(get_extension),
        ..inner
    };
    // SAFETY: nice-plug's own function, which has this table for any plugin with an editor.
    let gui = inner
        .get_extension
        .and_then(|get| unsafe { get(&inner, CLAP_EXT_GUI.as_ptr()).cast::<clap_plugin_gui>().as_ref() });
    let Some(&inner_gui) = gui else { return ptr::null() };
    let outer_gui = clap_plugin_gui { create: Some(create_editor), destroy: Some(destroy_editor), ..inner_gui };
    let (has_editor, activation, stage) = (Cell::new(false), Cell::new(None), UnsafeCell::new(Stage::new()));
    Box::into_raw(Box::new(Instance {
        outer,
        inner,
        wrapper,
        host,
        inner_gui,
        outer_gui,
        has_editor,
        activation,
        stage,
    }))
    .cast()
}

impl Instance {
    /// nice-plug would announce a latency by asking for one more restart.
    ///
    /// # Safety
    /// The plugin is being activated.
    unsafe fn announce(&self, latency: u32) -> Option<()> {
        if self.wrapper.current_latency.swap(latency, Ordering::SeqCst) != latency {
            // SAFETY: the host's own functions, of which the second may be called during activation.
            unsafe {
                let extension = (*self.host).get_extension?(self.host, CLAP_EXT_LATENCY.as_ptr());
                extension.cast::<clap_host_latency>().as_ref()?.changed?(self.host);
            }
        }
        Some(())
    }

    /// Applies `events` at once, whatever their times.
    ///
    /// # Safety
    /// The caller is `process`, and `replies` is null or the host's list.
    unsafe fn flush(&self, events: &Events, replies: *const clap_output_events) -> Option<()> {
        // SAFETY: nice-plug's own functions, of which the second may be called between its blocks.
        unsafe {
            let extension = self.inner.get_extension?(&self.inner, CLAP_EXT_PARAMS.as_ptr());
            extension.cast::<clap_plugin_params>().as_ref()?.flush?(&self.inner, events.as_list(), replies);
        }
        Some(())
    }

    /// Plays `piece` with the events that fall in it, and then applies any others.
    ///
    /// # Safety
    /// The caller is `process`, with the host's `call`.
    unsafe fn play(&self, call: &clap_process, active: Activation, piece: Piece, events: &mut Events) -> bool {
        let mut pointers = [piece.main, piece.reference].map(|channels| channels.each_mut().map(Vec::as_mut_ptr));
        let [main, reference] = pointers.each_mut().map(|channels| clap_audio_buffer {
            data32: channels.as_mut_ptr(),
            data64: ptr::null_mut(),
            channel_count: active.channels as u32,
            latency: 0,
            constant_mask: 0,
        });
        let (inputs, mut output, timely) = ([main, reference], main, events.take_before(piece.length));
        // SAFETY: the host's transport is null or valid.
        let transport = unsafe { call.transport.as_ref() }.map(|now| later(now, piece.start as f64 / active.rate));
        let staged = clap_process {
            steady_time: -1,
            frames_count: piece.length as u32,
            transport: transport.as_ref().map_or(ptr::null(), ptr::from_ref),
            audio_inputs: inputs.as_ptr(),
            audio_outputs: &mut output,
            audio_inputs_count: inputs.len() as u32,
            audio_outputs_count: 1,
            in_events: timely.as_list(),
            // Replies must be in order, and each piece counts its time from 0.
            out_events: if piece.start == 0 { call.out_events } else { ptr::null() },
        };
        // SAFETY: nice-plug's own function, with buses that fit its layout and the size it was told.
        let status = self.inner.process.map_or(CLAP_PROCESS_ERROR, |process| unsafe { process(&self.inner, &staged) });
        // SAFETY: as the caller promises.
        unsafe { self.flush(&events.take_all(), ptr::null()) };
        status != CLAP_PROCESS_ERROR
    }
}

fn later(now: &clap_event_transport, seconds: f64) -> clap_event_transport {
    let beats = seconds * now.tempo / 60.0;
    clap_event_transport {
        song_pos_seconds: now.song_pos_seconds.saturating_add((seconds * CLAP_SECTIME_FACTOR as f64) as i64),
        song_pos_beats: now.song_pos_beats.saturating_add((beats * CLAP_BEATTIME_FACTOR as f64) as i64),
        ..*now
    }
}

unsafe extern "C" fn destroy(plugin: *const clap_plugin) {
    // SAFETY: the plugin came from `create`, and the host has done with it.
    unsafe {
        // An editor that the host has left open needs the plugin, to end its gestures.
        destroy_editor(plugin);
        drop(Box::from_raw(plugin.cast::<Instance>().cast_mut()));
    }
}

/// nice-plug would abort a host that has no table of its own for editors.
unsafe extern "C" fn create_editor(plugin: *const clap_plugin, api: *const c_char, is_floating: bool) -> bool {
    // SAFETY: the plugin came from `create`. The functions are the host's and nice-plug's own.
    unsafe {
        let Instance { host, inner, inner_gui, has_editor, .. } = &*plugin.cast::<Instance>();
        let is_made = (**host).get_extension.is_some_and(|get| !get(*host, CLAP_EXT_GUI.as_ptr()).is_null())
            && inner_gui.create.is_some_and(|create| create(inner, api, is_floating));
        has_editor.update(|had_one| had_one || is_made);
        is_made
    }
}

unsafe extern "C" fn destroy_editor(plugin: *const clap_plugin) {
    // SAFETY: the plugin came from `create`, and the function is nice-plug's own.
    unsafe {
        let Instance { inner, inner_gui, has_editor, .. } = &*plugin.cast::<Instance>();
        inner_gui.destroy.filter(|_| has_editor.take()).inspect(|destroy| destroy(inner));
    }
}

unsafe extern "C" fn activate(plugin: *const clap_plugin, rate: f64, _shortest: u32, _longest: u32) -> bool {
    // SAFETY: the plugin came from `create`.
    let instance = unsafe { &*plugin.cast::<Instance>() };
    // SAFETY: nice-plug's own function, at a time that the host chose for it.
    if !instance.inner.activate.is_some_and(|activate| unsafe { activate(&instance.inner, rate, 1, MAX_PIECE as u32) })
    {
        return false;
    }
    let (question, answer) = mpsc::channel();
    instance.wrapper.task_executor.lock()(question);
    let Ok(activation) = answer.try_recv() else { return false };
    instance.activation.set(Some(activation));
    // SAFETY: this is the activation.
    unsafe { instance.announce(activation.latency) };
    true
}

unsafe extern "C" fn process(plugin: *const clap_plugin, call: *const clap_process) -> clap_process_status {
    // SAFETY: the plugin came from `create`, and the host's call is null or valid.
    let (instance, call) = unsafe { (&*plugin.cast::<Instance>(), call.as_ref()) };
    let (Some(active), Some(call)) = (instance.activation.get(), call) else { return CLAP_PROCESS_ERROR };
    // SAFETY: each of the host's arrays is null or as long as it says, and lasts for this call.
    let (buses, mut events) = unsafe {
        let channels = |buses: *const clap_audio_buffer, count: u32, index: usize| {
            listed(buses, count).get(index).map_or(&[][..], |bus| listed(bus.data32, bus.channel_count))
        };
        let buses = Buses {
            microphone: channels(call.audio_inputs, call.audio_inputs_count, 0),
            reference: channels(call.audio_inputs, call.audio_inputs_count, 1),
            output: channels(call.audio_outputs, call.audio_outputs_count, 0),
        };
        (buses, Events::all(call.in_events))
    };
    if call.frames_count == 0 || !buses.has_output() {
        // SAFETY: the list is the host's.
        unsafe { instance.flush(&events, call.out_events) };
        return CLAP_PROCESS_CONTINUE;
    }
    let mut has_failed = false;
    // SAFETY: there is an output bus, the host's channels are as long as its block, and it never
    // processes twice at once.
    unsafe {
        (*call.audio_outputs).constant_mask = 0;
        (*instance.stage.get()).play(active.channels, &buses, call.frames_count as usize, |piece| {
            has_failed |= !instance.play(call, active, piece, &mut events);
        });
    }
    if has_failed { CLAP_PROCESS_ERROR } else { CLAP_PROCESS_CONTINUE }
}

/// nice-plug would report no tail until it has processed a block.
static TAIL: clap_plugin_tail = clap_plugin_tail { get: Some(endless) };

extern "C" fn endless(_plugin: *const clap_plugin) -> u32 {
    u32::MAX
}

unsafe extern "C" fn get_extension(plugin: *const clap_plugin, id: *const c_char) -> *const c_void {
    // SAFETY: the plugin came from `create`, and the host passes a C string.
    unsafe {
        let Instance { inner, outer_gui, .. } = &*plugin.cast::<Instance>();
        if is(id, CLAP_EXT_TAIL) {
            ptr::from_ref(&TAIL).cast()
        } else if is(id, CLAP_EXT_GUI) {
            if window::can_open() { ptr::from_ref(outer_gui).cast() } else { ptr::null() }
        } else {
            inner.get_extension.map_or(ptr::null(), |get_extension| get_extension(inner, id))
        }
    }
}
