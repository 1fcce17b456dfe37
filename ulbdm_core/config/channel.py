"""The `channels` section: what each channel holds and where its data are."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from ulbdm_core.config.base import Section


class Geometry(Section):
    """The place and arms of a custom interferometer."""

    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float
    """Degrees east."""
    x_azimuth: float
    """Direction of the x arm, in degrees east from north."""
    y_azimuth: float
    """Direction of the y arm, in degrees east from north."""
    arm_length: PositiveFloat
    """Metres."""


class BeamSplitter(Section):
    """The beam splitter of a plain Michelson interferometer."""

    index: PositiveFloat
    """Refractive index."""
    thickness: PositiveFloat
    """Metres."""


class ChannelConfig(Section):
    """One channel."""

    files: str | list[str]
    """A path, a glob, a LAL cache file, or a list of these."""
    name: str | None = None
    """The series to read, where a file holds several candidates."""
    segments: str | None = None
    """A segment list: use only these times."""
    asd: Annotated[PositiveFloat | str, Field(union_mode="left_to_right")] | None = None
    """Known one-sided noise, a number or a file. Without it, the noise is estimated."""
    asd_kind: Literal["auto", "asd", "psd"] = "auto"
    """Whether the `asd` file holds amplitudes or powers."""
    asd_column: PositiveInt | None = None
    """The column of the `asd` file that holds the noise, counted from 1."""
    lines: str | list[str] | None = None
    """Line or notch lists: masses there are flagged and candidates vetoed."""
    quantity: Literal["strain", "delta_c", "mich", "prcl", "srcl"] | None = None
    """What the channel holds, if its name does not say. The axion needs `delta_c`."""
    center_frequency: PositiveFloat | None = None
    """For complex data z: h = Re[z exp(2 pi i center_frequency (t - reference_time))]."""
    reference_time: float = 0.0
    """GPS time at which the heterodyne's phase is zero."""
    geometry: Geometry | None = None
    """The place and arms of a custom interferometer."""
    mirrors: Literal["silica", "sapphire"] | None = None
    """The test masses' material: sapphire for K1, otherwise silica."""
    wavelength: PositiveFloat | None = None
    """The light of a polarimetry channel, in metres; 1064e-9 if not given."""
    beam_splitter: BeamSplitter | None = None
    """For `dilaton_beamsplitter` in a plain Michelson. G1 has index 1.45 and 0.08 m."""
    response: str | None = None
    """For `dilaton_beamsplitter`: a table of Hz and strain per unit (d_e + d_me) kappa phi."""
