"""What a release offered stays. The files in released/ are never edited."""

import json
from pathlib import Path

import pytest
from interface import describe

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(describe()))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def needs_no_more(before, now, is_required):
    return all(
        name in before and is_required(before[name]) for name in now if is_required(now[name])
    )


def test_the_first_release_is_pinned():
    assert "81756bd" in [path.stem for path in RELEASES]


def test_calls_keep_working(released, today):
    for name, before in released["names"].items():
        now = today["names"][name]
        assert set(before.get("bases", ())) <= set(now.get("bases", ())), name
        if "positional" in before:
            assert now["positional"][: len(before["positional"])] == before["positional"], name
            for keyword, default in before["keywords"].items():
                assert keyword in now["keywords"], (name, keyword)
                assert default in ("required", now["keywords"][keyword]), (name, keyword)
            assert needs_no_more(before["keywords"], now["keywords"], "required".__eq__), name


def test_flags_keep_their_meaning(released, today):
    for command, before in released["commands"].items():
        now = today["commands"][command]
        for flag, was in before.items():
            assert now[flag]["takes_value"] == was["takes_value"], (command, flag)
            assert was["required"] or now[flag]["default"] == was["default"], (command, flag)
        assert needs_no_more(before, now, lambda flag: flag["required"]), command


@pytest.mark.parametrize("kind", ["config_keys", "cluster_keys"])
def test_keys_stay(released, today, kind):
    assert released[kind]
    assert set(released[kind]) <= set(today[kind])


def test_presets_keep_their_outputs_and_filters(released, today):
    for name, before in released["presets"].items():
        assert today["presets"][name] == before, name
