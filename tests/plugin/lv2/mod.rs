//! The LV2 plugins through their C interface, in the ways that are easy to get wrong.

pub mod window;

use crate::common::{
    assert_at_least,
    scene::{Studio, Take},
};
use libloading::Library;
use lv2_sys::{LV2_Descriptor, LV2_Feature, LV2_Handle, LV2_State_Interface, LV2_URID_Map};
use std::{
    ffi::{CStr, c_char, c_void},
    ptr,
    sync::LazyLock,
};

/// The mono plugin's ports. Projects store these numbers.
const SUPPRESSION: u32 = 2;
const FREEZE: u32 = 3;
const BYPASS: u32 = 5;
const MODE: u32 = 7;
const RELEARN: u32 = 8;
const LATENCY: u32 = 9;
const STEP_SIZE: u32 = 10;
const ERLE: u32 = 11;
const MICROPHONE: u32 = 13;
const REFERENCE: u32 = 14;
const OUTPUT: u32 = 15;
const ENABLED: u32 = 16;

// SAFETY: the library is this project's own.
static LIBRARY: LazyLock<Library> = LazyLock::new(|| unsafe { Library::new(crate::library()) }.unwrap());

fn descriptor(index: u32) -> Option<&'static LV2_Descriptor> {
    // SAFETY: this is LV2's entry point, and its descriptors are static.
    unsafe {
        LIBRARY.get::<unsafe extern "C" fn(u32) -> *const LV2_Descriptor>(b"lv2_descriptor").unwrap()(index).as_ref()
    }
}

/// The stored value: its type and its bytes. With no bytes, nothing is stored.
type Stored = (u32, Vec<u8>);

unsafe extern "C" fn map(_: *mut c_void, uri: *const c_char) -> u32 {
    // SAFETY: the plugin passes a C string.
    unsafe { CStr::from_ptr(uri) }
        .to_bytes()
        .iter()
        .fold(1, |hash, &byte| hash.wrapping_mul(31).wrapping_add(byte.into()))
}

unsafe extern "C" fn store(
    stored: *mut c_void,
    _key: u32,
    value: *const c_void,
    size: usize,
    kind: u32,
    _flags: u32,
) -> u32 {
    // SAFETY: `stored` is what `save` passed, and `value` has `size` bytes.
    unsafe { *stored.cast::<Stored>() = (kind, std::slice::from_raw_parts(value.cast(), size).to_vec()) };
    0
}

unsafe extern "C" fn retrieve(
    stored: *mut c_void,
    _key: u32,
    size: *mut usize,
    kind: *mut u32,
    _flags: *mut u32,
) -> *const c_void {
    // SAFETY: `stored` is what `restore` passed, and the plugin gives room for the rest.
    unsafe {
        let stored = &*stored.cast::<Stored>();
        (*kind, *size) = (stored.0, stored.1.len());
        if stored.1.is_empty() { ptr::null() } else { stored.1.as_ptr().cast() }
    }
}

struct Mono {
    plugin: &'static LV2_Descriptor,
    handle: LV2_Handle,
    controls: Box<[f32; 17]>,
}

impl Mono {
    /// No port is connected.
    fn new(rate: u32, with_map: bool) -> Self {
        let mut mapper = LV2_URID_Map { handle: ptr::null_mut(), map: Some(map) };
        let feature =
            LV2_Feature { URI: c"http://lv2plug.in/ns/ext/urid#map".as_ptr(), data: (&raw mut mapper).cast() };
        let (plugin, features) =
            (descriptor(1).unwrap(), [if with_map { &raw const feature } else { ptr::null() }, ptr::null()]);
        // SAFETY: the arguments are as LV2 asks, and the plugin maps its URIs within this call.
        let handle = unsafe { plugin.instantiate.unwrap()(plugin, rate.into(), c"".as_ptr(), features.as_ptr()) };
        // SAFETY: the handle is live.
        unsafe { plugin.activate.unwrap()(handle) };
        Self { plugin, handle, controls: Box::new([0.0; 17]) }
    }

    fn connect(&mut self, port: u32, data: *const f32) {
        // SAFETY: the handle is live, and callers keep `data` alive for as long as they run the plugin.
        unsafe { self.plugin.connect_port.unwrap()(self.handle, port, data.cast_mut().cast()) };
    }

    fn set(&mut self, port: u32, value: f32) {
        self.controls[port as usize] = value;
        let data = &raw mut self.controls[port as usize];
        self.connect(port, data);
    }

    fn run(&mut self, length: usize) {
        // SAFETY: the handle is live, and every connected audio port has `length` samples.
        unsafe { self.plugin.run.unwrap()(self.handle, length as u32) };
    }

    /// Runs `take` with the output written over the input at `port`.
    fn play_in_place(&mut self, take: &Take, port: u32) -> Vec<Vec<f32>> {
        let mut inputs = [take.microphone().remove(0), take.reference[0].clone()];
        let [microphone, reference] = inputs.each_mut().map(|input| input.as_mut_ptr().cast_const());
        self.connect(MICROPHONE, microphone);
        self.connect(REFERENCE, reference);
        self.connect(OUTPUT, if port == MICROPHONE { microphone } else { reference });
        self.run(inputs[0].len());
        vec![inputs[usize::from(port == REFERENCE)].clone()]
    }

    fn state(&self) -> &LV2_State_Interface {
        // SAFETY: this URI's data is a static state interface.
        unsafe { &*self.plugin.extension_data.unwrap()(c"http://lv2plug.in/ns/ext/state#interface".as_ptr()).cast() }
    }

    fn save(&self) -> Stored {
        let mut stored = Stored::default();
        assert_eq!(
            // SAFETY: `store` takes a `Stored`.
            unsafe { self.state().save.unwrap()(self.handle, Some(store), (&raw mut stored).cast(), 0, ptr::null()) },
            0
        );
        stored
    }

    fn restore(&self, mut stored: Stored) {
        assert_eq!(
            // SAFETY: `retrieve` takes a `Stored`.
            unsafe {
                self.state().restore.unwrap()(self.handle, Some(retrieve), (&raw mut stored).cast(), 0, ptr::null())
            },
            0
        );
    }
}

impl Drop for Mono {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and is not used again.
        unsafe { self.plugin.cleanup.unwrap()(self.handle) };
    }
}

#[test]
fn the_uris_are_fixed() {
    // SAFETY: a descriptor's URI is a static C string.
    let uris = [0, 1, 2].map(|index| descriptor(index).map(|plugin| unsafe { CStr::from_ptr(plugin.URI) }));
    assert_eq!(uris, [Some(c"urn:unecho:stereo"), Some(c"urn:unecho:mono"), None]);
}

#[test]
fn it_cancels_with_no_features_no_controls_and_aliased_buffers() {
    let take = Studio::monologue(1, 16_000, 6.0).plain();
    let [first, second] = [MICROPHONE, REFERENCE].map(|port| Mono::new(take.rate, false).play_in_place(&take, port));
    assert_at_least("echo removed", take.echo_removed(&first, 4.0..6.0), 30.0);
    assert!(first == second);
}

#[test]
fn null_ports_empty_blocks_and_odd_rates_pass_the_microphone() {
    for rate in [48_000, 100] {
        let (mut plugin, microphone, mut output) = (Mono::new(rate, true), [0.25; 1000], [0.0; 1000]);
        plugin.run(0);
        plugin.run(1000);
        plugin.connect(MICROPHONE, microphone.as_ptr());
        plugin.connect(OUTPUT, output.as_mut_ptr());
        plugin.set(SUPPRESSION, f32::NAN);
        plugin.run(1000);
        assert_eq!(output, microphone);
    }
}

#[test]
fn the_output_ports_follow_the_engine_and_the_mode() {
    let (take, mut plugin) = (Studio::monologue(2, 16_000, 6.0).plain(), Mono::new(16_000, true));
    [LATENCY, STEP_SIZE, ERLE].into_iter().for_each(|port| plugin.set(port, -1.0));
    plugin.play_in_place(&take, MICROPHONE);
    let [latency, step_size, erle] = [LATENCY, STEP_SIZE, ERLE].map(|port| plugin.controls[port as usize]);
    assert!(latency == 0.0 && step_size > 0.0 && step_size < 1.0 && erle > 20.0, "{latency} {step_size} {erle}");
    plugin.set(MODE, 0.0);
    plugin.run(0);
    assert_eq!(plugin.controls[LATENCY as usize], 5160.0);
}

#[test]
fn state_comes_back_and_only_a_new_trigger_clears_it() {
    let (take, mut first) = (Studio::monologue(3, 16_000, 9.0).plain(), Mono::new(16_000, true));
    first.play_in_place(&take, MICROPHONE);
    let first_second = |trigger: bool| {
        let mut plugin = Mono::new(take.rate, true);
        plugin.restore(first.save());
        plugin.set(RELEARN, f32::from(!trigger));
        plugin.run(0);
        plugin.set(RELEARN, 1.0);
        take.echo_removed(&plugin.play_in_place(&take, MICROPHONE), 0.0..1.0)
    };
    assert_at_least("restored", first_second(false), 25.0);
    assert!(first_second(true) < 15.0);
}

#[test]
fn restoring_nothing_forgets_the_path() {
    let (take, mut plugin) = (Studio::monologue(3, 16_000, 9.0).plain(), Mono::new(16_000, true));
    let fresh = plugin.save();
    plugin.play_in_place(&take, MICROPHONE);
    assert!(plugin.save() != fresh);
    plugin.restore(Stored::default());
    assert!(plugin.save() == fresh);
    assert!(take.echo_removed(&plugin.play_in_place(&take, MICROPHONE), 0.0..1.0) < 15.0);
}

#[test]
fn either_switch_bypasses_it_and_keeps_the_latency() {
    let take = Studio::monologue(5, 16_000, 4.0).plain();
    for (enabled, bypass, passes) in [(1.0, 0.0, false), (0.0, 0.0, true), (1.0, 1.0, true)] {
        let mut plugin = Mono::new(take.rate, true);
        for (port, value) in [(MODE, 0.0), (LATENCY, 0.0), (ENABLED, enabled), (BYPASS, bypass)] {
            plugin.set(port, value);
        }
        let output = plugin.play_in_place(&take, MICROPHONE).remove(0);
        assert_eq!(plugin.controls[LATENCY as usize], 5160.0);
        assert_eq!(take.microphone()[0].starts_with(&output[5160..]), passes, "{enabled} {bypass}");
    }
}

#[test]
fn an_early_echo_s_path_outlasts_a_spell_in_live_mode() {
    let (take, mut plugin) = (Studio::monologue(4, 16_000, 8.0).with_delay(-0.1).plain(), Mono::new(16_000, true));
    plugin.set(ERLE, 0.0);
    for (mode, freeze, cancels) in [(0.0, 0.0, true), (1.0, 1.0, false), (0.0, 1.0, true)] {
        plugin.set(MODE, mode);
        plugin.set(FREEZE, freeze);
        plugin.play_in_place(&take, MICROPHONE);
        assert_eq!(plugin.controls[ERLE as usize] > 20.0, cancels);
    }
}
