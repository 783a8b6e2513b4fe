"""The time axis of a course, with dates where time 0 has one."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes

from sweep.model.tables.clock import shown
from sweep.model.tables.units import DAYS, unit_name
from sweep.show.labels import plain, with_units

_YEAR = timedelta(DAYS["year"])
_SLIP = timedelta(3)  # years and months are of one length in a model, but not in the calendar


def date_of(described: Mapping[str, Any]) -> datetime | None:
    """The date of time 0 that a fit, or the counts that a sweep has from one, were given."""
    return datetime.fromisoformat(described["start"]) if described.get("start") else None


def label_time(axes: Axes, units: str | None, start: datetime | None, most_ticks: int = 4) -> None:
    """Each tick keeps the model's time, since that is what expressions use, over its date."""
    label = with_units("time", units)
    if start is None or unit_name(units or "") not in DAYS:
        axes.set_xlabel(plain(label))
        return
    unit, first = timedelta(DAYS[unit_name(units or "")]), start.replace(tzinfo=None)

    def tick(time: float, _: int | None) -> str:
        low, high = axes.get_xlim()
        try:
            span, date = abs(high - low) * unit, first + time * unit
            if span > _YEAR:
                return f"{time:g}\n{(date + _SLIP).isoformat()[:7]}"
        except OverflowError:  # past the year 9999
            return f"{time:g}"
        return f"{time:g}\n{date.date()}"

    axes.xaxis.set_major_locator(ticker.MaxNLocator(most_ticks, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(tick))
    axes.set_xlabel(plain(f"{label} since {shown(first)}"))
