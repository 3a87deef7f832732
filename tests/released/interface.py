"""The public interface as plain data. Run with a release installed, it prints that release's interface.json."""

import functools
import inspect
import json
import subprocess
import sys

import click

import dialign
from dialign.api.stand_ins import PROGRAMS
from dialign.cli.main import COMMANDS, main


def parameters(function):
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
        if not one.name.startswith("_")
    ]


def members(kind):
    names = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
    inherited = {*dir(tuple), *dir(Exception)}
    return sorted(name for name in names - inherited if not name.startswith("_"))


def functions():
    found = {}
    for name in dialign.__all__:
        value = getattr(dialign, name)
        if inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, Exception)):
            found[name] = parameters(value)
        for member in members(value) if inspect.isclass(value) else ():
            if callable(method := getattr(value, member, None)):
                found[f"{name}.{member}"] = parameters(method)
    return found


def flags(command):
    return {
        flag: {"takes_value": not getattr(one, "is_flag", False), "choices": list(getattr(one.type, "choices", []))}
        for one in command.params
        for flag in (one.opts + one.secondary_opts if isinstance(one, click.Option) else [one.name])
    }


def stand_in_flags(program):
    result = subprocess.run([sys.executable, "-m", "dialign.cli.rivals", program, "-h"], capture_output=True, text=True)
    return (result.stdout + result.stderr).split("These flags are taken:")[1].split()


@functools.cache
def interface():
    values = {name: getattr(dialign, name) for name in dialign.__all__}
    return {
        "names": {name: members(value) if inspect.isclass(value) else [] for name, value in values.items()},
        "functions": functions(),
        "commands": {name: flags(main.get_command(None, name)) for name in COMMANDS},
        "stand-ins": {program: stand_in_flags(program) for program in PROGRAMS},
    }


if __name__ == "__main__":
    print(json.dumps(interface()))
