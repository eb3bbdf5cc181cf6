"""Runs the chat example, types a line into each box, and prints the transcript."""

import runpy
import sys

from PyQt5 import Qt

_, path, *lines = sys.argv
sys.argv = [path]
script = runpy.run_path(path)


class Typed(script["chat"]):
    def start(self):
        super().start()
        stations = self._alice_types_win, self._bob_types_win
        for station, line in zip(stations, lines, strict=True):
            box = station.findChild(Qt.QLineEdit)
            box.setText(line)
            Qt.QApplication.postEvent(
                box, Qt.QKeyEvent(Qt.QEvent.KeyPress, Qt.Qt.Key_Return, Qt.Qt.NoModifier)
            )
        self.findChild(Qt.QPlainTextEdit, "transcript").blockCountChanged.connect(self.report)

    def report(self):
        print(self.findChild(Qt.QPlainTextEdit, "transcript").toPlainText(), flush=True)
        self.close()


script["main"](Typed)
