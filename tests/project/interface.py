"""The public interface as plain JSON. To pin a release:

python tests/project/interface.py > tests/project/released/COMMIT.json
"""

import inspect
import json
import typing
from importlib import import_module

import pydantic
import typer

import satgrid_dask as sg
from satgrid_dask.cli.app import app
from satgrid_dask.clusters import cluster_file
from satgrid_dask.config.loading import preset_names
from satgrid_dask.spec.source import Source

MODULES = {
    "satgrid_dask": None,
    "satgrid_dask.api": None,
    "satgrid_dask.compat": None,
    "satgrid_dask.errors": "SatgridError SatgridWarning ConfigError InputError OutputError",
    "satgrid_dask.tuning": "dask_setup tune_process",
    "satgrid_dask.version": "__version__",
    "satgrid_dask.cli": "main",
}


def describe():
    return {
        "names": dict(names()),
        "commands": {
            name: {flag: _flag(each) for each in command.params for flag in _spellings(each)}
            for name, command in typer.main.get_command(app).commands.items()
        },
        "config_keys": sorted(_keys(Source)),
        "cluster_keys": sorted({key for model in _cluster_models() for key in _keys(model)}),
        "presets": {name: _preset(sg.load_config(name)) for name in preset_names()},
    }


def names():
    for path, listed in MODULES.items():
        module = import_module(path)
        for name in listed.split() if listed else module.__all__:
            yield f"{path}.{name}", _signature(getattr(module, name))


def _signature(thing):
    if isinstance(thing, type) and issubclass(thing, BaseException):
        return {"bases": [each.__name__ for each in thing.__mro__]}
    if not callable(thing):
        return {}
    positional, keywords = [], {}
    for name, each in inspect.signature(thing).parameters.items():
        if each.kind is each.VAR_KEYWORD:
            for table in typing.get_args(each.annotation):
                keywords |= dict.fromkeys(typing.get_type_hints(table), "optional")
        elif each.kind is not each.VAR_POSITIONAL:
            positional += [name] * (each.kind is not each.KEYWORD_ONLY)
            keywords[name] = "required" if each.default is each.empty else repr(each.default)
    return {"positional": positional, "keywords": keywords}


def _spellings(parameter):
    return [*parameter.opts, *parameter.secondary_opts]


def _flag(parameter):
    return {
        "required": parameter.required,
        "takes_value": not getattr(parameter, "is_flag", False),
        "default": repr(parameter.default),
    }


def _models_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        yield annotation
    for each in typing.get_args(annotation):
        yield from _models_in(each)


def _keys(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + name
        if name != "filters":
            for inner in _models_in(field.annotation):
                yield from _keys(inner, f"{prefix}{name}.")


def _cluster_models():
    return [model for each in vars(cluster_file).values() for model in _models_in(each)]


def _preset(source):
    dumped = source.model_dump(mode="json")
    return {key: dumped[key] for key in ("grid", "uncertainty", "weight", "filters")}


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1, sort_keys=True))
