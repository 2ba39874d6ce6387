"""Runs scenes through the engine, and keeps the frames that its suppressor saw."""

import subprocess
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import scenes
from corpus import Corpus
from numpy.typing import NDArray
from studio import Sound, Studio

Frames = NDArray[Any]
# As in src/engine/suppress/features.rs. A cell is what one gain acts on: a fine bin, or a band above those.
BANDS, FINE_GROUPS, LANES, BY_BAND, BY_BIN = 32, 20, 8, 24, 4
FINE_BINS = FINE_GROUPS * LANES
CELLS = FINE_BINS + BANDS - FINE_GROUPS
USES = ["studio", "live", "offline"]
USE_SHARES = [0.45, 0.25, 0.3]
RATES = {16_000: 0.58, 48_000: 0.34, 8_000: 0.02, 24_000: 0.03, 32_000: 0.03}
SCENE_SECONDS = 14
# Features lie within ±3, and are stored in bytes.
FEATURE_STEP = 3 / 127
# Magnitudes are raised to this power, which is about how loud they seem.
LOUDNESS = 0.3

PRINTED = np.dtype(
    [
        ("frame", "f4"),
        ("power", "f4"),
        ("by_band", "f4", (BY_BAND, BANDS)),
        ("by_bin", "f4", (BY_BIN, FINE_BINS)),
        ("error", "f4", CELLS),
        ("wanted", "f4", CELLS),
    ]
)
# `power` and `error` are loudnesses over the scene's level, and `excess` is the error's less the wanted sound's.
STORED = np.dtype(
    [
        ("talk", "i2"),
        ("power", "f2"),
        ("by_band", "i1", (BANDS, BY_BAND)),
        ("by_bin", "i1", (BY_BIN, FINE_BINS)),
        ("error", "f2", CELLS),
        ("excess", "f2", CELLS),
    ]
)


def frame_powers(sound: Sound, hop: int) -> Sound:
    """Of the middle of each frame, by the number of hops at which it ends."""
    hops = np.pad((sound.reshape(-1, hop) ** 2).mean(1), (3, 100))
    return np.asarray((hops[:-1] + hops[1:]) / 2)


def of_scene(engine: Path, scene: scenes.Scene, rate: int, use: str) -> Frames:
    tracks = np.concatenate([scene.microphone, scene.reference, scene.wanted]).astype(np.float32)
    run = subprocess.run([engine, "frames", str(rate), use], input=tracks.tobytes(), stdout=subprocess.PIPE, check=True)
    printed = np.frombuffer(run.stdout, PRINTED)
    printed = printed[(printed["frame"] >= 0) & (printed["frame"] < 100 * len(scene.wanted) // rate)]
    parts = [scene.own, scene.wanted - scene.own, scene.microphone - scene.wanted]
    own, tone, echo = (frame_powers(part, rate // 100)[printed["frame"].astype(int)] for part in parts)
    level = np.mean(scene.microphone**2) + 1e-20

    def loudness(name: str) -> Sound:
        return np.asarray((printed[name] / level) ** (LOUDNESS / 2))

    stored = np.zeros(len(printed), STORED)
    stored["talk"], stored["power"] = own > 2 * tone + 1e-3 * echo + 1e-5 * level, loudness("power")
    stored["by_band"] = np.round(printed["by_band"].transpose(0, 2, 1) / FEATURE_STEP)
    stored["by_bin"] = np.round(printed["by_bin"] / FEATURE_STEP)
    stored["error"], stored["excess"] = loudness("error"), loudness("error") - loudness("wanted")
    return stored


def make_some(engine: Path, corpus: Corpus, folder: Path, seed: int, numbers: range) -> None:
    for number in numbers:
        dice = np.random.default_rng([seed, number, 0])
        rate, use = int(dice.choice(list(RATES), p=list(RATES.values()))), str(dice.choice(USES, p=USE_SHARES))
        path = folder / f"{use}-{seed}-{number:05}.npy"
        if not path.exists():
            frames = of_scene(engine, scenes.make(Studio([seed, number, 1], rate, SCENE_SECONDS), corpus), rate, use)
            np.save(folder / f"part-{number}.npy", frames)
            (folder / f"part-{number}.npy").rename(path)


def make_all(engine: Path, corpus: Corpus, folder: Path, seed: int, count: int) -> None:
    """Scenes that `folder` already holds are kept."""
    per_job = 20
    folder.mkdir(parents=True, exist_ok=True)
    jobs = [
        (engine, corpus, folder, seed, range(first, min(count, first + per_job))) for first in range(0, count, per_job)
    ]
    with get_context("spawn").Pool() as pool:
        pool.starmap(make_some, jobs, chunksize=1)
