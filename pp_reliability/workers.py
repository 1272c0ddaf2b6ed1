"""Runs independent tasks, here or through joblib, behind one progress bar."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import joblib
from tqdm import tqdm

from .data.options import Options

_Result = TypeVar("_Result")


def progress_bar(options: Options, total: int | None, unit: str) -> tqdm:
    """By default it shows only on a terminal, and only once the work has taken a while."""
    hidden = None if options.progress is None else not options.progress
    return tqdm(total=total, unit=f" {unit}", disable=hidden, delay=0 if options.progress else 2, leave=False)


def run_tasks(
    function: Callable[..., Iterator[_Result]], tasks: Sequence[tuple[Any, ...]], options: Options, bar: tqdm
) -> list[list[_Result]]:
    """All that `function(*task)` yields for each task, in order. The bar moves by one for each result."""
    results: list[list[_Result]] = []
    if options.n_jobs == 1 or len(tasks) < 2:
        for task in tasks:
            results.append([])
            for result in function(*task):
                results[-1].append(result)
                bar.update()
        return results
    calls = (joblib.delayed(_collect)(function, task) for task in tasks)
    for some in joblib.Parallel(options.n_jobs, return_as="generator")(calls):
        results.append(some)
        bar.update(len(some))
    return results


def _collect(function: Callable[..., Iterator[_Result]], task: tuple[Any, ...]) -> list[_Result]:
    return list(function(*task))
