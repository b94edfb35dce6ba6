"""The measurement flags that ``stats``, ``sweep`` and ``plot`` share."""

import argparse

from engine import SettingError
from engine.measures.outbreaks import DEFAULT_TRANSMISSION, validate_transmission
from engine.validation import parse_number


def add_transmission_flag(
    parser: argparse.ArgumentParser, default_text: str = f"{DEFAULT_TRANSMISSION} by default"
) -> None:
    """Declare ``--transmission``."""
    parser.add_argument(
        "--transmission",
        metavar="T",
        help=f"probability that a link transmits an infection, {default_text}",
    )


def add_rewire_flag(parser: argparse.ArgumentParser) -> None:
    """Declare ``--rewire``."""
    parser.add_argument(
        "--rewire", action="store_true", help="add the same degrees, wired at random"
    )


def parse_transmission(arguments: argparse.Namespace) -> float | None:
    """Return the validated ``--transmission`` of ``arguments``, or None if it is absent."""
    text = arguments.transmission
    if text is None:
        return None
    if "," in text or ":" in text:
        raise SettingError(
            f"transmission takes one number such as 0.3, not {text!r}. "
            "To see every value at once, use: superstar plot FILE --show outbreak"
        )
    return validate_transmission(parse_number(text, "transmission"))
