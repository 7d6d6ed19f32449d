"""Join separate gain media, one for each point of a parameter sweep, into one object that holds them all."""

from collections.abc import Sequence

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.media.medium import Medium, Scales


def in_rows(media: Sequence[Medium]) -> Medium:
    """Join the media of single points of a sweep into one medium, whose row k is `media[k]`."""
    return media[0] if len(media) == 1 else _Separate(media)


class _Separate(Medium):
    def __init__(self, media: Sequence[Medium]) -> None:
        self._media = media

    def __len__(self) -> int:
        return len(self._media)

    def take(self, rows: Integers) -> Medium:
        return in_rows([self._media[row] for row in rows.tolist()])

    @property
    def scales(self) -> Scales:
        return self._media[0].scales

    @property
    def pumping(self) -> float:
        return self._media[0].pumping

    def susceptibility(self, shifts: Reals, photons: Reals) -> Complexes:
        return self._media[0].susceptibility(shifts, photons)

    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return self._media[0].response(shift, photons, frequencies)

    def force(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return self._media[0].force(shift, photons, frequencies)
