"""What is known of a channel before its samples are read, and what they show against that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import ADVANCED_ERA
from ulbdm_core.physics.detectors import SITES, Detector
from ulbdm_core.strain.inventory import Inventory
from ulbdm_core.tables.curves import NoiseCurve
from ulbdm_core.tables.intervals import Intervals, intersect, subtract
from ulbdm_core.tables.runs import O3, O3B
from ulbdm_core.trust.filters import below_a_cliff, notches, skirts
from ulbdm_core.trust.spectrum import Spectrum

# Rows of detectors, GPS times and the Hz over which their strain was not calibrated. From GWOSC's
# technical details of each run, and for Virgo from arXiv:2107.03294. Initial LIGO is trusted only
# above its seismic wall.
_ALWAYS, _BEFORE_O1 = (-np.inf, np.inf), (-np.inf, ADVANCED_ERA)
_UNCALIBRATED = (
    ("H1 L1", _ALWAYS, ((0, 10), (5000, np.inf))),
    ("H1 L1", _BEFORE_O1, ((0, 40),)),
    ("V1", _ALWAYS, ((0, 20), (2000, np.inf))),
    ("V1", O3, ((49.5, 50.5),)),
    ("V1", O3B, ((46, 51),)),
    ("K1", _ALWAYS, ((0, 30), (1500, np.inf))),
    ("G1", _ALWAYS, ((0, 40), (6000, np.inf))),
)
# Our own rough floors under the strain noise, as Hz and ASD in 1e-24. Until the end of O3 it is a
# third of LIGO Livingston's best (LIGO-T2000012); since then, half of the A+ design.
_FLOOR_HERTZ = np.array([10, 15, 20, 30, 50, 100, 300, 1000, 5000.0])
_FLOOR_O3 = NoiseCurve(
    _FLOOR_HERTZ, 1e-24 * np.array([4e3, 200, 24, 4.4, 2, 1.4, 1.3, 2.3, 12]), ""
)
_FLOOR = NoiseCurve(_FLOOR_HERTZ, 1e-24 * np.array([80, 15, 6, 2.5, 1.4, 1, 0.8, 1.2, 4]), "")
_FLOOR_WHITE = 5e-25  # under noise that is white from the seismic wall up, as in a first trial
_LOUDEST = 3000  # times the floor, at the best frequency; KAGRA in O3GK came within a few hundred
_SEISMIC_WALL = 40.0  # Hz, below which real noise may be another 1e4 times above the floor


@dataclass(frozen=True, eq=False)
class Expectation:
    """A channel's data, its detector, and its declared noise."""

    channel: Inventory
    detector: Detector
    curve: NoiseCurve | None

    @property
    def _site(self) -> str | None:
        """The real detector whose strain this is said to be."""
        name, found = self.detector.name.upper().partition(":")[0], self.detector
        real = found.quantity == "strain" and not self.channel.simulated
        return name if real and name in SITES and found.site == SITES[name] else None

    @cached_property
    def trusted(self) -> Intervals:
        """The ranges in Hz in which the data are flat, and calibrated at all of their times."""
        if self.channel.vouched:
            return intersect(self.channel.vouched, [self.channel.band])
        holes = [
            hole
            for names, times, ranges in _UNCALIBRATED
            if self._site in names.split() and intersect(self.channel.live, [times])
            for hole in ranges
        ]
        return subtract([self.channel.trusted], holes)

    def _floor(self, frequencies: Array, made_up: bool) -> Array | None:
        """The lowest ASD that is believable, if that is known."""
        if self.curve is not None:  # it says nothing beyond its ends
            covered = frequencies == frequencies.clip(*self.curve.frequencies[[0, -1]])
            return np.where(covered, np.sqrt(self.curve.psd(frequencies)) / 10, 1e-150)
        if not self._site:
            return None
        if made_up and self.channel.center_frequency is None:
            return np.full(len(frequencies), _FLOOR_WHITE)
        floor = _FLOOR if made_up or self.channel.live[-1][1] > O3[1] else _FLOOR_O3
        return np.sqrt(floor.psd(frequencies)) * (10 if self._site == "G1" and not made_up else 1)

    def filtered(self, spectrum: Spectrum) -> Intervals:
        """The trusted ranges in Hz that a filter has dimmed.

        Data whose magnitude is impossible are refused.
        """
        centres, trusted = spectrum.centres, self.trusted
        inside = np.searchsorted(np.ravel(trusted), centres) % 2 == 1
        if self.channel.simulated or not spectrum.seconds or not inside.any():
            return ()
        asd = spectrum.smooth_asd()
        # White noise has no seismic wall, but that is no sign of a filter.
        low, high = np.quantile(
            asd[inside][: np.searchsorted(centres[inside], 100) + 1], [0.1, 0.9]
        )
        if (floor := self._floor(centres, made_up := bool(high < 1.5 * low))) is None:
            dead, level = below_a_cliff(centres, asd), asd
        else:
            known = inside & (floor > 1e-150)
            self._require_magnitude(centres[known], asd[known], floor[known])
            if self.curve is not None and np.sum(asd[known] > floor[known]) <= 0.01 * known.sum():
                return ()  # signals without noise; or a wrong `asd`, which has its own flag
            dead, level = asd < floor, asd if made_up and self.curve is None else asd / floor
        dips = notches(spectrum, asd, 0.0 if floor is None else floor)
        found = intersect([*skirts(spectrum, dead, level, trusted), *dips], trusted)
        return () if self.channel.vouched else found

    def _require_magnitude(self, frequencies: Array, asd: Array, floor: Array) -> None:
        if not len(ratio := asd / floor):
            return
        typical = np.quantile(ratio / np.where(frequencies < _SEISMIC_WALL, 1e4, 1), 0.9)
        if typical > _LOUDEST and np.median(ratio) > _LOUDEST:
            level = float(np.median(asd))
            cause = (
                "in metres: divide them by the arm length"
                if level < 1e-15
                else "scaled (PyCBC multiplies strain by 2^69), whitened, or in ADC counts: give "
                "calibrated strain"
            )
        elif self.curve is None and ratio.max() < 1e-3:
            level, cause = float(asd.max()), "scaled, or filtered away: give calibrated strain"
        else:
            return
        expected = "its `asd`" if self.curve is not None else f"the strain of {self._site}"
        raise UserError(
            f"The noise of {self.channel.channel} is about {level:.1g} /sqrt(Hz), which is nothing "
            f"like {expected}. The data may be {cause}. If they are made up, or of another "
            "instrument, declare the channel `simulated` or give its `asd`."
        )
