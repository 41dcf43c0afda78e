"""The real dialog on the synthetic town."""

import threading

import pytest
from dialog_user import PATIENCE, User, settle
from qgis.core import QgsApplication, QgsProject, QgsVectorLayer

from mploc_plugin import core
from mploc_plugin.dialog.window import MplocDialog
from mploc_plugin.town import write_town


@pytest.fixture(scope="session")
def town_file(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("dialog") / "the town é.gpkg")


@pytest.fixture
def town(qgis_app, town_file):
    """The town's layers by name, in an otherwise empty project."""
    project = QgsProject.instance()
    project.clear()
    yield {
        name: project.addMapLayer(QgsVectorLayer(f"{town_file}|layername={name}", name))
        for name in ("demand", "stores", "clusters", "candidates", "roads", "obstacles")
    }
    project.clear()


@pytest.fixture
def open_dialog(qtbot, qgis_iface, qgis_processing, provider, town):
    opened = []
    # pytest-qgis's canvas would draw the loaded town while the project deletes its layers.
    qgis_iface.mapCanvas().setRenderFlag(False)

    def open_one():
        opened.append(MplocDialog(qgis_iface))
        opened[-1].show()
        return User(opened[-1], qtbot)

    yield open_one
    for dialog in opened:
        dialog.shut_down()
    qtbot.waitUntil(lambda: not QgsApplication.taskManager().count(), timeout=PATIENCE)
    settle()


@pytest.fixture
def user(open_dialog, town):
    """At a dialog that is ready to run."""
    person = open_dialog()
    person.describe(town)
    return person


@pytest.fixture
def held_search(monkeypatch):
    """The real search, paused at its first plan until it is cancelled or the event is set."""
    go_on, search = threading.Event(), core.locate

    def locate(*arguments, progress, cancelled, **options):
        def pause(fraction, share):
            progress(fraction, share)
            while share is not None and not (cancelled() or go_on.wait(0.005)):
                pass

        return search(*arguments, progress=pause, cancelled=cancelled, **options)

    monkeypatch.setattr(core, "locate", locate)
    yield go_on
    go_on.set()
