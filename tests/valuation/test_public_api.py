"""A program written against a release keeps working. A line may join public_api.txt, but none may leave it."""

import dataclasses
import inspect
from pathlib import Path

import typer

import valuation
from valuation.cli.other_commands import app


def surface():
    for name in valuation.__all__:
        yield name
        public = getattr(valuation, name)
        if inspect.isclass(public):
            fields = [field.name for field in dataclasses.fields(public)] if dataclasses.is_dataclass(public) else []
            yield from (f"{name}.{member}" for member in {*fields, *vars(public)} if not member.startswith("_"))
            continue
        for place, argument in enumerate(inspect.signature(public).parameters.values()):
            default = "" if argument.default is argument.empty else f"={argument.default!r}"
            yield f"{name}({'*' if argument.kind == argument.KEYWORD_ONLY else place}: {argument.name}{default})"
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"floorline {name} {flag}" for parameter in command.params for flag in parameter.opts)


def test_the_public_names_arguments_and_flags_are_the_pinned_ones():
    assert set(surface()) == set(Path(__file__).with_name("public_api.txt").read_text().splitlines())
