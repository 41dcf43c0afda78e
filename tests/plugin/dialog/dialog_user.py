"""Drives the real dialog."""

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QCoreApplication, QEvent, Qt

from mploc_plugin.town import OWN_BRAND

PATIENCE = 180_000  # milliseconds; a first run compiles


def settle():
    """Let Qt deliver queued signals and delete what waits to be deleted."""
    QCoreApplication.processEvents()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


class User:
    """Does to the dialog what a person would, and reads what they would see."""

    def __init__(self, dialog, qtbot):
        self.dialog, self.form, self.qtbot = dialog, dialog.form, qtbot

    def pick(self, **choices):
        for key, choice in choices.items():
            entry = self.form[key]
            if isinstance(choice, QgsVectorLayer):
                entry.combo.setLayer(choice)
            elif isinstance(choice, str):
                assert entry.combo.findText(choice) >= 0, choice
                entry.combo.setCurrentIndex(entry.combo.findText(choice))
            else:
                entry.spin.selectAll()
                self.qtbot.keyClicks(entry.spin, str(choice))

    def describe(self, town):
        self.pick(DEMAND=town["demand"], DEMAND_WEIGHT="people", COMPETITORS=town["stores"])
        self.pick(COMPETITOR_WEIGHT="size_m2", STORE_NAME="name", COUNT=2, EFFORT="Quick")
        self.pick(OWN_WAY="Those with a value in a field")
        self.form["OWN_VALUE"].field.setField("brand")
        self.form["OWN_VALUE"].values.setCurrentText(OWN_BRAND)

    def ask(self, title):
        tabs = self.dialog.tabs
        index = next(i for i in range(tabs.count()) if tabs.tabText(i).startswith(title))
        self.qtbot.mouseClick(tabs, Qt.MouseButton.LeftButton, pos=tabs.tabRect(index).center())

    def unfold(self, key):
        self.form.rows[key].group.setCollapsed(False)

    def shown(self):
        return [key for key, row in self.form.rows.items() if row.input.isVisible()]

    def click(self, button):
        if isinstance(button, str):
            button = next(b for b in self.dialog.side.news.buttons if b.text() == button)
        assert button.isVisible() and button.isEnabled()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def wait(self, condition=None):
        """Until a condition holds or, without one, until the run is over."""
        tasks = QgsApplication.taskManager()
        self.qtbot.waitUntil(
            condition or (lambda: self.dialog.runner.job is None and not tasks.count()),
            timeout=PATIENCE,
        )

    def run(self):
        self.dialog.runner.results = None
        self.click(self.dialog.run_button)
        self.wait()
        return self.dialog.runner.results

    def news(self):
        return self.dialog.side.news.text.toPlainText()

    def problems(self):
        rows = self.form.rows.items()
        return {key: row.message.text() for key, row in rows if row.message.isVisible()}


def result_groups():
    return QgsProject.instance().layerTreeRoot().findGroups()
