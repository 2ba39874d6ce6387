"""Fits the network to the frames of many scenes."""

from pathlib import Path

import jax
import jax.numpy as jnp
import loss
import network
import numpy as np
import optax
from frames import STORED, USES, Frames
from jax import Array
from loss import Batch
from network import Memories, Weights

# A step learns from this many frames in a row of so many scenes, all of one use. The memories go on at the next.
FRAMES, ROWS = 100, 12
# The uses of the lanes, which take turns, so that one step's scenes are not the last one's.
LANES = ["studio", "offline", "live", "studio", "offline", "studio", "live"] * 3
PEAK_RATE, WARM_UP_STEPS, WEIGHT_DECAY, LARGEST_GRADIENT = 3e-3, 300, 0.01, 2.0
REPORT_STEPS = 700


class Lane:
    """Rows that each play one scene after another."""

    def __init__(self, use: str, scenes: list[Path], random: np.random.Generator) -> None:
        self.use, self.scenes, self.random = use, scenes, random
        self.rests: list[Frames] = [np.zeros(0, STORED)] * ROWS
        self.memories = network.empty_memories(ROWS)

    def batch(self) -> Batch:
        frames, counts, fresh = (
            np.zeros((FRAMES, ROWS), STORED),
            np.zeros((FRAMES, ROWS), np.float32),
            np.zeros(ROWS, bool),
        )
        for row in range(ROWS):
            while len(self.rests[row]) < FRAMES // 2:
                self.rests[row], fresh[row] = np.load(self.scenes[self.random.integers(len(self.scenes))], "r"), True
            part, self.rests[row] = self.rests[row][:FRAMES], self.rests[row][FRAMES:]
            frames[: len(part), row], counts[: len(part), row] = part, 1
        fields = {name: frames[name].astype(np.float32) for name in STORED.names or []}
        return {name: jnp.asarray(values) for name, values in {**fields, "counts": counts, "fresh": fresh}.items()}


def fit(folder: Path, weights: Weights, seed: int, steps: int) -> Weights:
    random = np.random.default_rng(seed)
    # A scene in which the engine found no echo has no frames.
    scenes = {
        use: [path for path in sorted(folder.glob(f"{use}-*.npy")) if len(np.load(path, "r")) >= FRAMES] for use in USES
    }
    if not all(scenes.values()):
        raise SystemExit(
            "the engine found an echo in too few scenes; ask for more, and check that the folders hold speech"
        )
    lanes = [Lane(use, scenes[use], random) for use in LANES]
    rate = optax.join_schedules(
        [
            optax.linear_schedule(0, PEAK_RATE, WARM_UP_STEPS),
            optax.linear_schedule(PEAK_RATE, 0, steps - WARM_UP_STEPS),
        ],
        [WARM_UP_STEPS],
    )
    optimiser = optax.chain(
        optax.clip_by_global_norm(LARGEST_GRADIENT), optax.adamw(rate, b2=0.99, weight_decay=WEIGHT_DECAY)
    )

    def total(weights: Weights, use: str, batch: Batch, memories: Memories) -> tuple[Array, tuple[Array, Memories]]:
        terms, memories = loss.terms(weights, use, batch, memories)
        return terms @ loss.TERM_WEIGHTS, (terms, memories)

    def learn(weights: Weights, state: optax.OptState, slopes: Weights) -> tuple[Weights, optax.OptState]:
        changes, state = optimiser.update(slopes, state, weights)
        return optax.apply_updates(weights, changes), state

    slopes_of, learned = jax.jit(jax.grad(total, has_aux=True), static_argnums=1), jax.jit(learn)
    state, seen = optimiser.init(weights), {use: np.zeros((0, 4)) for use in USES}
    for step in range(steps):
        lane = lanes[step % len(lanes)]
        slopes, (terms, lane.memories) = slopes_of(weights, lane.use, lane.batch(), lane.memories)
        weights, state = learned(weights, state, slopes)
        seen[lane.use] = np.vstack([seen[lane.use][-REPORT_STEPS // 3 :], terms * loss.TERM_WEIGHTS])
        if (step + 1) % REPORT_STEPS == 0:
            print(f"step {step + 1} of {steps}:", *(f"{use} {seen[use].mean(0).round(3)}" for use in USES), flush=True)
    return weights
