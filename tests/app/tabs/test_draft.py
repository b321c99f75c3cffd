import pytest

from pdplab_app import draft


@pytest.mark.parametrize(
    ("text", "shares"),
    [
        ("down", "down"),
        ("a = 0.5, b: 1/2", {"a": 0.5, "b": "1/2"}),
        ("W = +1 = 0.25; W = -1 = max(p, 0.75)", {"W = +1": 0.25, "W = -1": "max(p, 0.75)"}),
        ('"a, b" = 1', {"a, b": 1}),
    ],
)
def test_shares_as_typed_and_as_shown(text, shares):
    assert draft.read_shares(text) == shares
    assert draft.read_shares(draft.show_shares(shares)) == shares


@pytest.mark.parametrize(
    ("text", "items"), [("1 2 3", [1, 2, 3]), ("[1, 2k]", [1, "2k"]), ("k + 1", ["k + 1"]), ("", [])]
)
def test_lists(text, items):
    assert draft.read_list(text) == items
