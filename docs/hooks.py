"""What the site adds to the Markdown, which is written to be read on disk.

The tables of the API page decide what is public. Each is followed here by the docstrings of the
names and methods that it lists, and of nothing else.
"""

import json
import re
from pathlib import Path

import griffe
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
API = "reference/api.md"
TABLE = re.compile(r"(\| name \| what it is \| members \|\n.*\n)((?:\|.*\n)+)")
RESULT = re.compile(r"\[`(\w+)`\]\(\.\./\.\./(crjax/[\w/]+)\.py\)")
PARAMETER_ARGUMENTS = ("self", "name", "range", "prior")

listed = set()


class PublicView(griffe.Extension):
    def on_object(self, *, obj, **kwargs):
        if obj.path == "crjax.models.parameters.Parameter":
            arguments = obj["__init__"].parameters
            for name in [one.name for one in arguments if one.name not in PARAMETER_ARGUMENTS]:
                del arguments[name]
        if obj.docstring:
            text = re.sub(r"docs/([\w/-]+\.md)", link_to_page, obj.docstring.value)
            # In "lower, upper: the limits", a plain space would make "upper" a type.
            obj.docstring.value = re.sub(
                r"(?m)^ {4}\w+(, \w+)+:", lambda names: names[0].replace(", ", ",\xa0"), text
            )


def link_to_page(match):
    page = ROOT / match[0]
    if not page.exists():
        return match[0]
    title = page.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
    return f"[{title}](../{match[1]})"


def on_config(config):
    config.plugins["mkdocstrings"].config.handlers["python"]["options"]["extensions"] = [
        f"{__file__}:PublicView"
    ]


def on_files(files, config):
    """The examples become pages, and the notebooks downloads."""
    for path in sorted(ROOT.glob("examples/*.py")):
        page = f"# {path.name}\n\n````python\n{path.read_text(encoding='utf-8')}````\n"
        files.append(File.generated(config, f"examples/{path.stem}.md", content=page))
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))


def on_page_markdown(markdown, page, **kwargs):
    if page.file.src_uri == API:
        markdown = TABLE.sub(with_docstrings, markdown)
    markdown = re.sub(r"\]\(\.\./((?:\.\./)*examples/\w+)\.py\)", r"](\1.md)", markdown)
    return re.sub(r"\]\(\.\./((?:\.\./)*notebooks/)", r"](\1", markdown)


def on_page_content(html, page, **kwargs):
    if page.file.src_uri == API:
        shown = set(re.findall(r'<h\d id="(crjax\.[\w.]+)"', html))
        if shown != listed:
            raise PluginError(f"The API page lists or shows, but not both: {shown ^ listed}")


def with_docstrings(table):
    rows, blocks = [], []
    for row in table[2].splitlines():
        names, meaning, members = row.split("|")[1:4]
        methods = re.findall(r"`(\w+)\(\)`", members)
        options = {"members": methods, "inherited_members": methods}
        if result := RESULT.search(names):
            paths = {result[1]: f"{result[2].replace('/', '.')}.{result[1]}"}
            options["merge_init_into_class"] = False
        else:
            paths = {name: f"crjax.{name}" for name in re.findall(r"`([\w.]+)`", names)}
        links = ", ".join(f"[`{name}`](#{path})" for name, path in paths.items())
        rows.append(f"| {links} |{meaning}|{members}|\n")
        for name, path in paths.items():
            listed.update([path, *(f"{path}.{method}" for method in methods)])
            settings = json.dumps({**options, "heading": name, "toc_label": name})
            blocks.append(f"\n::: {path}\n    options: {settings}\n")
    return "".join([table[1], *rows, *blocks])
