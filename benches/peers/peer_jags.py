"""JAGS on the eight schools. R does the work; the ESS is taken afterwards, by the other peers' estimator."""

import subprocess
import time

import numpy as np
from common import HERE, emit, read_data
from worker import serve, smallest_bulk_ess


def sample(name: str) -> None:
    data = read_data(name)
    began = time.time()
    output = subprocess.check_output(["Rscript", HERE / "schools.R", *map(str, data["y"] + data["sigma"])], text=True)
    (finished, seconds), *draws = ([float(word) for word in line.split()] for line in output.splitlines())
    ess = smallest_bulk_ess(np.reshape(draws, (4, 1000, -1)))
    emit(name=name, began=began, finished=finished, ess_per_second=ess / seconds)


if __name__ == "__main__":
    serve(sample)
