//! Hosts on the bare C interfaces, which can pass what a host library would refuse to.
//!
//! They run the copy of the plugin that is linked into the tests, so that allocations can be counted.

pub mod clap;
#[cfg(target_os = "linux")]
mod clap_window;
pub mod vst3;
#[cfg(target_os = "linux")]
pub mod vst3_window;

use crate::common::Track;
use std::{ops::Range, ptr};

/// The longest block that the hosts announce, in samples.
pub const BLOCK: usize = 512;

/// nice-plug's hash of an ID. Projects store these.
pub fn parameter_id(name: &str) -> u32 {
    name.bytes().fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into())) & !(1 << 31)
}

/// Sets a parameter to one end of its range, at a sample of the block.
#[derive(Clone, Copy)]
pub struct Switch {
    pub at: usize,
    pub is_on: bool,
}

pub struct Call<'a, Bus> {
    /// The first bus, and how many there are.
    pub inputs: (*mut Bus, usize),
    pub outputs: (*mut Bus, usize),
    pub length: usize,
    /// The transport's, in samples.
    pub position: usize,
    /// The ID of the parameter that `switches` set.
    pub parameter: u32,
    pub switches: &'a [Switch],
}

impl<'a, Bus> Call<'a, Bus> {
    pub fn without_buses(length: usize, switches: &'a [Switch]) -> Self {
        let (none, parameter) = ((ptr::null_mut(), 0), parameter_id("bypass"));
        Self { inputs: none, outputs: none, length, position: 0, parameter, switches }
    }
}

pub trait Format: Sized {
    type Bus: Copy;

    fn bus(channels: *mut *mut f32, count: usize) -> Self::Bus;
    /// In the layout with `channels` channels, and not yet active.
    fn load(channels: usize) -> Self;
    fn activate(&mut self, rate: u32);
    fn latency(&self) -> usize;
    fn is_bypassed(&self) -> bool;
    /// Says whether the plugin reported success.
    ///
    /// # Safety
    /// Whatever in `call` is not null is as long as `call` says.
    unsafe fn process(&self, call: Call<Self::Bus>) -> bool;

    fn start(channels: usize, rate: u32) -> Self {
        let mut host = Self::load(channels);
        host.activate(rate);
        host
    }
}

/// Plays one mono block, at whose start the parameter goes to one end of its range.
pub fn automate<F: Format>(host: &F, parameter: &str, is_on: bool) {
    let mut buffers = [[0.25; BLOCK]; 3];
    let mut channels = buffers.each_mut().map(|buffer| buffer.as_mut_ptr());
    let mut buses = channels.each_mut().map(|channel| F::bus(channel, 1));
    let (inputs, outputs) = buses.split_at_mut(2);
    let (inputs, outputs, switches) = ((inputs.as_mut_ptr(), 2), (outputs.as_mut_ptr(), 1), [Switch { at: 0, is_on }]);
    let call = Call { inputs, outputs, parameter: parameter_id(parameter), ..Call::without_buses(BLOCK, &switches) };
    // SAFETY: each buffer holds a block.
    assert!(unsafe { host.process(call) });
}

fn without_allocating<T>(call: impl FnOnce() -> T) -> T {
    let mut result = None;
    assert_eq!(allocation_counter::measure(|| result = Some(call())).count_total, 0, "allocations");
    result.unwrap()
}

/// A bus, by the numbers of its channels' buffers.
#[derive(Clone, Copy, Debug)]
pub enum Bus {
    Of(&'static [usize]),
    /// Two channels, both null.
    NullChannels,
    /// Two channels, with no array.
    NullArray,
}

/// How a host lays out its buses. The outputs follow the inputs in memory, unless an edge does.
#[derive(Clone, Copy, Debug)]
pub struct Wiring {
    pub inputs: &'static [Bus],
    pub outputs: &'static [Bus],
    /// Whether nothing past the inputs can be read.
    pub at_edge: bool,
}

impl Wiring {
    pub const fn new(inputs: &'static [Bus], outputs: &'static [Bus]) -> Self {
        Self { inputs, outputs, at_edge: false }
    }

    /// Plays `span` of the `buffers` in one call, which must succeed.
    pub fn block<F: Format>(&self, host: &mut F, buffers: &mut Track, span: Range<usize>, switches: &[Switch]) {
        let starts: Vec<*mut f32> = buffers.iter_mut().map(|buffer| buffer[span.clone()].as_mut_ptr()).collect();
        let channels = |bus: &Bus| match bus {
            Bus::Of(numbers) => Some(numbers.iter().map(|&number| starts[number]).collect()),
            Bus::NullChannels => Some(vec![ptr::null_mut(); 2]),
            Bus::NullArray => None,
        };
        let mut arrays: Vec<Option<Vec<_>>> = self.inputs.iter().chain(self.outputs).map(channels).collect();
        let bus = |array: &mut Option<Vec<_>>| match array {
            Some(array) => F::bus(array.as_mut_ptr(), array.len()),
            None => F::bus(ptr::null_mut(), 2),
        };
        let mut buses: Vec<F::Bus> = arrays.iter_mut().map(bus).collect();
        let (inputs, outputs) = buses.split_at_mut(self.inputs.len());
        let mut play = |inputs: &mut [F::Bus]| {
            let [inputs, outputs] = [inputs, &mut *outputs]
                .map(|buses| (if buses.is_empty() { ptr::null_mut() } else { buses.as_mut_ptr() }, buses.len()));
            // SAFETY: the counts are the arrays' lengths, and each buffer holds the span.
            assert!(unsafe {
                host.process(Call {
                    inputs,
                    outputs,
                    length: span.len(),
                    position: span.start,
                    ..Call::without_buses(0, switches)
                })
            });
        };
        if self.at_edge { at_edge(inputs, play) } else { play(inputs) }
    }

    /// Plays the `buffers` whole, in blocks of `block`, and returns the outputs without the latency.
    /// Buffers that are not given hold a constant, which no output may keep.
    pub fn play(&self, host: &mut impl Format, buffers: &[&Track], block: usize) -> Track {
        let [Bus::Of(outputs)] = self.outputs else { panic!("there is no output to return") };
        let (latency, length) = (host.latency(), buffers[0][0].len() + host.latency());
        let mut buffers: Track = buffers.iter().flat_map(|track| track.iter().cloned()).collect();
        buffers.iter_mut().for_each(|buffer| buffer.resize(length, 0.0));
        buffers.resize(buffers.len() + outputs.len(), vec![0.5; length]);
        for start in (0..length).step_by(block) {
            self.block(host, &mut buffers, start..length.min(start + block), &[]);
        }
        outputs.iter().map(|&number| buffers[number][latency..].to_vec()).collect()
    }
}

/// Runs `work` on a copy of `items` that ends where readable memory does.
#[cfg(unix)]
fn at_edge<T: Copy>(items: &[T], work: impl FnOnce(&mut [T])) {
    use libc::{MAP_ANON, MAP_FAILED, MAP_PRIVATE, PROT_NONE, PROT_READ, PROT_WRITE};
    // SAFETY: two new pages are mapped, and only the end of the first is used before both are unmapped.
    unsafe {
        let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let pages = libc::mmap(ptr::null_mut(), 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
        assert!(pages != MAP_FAILED && libc::mprotect(pages.add(page), page, PROT_NONE) == 0);
        let copy = pages.add(page).cast::<T>().sub(items.len());
        copy.copy_from(items.as_ptr(), items.len());
        work(std::slice::from_raw_parts_mut(copy, items.len()));
        libc::munmap(pages, 2 * page);
    }
}

/// Here the copy only ends where its allocation does.
#[cfg(not(unix))]
fn at_edge<T: Copy>(items: &[T], work: impl FnOnce(&mut [T])) {
    work(&mut items.to_vec());
}
