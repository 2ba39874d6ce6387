//! The LV2 plugins. nice-plug has no LV2, so this speaks the C interface itself.
#![allow(unsafe_code, reason = "the host calls in through C function pointers")]

mod editor;
mod ports;
mod saving;
mod transport;

use super::{
    processor::{Processor, mode_of},
    state::State,
};
use crate::{
    engine::geometry::MAX_CHANNELS,
    parameters::{ALL, BYPASS, RELEARN, Values},
};
use lv2_sys::{LV2_Atom, LV2_Descriptor, LV2_Feature, LV2_Handle, LV2_URID_Map};
use ports::{PLUGINS, Port, Variant};
use std::{
    cell::UnsafeCell,
    ffi::{CStr, c_char, c_void},
    ptr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};
use transport::{Transport, Urids};

/// Audio is copied through buffers of this many samples, since the host's ports may alias.
const BLOCK: usize = 256;

/// What a handle points to. Saving and the editor share it with the audio thread.
struct Instance {
    state: Arc<State>,
    keys: Option<saving::Keys>,
    channels: usize,
    /// Whether the ports' values come from a project, in which case Relearn must not fire.
    just_loaded: AtomicBool,
    /// The host never runs two of the functions that touch this at once.
    audio: UnsafeCell<Audio>,
}

struct Audio {
    processor: Processor,
    /// By index. Any may be null.
    ports: Vec<(Port, *mut c_void)>,
    urids: Option<Urids>,
    transport: Transport,
}

impl Audio {
    fn port<T>(&self, wanted: Port) -> *mut T {
        self.ports.iter().find(|(port, _)| *port == wanted).map_or(ptr::null_mut(), |(_, data)| data.cast())
    }
}

/// A table of C strings and functions, all static.
struct Shared<T>(T);
// SAFETY: nothing in such a table is ever written to.
unsafe impl<T> Sync for Shared<T> {}

const fn descriptor(uri: &'static CStr) -> Shared<LV2_Descriptor> {
    Shared(LV2_Descriptor {
        URI: uri.as_ptr(),
        instantiate: Some(instantiate),
        connect_port: Some(connect_port),
        activate: Some(restart),
        run: Some(run),
        deactivate: Some(restart),
        cleanup: Some(cleanup),
        extension_data: Some(saving::extension_data),
    })
}

static DESCRIPTORS: [Shared<LV2_Descriptor>; 2] = [descriptor(PLUGINS[0].uri), descriptor(PLUGINS[1].uri)];

#[unsafe(no_mangle)]
extern "C" fn lv2_descriptor(index: u32) -> *const LV2_Descriptor {
    DESCRIPTORS.get(index as usize).map_or(ptr::null(), |descriptor| &descriptor.0)
}

/// The data of the feature `uri`, or null.
///
/// # Safety
/// `features` is null, or a null-terminated array of valid features.
unsafe fn feature<T>(mut features: *const *const LV2_Feature, uri: &CStr) -> *mut T {
    // SAFETY: the walk stops at the terminator, and each feature's URI is a C string.
    unsafe {
        while let Some(feature) = features.as_ref().and_then(|feature| feature.as_ref()) {
            if CStr::from_ptr(feature.URI) == uri {
                return feature.data.cast();
            }
            features = features.add(1);
        }
    }
    ptr::null_mut()
}

unsafe extern "C" fn instantiate(
    descriptor: *const LV2_Descriptor,
    rate: f64,
    _bundle: *const c_char,
    features: *const *const LV2_Feature,
) -> LV2_Handle {
    // SAFETY: the host passes one of our descriptors, and its own list of features.
    let (uri, map) = unsafe {
        (
            CStr::from_ptr((*descriptor).URI),
            feature::<LV2_URID_Map>(features, c"http://lv2plug.in/ns/ext/urid#map").as_ref(),
        )
    };
    let Some(&Variant { channels, .. }) = PLUGINS.iter().find(|plugin| plugin.uri == uri) else {
        return ptr::null_mut();
    };
    let map = map.and_then(|feature| {
        let map = feature.map?;
        // SAFETY: the host's function gets its own handle and a C string.
        Some(move |uri: &CStr| unsafe { map(feature.handle, uri.as_ptr()) })
    });
    let mut processor = Processor::new();
    processor.activate(rate, channels, mode_of(&Values::new(|index| ports::default_of(ALL[index]))));
    let (state, ports) =
        (processor.state.clone(), ports::ports(channels).map(|port| (port, ptr::null_mut())).collect());
    let audio = Audio { processor, ports, urids: map.map(Urids::new), transport: Transport::default() };
    let instance = Instance {
        state,
        keys: map.map(saving::Keys::new),
        channels,
        just_loaded: AtomicBool::new(true),
        audio: UnsafeCell::new(audio),
    };
    Box::into_raw(Box::new(instance)).cast()
}

/// # Safety
/// `handle` is live, and the caller is one of the functions that the host never runs at once.
unsafe fn audio<'a>(handle: LV2_Handle) -> (&'a Instance, &'a mut Audio) {
    // SAFETY: as the caller promises. Other threads hold only `&Instance`, and leave the cell alone.
    unsafe {
        let instance = &*handle.cast::<Instance>();
        (instance, &mut *instance.audio.get())
    }
}

unsafe extern "C" fn connect_port(handle: LV2_Handle, index: u32, data: *mut c_void) {
    // SAFETY: `connect_port` is in the audio class.
    if let Some(port) = unsafe { audio(handle) }.1.ports.get_mut(index as usize) {
        port.1 = data;
    }
}

unsafe extern "C" fn restart(handle: LV2_Handle) {
    // SAFETY: `activate` and `deactivate` run alone.
    unsafe { audio(handle) }.1.processor.reset();
}

unsafe extern "C" fn run(handle: LV2_Handle, length: u32) {
    // SAFETY: `run` is in the audio class.
    let (instance, audio) = unsafe { audio(handle) };
    // SAFETY: a control port is null or points to one float.
    let control = |port| unsafe { audio.port::<f32>(port).as_ref() }.copied();
    let is_disabled = control(Port::Enabled).is_some_and(|enabled| enabled <= 0.0);
    let values = Values::new(|index| match ALL[index] {
        parameter if is_disabled && *parameter == BYPASS => 1.0,
        parameter => control(Port::Parameter(parameter)).unwrap_or(ports::default_of(parameter)),
    });
    instance.state.set_relearn(values.is_on(&RELEARN));
    if instance.just_loaded.swap(false, Ordering::Relaxed) {
        instance.state.take_relearn();
    }
    // LV2 has no restarts: the latency port simply shows the new latency.
    audio.processor.set_mode(mode_of(&values));
    let sequence = audio.port::<LV2_Atom>(Port::Transport);
    if let Some(urids) = audio.urids.as_ref().filter(|_| !sequence.is_null()) {
        // SAFETY: an atom port holds a header, followed by as many bytes as that says.
        audio
            .transport
            .read(urids, unsafe { std::slice::from_raw_parts(sequence.add(1).cast(), (*sequence).size as usize) });
    }

    for start in (0..length as usize).step_by(BLOCK) {
        let count = BLOCK.min(length as usize - start);
        let read = |port: Port| {
            let (mut block, data) = ([0.0; BLOCK], audio.port::<f32>(port));
            if !data.is_null() {
                // SAFETY: an audio port holds `length` floats, and `block` is ours alone.
                unsafe { ptr::copy_nonoverlapping(data.add(start), block.as_mut_ptr(), count) };
            }
            block
        };
        let mut microphone: [_; MAX_CHANNELS] = std::array::from_fn(|channel| read(Port::Microphone(channel)));
        let reference: [_; MAX_CHANNELS] = std::array::from_fn(|channel| read(Port::Reference(channel)));
        let mut output = microphone.each_mut().map(|block| &mut block[..count]);
        audio.processor.process(&values, audio.transport.advance(count), &mut output[..instance.channels], &reference);
        for (channel, block) in output.iter().enumerate() {
            let data = audio.port::<f32>(Port::Output(channel));
            if !data.is_null() {
                // SAFETY: as above. Whatever input shares this buffer has been read this far.
                unsafe { ptr::copy_nonoverlapping(block.as_ptr(), data.add(start), count) };
            }
        }
    }

    let meters = audio.processor.meters();
    for (port, value) in [
        (Port::Latency, audio.processor.latency() as f32),
        (Port::StepSize, meters.step_size),
        (Port::Erle, meters.erle_db),
    ] {
        // SAFETY: a control port is null or points to one float.
        if let Some(port) = unsafe { audio.port::<f32>(port).as_mut() } {
            *port = value;
        }
    }
}

unsafe extern "C" fn cleanup(handle: LV2_Handle) {
    // SAFETY: the handle came from `instantiate`, and the host has done with it.
    drop(unsafe { Box::from_raw(handle.cast::<Instance>()) });
}
