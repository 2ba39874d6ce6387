//! The VST3 plugin's parameters and editor.

use super::{component::Instance, view::View};
use std::ptr;
use vst3::{
    ComPtr,
    Steinberg::{Vst::*, *},
};

impl IEditControllerTrait for Instance {
    pass_on! { IEditControllerTrait:
        fn setComponentState(state: *mut IBStream) -> tresult;
        fn setState(state: *mut IBStream) -> tresult;
        fn getState(state: *mut IBStream) -> tresult;
        fn getParameterCount() -> i32;
        fn getParameterInfo(index: i32, room: *mut ParameterInfo) -> tresult;
        fn getParamStringByValue(id: ParamID, value: ParamValue, room: *mut String128) -> tresult;
        fn getParamValueByString(id: ParamID, text: *mut TChar, room: *mut ParamValue) -> tresult;
        fn normalizedParamToPlain(id: ParamID, value: ParamValue) -> ParamValue;
        fn plainParamToNormalized(id: ParamID, plain: ParamValue) -> ParamValue;
        fn getParamNormalized(id: ParamID) -> ParamValue;
        fn setParamNormalized(id: ParamID, value: ParamValue) -> tresult;
        fn setComponentHandler(handler: *mut IComponentHandler) -> tresult;
    }

    unsafe fn createView(&self, name: FIDString) -> *mut IPlugView {
        // SAFETY: the host's own call, which returns null or a reference that is the caller's.
        let inner = unsafe { ComPtr::from_raw(self.inner.createView(name)) };
        inner.and_then(View::around).map_or(ptr::null_mut(), ComPtr::into_raw)
    }
}
