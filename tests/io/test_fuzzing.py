"""Seeded fuzzing of the readers: each input gives a result or an InputError, in bounded time and memory.

`python tests/io/test_fuzzing.py 1200` runs it for so many seconds.
"""

import io
import re
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from itertools import count
from pathlib import Path

import numpy as np
import pytest

sys.path.append(str(Path(__file__).parents[1]))

from test_clocks import LAYOUTS, written
from test_dialects import damaged
from test_forms import FRAME, WRITERS

import esagg
from esagg.io import read_table
from esagg.io.buildings import read_weather

SECONDS_AN_INPUT, BYTES = 20, 6e9
TOKENS = [
    *b"24:00 DST CST IST 02X UTC+99 UTC-0 +14:00 Z 0 -1 1e999 99999999999999999999 0001-01-01 9999-12-31".split(),
    *b'2024-02-29 year hour day minute interval scenario tz end Total Etc/GMT+5 America/ # " ,,,, 8784 nan'.split(),
    *(b"\xc4\xcf", b"\x93\x8c", b"\n\n"),
]
TEXTS = [
    "year,hour,a\n2003,0,1\n2003,1,2\n2004,0,3\n2004,1,4\n",
    "year,month,day,hour,minute,a\n2030,1,1,0,0,5\n2030,1,1,1,0,6\n",
    "name;region;capital_cost\n;;EUR/MW\na;x;1,5\nb;x;2\nTotal;;3,5\nSource: none\n",
    "LOCATION,a,b,c,d,1,1,1,1.0,5\n2019,1,1,1,0,x,5,0,0,0,0,0,0,7\n",
    "hour a b\n1 5 6\n2 7 8\n",
]
OPTIONS = [
    {},
    {},
    {},
    {"timezone": "America/Chicago"},
    {"label": "end"},
    {"year": 2030},
    {"step": "1h"},
    {"fill": "zero"},
]


def samples(folder):
    path, found = folder / "sample", [text.encode() for text in TEXTS]
    for layout in LAYOUTS:
        written(path, layout, "2022-11-06 04:00", 5)
        found.append(b"".join(path.read_bytes().splitlines(keepends=True)[:14]))
    for write in (*WRITERS.values(), lambda path: FRAME.to_excel(path, engine="openpyxl")):
        write(path)
        found.append(path.read_bytes())
    return found


def mutated(content, random):
    if content.startswith(b"PK") and random.random() < 0.8:  # Damage inside an archive gets past its checksums.
        packed = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(packed, "w") as copy:
            chosen = random.choice(archive.namelist())
            for name in archive.namelist():
                copy.writestr(name, damaged(archive.read(name), random) if name == chosen else archive.read(name))
        return packed.getvalue()
    if not content.isascii() or random.random() < 0.4:
        return damaged(content, random)
    parts = re.split(rb"([,;\n ])", content)
    for at in random.integers(len(parts), size=random.integers(1, 4)):
        parts[at] = (
            TOKENS[random.integers(len(TOKENS))] if random.random() < 0.7 else parts[random.integers(len(parts))]
        )
    return b"".join(parts)


def fuzz(seconds, most=10**9, first_seed=0):
    """How many inputs were read, and how many refused."""
    counts, started = [0, 0], time.process_time()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=UserWarning):
        originals, path = samples(Path(folder)), Path(folder, "load.epw")
        for seed in count(first_seed):
            random, began = np.random.default_rng(seed), time.process_time()
            original = originals[seed % len(originals)]
            path.write_bytes(content := mutated(original, random))
            try:
                if original.startswith(b"LOCATION"):
                    read_weather(path)
                elif original.startswith(b"name") or random.random() < 0.1:
                    read_table(path, text=["name"], numbers=["capital_cost"])
                else:
                    esagg.read_series(path, **OPTIONS[random.integers(len(OPTIONS))])
                counts[0] += 1
            except esagg.InputError as error:
                assert "ran out of memory" not in str(error), (seed, content[:500])  # noqa: PT017
                counts[1] += 1
            except Exception as error:
                raise AssertionError(f"seed {seed}: {content[:500]}") from error
            assert time.process_time() - began < SECONDS_AN_INPUT, (seed, content[:500])
            if seed + 1 >= most or time.process_time() - started > seconds:
                return counts


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_mutated_files_are_read_or_refused():
    run = subprocess.run([sys.executable, __file__, "300", "600"], capture_output=True, text=True, check=False)
    assert not run.returncode, run.stderr
    assert min(map(int, run.stdout.split()[-2:])) > 50


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (int(BYTES),) * 2)
    print(*fuzz(*map(int, sys.argv[1:])))
