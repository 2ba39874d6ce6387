"""Remakes the suppressor's weights from folders of speech, noise and impulse responses. See docs/suppressor.md."""

import argparse
import subprocess
from pathlib import Path

import fit
import frames
import jax
import jax.numpy as jnp
import network
import numpy as np
from corpus import Corpus
from frames import USES, Frames
from network import Weights

ROOT = Path(__file__).resolve().parent.parent
# The proof is of this frame, which leaves it a future.
PROOF_FRAME = 40
# As in network.rs. The loss does not see these, or the network would undo them.
DEEPER, SURENESS, DEEPER_LIVE = 3.0, 5, 0.25


def build_engine(folder: Path) -> Path:
    command = [
        "cargo",
        "build",
        "--release",
        "--locked",
        "--no-default-features",
        "--features",
        "cli",
        "--target-dir",
        str(folder),
    ]
    subprocess.run(command, cwd=ROOT, check=True)
    return folder / "release" / "unecho"


def proof(weights: Weights, features: Frames) -> bytes:
    """The means of the `features`, and then the verdicts and each use's gains. A test in proof.rs makes them too."""
    by_band, by_bin = (jnp.asarray(features[name][:, :, None]) for name in ["by_band", "by_bin"])
    local, known, whole = network.listen(weights, by_band, network.empty_memories(1))
    parts = list(network.verdicts(weights, whole))
    deeper = 1 + DEEPER * jax.nn.sigmoid(-parts[0])[..., None] ** SURENESS
    for use in USES:
        gains = network.gains(weights, use, local, known, by_band, by_bin)
        parts += [jnp.exp(gains.logs * (1 + DEEPER_LIVE if use == "live" else deeper)), gains.tone, gains.echo]
    means = [features[name].mean((0, 2)) for name in ["by_band", "by_bin"]]
    return b"".join(np.asarray(part, "<f4").tobytes() for part in [*means, *(part[PROOF_FRAME] for part in parts)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", type=Path, nargs="+", required=True, help="folders, each drawn from as often")
    parser.add_argument("--noise", type=Path, nargs="+", required=True, help="folders")
    parser.add_argument("--rooms", type=Path, nargs="+", required=True, help="folders of impulse responses")
    parser.add_argument("--loudspeakers", type=Path, nargs="+", required=True, help="folders of impulse responses")
    parser.add_argument("--engine", type=Path, help="the unecho command; by default it is built")
    parser.add_argument(
        "--work", type=Path, default=ROOT / "target" / "training", help="for 6 MB a scene; empty it after any change"
    )
    parser.add_argument(
        "--output", type=Path, default=ROOT / "src" / "engine" / "suppress", help="for weights.bin and proof.bin"
    )
    parser.add_argument("--start", type=Path, help="a weights.bin to go on from; by default the weights are random")
    parser.add_argument("--scenes", type=int, default=3_000)
    parser.add_argument("--steps", type=int, default=40_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    corpus, folder = Corpus(options.speech, options.noise, options.rooms, options.loudspeakers), options.work.resolve()
    engine = options.engine or build_engine(folder / "engine")
    frames.make_all(engine, corpus, folder / "frames", options.seed, options.scenes)
    start = network.from_bytes(options.start.read_bytes()) if options.start else network.initial(options.seed)
    rate = fit.RETRAINING_RATE if options.start else fit.FRESH_RATE
    for weights in fit.fit(folder / "frames", start, rate, options.seed, options.steps):
        (options.output / "weights.bin").write_bytes(network.to_bytes(weights))
        (options.output / "proof.bin").write_bytes(proof(weights, frames.proof_features(engine)))


if __name__ == "__main__":
    main()
