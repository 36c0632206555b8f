"""Stan, built with its fastest flags from the compiler and headers that httpstan ships."""

import hashlib
import subprocess
from importlib.metadata import distribution
from pathlib import Path
from statistics import median

import numpy as np
from common import HERE, SCRATCH, data_path, emit, model_of
from worker import serve, smallest_bulk_ess

SOURCES = HERE / "stan"
FLAGS = [
    "-std=c++17",
    "-O3",
    "-march=native",
    "-w",
    "-D_REENTRANT",
    "-DBOOST_DISABLE_ASSERTS",
    "-DSTAN_NO_RANGE_CHECKS",
]


def harness() -> Path:
    """Builds every model into one program, once for each state of the sources."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(SOURCES.iterdir()))).hexdigest()
    folder = SCRATCH / f"stan-{digest[:12]}"
    program = folder / "harness"
    if program.exists():
        return program
    folder.mkdir(exist_ok=True)
    stan = Path(str(distribution("httpstan").locate_file("httpstan")))
    classes, choices = [], []
    for source in sorted(SOURCES.glob("*.stan")):
        name, header = source.stem, folder / f"{source.stem}.hpp"
        subprocess.run([stan / "stanc", "--O1", f"--o={header}", source], check=True)
        # What follows the namespace is a set of globals that would clash between models.
        classes.append(header.read_text().partition("using stan_model =")[0])
        choices.append(f'if (name == "{name}") return std::make_unique<{name}_model_namespace::{name}_model>(data);')
    load = "std::unique_ptr<stan::model::model_base> load(std::string name, stan::io::var_context& data) {"
    (folder / "models.hpp").write_text("\n".join([*classes, load, *choices, "return nullptr; }"]))
    paths = [f"-I{stan}/include", f"-I{folder}", f"-L{stan}/lib", f"-Wl,-rpath,{stan}/lib"]
    subprocess.run(["g++", *FLAGS, SOURCES / "harness.cpp", "-o", program, *paths, "-ltbb"], check=True)
    return program


def ask(task: str, name: str) -> list[list[float]]:
    output = subprocess.check_output([harness(), task, model_of(name), data_path(name)], text=True)
    return [[float(word) for word in line.split()] for line in output.splitlines()]


def gradient(name: str) -> None:
    slopes, seconds = ask("gradient", name)
    emit(name=name, gradient=slopes, seconds=median(seconds))


def sample(name: str) -> None:
    (seconds,), *draws = ask("sample", name)
    emit(name=name, ess_per_second=smallest_bulk_ess(np.reshape(draws, (4, 1000, -1))) / seconds)


if __name__ == "__main__":
    serve(gradient, sample)
