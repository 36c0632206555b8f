"""PyMC models: compiled by numba to functions that the sampler calls without the interpreter."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arviz import Axes
from ._density import seed_in
from ._errors import Error, OptionError
from ._fit import Fit, judged
from ._functions import Declared
from ._native import Analysis
from ._numba import NumbaFunction
from ._options import EVERY_CORE, plan


def sample_pymc(model: Any = None, **options: Any) -> Fit:
    """Samples a PyMC model, or that of the enclosing `with` block. The search starts from draws of its priors."""
    try:
        import pymc
    except ImportError as missing:
        raise ImportError("sample_pymc needs PyMC and numba: pip install pymc numba") from missing
    planned = plan(options, EVERY_CORE)
    model = pymc.modelcontext(model)
    if not isinstance(model, pymc.Model):
        raise OptionError(f"sample_pymc takes a pymc.Model, not {type(model).__name__}")
    compiled = CompiledModel(model)
    functions = (compiled.density, compiled.draw_start, compiled.report)
    coordinates = (compiled.unguided, compiled.periods())
    analysis = Analysis.of_density(model.name or "pymc", functions, compiled.declared, coordinates, planned)
    fit = judged(analysis, planned)
    fit._axes = compiled.axes
    return fit


class CompiledModel:
    """A model's functions of one flat vector of its unconstrained values, with its data as they are now."""

    def __init__(self, model: Any) -> None:
        import pytensor
        import pytensor.tensor as pt
        from pymc.pytensorf import rewrite_pregrad

        if model.discrete_value_vars:
            names = ", ".join(variable.name for variable in model.discrete_value_vars)
            raise Error(
                f"this model has discrete unknowns ({names}), which have no gradient: sum them out, as pymc.Mixture "
                "does, or write the model in the jams language, which does that for you"
            )
        if not model.free_RVs:
            raise Error("this model has no unknowns")
        self._model = model
        self._example = model.initial_point(random_seed=0)
        self.dimension = sum(value.size for value in self._example.values())
        self._point = pt.tensor("point", dtype="float64", shape=(self.dimension,))

        (log_density,) = self._of_point([model.logp()])
        log_density = rewrite_pregrad(log_density)
        gradient = pytensor.grad(log_density, self._point, disconnected_inputs="ignore")
        self.density = NumbaFunction(self._compile([log_density, gradient])[0], self.dimension, 1 + self.dimension)

        shown = [*model.free_RVs, *model.deterministics]
        graphs = self._of_point(model.replace_rvs_by_values(shown))
        report, shapes = self._compile(graphs)
        self.axes: Axes = {variable.name: self._axes(variable) for variable in shown}
        self.declared = [
            Declared(variable.name, shape, self._labels(variable.name), variable in model.free_RVs, self._circle(variable))
            for variable, shape in zip(shown, shapes, strict=True)
        ]
        self.report = NumbaFunction(report, self.dimension, sum(int(np.prod(shape)) for shape in shapes))
        self.draw_start, self.unguided = self._starts()

    def periods(self) -> list[float | None]:
        """PyMC lets an angle wind round for ever, so its density has a finite integral only over one turn."""
        model, periods = self._model, list[float | None]()
        for value in model.value_vars:
            is_angle = self._circle(model.values_to_rvs[value]) is not None
            periods += [2 * np.pi if is_angle else None] * self._example[value.name].size
        return periods

    def _circle(self, variable: Any) -> tuple[float, float] | None:
        from pymc.logprob.transforms import CircularTransform

        return (-np.pi, np.pi) if isinstance(self._model.rvs_to_transforms.get(variable), CircularTransform) else None

    def _flat(self, point: dict[str, np.ndarray]) -> np.ndarray:
        return np.concatenate([np.ravel(point[value.name]) for value in self._model.value_vars]).astype(np.float64)

    def _of_point(self, graphs: list[Any]) -> list[Any]:
        import pytensor.tensor as pt
        from pytensor.compile import SharedVariable
        from pytensor.graph import ancestors, graph_replace

        leaves = (leaf for leaf in ancestors(graphs) if isinstance(leaf, SharedVariable) and hasattr(leaf, "dtype"))
        replacements: dict[Any, Any] = {leaf: _frozen(leaf) for leaf in leaves}
        start = 0
        for value in self._model.value_vars:
            example = self._example[value.name]
            part = (
                self._point[start : start + example.size].reshape(example.shape) if example.ndim else self._point[start]
            )
            part = part.astype(value.dtype)
            if _has_named_axes(value):
                from pytensor.xtensor import as_xtensor

                part = as_xtensor(pt.specify_shape(part, value.type.shape), dims=value.type.dims)
            replacements[value] = value.type.filter_variable(part)
            start += example.size
        replaced = graph_replace(graphs, replacements, strict=False)
        return [graph.values if _has_named_axes(graph) else graph for graph in replaced]

    def _compile(self, graphs: list[Any]) -> tuple[Any, list[tuple[int, ...]]]:
        """A numba function that returns all their elements in one vector, and their shapes."""
        import pymc.pytensorf
        import pytensor
        import pytensor.tensor as pt

        joined = pt.concatenate([graph.ravel().astype("float64") for graph in graphs])
        function = pymc.pytensorf.compile([self._point], [joined], mode="NUMBA", on_unused_input="ignore")
        if len(function.maker.fgraph.inputs) > 1:
            raise Error("a Deterministic or a Potential of this model draws random numbers, so it has no fixed value")
        shapes = [graph.type.shape for graph in graphs]
        if any(None in shape for shape in shapes):
            measure = pytensor.function(
                [self._point], [g.shape for g in graphs], mode=_plain(), on_unused_input="ignore"
            )
            shapes = [tuple(map(int, shape)) for shape in measure(self._flat(self._example))]
        return function.vm.jit_fn, shapes

    def _axes(self, variable: Any) -> list[tuple[str | None, Any]]:
        own = variable.type.dims if _has_named_axes(variable) else ()
        names = [*(self._model.named_vars_to_dims.get(variable.name) or own), *[None] * variable.ndim][: variable.ndim]
        return [(name, _coordinates(self._model.coords.get(name))) for name in names]

    def _labels(self, name: str) -> list[list[str] | None]:
        return [None if each is None else [str(label) for label in each] for _, each in self.axes[name]]

    def _starts(self) -> tuple[Callable[[bytearray], bytes], list[bool]]:
        """Draws from each prior that can be drawn from, and jitters the model's own start for the others."""
        import pymc
        from pymc.initial_point import make_initial_point_fn

        model = self._model
        improper = {rv for rv in model.free_RVs if isinstance(rv.owner.op, (pymc.Flat, pymc.HalfFlat))}
        overrides = {rv: "prior" for rv in model.free_RVs if rv not in improper}

        def drawing(jittered: set[Any], overrides: dict[Any, str]) -> Callable[[int], Any]:
            options = {"overrides": overrides, "jitter_rvs": jittered, "return_transformed": True}
            return make_initial_point_fn(model=model, **options)

        from_prior, near_start = drawing(improper, overrides), drawing(set(model.free_RVs), {})

        def draw_start(double: bytearray) -> bytes:
            seed = seed_in(double)
            try:
                with np.errstate(all="ignore"):
                    point = self._flat(from_prior(seed))
            except (NotImplementedError, ValueError):
                point = np.full(self.dimension, np.nan)
            # A draw need not respect a transform that the user added, such as an order.
            is_drawn = np.isfinite(point)
            return (point if is_drawn.all() else np.where(is_drawn, point, self._flat(near_start(seed)))).tobytes()

        sizes = (self._example[model.rvs_to_values[rv].name].size for rv in model.free_RVs)
        return draw_start, [rv in improper for rv, size in zip(model.free_RVs, sizes, strict=True) for _ in range(size)]


def _has_named_axes(variable: Any) -> bool:
    """Whether it is one of `pymc.dims`."""
    return hasattr(variable.type, "dims")


def _frozen(shared: Any) -> Any:
    import pytensor.tensor as pt

    constant = pt.constant(shared.get_value(), dtype=shared.dtype)
    if not _has_named_axes(shared):
        return constant
    from pytensor.xtensor import as_xtensor

    return as_xtensor(constant, dims=shared.type.dims)


def _coordinates(labels: Any) -> Any:
    """PyMC keeps a tuple, which xarray would misread. An index keeps numbers and dates as they are."""
    import pandas

    return None if labels is None else pandas.Index(list(labels), tupleize_cols=False)


def _plain() -> Any:
    """The mode for what is run once, and is not worth compiling."""
    from pytensor.compile import Mode

    return Mode(linker="py", optimizer="fast_compile")
