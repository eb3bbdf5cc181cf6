"""Runs a script of grcc's until its window says that 300 packets arrived, and prints that line."""

import re
import runpy
import sys

sys.argv.pop(0)
script = runpy.run_path(sys.argv[0])
(flowgraph,) = script["main"].__defaults__[:1]


class Watched(flowgraph):
    def set_status(self, status):
        super().set_status(status)
        if int(re.search(r"(\d+) packets,", status)[1]) >= 300:
            print(status, flush=True)
            self.close()


script["main"](Watched)
