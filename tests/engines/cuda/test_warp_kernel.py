"""Faults planted in the host build of lazy_warp.cu: bad guesses do no harm, and all others show.

One build holds every fault, and the environment switches one of them on.
"""

import pytest
from support.engines import assert_cuda_equals_cpu

from gpusync.engines.cuda import engine
from gpusync.errors import BackendError

# `noise` differs from lane to lane and from round to round, since its argument does.
NOISE = "INLINE u32 noise(u64 bits) { return (bits + lane()) * 0x9E3779B97F4A7C15ULL >> 40; }\n"
TIME = "t + running_sum((t + wait) - t)"
SIZE = "size_at(position_of(owner_of(draw, firing.others), cumulative), length)"

# Each fault is a piece of the source, and what takes its place. In that, RIGHT is the piece itself.
BAD_GUESSES = {
    "random openers": (
        "guess_openers(plan.openers, descent, reach, reach_left)",
        "Openers{lanes_with(noise(draw.bits) % 2)}",
    ),
    "a few wrong openers": (
        "guess_openers(plan.openers, descent, reach, reach_left)",
        "Openers{RIGHT.lanes ^ lanes_with(noise(draw.bits) % 24 == 0)}",
    ),
    "random sizes": (SIZE, "(int)(1 + noise(draw) % 40)"),
    "random times": (TIME, "(double)noise(bits_of(t))"),
    "a few times one place off": (
        TIME,
        "from_bits(bits_of(RIGHT) + (noise(bits_of(t)) % 24 == 0))",
    ),
}
DROPPED_CHECKS = {
    "the openers": ("(step.returned != 0) != plan.openers.has_me()", "false"),
    "the sizes": ("in_any_lane(size != plan.size)", "false"),
    "a smaller kind": ("owner < first", "false"),
    "a larger kind": ("kind < LISTED && owner >= end", "false"),
    "the time": ("in_any_lane(before + wait != guess)", "false"),
    "the merges of a snapshot": (
        "stop.is_reached(step.after)",
        "step.after.t.total > stop.deadline",
    ),
    "the time of a snapshot": ("stop.is_reached(step.after)", "step.after.others <= stop.others"),
    "the list's end": ("(u32)position.place < (u32)length", "true"),
    "the list's entry": ("listed[plan.place] != plan.size", "false"),
    "the last lane, in the list": (
        "lanes_with(takes || puts) & lanes_up_to(last)",
        "lanes_with(takes || puts)",
    ),
    "the last lane, in the jump": (
        "lanes_with(after.firer > cursor.largest) & lanes_up_to(last)",
        "lanes_with(after.firer > cursor.largest)",
    ),
}
DIVERGENCES = {
    "a shuffle": ("from_lane(turn, length)", "lane() == turn ? length : RIGHT"),
    "two shuffles": (
        "from_lane(turn, length)",
        "lane() % 2 ? RIGHT : from_lane(turn, length + 1) - 1",
    ),
    "a vote": ("in_any_lane(condition)", "lane() < 16 ? RIGHT : condition"),
    "a barrier": ("first_of(larger)", "lane() == 0 ? (__syncwarp(), RIGHT) : RIGHT"),
}
FAULTS = BAD_GUESSES | DROPPED_CHECKS | DIVERGENCES


def with_faults(source):
    choices = {}
    for number, (piece, fault) in enumerate(FAULTS.values()):
        assert source.count(piece) == 1, f"The kernel no longer has one `{piece}`."
        faulty = fault.replace("RIGHT", f"({piece})")
        choices[piece] = f"(has_fault({number}) ? ({faulty}) : ({choices.get(piece, piece)}))"
    for piece, choice in choices.items():
        source = source.replace(piece, choice)
    return source.replace("struct Openers {", NOISE + "struct Openers {")


@pytest.fixture
def plant(stand_in, monkeypatch):
    """A function that switches on the fault of a name."""

    def give_up_on_an_endless_replica():
        assert len(stand_in.launcher.launches) < 50, "a replica never ends"

    stand_in.launcher.edit = with_faults
    stand_in.launcher.before_launch = give_up_on_an_endless_replica
    monkeypatch.setattr(engine, "FIRST_BUDGET", 1024)
    monkeypatch.setattr(engine, "MAX_BUDGET", 1024)
    return lambda name: monkeypatch.setenv("KERNEL_FAULT", str(list(FAULTS).index(name)))


def assert_right_bits(precision="double"):
    common = {"kernel": "lazy_warp", "precision": precision, "record": "+jump,second,firings"}
    assert_cuda_equals_cpu(700, 3, p="0:1:0.1", **common)
    assert_cuda_equals_cpu(100, 3, t="0:9:0.3", leak=0.5, **common)


@pytest.mark.usefixtures("plant")
def test_the_build_with_faults_is_right_while_none_is_switched_on():
    assert_right_bits()


@pytest.mark.parametrize("precision", ["double", pytest.param("single", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", BAD_GUESSES)
def test_a_bad_guess_changes_no_bit(plant, name, precision):
    plant(name)
    assert_right_bits(precision)


def test_a_bad_guess_costs_rounds(plant):
    """A launch is bounded in rounds, so this shows that a planted guess is the one used."""

    def launches():
        return len(assert_cuda_equals_cpu(700, 1, kernel="lazy_warp", p="1")["lazy_warp"])

    usual = launches()
    plant("random openers")
    assert launches() > 5 * usual


@pytest.mark.parametrize("name", DROPPED_CHECKS)
@pytest.mark.slow
def test_dropping_any_check_is_caught(stand_in, plant, name):
    stand_in.launcher.sanitizer = "address"  # so that a stray write fails the same way each time
    plant(name)
    with pytest.raises(
        (AssertionError, BackendError), match=r"gives other|never ends|AddressSanitizer"
    ):
        assert_right_bits()


@pytest.mark.parametrize("name", DIVERGENCES)
def test_the_host_build_stops_lanes_that_wait_at_different_places(plant, name):
    plant(name)
    with pytest.raises(BackendError, match="different barriers, shuffles or votes"):
        assert_right_bits()
