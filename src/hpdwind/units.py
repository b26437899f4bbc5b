"""Quantities as people type them: one number and one unit, never an expression."""

import math
import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cache
from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema

from .errors import InputError
from .physics.constants import HERTZ_PER_EV

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_FACTOR = r"([A-Za-zμ°_%]+)(?:(?:\^|\*\*)?\(?([+-]?[1-9])\)?)?"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_FACTOR}(?:(?:\s*[*·/]\s*|\s+){_FACTOR}){{0,4}}")
_INFINITE = {"inf", ".inf", "+inf", "infinity", "infinite", "∞"}


@cache
def _registry() -> Any:
    """Return Pint's registry of units. It is made on first use, since importing Pint is slow."""
    import pint

    registry: Any
    try:
        registry = pint.UnitRegistry(cache_folder=":auto:")
    except Exception:  # the cache only saves half a second; a read-only or damaged one must not matter
        registry = pint.UnitRegistry()
    # Pint's own gauss belongs to the Gaussian system, and does not convert to tesla.
    registry.define("si_gauss = 1e-4 * tesla")
    registry.define("solar_mass = 1.98841e30 * kg = Msun")
    return registry


def _plain(text: str) -> str:
    """Return the text with superscripts, minus signs and look-alike characters in their plain forms."""
    # NFKC would turn 10² into 102, so powers get their caret first.
    text = re.sub("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text)
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()


def _split(value: Any) -> tuple[float, str]:
    """Return the number and the unit, which may be empty, of a value as the user gave it."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise ValueError(f"expected a number, not {'an empty value' if value is None else repr(value)[:60]}")
    text = _plain(str(value))
    if re.search(r"\d,\s*\d", text):
        raise ValueError(f"{value!r} has a comma: write a decimal point, and no thousands separators")
    match = re.fullmatch(rf"({_NUMBER})\s*(.*)", text, flags=re.ASCII)
    if not match or len(text) > 80 or not math.isfinite(float(match[1])):
        raise ValueError(f"{text[:80]!r} does not start with a finite number")
    if match[2] and not _UNIT.fullmatch(match[2]):
        raise ValueError(f"{value!r} is not one number and one unit; expressions are not evaluated")
    return float(match[1]), match[2]


@cache
def unit_scale(unit: str, target: str) -> float:
    """Return the factor that converts a value in `unit` into one in `target`.

    Angular frequencies convert to Hz with their 2π. A mass in kg, or a Compton frequency, converts to eV, and a mass
    density to GeV/cm^3.

    Raises
    ------
    ValueError
        If the unit is unknown, does not start at zero (like °C), or measures something else than the target.
    """
    if unit == target:  # true of every stored config, so workers start without importing Pint
        return 1.0
    registry, text = _registry(), _plain(unit)
    if not _UNIT.fullmatch(text):
        raise ValueError(f"{unit!r} is not a unit")
    quantity, turns = registry.Quantity(1.0), 0
    for divide, name, power in re.findall(rf"(/?)\s*{_FACTOR}", text):
        exponent = int(power or 1) * (-1 if divide else 1)
        name = re.sub(r"^([kmuμn]?|kilo|milli|micro)(G|Gs|[Gg]auss)$", r"\1si_gauss", name)
        name = {"°": "deg", "Tesla": "T", "Hertz": "Hz"}.get(name, name)
        try:
            factor = registry.Quantity(1.0, name)
        except (AttributeError, TypeError, ValueError):  # Pint's errors derive from these
            raise ValueError(f"the unit {name!r} is unknown") from None
        if registry.Quantity(0.0, name).to_root_units().magnitude:
            raise ValueError(f"the unit {name!r} does not start at zero; give the value in {target}")
        root = factor.to_root_units()
        radians = int(dict(root.unit_items()).get("radian", 0) != 0)
        if root.dimensionless and not radians:
            raise ValueError(f"{name!r} is a number, not a unit")
        quantity, turns = quantity * root**exponent, turns + radians * exponent

    def scale_to(goal: str, value: Any) -> float | None:
        angle_fits = turns == (goal == "deg") or (goal == "Hz" and turns == 1)
        if not angle_fits or not value.check(registry.Quantity(1, goal).dimensionality):
            return None
        # To Pint a radian is 1, so it would take rad/s for Hz.
        return float(value.to(goal).magnitude) / (2 * math.pi if goal == "Hz" and turns else 1)

    scale = scale_to(target, quantity)
    if scale is None and target in ("eV", "GeV/cm^3"):
        scale = scale_to(target, quantity * registry.Quantity(1, "c^2"))
    if scale is None and target == "eV" and (hertz := scale_to("Hz", quantity)):
        scale = hertz / HERTZ_PER_EV
    if scale is None:
        raise ValueError(f"the unit {unit!r} does not convert to {target}")
    return scale


@dataclass(frozen=True)
class QuantitySpec:
    """The unit and the allowed range of a setting. In `Annotated[float, spec]` it parses a key of the config.

    Attributes
    ----------
    unit
        The unit in which the value is kept. It is empty for a plain number.
    min, max
        The allowed range in that unit, with both ends. If `max` is infinite, "inf" is a valid value.
    whole
        Whether the value must be a whole number.
    """

    unit: str = ""
    min: float = 1e-60
    max: float = 1e60
    whole: bool = False

    def parse(self, value: Any) -> float:
        """Return a value like "10 cm" as a number in `self.unit`, or raise a ValueError that says what is wrong."""
        if self.max == math.inf and str(value).strip().lower() in _INFINITE:
            return math.inf
        number, unit = _split(value)
        if self.unit and not unit:
            raise ValueError(f"{value!r} needs a unit, such as {self.unit}")
        if unit and not self.unit:
            raise ValueError(f"{value!r} must be a plain number, without a unit")
        # Rounded, so that 10 cm and 0.1 m are the same number and share their stored results.
        number = float(f"{number * unit_scale(unit, self.unit):.14g}") + 0.0 if unit else number
        if self.min > 0 >= number:
            raise ValueError(f"{value!r} must be above zero")
        if not self.min <= number <= self.max:
            side, bound = ("least", self.min) if number < self.min else ("most", self.max)
            raise ValueError(
                f"{value!r} is out of range: it must be at {side} {bound:.10g} {self.unit}".strip()
            )
        if self.whole and number != int(number):
            raise ValueError(f"{value!r} must be a whole number")
        return int(number) if self.whole else number

    def text(self, number: float) -> str | float:
        """Return a number in `self.unit` as a stored config writes it, in a form that `parse` reads back."""
        if math.isinf(number):
            return "inf"
        return f"{number:.14g} {self.unit}" if self.unit else int(number) if self.whole else number

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        schema: dict[str, Any] = {"type": ["number", "string"]}
        if self.unit:
            schema = {"type": "string", "description": f"a number and a unit, such as {self.unit}"}
        steps = BeforeValidator(self.parse), PlainSerializer(self.text, Any), WithJsonSchema(schema)
        return handler.generate_schema(Annotated[source, *steps])


LENGTH = QuantitySpec("m", 1e-6, 100)
VOLUME = QuantitySpec("m^3", 1e-18, 1e3)
DURATION = QuantitySpec("s", 1e-12, 1e13)
LIFETIME = QuantitySpec("s", 1e-12, math.inf)
PAUSE = QuantitySpec("s", 0, 1e13)
GRADIENT = QuantitySpec("1/m", 1e-9, 1e7)
FIELD = QuantitySpec("T", 1e-12, 1e3)
MAGNETISATION = QuantitySpec("T", 1e-30, 1e3)
FREQUENCY = QuantitySpec("Hz", 1e-9, 1e15)
MASS = QuantitySpec("eV", 1e-30, 1)
DENSITY = QuantitySpec("GeV/cm^3", 1e-12, 1e12)
# The model is not relativistic.
DISPERSION = QuantitySpec("km/s", 0.1, 1e4)
VELOCITY = QuantitySpec("km/s", -1e4, 1e4)
SPEED = QuantitySpec("km/s", 0, 1e4)
COUPLING = QuantitySpec("1/GeV", 0, 1)
LATITUDE = QuantitySpec("deg", -90, 90)
BEARING = QuantitySpec("deg", -360, 360)
POWER = QuantitySpec("W", 1e-30, 1e3)
PRESSURE = QuantitySpec("bar", 0, 1e4)
TEMPERATURE = QuantitySpec("K", 1e-9, 1e9)
CONFIDENCE = QuantitySpec("", 0.6, 0.999999)
FRACTION = QuantitySpec("", 1e-30, 1)
VARIANCE = QuantitySpec("", 0, 1e-6)
QUBIT_COUNT = QuantitySpec("", 1, math.inf, whole=True)
SEED = QuantitySpec("", 0, 2**53, whole=True)


def count(minimum: int, maximum: int) -> QuantitySpec:
    """Return the specification of a whole number from `minimum` to `maximum`, both included."""
    return QuantitySpec("", minimum, maximum, whole=True)


def option(kind: QuantitySpec, flag: str, value: str) -> float:
    """Return the `value` of a command's `flag` in the unit of `kind`, or raise an InputError that names the flag."""
    try:
        return kind.parse(value)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def utc(value: Any) -> datetime:
    """Return a date, or its ISO text, as a datetime in UTC. One without a zone is taken to be in UTC."""
    try:
        moment = datetime.fromisoformat(
            value.isoformat() if isinstance(value, date) else value.strip().removesuffix("UTC").strip()
        )
    except (AttributeError, ValueError):
        raise ValueError(f"{value!r} must be a date like 2027-01-31, or 2027-01-31T18:00") from None
    if not 1950 <= moment.year <= 2099:
        raise ValueError("must lie between 1950 and 2099")
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)


Moment = Annotated[datetime, BeforeValidator(utc)]
