"""The zip against the rules of the QGIS plugin repository."""

import ast
import configparser
import re
import shutil
import zipfile
from pathlib import PurePosixPath

import pytest

from scripts.build_zip import LINKED, PACKAGE, ROOT, build_zip
from scripts.install import default_profile, install

OWNER_ONLY = ("email", "repository", "tracker", "homepage")
BANNED_MODULES = {"pickle", "marshal", "shelve", "subprocess", "pip", "PyQt5", "PyQt6"}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build_zip(tmp_path_factory.mktemp("zip") / "plugin.zip")


@pytest.fixture(scope="module")
def files(archive):
    with zipfile.ZipFile(archive) as zipped:
        return {name: zipped.read(name) for name in zipped.namelist()}


@pytest.fixture(scope="module")
def metadata(files):
    parser = configparser.ConfigParser()  # the repository's parser, so a stray % fails here too
    parser.read_string(files[f"{PACKAGE}/metadata.txt"].decode("utf-8"))
    return dict(parser["general"])


def test_it_is_one_folder_of_text_with_a_licence(files):
    assert {PurePosixPath(name).parts[0] for name in files} == {PACKAGE}
    assert b"GNU GENERAL PUBLIC LICENSE" in files[f"{PACKAGE}/LICENSE"]
    assert b"def classFactory" in files[f"{PACKAGE}/__init__.py"]
    for name, content in files.items():
        assert not re.search(r"/\.|__pycache__", name)
        assert name.endswith((".png", ".qm")) or b"\0" not in content
    assert sum(map(len, files.values())) < 20_000_000


def test_no_file_of_the_plugin_is_left_out(files):
    for folder, prefix in ((ROOT / PACKAGE, PACKAGE), (ROOT / "core", f"{PACKAGE}/core")):
        for path in folder.rglob("*"):
            name = f"{prefix}/{path.relative_to(folder).as_posix()}"
            if path.is_file() and path.name != "core" and not re.search(r"/\.|__pycache__", name):
                assert name in files


def test_the_metadata_is_complete_but_for_what_the_owner_supplies(metadata, files):
    assert all(metadata[key] for key in ("name", "description", "about", "author", "tags"))
    assert (metadata["qgisminimumversion"], metadata["qgismaximumversion"]) == ("3.22", "4.99")
    assert (metadata["hasprocessingprovider"], metadata["license"]) == ("yes", "GPL-2.0-or-later")
    assert all(name in metadata["about"] for name in ("NumPy", "SciPy", "shapely", "numba"))
    assert f"{PACKAGE}/{metadata['icon']}" in files
    assert f'\nversion = "{metadata["version"]}"' in (ROOT / "pyproject.toml").read_text("utf-8")
    manual = (ROOT / "docs" / "development.md").read_text("utf-8")
    assert all(key in metadata and f"`{key}`" in manual for key in OWNER_ONLY)


def test_the_code_runs_no_text_and_no_shell_and_reaches_qt_through_qgis(files):
    for name in (name for name in files if name.endswith(".py")):
        for node in ast.walk(ast.parse(files[name], feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                assert not {a.name.split(".")[0] for a in node.names} & BANNED_MODULES, name
            elif isinstance(node, ast.ImportFrom) and not node.level:
                assert node.module.split(".")[0] not in {*BANNED_MODULES, PACKAGE, "core"}, name
            elif isinstance(node, ast.Call):
                assert getattr(node.func, "id", "") not in ("eval", "exec"), name
                assert getattr(node.func, "attr", "") not in ("exec_", "popen"), name
                assert "shell" not in [keyword.arg for keyword in node.keywords], name


def test_the_only_program_started_is_the_trial_of_compiled_code(files):
    starts = re.compile(rb"create_subprocess|QProcess|multiprocessing|os\.(system|spawn|exec)")
    found = [name for name, content in files.items() if starts.search(content)]
    assert found == [f"{PACKAGE}/core/runtime/trial.py"]


def test_qgis_is_used_only_in_ways_that_version_4_keeps(files):
    gone = re.compile(
        rb"processing\.(gui|tools|core)\b|QVariant\.(?!Type\b)[A-Z]|QRegExp\b|QDesktopWidget"
        rb"|\bQt\.[A-Z]\w*\b(?!\.)"  # an enum's member without the enum's name
    )
    found = {name: match[0] for name, content in files.items() if (match := gone.search(content))}
    assert found == {}


def test_a_checkout_whose_links_are_plain_files_gives_the_same_bytes(archive, tmp_path):
    root = tmp_path / "checkout"
    shutil.copytree(ROOT / PACKAGE, root / PACKAGE, ignore=shutil.ignore_patterns(*LINKED))
    shutil.copytree(ROOT / "core", root / "core", ignore=shutil.ignore_patterns("__pycache__"))
    for name in LINKED:
        (root / PACKAGE / name).write_text(f"../{name}")
        if name != "core":
            shutil.copy(ROOT / name, root)
    assert build_zip(tmp_path / "plain.zip", root).read_bytes() == archive.read_bytes()


def test_installing_replaces_the_old_copy_and_spares_a_linked_checkout(archive, tmp_path):
    installed = install(archive, tmp_path / "my profile")
    (installed / "stale.py").touch()
    install(archive, tmp_path / "my profile")
    assert (installed / "core" / "__init__.py").is_file() and not (installed / "stale.py").exists()

    checkout = installed.rename(tmp_path / "checkout")
    installed.symlink_to(checkout)
    install(archive, tmp_path / "my profile")
    assert not installed.is_symlink() and (checkout / "metadata.txt").is_file()
    assert list(installed.parent.iterdir()) == [installed]


def test_the_profile_is_the_one_that_qgis_opens(tmp_path, monkeypatch):
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path))
    assert default_profile() == tmp_path / "profiles" / "default"
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles" / "profiles.ini").write_text("[core]\ndefaultProfile=work\n")
    assert default_profile() == tmp_path / "profiles" / "work"
