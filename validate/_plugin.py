"""The pytest plug-in. Without `--nearcrit-report` it adds that option and nothing else."""

from __future__ import annotations

import shlex
import shutil
import tempfile
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from ._verdicts import _ledger

if TYPE_CHECKING:
    from ._verdicts._verdict import Verdict


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("nearcrit").addoption(
        "--nearcrit-report",
        metavar="DIR",
        help="gather every verdict of the run into a nearcrit report in this folder",
    )


def pytest_configure(config: pytest.Config) -> None:
    if folder := config.getoption("--nearcrit-report"):
        config.pluginmanager.register(_Gatherer(config, config.invocation_params.dir / folder))


class _Gatherer:
    """Collects verdicts. Under pytest-xdist each worker hands its own over in a folder."""

    def __init__(self, config: pytest.Config, folder: Path) -> None:
        self._config, self._folder = config, folder
        self._verdicts: list[Verdict] = []
        self._test = self._summary = ""
        _ledger.listeners.append(self._record)

    def _record(self, verdict: Verdict) -> None:
        case, name = verdict._case, ": ".join(filter(None, (self._test, verdict.name)))
        # A copy, as the test may go on to change its dataset.
        data = verdict.data.copy(deep=True)
        self._verdicts.append(
            type(verdict)(replace(case, terms=replace(case.terms, name=name)), data)
        )

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        self._test = item.nodeid.rpartition("/")[2] if "[" not in item.nodeid else item.name
        return (yield)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        from ._report._report import Report

        if folder := getattr(node, "workeroutput", {}).get("nearcrit"):
            self._verdicts += Report.open(folder).verdicts
            self._verdicts.sort(key=lambda verdict: verdict.name)
            shutil.rmtree(folder)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        from ..model import Error
        from ._report._contents import Contents, provenance
        from ._report._report import Report

        command = shlex.join(["pytest", *map(str, self._config.invocation_params.args)])
        contents = Contents(provenance=provenance(command, None, None))
        report = Report._of(
            f"Theory under test: {self._config.rootpath.name}", self._verdicts, contents
        )
        if (output := getattr(self._config, "workeroutput", None)) is not None:
            output["nearcrit"] = str(report.save(tempfile.mkdtemp()).parent)
            return
        try:
            self._summary = f"{report._tally} The report is {report.save(self._folder)}"
        except Error as error:
            self._summary, session.exitstatus = str(error), pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        terminalreporter.write_line(f"nearcrit: {self._summary}")

    def pytest_unconfigure(self) -> None:
        _ledger.listeners.remove(self._record)
