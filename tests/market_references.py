"""What the portfolio notebooks print on the synthetic market, for nbval to compare with.

`make references` rewrites the stored files. Read their diff before you commit it.
"""

import json
from pathlib import Path

from paperlib._files import write_atomically
from paperlib.reporting import execution

FOLDER = Path(__file__).with_name("references")
TAGS = {"market-data", "csi300"}


def is_tagged(cell):
    return bool(TAGS & set(cell.metadata.get("tags", [])))


def printed(outputs):
    """The text of a cell's outputs. Each table's HTML would only repeat it."""
    texts = (output.get("text") or output["data"]["text/plain"] for output in outputs)
    return [text.splitlines(keepends=True) for text in texts]


def stored(name):
    return json.loads((FOLDER / f"{name}.json").read_bytes())


if __name__ == "__main__":
    for path in sorted(execution.NOTEBOOKS.glob("*.ipynb")):
        if any(map(is_tagged, execution.read(path).cells)):
            cells = execution.execute(path, {"data_sets": "synthetic"}, {}).cells
            texts = {cell.id: printed(cell.outputs) for cell in cells if is_tagged(cell)}
            text = json.dumps(texts, indent=1, ensure_ascii=False)
            write_atomically(FOLDER / f"{path.stem}.json", text + "\n")
