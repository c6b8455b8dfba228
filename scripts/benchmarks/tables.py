"""The table reader beside pandas, and each stated limit under a cap on memory.

The limits need Linux, 8 GB of disk and some minutes.
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from jaxibl.assessment.grid import MAX_NODE_SECTORS
from jaxibl.assessment.sources import MAX_POINT_SECTORS
from jaxibl.resource.climates import wasp_xml
from jaxibl.resource.mast.reading import read_series
from jaxibl.steps.rows import MAX_ROWS
from jaxibl.steps.runner import MAX_EDGES
from jaxibl.tables.headings import name_key
from jaxibl.tables.numerals import is_number
from jaxibl.tables.records import MAX_BYTES, MAX_LINES
from scripts.benchmarks.timing import ROOT, print_table

CAP = 4_000_000_000


def wide_text(columns: int, rows: int, titles: int = 0, gaps: float = 0.0) -> str:
    """A made-up lidar's file: lines of settings, then speeds and directions by height."""
    rng = np.random.default_rng(0)
    names = [
        f"{40 + n // 2}m Wind {('Speed (m/s)', 'Direction (°)')[n % 2]}" for n in range(columns)
    ]
    values = (rng.weibull(2, (rows, columns)) * 8).round(2).astype(str)
    values[rng.random((rows, 1)) * np.linspace(2, 1, columns) < gaps] = "NaN"
    lines = [f"Setting {n}={n}" for n in range(titles)] + ["\t".join(["Timestamp", *names])]
    return "\n".join(lines + ["\t".join(["2024-03-01 00:00", *row]) for row in values]) + "\n"


def _best(function: Callable[[], object], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        name_key.cache_clear()
        is_number.cache_clear()
        start = time.process_time()
        function()
        seconds.append(time.process_time() - start)
    return min(seconds)


def _speeds(folder: Path) -> Iterator[tuple[str, ...]]:
    path = folder / "wide.txt"
    for columns, rows, titles, gaps in [
        (160, 150, 0, 0),
        (400, 144, 40, 0.4),
        (160, 13_000, 40, 0.1),
    ]:
        path.write_text(wide_text(columns, rows, titles, gaps), "utf-8")
        repeats = 9 if rows < 1000 else 2
        ours = _best(
            partial(read_series, path, {40: "40m Wind Speed"}, "40m Wind Direction"), repeats
        )
        theirs = _best(partial(pd.read_csv, path, sep="\t", skiprows=titles), repeats)
        file = f"{columns} columns, {rows:,} rows, {path.stat().st_size / 1e6:.2g} MB"
        yield file, f"{ours:.3f}", f"{theirs:.3f}", f"{ours / theirs:.1f}"


def report() -> None:
    """Time reading a speed, a direction and the time, against pandas told the file's layout."""
    logging.getLogger("jaxibl").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        print_table(("File", "jaxibl (CPU s)", "pandas (CPU s)", "Ratio"), _speeds(Path(folder)))


def _capped(*arguments: object) -> tuple[str, ...]:
    """Run Python under the cap, up to the 100,000th line of its output; the rest is streamed."""
    import resource

    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=errors,
            cwd=ROOT,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
        ) as child,
    ):
        assert child.stdout
        if running := sum(1 for _ in zip(range(100_000), child.stdout, strict=False)) == 100_000:
            child.terminate()
        _, status, usage = os.wait4(child.pid, 0)
        errors.seek(0)
        code, last = os.waitstatus_to_exitcode(status), errors.read().strip().split("\n")[-1]
    outcome = "works" if running or code == 0 else f"exit {code}: {last[-70:]}"
    return outcome, f"{usage.ru_maxrss / 1e6:.2f}", f"{usage.ru_utime + usage.ru_stime:.0f}"


def _limits(folder: Path) -> Iterator[tuple[str, ...]]:
    path, points = folder / "table.txt", folder / "points.csv"
    points.write_text("name,x,y,height\nT1,300,0,60\n")
    solve = ("-m", "jaxibl", "solve", "--z=10", "--u-ref=8", "--z-ref=10")
    coast = (*solve, "--z01=0.0002", "--z02=0.03")
    site = ("-m", "jaxibl", "site", "--edge=0,0,270,0.0002,0.05", "--latitude=56")
    series = (*site, "--mast=1000,0,10", "--points", points, "--series", path)

    def fill(header: str, block: str, count: int) -> None:
        with path.open("w", encoding="utf-8") as file:
            file.write(header + "\n")
            file.writelines(block for _ in range(count))

    header, block = wide_text(160, 100).split("\n", 1)
    for spare in (-2, 1):
        fill(header, block, MAX_BYTES // len(block) + spare)
        named = ("--speed=#2", "--direction=#3")
        yield f"A mast's file of {path.stat().st_size:,} bytes", *_capped(*series, *named)
    for lines in (MAX_LINES, MAX_LINES + 1):
        fill("time,x,speed,direction", "2024-03-01 00:00,1500.5,8.25,270.5\n", lines - 1)
        yield f"A mast's file of {lines:,} lines", *_capped(*series)
        yield f"A table of {lines:,} lines to solve", *_capped(*coast, path)
    curve, read = folder / "curve.wtg", "import sys, jaxibl; jaxibl.read_power_curve(sys.argv[1])"
    rows_of_curve = "".join(f'<DataPoint WindSpeed="{u}" PowerOutput="{u}e5"/>' for u in (4, 25))
    whole = f'<WindTurbineGenerator><PerformanceTable AirDensity="1.225">{rows_of_curve}'
    whole += "</PerformanceTable>{}</WindTurbineGenerator>"
    for spare in (0, 1):
        size, depth = wasp_xml.MAX_BYTES + spare, wasp_xml.MAX_DEPTH + spare
        curve.write_text(whole.format("<a/>" * ((size - len(whole)) // 4)).ljust(size))
        yield f"XML of {size:,} bytes", *_capped("-c", read, curve)
        curve.write_text(whole.format("<a>" * (depth - 1) + "</a>" * (depth - 1)))
        yield f"XML of {depth} levels", *_capped("-c", read, curve)
    for rows in (MAX_ROWS, MAX_ROWS + 1):
        yield f"{rows:,} rows from flags", *_capped(*coast, f"--x=5,100:5000:{rows - 1}")
    for edges, rows in ((1000, 20_000), (MAX_EDGES, 100), (MAX_EDGES + 1, 100)):
        ground = (f"--edges=0:1e5:{edges}", f"--z0=0.01:0.5:{edges + 1}", f"--x=1:1e5:{rows}")
        yield f"{edges:,} edges and {rows:,} points", *_capped(*solve, *ground)
    for rows in (1_048_575, 1_048_576):
        write = f"write_table({{'x': range({rows})}}, {str(folder / 'a.xlsx')!r})"
        code = f"from jaxibl.tables.writing import write_table; {write}"
        yield f"A worksheet of {rows:,} rows", *_capped("-c", code)
    assess = ("-m", "jaxibl", "assess", "--example", "-o")
    for spare in (0, 1):
        # A map at the limit would take hours and 50 GB, so the one below it has a tenth of that.
        count = MAX_POINT_SECTORS // 12 + spare
        columns = MAX_NODE_SECTORS // 12 // 2500 + 1 if spare else 4000
        turbines = (f"T{i},{500 + i % 100 * 50},{i // 100 * 80 - 2000},90\n" for i in range(count))
        points.write_text("name,x,y,height\n" + "".join(turbines))
        yield f"{count:,} turbines", *_capped(*assess, folder / f"farm{spare}", "--points", points)
        grid = (f"--grid={columns}x2500", "--height=100")
        yield f"A map of {columns * 2500:,} nodes", *_capped(*assess, folder / f"map{spare}", *grid)


def report_limits() -> None:
    """Try each limit just below and just above, with 4 GB of address space."""
    with tempfile.TemporaryDirectory() as folder:
        print_table(("Input", "Outcome", "Peak (GB)", "CPU s"), _limits(Path(folder)))
