"""What a parameter may be."""

from typing import Any, TypeAlias

# None if unknown; a number, an array or `Dated` if fixed; or a PyTensor expression. The same code
# computes with numbers and with tensors, which no union would let a type checker follow.
Value: TypeAlias = Any
