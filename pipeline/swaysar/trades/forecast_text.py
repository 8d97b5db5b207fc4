"""A forecast in words and in tables, for the terminal and for the page."""

from collections.abc import Mapping
from typing import Any

LIMITS = (
    "These are typical classes, and no measurement of this site. Real pairs of one revisit scatter by about 0.1, from "
    "rain, frost and harvests, which are left out. So are the baseline, slopes, and each band's own backscatter. A "
    "coherence that is estimated over a dozen looks reads about 0.25 even where the true one is 0."
)


def heading(result: Mapping[str, Any]) -> list[str]:
    """Return the sentences that say what the site is, and how to read the tables."""
    cover = ", ".join(f"{name} {share:.0%}" for name, share in result["shares"].items())
    latitude = f"{abs(result['lat_deg']):.3f}° {'S' if result['lat_deg'] < 0 else 'N'}"
    place = f"{latitude}, {abs(result['lon_deg']):.3f}° {'W' if result['lon_deg'] < 0 else 'E'}"
    cells = "Each cell has the expected coherence, and in brackets the range of the typical classes"
    if (weather := result["weather"]) is None:
        return [f"The site at {place}: {cover}.", "Without --weather, the wind is 5 m/s in every pass.", f"{cells}."]
    calm, median, windy = weather["winds_m_s"]
    return [
        f"The site at {place}: {cover}.",
        f"At dawn and dusk {weather['span']}, the median wind is {median:.1f} m/s, and four fifths of the passes have "
        f"{calm:.1f} to {windy:.1f} m/s.",
        f"{cells}. The percentage is the share of the pairs whose winds leave {result['usable']:g} or more, at the "
        "middle of that range.",
    ]


def table(result: Mapping[str, Any], band: str) -> list[list[str]]:
    """Return the headings and the rows of one band, with a row for each class and a column for each revisit."""
    rows = [["class", *(f"{days:g} day{'s' * (days != 1)}" for days in result["revisits_days"])]]
    for name in result["shares"]:
        rows.append([name, *(_cell(row) for row in result["rows"] if (row["band"], row["class"]) == (band, name))])
    return rows


def _cell(row: Mapping[str, Any]) -> str:
    cell = f"{row['coherence']:.2f} ({row['low']:.2f}-{row['high']:.2f})"
    return cell if row["availability"] is None else f"{cell} {row['availability']:4.0%}"
