"""The result in the cube's own cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.blocks import compute
from sweep.analysis.compute import computed
from sweep.analysis.sensitivity.gaps import UNDECIDED_CODES, Cause, Gaps, likely_causes
from sweep.analysis.sensitivity.question import Question, levels_of, without_samples

MOST_IN_MEMORY = 2**24  # cells: a larger result stays lazy, and is read once for each pass
_MOST_RANKED = 2**20  # cells: of more, this many are picked at random


@dataclass(frozen=True)
class Stored:
    question: Question
    array: xr.DataArray  # NaN in its gaps, with a dimension for each in `question.along`
    gaps: Gaps

    @classmethod
    def read(cls, question: Question) -> "Stored":
        view, expression = question.view, question.expression
        array = computed(without_samples(view), expression.text)
        array = array.where(np.isfinite(array))
        if array.size <= MOST_IN_MEMORY:
            array = array.copy(data=compute(array.data)[0])
        # Along any other dimension, no parameter varies, so the cells repeat.
        repeats = {dim: 0 for dim in array.dims if dim not in question.along}
        array = array.isel(repeats).transpose(*question.along)
        [lacking] = compute(array.isnull().data.sum())
        counts = np.array([array.size, *[0] * (len(Cause) - 1)])
        if lacking:
            read = filter(view.gives, UNDECIDED_CODES.keys() & {*expression.variables})
            variables = {x: view.variable(x).transpose(*view.dims, ...).data for x in read}
            causes = xr.Variable(view.dims, likely_causes(view.dataset["status"].data, variables))
            causes = causes.isel(repeats).max(question.averaged) * array.isnull().variable
            counts = np.array(compute(*((causes == int(x)).data.sum() for x in Cause)))
        return cls(question, array, Gaps(counts))

    def as_grid(self) -> Any:
        """The values, with an axis for each parameter, though several may share a dimension."""
        array, shape = self.array, list[int]()
        for dim, names in self.question.along.items():
            if len(names) == 1:
                shape.append(array.sizes[dim])
                continue
            levels = levels_of(self.question.view, names)
            array = array.isel({dim: np.unique(levels, axis=1, return_index=True)[1]})
            shape += [int(level.max()) + 1 for level in levels]
        return array.data.reshape(shape)

    def as_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, as (parameters, points), and the values at those points."""
        size, data = self.array.size, self.array.data
        picked = np.arange(min(size, _MOST_RANKED))
        if size > _MOST_RANKED:
            picked = np.sort(np.random.default_rng(0).integers(size, size=_MOST_RANKED))
        places = np.unravel_index(picked, data.shape)
        columns = [
            self.question.view.parameter(name).values[place]
            for names, place in zip(self.question.along.values(), places, strict=True)
            for name in names
        ]
        [values] = compute(getattr(data, "vindex", data)[places])
        return np.array(columns, float), values
