"""Noticing an option of one value that is given twice, where the parser would silently keep the last."""

import warnings
from collections import defaultdict
from typing import Any


def warn_of_repeats(program: Any, arguments: list[str]) -> None:
    command = program.commands.get(arguments[0])
    if command is None:
        return
    for name, given in _values_by_option(command, arguments[1:]).items():
        if len(set(given)) > 1:
            warnings.warn(f"{name} is given more than once ({'; '.join(given)}), and the last counts", stacklevel=1)


def _values_by_option(command: Any, arguments: list[str]) -> dict[str, list[str]]:
    """Of the options that cannot be repeated. A flag's value is its spelling, since `--shield` has an opposite."""
    options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
    by_spelling = {spelling: option for option in options for spelling in (*option.opts, *option.secondary_opts)}
    values = defaultdict(list)
    waiting = list(arguments)
    while waiting and waiting[0] != "--":
        spelling, has_value, attached = waiting.pop(0).partition("=")
        option = by_spelling.get(spelling)
        if option is None:
            continue
        words = [attached] if has_value else []
        while waiting and not option.is_flag and len(words) < option.nargs:
            words.append(waiting.pop(0))
        if not option.multiple:
            values[option.opts[0]].append(" ".join(words) or spelling)
    return values
