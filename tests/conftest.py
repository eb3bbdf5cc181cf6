import pytest
from hypothesis import HealthCheck, settings

from support.grc import EXAMPLES, compile_flowgraphs

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def compiled_examples(tmp_path_factory):
    """A folder with grcc's script for each example flowgraph."""
    folder = tmp_path_factory.mktemp("examples")
    compile_flowgraphs(folder, *EXAMPLES.rglob("*.grc"))
    return folder
