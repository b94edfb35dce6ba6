"""Format numbers and node names as text that is short enough for a narrow column."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Sequence


def format_number(value: float | None, digits: int = 3, *, zeros: bool = False) -> str:
    """Format ``value`` to ``digits`` significant digits, with trailing ``zeros`` if set."""
    if value is None:
        return "undefined"
    if 10**digits - 0.5 <= abs(value) < 1e7:
        return f"{value:.0f}"
    spec = f"#.{digits}g" if zeros else f".{digits}g"
    mantissa, _, exponent = format(value + 0.0, spec).partition("e")  # adding 0 turns −0 into 0
    mantissa = mantissa.removesuffix(".")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def format_signed(value: float, decimals: int) -> str:
    """Format ``value`` with its sign, and with more than ``decimals`` if it would show as 0."""
    if abs(value) < 1e-9:
        return "0"
    if round(value, decimals):
        return f"{value:+.{decimals}f}"
    return f"+{format_number(value, 1)}" if value > 0 else format_number(value, 1)


def format_distinct_from(value: float, other: float) -> str:
    """Format ``value`` to three digits, or to enough to show how it compares with ``other``."""
    for digits in range(3, 9):
        text = format_number(value, digits)
        is_same_side = (float(text) - other) * (value - other) > 0
        if is_same_side:
            return text
    return format_number(value)


def format_from_log(log: float, digits: int = 3, *, zeros: bool = True) -> str:
    """Format the number whose natural log is ``log``. It may exceed the range of a double."""
    if abs(log) < 700 or math.isinf(log):  # a double reaches e^709
        return format_number(math.exp(log), digits, zeros=zeros and digits > 3 and log > -math.inf)
    exponent, mantissa_log = divmod(log / math.log(10), 1)
    return f"{10**mantissa_log:.{digits - 1}g}e{exponent:.0f}"


def count_distinguishing_digits(logs: Iterable[float], min_digits: int = 4) -> int:
    """Return how many digits, at most 12, distinguish the two largest of ``logs``."""
    first, *others = heapq.nlargest(3, logs)
    # A smaller gap is a tie, which no number of digits should separate.
    gap = next((first - log for log in others if first - log > 1e-11), 1.0)
    return min(max(math.ceil(1 - math.log10(min(gap, 1))), min_digits), 12)


def format_percent(fraction: float) -> str:
    """Format ``fraction`` as a whole percentage, never rounded to 0% or 100%."""
    if 0 < fraction < 0.005:
        return "<1%"
    if 0.995 <= fraction < 1 - 1e-12:
        return ">99%"
    return f"{fraction:.0%}"


def format_precise_percent(fraction: float | None, digits: int = 3) -> str:
    """Format ``fraction`` as a percentage to ``digits`` digits, never rounded up to 100%."""
    if fraction is None:
        return "undefined"
    text = format_number(100 * fraction, digits)
    if text == "100" and fraction < 1:
        return f">{100 - 10 ** (2 - digits):g}%"
    return f"{text}%"


def format_probabilities(*probabilities: float) -> list[str]:
    """Format ``probabilities`` to two digits, or to up to five if that distinguishes them."""
    for digits in range(2, 6):
        # Rounding errors must not turn a certainty into ">99%".
        texts = [
            format_precise_percent(round(fraction, 12) if fraction > 0.5 else fraction, digits)
            for fraction in probabilities
        ]
        if len(set(texts)) == len(texts):
            break
    return texts


def compute_wilson_interval(hits: float, tries: float) -> tuple[float, float]:
    """Return Wilson's 95% score interval for a probability, given ``hits`` in ``tries``."""
    if not tries:
        return 0.0, 1.0
    z = 1.96  # standard deviations
    centre = hits + z**2 / 2
    margin = z * math.sqrt(hits * (tries - hits) / tries + z**2 / 4)
    low = (centre - margin) / (tries + z**2) if hits else 0.0
    return low, min((centre + margin) / (tries + z**2), 1.0)


def format_count(count: int, noun: str) -> str:
    """Format ``count`` with ``noun``: ``1 node``, ``2,000 nodes``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_graph_size(nodes: int, edges: int) -> str:
    """Format the size of a graph: ``1,000 nodes and 999 edges``."""
    return f"{format_count(nodes, 'node')} and {format_count(edges, 'edge')}"


def format_degrees(degrees: Sequence[int]) -> str:
    """Format ``degrees`` as ``3,3,17``, or a long list with repeat counts as ``10×4,12``."""
    if len(degrees) < 5:
        return ",".join(map(str, degrees))
    return ",".join(f"{k}×{n}" if n > 1 else str(k) for k, n in Counter(degrees).items())


def format_node_name(name: str) -> str:
    """Return ``name``, marked if it could be mistaken for a degree: ``#12``, but ``Ann``."""
    return f"#{name}" if name.isdecimal() else name
