//! The LV2 host's window.

use super::{LATENCY, LIBRARY, MICROPHONE, MODE, Mono, OUTPUT, SUPPRESSION, map};
use crate::{bare::BLOCK, buses::RATE, calls::Calls, editors::Windowed};
use lv2_sys::{
    LV2_Feature, LV2_Options_Option, LV2_URID_Map, LV2UI_Descriptor, LV2UI_Handle, LV2UI_Idle_Interface, LV2UI_Resize,
    LV2UI_Touch,
};
use std::{
    cell::Cell,
    ffi::{CStr, c_int, c_void},
    ptr,
    sync::{Mutex, atomic::Ordering::SeqCst},
};

/// # Safety
/// `handle` is what `open` gave the editor.
unsafe fn called<'a>(handle: *mut c_void, name: &'static str) -> &'a Calls {
    // SAFETY: as the caller promises.
    let calls = unsafe { &*handle.cast::<Calls>() };
    calls.for_main_thread(name);
    calls
}

unsafe extern "C" fn write(handle: *mut c_void, _port: u32, _size: u32, _format: u32, _value: *const c_void) {
    // SAFETY: the editor passes on its handle.
    Calls::count(&unsafe { called(handle, "write") }.values_set);
}

unsafe extern "C" fn touch(handle: *mut c_void, _port: u32, is_held: bool) {
    // SAFETY: the editor passes on its handle.
    let calls = unsafe { called(handle, "touch") };
    Calls::count(if is_held { &calls.gestures_begun } else { &calls.gestures_ended });
}

unsafe extern "C" fn resize(handle: *mut c_void, width: c_int, _height: c_int) -> c_int {
    // SAFETY: the editor passes on its handle.
    unsafe { called(handle, "ui_resize") }.width.store(width as usize, SeqCst);
    0
}

pub struct Lv2 {
    /// Hosts never run a plugin and restore it at once.
    plugin: Mutex<Mono>,
    editor: Cell<LV2UI_Handle>,
    calls: Calls,
}

// SAFETY: only `play` is called from another thread, and it locks the plugin.
unsafe impl Sync for Lv2 {}

fn descriptor() -> &'static LV2UI_Descriptor {
    // SAFETY: this is LV2's entry point, and its descriptor is static.
    unsafe { &*LIBRARY.get::<unsafe extern "C" fn(u32) -> *const LV2UI_Descriptor>(b"lv2ui_descriptor").unwrap()(0) }
}

impl Windowed for Lv2 {
    fn new() -> Self {
        let mut plugin = Mono::new(RATE, true);
        plugin.set(LATENCY, 0.0);
        Self { plugin: Mutex::new(plugin), editor: Cell::new(ptr::null_mut()), calls: Calls::default() }
    }

    fn calls(&self) -> &Calls {
        &self.calls
    }

    fn play(&self, parameter: &str, is_on: bool) {
        let (mut plugin, mut block) = (self.plugin.lock().unwrap(), [0.25; BLOCK]);
        plugin.set(if parameter == "mode" { MODE } else { SUPPRESSION }, is_on.into());
        [MICROPHONE, OUTPUT].into_iter().for_each(|port| plugin.connect(port, block.as_mut_ptr()));
        plugin.run(BLOCK);
    }

    fn open(&self, parent: u32, scale: f32) {
        let handle = ptr::from_ref(&self.calls).cast_mut().cast();
        let (mut touch, mut resize) =
            (LV2UI_Touch { handle, touch: Some(touch) }, LV2UI_Resize { handle, ui_resize: Some(resize) });
        let (key, kind) = (c"http://lv2plug.in/ns/extensions/ui#scaleFactor", c"http://lv2plug.in/ns/ext/atom#Float");
        // SAFETY: both are C strings.
        let [key, type_] = [key, kind].map(|uri| unsafe { map(handle, uri.as_ptr()) });
        let scale =
            LV2_Options_Option { context: 0, subject: 0, key, size: 4, type_, value: ptr::from_ref(&scale).cast() };
        let (mut options, mut mapper) =
            ([scale, LV2_Options_Option { key: 0, ..scale }], LV2_URID_Map { handle, map: Some(map) });
        let feature = |uri: &CStr, data: *mut c_void| LV2_Feature { URI: uri.as_ptr(), data };
        let features = [
            feature(c"http://lv2plug.in/ns/ext/instance-access", self.plugin.lock().unwrap().handle),
            feature(c"http://lv2plug.in/ns/extensions/ui#parent", parent as usize as _),
            feature(c"http://lv2plug.in/ns/extensions/ui#touch", (&raw mut touch).cast()),
            feature(c"http://lv2plug.in/ns/extensions/ui#resize", (&raw mut resize).cast()),
            feature(c"http://lv2plug.in/ns/ext/urid#map", (&raw mut mapper).cast()),
            feature(c"http://lv2plug.in/ns/ext/options#options", options.as_mut_ptr().cast()),
        ];
        let (features, none) = (Vec::from_iter(features.iter().map(ptr::from_ref).chain([ptr::null()])), c"".as_ptr());
        let (instantiate, mut widget) = (descriptor().instantiate.unwrap(), ptr::null_mut());
        // SAFETY: the arguments are as LV2 asks.
        self.editor
            .set(unsafe { instantiate(descriptor(), none, none, Some(write), handle, &mut widget, features.as_ptr()) });
        assert!(!self.editor.get().is_null() && !widget.is_null());
    }

    fn close(&self) {
        // SAFETY: the editor is live, and is not used again.
        unsafe { descriptor().cleanup.unwrap()(self.editor.replace(ptr::null_mut())) };
    }

    fn idle(&self) {
        let (editor, value) = (self.editor.get(), self.plugin.lock().unwrap().controls[SUPPRESSION as usize]);
        if !editor.is_null() {
            // SAFETY: the editor is live, and this URI's data is a static idle interface.
            unsafe {
                descriptor().port_event.unwrap()(editor, SUPPRESSION, 4, 0, ptr::from_ref(&value).cast());
                let idle =
                    descriptor().extension_data.unwrap()(c"http://lv2plug.in/ns/extensions/ui#idleInterface".as_ptr());
                (*idle.cast::<LV2UI_Idle_Interface>()).idle.unwrap()(editor);
            }
        }
    }

    fn reload(&self, audio: &Mutex<()>) {
        let (_stopped, plugin) = (audio.lock(), self.plugin.lock().unwrap());
        plugin.restore(plugin.save());
    }

    fn restart(&self) {
        unreachable!("an LV2 plugin cannot ask for it");
    }

    fn is_live(&self) -> bool {
        self.plugin.lock().unwrap().controls[LATENCY as usize] == 0.0
    }
}

impl Drop for Lv2 {
    fn drop(&mut self) {
        self.calls.assert_allowed();
    }
}
