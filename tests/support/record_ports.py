"""Runs a script of grcc's, and saves the first items of some ports in an .npz file.

Usage: record_ports.py SCRIPT OUT.npz BLOCK:PORT:ITEMS... [PARAMETER=VALUE...]
"""

import ast
import os
import runpy
import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr
from PyQt5 import Qt

script, output, *arguments = sys.argv[1:]
requests = [each for each in arguments if "=" not in each]
parameters = dict(each.split("=", 1) for each in arguments if "=" in each)
application = Qt.QApplication([])
graph = runpy.run_path(script)[Path(script).stem](
    **{name: ast.literal_eval(value) for name, value in parameters.items()}
)
sinks = {}
for request in requests:
    name, port, items = request.split(":")
    source = getattr(graph, name)
    size = source.output_signature().sizeof_stream_item(int(port))
    # Vectors are of floats, and single items complex.
    is_complex = size == gr.sizeof_gr_complex
    sink = blocks.vector_sink_c() if is_complex else blocks.vector_sink_f(size // gr.sizeof_float)
    graph.connect((source, int(port)), sink)
    sinks[f"{name}:{port}"] = sink, int(items)

graph.start()
while any(sink.nitems_read(0) < items for sink, items in sinks.values()):
    application.processEvents()
    time.sleep(0.05)
graph.stop()
graph.wait()
arrays = {
    key: np.reshape(sink.data(), (sink.nitems_read(0), -1))[:items]
    for key, (sink, items) in sinks.items()
}
np.savez(output, **arrays)
# In Python's teardown, gr-qtgui's sinks close widgets that Qt has freed. That can crash.
sys.stdout.flush()
os._exit(0)
