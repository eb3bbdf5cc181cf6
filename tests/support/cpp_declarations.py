"""The public declarations of a C++ header, as far as this project's plain headers need."""

import re

_NOISE = re.compile(
    r"//[^\n]*|/\*.*?\*/|^#[^\n]*|\b(?:BLINDCHAN_API|explicit|inline)\b", re.S | re.M
)
_SCOPE = re.compile(r"(namespace|class|struct) ([\w:]+)(?: final)?(?: : (.*))?")
_TOKEN = re.compile(r"\b(?:public|protected|private):(?!:)|[{};()]")


def _squeezed(text):
    return re.sub(r"(?<=\() | (?=\))", "", " ".join(text.split()))


def _closing(text, start):
    """The index of the bracket that closes the one at `start`."""
    depth = 0
    for index in range(start, len(text)):
        depth += (text[index] in "({[") - (text[index] in ")}]")
        if not depth:
            return index
    raise ValueError(f"no closing bracket in {text[start : start + 60]!r}")


def split_list(text):
    """At the commas outside brackets and quotes."""
    items, depth = [""], 0
    for piece in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.S):
        depth += (piece in tuple("({[<")) - (piece in tuple(")}]>"))
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items if item.strip()]


def _statements(body):
    """(text, what its last braces hold, or None) for each statement of a scope."""
    start = position = 0
    while token := _TOKEN.search(body, position):
        position = token.end()
        head = _squeezed(body[start : token.start()])
        if token[0] == "(":
            position = _closing(body, token.start()) + 1
        elif token[0] == "{":
            position = _closing(body, token.start()) + 1
            yield head, body[token.end() : position - 1]
            start = position
        else:
            if text := head if token[0] == ";" else token[0]:
                yield text, None
            start = position


def _parameter(text):
    """Its type and default: a caller does not see its name."""
    declared, equals, default = text.partition(" = ")
    return re.sub(r"(?<=\S) \w+$", "", declared) + equals.strip() + default


def _scope(body, path, is_public):
    fields = []
    for text, inner in _statements(body):
        scope = _SCOPE.fullmatch(text)
        if text.endswith(":"):
            is_public = text != "private:"
        elif not is_public or (scope and inner is None):
            continue
        elif scope:
            name = f"{path}{scope[2]}"
            yield from ((f"{name} : {base}", []) for base in split_list(scope[3] or ""))
            yield from _scope(inner, f"{name}::", scope[1] != "class")
        elif text.startswith("enum "):
            yield f"{path}{text.split()[-1]}", [f"{item}=" for item in split_list(inner)]
        elif text.startswith(("using ", "constexpr ", "static constexpr ")):
            yield f"{path}{text if text[0] == 'u' else text.split(' = ')[0].split()[-1]}", []
        elif function := re.match(r"([^=(]*?)([~\w]+|operator\S+?)\(", text):
            end = _closing(text, function.end() - 1)
            parameters = [_parameter(item) for item in split_list(text[function.end() : end])]
            qualifiers = re.sub(r" = default| override| noexcept| :.*", "", text[end + 1 :])
            yield (
                f"{path}{function[2]}(){qualifiers} -> {function[1].strip() or 'itself'}",
                parameters,
            )
        else:
            declared, _, default = text.partition(" = ")
            fields.append(f"{declared}={default or _squeezed(inner or '')}")
    if fields:
        yield f"{path}{{}}", fields


def declarations(header):
    """(name, parameters) of each. A structure's fields count as its parameters, in their order."""
    return _scope(_NOISE.sub("", header), "", True)
