"""What must hold of a wheel installed without extras. `make wheel` runs this outside the checkout."""

import sys
from importlib.resources import files
from pathlib import Path

import mqgm

assert not {"cvxpy", "matplotlib"} & set(sys.modules), "import mqgm loads too much"
assert files("mqgm").joinpath("py.typed").is_file()

from sklearn.datasets import load_iris  # noqa: E402

model = mqgm.MQGM().fit(load_iris(as_frame=True).data)
model.report("report.html")
assert "petal" in Path("report.html").read_text(encoding="utf-8")
model.save("model.mqgm")
assert mqgm.load("model.mqgm").sample(5).shape == (5, 4)

try:
    mqgm.reference.solve(mqgm.Problem([1.0, 2.0], [], [0.5]))
    message = "no error"
except ImportError as error:
    message = str(error)
assert "mqgm[reference]" in message, message
print("The installed wheel works.")
