"""`--config`: a TOML file whose keys are the flags' names."""

import codecs
from collections.abc import Collection
from pathlib import Path
from typing import Any

from distivm.cli.messages import tell
from distivm.errors import InputError, flag, suggestion
from distivm.options.declaration import Options

_MOST_BYTES = 16 << 20
_WANTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


def _parse(path: str) -> dict[str, Any]:
    import tomllib

    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise InputError(f"{path} is over {_MOST_BYTES:,} bytes, so it is no configuration file.")
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"Cannot read {flag('config', path)}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 or UTF-16 text. Save it as UTF-8.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error


def read_config(path: str, taken: Options, known: Collection[str]) -> dict[str, Any]:
    """Return the options that this command takes. `known` has those of every command."""
    options: dict[str, Any] = {}
    for key, value in _parse(path).items():
        name = key.replace("-", "_")
        if name == "directed" and isinstance(value, bool):
            name, value = "undirected", not value
        if name not in known or name == "config":
            hint = suggestion(key, (option.replace("_", "-") for option in taken))
            raise InputError(f"{path} has the unknown key {key!r}.{hint or ' Keys are the names of flags.'}")
        if name not in taken:  # so that one file can serve both `solve` and `evaluate`
            tell([f"{key} in {path} is for another command, and is ignored."])
            continue
        if name in options:
            raise InputError(f"{path} sets {key} twice, in two spellings. Remove one.")
        if taken[name].repeatable and isinstance(value, list) and list not in taken[name].also:
            options[name] = tuple(map(str, value))
            continue
        kind = taken[name].kind
        quoted = kind is float and isinstance(value, str) and any(map(str.isdigit, value))  # as "95%" must be
        is_whole_number = kind is float and type(value) is int
        if not (quoted or is_whole_number or type(value) in (kind, *taken[name].also)):
            raise InputError(f"{path}: {key} is {value!r}, but must be {_WANTED[kind]}.")
        options[name] = value
    return options
