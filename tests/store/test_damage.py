"""Damage is an error that names the file, and `verify --repair` brings the same bits back."""

from itertools import product

import pytest
import zarr
from support.runs import assert_true_to_seed, files_of, run

import gpusync

pytestmark = pytest.mark.usefixtures("small_chunks")


def flip_a_bit(file):
    contents = bytearray(file.read_bytes())
    contents[len(contents) // 2] ^= 0x80
    file.write_bytes(contents)


HARMS = {
    "missing": lambda file: file.unlink(),
    "empty": lambda file: file.write_bytes(b""),
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:-7]),
    "only a checksum": lambda file: file.write_bytes(bytes(4)),
    "corrupt": flip_a_bit,
}


def assert_found_and_repaired(cli, out, named):
    before = files_of(out)
    found = cli("verify", out)
    assert found.status == 1
    assert named in found.stdout
    assert files_of(out) == before
    assert cli("verify", out, "--repair", "--backend", "cpu").status == 0
    assert_true_to_seed(out, {40: 20})


@pytest.mark.parametrize(
    ("name", "harm"),
    [("counts/c/1/0/0", harm) for harm in HARMS]
    + list(product(["t/c/2/0", "done/c/0", "moment/zarr.json"], ["missing", "corrupt"])),
)
def test_a_damaged_file_is_never_read_as_data(out, cli, name, harm):
    run(out)
    HARMS[harm](out / "N40" / name)
    with pytest.raises(gpusync.StoreError, match=f"N40/{name} is .*verify --repair"):
        gpusync.open_ensemble(out)[40].load()
    assert_found_and_repaired(cli, out, f"N40/{name}")


@pytest.mark.parametrize("name", ["zarr.json", "p/c/0", "s_max/zarr.json", "done/zarr.json"])
def test_damaged_structure_is_rebuilt(out, cli, name):
    run(out)
    HARMS["cut short"](out / "N40" / name)
    assert_found_and_repaired(cli, out, f"N40/{name}")


@pytest.mark.parametrize(
    ("name", "value", "law"),
    [
        ("counts", 0, "N − merges clusters"),
        ("t", -1.0, "t is finite and never falls"),
        ("largest", 1, "in the top bin"),
        ("moment", 0.5, "moments fit the bins"),
    ],
)
def test_wrong_values_under_a_good_checksum_are_found(out, cli, name, value, law):
    run(out)
    zarr.open_array(out / "N40" / name, mode="r+")[9, 1] = value
    assert law in cli("verify", out).stdout
    assert_found_and_repaired(cli, out, "N40, replicas 9 to 9")
    assert gpusync.open_ensemble(out).provenance[-1]["replicas"] == {"40": [[9, 10]]}


@pytest.mark.parametrize("harm", ["missing", "corrupt"])
def test_extending_into_a_damaged_chunk_does_not_paper_over_it(out, harm):
    run(out)
    HARMS[harm](out / "N40/counts/c/2/0/0")
    with pytest.raises(gpusync.StoreError, match="N40/counts/c/2/0/0"):
        run(out, replicas=22)
    with pytest.raises(gpusync.StoreError):
        gpusync.open_ensemble(out)[40].load()


def test_analysis_stops_at_a_lost_chunk(out, cli):
    run(out)
    (out / "N40/t/c/1/0").unlink()
    result = cli("analyze", out)
    assert (result.status, result.stdout) == (1, "")
    assert "N40/t/c/1/0 is missing" in result.stderr


def test_unfinished_replicas_are_no_damage(out, cli):
    run(out)
    zarr.open_array(out / "N40/done", mode="r+")[8:16] = False
    flip_a_bit(out / "N40/counts/c/1/0/0")
    assert cli("verify", out, "--repair").status == 0
    assert_true_to_seed(out, {40: 12})
    run(out, threads=5)
    assert_true_to_seed(out, {40: 20})
