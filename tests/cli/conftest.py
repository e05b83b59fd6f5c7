import io
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from mqgm.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str

    def frame(self, **options):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out), **options)

    def refusal(self):
        (line,) = self.err.splitlines()
        assert (self.status, self.out, line[:7]) == (2, "", "error: ")
        return line


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*args):
        one_core = (
            ["--jobs", "1"] if args[:1] in (("fit",), ("granger",)) and "--scheduler" not in args else []
        )
        with pytest.raises(SystemExit) as ending:
            main([*map(str, args), *one_core])
        return Result(ending.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def survey():
    """Only a and b are linked; the site shifts both a and c."""
    rng = np.random.default_rng(0)
    site = rng.choice(["north", "=south", "east"], 200)
    a, b, c = rng.normal(size=(3, 200))
    a, c = a + 3 * (site == "north"), c + 3 * (site == "north")
    numbers = pd.DataFrame({"a": a, "b": a + b / 2, "c": c}).round(4)
    labels = {
        "id": [f"{i:05}" for i in range(200)],
        "day": pd.date_range("2024-01-01", periods=200).astype(str),
    }
    return pd.concat([pd.DataFrame(labels | {"site": site}), numbers], axis=1)
