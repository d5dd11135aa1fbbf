"""Groups of keywords that several public functions take, declared once as a `TypedDict`."""

import difflib
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, get_args

from ota_env.basics.errors import UnknownArgumentError

Function = TypeVar("Function", bound=Callable[..., Any])


def named_keywords(function: Function) -> Function:
    """Spell out `**keywords: Unpack[Group]` in the signature, and refuse any other keyword. None means not given.

    Where the group extends the reader's options, those stay together as `**reading`: `read_prices` documents them.
    """
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    group = get_args(rest.annotation)[0].__annotations__
    reading = list(group)[: list(group).index("market")] if "market" in group else []
    shown = {key: kind for key, kind in group.items() if key not in reading}
    spelled = [inspect.Parameter(key, rest.KEYWORD_ONLY, default=None, annotation=kind) for key, kind in shown.items()]
    if reading:
        spelled.append(inspect.Parameter("reading", rest.VAR_KEYWORD))
    known = {*(parameter.name for parameter in own), *group}

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for key in sorted(keywords.keys() - known):
            close = difflib.get_close_matches(key, known, 1)
            raise UnknownArgumentError(
                f"unknown argument {key!r}: {function.__qualname__}() got an unexpected keyword argument {key!r}; "
                + (f"did you mean {close[0]!r}?" if close else "check its spelling")
            )
        return function(*arguments, **{k: v for k, v in keywords.items() if v is not None or k not in group})

    checked.__signature__ = signature.replace(parameters=[*own, *spelled])  # type: ignore[attr-defined]
    return checked  # type: ignore[return-value]
