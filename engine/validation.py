"""The limits within which nothing overflows, and the validation of values against them."""

import re
import sys
from decimal import Decimal
from functools import cache
from numbers import Integral, Real
from pathlib import Path

from engine import system
from engine.errors import SettingError
from engine.system.memory import MemoryLimit, format_gigabytes

MAX_NODES = 1_000_000_000  # node ids and degrees are 32-bit
MAX_EDGES = 2_000_000_000
MAX_SEED = 2**64 - 1
MAX_GAMMA = 30
MAX_TAIL_EXPONENT = 100  # α·γ
MAX_LINKS = 20
MAX_POISSON_MEAN = 200
MAX_TABLE_DEGREE = 10_000_000

MAX_FILE_BYTES = 2**30  # after decompression
MAX_FILE_NODES = 50_000_000
MAX_NESTING = 64

# Peak cost of one edge: the run itself, its history, and a layout or the measures.
_BYTES_PER_EDGE = 100
# The megabytes of address space that each of these takes as it loads, with a margin.
_LIBRARY_MEGABYTES = {"scipy.linalg": 90, "scipy.special": 90, "numba": 230}
_SUFFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_COUNT_PATTERN = re.compile(
    r"([+-]?(?:\d{1,3}(?:,\d{3})+|\d+(?:_\d+)*)(?:\.\d+)?(?:e[+-]?\d{1,2})?)\s*([kmg]?)", re.ASCII
)


def parse_count(text: str, name: str = "N") -> int:
    """Parse ``text`` as an integer: ``1000``, ``1e6``, ``1_000``, ``1,000`` or ``10k``."""
    match = _COUNT_PATTERN.fullmatch(text.strip().lower()) if len(text) < 40 else None
    # 1.000 is a thousand in much of the world, and one elsewhere.
    if match and not re.fullmatch(r"\d+\.000", match[0]):
        value = Decimal(re.sub("[,_]", "", match[1])) * _SUFFIXES[match[2]]
        if value == value.to_integral_value():
            return int(value)
    raise SettingError(f"{name} must be a whole number such as 1000, 1e6 or 10k, not {text!r}.")


def parse_number(text: str, name: str) -> float:
    """Parse ``text`` as a float. ``name`` identifies it in the error."""
    try:
        return float(text)
    except ValueError:
        raise SettingError(f"{name} must be a number such as 0.5 or 2.5, not {text!r}.") from None


def validate_integer(name: str, value: object, low: int, high: int) -> int:
    """Return ``value`` as an int, or raise unless it is an integer from ``low`` to ``high``."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and low <= int(value) <= high:
        return int(value)
    raise SettingError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")


def validate_real(
    name: str, value: object, low: float, high: float, *, exclude_low: bool = False
) -> float:
    """Return ``value`` as a float, or raise unless it is from ``low`` to ``high``."""
    if (
        isinstance(value, Real)
        and low <= float(value) <= high
        and not (exclude_low and value == low)
    ):
        return float(value)
    valid_range = (
        f"above {low:g} and at most {high:g}" if exclude_low else f"from {low:g} to {high:g}"
    )
    value_text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    raise SettingError(f"{name} must be {valid_range}, not {value_text}.")


def get_memory_limit(root: Path = Path("/")) -> MemoryLimit:
    """Return the tightest memory limit. ``root`` contains Linux's ``proc`` and ``sys``."""
    built_in = MemoryLimit(MAX_EDGES * _BYTES_PER_EDGE, "a run may use", "split the work")
    memory_limits = [built_in, *system.iter_memory_limits(root)]
    return min(limit for limit in memory_limits if limit.size > 0)  # no limit is written as -1


@cache
def get_edge_capacity() -> int:
    """Return the maximum number of edges that fit in this process's memory."""
    return get_memory_limit().size // _BYTES_PER_EDGE


def require_memory(edge_count: int, subject: str) -> None:
    """Raise ``SettingError`` about ``subject`` unless ``edge_count`` edges fit in memory."""
    capacity = get_edge_capacity()
    if edge_count > capacity:
        limit = get_memory_limit()
        raise SettingError(
            f"{subject} needs about {format_gigabytes(edge_count * _BYTES_PER_EDGE)} of memory, "
            f"but {limit}, which is enough for {capacity:,} edges. Ask for fewer, or {limit.fix}."
        )


def guard_library_loading() -> None:
    """Install an import hook that raises ``MemoryError`` if a large library cannot fit.

    Under a tight ``ulimit -v``, SciPy's OpenBLAS would retry for ever, and numba's LLVM abort.
    """
    sys.meta_path.insert(0, _LibraryMemoryGuard())


class _LibraryMemoryGuard:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name in _LIBRARY_MEGABYTES:
            bytes(_LIBRARY_MEGABYTES[name] * 10**6)  # only reserved, so this takes no time
