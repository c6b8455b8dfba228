"""Run examples of the gallery, and save their pictures.

python -m scripts.examples step descent
"""

import argparse
import importlib
import pkgutil
from pathlib import Path

import jax

import jaxibl

NAMES = [
    module.name
    for module in pkgutil.iter_modules([str(Path(__file__).parent)])
    if module.name != "__main__"
]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.examples")
    parser.add_argument("names", nargs="+", choices=NAMES, help="the examples to run")
    parser.add_argument("-o", "--output", type=Path, default=Path(), help="a folder for pictures")
    args = parser.parse_args(argv)

    jax.config.update("jax_enable_x64", True)
    args.output.mkdir(parents=True, exist_ok=True)
    for name in args.names:
        example = importlib.import_module(f"scripts.examples.{name}")
        with jaxibl.plots.styled():
            if figure := example.show(example.compute()):
                path = args.output / f"{name}.png"
                figure.savefig(path, dpi=150)
                print(f"wrote {path}")


if __name__ == "__main__":
    main()
