"""Imports of optional packages."""

from importlib import import_module
from typing import Any

_EXTRAS = {"matplotlib": "plot", "plotly": "plot", "jinja2": "plot", "openpyxl": "excel"}


def optional(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        mend = f'Run: pip install {package}, or in the folder of pp_reliability: pip install ".[{_EXTRAS[package]}]"'
        raise ImportError(f"This needs {package}, from the extra pp_reliability[{_EXTRAS[package]}]. {mend}") from error
