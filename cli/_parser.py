"""The commands and their options."""

import argparse
from importlib import metadata

from ..studies import NAMES

MEASURES = {
    "first-passage": "FirstPassage",
    "final-state": "FinalState",
    "relaxation-time": "RelaxationTime",
    "amplitude": "Amplitude",
    "frequency": "Frequency",
    "firing-rate": "FiringRate",
    "variance": "Variance",
    "autocorrelation-time": "AutocorrelationTime",
}
_STATUSES = """exit status: 0 every verdict is as expected; 1 one is not; 2 bad input; 3 only
inconclusive verdicts fall short, or there is no verdict"""


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print("nearcrit", metadata.version("nearcrit"))
        parser.exit()


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="nearcrit",
        description="Derive a model's laws near its critical points, simulate it, and compare.",
        epilog=_STATUSES,
        allow_abbrev=False,
    )
    main.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = main.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, add_options) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_options(command)
        command.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="change a parameter or an initial state; may be repeated",
        )
        command.add_argument("--json", action="store_true", help="print the result as JSON")
    return main


def _file(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="a model: our text, XPP's .ode, or SBML")
    command.add_argument("--xpp-set", metavar="NAME", help="one of an XPP file's named sets")


def _seed(command: argparse.ArgumentParser) -> None:
    command.add_argument("--seed", type=int, default=0, help="for the noise (default: 0)")


def _folder(command: argparse.ArgumentParser) -> None:
    command.add_argument("--out", metavar="DIR", help="the report's folder (default: reports/NAME)")
    _seed(command)


def _stepping(command: argparse.ArgumentParser) -> None:
    command.add_argument("--paths", type=int, help="how many noisy paths")
    _seed(command)
    command.add_argument("--dt", type=float, help="a fixed step (default: chosen for you)")
    command.add_argument("--solver", metavar="NAME", help="a diffrax solver, such as Kvaerno5")
    command.add_argument("--rtol", type=float, help="the solver's relative tolerance")
    command.add_argument("--atol", type=float, help="the solver's absolute tolerance")
    command.add_argument("--out", metavar="FILE.nc", help="save the dataset, and print no table")


def _study(command: argparse.ArgumentParser) -> None:
    command.add_argument("name", choices=[*NAMES, "all"])
    command.add_argument("--full", action="store_true", help="use the paper's sizes")
    _folder(command)


def _check(command: argparse.ArgumentParser) -> None:
    _derive(command, required=True)
    _folder(command)
    command.add_argument(
        "--resolution",
        type=float,
        default=0.1,
        help="the relative error that a law which holds is known not to have (default: 0.1)",
    )


def _derive(command: argparse.ArgumentParser, required: bool = False) -> None:
    _file(command)
    command.add_argument(
        "--vary",
        required=required,
        metavar="P[=LO:HI]",
        help="a parameter and its range (default: about its value)"
        + ". Without it, list each parameter's nearest critical point" * (not required),
    )
    command.add_argument(
        "--at-time",
        type=float,
        metavar="T",
        help="freeze a stimulus as it is then (default: the start)",
    )
    command.add_argument(
        "--no-cycles", action="store_true", help="leave out the cycles and their bifurcations"
    )


def _simulate(command: argparse.ArgumentParser) -> None:
    _file(command)
    command.add_argument("--t-end", type=float, required=True, metavar="T", help="the last time")
    command.add_argument("--times", type=int, metavar="COUNT", help="how many output times")
    command.add_argument(
        "--observe", action="append", default=[], metavar="EXPR", help="add a column"
    )
    _stepping(command)


def _sweep(command: argparse.ArgumentParser) -> None:
    _file(command)
    command.add_argument(
        "--over",
        "--vary",
        action="append",
        default=[],
        metavar="P=VALUES",
        help="A,B,C or LO:HI[:COUNT[:log]], 11 values by default; repeat it for a grid",
    )
    command.add_argument(
        "--measure", choices=MEASURES, help="default: first-passage with --until, else final-state"
    )
    command.add_argument("--until", metavar="CONDITION", help="what ends a passage, or is a spike")
    command.add_argument("--observe", metavar="EXPR", help="default: the first state")
    command.add_argument("--start", choices=["stable"], help="start at the stable fixed point")
    command.add_argument("--method", choices=["direct", "splitting"], help="for a noisy passage")
    command.add_argument("--t-max", type=float, metavar="T", help="censor paths at this time")
    _stepping(command)
    command.add_argument(
        "--precision", type=float, metavar="SHARE", help="choose paths and step for this error"
    )
    command.add_argument(
        "--no-refine", action="store_true", help="leave numerical error unmeasured"
    )
    command.add_argument("--store", metavar="RUN.zarr", help="keep chunks here, and resume from it")
    command.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _fit(command: argparse.ArgumentParser) -> None:
    _file(command)
    command.add_argument("data", metavar="DATA", help="a table: CSV, TSV, text or xlsx")
    command.add_argument("--free", required=True, metavar="A,B", help="the values to estimate")
    command.add_argument("--time", metavar="COLUMN", help="default: the one named so, or left over")
    for option, form, text in (
        ("--observe", "COLUMN=EXPR", "what a column measures (default: the state it is named for)"),
        ("--errors", "[COLUMN=]ERROR", "standard errors: a column or a number"),
        ("--bounds", "NAME=LO:HI", "limits of a free value; either may be empty"),
    ):
        command.add_argument(
            option, action="append", default=[], metavar=form, help=f"{text}; may be repeated"
        )
    command.add_argument("--window", metavar="LO:HI", help="fit only the rows between these times")
    command.add_argument("--t0", type=float, metavar="T", help="when the initial state holds")
    command.add_argument("--starts", type=int, help="how many to try (default: 8 to 24)")
    command.add_argument("--seed", type=int, default=0, help="for the starts (default: 0)")
    command.add_argument("--profile", action="store_true", help="find profile intervals")
    command.add_argument(
        "--vary", metavar="P[=LO:HI]", help="give the distance to the nearest critical point in P"
    )
    command.add_argument("--sheet", metavar="NAME", help="of a workbook")
    command.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    command.add_argument("--plot", metavar="FILE", help="save the figure, as PNG, PDF or SVG")


def _report(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", metavar="DIR", help="a report folder")


def _convert(command: argparse.ArgumentParser) -> None:
    _file(command)
    command.add_argument("target", nargs="?", metavar="OUT", help="a .model or .ode file to write")
    command.add_argument("--to", choices=["model", "ode"], help="default: by OUT, else the other")


def _examples(command: argparse.ArgumentParser) -> None:
    command.add_argument("name", nargs="?", metavar="NAME", help="the example to print")


_COMMANDS = {
    "check": ("find a model's critical points, derive their laws and test them", _check),
    "derive": ("find a model's critical points and derive their laws", _derive),
    "simulate": ("solve a model in time", _simulate),
    "sweep": ("measure a model over many parameter values", _sweep),
    "fit": ("fit a model to a table of measurements", _fit),
    "study": ("check a published model's claims, and redraw its figures", _study),
    "report": ("judge and render a report again from its stored datasets", _report),
    "convert": ("write a model in our format or in XPP's", _convert),
    "examples": ("list the example models, or print one", _examples),
}
