"""JAX is an extra and slow to import, so it learns of our ops only when it gets a graph."""

from pytensor.compile import optdb
from pytensor.graph import FunctionGraph
from pytensor.graph.rewriting.basic import graph_rewriter


@graph_rewriter
def load_hawkes_for_jax(fgraph: FunctionGraph) -> None:
    import hawkes_ppl._pymc.jax_calls  # noqa: F401


optdb.register("load_hawkes_for_jax", load_hawkes_for_jax, "jax", position=100)
