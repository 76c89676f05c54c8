"""The records of docs/openapi.yaml and rbac-policy(5), against authd/model/kinds.def."""

import json
import re

import pytest
import yaml
from harness import SOURCE, run
from policies import operation_table

KINDS = {kind["name"]: kind for kind in json.loads(run("rbac-authd", "--list-kinds").stdout)}
SECTIONS = {kind["section"]: name for name, kind in KINDS.items() if kind["section"]}
API = yaml.load((SOURCE / "docs/openapi.yaml").read_text(), yaml.CSafeLoader)
SCHEMAS = API["components"]["schemas"]
MANUAL = (SOURCE / "docs/man/rbac-policy.5").read_text()

# For each type of field, its JSON schema and its word in the manual.
TEXT, NUMBER = ({"type": "string"}, "text"), ({"type": "integer"}, "number")
LIST = {"type": "array", "items": {"type": "string"}}, "list"
TYPES = {"flag": ({"type": "boolean"}, "flag"), "id": NUMBER, "number": NUMBER,
         "effect": ({"type": "string", "enum": ["allow", "deny"]}, "text"),
         "time": ({"type": "string", "format": "date-time"}, "time"),
         "text": TEXT, "name": TEXT, "subject": TEXT, "names": LIST, "texts": LIST}

# What the handlers take or give beside the stored fields.
NOT_STORED = {
    "user": {"password", "tenant", "roles", "assignments", "has_password", "has_totp",
             "can_log_in"},
    "group": {"members", "roles", "assignments"}, "service": {"tenant", "roles", "assignments"},
    "role": {"effective_permissions"}, "rule": {"id"}, "route": {"id"}, "api_key": {"key"}}


def schema_name(kind):
    return kind.title().replace("_", "")


def shown_fields(kind):
    return [field for field in KINDS[kind]["fields"] if not field["hidden"]]


def writable_fields(kind):
    return [field for field in shown_fields(kind) if not field["read_only"]]


def must_be_given(field):
    """A tenant that is left out is `default`."""
    return field["required"] and field["name"] != "tenant"


def without_prose(properties):
    return {name: {key: value for key, value in schema.items() if key != "description"}
            for name, schema in properties.items()}


@pytest.mark.parametrize("kind", [name for name in KINDS if not KINDS[name]["bookkeeping"]])
def test_openapi_describes_exactly_the_fields(kind):
    assert schema_name(kind) in SCHEMAS.keys()
    schema, expected = SCHEMAS[schema_name(kind)], {}
    for field in shown_fields(kind):
        # user.add takes the groups, though nothing else does.
        read_only = field["read_only"] and (kind, field["name"]) != ("user", "groups")
        expected[field["name"]] = (TYPES[field["type"]][0]
                                   | ({"readOnly": True} if read_only else {})
                                   | ({"writeOnly": True} if field["secret"] else {}))

    described = without_prose(schema["properties"])
    for name in NOT_STORED.get(kind, ()):
        del described[name]
    assert described == expected
    assert set(schema["required"]) == {
        field["name"] for field in shown_fields(kind) if must_be_given(field)}


@pytest.mark.parametrize("row", [row for row in operation_table() if row["name"] in {
    f"{kind}.set" for kind in KINDS}], ids=lambda row: row["name"])
def test_openapi_lets_each_writable_field_be_set(row):
    entry, expected = API["paths"][row["path"].replace("...", "")]["patch"], {}
    for field in writable_fields(row["name"].removesuffix(".set")):
        name, schema = field["name"], TYPES[field["type"]][0]
        if not field["identifies"] or name == "tenant":  # the path has the rest of the key
            expected[name] = schema
        if schema["type"] == "array":
            expected |= {f"add_{name}": schema, f"remove_{name}": schema}

    described = without_prose(
        entry["requestBody"]["content"]["application/json"]["schema"]["properties"])
    for schema in described.values():
        if isinstance(schema["type"], list):
            [schema["type"]] = set(schema["type"]) - {"null"}
    assert described == expected


def test_openapi_has_exactly_the_sections_of_a_policy():
    assert SCHEMAS["Policy"]["properties"] == {"version": {"type": "integer"}} | {
        section: {"type": "array", "items": {"$ref": f"#/components/schemas/{schema_name(kind)}"}}
        for section, kind in SECTIONS.items()}


def manual_sections():
    text = re.search(r"^\.SH SECTIONS\n(.*?)^\.SH", MANUAL, re.M | re.S)[1]
    return dict(part.split("\n", 1) for part in text.split(".SS ")[1:])


def test_the_manual_has_exactly_the_sections_of_a_policy():
    assert manual_sections().keys() == SECTIONS.keys()


@pytest.mark.parametrize("section", SECTIONS)
def test_the_manual_describes_exactly_the_fields(section):
    """Each tag reads like this: .BR uid ", " gid " (number)"."""
    described = []
    for tag in re.findall(r"^\.TP\n(.*)", manual_sections()[section], re.M):
        match = re.fullmatch(r'\.BR (.*) " \((.*)\)"', tag)
        assert match, f"{tag} gives no type"
        described += [(name, match[2]) for name in match[1].split(' ", " ')]

    expected = [("members", "list")] if section == "groups" else []  # users store their groups
    for field in writable_fields(SECTIONS[section]):
        expected.append((field["name"], TYPES[field["type"]][1]
                         + ", required" * must_be_given(field) + ", secret" * field["secret"]))
    assert sorted(described) == sorted(expected)
