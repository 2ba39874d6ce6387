//! Removes a guest's echo from a host's microphone track, and leaves the voice untouched.
//!
//! Give a [`Canceller`] the microphone and the guest's track, the *reference*, in blocks of any
//! size. It finds the delay, learns the echo path, and replaces the microphone with the output.
//!
//! ```
//! use unecho::{Canceller, Config, Status};
//!
//! // Three seconds of noise, and a microphone that hears it 25 ms later at half the level.
//! let mut random = fastrand::Rng::with_seed(1);
//! let reference: Vec<f32> = (0..48_000).map(|_| random.f32() - 0.5).collect();
//! let mut microphone = vec![0.0; 400];
//! microphone.extend(reference[..47_600].iter().map(|sample| 0.5 * sample));
//!
//! let mut canceller = Canceller::new(Config::new(16_000, 1, 1))?;
//! for (heard, played) in microphone.chunks_mut(256).zip(reference.chunks(256)) {
//!     canceller.process(&mut [heard], &[played])?;
//! }
//!
//! assert_eq!(canceller.meters().status, Status::Cancelling);
//! let energy = |samples: &[f32]| samples.iter().map(|sample| sample * sample).sum::<f32>();
//! assert!(energy(&microphone[40_000..]) < 0.002 * energy(&reference[40_000..]));
//! # Ok::<(), unecho::Error>(())
//! ```
//!
//! With whole tracks at hand, [`offline`] does better, and cleans whole episodes too.
//!
//! The features `plugin`, `cli` and `window` add the audio plugins, the command and its window, and nothing to this API.

#[cfg(feature = "cli")]
mod cli;
mod dsp;
#[cfg(feature = "plugin")]
mod editor;
mod engine;
#[cfg(feature = "cli")]
mod job;
#[cfg(feature = "cli")]
mod media;
pub mod offline;
mod paper;
mod parameters;
#[cfg(feature = "plugin")]
mod plugin;
#[cfg(any(feature = "plugin", feature = "window"))]
mod theme;
#[cfg(feature = "window")]
mod window;

// The window's tests share the other tests' generated audio, which names this crate.
#[cfg(all(test, feature = "window"))]
extern crate self as unecho;

pub use engine::{
    config::{Config, Engine, Error, Listen, Mode, Settings},
    meters::{Meters, Status},
    stream::canceller::Canceller,
};

/// The entry point of the `unecho` binary, which reads the process's own arguments.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub fn run_command_line() -> std::process::ExitCode {
    #[cfg(feature = "window")]
    let show_window = window::show;
    #[cfg(not(feature = "window"))]
    let show_window = |_| anyhow::anyhow!("this build has no window; use `unecho episode`");
    cli::main(std::env::args_os(), show_window)
}

/// The same for the `unecho-window` binary.
#[cfg(feature = "window")]
#[doc(hidden)]
pub fn run_window() -> std::process::ExitCode {
    window::main()
}
