"""The pp-reliability command."""

import argparse
import json
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from . import __version__, networks
from .data.findings import ReliabilityWarning
from .data.options import CHOICES
from .data.typical import add_reliability_data
from .grid.switchgear import add_switchgear
from .run import run_reliability


def _from_json(name: str) -> Any:
    """Also as an editor saves it again: with a byte-order mark, or as UTF-16."""
    raw = Path(name).read_bytes()
    return pp.from_json_string(raw.decode(json.detect_encoding(raw)), convert=True)


_READERS: dict[str, Callable[[str], Any]] = {
    ".json": _from_json,
    ".xlsx": pp.from_excel,
    ".p": pp.from_pickle,
    ".sqlite": pp.from_sqlite,
}
_INDICES = {
    "saifi": ("SAIFI", "interruptions per customer and year"),
    "saidi_h": ("SAIDI", "h per customer and year"),
    "caidi_h": ("CAIDI", "h per interruption"),
    "maifi": ("MAIFI", "momentary interruptions per customer and year"),
    "asai": ("ASAI", "share of the time with supply"),
    "ens_mwh": ("ENS", "MWh per year"),
    "cost": ("Cost", "per year"),
}
_FAULT_COLUMNS = ["element_type", "element", "failure_rate_per_year", "saifi", "saidi_h", "ens_mwh"]
_EPILOG = "Exit codes: 0 results printed, 1 the net cannot be evaluated, 2 wrong arguments or an unreadable file."


class _UnreadableError(Exception):
    pass


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", ReliabilityWarning)
            net = getattr(networks, arguments.example)() if arguments.example else _read(arguments.net)
            assumed = _assume(net) if arguments.assume else []
            indices = run_reliability(net, restoration=arguments.restoration)
    except (_UnreadableError, ValueError, RuntimeError) as error:
        print(f"pp-reliability: {error}", file=sys.stderr)
        return 2 if isinstance(error, _UnreadableError) else 1

    doubts = [str(warning.message) for warning in caught if warning.category is ReliabilityWarning]
    for label, texts in (("assumed", assumed), ("warning", doubts)):
        for text in texts:
            print(f"{label}: {text}", file=sys.stderr)
    worst = net.res_fault_rel.sort_values(["saidi_h", "ens_mwh"], ascending=False).head(arguments.top)[_FAULT_COLUMNS]
    if arguments.json:
        results = {"indices": indices.to_dict(), "worst_faults": worst.to_dict("records")}
        print(json.dumps(results | {"assumed": assumed, "warnings": doubts}, indent=2))
    else:
        print(_text(indices, worst))
    return 0


def _parser() -> argparse.ArgumentParser:
    description = "Print the reliability indices of a pandapower net, and the faults that add most to SAIDI."
    parser = argparse.ArgumentParser("pp-reliability", description=description, epilog=_EPILOG)
    source = parser.add_mutually_exclusive_group(required=True)
    files = "a net saved by pandapower: .json, .xlsx, .sqlite or .p (a pickle runs code: open only one that you trust)"
    source.add_argument("net", nargs="?", type=Path, metavar="NET", help=files)
    examples = f"a built-in net: {', '.join(networks.__all__)}"
    source.add_argument("--example", choices=networks.__all__, metavar="NAME", help=examples)
    assume = "first add typical switchgear and failure data where the net has none (the file is not changed)"
    parser.add_argument("--assume", action="store_true", help=assume)
    ties = "how ties are used (default: %(default)s)"
    parser.add_argument("--restoration", choices=CHOICES["restoration"], default="optimal", help=ties)
    parser.add_argument("--top", type=_count, default=10, metavar="N", help="faults to list (default: %(default)s)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    return parser


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _read(path: Path) -> pandapowerNet:
    # pandapower would take a missing file's name for JSON text, or create an empty database under it.
    if not path.is_file():
        raise _UnreadableError(f"{path} is not a file.")
    if path.suffix.lower() not in _READERS:
        raise _UnreadableError(f"cannot tell the format of {path}. Its name must end in {', '.join(_READERS)}.")
    try:
        net = _READERS[path.suffix.lower()](str(path))
    except ImportError as error:
        mend = "For Excel files, run: pip install openpyxl"
        raise _UnreadableError(f"reading {path} needs a missing package ({error}). {mend}") from error
    except Exception as error:  # each reader fails in its own way
        raise _UnreadableError(f"{path} is not a net saved by pandapower ({error!r}).") from error
    if not isinstance(net, pandapowerNet) or not len(net.get("bus", ())):
        raise _UnreadableError(f"{path} holds no pandapower net with buses.")
    return net


def _assume(net: pandapowerNet) -> list[str]:
    switches = add_switchgear(net).groupby(["device", "reason"]).size()
    cells = add_reliability_data(net)
    return [f"{count} x {device}: {reason}" for (device, reason), count in switches.items()] + [
        f"{row.column} of {len(row.indices)} rows of net.{row.table}: {row.source}" for row in cells.itertuples()
    ]


def _text(indices: pd.Series, worst: pd.DataFrame) -> str:
    lines = [
        f"{label:<6}{indices[name]:>14.{6 if name == 'asai' else 4}f}  {unit}"
        for name, (label, unit) in _INDICES.items()
        if name != "cost" or indices[name]
    ]
    if len(worst):
        lines += ["", "Faults that add most to SAIDI:", worst.to_string(index=False, float_format="{:.4f}".format)]
    return "\n".join(lines)
