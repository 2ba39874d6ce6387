"""How wrong the output is, once the network's gains have been applied as the engine applies them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import network
import numpy as np
import optax
from frames import BAND_OF_CELL, BANDS, FEATURE_STEP, FINE_BINS, FINE_GROUPS, LANES, LOUDNESS, RATIO_STEP
from jax import Array
from network import Gains, Memories, Weights
from studio import Sound

# One use's frames, by field, then (frame, row, ...), but the features as the network takes them. "fresh" is by row:
# whether its scene has just begun.
Batch = dict[str, Array]
# The feature that holds the error's level over the room's tone, as bels / 2 - 0.5.
TONE_FEATURE = 4
# A wide band counts as this many bins in the loudness term.
CELL_WEIGHTS = np.concatenate([np.ones(FINE_BINS), np.full(BANDS - FINE_GROUPS, 3.0)]).astype(np.float32)
# Losing any wanted sound counts this many times as much as leaving that much echo, and the near end's so many again.
CARE = 1.15
VOICE_WEIGHTS = {"studio": 1.2, "offline": 1.2, "live": 3.0}
# The weights of the terms: loudness; decibels while the near end sounds and while it does not; those of the echo that
# is left before the gains, in the whole and band by band; and the talk verdict.
TERM_WEIGHTS = np.array([50.0, 0.22, 0.085, 0.1, 0.05, 0.3], np.float32)
# A listener, like a score over a whole track, notices the worst seconds. So the decibels are those of the Box-Cox
# transform with this exponent: a second that is 20 dB worse than usual counts three times as much for each dB.
WORST_EXPONENT = 0.25
# While the near end is silent, it is usual to leave this share of what the filter left.
USUAL_SHARE = 0.03
# As in spectral.rs.
ALL_ECHO = 10.0
# The error's power that no longer matters, over the wanted sound's: in talk, and in the room's tone.
NEGLIGIBLE = (1e-5, 0.02)
# Nor does this share of the echo, -47 dB.
NEGLIGIBLE_ECHO = 2e-5
# Live mode: the power taken out peaks this far over a frame's mean, the limiter's knee is this sharp, and the deepest
# cut is 50 dB.
CREST, KNEE, LEAST_LOG_GAIN = 2.0, 6.0, float(np.log(3e-3))
# Offline, so many of a batch's last frames lack their future.
UNCOUNTED_FRAMES = 10


def minimum_phase() -> tuple[Sound, Sound]:
    """What the log of each cell's gain adds to each cell's log size and phase, in the filter of minimum_phase.rs."""
    hop, faded_hops = 480, 1.5
    edges = [*range(FINE_BINS), *(LANES * group for group in [20, 22, 24, 26, 28, 31, 34, 37, 40, 50, 65, 90])]
    cell_of_bin, index = np.searchsorted(edges, np.arange(2 * hop + 1), "right") - 1, np.arange(4 * hop)
    fold = np.maximum(0, 1 - (index / (faded_hops * hop)) ** 2) ** 2 * np.where(index == 0, 1, 2)
    cells = np.eye(len(edges))[cell_of_bin]
    response = np.fft.rfft(np.fft.irfft(cells.T) * fold) @ (cells / cells.sum(0))
    return response.real.astype(np.float32), response.imag.astype(np.float32)


SIZES, PHASES = minimum_phase()


def by_cell(by_band: Array) -> Array:
    return jnp.concatenate([jnp.repeat(by_band[..., :FINE_GROUPS], LANES, -1), by_band[..., FINE_GROUPS:]], -1)


def subtracted(batch: Batch, gains: Gains) -> tuple[Array, Array]:
    """With the echo subtracted at its gains: the error's size by cell, and the unwanted power by band."""
    more = 1 - gains.echo
    # A change of the sizes alone could be had with the wrong waveform, so only the second figure teaches these gains.
    ratio = by_cell(jax.lax.stop_gradient(more)) * 2 ** (batch["echo_ratio"] * RATIO_STEP)
    size = batch["error"] ** (1 / LOUDNESS) * jnp.sqrt(
        (1 + ratio * (ratio + batch["error_cosine"] * 2 / 127)).clip(1e-4)
    )
    left, added = batch["left"] ** (1 / LOUDNESS), more * batch["echo"] ** (1 / LOUDNESS)
    return size, (left**2 + added * (added + 2 * left * batch["left_cosine"])).clip(0)


def cut(gains: Gains, power: Array, tone: Array) -> tuple[Array, Array]:
    """As spectral.rs, from each cell's `power` and each band's steady noise: the gains and the comfort noise."""
    share = (gains.tone * tone / (power @ BAND_OF_CELL + 1e-14)).clip(1e-8, 1)
    real = jnp.minimum(1, ALL_ECHO * share)
    gain = jnp.maximum(jnp.exp(gains.logs), by_cell(jnp.sqrt(share * real)))
    missing = jnp.maximum(0, by_cell(gains.tone * tone / BAND_OF_CELL.sum(0)) - power * gain**2)
    return gain, missing * (1 - gain) * by_cell(1 - real)


def played_live(gain: Array, power: Array, ceiling: Array) -> tuple[Array, Array]:
    """By cell: the power gain of the filter under its ceiling, and the power that its phase turns aside."""
    logs = jnp.maximum(jnp.log(gain), LEAST_LOG_GAIN)
    size, phase = jnp.exp(logs @ SIZES), logs @ PHASES
    taken, aside = 1 - size * jnp.cos(phase), size * jnp.sin(phase)
    wish = CREST * ((taken**2 + aside**2) * power).sum(-1, keepdims=True)
    # The limiter does nothing under its ceiling. A slightly soft knee lets the slopes reach it.
    share = jnp.exp(-jax.nn.softplus(KNEE * jnp.log(wish / ceiling[..., None] + 1e-12)) / (2 * KNEE))
    return (1 - share * taken) ** 2 + (share * aside) ** 2, (share * aside) ** 2


class Output(NamedTuple):
    """What the engine delivers."""

    # By cell: the logarithm of its size, and the power that Live mode's phase turns aside.
    logs: Array
    aside: Array
    # By band: the unwanted power before the gains.
    left: Array
    talk_logit: Array
    memories: Memories


def delivered(weights: Weights, use: str, batch: Batch, memories: Memories) -> Output:
    by_band, by_bin = batch["by_band"] * FEATURE_STEP, batch["by_bin"] * FEATURE_STEP
    memories = memories[0] * (1 - batch["fresh"][:, None]), memories[1] * (1 - batch["fresh"])
    local, known, whole = network.listen(weights, by_band, memories)
    gains = network.gains(weights, use, local, known, by_band, by_bin)
    gains = gains._replace(logs=gains.logs * batch["strength"][..., None])
    talk_logit, octaves = network.verdicts(weights, whole)
    size, left = subtracted(batch, gains)
    tone = 100 ** -(by_band[:, TONE_FEATURE] + 0.5) * (batch["error"] ** (2 / LOUDNESS) @ BAND_OF_CELL)
    gain, fill = cut(gains, size**2, tone)
    power_gain, aside = gain**2, jnp.zeros(())
    if use == "live":
        ceiling = batch["power"] ** (2 / LOUDNESS) * 2 ** octaves.clip(-30, 30) + 1e-12
        power_gain, aside = played_live(gain, size**2, ceiling)
    memories = jax.lax.stop_gradient((known[-1, network.SHARED :], whole[-1].T))
    return Output(0.5 * jnp.log(power_gain * size**2 + fill + 1e-16), aside, left, talk_logit, memories)


def terms(weights: Weights, use: str, batch: Batch, memories: Memories) -> tuple[Array, Memories]:
    log_output, aside, left, talk_logit, memories = delivered(weights, use, batch, memories)
    talk, wanted = batch["talk"], jnp.maximum(0, batch["error"] - batch["excess"])
    filtered, wanted_size = batch["error"] ** (1 / LOUDNESS), wanted ** (1 / LOUDNESS)
    counts = batch["counts"] * (jnp.arange(len(talk)) < len(talk) - UNCOUNTED_FRAMES * (use == "offline"))[:, None]
    miss = jnp.exp(LOUDNESS * log_output) - wanted
    of_loss = CARE * (1 + (VOICE_WEIGHTS[use] - 1) * talk[..., None])
    loudness = (CELL_WEIGHTS * miss**2 * jnp.where(miss < 0, of_loss, 1)).mean(-1)
    wrong = ((jnp.exp(log_output) - wanted_size) ** 2 + aside * jnp.minimum(filtered, wanted_size) ** 2).sum(-1)
    filter_wrong, filter_left = ((filtered - wanted_size) ** 2).sum(-1), batch["left"] ** (2 / LOUDNESS)
    wanted_power = wanted_size**2 @ BAND_OF_CELL

    def decibels(frames: Array, power: Array, usual: Array, negligible: Array) -> Array:
        """Of the `power` over the `usual`, each summed over a row's `frames`."""
        floor = (frames * negligible).sum(0) + 1e-6
        ratio = ((frames * power).sum(0) + floor) / ((frames * usual).sum(0) + floor)
        return jnp.mean(10 / np.log(10) * ratio**WORST_EXPONENT / WORST_EXPONENT * jnp.sqrt(frames.mean(0)))

    in_talk, in_tone = (share * wanted_power.sum(-1) for share in NEGLIGIBLE)
    in_tone += NEGLIGIBLE_ECHO * (batch["echo"] ** (2 / LOUDNESS)).sum(-1)
    floor = 1e-3 * wanted_power + 1e-9
    return jnp.stack(
        [
            jnp.sqrt((counts * loudness).mean(0) + 1e-6).mean(),
            decibels(counts * talk, wrong, filter_wrong, in_talk) * VOICE_WEIGHTS[use] / VOICE_WEIGHTS["offline"],
            decibels(counts * (1 - talk), wrong, USUAL_SHARE * filter_wrong, in_tone),
            decibels(counts * talk, left.sum(-1), filter_left.sum(-1), in_talk),
            (counts * 10 * jnp.log10((left + floor) / (filter_left + floor)).mean(-1)).mean(),
            (counts * optax.sigmoid_binary_cross_entropy(talk_logit, talk)).mean(),
        ]
    ), memories
