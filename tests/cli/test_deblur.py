from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms
from scipy import ndimage
from skimage.restoration import richardson_lucy

import cqrecover as cq
from cqrecover.images.priors import patches
from cqrecover.images.psf import shapes as psfs
from cqrecover.studies.simulate import cameraman


@pytest.fixture
def sharp(command, rng):
    """A crop of a larger blurred scene, as a camera takes it."""
    scene, crop = cameraman().astype(float), np.s_[40:120, 80:170]
    blurred = ndimage.convolve(scene, psfs.motion(7, 30))[crop] + rng.standard_normal((80, 90))
    Image.fromarray(np.rint(blurred).clip(0, 255).astype(np.uint8)).save("blurred.png")
    Image.fromarray(cameraman()[crop]).save("sharp.png")
    np.savetxt("psf.txt", 7 * psfs.motion(7, 30))
    return scene[crop]


def test_the_papers_experiment(command):
    done = command("deblur cameraman.png --json")
    first, second = done.err.splitlines()[:2]
    assert "blurring" in first and "--psf" in first and "scikit-image" in second
    assert [run["step"] for run in done.runs[:2]] == ["1.11", "1.12"]
    assert all(run["isnr_db"] > 5 for run in done.runs[:2])
    assert done.code == 0 and Path("cameraman-comparison.png").exists()


def test_the_sample_is_the_stand_in():
    sample = Image.open(Path(__file__).parents[2] / "datasets/cameraman.png")
    np.testing.assert_array_equal(sample, cameraman())


@pytest.mark.parametrize("options", ["--psf motion:7,30", "--psf psf.txt --step 1.11"])
def test_restores_a_capture(command, sharp, options):
    done = command(f"deblur blurred.png {options} -o out.png --truth sharp.png --json")
    blurred = np.asarray(Image.open("blurred.png"))
    gain = cq.isnr(np.asarray(Image.open("out.png")), sharp, blurred)
    peer = richardson_lucy(np.pad(blurred / 255, 15, "edge"), psfs.motion(7, 30), 30, clip=False)
    assert done.code == 0 and gain > cq.isnr(255 * peer[15:-15, 15:-15], sharp, blurred) > 0
    assert done.runs[0]["isnr_db"] == pytest.approx(gain, abs=0.3)


def test_the_papers_radius_never_binds(command, sharp):
    runs = [
        command(f"deblur sharp.png --step 1.12 --json --radius {t}").runs for t in ("paper", 1e30)
    ]
    assert runs[0][0]["mse"] == runs[1][0]["mse"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("deblur", ["image"]),
        ("deblur other.png", ["other.png", "no such file"]),
        ("deblur blurred.png --psf gaussian:1e9", ["gaussian:1e9", "too large"]),
        ("deblur blurred.png --psf disk:-1", ["disk:RADIUS"]),
        ("deblur blurred.png --psf motion:nan", ["LENGTH,ANGLE"]),
        ("deblur blurred.png --psf psf.txt -o blurred.png", ["overwrite"]),
        ("deblur blurred.png --psf psf.txt -o psf.txt", ["overwrite"]),
        ("deblur blurred.png --psf psf.txt --truth psf.txt", ["80x90", "psf.txt"]),
    ],
)
def test_bad_input(refused, sharp, line, words):
    refused(line, *words)


@pytest.mark.parametrize("name", cq.METHODS)
def test_every_method_runs_in_both_commands(command, sharp, name, monkeypatch):
    # The test for infeasibility, which follows a run, has its own tests.
    monkeypatch.setattr(import_module("cqrecover.solvers.solve"), "_SEPARATION_ITER", 5)
    np.savez("p.npz", A=sharp[:20], y=sharp[:20, 3])
    Image.open("blurred.png").crop((0, 0, 32, 32)).save("small.png")
    for line in ("deblur small.png --psf psf.txt", "cs p.npz --radius 1"):
        done = command(f"{line} --method {name} --max-iter 5 --json")
        assert done.code in (0, 3) and [run["method"] for run in done.runs] == [name]


def test_ctrl_c_saves_the_current_iterate(command, sharp, monkeypatch):
    real, calls = patches.shrink_patches, iter(range(6))

    def interrupted(*arguments):
        if next(calls) == 5:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(patches, "shrink_patches", interrupted)
    done = command("deblur blurred.png --psf psf.txt -o x.npy --json")
    assert (done.code, done.runs[0]["iterations"]) == (130, 5) and "saved" in done.err
    assert cq.isnr(np.load("x.npy"), sharp, np.asarray(Image.open("blurred.png"))) > 0


def test_a_mask_and_a_name_that_looks_like_markup(command, sharp):
    name, mask = "$x_{[bold]1$ 像.png", np.zeros(sharp.shape, np.uint8)
    mask[30:34, 40:44] = 255
    Image.fromarray(mask).save("mask.png")
    Image.fromarray(np.maximum(np.asarray(Image.open("blurred.png")), mask)).save(name)
    done = command("deblur --psf psf.txt --mask mask.png --plot p.png", name)
    assert done.code == 0 and f"wrote {name[:-4]}-restored.png" in done.err
    assert cq.psnr(np.asarray(Image.open(f"{name[:-4]}-restored.png")), sharp) > 27


@pytest.mark.parametrize("name", ["film.tif", "planes.npy"])
@pytest.mark.parametrize("psf", ["psf.txt", "motion:7,30"])
def test_blur_does_not_cross_time_or_planes_of_colour(command, sharp, name, psf):
    blurred = np.asarray(Image.open("blurred.png"))
    frames, truth = (np.array([each, 255 - each, each // 2]) for each in (blurred, sharp))
    tifffile.imwrite("film.tif", frames, imagej=True, metadata={"axes": "TYX"})
    np.save("planes.npy", frames)
    done = command(f"deblur {name} --psf {psf} -o out.npy")
    assert "first axis" in done.err and cq.isnr(np.load("out.npy"), truth, frames) > 3


def test_the_figure_does_not_take_the_results_name(command, sharp):
    command("deblur sharp.png --method deconvolve -o sharp-comparison.png")
    assert Image.open("sharp-comparison.png").size == (90, 80)
    assert Path("sharp-comparison-2.png").exists()


def test_the_sensor_options_and_what_is_decided(command, sharp):
    pixels = np.array(Image.open("blurred.png"))
    pixels[40, 20] = 255 - 255 * (pixels[40, 20] > 128)
    Image.fromarray(pixels).save("hot.png")
    line = "deblur hot.png --psf psf.txt --json -o x.npy"
    found = command(line)
    assert (found.runs[0]["outliers"], found.runs[0]["gamma"]) == (1, "linear")
    told = command(f"{line} --gamma 2.2 --saturation none --keep-outliers --noise gaussian").runs[0]
    assert (told["outliers"], told["gamma"], told["noise_model"]) == (0, 2.2, "gaussian")


def test_a_psf_for_each_channel_and_one_off_centre(command, refused, sharp):
    kernels = [psfs.disk(radius) for radius in (1, 2, 3)]
    np.save("rgb.npy", np.dstack([ndimage.convolve(sharp, each) for each in kernels]).round())
    np.save("moved.npy", np.pad(kernels[2], [(0, 14), (0, 0)]))
    line = "deblur rgb.npy --psf disk:1 --psf disk:2 --psf moved.npy -o x.npy"
    assert "--centre-psf" in command(line).err
    assert "warning" not in command(f"{line} --centre-psf").err
    assert cq.isnr(np.load("x.npy")[..., 2], sharp, np.load("rgb.npy")[..., 2]) > 3
    refused("deblur rgb.npy --psf disk:1 --psf disk:2", "2 PSFs", "3 channels")


def test_the_files_profile_breaks_a_tie(command, sharp):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.open("sharp.png").convert("RGB").save("tagged.png", icc_profile=profile)
    for name, gamma in (("tagged.png", "srgb"), ("sharp.png", "linear")):
        assert command(f"deblur {name} --psf gaussian:0.4 --json").runs[0]["gamma"] == gamma
