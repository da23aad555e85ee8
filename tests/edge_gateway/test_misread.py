"""The shared cases of what goes wrong in real archives, but for those of other languages."""

import json
import shutil

from tests.support import open_gateway, shared_data

EXPECTED = {"found": lambda hits: hits >= 1, "absent": lambda hits: hits == 0, "both": lambda hits: hits == 2}


def outcome(gateway, case, folder, collections):
    if (name := collections.get(case["add"])) is None:
        name = collections[case["add"]] = f"c{len(collections)}"
        source = shared_data("misread") / case["add"]
        target = folder / name / case["add"].partition("/")[2]
        target.parent.mkdir(parents=True)
        (shutil.copytree if source.is_dir() else shutil.copy)(source, target)
        report = gateway.add_files([target], name)
        if case["expect"] == "OCR":
            return any("OCR" in problem.reason for problem in report.problems)
    if case["mode"] == "smart":
        gateway.work(name)
    results = gateway.search(case["query"], name, mode=case["mode"])
    return EXPECTED[case["expect"]](0 if results.corrected else len(results.hits))


def test_every_case_is_read_rightly(home, tmp_path, scheme):
    cases = map(json.loads, (shared_data("misread") / "cases.jsonl").read_text().splitlines())
    kinds = ("query-", "file-", "mail-field", "language-") if scheme != "sealed" else ""
    cases = [case for case in cases if case["add"].startswith(kinds)]
    collections = {}
    with open_gateway(home, f'scheme = "{scheme}"') as gateway:
        failed = [case for case in cases if not outcome(gateway, case, tmp_path, collections)]
    assert len(cases) > 40
    assert [(case["add"], case["query"]) for case in failed] == []
