import pytest

from schemas.errors import InputError
from streamer.inputs import DeletionInput, ReadOptions, TaxdumpInput
from streamer.readers import open_input


@pytest.fixture
def write(tmp_path):
    """Every file gets a name that says nothing of its content."""

    def write(content):
        if isinstance(content, dict):
            folder = tmp_path / "folder"
            folder.mkdir(exist_ok=True)
            for name, text in content.items():
                (folder / name).write_bytes(text.encode())
            return str(folder)
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write


@pytest.fixture
def read(write):
    def read(content, **options):
        with open_input(write(content), ReadOptions(**options)) as opened:
            if isinstance(opened, TaxdumpInput):
                return list(opened.blocks)
            return list(opened.accessions if isinstance(opened, DeletionInput) else opened.records)

    return read


@pytest.fixture
def proteins(read):
    return lambda content, **options: [entry.protein for entry in read(content, **options)]


@pytest.fixture
def refusal(read):
    def refusal(content, **options):
        with pytest.raises(InputError) as raised:
            read(content, **options)
        return raised.value

    return refusal
