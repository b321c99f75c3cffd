"""A program written against a release must keep working. Add a file for each release; never edit one."""

import json
from pathlib import Path

import pytest

from release.surface import describe

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))


@pytest.fixture(scope="module")
def now():
    return describe()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def then(request):
    return json.loads(request.param.read_text())


def broken_calls(old, new):
    """The ways in which a call that suited the `old` arguments could fail with the `new`."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    faults = []
    for place, (name, kind, default) in enumerate(old):
        if name not in by_name:
            faults.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and by_name[name][:2] != (place, kind):
            faults.append(f"{name} has moved")
        elif default is not None and by_name[name][2] != default:
            faults.append(f"{name} has another default")
    known = [name for name, *_ in old]
    added = [(name, kind, default) for name, kind, default in new if name not in known]
    return faults + [f"{name} is now needed" for name, kind, default in added if not default and "VAR" not in kind]


def test_a_break_is_noticed():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert broken_calls([a], [a, b]) == []
    assert broken_calls([a, b], [b]) == ["a is gone", "b has moved"]
    assert broken_calls([b], [[*b[:2], "2"], a]) == ["b has another default", "a is now needed"]


def test_every_export_takes_the_calls_that_it_took(then, now):
    for name, old in then["exports"].items():
        assert broken_calls(old, now["exports"][name]) == [], name


def test_every_result_keeps_its_members(then, now):
    for kind, members in then["members"].items():
        assert members.keys() <= now["members"][kind].keys(), kind
        for name, old in members.items():
            assert broken_calls(old or [], now["members"][kind][name] or []) == [], (kind, name)
    for kind, fields in then["fields"].items():
        assert now["fields"][kind][: len(fields)] == fields
    for kind, variables in then["datasets"].items():
        assert {name: now["datasets"][kind][name] for name in variables} == variables


def test_every_preset_command_and_flag_is_still_there(then, now):
    assert set(then["presets"]) <= set(now["presets"])
    for name, old in then["commands"].items():
        new = now["commands"][name]
        assert new["arguments"] == old["arguments"], name
        for flag, (needed, repeats, switch, choices) in old["options"].items():
            is_needed, *form, now_choices = new["options"][flag]
            assert (is_needed <= needed, form) == (True, [repeats, switch]), (name, flag)
            assert set(choices) <= set(now_choices), (name, flag)
        assert [flag for flag, (needed, *_) in new["options"].items() if needed and flag not in old["options"]] == []


def test_events_and_kinds_keep_their_names(then, now):
    """The first release had neither."""
    assert [name for name, events in then.get("events", {}).items() if now["events"][name] != events] == []
    assert set(then.get("kinds", [])) <= set(now["kinds"])
