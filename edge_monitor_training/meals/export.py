"""Tree ensembles as one ONNX operator.

The stock converters take one model at a time, and add up the outputs of a boosted model that has several.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import NodeProto, TensorProto, helper, numpy_helper

from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.models import INPUT_NAME
from edge_monitor_training.meals.ridge import MOST_DEVIATIONS, RootRidge

_LEAF = -1
_OPSETS = [helper.make_opsetid("", 17), helper.make_opsetid("ai.onnx.ml", 3)]
_IR_VERSION = 8


@dataclass(frozen=True)
class Tree:
    """One entry for each node. A feature at or below the threshold goes left."""

    left: list[int]
    right: list[int]
    feature: list[int]
    threshold: NDArray[np.float32]
    missing_left: list[int]
    values: Floats
    """What each leaf adds to each output."""


def boosted_trees(model: Any, outputs: int) -> list[Tree]:
    """The trees of an XGBoost model, without its base score."""
    stored = json.loads(model.get_booster().save_raw("json"))["learner"]["gradient_booster"]["model"]
    trees = []
    for tree, output in zip(stored["trees"], stored["tree_info"], strict=True):
        conditions = np.array(tree["split_conditions"], np.float32)
        trees.append(
            Tree(
                tree["left_children"],
                tree["right_children"],
                tree["split_indices"],
                np.nextafter(conditions, -np.inf),  # XGBoost goes left strictly below
                tree["default_left"],
                np.outer(conditions, np.eye(outputs)[output]),
            )
        )
    return trees


def constant_tree(values: Floats) -> Tree:
    return Tree([_LEAF], [_LEAF], [0], np.zeros(1, np.float32), [0], values[None])


def to_onnx(
    trees: Sequence[Tree],
    features: int,
    base: Floats,
    *,
    logistic: bool = False,
    ridge: RootRidge | None = None,
) -> bytes:
    """A model whose outputs are `base` plus the sum of the trees. A ridge has its share of the first."""
    table: defaultdict[str, list[Any]] = defaultdict(list)
    for number, tree in enumerate(trees):
        leaves = np.equal(tree.left, _LEAF)
        nodes, outputs = np.nonzero(tree.values * leaves[:, None])
        table["nodes_treeids"] += [number] * len(leaves)
        table["nodes_nodeids"] += range(len(leaves))
        table["nodes_modes"] += ["LEAF" if leaf else "BRANCH_LEQ" for leaf in leaves]
        table["nodes_featureids"] += tree.feature
        table["nodes_values"] += np.where(leaves, 0.0, tree.threshold).tolist()
        table["nodes_truenodeids"] += np.maximum(tree.left, 0).tolist()
        table["nodes_falsenodeids"] += np.maximum(tree.right, 0).tolist()
        table["nodes_missing_value_tracks_true"] += tree.missing_left
        table["target_treeids"] += [number] * len(nodes)
        table["target_nodeids"] += nodes.tolist()
        table["target_ids"] += outputs.tolist()
        table["target_weights"] += tree.values[nodes, outputs].tolist()
    attributes: dict[str, Any] = {"n_targets": len(base), "base_values": base.tolist(), **table}
    graph = helper.make_graph(
        [
            helper.make_node(
                "TreeEnsembleRegressor", [INPUT_NAME], ["sum"], domain="ai.onnx.ml", **attributes
            ),
            *(
                _mixing_nodes(ridge, len(base))
                if ridge
                else [helper.make_node("Sigmoid" if logistic else "Identity", ["sum"], ["outputs"])]
            ),
        ],
        "trees",
        [helper.make_tensor_value_info(INPUT_NAME, TensorProto.FLOAT, [None, features])],
        [helper.make_tensor_value_info("outputs", TensorProto.FLOAT, [None, len(base)])],
    )
    content: bytes = helper.make_model(
        graph, opset_imports=_OPSETS, ir_version=_IR_VERSION
    ).SerializeToString()
    return content


def _mixing_nodes(ridge: RootRidge, outputs: int) -> list[NodeProto]:
    shares = ridge.share * np.eye(outputs)[0]
    steps: list[tuple[str, Floats | float]] = [
        ("Sub", ridge.means),
        ("Div", ridge.deviations),
        ("Min", MOST_DEVIATIONS),
        ("Max", -MOST_DEVIATIONS),
        ("MatMul", ridge.slopes[:, None]),
        ("Add", ridge.intercept),
        ("Max", 0),
        ("Pow", 2),
        ("Mul", shares),
    ]
    nodes: list[NodeProto] = []

    def apply(operator: str, given: str, operand: Floats | float) -> str:
        constant, result = f"constant{len(nodes)}", f"result{len(nodes)}"
        value = numpy_helper.from_array(np.asarray(operand, np.float32))
        nodes.append(helper.make_node("Constant", [], [constant], value=value))
        nodes.append(helper.make_node(operator, [given, constant], [result]))
        return result

    ridges_part = INPUT_NAME
    for operator, operand in steps:
        ridges_part = apply(operator, ridges_part, operand)
    trees_part = apply("Mul", "sum", 1 - shares)
    return [*nodes, helper.make_node("Add", [trees_part, ridges_part], ["outputs"])]
