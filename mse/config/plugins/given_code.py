"""`GivenCode`, the code of a plug-in that a program gives as a function.

No file says what such a function does. So it is identified by its compiled code, and by the present value of all that
it can reach. Workers are sent the same things.
"""

import hashlib
import importlib
import io
import pickle
import sys
import traceback
import uuid
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any, Self
from weakref import WeakKeyDictionary, WeakValueDictionary

from mse.config.plugins.code import Code
from mse.config.plugins.modules import IMPORTING
from mse.config.plugins.sources import file_of, is_installed, is_local
from mse.config.plugins.values import Digests, Reach, ValueReader
from mse.errors import InputError, Place, RunError, listed
from mse.io.nodes import GivenFunction

_COMPILED_WITH: WeakKeyDictionary[Any, Digests] = WeakKeyDictionary()
"""What each numba function could reach when it was last compiled."""
_LIVE: "WeakValueDictionary[uuid.UUID, GivenCode]" = WeakValueDictionary()


class _Reader(ValueReader):
    """Also reads the state of the objects of installed packages, such as a fitted model."""

    def __init__(self) -> None:
        super().__init__()
        self.compiled: list[Any] = []
        self.calls_r = self.is_blind = False

    def _parts(self, value: Any, depth: int) -> tuple[str, dict[str, Any]]:
        package = type(value).__module__.partition(".")[0]
        if package == "numba" and hasattr(value, "__wrapped__") and not is_installed(value.__wrapped__.__globals__):
            self.compiled.append(value)
        if package == "mse" and hasattr(type(value), "r_digest"):
            self.calls_r = True
            return value.r_digest, {}
        if str(getattr(value, "__module__", "")).startswith("rpytools"):
            # An R function that did not come through mse.r cannot be read, so it never counts as one that ran before.
            self.calls_r = self.is_blind = True
            return uuid.uuid4().hex, {}
        text, attributes = super()._parts(value, depth)
        is_opaque = not text and (not attributes or "__name__" in attributes)
        if is_opaque and package != "mse" and not any(value is generator for generator in self.generators):
            with suppress(Exception):  # A file or a lock has no state to read.
                state = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
                text = self._text(state if isinstance(state, str) else state[1:3], depth)
        return text, attributes


class _FoundFunction(GivenFunction):
    """A function as a study writes it, which is read back with the identity that it had."""

    code: "GivenCode"


@dataclass(frozen=True, eq=False)
class GivenCode(Code):
    _digests: Digests = field(default_factory=dict, repr=False)
    """What the function could reach when it was given, or after it last ran."""
    _token: uuid.UUID = field(default_factory=uuid.uuid4, repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

    @classmethod
    def of(cls, given: GivenFunction) -> "GivenCode":
        if "code" not in vars(given):  # The cells of a grid share it.
            reach, reader = _reach_of(given.function)
            _compile_again(reader.compiled)
            digests = _digests_of(reach)
            sha256 = hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()
            code = vars(given)["code"] = cls(given.name, sha256, main_thread_only=reader.calls_r, _digests=digests)
            vars(code)["function"] = given.function
            _LIVE[code._token] = code
        found: GivenCode = vars(given)["code"]
        return found

    def as_text(self) -> GivenFunction:
        text = _FoundFunction.at(Place(self.name), f"<function {self.name} {self.sha256[:16]}>")
        text.name, text.code = self.name, self
        return text

    @property
    def hashes(self) -> dict[str, str]:
        return {str(self.as_text()): self.sha256}

    def __str__(self) -> str:
        return self.name

    def reach(self) -> Reach:
        return _reach_of(self.function)[0]

    def place_of(self, error: BaseException) -> Place | None:
        codes = {function.__code__ for function in self.reach().functions}
        steps = [
            (frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code in codes
        ]
        return Place(steps[-1][0].co_filename, steps[-1][1]) if steps else None

    def _verify(self) -> None:
        reach, reader = _reach_of(self.function)
        if not reader.is_blind and (differing := _digests_of(reach).items() ^ self._digests.items()):
            what = listed(sorted({path[1] or self.name for path, _ in differing}), most=3)
            raise InputError.at(
                None, f"The plug-in {self} has changed since the study was loaded (in {what}). Load the study again."
            )
        _compile_again(reader.compiled)

    def _note_self_changes(self) -> None:
        vars(self)["_digests"] = _digests_of(self.reach())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": self._pickled()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A Dask worker may be a thread of this process, where cloudpickle would overwrite the user's own classes.
        original = _LIVE.get(state["_token"])
        vars(self).update(state, function=original.function if original else pickle.loads(state["function"]))
        if original is None:
            self._note_self_changes()  # Globals that only share a name with an attribute were not sent.

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def _pickled(self) -> bytes:
        """Return the function with the user's own modules as they are now, which may not be as their files say."""
        import cloudpickle

        reach, reader = _reach_of(self.function)
        refusal = f"The plug-in {self} cannot run in another process, because"

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                # As numba sends a function, a worker that has seen it before would keep its old global values.
                if any(value is compiled for compiled in reader.compiled) and hasattr(value, "py_func"):
                    return _jitted, (value.py_func, value.targetoptions)
                return super().reducer_override(value)

        if self.main_thread_only:
            raise RunError(f"{refusal} it calls R. Leave out `processes` and `dask`.")
        if inside := sorted(filter(_is_own, reach.imported)):
            raise RunError(f"{refusal} it imports {inside[0]} inside a function. Import it at the top, or use threads.")
        with IMPORTING, ExitStack() as stack:
            names = {namespace.get("__name__") for namespace in reach.namespaces.values()}
            for name in (names & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            try:
                Pickler(file := io.BytesIO()).dump(self.function)
            except Exception as error:
                raise RunError(f"{refusal} it uses something that cannot be sent ({error}). Use threads.") from None
        return file.getvalue()


def _jitted(function: Any, options: dict[str, Any]) -> Any:
    import numba

    return numba.jit(**options)(function)


def _is_own(name: str) -> bool:
    with suppress(ImportError, ValueError):
        return is_local(name, file_of(name) or "")
    return False


def _reach_of(function: Any) -> tuple[Reach, _Reader]:
    """Follow a function into the user's own modules, which it may name, or import as it runs."""
    namespaces: dict[str, dict[str, Any]] = {}
    while True:
        reach = Reach("", function, namespaces, reader := _Reader())
        modules = [module for module in reader.modules if hasattr(module, "__file__") or module.__spec__ is None]
        for name in sorted(filter(_is_own, reach.imported)):
            with suppress(Exception):  # Running the function reports the error.
                modules.append(importlib.import_module(name))
        own = {module.__name__: vars(module) for module in modules if not is_installed(vars(module))}
        if own.keys() <= namespaces.keys():
            return reach, reader
        namespaces |= own


def _digests_of(reach: Reach) -> Digests:
    homes = {"": reach.own_digests, **reach.digests}
    return {(home, *path): digest for home, digests in homes.items() for path, digest in digests.items()}


def _compile_again(functions: list[Any]) -> None:
    """Numba keeps the global values that it compiled with, so compile a function again if they may have changed."""
    reaches = {function: _reach_of(function)[0] for function in functions}
    # A function reaches more than those that it calls, so they come first.
    for function in sorted(reaches, key=lambda name: len(set(reaches[name].functions))):
        digests = _digests_of(reaches[function])
        if _COMPILED_WITH.get(function) != digests and hasattr(function, "recompile"):
            function.recompile()
        elif _COMPILED_WITH.get(function, digests) != digests:
            words = "was compiled by numba with a value that has since changed. Run its definition again."
            raise InputError.at(None, f"{function.__name__} {words}")
        _COMPILED_WITH[function] = digests
