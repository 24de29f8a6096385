"""A report in the JUnit format that CI services read."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

from .._verdicts._verdict import Verdict

_FORBIDDEN = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def junit(title: str, verdicts: Sequence[Verdict], unjudged: Mapping[str, str]) -> str:
    """An unexpected verdict is a failure, or if inconclusive an error. No verdict is a skip."""
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name=title)
    for verdict in verdicts:
        case = ElementTree.SubElement(suite, "testcase", classname=title, name=verdict.name)
        if not verdict.as_expected:
            kind = "error" if verdict.status == "inconclusive" else "failure"
            fault = ElementTree.SubElement(case, kind, type=verdict.status, message=verdict.summary)
            fault.text = verdict.table.to_string(index=False, max_rows=60)
        ElementTree.SubElement(case, "system-out").text = str(verdict)
    for name, reason in unjudged.items():
        case = ElementTree.SubElement(suite, "testcase", classname=title, name=name)
        ElementTree.SubElement(case, "skipped", message=reason)
    counts = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    suite.attrib |= {key: str(len(list(suite.iter(tag)))) for key, tag in counts.items()}
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    return '<?xml version="1.0" encoding="utf-8"?>\n' + _FORBIDDEN.sub("\ufffd", text) + "\n"
