//! The plugins. Each format is a thin shell around one [`processor::Processor`] and one [`window::Window`].

mod clap;
mod document;
mod keyboard;
#[cfg(target_os = "linux")]
mod lv2;
mod processor;
mod shared_values;
mod stage;
mod state;
#[cfg(test)]
mod tests;
mod vst3;
mod window;
