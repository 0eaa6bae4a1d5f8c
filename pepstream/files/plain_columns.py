"""Cuts columns out of regular delimited text, without making a string of any other cell."""

import re
from collections.abc import Sequence

import numpy as np


def plain_columns(text: str, separator: str, width: int, positions: Sequence[int]) -> list[list[str]] | None:
    """Trimmed. None unless each line ends in a line feed, has `width` cells, and has quotes only around whole cells."""
    if not separator.isascii():
        return None
    if '"' in text:
        ends = re.escape(separator) + "\n"
        if 2 * len(re.findall(f'"(?<![^{ends}]")[^"{ends}]*"(?![^{ends}])', text)) != text.count('"'):
            return None
        text = text.replace('"', "")
    data = np.frombuffer(text.encode(), np.uint8)
    is_feed = data == ord("\n")
    borders = np.append(-1, np.flatnonzero(is_feed | (data == ord(separator))))
    if len(borders) - 1 != width * np.count_nonzero(is_feed) or not is_feed[borders[width::width]].all():
        return None
    columns = []
    for at in positions:
        starts, ends_at = borders[at:-1:width] + 1, borders[at + 1 :: width]
        lengths = ends_at + 1 - starts  # with the separator or line feed that ends the cell
        cells = data[np.repeat(ends_at + 1 - np.cumsum(lengths), lengths) + np.arange(lengths.sum())]
        columns.append(list(map(str.strip, cells[:-1].tobytes().decode().split(chr(cells[-1])))))
    return columns
