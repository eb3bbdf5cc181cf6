"""What a release offered keeps working: the public surface may only grow.

Each release adds its list here, from `python3 -m support.surface .` with tests/ on the path.
"""

from pathlib import Path

import pytest

from support import surface
from support.cpp_declarations import declarations

HERE = Path(__file__).parent
# The one default that has changed. The automatic search covers the released range, and more.
RELEASED_RANGE = "max_frequency_offset=0.02"
AUTOMATIC_RANGE = {"c++": "max_frequency_offset=automatic"}


@pytest.mark.parametrize("release", sorted(HERE.glob("*.txt")), ids=lambda path: path.stem)
@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_released_is_gone_or_changed(part, release):
    released = [line for line in release.read_text().splitlines() if line.startswith(f"{part} ")]
    automatic = AUTOMATIC_RANGE.get(part, "max_frequency_offset=None")
    released = [line.replace(RELEASED_RANGE, automatic) for line in released]
    today = surface.lines(part, HERE.parents[1])
    broken = [old for old in released if not any(surface.still_serves(old, new) for new in today)]
    broken = [old for old in broken if not surface.is_still_accepted(old)]
    names = {old.split(" | ")[0] for old in broken}
    instead = [new for new in today if new.split(" | ")[0] in names]
    assert released
    assert not broken, "\n".join(["released:", *broken, "today:", *instead])


@pytest.mark.parametrize(
    ("new", "serves"),
    [
        ("f | a | b=1 | * | c=2", True),
        ("f | a=0 | b=1 | d=3 | * | e=4 | c=2", True),
        ("f | a | b=1 | c=2", True),
        ("g | a | b=1 | * | c=2", False),
        ("f | a | d=3 | b=1 | * | c=2", False),
        ("f | a | b=10 | * | c=2", False),
        ("f | a | b | * | c=2", False),
        ("f | a | * | b=1 | c=2", False),
        ("f | a | b=1", False),
        ("f | a | b=1 | * | c=2 | d", False),
    ],
)
def test_only_additions_count_as_compatible(new, serves):
    assert surface.still_serves("f | a | b=1 | * | c=2", new) == serves


def test_a_choice_counts_only_while_it_parses():
    assert surface.is_still_accepted("flag rx --mode zf")
    assert not surface.is_still_accepted("flag rx --mode dfe")
    assert not surface.is_still_accepted("flag rx --manner zf")


def test_a_header_gives_what_is_public():
    header = """namespace n {
    class BLINDCHAN_API c : public b {
        int hidden();
    public:
        struct s { int x = 1; std::vector<int> y{}; };  // int comment();
        int f(const s& value = {}, int count = 2) const { return 0; }
    private:
        int d_x;
    };
    }"""
    assert dict(declarations(header)) == {
        "n::c : public b": [],
        "n::c::s::{}": ["int x=1", "std::vector<int> y="],
        "n::c::f() const -> int": ["const s&={}", "int=2"],
    }
