"""Point the functions under CuPy at Python ones. It must happen before `import cupy`.

CuPy's compiled modules find each other's C functions in `__pyx_capi__`. A ctypes callback cannot
raise, so each function gets a few lines of C++ that call Python and let its exception through.
"""

import ctypes
import re
import subprocess
import sys

_PRELUDE = """
#include <cstddef>
#include <cstdint>
struct PyObject;
extern "C" {
PyObject* PyObject_CallFunction(PyObject*, const char*, ...);
long long PyLong_AsLongLong(PyObject*);
void Py_DecRef(PyObject*);
int PyGILState_Ensure();
void PyGILState_Release(int);
}
struct Lock {
    int state = PyGILState_Ensure();
    ~Lock() { PyGILState_Release(state); }
};
static long long number(PyObject* result, long long on_error) {
    const long long value = result ? PyLong_AsLongLong(result) : on_error;
    Py_DecRef(result);
    return value;
}
"""
_kept = []  # C holds bare pointers to all of these


def _api(name, result, *arguments):
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


_signature_of = _api("PyCapsule_GetName", ctypes.c_char_p, ctypes.py_object)
_capsule = _api(
    "PyCapsule_New", ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
)


def _trampoline(name, signature):
    result, listed = re.fullmatch(r"(.*?) ?\((.*)\)", signature).groups()
    kinds = [kind for kind in listed.split(", ") if kind != "void" and "__pyx" not in kind]
    is_object = [kind.startswith("PyObject") for kind in kinds]
    form = "".join("O" if flag else "L" for flag in is_object)
    values = "".join(f", {'' if flag else '(long long)'}a{i}" for i, flag in enumerate(is_object))
    call = f'PyObject_CallFunction({name}_target, "({form})"{values})'
    if not result.startswith("PyObject"):
        call = f"number({call}, {-1 if result == 'int' else 0})"
    parameters = ", ".join(f"{kind} a{index}" for index, kind in enumerate(kinds))
    return (
        f'extern "C" {{ PyObject* {name}_target;\n'
        f"{result} {name}_entry({parameters}) {{ Lock lock; return {call}; }} }}\n"
    )


def rewire(replacements, folder):
    """`replacements` maps (module, name) to a function."""
    assert "cupy" not in sys.modules
    signatures = {name: _signature_of(module.__pyx_capi__[name]) for module, name in replacements}
    source = _PRELUDE + "".join(_trampoline(name, s.decode()) for name, s in signatures.items())
    built = folder / "trampolines.so"
    command = ["g++", "-shared", "-fPIC", "-x", "c++", "-", "-o", built]
    subprocess.run(command, input=source, text=True, check=True)
    library = ctypes.CDLL(built)
    for (module, name), function in replacements.items():
        ctypes.c_void_p.in_dll(library, f"{name}_target").value = id(function)
        entry = ctypes.cast(library[f"{name}_entry"], ctypes.c_void_p)
        module.__pyx_capi__[name] = _capsule(entry, signatures[name], None)
        setattr(module, name, function)
    _kept.append((library, signatures, replacements))
