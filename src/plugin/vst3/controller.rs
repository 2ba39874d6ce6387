//! The VST3 plugin's parameters.

use super::{
    component::Instance,
    shared::{id_of, parameter_of},
    tell, utf16,
    view::View,
};
use crate::{
    parameters::{ALL, BYPASS, Parameter},
    plugin::{stage::listed, window},
};
use std::{ptr, sync::atomic::Ordering::SeqCst};
use vst3::{
    ComPtr, ComRef,
    Steinberg::{Vst::*, *},
};

fn info_of(parameter: &Parameter) -> ParameterInfo {
    use ParameterInfo_::ParameterFlags_::{kCanAutomate, kIsBypass};
    let flag = |is_set: bool, flag: i32| if is_set { flag } else { 0 };
    ParameterInfo {
        id: id_of(parameter),
        title: utf16(parameter.name),
        shortTitle: utf16(parameter.name),
        units: utf16(""),
        stepCount: if parameter.is_continuous() { 0 } else { (parameter.max - parameter.min) as i32 },
        defaultNormalizedValue: parameter.normalized(parameter.default).into(),
        unitId: kRootUnitId,
        flags: flag(parameter.automatable, kCanAutomate) | flag(*parameter == BYPASS, kIsBypass),
    }
}

impl IEditControllerTrait for Instance {
    /// The component has all the state, and is this same object.
    unsafe fn setComponentState(&self, _stream: *mut IBStream) -> tresult {
        kResultOk
    }

    unsafe fn setState(&self, _stream: *mut IBStream) -> tresult {
        kResultOk
    }

    unsafe fn getState(&self, _stream: *mut IBStream) -> tresult {
        kResultOk
    }

    unsafe fn getParameterCount(&self) -> i32 {
        ALL.len() as i32
    }

    unsafe fn getParameterInfo(&self, index: i32, room: *mut ParameterInfo) -> tresult {
        // SAFETY: the host gives room for the answer.
        unsafe { tell(room, ALL.get(index as usize).copied().map(info_of)) }
    }

    unsafe fn getParamStringByValue(&self, id: ParamID, value: ParamValue, room: *mut String128) -> tresult {
        let text = parameter_of(id).map(|parameter| parameter.text(parameter.plain(value as f32)));
        // SAFETY: the host gives room for the answer.
        unsafe { tell(room, text.as_deref().map(utf16)) }
    }

    unsafe fn getParamValueByString(&self, id: ParamID, text: *mut TChar, room: *mut ParamValue) -> tresult {
        let Some(parameter) = parameter_of(id).filter(|_| !text.is_null()) else { return kInvalidArgument };
        // SAFETY: the host's text ends in a zero.
        let text = unsafe { listed(text, (0..).take_while(|&index| *text.add(index) != 0).count()) };
        let Some(value) = parameter.parse(&String::from_utf16_lossy(text)) else { return kResultFalse };
        // SAFETY: the host gives room for the answer.
        unsafe { tell(room, Some(parameter.normalized(value).into())) }
    }

    unsafe fn normalizedParamToPlain(&self, id: ParamID, value: ParamValue) -> ParamValue {
        parameter_of(id).map_or(value, |parameter| parameter.plain(value as f32).into())
    }

    unsafe fn plainParamToNormalized(&self, id: ParamID, plain: ParamValue) -> ParamValue {
        parameter_of(id).map_or(plain, |parameter| parameter.normalized(plain as f32).into())
    }

    /// With no editor open, calls like this one are the plugin's only time on the UI thread.
    unsafe fn getParamNormalized(&self, id: ParamID) -> ParamValue {
        self.shared.tell_host();
        parameter_of(id).map_or(0.0, |parameter| parameter.normalized(self.shared.shown.load().get(parameter)).into())
    }

    unsafe fn setParamNormalized(&self, id: ParamID, value: ParamValue) -> tresult {
        let Some(parameter) = parameter_of(id).filter(|_| value.is_finite()) else { return kInvalidArgument };
        // While it processes, the host sends automation there too, at the right sample.
        let value = parameter.plain(value as f32);
        self.shared.shown.replace(parameter, value);
        if !parameter.automatable || !self.is_processing.load(SeqCst) {
            self.shared.set(parameter, value);
        }
        self.shared.tell_host();
        kResultOk
    }

    unsafe fn setComponentHandler(&self, handler: *mut IComponentHandler) -> tresult {
        self.shared.note_ui_thread();
        // SAFETY: the host's handler is null or valid.
        self.shared.set_handler(unsafe { ComRef::from_raw(handler) }.map(|handler| handler.to_com_ptr()));
        kResultOk
    }

    unsafe fn createView(&self, _name: FIDString) -> *mut IPlugView {
        window::can_open()
            .then(|| View::create(self.shared.clone()))
            .flatten()
            .map_or(ptr::null_mut(), ComPtr::into_raw)
    }
}
