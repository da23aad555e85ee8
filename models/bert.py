"""Make an int8 ONNX file of a BERT encoder that its makers publish only as safetensors."""

import json
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np


class _Graph:
    def __init__(self, weights: dict[str, Any], config: dict[str, Any]) -> None:
        self.nodes: list[Any] = []
        self.constants: dict[str, Any] = {}
        self._weights, self._config = weights, config

    def node(self, kind: str, *inputs: Any, **attributes: Any) -> str:
        """An input is the name of a value, or an array."""
        from onnx import helper

        names = [
            one if isinstance(one, str) else f"constant{len(self.nodes)}.{n}" for n, one in enumerate(inputs)
        ]
        self.constants |= {name: one for name, one in zip(names, inputs, strict=True) if name is not one}
        self.nodes.append(helper.make_node(kind, names, [output := f"value{len(self.nodes)}"], **attributes))
        return output

    def encoder(self) -> str:
        words, places, kinds = (
            self._weights[f"embeddings.{name}_embeddings.weight"]
            for name in ("word", "position", "token_type")
        )
        length = self.node("Shape", "input_ids", start=1)
        placed = self.node("Slice", places + kinds[0], np.array([0]), length)
        state = self._normalized(self.node("Gather", words, "input_ids"), placed, "embeddings")
        for layer in (f"encoder.layer.{number}" for number in range(self._config["num_hidden_layers"])):
            attended = self._dense(self._attention(state, layer), f"{layer}.attention.output.dense")
            state = self._normalized(attended, state, f"{layer}.attention.output")
            inner = self.node("Gelu", self._dense(state, f"{layer}.intermediate.dense"))
            state = self._normalized(self._dense(inner, f"{layer}.output.dense"), state, f"{layer}.output")
        return state

    def _attention(self, state: str, layer: str) -> str:
        """It has no mask, as texts are never padded."""
        heads = self._config["num_attention_heads"]

        def by_head(name: str, *order: int) -> str:
            split = self.node(
                "Reshape", self._dense(state, f"{layer}.attention.self.{name}"), np.array([0, 0, heads, -1])
            )
            return self.node("Transpose", split, perm=order)

        products = self.node("MatMul", by_head("query", 0, 2, 1, 3), by_head("key", 0, 2, 3, 1))
        scaled = self.node(
            "Mul", products, np.array(1 / math.sqrt(self._config["hidden_size"] / heads), np.float32)
        )
        mixed = self.node("MatMul", self.node("Softmax", scaled), by_head("value", 0, 2, 1, 3))
        return self.node("Reshape", self.node("Transpose", mixed, perm=(0, 2, 1, 3)), np.array([0, 0, -1]))

    def _dense(self, state: str, name: str) -> str:
        product = self.node("MatMul", state, self._weights[f"{name}.weight"].T)
        return self.node("Add", product, self._weights[f"{name}.bias"])

    def _normalized(self, state: str, other: str, name: str) -> str:
        scale, bias = (self._weights[f"{name}.LayerNorm.{part}"] for part in ("weight", "bias"))
        total = self.node("Add", state, other)
        return self.node("LayerNormalization", total, scale, bias, epsilon=self._config["layer_norm_eps"])


def convert(weights: Path, config: Path, target: Path) -> None:
    from onnx import TensorProto, helper, numpy_helper
    from onnxruntime.quantization import quantize_dynamic
    from safetensors.numpy import load_file

    graph = _Graph(load_file(weights), json.loads(config.read_text()))
    output = helper.make_tensor_value_info(graph.encoder(), TensorProto.FLOAT, ["texts", "tokens", "width"])
    tokens = helper.make_tensor_value_info("input_ids", TensorProto.INT64, ["texts", "tokens"])
    constants = [numpy_helper.from_array(array, name) for name, array in graph.constants.items()]
    model = helper.make_model(
        helper.make_graph(graph.nodes, "bert", [tokens], [output], constants),
        opset_imports=[helper.make_opsetid("", 20)],
        ir_version=9,
    )
    logging.disable(logging.WARNING)  # It advises a step that this graph does not need.
    try:
        # Seven bits for the weights, as processors without VNNI would overflow with eight.
        quantize_dynamic(model, target, per_channel=True, reduce_range=True)
    finally:
        logging.disable(logging.NOTSET)
