"""The GRC entries and the examples, as a user runs them."""

import os
import subprocess
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
FORMATS = {
    "real_symbol": {"real_symbols": "2"},
    "periodic": {"tau": "0.7"},
    "finite_alphabet": {"carrier": "ofdm"},
}


def compile_and_run(tmp_path, flowgraph, script):
    headless = os.environ | {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    options = {"env": headless, "cwd": tmp_path, "text": True, "timeout": 100}
    subprocess.check_output(["grcc", "-o", tmp_path, flowgraph], **options)
    return subprocess.check_output(["python3", "-c", script], **options).split()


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
    words = compile_and_run(tmp_path, tmp_path / "entries.grc", script)
    made = [word.removeprefix("made:") for word in words if word.startswith("made:")]
    assert made == ["cross_relation" if method == "auto" else method for method in methods]
    assert len(made) == 7


def test_the_comparison_prints_a_row_for_each_method():
    script = ROOT / "examples/estimators/compare_estimators.py"
    table = subprocess.check_output(["python3", script, "--trials", "1"], text=True, timeout=100)
    assert all(f"`{method}`" in table for method in ("real_symbol", "periodic", "repetition"))
    assert "| cp | True |" in table


def test_the_jammed_link_shows_a_clean_constellation(tmp_path):
    script = """
import time
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt
from jammed_link import jammed_link
application, sink = Qt.QApplication([]), blocks.vector_sink_c()
graph = jammed_link()
graph.connect(graph.filterbank, sink)
graph.start()
while len(sink.data()) < 30000:
    time.sleep(0.05)
graph.stop()
graph.wait()
print(np.mean((abs(np.array(sink.data()).view(float)) - 0.5**0.5) ** 2) * 2)
"""
    words = compile_and_run(tmp_path, ROOT / "examples/estimators/jammed_link.grc", script)
    assert float(words[-1]) < 0.01
