"""Logarithmic axes that read 0.3 and 20, where matplotlib writes powers of ten."""

from matplotlib.axis import Axis
from matplotlib.ticker import LogFormatter


class _PlainNumbers(LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        # The base class leaves out the labels that would crowd.
        return f"{x:g}" if super().__call__(x, pos) else ""


def label_plainly(axis: Axis) -> None:
    axis.set_major_formatter(_PlainNumbers())
    axis.set_minor_formatter(_PlainNumbers(minor_thresholds=(2, 0.5)))
