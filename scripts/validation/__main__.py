"""Measure jaxibl's accuracy. Each job has its own --help.

models   remake the tables and figures of docs/accuracy.md that compare the models of one step
presets  fit the constants of TUNED, and those of stratified air
masts    score the change of the wind with height
sites    score transects and maps
coasts   score the wind over water behind land, and the fading of distant changes
cells    score the effective roughness
"""

import argparse
import importlib
import logging
import sys

JOBS = ("models", "presets", "masts", "sites", "coasts", "cells")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m scripts.validation",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("job", choices=JOBS)
    job = parser.parse_args(sys.argv[1:2]).job
    sys.argv[:2] = [f"{parser.prog} {job}"]
    logging.getLogger("jaxibl").setLevel(logging.ERROR)  # the manual itself gives the caveats
    importlib.import_module(f"scripts.validation.{job}").main()


if __name__ == "__main__":
    main()
