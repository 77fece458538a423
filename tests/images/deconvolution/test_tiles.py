import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import cqrecover as cq
from cqrecover.images.deconvolution import tiles
from cqrecover.images.psf import shapes as psfs
from cqrecover.studies.simulate import cameraman, simulate_blur

SHARP, PSF = cameraman()[:200].astype(float), psfs.motion(9, 30)
SHAPES = st.lists(st.integers(1, 70), min_size=1, max_size=3).map(tuple)


@given(SHAPES, st.integers(16, 40), st.booleans())
def test_cores_cover_the_image_once_and_lie_in_their_windows(shape, side, periodic):
    image, covered = np.arange(np.prod(shape)).reshape(shape), np.zeros(shape)
    for tile in tiles.cut(shape, (5,) * len(shape), side, periodic=periodic):
        covered[tile.core] += 1
        assert max(covered[tile.core].shape) <= side
        np.testing.assert_array_equal(tile.read(image)[tile.kept], image[tile.core])
    assert (covered == 1).all()


@given(st.lists(st.integers(1, 9000), min_size=1, max_size=3).map(tuple))
def test_the_sample_is_small_and_inside_the_image(shape):
    windows = tiles.sample(shape, (9,) * len(shape))
    sizes = {tuple(len(range(n)[w]) for w, n in zip(each, shape, strict=True)) for each in windows}
    assert len(sizes) == 1 and 0 < len(windows) * np.prod(sizes.pop()) <= 2**20


@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
def test_tiles_and_chunks_leave_no_seam(boundary):
    blurred = simulate_blur(SHARP, PSF, 2, boundary=boundary)
    whole = cq.deconvolve(blurred, PSF, boundary=boundary)
    tiled = cq.deconvolve(blurred, PSF, boundary=boundary, tile=100, workers=2)
    lazy = cq.deconvolve(da.from_array(blurred, (100, 128)), PSF, boundary=boundary)
    assert whole.noise == tiled.noise == lazy.noise
    for x in (tiled.x, lazy.x.compute()):
        assert abs(cq.snr(x, SHARP) - cq.snr(whole.x, SHARP)) < 0.1
        assert cq.mse(x[98:102], SHARP[98:102]) < 1.05 * cq.mse(whole.x[98:102], SHARP[98:102])
    np.testing.assert_array_equal(
        cq.deconvolve(blurred, PSF, boundary=boundary, tile=100, workers=1).x, tiled.x
    )


def test_a_chunk_that_fails_gets_the_advice_for_an_image(monkeypatch):
    lazy = cq.deconvolve(da.from_array(simulate_blur(SHARP[:60, :60], PSF, 2)), PSF, prior="edges")
    monkeypatch.setattr("cqrecover.images.priors.patches.shrink_patches", lambda x, *_: -x)
    with pytest.raises(ValueError, match="a chunk was not restored: check the PSF"):
        lazy.x.compute(scheduler="synchronous")


def test_a_zarr_stack_goes_through_chunk_by_chunk(tmp_path):
    sharp, psf = np.stack([SHARP[i : i + 60, 90:140] for i in range(50)]), psfs.gaussian([0.7] * 3)
    blurred = simulate_blur(sharp, psf, 2, boundary="unknown").astype("f4")
    da.from_array(blurred, (25, 60, 50)).to_zarr(tmp_path / "in.zarr")
    result = cq.deconvolve(da.from_zarr(tmp_path / "in.zarr"), psf)
    assert isinstance(result.x, da.Array) and result.x.numblocks == (2, 1, 1)
    result.x.to_zarr(tmp_path / "out.zarr")
    stored = zarr.open(tmp_path / "out.zarr")[:]
    assert abs(cq.snr(stored, sharp) - cq.snr(cq.deconvolve(blurred, psf).x, sharp)) < 0.1


def test_an_interrupt_keeps_the_finished_tiles():
    def interrupt(done, total):
        raise KeyboardInterrupt

    blurred = simulate_blur(SHARP, PSF, 2)
    result = cq.deconvolve(blurred, PSF, tile=128, progress=interrupt)
    assert result.status == "interrupted" and "1 of 4 tiles" in result.message
    assert (result.x != blurred)[:100, :128].all() and (result.x == blurred)[100:].all()


def test_an_interrupt_before_the_first_tile_keeps_the_input(monkeypatch):
    def interrupt(tile, image):
        raise KeyboardInterrupt

    monkeypatch.setattr(tiles.Tile, "read", interrupt)
    result = cq.deconvolve(SHARP, PSF, tile=128)
    assert result.status == "interrupted" and (result.x == SHARP).all()
