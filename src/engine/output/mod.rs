//! The ways from what has been learned to what is taken out of the microphone.

pub mod aligned;
mod convolver;
pub mod guard;
pub mod live;
mod response;
pub mod studio;
