"""The public functions' types and docstrings say what the code does."""

import dataclasses
import inspect
import re
import runpy
from pathlib import Path

import pytest

import fmm_dask
from fmm_dask import InputError, Run
from fmm_dask.api import types
from fmm_dask.api.fitting import MODEL_OPTIONS
from fmm_dask.cluster.options import ClusterOptions
from fmm_dask.tracks.options import ReadOptions

PUBLIC = {name: getattr(fmm_dask, name) for name in fmm_dask.__all__} | dict(inspect.getmembers(Run))
FUNCTIONS = {name: item for name, item in PUBLIC.items() if inspect.isfunction(item) and name[0] != "_"}


def section(function, title):
    """The unindented lines under a numpydoc heading, each of which must have a description."""
    found = re.search(rf"^{title}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(function), re.M | re.S)
    return re.findall(r"^(\S.*)\n    \S", found[1], re.M) if found else []


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_each_parameter_and_result_is_typed_and_documented(function):
    signature = inspect.signature(function)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "self"]
    documented = [line.split(" : ")[0].lstrip("*") for line in section(function, "Parameters")]
    assert documented == [parameter.name for parameter in parameters]
    assert len(section(function, "Returns")) == (signature.return_annotation is not None)
    for parameter in parameters:
        assert parameter.annotation is not parameter.empty and "Any" not in str(parameter.annotation)


def test_every_property_is_documented():
    assert all(item.__doc__ for item in vars(Run).values() if isinstance(item, property))


def test_the_keywords_are_those_of_the_options():
    cluster, read = ({field.name for field in dataclasses.fields(k)} for k in (ClusterOptions, ReadOptions))
    assert set(types.ClusterKeywords.__annotations__) == cluster | {"progress"}
    assert set(types.ReadKeywords.__annotations__) == read | {"id"}
    assert set(types.ModelKeywords.__annotations__) == set(MODEL_OPTIONS)


def test_what_follows_from_the_declarations_is_up_to_date():
    files = runpy.run_path(str(Path(__file__).parents[2] / ".ci/declare.py"))["files"]()
    stale = [
        path.name for path, text in files.items() if not path.exists() or path.read_text("utf-8") != text
    ]
    assert stale == [], "Run `make declarations`."


def test_a_method_takes_by_place_only_what_its_signature_says():
    with pytest.raises(TypeError, match="positional"):
        Run(None).speed("2h")
    with pytest.raises(TypeError, match="multiple values"):
        Run(None).habitat("a.tif", raster="b.tif")


def test_a_misspelt_keyword_is_met_with_those_that_exist():
    with pytest.raises(InputError, match=r"'time_zone' here\. Did you mean 'timezone'\?.* crs, .* workers"):
        fmm_dask.fit("absent.csv", "run", time_zone="UTC")
