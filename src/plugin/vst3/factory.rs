//! VST3's entry points and factory.

use super::{component::Instance, tell, terminated, utf16};
use std::{
    ffi::{c_char, c_void},
    ptr,
};
use vst3::{Class, ComPtr, ComWrapper, Steinberg::*, uid};

/// "UnechoEchoCancel". Stored in users' projects.
const CLASS: TUID = uid(0x556E_6563, 0x686F_4563, 0x686F_4361, 0x6E63_656C);
const NAME: &str = "Unecho";
const CATEGORY: &str = "Audio Module Class";
const SUBCATEGORIES: &str = "Fx|Restoration";
const VERSION: &str = env!("CARGO_PKG_VERSION");
const SDK_VERSION: &str = "VST 3.6.14";
const MANY_INSTANCES: i32 = PClassInfo_::ClassCardinality_::kManyInstances as _;
const FLAGS: u32 = Vst::ComponentFlags_::kSimpleModeSupported as _;

#[cfg_attr(target_os = "windows", unsafe(export_name = "InitDll"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleEntry"))]
#[cfg_attr(not(any(target_os = "windows", target_os = "macos")), unsafe(export_name = "ModuleEntry"))]
extern "system" fn load(#[cfg(not(target_os = "windows"))] _library: *mut c_void) -> bool {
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
    ComWrapper::new(Factory).to_com_ptr().map_or(ptr::null_mut(), ComPtr::into_raw)
}

fn ascii<const LENGTH: usize>(text: &str) -> [c_char; LENGTH] {
    terminated(text.bytes().map(|byte| byte as c_char))
}

struct Factory;

impl Class for Factory {
    type Interfaces = (IPluginFactory3,);
}

impl IPluginFactoryTrait for Factory {
    unsafe fn getFactoryInfo(&self, room: *mut PFactoryInfo) -> tresult {
        let flags = PFactoryInfo_::FactoryFlags_::kUnicode as _;
        // SAFETY: the host gives room for the answer.
        unsafe { tell(room, Some(PFactoryInfo { vendor: ascii(NAME), url: ascii(""), email: ascii(""), flags })) }
    }

    unsafe fn countClasses(&self) -> i32 {
        1
    }

    unsafe fn getClassInfo(&self, index: i32, room: *mut PClassInfo) -> tresult {
        let class =
            PClassInfo { cid: CLASS, cardinality: MANY_INSTANCES, category: ascii(CATEGORY), name: ascii(NAME) };
        // SAFETY: the host gives room for the answer.
        unsafe { tell(room, (index == 0).then_some(class)) }
    }

    unsafe fn createInstance(&self, class: FIDString, interface: FIDString, room: *mut *mut c_void) -> tresult {
        // SAFETY: a class ID has 16 bytes.
        if unsafe { class.cast::<TUID>().as_ref() } != Some(&CLASS) || interface.is_null() || room.is_null() {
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
        let class = PClassInfo2 {
            cid: CLASS,
            cardinality: MANY_INSTANCES,
            category: ascii(CATEGORY),
            name: ascii(NAME),
            classFlags: FLAGS,
            subCategories: ascii(SUBCATEGORIES),
            vendor: ascii(NAME),
            version: ascii(VERSION),
            sdkVersion: ascii(SDK_VERSION),
        };
        // SAFETY: the host gives room for the answer.
        unsafe { tell(room, (index == 0).then_some(class)) }
    }
}

impl IPluginFactory3Trait for Factory {
    unsafe fn getClassInfoUnicode(&self, index: i32, room: *mut PClassInfoW) -> tresult {
        let class = PClassInfoW {
            cid: CLASS,
            cardinality: MANY_INSTANCES,
            category: ascii(CATEGORY),
            name: utf16(NAME),
            classFlags: FLAGS,
            subCategories: ascii(SUBCATEGORIES),
            vendor: utf16(NAME),
            version: utf16(VERSION),
            sdkVersion: utf16(SDK_VERSION),
        };
        // SAFETY: the host gives room for the answer.
        unsafe { tell(room, (index == 0).then_some(class)) }
    }

    unsafe fn setHostContext(&self, _host: *mut FUnknown) -> tresult {
        kResultOk
    }
}
