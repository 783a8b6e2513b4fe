"""The [cluster] section. Its values go into a job script, so each must have a harmless form."""

import re
from dataclasses import dataclass
from typing import Any

from sweep.errors import InputError
from sweep.reading.section import Section, as_integer

_MOST_CORES = 4096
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


def read_cluster(section: Section) -> Cluster:
    """Read [cluster]. What it leaves out comes from dask-jobqueue's configuration, or from us."""
    section.allow("kind", "jobs", "cores", *_FORMS)
    options = {name: section.text(name) for name in _FORMS if name in section}
    for name, value in options.items():
        pattern, wording = _FORMS[name]
        if not re.fullmatch(pattern, value):
            section.complain(name, f"expected {wording}")
    kind = section.choice("kind", ("slurm", "pbs", "sge"))
    cores = section.integer("cores", None, 1, _MOST_CORES) or _configured_cores(kind, section)
    defaults = {"memory": f"{cores + 1} GB", "walltime": "01:00:00"}
    return Cluster(
        kind=kind,
        jobs=section.integer("jobs", 1, 1, 100_000),
        cores=cores,
        options={name: str(configured(kind, name) or x) for name, x in defaults.items()} | options,
    )


def configured(kind: str, name: str) -> Any:
    """What the user set in dask-jobqueue's configuration, or None where its own default holds."""
    from dask import config

    key = f"jobqueue.{kind}.{name}"
    value = config.get(key, None)
    is_default = value and value == config.get(key, None, config=config.merge(*config.defaults))
    return config.get(key, None, config=config.collect()) if is_default else value


def _configured_cores(kind: str, section: Section) -> int:
    try:
        return as_integer(configured(kind, "cores") or 1, 1, _MOST_CORES)
    except InputError as error:
        section.complain("cores", f"in Dask's configuration, jobqueue.{kind}.cores: {error}")
        return 1
