"""Time whole runs of `jaxibl assess` on real data, beside those of the last release.

The data are the third-party files that `jobs` names. Each job runs twice with a compilation cache
of its own: cold, then warm.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from scripts.benchmarks.timing import RELEASE, ROOT, print_table, released

CABAUW, HOVSORE = (123_307, 442_499), (4_206_872, 3_705_648)


def jobs(data: Path, folder: Path) -> dict[str, list[object]]:
    """The options of each job. The turbines are made up: ten rows of ten, 600 m apart."""
    rows = (
        f"T{i + 1},{CABAUW[0] + i % 10 * 600 - 2700},{CABAUW[1] + i // 10 * 600 - 2700},120\n"
        for i in range(100)
    )
    (folder / "points.csv").write_text("name,x,y,height\n" + "".join(rows))
    pair = (f"T{i},{HOVSORE[0] + 900 * i},{HOVSORE[1] + 600},100\n" for i in (1, 2))
    (folder / "pair.csv").write_text("name,x,y,height\n" + "".join(pair))
    turbine = "--turbine", data / "wasp_files/Vestas_V112_3.0MW.wtg"
    hovsore = [
        *("--map", data / "hovsore/rough.tif", "--crs", "EPSG:3035"),
        *("--mast", "{},{}".format(*HOVSORE), *turbine),
        *(f"--climate={data}/hovsore/hoevsoere_{z}.tab" for z in (60, 100)),
    ]
    return {
        "Høvsøre: two heights, two turbines": [*hovsore, "--points", folder / "pair.csv"],
        "Cabauw: five years at three heights, thermometers, 100 turbines": [
            *("--map", data / "netherlands/z0.tif", "--mast", "{},{}".format(*CABAUW)),
            *("--series", data / "cabauw/cabauw.csv.gz", "--direction", "dir_80"),
            *(f"--speed={z}:u_{z}" for z in (20, 40, 80)),
            *(f"--temperature={z}:T_{z}" for z in (2, 80)),
            *("--points", folder / "points.csv", *turbine),
        ],
    }


def measure(options: list[object], code: Path, folder: Path) -> tuple[float, float, float]:
    """The wall seconds, CPU seconds and peak gigabytes of one run."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("JAX")}
    command = [sys.executable, "-m", "jaxibl", "assess", *map(str, options), f"-o{folder}/out"]
    start = time.perf_counter()
    with (folder / "log").open("w") as log:
        env["XDG_CACHE_HOME"] = str(folder)
        env["PYTHONPATH"] = str(code)
        process = subprocess.Popen(command, cwd=code, env=env, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit((folder / "log").read_text())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak


def report(data: Path | None) -> None:
    """Print the table."""
    if data is None:
        raise SystemExit("timing jaxibl assess needs the folder of third-party data")

    def rows() -> Iterator[list[str]]:
        with tempfile.TemporaryDirectory() as inputs, released() as earlier:
            for name, options in jobs(data.resolve(), Path(inputs)).items():
                for version, code in ((RELEASE, earlier), ("today", ROOT)):
                    with tempfile.TemporaryDirectory() as folder:
                        cold, warm = (measure(options, code, Path(folder)) for _ in range(2))
                    seconds = (f"{s:.1f}" for s in (*cold[:2], *warm[:2]))
                    yield [name, version, *seconds, f"{warm[2]:.2f}"]

    columns = "Cold (s)", "Cold, CPU (s)", "Warm (s)", "Warm, CPU (s)", "Peak (GB)"
    print_table(("`jaxibl assess`", "Version", *columns), rows())
