"""Two small fits that need no file: one with a known answer, and one on real measurements."""

import pandas as pd
from sklearn.datasets import load_diabetes

import mqgm
from mqgm.cli.options import Format
from mqgm.cli.output import write_frame

_DIABETES_NAMES = {
    "bp": "blood_pressure",
    "s1": "cholesterol",
    "s2": "ldl",
    "s3": "hdl",
    "s4": "chol_per_hdl",
}
_DIABETES_NAMES |= {"s5": "log_triglycerides", "s6": "glucose", "target": "progression"}


def run_demo() -> None:
    points, _ = mqgm.datasets.make_ring(random_state=0)
    ring = pd.DataFrame(points, columns=["x", "y", "noise_1", "noise_2"])
    print(f"A ring: {len(ring)} generated rows. The only true edge joins x and y, which lie on a circle.")
    print(
        f"Their correlation is {ring['x'].corr(ring['y']):.2f}, so a Gaussian graph misses it.\n", flush=True
    )
    _show_graph(ring)

    patients = load_diabetes(as_frame=True, scaled=False).frame.rename(columns=_DIABETES_NAMES)
    print(
        f"\nA real table: {len(patients)} diabetes patients (Efron, Hastie, Johnstone and Tibshirani 2004)."
    )
    print("An edge is a dependence that the other columns do not explain.\n", flush=True)
    _show_graph(patients)
    print("\nNow try a table of your own: mqgm fit TABLE --out DIR")


def _show_graph(table: pd.DataFrame) -> None:
    write_frame(mqgm.MQGM().fit(table).edges_, Format.table)
