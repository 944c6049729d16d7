"""Our own arguments. Those with one dash, except -h, are PETSc's."""

import argparse
from importlib.metadata import version
from typing import Any, NoReturn

from bvpframe.errors import InputError

VERSION = f"bvpframe {version('bvpframe')}"
TARGETS = {"energy": "E", "particles": "N", "period": "T", "theta": "THETA"}
COMMANDS = {
    "models": "list the registered models and their parameters",
    "sphaleron": "find the saddle point on top of the barrier",
    "solve": "compute F at the point that two of E, N, T and theta fix",
    "scan": "compute F on a grid; the same command resumes it",
    "thermal": "compute the decay rate, or its exponent, against temperature",
    "show": "print a stored solution or table",
    "extrapolate": "bound and estimate the two-particle exponent from a scan",
    "plot": "draw a stored solution or table",
    "new": "write a small working plugin to edit",
    "check": "look for mistakes in a plugin",
    "validate": "compare a model with independent results",
}
SWITCHES = {  # the commands that take each, and its help
    "--refine": ("solve scan sphaleron", "extrapolate to an infinite box and to the continuum, with an error for each"),
    "--keep-fields": ("scan", "also store every point's whole solution, in the folder FILE.fields"),
    "--csv": ("show solve sphaleron thermal", "print the table as comma-separated values"),
    "--json": (" ".join(COMMANDS), "print one line of JSON in place of the text"),
    "--quiet": ("solve scan sphaleron thermal validate", "show no progress"),
}
SOLVER_HELP = """Options of our preconditioner, block cyclic reduction:
  -pc_bcr_reuse <n>: keep a factorisation until one linear solve has applied it n times; 0 factors every Jacobian
  -pc_bcr_growth <26>: end a leaf where round-off has grown by e to this power"""
EPILOG = f"""Exit status: 0 a checked result, 2 bad input, 3 no trustworthy solution.

Options with one dash, such as -snes_monitor or -options_file FILE, go to PETSc.
Add -help to a computation to list them.

{SOLVER_HELP}"""


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        raw = argparse.RawDescriptionHelpFormatter
        super().__init__(**settings, epilog=EPILOG, allow_abbrev=False, formatter_class=raw)
        self.add_argument("--version", action="version", version=VERSION)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def build_parser() -> Parser:
    parser = Parser(prog="bvpframe", description="Tunneling exponents F(E, N).")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    command = {name: subparsers.add_parser(name, help=text, description=text) for name, text in COMMANDS.items()}

    def add(names: str, *flags: str, **settings: object) -> None:
        for name in names.split():
            command[name].add_argument(*flags, **settings)  # type: ignore[arg-type]

    with_model = "sphaleron solve scan thermal check validate"
    add(with_model, "model", metavar="MODEL", help="a registered name, or a .py file")
    add(with_model, "--set", action="append", default=[], metavar="KEY=VALUE", help="a model or lattice parameter")
    add("show extrapolate plot", "file", metavar="FILE.h5")
    add("new", "name", metavar="NAME", help="the plugin goes to NAME.py")
    for name, symbol in TARGETS.items():
        add("solve validate" if name in ("energy", "particles") else "solve", f"--{name}", metavar=symbol)
        add("scan", f"--{name}", metavar="FROM:TO:STEP", help="both ends included; or one value")
    add("solve scan", "--epsilon", metavar="EPS", help="give the result at this strength of the regulator")
    add("solve scan thermal validate", "--hbar", metavar="HBAR", help="give probabilities, rates and splittings too")
    add("solve", "--start", metavar="FILE.h5", help="continue from a stored solution, on any lattice")
    add("solve sphaleron thermal", "--vary", metavar="KEY=FROM:TO:STEP", help="repeat for each value of a parameter")
    add("solve", "--output", metavar="FILE.h5", help="store the solution, or with --vary the table; also .csv, .png")
    add("sphaleron", "--output", metavar="FILE.h5", help="with --vary, store the table")
    add("scan", "--output", metavar="FILE.h5", required=True, help="the table, which grows as points finish")
    add("thermal", "--temperature", metavar="FROM:TO:STEP", required=True, help="or one value; in kelvin if the "
        "model's units have boltzmann, else one over the period")  # fmt: skip
    add("thermal", "--output", metavar="FILE.h5", help="the table, which grows as rows finish")
    add("plot", "--kind", help="a solution's field, trajectory, density, linear or spectrum; a scan's map, period, "
        "theta, exponent, period-particles or bounds; a thermal table's arrhenius or rate")  # fmt: skip
    add("plot", "--output", metavar="FILE.png", required=True, help="a .png, .pdf or .svg file")
    add("validate", "--output", metavar="FILE.png", help="the plot; by default MODEL-validation.png")
    for flag, (names, text) in SWITCHES.items():
        add(names, flag, action="store_true", help=text)
    return parser
