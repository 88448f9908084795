"""Work out our settings from Mantaflow's by rules, and their animation by the same rules."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core.types import Array
from . import curves
from .curves import NewCurve, Track

Rule = Callable[..., Any]


class _Channel(NamedTuple):
    """One number of a setting."""

    settings: Any
    name: str
    component: int

    @property
    def kind(self) -> str:
        return self.settings.bl_rna.properties[self.name].type

    @property
    def value(self) -> float:
        return float(np.ravel(getattr(self.settings, self.name))[self.component])


class _View:
    """Stands for a struct of settings in a rule. It notes what is read, and may alter it."""

    def __init__(self, settings: Any, values: dict[_Channel, float], read: set[Any]) -> None:
        self._settings, self._values, self._read = settings, values, read

    def __getattr__(self, name: str) -> Any:
        self._read.add((self._settings, name))
        value = getattr(self._settings, name)
        declared = self._settings.bl_rna.properties[name]
        if getattr(declared, "is_array", False):
            value = np.array(value)
        for channel, other in self._values.items():
            if channel[:2] != (self._settings, name):
                continue
            if isinstance(value, np.ndarray):
                value[channel.component] = other
            elif declared.type == "BOOLEAN":
                value = other >= 1  # as Blender reads a curve
            elif declared.type != "ENUM":
                value = type(value)(np.clip(other, declared.hard_min, declared.hard_max))
        return value


class Transfer:
    """One run of Convert: what it has read, the curves that it will add, and its notes."""

    def __init__(self, frames: range) -> None:
        self.notes: list[str] = []
        self.read: set[tuple[Any, str]] = set()  # structs, and the names of their settings
        self._frames = frames
        self._plans: list[tuple[Any, NewCurve]] = []

    def note(self, obj: Any, text: str) -> None:
        """The text goes on from the object's name."""
        self.notes.append(f'"{obj.name}" {text}.')

    def get(self, settings: Any, name: str) -> Any:
        """A setting whose animation, if it has any, cannot be carried over."""
        self.read.add((settings, name))
        if is_animated(settings, name):
            self._note_frozen(settings, name)
        return getattr(settings, name)

    def carry(self, group: Any, name: str, rule: Rule, *sources: Any) -> None:
        """Set one of our properties to `rule(*sources)`, on all frames.

        A rule must read the same settings whatever the values of those that can be animated are.
        """
        read: set[tuple[Any, str]] = set()

        def apply(values: dict[_Channel, float]) -> Any:
            return rule(*(_View(one, values, read) for one in sources))

        self._set(group, name, apply({}))
        self.read |= read
        tracks: dict[_Channel, list[Track]] = {}
        for settings, its_name in sorted(read, key=lambda one: one[1]):
            for track in curves.tracks_of(settings.id_data, settings.path_from_id(its_name)):
                channel = _Channel(settings, its_name, track.curve.array_index)
                tracks.setdefault(channel, []).append(track)
        if tracks and not self._animate(group, name, apply, tracks):
            for channel in tracks:
                self._note_frozen(channel.settings, channel.name)

    def finish(self) -> None:
        for obj in curves.add_to_actions(self._plans):
            self.note(obj, "has a copy of its action, which was linked or which others share")

    def _set(self, group: Any, name: str, value: Any) -> None:
        declared = group.bl_rna.properties[name]
        setattr(group, name, value)
        if declared.type in ("INT", "FLOAT") and not np.allclose(getattr(group, name), value):
            limited = f"{getattr(group, name):g} in place of {value:g}"
            self.note(group.id_data, f"has the {declared.name} {limited}, which is out of range")

    def _note_frozen(self, settings: Any, name: str) -> None:
        text = f"has {label_of(settings, name)} animated in a way that cannot be carried over"
        self.note(settings.id_data, f"{text}; its value on this frame is used")

    def _animate(
        self, group: Any, name: str, apply: Rule, tracks: dict[_Channel, list[Track]]
    ) -> bool:
        """Whether it could. A curve is copied where the rule only scales it, and else sampled."""
        obj, path = group.id_data, group.path_from_id(name)
        declared = group.bl_rna.properties[name]
        now, slopes = _numbers(apply({})), _slopes(apply, tracks)
        plans: list[tuple[Any, NewCurve]] = []
        for component in range(len(now)):
            causes = [one for one in tracks if not slopes or slopes[one][component]]
            if (
                slopes
                and len(causes) == 1
                and all(_can_copy(one, obj) for one in tracks[causes[0]])
            ):
                (cause,) = causes
                scale = round(float(slopes[cause][component]), 9)
                offset = round(float(now[component] - scale * cause.value), 6)
                for curve, player in tracks[cause]:
                    if player and player.id_data != obj:
                        player = obj.animation_data_create()
                    plans.append((player, NewCurve(path, component, curve, scale, offset)))
            elif not all(track.is_plain for one in causes for track in tracks[one]):
                return False
            elif len(samples := self._sample(apply, component, causes, tracks)) > 1:
                style = "CONSTANT" if declared.type == "BOOLEAN" else "LINEAR"
                new = NewCurve(path, component, samples=samples, interpolation=style)
                plans.append((obj.animation_data_create(), new))
        if plans and (not declared.is_animatable or curves.tracks_of(obj, path)):
            return False
        for player, new in plans:
            if player:
                self._plans.append((player, new))
            else:
                curves.add_driver(obj, new)
        return True

    def _sample(
        self,
        apply: Rule,
        component: int,
        causes: list[_Channel],
        tracks: dict[_Channel, list[Track]],
    ) -> tuple[tuple[int, float], ...]:
        """Its value on the first frame, and on those beside a change."""
        playing = {one: curve for one in causes if not (curve := tracks[one][0].curve).mute}
        states = ({one: playing[one].evaluate(frame) for one in playing} for frame in self._frames)
        values = np.array([_numbers(apply(state))[component] for state in states])
        changes = np.flatnonzero(np.diff(values))
        return tuple(
            (self._frames[at], float(values[at])) for at in sorted({0, *changes, *changes + 1})
        )


def is_animated(settings: Any, name: str) -> bool:
    return bool(curves.tracks_of(settings.id_data, settings.path_from_id(name)))


def label_of(settings: Any, name: str) -> str:
    """Several of Mantaflow's settings have the same label, so the name in scripts goes with it."""
    return f"{settings.bl_rna.properties[name].name} ({name})".strip()


def _numbers(value: Any) -> Array:
    return np.ravel(np.array(value, float))


def _can_copy(track: Track, to: Any) -> bool:
    if not track.player:
        return not track.curve.driver.use_self  # `self` would be our settings, and not Mantaflow's
    return track.is_plain or track.player.id_data == to


def _slopes(apply: Rule, tracks: dict[_Channel, list[Track]]) -> dict[_Channel, Array]:
    """How fast the result changes with each channel. Nothing, unless the rule is linear in them."""
    if {one.kind for one in tracks} != {"FLOAT"}:
        (channel, *others) = tracks
        states = [apply({channel: value}) for value in (0, 1)]
        is_same_switch = all(isinstance(one, bool) for one in states) and states == [False, True]
        return {channel: np.ones(1)} if is_same_switch and not others else {}
    now, tried = _numbers(apply({})), {one: _range_of(one, tracks[one]) for one in tracks}
    slopes = {
        one: (_numbers(apply({one: high})) - _numbers(apply({one: low}))) / (high - low)
        for one, (low, high) in tried.items()
    }
    for share in 0.0, 0.4, 1.0:
        values = {one: low + share * (high - low) for one, (low, high) in tried.items()}
        expected = now + sum(slopes[one] * (values[one] - one.value) for one in tracks)
        if not np.allclose(_numbers(apply(values)), expected, rtol=1e-6, atol=1e-9):
            return {}
    return slopes


def _range_of(channel: _Channel, tracks: list[Track]) -> tuple[float, float]:
    """Two values that it may have. They lie as far apart as its keys, if these differ."""
    declared = channel.settings.bl_rna.properties[channel.name]
    values = [channel.value, *(key.co.y for one in tracks for key in one.curve.keyframe_points)]
    low, high = min(values), max(values)
    if high - low < 1e-3:
        low, high = low - 1, high + 1
    return max(low, declared.hard_min), min(high, declared.hard_max)
