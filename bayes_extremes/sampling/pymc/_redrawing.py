"""A warning for one trap of PyMC 5.

Its posterior predictive sampling draws a variable again from the prior if one of its inputs has
changed, as by ``pm.do``. Our scale has the other parameters as inputs for its transform's sake
alone, and would lose its posterior. PyMC 6 keeps the draws, and says so itself.
"""

from typing import Any

from pytensor.compile import SharedVariable, optdb
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.tensor import TensorType

from bayes_extremes.common import FitWarning, warn
from bayes_extremes.sampling.pymc._stack import pm

_NAME = "bayes_extremes_warn_of_redrawing"


def watch_for_redrawing(variable: Any) -> None:
    if pm.__version__.startswith("5."):
        variable.owner.op.has_inputs_for_transform = True
        if _NAME not in optdb:
            optdb.register(_NAME, _WarnOfRedrawing(), "fast_run", "fast_compile", position=-2)


class _WarnOfRedrawing(GraphRewriter):
    """It changes nothing. A function that takes a trace's values is a posterior predictive one."""

    def apply(self, fgraph: Any) -> None:
        if all(isinstance(each, SharedVariable) for each in fgraph.inputs):
            return
        for node in fgraph.apply_nodes:
            if getattr(node.op, "has_inputs_for_transform", False) and any(
                isinstance(each, SharedVariable) and isinstance(each.type, TensorType)
                for each in node.inputs
            ):
                warn(
                    f"After pm.do, PyMC 5 draws {node.outputs[0].name} again from its prior "
                    "and not from the trace. Give pm.do make_interventions_shared=False.",
                    FitWarning,
                )
