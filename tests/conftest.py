import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

from cqrecover import cs, deblur

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=[np.float32, np.float64, np.complex64, np.complex128])
def dtype(request):
    return np.dtype(request.param)


@pytest.fixture
def draw(rng):
    """draw(shape, dtype): Gaussian numbers."""

    def draw(shape, dtype=float):
        values = rng.standard_normal(shape)
        if np.dtype(dtype).kind == "c":
            values = values + 1j * rng.standard_normal(shape)
        return values.astype(dtype)

    return draw


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """command("cs --json"): run it in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(line, *more):
        name, *arguments = line.split()
        code = {"cs": cs, "deblur": deblur}[name].main([*arguments, *map(str, more)])
        out, err = capsys.readouterr()
        runs = json.loads(out, parse_constant=pytest.fail)["runs"] if out.startswith("{") else None
        return SimpleNamespace(code=code, out=out, err=err, runs=runs)

    return command


@pytest.fixture
def refused(command, tmp_path):
    """refused("cs ...", *words): exit 2, one line with those words, and no file changed."""

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def refused(line, *words):
        before, done = contents(), command(line)
        assert (done.code, done.out, done.err.count("\n")) == (2, "", 1), done.err
        assert all(word in done.err for word in words), done.err
        assert contents() == before

    return refused
