"""Searching a million steps, beside ``check`` of the same steps."""

from functools import partial

from engine import Growth, check, export
from tests.benchmarks.timing import Row, time_medians
from tests.support.runs import grow_run

STEP_COUNT = 10**6
EXPRESSION = "margin < 0.001"
MODELS = [
    "--gamma 2.5",
    "--gamma 1.94",
    "--q 0.5",
    "--gamma 2.65 -m 2",
    "--scheme quota",
    "--scheme ba",
    "--scheme ba --fitness 1 --ageing 0.5",
]


def search_uncached(growth, expression):
    """Search a run that shares only the step log of `growth`, and so has no history yet."""
    return Growth.from_step_log(growth.step_log, STEP_COUNT, STEP_COUNT).find_steps(expression)


def iter_rows():
    cases = [(model, EXPRESSION) for model in MODELS]
    for model, expression in [*cases, (MODELS[0], "Q < 1 and margin < 0.01 or n[k] == 2")]:
        growth = grow_run(model)
        growth.go_to(STEP_COUNT)
        export(growth, "g.edgelist")
        settings = growth.settings
        options = {"scheme": settings.scheme, "seed": settings.seed, **settings.parameters}
        q = settings.q if settings.traits.has_q else None
        searching, checking = time_medians(
            partial(search_uncached, growth, expression),
            partial(check, "g.edgelist", settings.target, q, **options),
            repeats=1,
        )
        title = f"searching 10⁶ steps of `{model}` for `{expression}`"
        yield Row(title, searching, 1, "ms", "`check` of them", checking)
