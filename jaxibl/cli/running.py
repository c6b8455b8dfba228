"""What happens around every command: messages, errors, and starting JAX."""

import errno
import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import platformdirs
import typer
from typer.core import TyperCommand

from jaxibl.errors import InputError, Option, printable, quoted, worded
from jaxibl.notes import warn

CACHE_LIMIT = 500_000_000  # bytes

_FLAGS = {  # The library's keywords whose flags have other names.
    "around": "mast",
    "curve": "turbine",
    "position": "mast",
    "table": "turbine_table",
}
_GPU_ADVICE = 'for a GPU from NVIDIA, pip install "jaxibl[cuda]"'
_DAMAGED = re.compile(r"Error reading persistent compilation cache entry for '(\w+)'")


class Command(TyperCommand):
    """Prints the library's messages with flags for its keywords, and exits with 2 on bad input."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a repeated option, of which the parser would silently keep the last."""
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for each in given:
            plain_flag = getattr(each, "is_flag", False) and not each.secondary_opts
            if given.count(each) > 1 and not (each.multiple or plain_flag):
                _fail(f"{'/'.join(each.opts + each.secondary_opts)} is given twice; choose one")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> None:
        try:
            with _messages(self.flag), warnings.catch_warnings():
                super().invoke(ctx)
                sys.stdout.flush()
        except InputError as error:
            _fail(worded(error.args, self.flag))
        except MemoryError:
            _fail("there is not enough memory; split the work into smaller parts")
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            with suppress(OSError, ValueError):  # Python would flush again at exit, and complain.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            _fail(f"cannot write {error.filename or 'the output'}: {error.strerror}")

    def flag(self, option: Option) -> str:
        """A keyword as it is typed on this command's line."""
        flag = "--" + _FLAGS.get(option.option, option.option).replace("_", "-")
        value = f"{option.name}={option.value}" if option.name else option.value
        return f"{flag} {option.file}:{value}" if option.file else f"{flag} {value}".rstrip()


@contextmanager
def _messages(flag: Callable[[Option], str]) -> Iterator[None]:
    """Print each `Note` once: a warning at once, and the others when the command ends."""
    seen: dict[str, int] = {}

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            text = printable(worded(vars(record)["note"].parts, flag))
            if record.levelno >= logging.WARNING > seen.get(text, 0):
                print(f"warning: {text}", file=sys.stderr)
            seen[text] = max(record.levelno, seen.get(text, 0))

    logger, handler = logging.getLogger("jaxibl"), Handler()
    level = logger.level
    handler.addFilter(lambda record: hasattr(record, "note"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        for text in (text for text in seen if seen[text] < logging.WARNING):
            print(f"note: {text}", file=sys.stderr)


def _fail(message: str) -> NoReturn:
    print(f"error: {printable(message)}", file=sys.stderr)
    raise typer.Exit(2) from None


def start_jax(device: str | None = None) -> None:
    """Switch JAX to float64 on a kind of device, and let it keep compiled code between runs."""
    if device not in (None, "cpu", "gpu"):
        raise InputError(f"--device is cpu or gpu; found {quoted(str(device))}")
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # else most of a card's memory
    import jax

    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    _check_platforms()
    if device == "gpu" and jax.default_backend() != "gpu":
        raise InputError(f"JAX finds no GPU; {_GPU_ADVICE}")
    jax.config.update("jax_enable_x64", True)
    if not jax.config.values["jax_compilation_cache_dir"] and (folder := cache_folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
        _drop_damaged_entries(folder)


def _check_platforms() -> None:
    """Start the devices that JAX_PLATFORMS names, so that a missing one is a plain error."""
    import jax

    if not (platforms := jax.config.values["jax_platforms"]):
        return
    try:
        jax.devices()
    except (RuntimeError, AssertionError) as error:  # JAX asserts if "cuda" finds no card.
        reason = f" ({error})" if str(error) else ""
        raise InputError(
            f"JAX_PLATFORMS is {quoted(platforms)}, but JAX cannot start such a device{reason}. "
            f"Unset it or give --device cpu; {_GPU_ADVICE}"
        ) from None


def cache_folder() -> Path | None:
    """The folder for compiled code, trimmed to its limit; None if there is no safe one."""
    if os.environ.get("JAXIBL_NO_CACHE", "0") not in ("", "0"):
        return None
    folder = platformdirs.user_cache_path("jaxibl", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        about = folder.stat()
    except OSError:
        return None
    if os.name == "posix" and (about.st_mode & 0o022 or about.st_uid != os.getuid()):
        warn(f"others can write to {folder}, so compiled code is neither read nor kept")
        return None
    # JAX's own limit is of no use: one entry without its time stamp stops all further caching.
    with suppress(OSError):  # Another run may be trimming it too.
        size = 0
        for entry in sorted(folder.glob("*-cache"), key=lambda entry: -entry.stat().st_atime):
            if (size := size + entry.stat().st_size) > CACHE_LIMIT:
                entry.unlink()
    return folder


def _drop_damaged_entries(folder: Path) -> None:
    """JAX warns of an entry that it cannot read, and writes it anew only if it is gone."""
    show = warnings.showwarning

    def drop(message: Warning | str, *details: Any, **more: Any) -> None:
        if not (damaged := _DAMAGED.match(str(message))):
            return show(message, *details, **more)
        for entry in folder.glob(f"{damaged[1]}-*-cache"):
            with suppress(OSError):
                entry.unlink()

    warnings.filterwarnings("always", _DAMAGED.pattern)
    warnings.showwarning = drop
