"""Reads from a dataset what its project's row says of it."""

import logging
from pathlib import Path

from pepstream import spectra
from pepstream.spectra.projects.transitions import Contents

logger = logging.getLogger(__name__)


def contents_of(dataset: Path) -> Contents | None:
    try:
        if not dataset.exists():
            return None
        with spectra.open_dataset(dataset) as opened:
            summary = opened.summary()
    except Exception as error:  # one project's damaged file must not stop the worker
        logger.warning("%s cannot be read: %s", dataset, error)
        return None
    names = {source.part: source.name for source in summary.sources}
    return Contents(
        names.get("run"),
        names.get("ms1_envelopes"),
        summary.envelopes > 0,
        summary.sequences > 0,
        summary.spectra,
        summary.identifications,
    )
