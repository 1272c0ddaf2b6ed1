"""What all plots share."""

from typing import TYPE_CHECKING, TypeAlias

from ..extras import optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes as _Axes

Axes: TypeAlias = "_Axes"

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
GREY, DARK = "#B0B0B0", "#222222"


def axes(ax: "Axes | None", height: float = 4.5) -> Axes:
    if ax is None:
        ax = optional("matplotlib.pyplot").subplots(figsize=(8, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_below(
    ax: Axes,
) -> None:
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False)


def literal(text: object, most: int = 45) -> str:
    """A user's name, which matplotlib must not read as a formula."""
    text = str(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$").lstrip("_")
