"""One day of hourly values, written in each form that the readers open. The day starts at midnight in Berlin."""

import gzip
import io
import json
import zipfile
from datetime import UTC, datetime, timedelta

HOUR = timedelta(hours=1)
VALUES = [10.5 + (7 * hour) % 11 for hour in range(24)]
LOCAL = [datetime(2025, 6, 16) + hour * HOUR for hour in range(24)]
MOMENTS = [(stamp - 2 * HOUR).replace(tzinfo=UTC) for stamp in LOCAL]
STARTS_S = [int(moment.timestamp()) for moment in MOMENTS]
ROWS = list(zip(LOCAL, STARTS_S, VALUES, strict=True))
CSV = "time,kW\n" + "".join(f"{stamp},{value}\n" for stamp, _, value in ROWS)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return data.getvalue()


def entsoe(*series):
    return f'<GL_MarketDocument xmlns="urn:iec62325.351:tc57wg16">{"".join(series)}</GL_MarketDocument>'


def entsoe_series(points, curve="A03", sequence=1):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        f"<TimeSeries><quantity_Measure_Unit.name>KWT</quantity_Measure_Unit.name><curveType>{curve}</curveType>"
        f"<{tag}>{sequence}</{tag}><Period><timeInterval><start>2025-06-15T22:00Z</start>"
        "<end>2025-06-16T22:00Z</end></timeInterval><resolution>PT60M</resolution>"
        + "".join(f"<Point><position>{n}</position><quantity>{value}</quantity></Point>" for n, value in points)
        + "</Period></TimeSeries>"
    )


def nem12(*more):
    # Market time is eight hours ahead of Berlin's summer time.
    cells = [0] * 8 + VALUES + [0] * 16
    days = [f"300,202506{16 + day},{','.join(map(str, cells[24 * day :][:24]))},A,,,," for day in (0, 1)]
    return "\n".join(["100,NEM12,202506180000,A,B", "200,6001,E1,1,E1,N1,7,KWH,60,", *days, *more, "900"])


_GREEN_BUTTON = (
    '<feed xmlns="http://www.w3.org/2005/Atom"><entry><content><ReadingType><uom>72</uom>'
    "<powerOfTenMultiplier>2</powerOfTenMultiplier></ReadingType></content></entry><entry><content><IntervalBlock>"
    + "".join(
        f"<IntervalReading><timePeriod><duration>3600</duration><start>{start_s}</start></timePeriod>"
        f"<value>{10 * value:.0f}</value></IntervalReading>"
        for _, start_s, value in ROWS
    )
    + "</IntervalBlock></content></entry></feed>"
)
_RECORDS = [{"time": stamp.isoformat(), "kW": value} for stamp, _, value in ROWS]
_JSON = {
    "records": _RECORDS,
    "records with both ends": {
        "data": [{"start_ms": 1000 * s, "end_ms": 1000 * (s + 3600), "load": v, "unit": "kW"} for _, s, v in ROWS]
    },
    "nested records": {"unit": "kW", "days": [{"hours": [{"at": s, "data": {"load": v}} for _, s, v in ROWS]}]},
    "parallel lists": {"unix_seconds": STARTS_S, "load": VALUES, "unit": "kW"},
    "pairs": {"kW": [[1000 * start_s, value] for _, start_s, value in ROWS]},
    "rows under names": {"columns": ["time", "kW"], "values": [[str(stamp), value] for stamp, _, value in ROWS]},
    "times as keys": {"kW": {str(stamp): value for stamp, _, value in ROWS}},
    "start and step": {"start": "2025-06-15T22:00Z", "resolution": "PT1H", "unit": "kW", "values": VALUES},
    "start and duration": {"start": "2025-06-16T00:00+02:00", "duration": "P1D", "unit": "kW", "values": VALUES},
    "ISO intervals": [{"valid": f"{m.isoformat()}/PT1H", "kW": v} for m, v in zip(MOMENTS, VALUES, strict=True)],
    ".NET dates": [{"Date": f"/Date({1000 * start_s}+0200)/", "kW": value} for _, start_s, value in ROWS],
    "Open-Meteo": {
        "utc_offset_seconds": 7200,
        "hourly_units": {"load": "kW"},
        "hourly": {"time": [f"{stamp:%Y-%m-%dT%H:%M}" for stamp in LOCAL], "load": VALUES},
    },
}
_CELLS = "".join(f"<tr><td>{stamp}<td>{str(value).replace('.', ',')}" for stamp, _, value in ROWS)
_DAY = ",".join(map(str, VALUES))

TEXTS = {
    **{name: json.dumps(document) for name, document in _JSON.items()},
    "JSON lines": "\n".join(map(json.dumps, _RECORDS)),
    "JSON for a script": f"// Load\nshow({json.dumps(_RECORDS)});\n",
    "XML": '<log unit="kW">' + "".join(f'<v t="{stamp}">{value}</v>' for stamp, _, value in ROWS) + "</log>",
    "ENTSO-E": entsoe(entsoe_series(enumerate(VALUES, 1))),
    "Green Button": _GREEN_BUTTON,
    "web page": f"<html><body><h1>Load</h1><table><tr><th>time<th>kW{_CELLS}</table></body></html>",
    "a column an hour": f"Load in kW\nDate,{','.join(f'HE {hour}' for hour in range(1, 25))}\n2025-06-16,{_DAY}\n",
    "a column a day": "Load in kW\nHour,2025-06-16\n" + "".join(f"{stamp:%H:%M},{v}\n" for stamp, _, v in ROWS),
    "a day in the title": "Day: 16.06.2025\nHour;kW\n" + "".join(f"{stamp.hour + 1};{v}\n" for stamp, _, v in ROWS),
}
_LINES = CSV.splitlines(keepends=True)
ARCHIVES = {
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "zip": zipped({"readme.txt": "Hello", "data/load.csv": CSV}),
    "zip of parts": zipped({"b.csv": "".join(_LINES[:13]), "a.csv": "".join(_LINES[:1] + _LINES[13:])}),
    "zip in a zip": zipped({"inner.zip": zipped({"load.json": TEXTS["records"]})}),
}
OMIE = "MARGINALPDBC;\n" + "".join(f"2025;06;16;{n};1;{v};\n" for n, v in enumerate(VALUES, 1)) + "*\n"
