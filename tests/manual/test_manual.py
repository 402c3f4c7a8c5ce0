"""The manual as a whole: it is current, and its links lead somewhere."""

import json
import re
import runpy

import jsonschema
import pytest
import yaml
from support.documents import ROOT

import mse

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_reference_and_the_schema_are_current():
    for name, text in runpy.run_path(str(ROOT / "tools/reference.py"))["files"]().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run `make docs`"


@pytest.fixture(scope="module")
def schema():
    keys = json.loads((ROOT / "docs/study.schema.json").read_text(encoding="utf-8"))
    jsonschema.Draft202012Validator.check_schema(keys)
    return jsonschema.Draft202012Validator(keys)


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.name)
def test_a_shipped_study_has_no_warning_and_fits_the_schema_as_written_and_as_resolved(schema, path):
    schema.validate(json.loads(json.dumps(yaml.safe_load(path.read_text(encoding="utf-8")))))
    schema.validate(mse.load(path, strict=True).written())


@pytest.mark.parametrize(
    "keys",
    [
        {"replicats": 5},
        {"on_failure": "stpo"},
        {"operating_models": {"a": {"recruitment": {"type": "ricker", "breakpoint": 0.2}}}},
        {"procedures": {"a": {"rule": {"type": "escapement", "cutof": 5}}}},
    ],
)
def test_the_schema_finds_a_slip(schema, keys):
    assert not schema.is_valid(keys)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_leads_to_every_page(page):
    assert page == PAGES[0] or f"(docs/{page.name})" in prose(PAGES[0])
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]
