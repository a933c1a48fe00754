"""A Llama-style transformer (Touvron et al. 2023), such as SmolLM2, on NumPy.

For a model of this size, one token's time is that of reading the weights from memory, so a heavier runtime would gain
little.
"""

import json
from pathlib import Path

import numpy as np
from safetensors import deserialize
from scipy.special import expit, softmax

from bcid.core.errors import BcidError
from bcid.core.stream import Array


def _weights(folder: Path) -> dict[str, Array]:
    weights = {}
    for path in sorted(folder.glob("*.safetensors")):
        for name, tensor in deserialize(path.read_bytes()):  # type: ignore[no-untyped-call]
            if tensor["dtype"] == "BF16":  # the upper half of a float32
                values = (np.frombuffer(tensor["data"], np.uint16).astype(np.uint32) << 16).view(np.float32)
            else:
                values = np.frombuffer(tensor["data"], {"F16": np.float16, "F32": np.float32}[tensor["dtype"]])
            weights[name] = values.astype(np.float32, copy=False).reshape(tensor["shape"])
    return weights


class Llama:
    """Keeps the keys and values of the last text, so that one which begins alike costs only its new tokens."""

    def __init__(self, folder: Path, most_tokens: int) -> None:
        config = json.loads((folder / "config.json").read_text())
        if config.get("model_type") != "llama" or config.get("rope_scaling"):
            raise BcidError(f"{folder} is no plain Llama-style model. Use one such as HuggingFaceTB/SmolLM2-135M.")
        self._weights, self._epsilon = _weights(folder), config["rms_norm_eps"]
        self._heads, self._shared_heads = config["num_attention_heads"], config["num_key_value_heads"]
        size = config["hidden_size"] // self._heads
        angles = np.outer(np.arange(most_tokens), config.get("rope_theta", 1e4) ** (-np.arange(0, size, 2) / size))
        self._cos, self._sin = (np.tile(part(angles), 2).astype(np.float32) for part in (np.cos, np.sin))
        self._cache = np.zeros((config["num_hidden_layers"], 2, self._shared_heads, most_tokens, size), np.float32)
        self._tokens: list[int] = []

    def next_token(self, tokens: list[int]) -> Array:
        """(vocabulary,) probabilities of the token after these."""
        known = 0
        while known < min(len(self._tokens), len(tokens) - 1) and self._tokens[known] == tokens[known]:
            known += 1
        embedding = self._weights["model.embed_tokens.weight"]
        state = embedding[tokens[known:]]  # (new tokens, width)
        for layer in range(len(self._cache)):
            name = f"model.layers.{layer}."
            state = state + self._attention(self._normalised(state, name + "input_layernorm"), name, layer, known)
            inner = self._normalised(state, name + "post_attention_layernorm")
            gate = self._linear(inner, name + "mlp.gate_proj")
            inner = gate * expit(gate) * self._linear(inner, name + "mlp.up_proj")
            state = state + self._linear(inner, name + "mlp.down_proj")
        self._tokens = tokens
        logits = self._weights.get("lm_head.weight", embedding) @ self._normalised(state[-1], "model.norm")
        probabilities: Array = softmax(logits)
        return probabilities

    def _linear(self, values: Array, name: str) -> Array:
        weights = self._weights[f"{name}.weight"]
        return np.array([weights @ row for row in values]) if len(values) < 4 else values @ weights.T  # the quicker

    def _normalised(self, values: Array, name: str) -> Array:
        root_mean_square = np.sqrt(np.square(values).mean(axis=-1, keepdims=True) + self._epsilon)
        return values / root_mean_square * self._weights[f"{name}.weight"]

    def _rotated(self, values: Array, first: int) -> Array:
        """Rotary position embedding of (heads, tokens, size) values."""
        low, high = np.split(values, 2, axis=-1)
        rows = slice(first, first + values.shape[1])
        return values * self._cos[rows] + np.concatenate((-high, low), axis=-1) * self._sin[rows]

    def _attention(self, state: Array, name: str, layer: int, first: int) -> Array:
        count, size = len(state), self._cache.shape[-1]
        queries, keys, values = (
            self._linear(state, f"{name}self_attn.{part}_proj").reshape(count, -1, size).swapaxes(0, 1)
            for part in "qkv"
        )
        self._cache[layer, :, :, first : first + count] = self._rotated(keys, first), values
        keys, values = self._cache[layer, :, :, None, : first + count]
        grouped = self._rotated(queries, first).reshape(self._shared_heads, -1, count, size)
        scores = grouped @ keys.swapaxes(-1, -2) * size**-0.5
        scores[..., np.arange(first + count) > first + np.arange(count)[:, None]] = -np.inf
        mixed = (softmax(scores, axis=-1) @ values).reshape(self._heads, count, size)
        return self._linear(mixed.swapaxes(0, 1).reshape(count, -1), f"{name}self_attn.o_proj")
