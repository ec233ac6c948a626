import pytest

from launcher.network import load_network


@pytest.fixture
def load(tmp_path):
    """Save text or bytes under a name, and read it as a network."""

    def save_and_load(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_network(path, **options)

    return save_and_load
