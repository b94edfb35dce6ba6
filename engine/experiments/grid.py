"""The parameter grid of a sweep: lists and ranges of model flags, expanded into trials."""

import itertools
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal

from engine import validation
from engine.errors import SettingError, format_option
from engine.experiments.table import COLUMN_TYPES, IMPLICIT_SCHEME
from engine.experiments.trials import Trial, fingerprint_inputs
from engine.graph_io.output_paths import list_input_files
from engine.schemes.plugin_loader import load_scheme
from engine.settings.options import get_option, parse_settings, to_options
from engine.settings.run_settings import Settings
from engine.settings.start_graph import is_named_start
from engine.simulation.summary import get_data_size
from engine.validation import parse_count, parse_number

MAX_RUNS = 1_000_000
DEFAULT_NODES = 1000

# An integer with thousands separators, where the commas cannot separate list items: no item begins
# with 0. In a size, such as 2,500, no item is a single digit either.
_SIZE_FLAGS = ("n", "max_edges")
_GROUPED_INTEGER = r"\b(?:[1-9]\d?,[1-9]\d\d|[1-9]\d{0,2})(?:,0\d\d)+\b"
_GROUPED_SIZE = rf"\b[1-9](?:,[1-9]\d\d)+(?:,0\d\d)*\b(?!.*\d{{4}})|{_GROUPED_INTEGER}"
_AMBIGUOUS_SIZE = r"\b([1-9]\d),([1-9]\d\d)(?=$|,(?!0)|:)"


def expand_values(name: str, text: str) -> list[str | None]:
    """Return the values of flag ``name`` in ``text``: a list of values, ranges and ``none``."""
    value_type = COLUMN_TYPES.get(name, float)
    if get_option(name).is_single_valued or (value_type is str and os.path.lexists(text)):
        return [text]
    if value_type is int:
        pattern = _GROUPED_SIZE if name in _SIZE_FLAGS else _GROUPED_INTEGER
        text = re.sub(pattern, lambda match: match[0].replace(",", ""), text)
    values: list[str | None] = []
    for item in map(str.strip, text.split(",")):
        kind, _, suffix = item.partition(":")
        if item == "none" and name != "n":
            values.append(None)
        elif value_type is not str and suffix:
            values += _expand_range(name, item, parse_count if value_type is int else parse_number)
        elif ":" in suffix and not os.path.lexists(item):
            values += [f"{kind}:{value}" for value in _expand_range(name, suffix, parse_number)]
        else:
            values.append(item)
    return values


def _expand_range(name: str, text: str, parse: Callable[[str, str], float]) -> list[str]:
    """Return the inclusive range ``text``, in decimal arithmetic: 1.9 + 3 × 0.01 is 1.93."""
    numbers = [parse(part, name) for part in text.split(":")]
    first, last, step, *extra = (Decimal(repr(number)) for number in (*numbers, 1))
    if len(extra) > 1 or not all(map(math.isfinite, numbers)) or step <= 0 or last < first:
        raise SettingError(f"{name} {text!r} is not a range. Write low:high:step, as in 2:3:0.1.")
    if (last - first) / step >= MAX_RUNS:
        raise SettingError(f"{name} {text} has over {MAX_RUNS:,} values. Use a larger step.")
    return [f"{first + index * step:f}" for index in range(int((last - first) / step) + 1)]


def list_sweep_inputs(flags: Mapping[str, str]) -> list[str]:
    """Return every value of ``flags`` that may name a file to read."""
    return [
        path
        for name, text in flags.items()
        for value in filter(None, expand_values(name, text))
        for path in list_input_files({name: value})
    ]


def plan_trials(
    flags: Mapping[str, str],
    repeats: int,
    default_seed: int,
    get_note: Callable[[Settings], str | None],
    *,
    legacy_defaults: bool = False,
) -> tuple[dict[str, Trial], list[str]]:
    """Return by key the trials of every combination of ``flags``, and notes for the user.

    Repeat r has seed + r. ``get_note`` is called with each combination's settings. Any invalid
    combination raises ``SettingError``. ``legacy_defaults`` selects the defaults of releases up to
    0.4, whatever the target: 1,000 nodes and the likelihood scheme.
    """
    repeats = validation.validate_integer("repeats", repeats, 1, MAX_RUNS)
    grid = {name: expand_values(name, text) for name, text in flags.items()}
    notes: list[str | None] = list(_check_ambiguous_lists(flags, grid))
    run_count = math.prod(map(len, grid.values())) * repeats
    if run_count > MAX_RUNS:
        raise SettingError(
            f"That is {run_count:,} runs, and the limit is {MAX_RUNS:,}. Ask for fewer."
        )
    for scheme in grid.get("scheme", ()):
        load_scheme(scheme)
    sizes = [parse_count(text or "") for text in grid.pop("n", ())]
    seeds = [parse_count(text or "", "seed") for text in grid.pop("seed", ())] or [default_seed]
    if len(seeds) > 1 and repeats > 1:
        raise SettingError("Repeats count up from one seed. Give several seeds, or repeats.")
    for seed in (min(seeds), max(seeds) + repeats - 1):
        validation.validate_integer("seed", seed, 0, validation.MAX_SEED)
    starts = filter(None, grid.get("start", ()))
    reads_graph = any(grid.get("like", ())) or not all(map(is_named_start, starts))

    trials = {}
    for combination in itertools.product(*grid.values()):
        options = {"scheme": IMPLICIT_SCHEME} if legacy_defaults else {}
        options |= {
            name: text for name, text in zip(grid, combination, strict=True) if text is not None
        }
        min_size = min(sizes, default=None if "like" in options else DEFAULT_NODES)
        settings = parse_settings(
            options,
            node_count=min_size,
            grows_to_data_size=not (sizes or legacy_defaults),
            reads_graph=reads_graph,
        )
        notes += [*settings.notes, get_note(settings)]
        options = to_options(settings)
        inputs = fingerprint_inputs(options)
        data = None if legacy_defaults else get_data_size(settings)
        for size in map(settings.check_nodes, sizes or [data[0] if data else DEFAULT_NODES]):
            edge_count = _estimate_edge_count(settings, size)
            for seed, repeat in itertools.product(seeds, range(repeats)):
                seed_option = {"seed": str(seed + repeat)}
                trial = Trial(size, options | seed_option, repeat, inputs, edge_count)
                trials[trial.key] = trial
    return trials, list(dict.fromkeys(filter(None, notes)))


def _estimate_edge_count(settings: Settings, node_count: int) -> int:
    """Return the edges of a run to ``node_count`` that meets its target, or else its budget."""
    target = settings.target
    edges_per_node = max(target.links, target.mean_degree / 2 if settings.traits.uses_target else 0)
    budget = settings.max_edges or settings.default_budget(node_count)
    return round(min(len(settings.start.edges) + edges_per_node * node_count, budget))


def _reject_ambiguous_sizes(name: str, text: str) -> None:
    """Raise ``SettingError`` if ``text`` has a part such as 12,500, which may be one size or two.

    It is two if they are round and the list ascends, or in a longer list without separators.
    """
    sizes = [parse_count(value, name) for value in expand_values(name, text) if value]
    if len(sizes) > 2 and not re.search(_GROUPED_SIZE, text):
        return
    for first, second in re.findall(_AMBIGUOUS_SIZE, text):
        is_round = int(first) % 5 == 0 or int(second) % int(first) == 0
        if not is_round or sizes != sorted(sizes):
            raise SettingError(
                f"{format_option(name)} {first},{second} could be one number or a list. For one "
                f'number, write {first}{second}; for a list, write "{first}, {second}".'
            )


def _check_ambiguous_lists(
    flags: Mapping[str, str], grid: Mapping[str, list[str | None]]
) -> Iterator[str]:
    """Yield a note for each list in ``flags`` that could be one integer with thousands separators.

    An ascending list such as ``100,200`` needs none.
    """
    for name, text in flags.items():
        if name in _SIZE_FLAGS:
            _reject_ambiguous_sizes(name, text)
        is_grouped = COLUMN_TYPES.get(name) is int and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text)
        if not is_grouped or len(grid[name]) == 1:
            continue
        items = [int(item or 0) for item in grid[name]]
        if items[0] < 100 or items != sorted(items) or ",0" in text:
            yield (
                f"{format_option(name)} {text} is read as a list, {' and '.join(map(str, items))}; "
                f"for one number, write {text.replace(',', '')}"
            )
