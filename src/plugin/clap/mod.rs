//! The CLAP plugin, on nice-plug. Its entry point and factory stand between the host and that.
//!
//! nice-plug 0.4.2 trusts a host to list every bus, with just the layout's channels and none of them
//! null or shared. Real hosts do otherwise, so it only ever gets the buffers of a [`super::stage::Stage`].
#![allow(unsafe_code, reason = "the host calls in through C function pointers")]

mod events;
mod instance;
mod params;
mod plugin;
mod window;

use clap_sys::{
    entry::clap_plugin_entry,
    factory::plugin_factory::{CLAP_PLUGIN_FACTORY_ID, clap_plugin_factory},
    host::clap_host,
    plugin::{clap_plugin, clap_plugin_descriptor},
    version::CLAP_VERSION,
};
use nice_plug::wrapper::{clap::PluginDescriptor, setup_logger};
use plugin::Unecho;
use std::{
    ffi::{CStr, c_char, c_void},
    ptr,
    sync::LazyLock,
};

#[unsafe(export_name = "clap_entry")]
static ENTRY: clap_plugin_entry = clap_plugin_entry {
    clap_version: CLAP_VERSION,
    init: Some(load),
    deinit: Some(unload),
    get_factory: Some(factory),
};
static FACTORY: clap_plugin_factory = clap_plugin_factory {
    get_plugin_count: Some(count),
    get_plugin_descriptor: Some(describe),
    create_plugin: Some(create),
};
static DESCRIPTOR: LazyLock<PluginDescriptor> = LazyLock::new(PluginDescriptor::for_plugin::<Unecho>);

/// # Safety
/// `id` is null or a C string.
unsafe fn is(id: *const c_char, wanted: &CStr) -> bool {
    // SAFETY: as the caller promises.
    !id.is_null() && unsafe { CStr::from_ptr(id) } == wanted
}

extern "C" fn load(_path: *const c_char) -> bool {
    setup_logger::<Unecho>();
    true
}

extern "C" fn unload() {}

unsafe extern "C" fn factory(id: *const c_char) -> *const c_void {
    // SAFETY: the host passes a C string.
    if unsafe { is(id, CLAP_PLUGIN_FACTORY_ID) } { ptr::from_ref(&FACTORY).cast() } else { ptr::null() }
}

extern "C" fn count(_factory: *const clap_plugin_factory) -> u32 {
    1
}

extern "C" fn describe(_factory: *const clap_plugin_factory, index: u32) -> *const clap_plugin_descriptor {
    if index == 0 { DESCRIPTOR.clap_plugin_descriptor() } else { ptr::null() }
}

unsafe extern "C" fn create(
    _factory: *const clap_plugin_factory,
    host: *const clap_host,
    id: *const c_char,
) -> *const clap_plugin {
    // SAFETY: the host passes a C string, and a table of its own that outlives the plugin.
    unsafe { if !host.is_null() && is(id, DESCRIPTOR.clap_id()) { instance::create(host) } else { ptr::null() } }
}
