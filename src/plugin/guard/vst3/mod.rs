//! VST3's entry points and factory.
#![allow(non_snake_case, reason = "the names are VST3's")]

/// Implements each method by passing the call on to the same method of `self.inner`.
macro_rules! pass_on {
    ($interface:ident: $(fn $method:ident($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {$(
        unsafe fn $method(&self, $($argument: $kind),*) -> $result {
            // SAFETY: the host's own call, unchanged.
            unsafe { $interface::$method(&self.inner, $($argument),*) }
        }
    )*};
}

mod component;
mod controller;
mod frame;
mod processor;
mod view;

use crate::plugin::clap_vst3::Unecho;
use component::Instance;
use nice_plug::wrapper::{setup_logger, vst3::PluginInfo};
use std::{ffi::c_void, ptr};
use vst3::{Class, ComPtr, ComWrapper, Steinberg::*};

#[cfg_attr(target_os = "windows", unsafe(export_name = "InitDll"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleEntry"))]
#[cfg_attr(not(any(target_os = "windows", target_os = "macos")), unsafe(export_name = "ModuleEntry"))]
extern "system" fn load(#[cfg(not(target_os = "windows"))] _library: *mut c_void) -> bool {
    setup_logger::<Unecho>();
    true
}

#[cfg_attr(target_os = "windows", unsafe(export_name = "ExitDll"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleExit"))]
#[cfg_attr(not(any(target_os = "windows", target_os = "macos")), unsafe(export_name = "ModuleExit"))]
extern "system" fn unload() -> bool {
    true
}

#[unsafe(export_name = "GetPluginFactory")]
extern "system" fn factory() -> *mut IPluginFactory {
    ComWrapper::new(Factory(PluginInfo::for_plugin::<Unecho>())).to_com_ptr().map_or(ptr::null_mut(), ComPtr::into_raw)
}

struct Factory(PluginInfo);

impl Class for Factory {
    type Interfaces = (IPluginFactory3,);
}

/// Gives the host a fact about the class at `index`. There is only one.
///
/// # Safety
/// `room` is null or may be written to.
unsafe fn tell<T>(index: i32, room: *mut T, fact: T) -> tresult {
    if index != 0 || room.is_null() {
        return kInvalidArgument;
    }
    // SAFETY: as the caller promises.
    unsafe { room.write(fact) };
    kResultOk
}

impl IPluginFactoryTrait for Factory {
    unsafe fn getFactoryInfo(&self, room: *mut PFactoryInfo) -> tresult {
        // SAFETY: the host gives room for the answer.
        unsafe { tell(0, room, self.0.create_factory_info()) }
    }

    unsafe fn countClasses(&self) -> i32 {
        1
    }

    unsafe fn getClassInfo(&self, index: i32, room: *mut PClassInfo) -> tresult {
        // SAFETY: the host gives room for the answer.
        unsafe { tell(index, room, self.0.create_class_info()) }
    }

    unsafe fn createInstance(&self, class: FIDString, interface: FIDString, room: *mut *mut c_void) -> tresult {
        // SAFETY: a class ID has 16 bytes.
        if unsafe { class.cast::<[u8; 16]>().as_ref() } != Some(self.0.cid) || interface.is_null() || room.is_null() {
            return kInvalidArgument;
        }
        ComWrapper::new(Instance::new()).to_com_ptr::<FUnknown>().map_or(kNoInterface, |instance| {
            // SAFETY: the instance's own function, with the host's interface ID and room for the answer.
            unsafe { ((*(*instance.as_ptr()).vtbl).queryInterface)(instance.as_ptr(), interface.cast(), room) }
        })
    }
}

impl IPluginFactory2Trait for Factory {
    unsafe fn getClassInfo2(&self, index: i32, room: *mut PClassInfo2) -> tresult {
        // SAFETY: the host gives room for the answer.
        unsafe { tell(index, room, self.0.create_class_info_2()) }
    }
}

impl IPluginFactory3Trait for Factory {
    unsafe fn getClassInfoUnicode(&self, index: i32, room: *mut PClassInfoW) -> tresult {
        // SAFETY: the host gives room for the answer.
        unsafe { tell(index, room, self.0.create_class_info_unicode()) }
    }

    unsafe fn setHostContext(&self, _host: *mut FUnknown) -> tresult {
        kResultOk
    }
}
