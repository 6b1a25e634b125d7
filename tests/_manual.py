"""Finding the code blocks of a page of the manual, and running them.

Comments in the page, which readers do not see, steer this:

``.. test-skip: REASON``
    The next block cannot run here.
``.. test-file: NAME``
    The next block is the content of this file, which is written.
``.. test-setup:``
    The Python code that is indented under it makes what the page takes for granted.
"""

import re
import shlex
import textwrap
from dataclasses import dataclass
from pathlib import Path

from gnneeg.cli import main

_START = re.compile(
    r"(?P<indent> *)\.\. (?:"
    r"(?:code-block|code|sourcecode):: *(?P<language>\S*)"
    r"|test-(?P<marker>[\w-]+):? *(?P<argument>.*))"
)
_NOT_CODE = ("text", "json", "none")


@dataclass
class Block:
    language: str
    code: str
    line: int
    skip: str | None = None
    file: str | None = None


def _indented(lines, start, indent):
    """Give the lines from `start` on that belong to a directive at this indent."""
    body = []
    for line in lines[start:]:
        if line.strip() and not line.startswith(indent + " "):
            break
        body.append(line)
    return body


def find_blocks(text):
    lines = text.splitlines()
    blocks, markers = [], {}
    for number, line in enumerate(lines, 1):
        match = _START.fullmatch(line)
        if match is None:
            continue
        body = _indented(lines, number, match["indent"])
        if match["marker"] in ("skip", "file"):
            argument = " ".join([match["argument"], *body]).split()
            if not argument:
                raise ValueError(f"Line {number}: the marker needs a reason or a name.")
            markers[match["marker"]] = " ".join(argument)
        elif match["marker"] == "setup":
            blocks.append(Block("python", textwrap.dedent("\n".join(body)), number))
        elif match["marker"]:
            raise ValueError(f"Line {number}: unknown marker test-{match['marker']}.")
        else:
            # A directive's options, such as :caption:, end at the first blank line.
            n_options = body.index("")
            code = textwrap.dedent("\n".join(body[n_options:]))
            blocks.append(Block(match["language"], code, number + n_options, **markers))
            markers = {}
    if markers:
        raise ValueError("The last marker has no code block after it.")
    return blocks


def run_block(block, page, namespace):
    """Run a block in the current folder. Tracebacks give the lines of the page."""
    if block.language == "python":
        # Even a block that is skipped must be valid Python.
        code = compile("\n" * block.line + block.code, str(page), "exec")
    if block.skip:
        return
    if block.file:
        _write(block.file, block.code.strip("\n") + "\n")
    elif block.language == "python":
        exec(code, namespace)
    elif block.language == "console":
        _run_commands(block, page)
    elif block.language not in _NOT_CODE:
        raise ValueError(f"{page}:{block.line}: write python, console or text.")


def _write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")


def _run_commands(block, page):
    """Run the lines that start with a prompt. The others show output."""
    for line in block.code.replace("\\\n", " ").splitlines():
        if line.startswith("$ "):
            program, *arguments = shlex.split(line[2:], comments=True)
            where = f"{page}:{block.line}: {line}"
            assert program == "gnneeg", f"{where} needs a test-skip marker"
            assert main(arguments) == 0, f"{where} failed"
