"""A history download of Home Assistant, which has a row for each change of each entity on the screen."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ocs_agent.backtest.files.columns import INTENSITY, PRICE, TIME, Role
from ocs_agent.backtest.files.header import Header, find_columns
from ocs_agent.backtest.files.table import Table, listed, read_table
from ocs_agent.backtest.files.text import Text, tidy
from ocs_agent.backtest.notes import Notes

ENTITY = Role("entity_id", ())

_STATE = "state"
_LIKELY = {
    INTENSITY.name: "co2|carbon|intensit|emission|moer",
    PRICE.name: "pri[cs]|preis|prijs|prix|rate|tarif",
}


def is_history(header: Header) -> bool:
    return header.has_all("entity id", _STATE)


def read_entities(text: Text, header: Header, roles: Sequence[Role], notes: Notes) -> list[Table]:
    """A table for each role that has an entity."""
    entity_at, state_at = header.find("entity id")[0], header.find(_STATE)[0]
    rows = text.records(header.separator, header.last_line)
    entities = list(
        dict.fromkeys(tidy(row[entity_at]) for _, row in rows if len(row) > max(entity_at, state_at))
    )
    entities = [entity for entity in entities if re.fullmatch(r"\w+\.\w+", entity)] or entities
    time = find_columns(header, (TIME,), lambda found: [] if found else [TIME.name])
    return [
        replace(
            read_table(text, header, {**time, role: (state_at,)}, notes, {entity_at: entity}), entity=entity
        )
        for role, entity in _assign(header, entities, [role.name for role in roles]).items()
    ]


def _assign(header: Header, entities: Sequence[str], roles: Sequence[str]) -> dict[str, str]:
    hints = header.hints
    chosen = {role: hints.columns.get(role, "").lower() for role in roles}
    found = {role: entity for role in roles for entity in entities if entity.lower() == chosen[role]}
    only = [cell for heading, cell in hints.only.items() if heading.lower() == ENTITY.name]
    left = [entity for entity in entities if not only or entity.lower() == only[0].lower()]
    if not found and len(left) == 1:
        by_state = [role for role in roles if chosen[role] == _STATE]
        open_roles = by_state or [role for role in roles if not chosen[role]]
        by_name = [role for role in open_roles if role in _LIKELY and re.search(_LIKELY[role], left[0])]
        fitting = open_roles if len(open_roles) == 1 else by_name
        found = {fitting[0]: left[0]} if len(fitting) == 1 else {}
    if not entities:
        raise header.error("there are no rows under the header")
    if not found:
        likely = next((each for each in entities if re.search(_LIKELY[roles[0]], each)), "ENTITY")
        raise header.error(
            f"it has the history of {listed(entities)}; say which is what, as in --column {roles[0]}={likely}"
        )
    hints.matched.update(found)
    return found
