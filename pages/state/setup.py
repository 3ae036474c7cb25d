"""The settings and the data of one analysis: those of the session, or of a notebook's cell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lowbias import LowbiasError
from lowbias.backend.fitting import statistic_for
from lowbias.backend.inputs import FAMILIES, Data, family_text, split_formulas
from state.settings import DEFAULTS, DESIGN, GROUPED, INDEPENDENT, NOTHING

if TYPE_CHECKING:
    from state.visit import Dataset


@dataclass(frozen=True, eq=False)
class Setup:
    """A setting that is absent has its default, or else is None."""

    settings: Any
    dataset: Dataset | None

    def __getitem__(self, key: str) -> Any:
        return self.settings.get(key, DEFAULTS.get(key))

    @property
    def data(self) -> Dataset:
        if self.dataset is None:
            raise LowbiasError("This needs data. Choose, upload or paste some in the sidebar.")
        return self.dataset

    @property
    def formulas(self) -> list[str]:
        return split_formulas(self["formula"] or "")

    @property
    def by(self) -> str | None:
        return self["by"] if self["reading"] == GROUPED else None

    @property
    def independent(self) -> bool:
        return bool(self["reading"] == INDEPENDENT)

    @property
    def design(self) -> dict[str, str]:
        """The columns that say how the rows were drawn, of those that are chosen."""
        return {role: self[role] for role in DESIGN if self[role] is not None}

    def reading(self, with_data: bool = True) -> dict[str, Any]:
        """How the data are read, as the engine's keyword arguments."""
        chosen = dict.fromkeys(DESIGN) | self.design if with_data and self.design else {}
        return {"by": self.by, "independent": self.independent} | chosen

    def compiled(self, formula: str) -> Any:
        """The formula as a statistic of these data."""
        key, table = ("compiled", formula, *self.reading().values()), self.data.table
        return self.data.remember(
            key, lambda: statistic_for(formula, Data(table, **self.reading()))
        )

    def population(self, prefix: str) -> str:
        """A distribution with its parameters, or else "data" or "model"."""
        if (family := self[f"{prefix}_family"]) not in FAMILIES:
            return family
        return family_text(
            family, {name: self[f"{prefix}_{family}_{name}"] for name in FAMILIES[family].defaults}
        )

    def assumed(self, key: str) -> str | None:
        return None if self[key] == NOTHING else self[key]

    def bounds(self, prefix: str = "") -> dict[str, float | None]:
        bound = self[f"{prefix}bound"]
        return {"bound": bound, "fallback": None if bound is None else self[f"{prefix}fallback"]}
