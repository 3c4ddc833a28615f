"""Labels of types and sequences, from one column or several."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_ppl._data.notices import warn
from hawkes_ppl._files.values.cells import NAME_ENCODING, UNDECODED, Cells, in_one_piece

# Integers that fit in 64 bits and have no leading zero. A trip through floats adds the ".0".
_INTEGER = re.compile(r"(0|-?[1-9]\d{0,17})(\.0)?", re.ASCII)
# A matrix that NumPy or MATLAB saved has its integers like its other numbers.
_SAVED_FLOAT = re.compile(r"-?\d{1,9}\.0{6,}|-?\d\.\d{6,}e\+0\d", re.ASCII)
_JOINT = ", "


def read_labels(columns: list[Cells]) -> pd.Series:
    """The cells of several columns make one label, without those that are empty."""
    cells = columns[0] if len(columns) == 1 else _joined(columns)
    cells.require_present()
    encoded = in_one_piece(cells.values).dictionary_encode()
    codes = encoded.indices.to_numpy()
    texts = [unicodedata.normalize("NFC", text) for text in encoded.dictionary.to_pylist()]
    decoded = np.array([UNDECODED not in text for text in texts], bool)
    cells.require(decoded[codes], f"is not UTF-8. {NAME_ENCODING}")
    integers = [_integer(text) for text in texts]
    if None not in integers:
        return pd.Series(np.array(integers, np.int64)[codes])
    _warn_of_letter_case(cells.argument, texts)
    # A Categorical would declare an order.
    labels = pa.DictionaryArray.from_arrays(encoded.indices, pa.array(texts, pa.string()))
    return pd.Series(pd.arrays.ArrowExtensionArray(labels))


def _joined(columns: list[Cells]) -> Cells:
    table = pa.table({str(i): x.as_text().values.cast(pa.string()) for i, x in enumerate(columns)})
    parts = [pc.binary_join_element_wise(x, _JOINT, "").fill_null("") for x in table.columns]
    labels = pc.utf8_slice_codeunits(pc.binary_join_element_wise(*parts, ""), 0, -len(_JOINT))
    cells = Cells(columns[0].argument, pc.if_else(pc.equal(labels, ""), None, labels))
    frame = table.to_pandas()
    cells.require(
        (frame.duplicated() | ~labels.to_pandas().duplicated()).to_numpy(),
        "is also the label of an earlier row with other cells. Fill in the empty ones.",
    )
    return cells


def _integer(text: str) -> int | None:
    if _INTEGER.fullmatch(text):
        return int(text.removesuffix(".0"))
    return int(float(text)) if _SAVED_FLOAT.fullmatch(text) and float(text).is_integer() else None


def _warn_of_letter_case(argument: str, texts: list[str]) -> None:
    seen: dict[str, str] = {}
    for text in texts:
        if (other := seen.setdefault(text.casefold(), text)) != text:
            warn(
                f"`{argument}` has the labels {other!r} and {text!r}, which differ only in letter "
                "case. They are kept apart. If they are the same, write them alike."
            )
            return
