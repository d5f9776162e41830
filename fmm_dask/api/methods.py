"""The method of `Run` for each analysis, with a real signature and docstring. signatures.pyi types them."""

import inspect
import textwrap
from collections.abc import Callable
from inspect import Parameter
from typing import Any

from fmm_dask.analyses import ANALYSES, Analysis, Output
from fmm_dask.api.asking import ask


def _parameters(analysis: Analysis) -> list[tuple[Parameter, str]]:
    """Each with its help. A required option may go by its place, and so may `id` where no path is drawn."""

    def parameter(name: str, annotation: str, by_place: bool = False, default: Any = None) -> Parameter:
        kind = Parameter.POSITIONAL_OR_KEYWORD if by_place else Parameter.KEYWORD_ONLY
        return Parameter(name, kind, default=default, annotation=annotation)

    found = []
    for option in analysis.all_options:
        kind = option.annotation or option.kind.__name__
        kind = f"{kind} | Sequence[{kind}]" if option.repeated else kind
        if option.required:
            found.append((parameter(option.name, kind, True, Parameter.empty), option.help))
        else:
            kind = f"{kind} | None" if option.default is None else kind
            found.append((parameter(option.name, kind, default=option.default), option.help))
    ids = "Id | None" if analysis.returned is Output.GRID else "Ids"
    found.append((parameter("id", ids, not analysis.draws_paths), analysis.id_help))
    found.append((parameter("out", "FilePath | None"), analysis.out_help))
    if analysis.draws_paths:
        cluster = Parameter("cluster", Parameter.VAR_KEYWORD, annotation="Unpack[ClusterKeywords]")
        found.append((cluster, "Where to compute, as for `fit`."))
    return sorted(found, key=lambda one: one[0].kind)


def _docstring(analysis: Analysis, returns: str) -> str:
    def entry(heading: str, text: str) -> str:
        return f"{heading}\n{textwrap.fill(text, 100, initial_indent='    ', subsequent_indent='    ')}"

    parameters = [
        entry(
            f"**{one.name}" if one.kind is Parameter.VAR_KEYWORD else f"{one.name} : {one.annotation}", text
        )
        for one, text in _parameters(analysis)
    ]
    names = ", ".join(f"`{column.name}`" for column in analysis.answer.columns)
    result = entry(returns, f"It has the columns {names}." if names else "One animal's grid.")
    return "\n".join([analysis.help, "\nParameters\n----------", *parameters, "\nReturns\n-------", result])


def method_for(analysis: Analysis) -> Callable[..., Any]:
    returns = "xarray.Dataset" if analysis.returned is Output.GRID else "pandas.DataFrame"
    parameters = [
        Parameter("self", Parameter.POSITIONAL_OR_KEYWORD),
        *(one for one, _ in _parameters(analysis)),
    ]
    signature = inspect.Signature(parameters, return_annotation=returns)
    by_place = [one.name for one in parameters if one.kind is Parameter.POSITIONAL_OR_KEYWORD]

    def method(*arguments: Any, **keywords: Any) -> Any:
        signature.bind_partial(*arguments, **{name: keywords[name] for name in by_place if name in keywords})
        keywords |= dict(zip(by_place, arguments, strict=False))
        run, ids, out = keywords.pop("self"), keywords.pop("id", None), keywords.pop("out", None)
        return ask(run._stored, analysis, ids, out, keywords)

    method.__name__, method.__qualname__ = analysis.name, f"Run.{analysis.name}"
    method.__dict__["__signature__"], method.__doc__ = signature, _docstring(analysis, returns)
    return method


class Analyses:
    """The part of `Run` that the analyses declare."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """For one that a program registers after this module is loaded."""
        if name not in ANALYSES:
            raise AttributeError(f"'Run' object has no attribute {name!r}", name=name, obj=self)
        return method_for(ANALYSES[name]).__get__(self)


for _analysis in ANALYSES.values():
    setattr(Analyses, _analysis.name, method_for(_analysis))
