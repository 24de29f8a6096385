"""From the text of an LLVM module to a function of this process, with its code kept on disk."""

import ctypes
import hashlib
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from .._compile._cache import compiled_folder

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_DIGEST = 32  # bytes, with which an entry on disk begins
_one_at_a_time = threading.Lock()


class MachineCode:
    """`run` takes two addresses and a count, and lets other threads run meanwhile."""

    def __init__(self, text: str, entry: str) -> None:
        key = hashlib.sha256((llvmlite.__version__ + text).encode()).hexdigest()
        folder = compiled_folder()
        path = folder and folder / f"{key}-native"
        with _one_at_a_time:
            machine = _machine()
            if not (code := path and _read(path)):
                code = _compiled(text, machine)
                if path:
                    _write(path, code)
            # The engine owns the memory that the code lies in.
            self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
            self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self.run = _SIGNATURE(self._engine.get_function_address(entry))


def _machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    cpu, features = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return target.create_target_machine(cpu, features, opt=1, jit=True)


def _compiled(text: str, machine: Any) -> bytes:
    """The translation leaves only unused results to remove, so most of LLVM's passes are spared."""
    module = binding.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = binding.create_new_module_pass_manager()
    passes.add_aggressive_dce_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.PipelineTuningOptions()))
    return machine.emit_object(module)


def _read(path: Path) -> bytes | None:
    """Code that a crash has cut short, or that another process is still writing, is not used."""
    with suppress(OSError):
        entry = path.read_bytes()
        if hashlib.sha256(entry[_DIGEST:]).digest() == entry[:_DIGEST]:
            return entry[_DIGEST:]
    return None


def _write(path: Path, code: bytes) -> None:
    with suppress(OSError):
        path.write_bytes(hashlib.sha256(code).digest() + code)
