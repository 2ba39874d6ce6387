//! What a command takes of the machine. All but the time is read from `/proc`, and so is NaN except on Linux.

use std::{
    fs,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

#[derive(Clone, Copy)]
pub struct Usage {
    pub seconds: f64,
    pub cpu_seconds: f64,
    /// At their peaks: the memory, and the temporary files that have no names.
    pub memory_bytes: f64,
    pub scratch_bytes: f64,
}

impl Usage {
    pub fn of(command: &mut Command) -> Self {
        let (start, cpu_before) = (Instant::now(), children_s_cpu_seconds());
        let (mut child, mut memory_bytes, mut scratch_bytes) =
            (command.stdout(Stdio::null()).spawn().unwrap(), f64::NAN, f64::NAN);
        while child.try_wait().unwrap().is_none() {
            memory_bytes = peak_memory(child.id()).unwrap_or(memory_bytes);
            scratch_bytes = scratch_bytes.max(scratch(child.id()).unwrap_or(f64::NAN));
            std::thread::sleep(Duration::from_millis(20));
        }
        assert!(child.wait().unwrap().success());
        let cpu_seconds = children_s_cpu_seconds().zip(cpu_before).map_or(f64::NAN, |(after, before)| after - before);
        Self { seconds: start.elapsed().as_secs_f64(), cpu_seconds, memory_bytes, scratch_bytes }
    }
}

/// `cutime` and `cstime` of proc_pid_stat(5), which count hundredths of a second.
fn children_s_cpu_seconds() -> Option<f64> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    let fields = stat.rsplit_once(')')?.1.split_whitespace().skip(13).take(2);
    fields.map(|ticks| Some(ticks.parse::<f64>().ok()? / 100.0)).sum()
}

fn peak_memory(process: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
}

fn scratch(process: u32) -> Option<f64> {
    let files = fs::read_dir(format!("/proc/{process}/fd")).ok()?.flatten().map(|entry| entry.path());
    let nameless = files.filter(|file| file.read_link().is_ok_and(|to| to.to_string_lossy().ends_with("(deleted)")));
    Some(nameless.flat_map(fs::metadata).map(|about| about.len() as f64).sum())
}
