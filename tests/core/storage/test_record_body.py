"""A record means what it meant when it was written, whatever the defaults are when it is read.

samples/format_1_fields.json lists what format 1 always wrote, and its defaults. Never change what it says.
"""

import json
import pkgutil
import sqlite3
from contextlib import closing, contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Literal
from zipfile import ZipFile

import pytest
from pydantic import Field

from tests.support.cluster import flat
from tests.support.cluster_scenario import GRID, scenario
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.storage.absences import ABSENCES
from vppcast_core.storage.record_body import absences_of, models_in
from vppcast_core.storage.store import SETTING, RecordType, Store, digest
from vppcast_core.storage.versioned import Versioned
from vppcast_core.values.base import Model
from vppcast_core.values.encoding import pack, unpack

SAMPLES = Path(__file__).with_name("samples")
FORMAT_1 = json.loads((SAMPLES / "format_1_fields.json").read_text())


@cache
def record_types(party):
    package = import_module(f"vppcast_{party}")
    modules = [import_module(module.name) for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    found = [value for module in modules for value in vars(module).values() if isinstance(value, RecordType)]
    return {kind.name: kind for kind in [SETTING, *found]}


def stored_at(place):
    """Today's models at a place such as operator.brief.spec, each with what its absent fields mean."""
    party, name, *keys = place.split(".")
    kind = record_types(party)[name]
    models = [kind.model]
    for key in keys:
        fields = [model.model_fields[key] for model in models if key in model.model_fields]
        models = [inner for field in fields for inner in models_in(field.annotation)]
    return {model: absences_of(model, {**ABSENCES, **kind.absences}) for model in models}


def rows_of(file):
    with closing(sqlite3.connect(file)) as database:
        return database.execute("select kind, key, body from records order by position").fetchall()


@pytest.fixture
def sample(tmp_path):
    with ZipFile(SAMPLES / "format_1.zip") as files:
        names = [name for name in files.namelist() if name.endswith(".sqlite3")]
        return {Path(name).stem: rows_of(files.extract(name, tmp_path)) for name in names}


@pytest.fixture
def records(sample):
    return [
        (record_types(name if name in ("operator", "dso") else "aggregator")[kind], body)
        for name, rows in sample.items()
        for kind, _, body in rows
    ]


def meaning(value):
    return pack(value, dict)


@contextmanager
def other_defaults():
    """A later version, in which every default of every stored model has changed."""

    def with_inner(model):
        inner = [item for field in model.model_fields.values() for item in models_in(field.annotation)]
        return [*(deeper for item in inner for deeper in with_inner(item)), model]

    kinds = [kind for party in ("operator", "aggregator", "dso") for kind in record_types(party).values()]
    models = list(dict.fromkeys(model for kind in kinds for model in with_inner(kind.model)))
    try:
        with pytest.MonkeyPatch.context() as patch:
            for field in {field for model in models for field in model.model_fields.values()}:
                if not field.is_required():
                    patch.setattr(field, "default", "changed")
                    patch.setattr(field, "default_factory", None)
            for model in models:
                model.model_rebuild(force=True)
            yield
    finally:
        for model in models:
            model.model_rebuild(force=True)


@pytest.mark.parametrize("place", FORMAT_1)
def test_each_field_that_older_records_may_lack_has_a_meaning(place):
    then = FORMAT_1[place]
    for model, absences in stored_at(place).items():
        unexplained = set(model.model_fields) - set(then["always"]) - set(absences)
        assert not unexplained, (
            f"Older records lack {model.__name__}'s {sorted(unexplained)}. Say what that means in "
            "vppcast_core/storage/absences.py, or for a party's own model in its RecordType's absences."
        )
        for key in then["defaults"].keys() & absences.keys():
            assert absences[key] == then["defaults"][key], f"Format 1's {key} is frozen; change the model's instead."


def test_records_of_format_1_and_of_today_mean_the_same_after_every_default_has_changed(records):
    values = [kind.read(body) for kind, body in records]
    rewritten = [(kind, kind.row("key", value)["body"]) for (kind, _), value in zip(records, values, strict=True)]
    meant = [meaning(value) for value in values]
    with other_defaults():
        assert RunSpec().tolerance_kw == "changed"
        # The control: the models alone do misread the sample now.
        body = next(body for kind, body in records if kind.name == "brief")
        assert RunSpec.model_validate(unpack(body)["spec"]).max_rounds == "changed"
        assert [meaning(kind.read(body)) for kind, body in records] == meant
        assert [meaning(kind.read(body)) for kind, body in rewritten] == meant
    assert RunSpec().tolerance_kw != "changed"


def test_no_validator_refuses_or_alters_what_format_1_stored(records):
    def plain(body):
        return flat(json.loads(json.dumps(unpack(body), default=lambda array: array.astype(str).tolist())))

    for kind, body in records:
        assert plain(body).items() <= plain(meaning(kind.read(body))).items(), kind.name


def test_a_record_keeps_the_defaults_of_the_version_that_wrote_it():
    def version(kw):
        class Car(Model):
            max_kw: float = kw

        class Depot(Model):
            cars: dict[str, list[Car | float]] | None = None
            spare: Car = Field(default_factory=Car)

        return RecordType("depot", Depot)

    older, newer = version(11.0), version(22.0)
    body = older.row("key", older.model(cars={"vans": [{}, 3.0, {"max_kw": 7.0}]}))["body"]
    assert newer.read(body).model_dump() == {
        "cars": {"vans": [{"max_kw": 11.0}, 3.0, {"max_kw": 7.0}]},
        "spare": {"max_kw": 11.0},
    }


def test_sending_the_same_words_under_other_defaults_leaves_the_version_that_runs_began_with():
    store, kind = Store.in_memory(), RecordType("spec", RunSpec)
    specs = Versioned(store, kind, "there is none")
    specs.put(RunSpec(seed=1))
    first, meant = specs.current(), RunSpec().method
    with other_defaults():
        specs.put(RunSpec(seed=1))
    assert specs.current() != first
    assert store.get(kind, first).method == meant


def test_a_default_that_tells_the_models_of_a_union_apart_is_kept():
    class Car(Model):
        kind: Literal["car"] = "car"

    class Battery(Model):
        kind: Literal["battery"] = "battery"

    class Site(Model):
        device: Car | Battery

    kind = RecordType("site", Site)
    assert kind.read(kind.row("key", Site(device=Battery()))["body"]).device == Battery()


def test_storing_does_not_change_which_fields_count_as_given():
    kind = RecordType("spec", RunSpec)
    spec = RunSpec(seed=0, day=None, subregions=[{"name": "north"}])
    assert pack(kind.read(kind.row("key", spec)["body"])) == pack(spec)


def test_files_and_keyed_requests_have_the_digests_that_format_1_stored(sample, prepare):
    def settings(rows):
        return {key: SETTING.read(body).to for kind, key, body in rows if kind == "setting"}

    # The files from which the sample was made.
    document = scenario(GRID, start="2026-06-01 12:00", timezone="Europe/Berlin")
    document["subregions"][0]["consumers"][0]["max_kw"] = [70, None, 80]
    cluster = prepare(document)
    for name in ("dso", "north"):
        party = cluster.parties[name]
        party.start().wait_until_up()
        party.stop()
        today = settings(rows_of(party.data_dir / "vppcast.sqlite3"))
        assert settings(sample[name])["from_file"] in [to for key, to in today.items() if "from_file" in key], name
    (request,) = [unpack(body) for kind, _, body in sample["operator"] if kind == "request"]
    assert digest(RunSpec(seed=0)) == request["body_digest"]
