"""Compares an export with the model."""

import csv
import io


def exported(text):
    """The rows of an export, by sequence and side."""
    rows = list(csv.DictReader(io.StringIO(text), delimiter="\t"))
    by_key = {(row.pop("sequence"), row.pop("is_decoy") == "true"): row for row in rows}
    assert len(by_key) == len(rows), "a peptide has two rows"
    return by_key


def assert_export_matches(text, model):
    found, expected = exported(text), model.rows()
    assert found.keys() == expected.keys()
    for key, row in found.items():
        assert abs(float(row.pop("mass")) - expected[key].pop("mass")) < 1e-6, key
        assert row == expected[key], key
