"""The one struct that a CUDA kernel takes: its C declaration, and the same layout in NumPy."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from gpusync.engines.kernel_arguments import JOB_FIELDS, OUTPUT_FIELDS

HEADER = "arguments.cuh"  # the name under which the kernels include the declaration

STRUCTS = {
    "Job": JOB_FIELDS,
    "Output": OUTPUT_FIELDS,
    "Arguments": {
        "job": "Job",
        "out": "Output",
        "cursors": "int64*",
        "integers": "int32*",  # the workspace, which each kernel lays out
        "reals": "float64*",
        "uses_shared": "int32",
        "budget": "int32",  # steps a replica in this launch
    },
}
_C_TYPES = {
    "int32": "int",
    "uint32": "unsigned int",
    "int64": "long long",
    "uint64": "unsigned long long",
    "float32": "float",
    "float64": "double",
}


def declaration() -> str:
    lines = []
    for struct, fields in STRUCTS.items():
        members = (f"    {_in_c(kind)} {name};" for name, kind in fields.items())
        lines += [f"struct {struct} {{", *members, "};"]
    return "\n".join(lines) + "\n"


def _in_c(kind: str) -> str:
    element, star, _ = kind.partition("*")
    return _C_TYPES.get(element, element) + star


@cache
def layout(kind: str = "Arguments") -> np.dtype:
    if kind in STRUCTS:
        return np.dtype([(name, layout(one)) for name, one in STRUCTS[kind].items()], align=True)
    return np.dtype("uint64" if kind.endswith("*") else kind)


def packed(values: Mapping[str, Any]) -> np.ndarray:
    """An array of one struct, which CuPy passes by value. Arrays are given on the device."""
    return np.array([_as_tuple(values, "Arguments")], layout())


def _as_tuple(value: Any, kind: str) -> Any:
    if kind in STRUCTS:
        return tuple(_as_tuple(value.get(name), one) for name, one in STRUCTS[kind].items())
    if not kind.endswith("*"):
        return value
    if value is not None and f"{value.dtype}*" != kind:  # nothing else would notice
        raise TypeError(f"an array of {value.dtype} was given for a {kind}")
    return 0 if value is None else value.data.ptr
