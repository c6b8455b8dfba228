"""What the subcommands share. Importing this loads neither JAX nor NumPy."""

import errno
import logging
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from jaxibl.cli.table_options import flag as spelt
from jaxibl.cli.table_options import table_options as table_options
from jaxibl.cli.table_options import tables_read as tables_read
from jaxibl.io.errors import InputError, Option, printable, quoted
from jaxibl.io.files import FIGURE_SUFFIXES, TABLE_SUFFIXES, check_output

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from jaxibl.calibration import Observations

MAX_ROWS = 10_000_000
PRESET_NAMES = ("default", "paper", "deep", "tuned")


def option(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    """An option that takes a value. Without `names`, it is named after its parameter."""
    return typer.Option(*names, metavar=metavar, help=text, **limits)


OutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write to a .csv, .tsv, .json or .xlsx."),
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw to a .png, .pdf or .svg.")
]
ParamsOption = Annotated[
    str | None,
    typer.Option(
        "--params",
        metavar="FILE|paper|deep",
        help="A calibration from 'jaxibl fit', 'paper' for the coefficients as printed, or "
        "'deep' for jaxibl's own closure.",
    ),
]
CaseOption = Annotated[
    str | None,
    typer.Option("--case", metavar="NAME", help="Which fitted case of --params to use."),
]
WindowOption = Annotated[
    str | None, option("FROM,TO", "Use only this range of x/delta0, such as 0.4,16.")
]


def notice(message: str) -> None:
    """Tell the user something on standard error, as plain text."""
    print(f"note: {printable(message)}", file=sys.stderr)


class _Notices(logging.Handler):
    """Shows each of the library's warnings once, however often a command causes it."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        record.args = tuple(spelt(a) if isinstance(a, Option) else a for a in record.args or ())
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            notice(message)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Wrap a subcommand: the library's warnings become notices, and bad input exits with 2."""

    @wraps(function)
    def run(*args: Any, **kwargs: Any) -> None:
        logger, handler = logging.getLogger("jaxibl"), _Notices()
        level = logger.level
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        try:
            function(*args, **kwargs)
            sys.stdout.flush()
        except InputError as error:
            _fail(error.worded(spelt))
        except MemoryError:
            _fail("there is not enough memory; split the work into smaller parts")
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            with suppress(OSError, ValueError):  # Python would flush again at exit, and complain.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            _fail(f"cannot write {error.filename or 'the output'}: {error.strerror}")
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)

    return run


def _fail(message: str) -> NoReturn:
    print(f"error: {printable(message)}", file=sys.stderr)
    raise typer.Exit(2) from None


def check_outputs(
    output: Path | None, plot: Path | None, inputs: Iterable[str | Path | None] = ()
) -> None:
    """Check the paths of a table and a plot before the work starts."""
    inputs = list(inputs)
    check_output(output, TABLE_SUFFIXES, inputs)
    check_output(plot, FIGURE_SUFFIXES, inputs)


def start_jax(*, cache: bool = True) -> None:
    """Switch JAX to float64, and let its `cache` keep compiled code between runs."""
    import jax

    jax.config.update("jax_enable_x64", True)
    ours = cache and not jax.config.values["jax_compilation_cache_dir"]
    if ours and (folder := cache_folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        # A full disk or a damaged entry costs only the time to compile again.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def cache_folder() -> Path | None:
    """The folder for compiled code; None if it is switched off or cannot be written."""
    if os.environ.get("JAXIBL_NO_CACHE", "0") not in ("", "0"):
        return None
    with suppress(OSError, RuntimeError):  # RuntimeError: the user has no home folder.
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
        folder = (Path(base) if base else Path.home() / usual) / "jaxibl"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return None


def parse_list(text: str, flag: str, count: int | None = None) -> list[float]:
    """Read finite numbers between commas; exactly `count` of them, if that is given."""
    values = [parse_number(item, flag) for item in text.split(",")]
    if count is not None and len(values) != count:
        raise InputError(f"{flag} needs {count} numbers between commas; found {quoted(text)}")
    return values


def parse_values(text: str, flag: str) -> "NDArray[np.float64]":
    """Read numbers and ranges (START:STOP:COUNT, then :log if wanted) between commas.

    >>> parse_values("5,10:1000:3:log", "--x").tolist()
    [5.0, 10.0, 100.0, 1000.0]
    """
    import numpy as np

    items = text.split(",")
    for item in items[1:]:
        if item[:1] == "0" and item[1:2].isdigit():
            raise InputError(
                f"{flag}: commas separate values, so {quoted(text)} is in doubt; "
                "write numbers with a decimal point and no thousands mark"
            )
    return np.concatenate([_range(i, flag) if ":" in i else [parse_number(i, flag)] for i in items])


def parse_number(text: str, flag: str) -> float:
    """Read one finite number."""
    with suppress(ValueError):
        if math.isfinite(value := float(text.replace("−", "-"))):
            return value
    hint = "; give one number, with a decimal point" if "," in text else ""
    raise InputError(f"{flag}: {quoted(text)} is not a finite number{hint}")


def parse_positive(text: str, flag: str) -> float:
    """Read one number above zero."""
    if not (value := parse_number(text, flag)) > 0:
        hint = " (open water is about 0.0002 m)" if flag in ("--z01", "--z02") else ""
        raise InputError(f"{flag} must be positive{hint}; found {value:g}")
    return value


def _range(text: str, flag: str) -> "NDArray[np.float64]":
    import numpy as np

    parts = text.lower().split(":")
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(
            f"{flag}: a range is START:STOP:COUNT or START:STOP:COUNT:log; found {quoted(text)}"
        )
    start, stop, count = (parse_number(part, flag) for part in parts[:3])
    if not (count.is_integer() and 2 <= count <= MAX_ROWS):
        raise InputError(
            f"{flag}: the COUNT in START:STOP:COUNT is a whole number from 2 to {MAX_ROWS:,}; "
            f"found {quoted(parts[2])}"
        )
    if not parts[3:]:
        return np.linspace(start, stop, int(count))
    if start <= 0 or stop <= 0:
        raise InputError(f"{flag}: a log range needs positive ends; found {quoted(text)}")
    return np.geomspace(start, stop, int(count))


def load_params(
    params: str | None, case: str | None = None, *, models: bool = False
) -> dict[str, Any]:
    """Turn --params and --case into keyword arguments for `solve`; `params` is one of them.

    With `models`, the file may hold a fit of a baseline, which comes as `model` in its place.
    """
    if preset := check_params(params, case):
        from jaxibl.model.params import PRESETS

        return {"params": PRESETS[preset]}
    from jaxibl.io.calibration import read_calibration

    fitted = read_calibration(Path(str(params)), case)
    if "model" in fitted and not models:
        name = fitted["model"].description.name
        raise InputError(f"{params} holds a fit of {name}, which this command cannot use")
    return fitted


def check_params(params: str | None, case: str | None = None) -> str | None:
    """The preset that --params names, or None for a file, which must exist. This needs no JAX."""
    name = "default" if params is None else params.lower()
    if name in PRESET_NAMES and case is not None:
        raise InputError("--case picks a case of a calibration, so it needs --params FILE")
    if name in PRESET_NAMES:
        return name
    try:
        Path(str(params)).stat()
    except OSError as error:
        presets = ", ".join(PRESET_NAMES)
        raise InputError(
            f"cannot read {params}: {error.strerror}; --params is a file, or one of {presets}"
        ) from None
    return None


def in_window(obs: "Observations", window: str | None) -> "Observations":
    """Keep the rows within --window, and say how many are not."""
    if window is None:
        return obs
    first, last = parse_list(window, "--window", count=2)
    fetch = obs.x / obs.delta0[obs.case]
    if not (obs.delta0 > 0).all():
        raise InputError("--window is in units of delta0, so every case needs a delta0")
    inside = (fetch >= first) & (fetch <= last)
    if not inside.any():
        raise InputError(f"no observation is within --window {window}")
    notice(f"{(~inside).sum()} of {len(obs)} observations are outside --window")
    return obs.subset(inside)


def status_names(status: "ArrayLike") -> "NDArray[Any]":
    """Each element's flags as text, such as NEAR_FIELD|TOO_CLOSE; empty where there are none."""
    import numpy as np

    from jaxibl.model import Status

    codes, places = np.unique(np.asarray(status), return_inverse=True)
    names = ["|".join(str(flag.name) for flag in Status(int(code))) for code in codes]
    return np.array(names, object)[places]


def explain_status(
    status: "ArrayLike", what: str = "rows", explain: Callable[[Any], str] | None = None
) -> None:
    """Explain once each flag that occurs, and say in how many of `what` it does."""
    import numpy as np

    from jaxibl.model import Status

    codes = np.asarray(status)
    for flag in Status:
        if count := np.count_nonzero(codes & int(flag)):
            sentence = explain(flag) if explain else flag.explain()
            notice(f"{flag.name} in {count} of {codes.size} {what}: {sentence}")
