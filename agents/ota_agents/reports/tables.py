"""Tables for a terminal, Markdown, LaTeX and spreadsheets. Users' text stays text in each."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd
from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table as RichTable
from rich.text import Text

from ota_env.basics.printing import printable

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"η": r"$\eta$", "γ": r"$\gamma$", "θ": r"$\theta$", "λ": r"$\lambda$", "τ": r"$\tau$"},
    **{"±": r"$\pm$", "–": "--", "−": "$-$", "†": r"$\dagger$", "‡": r"$\ddagger$"},
}


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]

    def show(self, justify: JustifyMethod = "right") -> None:
        table = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, padding=(0, 0, 0, 1)
        )
        for index, name in enumerate(self.header):
            table.add_column(_shown(name), justify=justify if index else "left", no_wrap=True)
        for row in self.rows:
            table.add_row(*(_shown(cell) for cell in row))
        console = Console(width=10_000)  # a number must never be cut to fit
        console.print(_shown(self.title, "bold"))
        console.print(table)
        console.print(*(_shown(note) + "\n" for note in self.notes), sep="")

    def markdown(self) -> str:
        def line(cells: list[str]) -> str:
            return "| " + " | ".join(map(_markdown, cells)) + " |"

        rule = "|---|" + "--:|" * (len(self.header) - 1)
        body = "\n".join([line(self.header), rule, *map(line, self.rows)])
        return "\n\n".join([f"**{_markdown(self.title)}**", body, *map(_markdown, self.notes)]) + "\n"

    def latex(self) -> str:
        def line(cells: list[str]) -> str:
            return " & ".join(map(_latex, cells)) + r" \\"

        return "\n".join(
            [
                r"\begin{table}",
                r"\centering\small",
                rf"\caption{{{_latex(' '.join([self.title + '.', *self.notes]))}}}",
                rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}",
                *(r"\hline", line(self.header), r"\hline", *map(line, self.rows), r"\hline"),
                r"\end{tabular}",
                "\\end{table}\n",
            ]
        )


def number(value: float | None, digits: int = 3) -> str:
    return "–" if pd.isna(value) else f"{value:z.{digits}f}"


def percent(share: float) -> str:
    """With two significant digits at least, however small."""
    decimals = max(1 - math.floor(math.log10(100 * share)), 0)
    return f"{100 * share:.{decimals}f}%"


def number_range(low: float, high: float, digits: int = 3) -> str:
    ends = number(low, digits), number(high, digits)
    return ends[0] if ends[0] == ends[1] else "–".join(ends)


def with_margin(value: float, margin: float, digits: int = 3) -> str:
    return number(value, digits) if pd.isna(margin) else f"{number(value, digits)}±{number(margin, digits)}"


def difference(mean: float, margin: float, digits: int = 4) -> str:
    """A dash for an agent's difference from itself."""
    if pd.isna(mean) or (mean == 0 and not margin):
        return "–"
    return ("+" if round(mean, digits) >= 0 else "") + with_margin(mean, margin, digits)


def market_notes(row: Any) -> str:
    """What a title must admit about its market."""
    error = row.get("forecast_error", 1)
    is_scaled = error != 1 and not math.isnan(error)
    notes = {
        "oracle predictions": row["oracle"] and not is_scaled,
        f"oracle forecasts with {error:g} times their error": is_scaled,
        "hindsight bounds": row["hindsight"],
        f"{100 * row.get('stale', 0):g}% of forecasts made stale": row.get("stale"),
    }
    return "".join(f", {note}" for note, applies in notes.items() if applies)


def with_clock_mark(name: str, has_clock: Any) -> str:
    return f"{name} †" if has_clock else name


def baseline_notes(names: Iterable[str]) -> list[str]:
    return [f"{name} plays its baseline and not its network, which did not beat that on validation." for name in names]


DEPENDENT = "‡ is not comparable: its play depended on other episodes, which can hold the later prices of this one."


def with_dependence_mark(name: str, independent: Any) -> str:
    return name if independent else f"{name} ‡"


def sampling_note(sampled: bool, stochastic: Iterable[str] = ()) -> str:
    if sampled:
        return "Policies sampled their actions, once for each episode."
    names = ", ".join(stochastic)
    if names:
        return f"Policies were asked for deterministic actions, but these drew at random: {names}."
    return "Policies were asked for deterministic actions; --sample lets them sample."


def outside_note(outside: int, episodes: int) -> str:
    if not outside:
        return "The band held in 100% of the episodes."
    return (
        f"The band held in {1 - outside / episodes:.1%} of the episodes. Those outside ({outside}) count in the "
        "ratios; their promise is weaker by the factor by which prices left the band."
    )


def to_csv(table: pd.DataFrame, float_format: str | None = None) -> str:
    """CSV in which no text can be taken for a spreadsheet formula."""
    guarded = {
        name: table[name].str.replace(r"^(?=\s*[=+\-@]|[\t\r])", "'", regex=True)
        for name in table
        if pd.api.types.is_string_dtype(table[name])
    }
    return table.assign(**guarded).to_csv(index=False, lineterminator="\n", float_format=float_format)


def _shown(text: str, style: str = "") -> Text:
    """Symbols are spelled out before the layout, so that columns stay straight."""
    return Text(printable(_one_line(text)), style)


def without_addresses(text: str) -> str:
    """Python's name for an object says where it is in memory, which differs each time."""
    return re.sub(r" at 0x[0-9a-fA-F]+(?=>)", "", text)


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", without_addresses(text))


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", _one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in _one_line(text))
