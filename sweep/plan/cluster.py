"""The [cluster] table. Its values go into a job script, so each must have a harmless form."""

import re
from dataclasses import dataclass

from sweep.reading.section import Section

_WORD = r"[A-Za-z0-9_][A-Za-z0-9_.,@:+-]{0,99}", "letters, digits and _ . , @ : + -"
_FORMS = {
    "queue": _WORD,
    "account": _WORD,
    "interface": _WORD,
    "memory": (r"[0-9]{1,6}(\.[0-9]{1,3})? ?[MGT]i?B", 'a size such as "4 GB"'),
    "walltime": (r"([0-9]{1,3}-)?[0-9]{1,4}:[0-9]{2}:[0-9]{2}", 'a time such as "04:00:00"'),
}


@dataclass(frozen=True)
class Cluster:
    kind: str
    jobs: int
    cores: int  # of each job
    options: dict[str, str]


def read_cluster(table: Section) -> Cluster:
    table.allow("kind", "jobs", "cores", *_FORMS)
    options = {name: table.text(name) for name in _FORMS if name in table}
    for name, value in options.items():
        pattern, wording = _FORMS[name]
        if not re.fullmatch(pattern, value):
            table.complain(name, f"expected {wording}")
    cores = table.integer("cores", 1, 1, 4096)
    return Cluster(
        kind=table.choice("kind", ("slurm", "pbs", "sge")),
        jobs=table.integer("jobs", 1, 1, 100_000),
        cores=cores,
        options={"memory": f"{cores + 1} GB", "walltime": "01:00:00"} | options,
    )
