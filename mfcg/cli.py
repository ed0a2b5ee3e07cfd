"""The command line. It imports nothing heavy until a command runs."""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

import mfcg
from mfcg.errors import InputError, MfcgError, suggestion
from mfcg.runner import console
from mfcg.runner.startup import relax_collector
from mfcg.runner.stopping import exit_on_signals

_COMMANDS = {
    "run": "solve one configuration, or with -m a sweep, and log each seed",
    "reproduce": "run what the paper's figures need and is not logged yet, then draw them",
    "figures": "draw the figures from logged runs",
    "report": "write one HTML page on the logged runs",
    "ui": "open the store in MLflow's UI",
    "simulate": "simulate M banks of N branches under a policy",
    "tune": "search an explorer's constants, or the rates",
}
_COMPUTING = ("run", "reproduce", "simulate", "tune")
_EXAMPLE = "example: mfcg run -m explorer=egreedy,boltz,maxboltz schedule=con,lin,exp model.kappa=0.5"


def main(arguments: Sequence[str] | None = None) -> int:
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    resumes = " Finished runs are kept, and the same command does the rest." if command in _COMPUTING else ""
    exit_on_signals(f"Stopped.{resumes}")
    relax_collector()
    warnings.showwarning = console.warn_once  # type: ignore[assignment]
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        return _dispatch(command, rest)
    except MfcgError as error:
        console.complain(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        console.complain(f"Error: {error}. Free some disk space, or choose a writable tracking.root.")
        return 1


def _dispatch(command: str, words: Sequence[str]) -> int:
    if command in ("-h", "--help"):
        lines = [f"  {name:<10} {text}" for name, text in _COMMANDS.items()]
        print("usage: mfcg COMMAND [-m] [KEY=VALUE ...]", "", *lines, "", _EXAMPLE, sep="\n")
        print("`mfcg COMMAND --help` lists the options.")
        return 0
    if command == "--version":
        print(f"mfcg {mfcg.__version__}")
        return 0
    if command not in _COMMANDS:
        raise InputError(f"There is no command {command}. {suggestion(command, _COMMANDS)}")
    options = _parse(command, words)

    from mfcg.config.request import Request

    # A command that only reads loses nothing by taking a list as a sweep.
    multirun = options.multirun or command not in _COMPUTING
    implied = ["seeds=one"] if command == "simulate" else []
    request = Request(command, [*implied, *options.overrides], multirun, options.config_dir, options.config_name)
    if options.cfg:
        console.say(request.as_yaml())
        return 0
    return importlib.import_module(f"mfcg.commands.{command}").main(request, options)


def _parse(command: str, words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        f"mfcg {command}",
        description=_COMMANDS[command],
        epilog=f"{_groups()}\n\n{_EXAMPLE}" if {"-h", "--help"} & set(words) else None,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    actions = [
        parser.add_argument("-m", "--multirun", action="store_true", help="sweep over comma lists"),
        parser.add_argument("-c", "--cfg", choices=["job"], help="print the configuration, and do nothing else"),
        parser.add_argument(
            "-cd", "--config-dir", "-cp", "--config-path", action="append", default=[], metavar="FOLDER",
            help="a folder of config groups, besides ./conf",
        ),
        parser.add_argument("-cn", "--config-name", default="config", metavar="NAME", help="the primary config"),
    ]  # fmt: skip
    if command in _COMPUTING and command != "tune":
        actions.append(parser.add_argument("--force", action="store_true", help="compute finished runs again"))
    if command == "ui":
        actions.append(parser.add_argument("--port", type=int, help="by default 5000, or any if that is taken"))
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="such as solver=priced or grid.dt=1/32")
    known = ["--help", *(name for action in actions for name in action.option_strings)]
    options, unknown = parser.parse_known_intermixed_args(words)
    for word in unknown:
        setting = "." in word.partition("=")[0]
        remedy = "Write settings as KEY=VALUE, with no dashes." if setting else suggestion(word, known)
        raise InputError(f"There is no option {word}. {remedy}")
    return options


def _groups() -> str:
    from pathlib import Path

    from mfcg.config.files import GROUPS, find_files

    found = find_files([Path("conf")])
    lines = [f"  {group:<11} {', '.join(found[group])}" for group in GROUPS]
    return "\n".join(["groups, as in model=lq (`--cfg job` shows their keys):", *lines])
