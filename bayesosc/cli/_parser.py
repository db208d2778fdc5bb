"""The command's arguments. Nothing here imports the scientific stack, so that --help is instant."""

import argparse
from collections.abc import Callable
from typing import NoReturn

from bayesosc._version import __version__
from bayesosc.cli._text import printable
from bayesosc.models._families import FAMILIES

DEMO_REPORT = "demo.html"
METHODS = ("laplace", "em", "nuts", "advi")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayesosc: error: {printable(message)}. See '{self.prog} --help'.\n")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to read").add_argument
    add(
        "--regions",
        nargs="+",
        metavar="NAME",
        help="channels to use (default: all, or those that the models name)",
    )
    for name in ("task", "session", "run"):
        add(
            f"--{name}",
            nargs="+",
            metavar="LABEL",
            help=f"of a dataset or a pattern, the {name}s to use; the first is the baseline",
        )
    add("--sfreq", type=float, metavar="HZ", help="sampling rate, if the file has none")
    add("--tmin", type=float, metavar="T", help="time of the first sample, if the file has none")
    add(
        "--window",
        nargs=2,
        type=float,
        metavar=("T0", "T1"),
        help="time to keep, cut after filtering",
    )
    add(
        "--trials-at",
        nargs="*",
        metavar="EVENT",
        help="cut a continuous recording at these events, or at all",
    )
    add("--conditions", metavar="COLUMN", help="the column or metadata that labels the trials")
    add(
        "--time-unit",
        metavar="UNIT",
        help="ms, min, h, day, week, month or year: every time and rate is then in that unit",
    )


def _add_workers(add: Callable[..., object]) -> None:
    add("--jobs", type=int, default=1, metavar="N", help="processes on this machine")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run the fits on")


def _add_details(add: Callable[..., object]) -> None:
    add(
        "--details",
        action="store_true",
        help="print every row, reason and warning, and any ranking",
    )


def _add_compare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a recording; or a group, as several files, a BIDS dataset, or a pattern such as "
        "'Subject{subject}_{task}.edf'",
    )
    files.required = False  # events may come alone
    _add_reading(parser)
    add = parser.add_argument_group("from signals to phases").add_argument
    add(
        "--band", nargs=2, type=float, metavar=("LO", "HI"), help="in Hz, or cycles per --time-unit"
    )
    add(
        "--period",
        nargs=2,
        type=float,
        metavar=("SHORT", "LONG"),
        help="in place of --band: the range of periods",
    )
    add(
        "--sources",
        nargs="?",
        const="auto",
        metavar="ICA",
        help="analyse the band's sources in place of EEG or MEG sensors; or else the components "
        "in an ICA's file, or with 'ica' those in an EEGLAB recording",
    )
    add(
        "--forward",
        metavar="FILE.fif",
        help="MNE's forward model for --sources (default: a template)",
    )
    add(
        "--own-peak",
        action="store_true",
        help="in a group, centre the band on each subject's own peak",
    )
    add(
        "--trial-length",
        type=float,
        metavar="T",
        help="divide a continuous recording into trials of this length",
    )
    add(
        "--events",
        nargs="*",
        metavar="TABLE",
        help="tables of event times, alone or one per recording; with no TABLE, each FILE is one",
    )
    add(
        "--peaks", nargs="+", metavar="NAME", help="channels whose peaks are events, such as an ECG"
    )
    add(
        "--external",
        nargs="+",
        metavar="NAME",
        help="stimuli, such as a metronome, which nothing can drive",
    )
    add(
        "--orthogonalize",
        action=argparse.BooleanOptionalAction,
        help="remove zero-lag correlation between regions",
    )
    add(
        "--subtract-evoked",
        action="store_const",
        const=True,
        help="subtract each condition's mean over trials",
    )
    add(
        "--simultaneous",
        action="store_const",
        const=True,
        help="state that the recording delays no channel against another",
    )
    add(
        "--correct-protophase",
        action="store_const",
        const=True,
        help="for waveforms that are no sinusoids",
    )
    add = parser.add_argument_group(
        "hypotheses (default: the standard motifs, or a search for more than three regions)"
    ).add_argument
    add(
        "--model",
        action="append",
        default=[],
        metavar='"NAME: A -> B"',
        help="a network; may be repeated",
    )
    add("--models", metavar="FILE.toml", help="a hypothesis file")
    add(
        "--modulated-by",
        action="append",
        metavar="NAME",
        help="a condition or covariate that changes the edges",
    )
    add(
        "--varies-over",
        type=float,
        metavar="T",
        help="let the edges change within a trial or a recording, on this time scale",
    )
    add(
        "--dynamics",
        choices=list(FAMILIES),
        help="a phase model (default: stochastic), or the amplitude model for waxing and waning",
    )
    add(
        "--mixing",
        action=argparse.BooleanOptionalAction,
        help="let the amplitude model's sensors share sources",
    )
    add(
        "--hidden",
        nargs="+",
        metavar="NAME",
        help="unrecorded regions that --model names; without --model, a driver of all regions "
        "joins the motifs",
    )
    add = parser.add_argument_group("inference").add_argument
    add(
        "--method",
        choices=METHODS,
        default="laplace",
        help="default: laplace",
    )
    add("--loo", action="store_true", help="also score by leave-one-trial-out cross-validation")
    add(
        "--null-test",
        nargs="?",
        type=int,
        const=99,
        metavar="N",
        help="refit N surrogate data sets (default: 99)",
    )
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--participants", metavar="FILE.tsv", help="a group's covariates, a row per subject")
    add(
        "--covariates",
        nargs="+",
        metavar="NAME",
        help="the columns of that table, or of a dataset's own, to use (default: all)",
    )
    add(
        "--no-covariates",
        dest="covariates",
        action="store_const",
        const=[],
        help="use none of a dataset's own",
    )
    add(
        "--baseline",
        nargs="+",
        metavar="LABEL",
        help="in a group, the condition or the covariate's label that others are set against",
    )
    _add_workers(add)
    add("--cache", metavar="FOLDER", help="keep finished fits there, so that a run can be resumed")
    add = parser.add_argument_group("output").add_argument
    _add_details(add)
    add("--report", metavar="FILE.html", help="a self-contained page")
    add("--table", metavar="FILE.csv", help="the ranking")
    add("--pairs", metavar="FILE.csv", help="each pair's finding, and what would settle more")
    add("--arrows", metavar="FILE.csv", help="each edge's status, and what the checks said")
    add("--effects", metavar="FILE.csv", help="what changes each edge in a group")
    add("--strengths", metavar="FILE.csv", help="each subject's strengths and lags, by condition")
    add("--quality", metavar="FILE.csv", help="each subject's trials, bad channels and warnings")
    add(
        "--save",
        metavar="FILE.nc",
        help="the whole result, for bayesosc.load and 'bayesosc report'",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bayesosc",
        description="Which recorded rhythm drives which? Start with inspect, and then compare.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bayesosc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    demo = command("demo", "analyse a simulated working-memory recording")
    demo.add_argument(
        "--report", default=DEMO_REPORT, metavar="FILE.html", help=f"default: {DEMO_REPORT}"
    )
    demo.add_argument(
        "--study",
        nargs="?",
        const="demo-study",
        metavar="FOLDER",
        help="in its place, write a simulated BIDS study there (default: demo-study), and run it",
    )
    demo.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the simulation (default: 0)"
    )
    _add_details(demo.add_argument)
    look = command(
        "inspect", "describe a recording or a group, find its rhythms, and suggest a band"
    )
    look.add_argument("file", metavar="FILE", help="a recording, a BIDS dataset, or a pattern")
    look.add_argument("--report", metavar="FILE.html", help="a page with spectra and signals")
    _add_details(look.add_argument)
    _add_reading(look)
    _add_compare(command("compare", "say which rhythm drives which, in a recording or a group"))
    study = command("run", "analyse a whole study, as its file describes it")
    study.add_argument("study", metavar="STUDY.toml", help="its recordings, bands and effects")
    _add_workers(study.add_argument)
    _add_details(study.add_argument)
    report = command("report", "write the report of a saved result")
    report.add_argument("result", metavar="RESULT.nc")
    report.add_argument("report", metavar="FILE.html")
    return parser
