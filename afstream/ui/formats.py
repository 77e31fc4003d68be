"""Times and values as the screen writes them."""

from afstream.engine.metrics import Column


def length(span_s: float) -> str:
    if span_s < 60 or (span_s < 600 and span_s % 60):
        return f"{span_s:.3g} s"
    return f"{span_s / 60:.0f} min" if span_s < 7200 else f"{span_s / 3600:.2g} h"


def number(column: Column, value: float) -> str:
    if column.is_yes_or_no:
        return "yes" if value else "no"
    return f"{value:z.{column.decimals}f}"


def quantity(column: Column, value: float) -> str:
    return f"{number(column, value)} {column.unit}".rstrip()


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
