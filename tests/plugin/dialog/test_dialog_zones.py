from pathlib import Path

from dialog_user import result_groups

from mploc_plugin.dialog import runner
from mploc_plugin.dialog.commands import shell_command


def test_ticked_outputs_arrive_styled_and_are_remembered(user):
    assert "ZONE_STORES" not in user.form.parameters()
    for key in ("TRADE_ZONES", "PROBABILITIES", "FLOW_LINES"):
        user.form[key].box.setChecked(True)
    user.pick(ZONE_STORES="All stores", PRIMARY_LEVEL=60)
    assert user.run()
    (group,) = result_groups()
    assert {node.name(): node.itemVisibilityChecked() for node in group.children()} == {
        "New stores": True,
        "Stores": True,
        "Trade zones": True,
        "Flow lines": True,
        "Probability of shopping there": True,
        "Trade areas": False,
    }
    zones = group.children()[2].layer()
    assert zones.featureCount() == 2 * group.children()[1].layer().featureCount()
    assert {feature["level"] for feature in zones.getFeatures()} == {0.6, 0.8}
    state = user.form.state()
    user.form.restore(state)
    assert user.form.state() == state and state["FLOW_LINES"] is True
    command = shell_command(user.form.algorithm, user.form.parameters(), windows=False)
    assert "FLOW_LINES=flow_lines.gpkg" in command


def test_a_button_opens_the_site_sheets(user, monkeypatch):
    opened = []
    monkeypatch.setattr(runner, "open_file", opened.append)
    user.form["SITE_SHEETS"].box.setChecked(True)
    assert user.run()
    user.click("Site Sheets")
    assert Path(opened[0]).read_text(encoding="utf-8").count("<article>") == 2
