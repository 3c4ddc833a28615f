"""Let a change in a library's private interface break the feature that needs it, and no other."""

import contextlib
import pkgutil
import warnings
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import Any, NoReturn, TypeVar

Function = TypeVar("Function", bound=Callable[..., object])


class Feature:
    """Something of ours that rests on interfaces which a library does not promise to keep.

    `loss` ends the sentence "..., so", and says what the user is left without.
    """

    def __init__(self, library: str, loss: str) -> None:
        self.library, self.loss = library, loss
        self.missing: list[str] = []

    def find(self, path: str) -> Any:  # noqa: ANN401
        """The object at "module:name", or a class that has no instances and raises when called."""
        try:
            return pkgutil.resolve_name(path)
        except (AttributeError, ImportError):
            self.missing.append(path.replace(":", "."))

        def refuse(*arguments: object, **options: object) -> NoReturn:
            raise RuntimeError(self._message())

        return type("Missing", (), {"__new__": refuse})

    def if_whole(
        self, decorator: Callable[[], Callable[[Function], object]]
    ) -> Callable[[Function], Function]:
        """For registering a function with the library, which must not fail the import."""

        def register(function: Function) -> Function:
            if not self.missing:
                decorator()(function)
            return function

        return register

    def require(self) -> None:
        if self.missing:
            raise RuntimeError(self._message())

    def works(self) -> bool:
        """For a feature that one can do without. If it is broken, this warns."""
        if self.missing:
            warnings.warn(self._message(), RuntimeWarning, stacklevel=2)
        return not self.missing

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Around calls on the library's objects, whose changes show only then."""
        try:
            yield
        except (AttributeError, TypeError) as error:
            raise RuntimeError(self._message(f"has changed ({error})")) from error

    @contextlib.contextmanager
    def attempted(self) -> Iterator[None]:
        """`in_use` for a feature that one can do without."""
        try:
            yield
        except (AttributeError, TypeError) as error:
            warnings.warn(self._message(f"has changed ({error})"), RuntimeWarning, stacklevel=3)

    def _message(self, change: str | None = None) -> str:
        change = change or "has no " + " and no ".join(f"`{path}`" for path in self.missing)
        return (
            f"{self.library} {version(self.library)} {change}, so {self.loss}. Upgrade hawkes_ppl, "
            f"or install an earlier {self.library}."
        )
