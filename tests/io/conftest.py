import pytest

import bayesrel as br


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "table.csv"

    def file(contents):
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    return file


@pytest.fixture(scope="module")
def read(file):
    return lambda contents, **options: br.read(file(contents), **options)
