"""Text, numbers and SVG axes for the page. Whatever a user named goes through text()."""

import html
import math
from collections.abc import Iterable
from typing import NamedTuple

from lib.output.words import visible

Ticks = list[tuple[float, str]]  # position in pixels, label


def text(value: object, limit: int | None = None) -> str:
    """HTML that shows the value as plain text, cut to `limit` characters."""
    plain = visible(value)
    if limit and len(plain) > limit:
        plain = plain[: limit - 1] + "…"
    return html.escape(plain)


def number(value: float) -> str:
    """About four significant digits, and no exponent at everyday sizes."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def percent(share: float) -> str:
    """A share that is never rounded to none or all."""
    if 0 < share < 0.001:
        return "&lt;0.1%"
    return "&gt;99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def note(markup: str) -> str:
    return f'<p class="note">{markup}</p>'


class Scale(NamedTuple):
    """A linear map from values low..high to pixels start..end."""

    low: float
    high: float
    start: float
    end: float

    def at(self, value: float) -> float:
        span = self.high - self.low
        share = (value - self.low) / span if span else 0.5
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self, count: int = 6) -> Ticks:
        """Up to about `count` round values, with the digits that tell them apart."""
        rough = (self.high - self.low) / count
        if not 1e-300 < rough < math.inf:
            return [(self.at(self.low), number(self.low))]
        power = 10.0 ** math.floor(math.log10(rough))
        step = next((m * power for m in (1, 2, 5) if m * power >= rough), 10 * power)
        digits = 2 + math.ceil(math.log10(max(abs(self.low), abs(self.high)) / step))
        style = f",.{max(digits, 7) if 1 <= step < 1e6 else digits}g"
        multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        ticks = [(self.at(i * step), format(i * step, style)) for i in multiples]
        return ticks[::2] if any(len(name) > 12 for _, name in ticks) else ticks


def svg(width: int, height: int, title: str, parts: Iterable[str]) -> str:
    head = f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{title}">'
    return '<div class="chart">' + "\n".join([head, *parts, "</svg></div>"])


def label(x: float, y: float, markup: str, style: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" class="{style}">{markup}</text>'


def path(commands: str, style: str) -> str:
    return f'<path d="{commands}" class="{style}"/>'


def x_axis(x: Scale, y: Scale, ticks: Ticks, title: str) -> list[str]:
    """Grid lines and labels under a plot whose y scale runs upward."""
    return [
        path("".join(f"M{at} {y.start}V{y.end}" for at, _ in ticks), "grid"),
        path(f"M{x.start} {y.start}H{x.end}", "axis"),
        *(label(at, y.start + 18, name, "middle") for at, name in ticks),
        label((x.start + x.end) / 2, y.start + 40, title, "middle title"),
    ]


def y_axis(x: Scale, y: Scale, ticks: Ticks, title: str) -> list[str]:
    return [
        path("".join(f"M{x.start} {at}H{x.end}" for at, _ in ticks), "grid"),
        *(label(x.start - 8, at + 4, name, "end") for at, name in ticks),
        label(x.start, y.end - 12, title, "title"),
    ]


def margin_for(ticks: Ticks) -> int:
    """The pixels that the labels of a y axis need."""
    return 16 + 7 * max((len(name) for _, name in ticks), default=0)
