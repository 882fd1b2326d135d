"""The manual's snippets, by the language of their fence.

sh       is run, in order, in an empty folder for each page, with `irp` on the PATH.
output   is lines that the `sh` block before it must print.
console  is only shown, but its `irp` commands must parse. So is `text`, and an `sh` block that
         installs, needs a cluster or calls make, the validation or the benchmarks.
yaml     must be a valid config, or some keys of one. A first line `# name.yaml` saves it.

The Python snippets of docs/python-api.md have a test of their own.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
import typer
import yaml
from snakemake.cli import get_argument_parser

from irp_core.cli import app
from irp_core.config import load_config, resolve_config
from irp_core.errors import InputError
from tests.commands.calling import IRP, ROOT, environment

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("config/*.md")])
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
ONLY_SHOWN = re.compile(
    r"(?<![\w-])(make|pipx?|uv|git|conda|mamba|curl|wget|sudo|slurm|sbatch|srun"
    r"|pytest|validation|benchmarks)\b"
)


class Block(NamedTuple):
    language: str
    text: str
    place: str


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    for found in FENCE.finditer(text):
        line = text.count("\n", 0, found.start()) + 1
        body = re.sub(f"(?m)^{found[1]}", "", found[3])
        language = "console" if found[2] == "sh" and ONLY_SHOWN.search(body) else found[2]
        yield Block(language, body, f"{page.relative_to(ROOT)}:{line}")


def each_block(*languages):
    blocks = [block for page in PAGES for block in blocks_of(page) if block.language in languages]
    return pytest.mark.parametrize("block", blocks, ids=[block.place for block in blocks])


def test_every_command_but_the_demo_is_run():
    run = [block.text for page in PAGES for block in blocks_of(page) if block.language == "sh"]
    called = set(re.findall(r"(?m)^irp (\w+)", "".join(run)))
    assert called >= typer.main.get_command(app).commands.keys() - {"demo"}


def test_no_shell_block_escapes_under_another_name():
    blocks = [block for page in PAGES for block in blocks_of(page)]
    assert not [block.place for block in blocks if block.language in ("bash", "shell", "yml")]


def as_whole_config(snippet):
    disease = {"genotypes": "data/cohort", "snps": "all"}
    try:
        return resolve_config({"diseases": {"d": disease}} | snippet)
    except InputError:
        return resolve_config({"diseases": {"d": disease | snippet}})


@each_block("yaml")
def test_yaml_is_a_valid_config(block, tmp_path):
    snippet = yaml.safe_load(block.text)
    if "diseases" in snippet:
        (tmp_path / "my.yaml").write_text(block.text, encoding="utf-8")
        assert load_config(tmp_path / "my.yaml")["diseases"].keys() == snippet["diseases"].keys()
    else:
        assert as_whole_config(snippet)["diseases"]


@each_block("console", "text", "")
def test_shown_irp_commands_parse(block):
    commands = typer.main.get_command(app).commands
    for line in block.text.replace("\\\n", "").splitlines():
        if found := re.match(r"(?:\$ )?(?:\S*/)?irp (\w+)(.*)", line):
            arguments = shlex.split(found[2], comments=True)
            passed_on = commands[found[1]].make_context(found[1], arguments).args
            if passed_on:
                assert not get_argument_parser().parse_known_args(passed_on)[1], line


def run_block(block, folder, tools):
    path = os.pathsep.join([str(tools), str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", block.text],
        cwd=folder,
        env=environment(PATH=path, COLUMNS="100"),
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, f"{block.place}\n{done.stdout}{done.stderr}"
    return done.stdout


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(block.language == "sh" for block in blocks_of(page))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_commands_run_and_print_what_the_page_shows(page, tmp_path, tmp_path_factory):
    irp = tmp_path_factory.mktemp("bin") / "irp"
    irp.write_text(f'#!/bin/sh\nexec {shlex.join(IRP)} "$@"\n')
    irp.chmod(0o755)
    printed = ""
    for block in blocks_of(page):
        if block.language == "sh":
            printed = run_block(block, tmp_path, irp.parent)
        elif block.language == "output":
            missing = set(block.text.splitlines()) - set(printed.splitlines())
            assert not missing, f"{block.place}\n{printed}"
        elif block.language == "yaml" and (name := re.match(r"# (\w+\.yaml)\n", block.text)):
            (tmp_path / name[1]).write_text(block.text, encoding="utf-8")
