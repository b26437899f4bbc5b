import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from astropy import coordinates, time, units
from astropy.utils import iers
from support import ROOT, SITE, assert_close, benchmark, limit

from hpdwind.config.load import load_config
from hpdwind.config.selection import selected_fields
from hpdwind.fisher.limit import evaluate
from hpdwind.fisher.points import Points
from hpdwind.physics.sky import lab_motion


def test_a_year_at_42_degrees():
    assert_close(limit({"integration_time": "1 year"}, site=SITE), 1.086e-12, 2e-3)


@pytest.mark.parametrize(("altitude", "azimuth"), [(90, 0), (20, 110)])
def test_the_field_points_where_astropy_s_horizon_frame_says(altitude, azimuth):
    moment = datetime(2020, 3, 7, 5, 30, tzinfo=UTC)
    axes, _ = lab_motion(np.array([moment.timestamp()]), *np.radians([42, -88, altitude, azimuth]))
    place = coordinates.EarthLocation(lat=42 * units.deg, lon=-88 * units.deg)
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        pointing = coordinates.SkyCoord(
            alt=altitude * units.deg,
            az=azimuth * units.deg,
            frame="altaz",
            obstime=time.Time(moment),
            location=place,
        ).galactic
    assert np.linalg.norm(axes[0, 2] - pointing.cartesian.xyz.value) < 3e-4  # aberration is 1e-4
    assert_close(np.linalg.det(axes[0]), 1, 1e-12)


def test_the_wind_is_fastest_in_early_june():
    days = datetime(2027, 1, 1, tzinfo=UTC).timestamp() + 86400 * np.arange(365)
    speeds = np.linalg.norm(
        lab_motion(days, np.pi / 2, 0, np.pi / 2, 0)[1] + [11.1e3, 250.2e3, 7.3e3], axis=1
    )
    assert 149 <= speeds.argmax() <= 154
    assert_close(np.ptp(speeds) / 2, 14.5e3, 0.03)


def test_a_future_date_needs_no_network_and_warns_of_nothing():
    config = benchmark({"integration_time": "9 years"}, site=SITE | {"start": "2095-06-01"})
    script = f"""import sys, hpdwind
def refuse(event, arguments):
    assert event not in ("socket.connect", "socket.getaddrinfo"), event
sys.addaudithook(refuse)
print(hpdwind.forecast({config!r}).converged.item())"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True\n", "")


@pytest.mark.parametrize(
    ("config", "slow"),
    [
        (benchmark({"integration_time": "1 year"}, site=SITE), False),
        (
            benchmark({"integration_time": "30 h"}, site=SITE | {"field_direction": {"altitude": "0 deg"}}),
            True,
        ),
        (ROOT / "config" / "examples" / "halo.yaml", False),
    ],
)
def test_a_few_winds_give_the_mean_information_of_all(config, slow):
    (campaign,) = selected_fields(load_config(config)).campaigns
    history, cell = campaign.sky.history(), campaign.apparatus.cell
    crossing = 5000 if slow else 500
    point = Points.from_masses(replace(campaign.apparatus, scan_duration=6000), cell.frequency(crossing), 10)
    sample = type(history)(
        history.density, history.fractions, history.means[5::32], history.covariances[5::32]
    )
    everything = tuple((1 / len(sample.means), sample.at(index)) for index in range(len(sample.means)))
    winds = sample.representative_winds()
    assert len(winds) <= 12
    assert_close(evaluate(point, winds)["information"], evaluate(point, everything)["information"], 2e-3)
