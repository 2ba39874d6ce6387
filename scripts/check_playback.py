"""Clicks in the open window, plays each version into a null sink, and compares what is recorded with the files.

Usage: check_playback.py WINDOW_ID FOLDER, where the window shows the result for the WAV files in FOLDER. They must
start together, at the sink's rate. A busy machine may cause gaps, so those and the delay are printed, and not judged.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]

RATE = 16_000
# In points: the first lane's ends and its middle, in a window of the usual size, and the click.
LANE_LEFT, LANE_RIGHT, LANE_Y, CLICK_X = 359, 1011, 190, 520
# In samples: the fade at the start, what is compared, and the shortest gap.
FADE, COMPARED, GAP = RATE // 100, 2 * RATE, 32
# The saved files are dithered, and what is played is not.
TOLERANCE = 3e-4


def together(folder: Path) -> Samples:
    def read(path: Path) -> Samples:
        command = ["ffmpeg", "-loglevel", "error", "-i", str(path), "-f", "f32le", "-"]
        return np.frombuffer(subprocess.check_output(command), np.float32)

    mix: Samples = np.clip(np.sum([read(path) for path in folder.glob("*.wav")], axis=0), -1, 1)
    return mix


def xdotool(*words: object) -> None:
    subprocess.run(["xdotool", *map(str, words)], check=True)


def record() -> tuple[Samples, float]:
    """What follows a press of Space, and the seconds until it begins."""
    with tempfile.NamedTemporaryFile() as file:
        command = f"parec -d null.monitor --format=float32le --rate={RATE} --channels=1 --latency-msec=10".split()
        recorder = subprocess.Popen(command, stdout=file)

        def recorded() -> Samples:
            return np.fromfile(file.name, np.float32)

        deadline = time.monotonic() + 60
        while len(recorded()) < RATE // 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        pressed = len(recorded())
        xdotool("key", "space")
        while np.count_nonzero(recorded()) < 1.5 * COMPARED and time.monotonic() < deadline:
            time.sleep(0.1)
        samples = recorded()
        xdotool("key", "space", "sleep", 1)
        recorder.terminate()
        recorder.wait()
    first = np.flatnonzero(samples)[0]
    return samples[first:], (first - pressed) / RATE


def main() -> None:
    window, folder = sys.argv[1], Path(sys.argv[2])
    before, after = together(folder), together(folder / "cleaned")
    per_point = len(before) / (LANE_RIGHT - LANE_LEFT)
    xdotool("mousemove", "--window", window, CLICK_X, LANE_Y, "sleep", 0.5, "click", 1, "sleep", 0.5)
    for key, name, wanted in [(1, "Before", before), (2, "After", after), (3, "Removed", before - after)]:
        xdotool("key", key, "sleep", 0.5)
        heard, delay = record()
        is_quiet = np.convolve(heard != 0, np.ones(GAP), "valid") == 0
        is_gap = np.convolve(is_quiet, np.ones(GAP)) > 0
        heard = heard[~is_gap][FADE : FADE + COMPARED]
        near = range(round((CLICK_X - LANE_LEFT - 2) * per_point), round((CLICK_X - LANE_LEFT + 2) * per_point) + FADE)
        error = min(np.abs(wanted[start : start + COMPARED] - heard).max() for start in near)
        print(f"{name}: off by {error:.1e}, after {1e3 * delay:.0f} ms, with {is_gap.sum()} samples of gaps")
        assert error < TOLERANCE < heard.std() / 10, name


if __name__ == "__main__":
    main()
