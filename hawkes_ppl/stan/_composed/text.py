"""The text of a Stan program, and the values of its data."""

import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager

from hawkes_ppl._parts.value import Value
from hawkes_ppl.stan._request import StanData

_WIDTH, _STEP = 100, "  "
_BREAK = re.compile(r"(?<=,) | (?=[+|*/=] |\+= |-= |\.\*=? |&& )")


def call(function: str, *arguments: object) -> str:
    """That of one of our functions."""
    return f"hawkes_{function}({', '.join(map(str, arguments))})"


class Block:
    """Lines, each with its depth."""

    def __init__(self) -> None:
        self.lines: list[tuple[int, str]] = []
        self._depth = 0

    def add(self, *lines: str) -> None:
        self.lines += [(self._depth, line) for line in lines]

    def note(self, comment: str) -> None:
        """A comment that begins a paragraph."""
        if self.lines and not self.lines[-1][1].endswith("{"):
            self.add("")
        self.add(f"// {comment}")

    def extend(self, other: "Block") -> None:
        self.lines += [(self._depth + depth, line) for depth, line in other.lines]

    @contextmanager
    def nested(self, head: str) -> Iterator[None]:
        self.add(f"{head} {{")
        self._depth += 1
        yield
        self._depth -= 1
        self.add("}")

    def __str__(self) -> str:
        return "".join(f"{_wrapped(_STEP * depth, line)}\n" for depth, line in self.lines)


def _nesting(text: str) -> int:
    return sum(map(text.count, "([")) - sum(map(text.count, ")]"))


def _wrapped(indent: str, line: str) -> str:
    """A long statement breaks where it is least nested, as late as that leaves it short enough."""
    if line.startswith("//"):
        return textwrap.fill(line, _WIDTH, initial_indent=indent, subsequent_indent=f"{indent}// ")
    done, rest = [], indent + line
    while len(rest) > _WIDTH:
        breaks = _BREAK.finditer(rest.split("//")[0], len(indent + 3 * _STEP))
        heads = [rest[: x.start()] for x in breaks if x.start() <= _WIDTH]
        if not heads:
            break
        done.append(min(reversed(heads), key=lambda x: (len(x) < _WIDTH // 2, _nesting(x))))
        rest = indent + 2 * _STEP + rest[len(done[-1]) + 1 :]
    return "\n".join([*done, rest]).rstrip()


class Program:
    def __init__(self) -> None:
        self.data, self.transformed_data = Block(), Block()
        self.parameters, self.transformed_parameters = Block(), Block()
        self.priors, self.likelihood = Block(), Block()
        self.limits = Block()  # Statements that clear `is_possible` where there is no likelihood.
        self._values: StanData = {}

    def given(self, declaration: str, value: Value, comment: str = "") -> str:
        """Declare data once, and return its name. A function gives the value when it is due."""
        name = declaration.split()[-1]
        if name not in self._values:
            self._values[name] = value
            if len(declaration + comment) > _WIDTH - 7:
                self.data.add(f"// {comment}", f"{declaration};")
            else:
                self.data.add(f"{declaration};" + f" // {comment}" * bool(comment))
        return name

    def derived(self, declaration: str, expression: str) -> str:
        """The same for transformed data."""
        if (0, line := f"{declaration} = {expression};") not in self.transformed_data.lines:
            self.transformed_data.add(line)
        return declaration.split()[-1]

    def values(self) -> StanData:
        return {name: x() if callable(x) else x for name, x in self._values.items()}

    def code(self, title: str) -> str:
        functions, whole = Block(), Block()
        functions.add(
            "#include hawkes.stan",
            "// Without the C++ header, include hawkes_fast_fallback.stan instead of this:",
            "#include hawkes_fast.stan",
        )
        blocks = {
            "functions": functions,
            "data": self.data,
            "transformed data": self.transformed_data,
            "parameters": self.parameters,
            "transformed parameters": self.transformed_parameters,
            "model": self._model(),
        }
        whole.note(title)
        for name, block in blocks.items():
            if block.lines:
                with whole.nested(name):
                    whole.extend(block)
        return re.sub(r"}\n *else {", "} else {", str(whole))

    def _model(self) -> Block:
        model, condition = Block(), "target() > negative_infinity()"
        model.extend(self.priors)
        model.note("Warm-up tries values that overflow. The priors rule those out.")
        if self.limits.lines:
            model.add(f"int is_possible = {condition};")
            model.extend(self.limits)
        with model.nested(f"if ({'is_possible' if self.limits.lines else condition})"):
            model.extend(self.likelihood)
        if self.limits.lines:
            with model.nested("else"):
                model.add("target += negative_infinity();")
        return model
