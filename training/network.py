"""The suppressor's network. src/engine/suppress/network.rs is the same, layer for layer."""

import jax
import jax.numpy as jnp
import numpy as np
from frames import BANDS, BY_BAND, BY_BIN, FINE_BINS, FINE_GROUPS, LANES, USES
from jax import Array

Weights = dict[str, Array]
# Of each band, and of the whole.
Memories = tuple[Array, Array]
LOCAL, SHARED, MEMORY, WHOLE, FUTURE, HEAD, OUTPUTS = 32, 4, 24, 64, 16, 24, 8
HEADROOM = 1.1

# In the order of the file. Matrices are by input, then output.
SHAPES: dict[str, tuple[int, ...]] = {
    "first": (BY_BAND, LOCAL),
    "places": (LOCAL, BANDS),
    "second": (LOCAL, LOCAL),
    "beside": (LOCAL, 3),
    "pool": (LOCAL, SHARED),
    "whole_in": (SHARED * BANDS, 2 * WHOLE),
    "whole_own": (WHOLE, 2 * WHOLE),
    "whole_bias": (2 * WHOLE,),
    "back": (WHOLE, SHARED * BANDS),
    "band_in": (LOCAL + SHARED, 2 * MEMORY),
    "band_own": (MEMORY, 2 * MEMORY),
    "band_bias": (2 * MEMORY,),
    "future_in": (SHARED + MEMORY, 2 * FUTURE),
    "future_own": (FUTURE, 2 * FUTURE),
    "future_bias": (2 * FUTURE,),
    "verdicts": (2, WHOLE + 1),
}
for _use, _future in zip(USES, [0, 0, FUTURE], strict=True):
    SHAPES[f"{_use}_hidden"] = (LOCAL + SHARED + MEMORY + _future, HEAD)
    SHAPES[f"{_use}_hidden_bias"] = (HEAD,)
    SHAPES[f"{_use}_output"] = (HEAD, OUTPUTS)
    SHAPES[f"{_use}_output_bias"] = (OUTPUTS,)

# By band and fine bin: each bin's outputs lie between those of the two nearest bands.
SPREAD = np.stack(
    [np.interp((np.arange(FINE_BINS) + 0.5) / LANES - 0.5, np.arange(BANDS), row) for row in np.eye(BANDS)]
).astype(np.float32)


def initial(seed: int) -> Weights:
    random = np.random.default_rng(seed)
    weights = {
        name: random.standard_normal(shape) * (len(shape) > 1) / np.sqrt(shape[0]) for name, shape in SHAPES.items()
    }
    for name in ["places", "verdicts", *(f"{use}_output" for use in USES)]:
        weights[name] *= 0.1
    # Memories begin with spans from one frame to about twenty.
    weights["whole_bias"][:WHOLE], weights["band_bias"][:MEMORY] = (
        np.linspace(-1, 3, WHOLE) ** 2 - 1,
        np.linspace(0, 3, MEMORY) ** 2 - 1,
    )
    weights["future_bias"][:FUTURE] = np.linspace(0, 2.5, FUTURE) ** 2 - 1
    for use in USES:
        weights[f"{use}_output_bias"][1 + BY_BIN] = 1.5
    return {name: jnp.asarray(values, jnp.float32) for name, values in weights.items()}


def to_bytes(weights: Weights) -> bytes:
    return b"".join(np.asarray(weights[name], "<f4").tobytes() for name in SHAPES)


def empty_memories(rows: int) -> Memories:
    return jnp.zeros((rows, BANDS, MEMORY)), jnp.zeros((rows, WHOLE))


def soft(values: Array) -> Array:
    return values / (1 + abs(values))


def remember(memory: Array, inputs: Array, own: Array, backwards: bool = False) -> Array:
    def step(memory: Array, given: Array) -> tuple[Array, Array]:
        keep, new = jnp.split(soft(given + memory @ own), 2, -1)
        memory = new + 0.5 * (1 + keep) * (memory - new)
        return memory, memory

    return jax.lax.scan(step, memory, inputs, reverse=backwards)[1]


def listen(weights: Weights, by_band: Array, memories: Memories) -> tuple[Array, Array, Array]:
    """From features by (frame, row, band, feature): each band's view, what it remembers, and the whole's memory."""
    frames, rows = by_band.shape[:2]
    first = jax.nn.relu(by_band @ weights["first"] + weights["places"].T)
    padded, (bias, below, above) = jnp.pad(first, ((0, 0), (0, 0), (1, 1), (0, 0))), weights["beside"].T
    local = jax.nn.relu(first @ weights["second"] + bias + below * padded[:, :, :-2] + above * padded[:, :, 2:])
    pooled = (local @ weights["pool"]).swapaxes(2, 3).reshape(frames, rows, -1)
    whole = remember(memories[1], pooled @ weights["whole_in"] + weights["whole_bias"], weights["whole_own"])
    told = (whole @ weights["back"]).reshape(frames, rows, SHARED, BANDS).swapaxes(2, 3)
    gates = jnp.concatenate([local, told], -1) @ weights["band_in"] + weights["band_bias"]
    memory = remember(memories[0].reshape(-1, MEMORY), gates.reshape(frames, -1, 2 * MEMORY), weights["band_own"])
    return local, jnp.concatenate([told, memory.reshape(frames, rows, BANDS, MEMORY)], -1), whole


def future(weights: Weights, known: Array) -> Array:
    """Each band's backward memory, which is empty after the last frame."""
    gates = (known @ weights["future_in"] + weights["future_bias"]).reshape(len(known), -1, 2 * FUTURE)
    memory = remember(jnp.zeros((gates.shape[1], FUTURE)), gates, weights["future_own"], backwards=True)
    return memory.reshape(*known.shape[:3], FUTURE)


def verdicts(weights: Weights, whole: Array) -> tuple[Array, Array]:
    """The logit that the near end sounds, and Live mode's ceiling in octaves."""
    both = whole @ weights["verdicts"][:, :WHOLE].T + weights["verdicts"][:, WHOLE]
    return both[..., 0], 4 * both[..., 1]


def logits(weights: Weights, use: str, local: Array, known: Array, by_bin: Array) -> tuple[Array, Array]:
    """Of the gains, by cell, and of the room's share of the steady noise, by band."""
    later = [future(weights, known)] if use == "offline" else []
    hidden = jax.nn.relu(
        jnp.concatenate([local, known, *later], -1) @ weights[f"{use}_hidden"] + weights[f"{use}_hidden_bias"]
    )
    outputs = (hidden @ weights[f"{use}_output"] + weights[f"{use}_output_bias"])[..., : 2 + BY_BIN].swapaxes(2, 3)
    spread = outputs[:, :, :-1] @ SPREAD
    fine = spread[:, :, 0] + (spread[:, :, 1:] * by_bin).sum(2)
    return jnp.concatenate([fine, outputs[:, :, 0, FINE_GROUPS:]], -1), outputs[:, :, -1]


def log_gains(logits: Array) -> Array:
    return jnp.minimum(0, np.log(HEADROOM) + jax.nn.log_sigmoid(logits))
