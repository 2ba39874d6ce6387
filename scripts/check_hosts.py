"""Feeds a generated echo through the sidechain in each host. Run by check-hosts.sh."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import dawdreamer
import numpy as np
import soundfile

RATE = 48_000
SECONDS = 12
FLOOR_DB = 30


def generate() -> tuple[np.ndarray, np.ndarray]:
    """The microphone and the reference: bursts of dull noise, and their echo 30 ms later."""
    random, length = np.random.default_rng(1), SECONDS * RATE
    bursts = np.sin(np.arange(length) * 9 / RATE) ** 2
    reference = 0.02 * bursts * np.convolve(random.standard_normal(length), 0.9 ** np.arange(64))[:length]
    room = 0.02 * random.standard_normal(2000) * np.exp(-np.arange(2000) / 400)
    room[0] = 0.5
    echo = np.concatenate([np.zeros(RATE * 30 // 1000), np.convolve(reference, room)])[:length]
    return (echo + 2e-5 * random.standard_normal(length)).astype("f4"), reference.astype("f4")


def in_dawdreamer(bundles: Path, microphone: np.ndarray, reference: np.ndarray) -> np.ndarray:
    engine = dawdreamer.RenderEngine(RATE, 512)
    plugin = engine.make_plugin_processor("unecho", str(bundles / "Unecho.vst3"))
    main, side = (
        engine.make_playback_processor(name, np.stack([track, track]))
        for name, track in (("main", microphone), ("side", reference))
    )
    engine.load_graph([(main, []), (side, []), (plugin, ["main", "side"])])
    engine.render(SECONDS)
    return np.asarray(engine.get_audio()[0])


def in_lv2file(bundles: Path, layout: str, microphone: np.ndarray, reference: np.ndarray, *options: str) -> np.ndarray:
    sides = ["_left", "_right"] if layout == "stereo" else [""]
    wires = [
        f"--connect={channel}:{port}{side}" for channel, port in ((1, "microphone"), (2, "reference")) for side in sides
    ]
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in.wav"), Path(folder, "out.wav")
        soundfile.write(given, np.stack([microphone, reference], axis=1), RATE, "FLOAT")
        Path(folder, "plugins").mkdir()
        Path(folder, "plugins", "Unecho.lv2").symlink_to(bundles / "Unecho.lv2")
        command: list[str | Path] = ["lv2file", "-i", given, "-o", made, *wires, *options, f"urn:unecho:{layout}"]
        subprocess.run(
            command, check=True, stdout=subprocess.DEVNULL, env={**os.environ, "LV2_PATH": f"{folder}/plugins"}
        )
        return np.asarray(soundfile.read(made, always_2d=True)[0][:, 0])


def removed_db(microphone: np.ndarray, output: np.ndarray) -> float:
    """Over the second half. A plugin that gives only silence has removed nothing."""
    before, after = (float(np.sum(track[len(track) // 2 :].astype("f8") ** 2)) for track in (microphone, output))
    return 10 * float(np.log10(before / after)) if after > 0 else 0.0


def main(bundles: Path) -> int:
    microphone, reference = generate()
    hosts: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "VST3 in DawDreamer": lambda side: in_dawdreamer(bundles, microphone, side),
        "LV2 mono in lv2file": lambda side: in_lv2file(bundles, "mono", microphone, side),
        "LV2 stereo in lv2file": lambda side: in_lv2file(bundles, "stereo", microphone, side),
    }
    failed = 0
    for name, run in hosts.items():
        removed, unfed = (removed_db(microphone, run(side)) for side in (reference, 0 * reference))
        print(f"{name}: {removed:.1f} dB removed; {unfed:.1f} dB with a silent sidechain")
        failed += not (removed >= FLOOR_DB and abs(unfed) < 1)
    layouts = ("mono", "stereo")
    for layout in layouts:
        output = in_lv2file(bundles, layout, microphone, reference, "--parameters=enabled:0")
        untouched = np.array_equal(output, microphone)
        print(f"LV2 {layout} in lv2file, disabled: the microphone is {'untouched' if untouched else 'changed'}")
        failed += not untouched
    print(f"{len(hosts) + len(layouts) - failed} passed, {failed} failed")
    return failed


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
