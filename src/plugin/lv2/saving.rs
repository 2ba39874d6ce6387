//! LV2's state extension: the plugin's one text, as an `atom:String`.

use super::{Instance, Shared};
use crate::plugin::state::State;
use lv2_sys::{
    LV2_Feature, LV2_Handle, LV2_State_Flags, LV2_State_Handle, LV2_State_Interface, LV2_State_Retrieve_Function,
    LV2_State_Status, LV2_State_Status_LV2_STATE_ERR_NO_FEATURE as NO_FEATURE,
    LV2_State_Status_LV2_STATE_SUCCESS as SUCCESS, LV2_State_Store_Function,
};
use std::{
    ffi::{CStr, c_char, c_void},
    ptr,
    sync::atomic::Ordering,
};

#[derive(Clone, Copy)]
pub struct Keys {
    state: u32,
    string: u32,
}

impl Keys {
    pub fn new(map: impl Fn(&CStr) -> u32) -> Self {
        Self { state: map(c"urn:unecho:state"), string: map(c"http://lv2plug.in/ns/ext/atom#String") }
    }
}

static INTERFACE: Shared<LV2_State_Interface> =
    Shared(LV2_State_Interface { save: Some(save), restore: Some(restore) });

pub unsafe extern "C" fn extension_data(uri: *const c_char) -> *const c_void {
    // SAFETY: the host passes a C string.
    let is_state = unsafe { CStr::from_ptr(uri) } == c"http://lv2plug.in/ns/ext/state#interface";
    if is_state { ptr::from_ref(&INTERFACE.0).cast() } else { ptr::null() }
}

unsafe extern "C" fn save(
    handle: LV2_Handle,
    store: LV2_State_Store_Function,
    host: LV2_State_Handle,
    _flags: u32,
    _features: *const *const LV2_Feature,
) -> LV2_State_Status {
    // SAFETY: the handle is live. This may run beside `run`, so it leaves the audio cell alone.
    let instance = unsafe { &*handle.cast::<Instance>() };
    let (Some(keys), Some(store)) = (instance.keys, store) else { return NO_FEATURE };
    let text = instance.state.save() + "\0";
    let flags = LV2_State_Flags::LV2_STATE_IS_POD | LV2_State_Flags::LV2_STATE_IS_PORTABLE;
    // SAFETY: the host copies the value before it returns.
    unsafe { store(host, keys.state, text.as_ptr().cast(), text.len(), keys.string, flags.into()) }
}

unsafe extern "C" fn restore(
    handle: LV2_Handle,
    retrieve: LV2_State_Retrieve_Function,
    host: LV2_State_Handle,
    _flags: u32,
    _features: *const *const LV2_Feature,
) -> LV2_State_Status {
    // SAFETY: the handle is live.
    let instance = unsafe { &*handle.cast::<Instance>() };
    let (Some(keys), Some(retrieve)) = (instance.keys, retrieve) else { return NO_FEATURE };
    let (mut size, mut kind, mut flags) = (0, 0, 0);
    // SAFETY: the host returns null, or `size` bytes that last until this function returns.
    let value = unsafe {
        let value = retrieve(host, keys.state, &mut size, &mut kind, &mut flags);
        (!value.is_null()).then(|| std::slice::from_raw_parts(value.cast::<u8>(), size))
    };
    match value.map(|value| str::from_utf8(value).ok().filter(|_| kind == keys.string)) {
        Some(text) => instance.state.load(text.unwrap_or("").trim_end_matches('\0')),
        // LV2 has a missing value stand for its default, which is a new plugin's.
        None => instance.state.load(&State::new().0.save()),
    }
    instance.just_loaded.store(true, Ordering::Relaxed);
    SUCCESS
}
