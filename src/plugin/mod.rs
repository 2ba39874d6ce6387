//! The plugins. Each format is a thin shell around one [`processor::Processor`].

mod clap_vst3;
mod guard;
#[cfg(target_os = "linux")]
mod lv2;
mod params;
mod processor;
mod state;
#[cfg(test)]
mod tests;
mod window;
