"""Reads a Reaper project with the `rpp` package, a parser that is not ours. Run by check-window.sh.

The arguments are the project and its talkers' files. Each must have a track that plays, and a muted one that is itself.
"""

import sys
from pathlib import Path

import numpy as np
import rpp
import soundfile


def main(project: Path, inputs: list[Path]) -> None:
    tracks = {track.find("NAME")[1]: track for track in rpp.loads(project.read_text("utf-8")).findall("TRACK")}
    assert len(tracks) == 2 * len(inputs) > 0, list(tracks)
    for path in inputs:
        recorded, rate = soundfile.read(path)
        for name, is_original in [(path.name, False), (f"{path.name} (original)", True)]:
            (item,) = tracks[name].findall("ITEM")
            played, _ = soundfile.read(project.parent / item.find("SOURCE").find("FILE")[1])
            assert tracks[name].find("MUTESOLO")[1] == str(int(is_original)), name
            assert abs(float(item.find("LENGTH")[1]) - len(recorded) / rate) < 1e-3, name
            assert np.array_equal(played, recorded) == is_original, name
    print(f"{len(tracks)} tracks were read back")


if __name__ == "__main__":
    main(Path(sys.argv[1]), [Path(argument) for argument in sys.argv[2:]])
