"""All that differs between PyMC 6, PyTensor 3 and ArviZ 1, and PyMC 5, PyTensor 2 and ArviZ 0."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pytensor
import xarray as xr
from pytensor.graph import Apply, op
from pytensor.tensor import TensorVariable
from pytensor.tensor.exceptions import ShapeError

if TYPE_CHECKING:
    import arviz as az

Tensor: TypeAlias = TensorVariable
Shapes: TypeAlias = Sequence[tuple[Tensor, ...]]
Storage: TypeAlias = list[list[np.ndarray | None]]  # Where `perform` puts each output.

_PYTENSOR_2 = pytensor.__version__.startswith("2.")
_ARVIZ_0 = version("arviz").startswith("0.")  # Importing it takes seconds, and a model needs none.

if version("pymc").startswith("5.") != _ARVIZ_0:
    raise ImportError(
        f"PyMC {version('pymc')} does not work with ArviZ {version('arviz')}. Install a pair that "
        "does: pip install 'pymc>=6' 'arviz>=1', or pip install 'pymc<6' 'arviz<1'."
    )


class Op(op.Op):
    """An op that defines `pullback` and, if it can tell them, `output_shapes`."""

    def output_shapes(self, node: Apply, shapes: Shapes) -> list[tuple[Tensor, ...]]:
        raise ShapeError("The shape depends on the values.")

    def infer_shape(self, *arguments: Any) -> list[tuple[Tensor, ...]]:
        return self.output_shapes(*arguments[-2:])  # PyTensor 2 passes the graph first.

    if _PYTENSOR_2:

        def L_op(
            self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
        ) -> list[Tensor]:
            return self.pullback(inputs, outputs, cotangents)


def random_variable(rv_op: op.Op, *params: Tensor) -> Tensor:
    """Apply a random op with a generator of its own, which PyMC seeds."""
    if _PYTENSOR_2:
        return rv_op(*params, rng=pytensor.shared(np.random.default_rng()))
    rng = pytensor.tensor.random.shared_rng(seed=None)
    return rv_op(*params, rng=rng, return_next_rng=True)[1]


def index_entries(node: Apply) -> list[object]:
    """For each axis that an indexing node names: a slice, or anything else if it picks entries."""
    if hasattr(node.op, "idx_list"):
        return list(node.op.idx_list)
    entries = []
    for x in node.inputs[1:]:  # PyTensor 2 has the slices of an advanced index among its inputs.
        if type(x.type).__name__ == "SliceType":
            parts = x.owner.inputs if x.owner else ()
            entries.append(
                slice(*(getattr(part, "data", 0) for part in parts)) if parts else x.data
            )
        else:
            entries.append(x)
    return entries


def arviz_data(**groups: xr.Dataset) -> "xr.DataTree | az.InferenceData":
    """A DataTree or an InferenceData."""
    import arviz as az

    return az.InferenceData(**groups) if _ARVIZ_0 else xr.DataTree.from_dict(groups)


def groups_of(idata: "xr.DataTree | az.InferenceData") -> dict[str, xr.Dataset]:
    """The reverse of `arviz_data`."""
    if _ARVIZ_0:
        return {name: idata[name] for name in idata.groups()}
    return {name: group.to_dataset() for name, group in idata.children.items()}


def pareto_smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Smoothed logarithms of importance weights, and their Pareto k."""
    import arviz as az

    if _ARVIZ_0:
        smoothed, k = az.psislw(log_weights.copy())
    else:  # It takes the log-likelihoods to leave out, which have the other sign.
        smoothed, k = xr.DataArray(-log_weights, dims="draw").azstats.psislw(dim="draw")
    return np.asarray(smoothed), float(k)
