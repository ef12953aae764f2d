"""The checkpoint's format, as plain values that can be compared with a released one's."""

from dataclasses import astuple, fields

from sbrctl.control.checkpoint.storing import validator
from sbrctl.estimation.bank.prior import KINDS
from sbrctl.estimation.bank.states import X
from sbrctl.estimation.interface import Assay, Interval


def stored_shape():
    schema = validator().json_schema()

    def kind(node):
        if "$ref" in node:
            return kind(schema["$defs"][node["$ref"].rpartition("/")[2]])
        if "properties" in node:
            return {key: kind(value) for key, value in node["properties"].items()}
        if "anyOf" in node:
            return " | ".join(sorted(map(kind, node["anyOf"])))
        inner = node.get("items") or node.get("additionalProperties")
        return f"{node['type']} of {kind(inner)}" if inner else node["type"]

    return {
        "checkpoint": kind(schema),
        "filter": " ".join(entry.name for entry in X),
        "kinds": " ".join("".join(str(int(flag)) for flag in astuple(each)[1:]) for each in KINDS),
        "interval": " ".join(field.name for field in fields(Interval)),
        "assay": " ".join(field.name for field in fields(Assay)),
    }
