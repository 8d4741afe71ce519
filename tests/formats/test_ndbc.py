import gzip

import numpy as np
import pandas as pd
import pytest
from systems import shared

import ieskit

FORMS = {
    "two-digit year": "YY MM DD hh WD   WSPD GST\r\n98 02 03 04 100 05.5 06.0\r\n98 02 03 05 999 99.0 99.0\r\n",
    "short rows": "YYYY MM DD hh WD WSPD GST TIDE\n1998 02 03 04 100 5.5 6.0\n1998 02 03 05 100 99.0 6.0 1.0\n",
    "minutes": "YYYY MM DD hh mm WD WSPD\n1998 02 03 04 00 100 5.5\n1998 02 03 05 00 100 99.0\n",
    "newest first": "#YY MM DD hh mm WDIR WSPD\n#yr mo dy hr mn degT m/s\n"
    "1998 02 03 05 00 MM MM\n1998 02 03 04 00 1 5.5\n",
    "export": "station,time,wd,wspd\n,UTC,degrees_true,m s-1\n"
    "X,1998-02-03T04:00:00Z,1,5.5\nX,1998-02-03T05:00:00Z,1,NaN\n",
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", FORMS)
def test_every_form(form, pack, tmp_path):
    (tmp_path / "buoy").write_bytes(pack(FORMS[form].encode()))
    record = ieskit.read_ndbc(tmp_path / "buoy")
    assert list(record.index) == [pd.Timestamp("1998-02-03 04:00"), pd.Timestamp("1998-02-03 05:00")]
    np.testing.assert_array_equal(record, [5.5, np.nan])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "not an NDBC record"),
        (FORMS["minutes"].replace("5.5", "calm"), 'row 2: WSPD is "calm"'),
        (FORMS["minutes"].replace("02 03 05", "13 03 05"), "row 3: the time"),
        (FORMS["minutes"].replace("5.5", "99.0"), "no wind speeds"),
        (FORMS["newest first"].replace("m/s", "kts"), "must be in m/s"),
        (FORMS["export"].replace("X", "Y", 1), "mixes the stations X, Y"),
    ],
)
def test_a_bad_record_is_named(text, message, tmp_path):
    (tmp_path / "buoy").write_text(text)
    with pytest.raises(ieskit.InputError, match=message):
        ieskit.read_ndbc(tmp_path / "buoy")


@pytest.mark.parametrize(
    ("name", "rows", "missing", "mean"),
    [
        ("44005h1995.txt", 7576, 123, 6.7925),
        ("44014h2000.txt", 8783, 235, 6.2593),
        ("44014h2005.txt", 8161, 9, 6.0019),
        ("44014h2016.txt", 8752, 1, 6.5670),
        ("46097h201908qc.txt", 4464, 0, 3.6316),
        ("46097.txt", 6490, 0, 4.8022),
        ("cwwcNDBCMet_e13b_a87a_95c5.csv", 9369, 96, 6.2918),
    ],
)
def test_real_records(name, rows, missing, mean):
    record = ieskit.read_ndbc(shared(f"data/ndbc/{name}"))
    assert (len(record), record.isna().sum(), round(record.mean(), 4)) == (rows, missing, mean)
    assert ieskit.wind.day_forecast(ieskit.wind.hourly(record)).count() == 24
