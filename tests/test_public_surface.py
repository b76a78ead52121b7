"""The public surface may grow, but nothing that a release had may go or change."""

from pathlib import Path

from tests.public_surface import of_function, statements

RELEASED = Path(__file__).parent / "released"


def test_everything_released_is_still_there():
    pinned = {
        line for path in RELEASED.glob("*.txt") for line in path.read_text("utf-8").splitlines()
    }
    assert "price takes lives at 1" in pinned
    assert sorted(pinned - statements()) == []


def test_only_a_compatible_change_keeps_every_statement():
    before = set(of_function("f", lambda a, b=1: None))
    assert before <= set(of_function("f", lambda a, b=1, c=2, *, d=3: None))
    for broken in (
        lambda a: None,
        lambda a, c=1: None,
        lambda a, b=2: None,
        lambda a, *, b=1: None,
        lambda a, c=0, b=1: None,
        lambda a, b=1, *, c: None,
    ):
        assert not before <= set(of_function("f", broken))
