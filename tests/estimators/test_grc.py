"""The GRC entries and the examples, as a user runs them."""

import subprocess
from pathlib import Path

import yaml

from support.grc import compile_flowgraphs, headless

ROOT = Path(__file__).parents[2]
FORMATS = {
    "real_symbol": {"real_symbols": "2"},
    "periodic": {"tau": "0.7"},
    "finite_alphabet": {"carrier": "ofdm"},
}


def block(name, kind, **parameters):
    return {"name": name, "id": kind, "parameters": parameters, "states": {"state": "enabled"}}


def test_each_methods_entry_makes_that_method(tmp_path):
    entries = sorted((ROOT / "grc").glob("blindchan_*_estimator.block.yml"))
    methods = [path.name.removeprefix("blindchan_").split("_estimator")[0] for path in entries]
    blocks = [
        block("noise", "analog_noise_source_x", type="complex"),
        block("head", "blocks_head", type="complex", num_items="40000"),
    ]
    connections = [["noise", "0", "head", "0"]]
    for method in methods:
        fmt, sink = f"{method}_format", f"{method}_sink"
        blocks += [
            block(fmt, "blindchan_block_format", **FORMATS.get(method, {})),
            block(method, f"blindchan_{method}_estimator", fmt=fmt, rx="2"),
            block(sink, "blocks_null_sink", type="complex", num_inputs="2"),
        ]
        for port in "01":
            connections += [["head", "0", method, port], [method, port, sink, port]]
    options = {"parameters": {"id": "entries", "generate_options": "no_gui"}, "states": {}}
    graph = {"options": options, "blocks": blocks, "connections": connections}
    (tmp_path / "entries.grc").write_text(yaml.dump(graph | {"metadata": {"file_format": 1}}))
    script = f"""
from entries import entries
graph = entries()
graph.run()
for name in {methods}:
    print("made:" + getattr(graph, name).last_estimate().method)
"""
    compile_flowgraphs(tmp_path, "entries.grc")
    words = headless(tmp_path, "python3", "-c", script).split()
    made = [word.removeprefix("made:") for word in words if word.startswith("made:")]
    assert made == ["cross_relation" if method == "auto" else method for method in methods]
    assert len(made) == 7


def test_the_comparison_prints_a_row_for_each_method():
    script = ROOT / "examples/estimators/compare_estimators.py"
    table = subprocess.check_output(["python3", script, "--trials", "1"], text=True, timeout=100)
    assert all(f"`{method}`" in table for method in ("real_symbol", "periodic", "repetition"))
    assert "| cp | True |" in table
