"""Record a release, with that release on the path: python tests/released/record.py COMMIT

Use the oldest Python that it supports. Pickles load in later versions of their libraries, and may
not in earlier ones.
"""

import json
import pickle
import sys
from pathlib import Path

import samples
import surface


def write_json(path, entries):
    """One line for each entry."""
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(__file__).parent / sys.argv[1]
    folder.mkdir()
    write_json(folder / "names.json", surface.surface())
    made = samples.made()
    for name, objects in made.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(objects))
    write_json(folder / "contents.json", samples.told(made))
