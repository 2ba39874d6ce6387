"""Sets each codec and container, at its extremes, against ffmpeg's decoding. Run by check-formats.sh.

Each file goes through `clean` with a silent reference, which changes nothing. It must come out as ffmpeg
decodes it and with no warning, or else be refused with its real cause.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

# No codec's packets divide it.
SECONDS = 1.237
# Two decoders of one lossy stream differ by their rounding alone, which is further down than this.
AGREEMENT_DB = 70
SPEECH = Path(__file__).parent.parent / "assets" / "guest.flac"
LOSSLESS = ("pcm_", "flac", "alac")
VIDEO = "-f lavfi -i color=size=64x64:rate=10:duration=2 -c:v mpeg4"
FRAGMENTS = "-frag_duration 300000 -movflags"


@dataclass(frozen=True)
class Spelling:
    """A file for ffmpeg to make, and the words of its refusal if it is one that cannot be read."""

    extension: str
    codec: str
    rate: int = 48_000
    channels: int = 1
    options: str = ""
    refusal: str = ""
    # Where in the demo's speech it starts, in seconds. Without one it holds noise.
    speech_from: float | None = None

    def __str__(self) -> str:
        sound = "noise" if self.speech_from is None else f"speech from {self.speech_from:.2f} s"
        return f"{self.codec} in {self.extension}, {self.rate} Hz, {self.channels} channels of {sound} {self.options}"


def plain() -> Iterator[Spelling]:
    little, big = ([f"{kind}{order}" for kind in ("s16", "s24", "s32", "f32", "f64")] for order in ("le", "be"))
    kinds = {
        "wav": [*little, "u8", "alaw", "mulaw"],
        "w64": [*little, "u8"],
        "aiff": [*big, "s16le", "s8", "u8", "alaw", "mulaw"],
        "caf": [*little, *big, "s8", "alaw", "mulaw"],
        "mov": [*little, *big, "s8", "u8", "alaw", "mulaw"],
        "mka": [*little, *big[:3], "u8", "alaw"],
    }
    for extension, names in kinds.items():
        yield from (Spelling(extension, f"pcm_{name}", channels=2) for name in names)
        deep = "pcm_s24be" if "s24be" in names else "pcm_s24le"
        for rate, channels in ((8_000, 64), (44_100, 3), (96_000, 32), (192_000, 1)):
            yield Spelling(extension, deep, rate, channels)
    yield from (Spelling("mov", f"pcm_{name}", 96_000, 4) for name in ("s16le", "s32be", "f32le", "f64be"))
    yield Spelling("wav", "pcm_s24le", channels=20, options="-rf64 always -write_bext 1")
    yield Spelling("mov", "pcm_s24be", channels=2, options=VIDEO)
    yield Spelling("mov", "pcm_s16le", channels=2, options=f"{FRAGMENTS} empty_moov")
    for codec in ("adpcm_ms", "adpcm_ima_wav"):
        yield from (Spelling("wav", codec, channels=channels) for channels in (1, 2))


def lossless() -> Iterator[Spelling]:
    depths = {"flac": ("s16", "s32"), "alac": ("s16p", "s32p")}
    for codec, extensions in (("flac", ("flac", "ogg", "mka", "mp4")), ("alac", ("m4a", "mov", "caf", "mka"))):
        shallow, deep = (f"-strict -2 -sample_fmt {depth}" for depth in depths[codec])
        for extension in extensions:
            yield Spelling(extension, codec, 8_000, 1, shallow)
            yield Spelling(extension, codec, 44_100, 6, shallow)
            yield Spelling(extension, codec, 192_000, 2, deep)
    for extension in ("flac", "ogg"):
        yield from (
            Spelling(extension, "flac", 48_000, channels, f"-frame_size {size}")
            for channels, size in ((8, 16), (1, 65_535))
        )


def opus() -> Iterator[Spelling]:
    for extension in ("ogg", "webm", "mp4"):
        spell = partial(Spelling, extension, "libopus")
        for milliseconds in (2.5, 20, 60, 120):
            yield spell(48_000, 2, f"-frame_duration {milliseconds} -b:a 510k -vbr off")
            yield spell(48_000, 1, f"-frame_duration {milliseconds} -b:a 6k -application voip")
        yield spell(48_000, 2, "-b:a 32k -application voip")
        yield from (spell(48_000, channels, "-mapping_family 1") for channels in (2, 6, 8))
        yield spell(48_000, 4, "-mapping_family 2")
        yield spell(48_000, 2, "-mapping_family 255 -frame_duration 120 -vbr off -b:a 500k")
        yield spell(48_000, 32, "-mapping_family 255 -frame_duration 60")
    for channels, layout in ((3, "3.0"), (4, "quad"), (5, "5.0"), (7, "6.1")):
        yield Spelling("ogg", "libopus", 48_000, channels, f"-mapping_family 1 -af channelmap=channel_layout={layout}")
    yield Spelling("webm", "libopus", 48_000, 2, "-frame_duration 60 -b:a 256k -live 1 -cluster_time_limit 100")
    yield Spelling("mp4", "libopus", 48_000, 2, f"{FRAGMENTS} empty_moov+default_base_moof")
    yield from (Spelling(extension, "libopus", 8_000, 1, "-b:a 12k") for extension in ("ogg", "webm"))
    yield Spelling("ogg", "libopus", 48_000, 2, "-page_duration 1")
    yield Spelling("ogg", "libopus", 48_000, 1, "-page_duration 9000000")


def other_lossy() -> Iterator[Spelling]:
    for extension in ("m4a", "mov", "mka", "aac"):
        for rate, channels, kilobits in ((8_000, 1, 8), (44_100, 2, 128), (96_000, 2, 1_000)):
            # Each decoder draws its own noise for a band that is coded as noise.
            yield Spelling(extension, "aac", rate, channels, f"-b:a {kilobits}k -aac_pns 0")
    for flags in ("faststart", "empty_moov", "empty_moov+omit_tfhd_offset", "dash"):
        yield Spelling("mp4", "aac", options=f"{VIDEO} -aac_pns 0 {FRAGMENTS} {flags}")
    yield Spelling("mkv", "aac", options=f"{VIDEO} -aac_pns 0")
    for rate, channels, options in (
        (8_000, 1, "-b:a 8k"),
        (22_050, 2, "-b:a 160k"),
        (32_000, 2, "-b:a 320k"),
        (44_100, 1, "-q:a 9"),
        (48_000, 2, "-q:a 0"),
    ):
        yield Spelling("mp3", "libmp3lame", rate, channels, options)
        yield Spelling("mp3", "libmp3lame", rate, channels, f"{options} -write_xing 0 -write_id3v1 1 -metadata title=A")
    yield from (Spelling(extension, "libmp3lame") for extension in ("mp4", "mov", "mka", "caf"))
    yield from (Spelling(extension, "mp2", channels=2) for extension in ("mp2", "mp4", "mka"))
    for extension in ("ogg", "webm"):
        for rate, channels, quality in (
            (8_000, 1, -1),
            (44_100, 2, 10),
            (48_000, 6, 3),
            (192_000, 2, 5),
            (48_000, 16, 3),
            (16_000, 8, 0),
        ):
            yield Spelling(extension, "libvorbis", rate, channels, f"-q:a {quality}")


def speech() -> Iterator[Spelling]:
    """A lossy codec's windows follow the speech, and a file's timing may depend on where they fall."""
    kinds = {
        ("libvorbis", ""): ("ogg", "webm"),
        ("libvorbis", "-page_duration 50000"): ("ogg",),
        ("libopus", ""): ("ogg", "webm", "mp4"),
        ("aac", "-aac_pns 0"): ("m4a", "mka", "aac"),
        ("libmp3lame", ""): ("mp3",),
        ("mp2", ""): ("mp2",),
    }
    for (codec, options), extensions in kinds.items():
        for extension in extensions:
            yield from (Spelling(extension, codec, options=options, speech_from=0.83 * n) for n in range(1, 17))


def refused() -> Iterator[Spelling]:
    for extension, codec, words in (
        ("mp4", "ac3", "AC-3"),
        ("mka", "eac3", "EAC3"),
        ("mka", "wavpack", "WAVPACK"),
        ("mov", "adpcm_ima_qt", "ima4"),
        ("aiff", "adpcm_ima_qt", "ima4"),
        ("caf", "adpcm_ima_qt", "ima4"),
        ("caf", "libopus", "opus"),
        ("wav", "libmp3lame", "MPEG audio inside WAV"),
        ("wav", "pcm_s64le", "PCM of 64 bits"),
        ("ac3", "ac3", "AC-3"),
        ("au", "pcm_s16be", "an AU file"),
        ("avi", "libmp3lame", "AVI"),
        ("flv", "aac", "FLV"),
        ("ts", "aac", "transport stream"),
        ("m2ts", "mp2", "transport stream"),
        ("mpg", "mp2", "program stream"),
        ("wma", "wmav2", "Windows Media"),
        ("wv", "wavpack", "WavPack"),
    ):
        yield Spelling(extension, codec, refusal=words)
    yield Spelling("ogg", "libspeex", 16_000, refusal="Speex")
    yield Spelling("m4a", "aac", channels=6, refusal="more than two channels")
    yield Spelling("m4a", "aac", options="-profile:a aac_main", refusal="profile")
    yield Spelling("m4a", "aac", 7_350, refusal="7350 Hz")
    yield Spelling("wav", "pcm_s16le", 384_000, refusal="384000 Hz")


def ffmpeg(*arguments: str | Path, given: bytes = b"") -> bytes:
    done = subprocess.run(["ffmpeg", "-v", "error", *arguments], input=given, capture_output=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"ffmpeg {' '.join(map(str, arguments))}: {done.stderr.decode()}")
    return done.stdout


def make(spelling: Spelling, path: Path) -> None:
    """Bursts of dull noise, which make a codec switch its windows, and are different in each channel."""
    length, random = round(SECONDS * spelling.rate), np.random.default_rng(1)
    bursts = 0.01 + 0.05 * (np.arange(length) * 7 // spelling.rate % 2)
    channels = [
        bursts * np.convolve(random.standard_normal(length), 0.8 ** np.arange(16), "same")
        for _ in range(spelling.channels)
    ]
    if spelling.speech_from is not None:
        part = f"-ss {spelling.speech_from} -t {2 * SECONDS} -ar {spelling.rate} -ac 1 -f f64le -"
        # Over a little of the noise, so that no part is silent.
        channels = [np.frombuffer(ffmpeg("-i", SPEECH, *part.split()), "f8")[:length] + 0.01 * channels[0]]
    raw = f"-f f64le -ar {spelling.rate} -ac {spelling.channels} -i - {spelling.options} -c:a {spelling.codec}"
    ffmpeg(*raw.split(), path, given=np.stack(channels, axis=1).tobytes())


def decoded_by_ffmpeg(spelling: Spelling, path: Path) -> np.ndarray:
    # ffmpeg's own Opus decoder resamples speech in another way than the reference decoder, and its MP2 has 16 bits.
    decoder = {"libopus": "-request_sample_fmt flt -c:a libopus", "mp2": "-c:a mp2float"}.get(spelling.codec, "")
    raw = ffmpeg(*decoder.split(), "-i", path, "-vn", "-f", "f64le", "-")
    return np.frombuffer(raw, "f8").reshape(-1, spelling.channels)


def difference(spelling: Spelling, output: Path, expected: np.ndarray) -> str:
    """What is wrong with `output`, if anything. ffmpeg leaves the padding on the end of some files."""
    read, rate = soundfile.read(output, always_2d=True)
    if not round(SECONDS * rate) - 1 <= len(read) <= len(expected):
        return f"{len(read)} samples, of {round(SECONDS * rate)} written and {len(expected)} that ffmpeg reads"
    error = np.sum((read - expected[: len(read)].astype("f4")) ** 2, axis=0) / np.sum(expected**2, axis=0)
    allowed = 0 if spelling.codec.startswith(LOSSLESS) else 10 ** (-AGREEMENT_DB / 10)
    return "" if error.max() <= allowed else f"agrees to {-10 * np.log10(error.max()):.0f} dB"


def fault(unecho: Path, spelling: Spelling) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path, silence, output = (Path(folder, name) for name in (f"in.{spelling.extension}", "silence.wav", "out.wav"))
        make(spelling, path)
        soundfile.write(silence, np.zeros(10), 8_000)

        def clean(channels: list[int]) -> str:
            picked = ",".join(str(channel + 1) for channel in channels)
            flags = f"--force --bits float --mic-channel {picked}".split()
            command: list[str | Path] = [unecho, "clean", path, silence, "-o", output, *flags]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            # A run that succeeds also warns of the silent reference.
            return " ".join(line for line in done.stderr.splitlines() if done.returncode != 0 or path.name in line)

        if spelling.refusal:
            message = clean([0])
            is_right = spelling.refusal in message and "; convert it" in message and not output.exists()
            return "" if is_right else f"not refused as {spelling.refusal}: {message}"
        expected, every = decoded_by_ffmpeg(spelling, path), list(range(spelling.channels))
        # Up to eight channels have an order of their codec's own.
        pairs = [every[first : first + 2] for first in every[::2]] if len(every) <= 8 else [[every[-1], 1]]
        for pair in pairs:
            if found := clean(pair) or difference(spelling, output, expected[:, pair]):
                return f"channels {pair}: {found}"
        return ""


def main(unecho: Path) -> int:
    spellings = [*plain(), *lossless(), *opus(), *other_lossy(), *speech(), *refused()]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        faults = pool.map(partial(fault, unecho), spellings)
        failures = [f"{spelling}: {found}" for spelling, found in zip(spellings, faults, strict=True) if found]
    print(*failures, f"{len(spellings) - len(failures)} passed, {len(failures)} failed", sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
