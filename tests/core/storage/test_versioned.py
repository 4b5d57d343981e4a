import pytest

from vppcast_core.errors import NotReadyError
from vppcast_core.storage.store import Pointer, RecordType, Store
from vppcast_core.storage.versioned import Versioned


def test_two_versioned_types_in_one_store_leave_each_other_alone():
    store = Store.in_memory()
    fleet, tariff = (Versioned(store, RecordType(name, Pointer), f"no {name}") for name in ("fleet", "tariff"))
    fleet.put(Pointer(to="cars"), from_file=True)
    with pytest.raises(NotReadyError, match="no tariff"):
        tariff.current()
    tariff.put(Pointer(to="flat"), from_file=True)
    fleet.put(Pointer(to="buses"))
    fleet.put(Pointer(to="cars"), from_file=True)
    for versioned in (fleet, tariff):
        versioned.prune(in_use=list)
    assert [versioned.get(versioned.current()).to for versioned in (fleet, tariff)] == ["buses", "flat"]
    assert len(store.keys(RecordType("fleet", Pointer))) == 1
