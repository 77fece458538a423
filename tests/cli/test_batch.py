import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from cqrecover.studies.simulate import cameraman


@pytest.fixture(autouse=True)
def images(command, rng):
    blurred = rng.normal(ndimage.gaussian_filter(cameraman(), 1), 2).clip(0, 255).astype(np.uint8)
    for index, name in enumerate(["a/x.tif", "b/x.tif", "b/y.tif"]):
        Path(name).parent.mkdir(exist_ok=True)
        tifffile.imwrite(name, blurred[50 * index : 50 * index + 48, 100:150])
    Path("bad.tif").write_bytes(Path("a/x.tif").read_bytes()[:300])


def test_one_bad_file_does_not_stop_the_rest_and_names_do_not_clash(command):
    done = command("deblur a/x.tif bad.tif b/x.tif b/y.tif --psf gaussian:1 -o out --json")
    assert done.code == 2 and "3 restored into out, 0 skipped, 1 failed" in done.err
    assert [each["file"] for each in json.loads(done.out)["failed"]] == ["bad.tif"]
    assert sorted(path.name for path in Path("out").iterdir()) == ["a-x.tif", "b-x.tif", "y.tif"]
    command("deblur b/x.tif --psf gaussian:1 -o alone.tif")
    np.testing.assert_array_equal(tifffile.imread("out/b-x.tif"), tifffile.imread("alone.tif"))


def test_a_rerun_skips_what_is_finished(command):
    assert command("deblur b/y.tif --psf gaussian:1 -o out/").code == 0
    written = Path("out/y.tif").stat().st_mtime_ns
    done = command("deblur a/x.tif b/y.tif --psf gaussian:1 -o out --skip-existing --json")
    assert done.code == 0 and [run["file"] for run in done.runs] == ["a/x.tif"]
    assert Path("out/y.tif").stat().st_mtime_ns == written


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--psf gaussian:1 -o b", "overwrite an input"),
        ("--psf gaussian:1 -o one.tif", "folder"),
        ("--psf gaussian:1 -o bad.tif/out", "cannot write"),
        ("--psf gone.csv -o out", "gone.csv"),
        ("--psf gaussian:wide -o out", "STD"),
        ("-o out", "--psf"),
    ],
)
def test_a_batch_that_cannot_work_is_refused_whole(refused, options, words):
    refused(f"deblur a/x.tif b/y.tif {options}", words)


def test_replacing_earlier_files_is_reported(command):
    assert "replaced" not in command("deblur a/x.tif --psf gaussian:1 -o out/").err
    assert "1 replaced" in command("deblur b/x.tif b/y.tif --psf gaussian:1 -o out").err
