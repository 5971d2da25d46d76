"""The attributes by which maketables reads a `Fit`."""

import sys
from typing import Any

from .statistics import StatisticMembers

_STATISTICS = {
    "N": "nobs",
    "r2": "rsquared",
    "adj_r2": "rsquared_adj",
    "r2_within": "rsquared_within",
    "ll": "llf",
    **{
        name: name
        for name in (
            *("aic", "bic", "df_model", "df_resid", "deviance", "null_deviance"),
            *("fvalue", "f_pvalue"),
        )
    },
}


class TableMembers(StatisticMembers):
    @property
    def __maketables_coef_table__(self) -> Any:
        table = self.to_frame().rename(index=str)
        names = {"coef": "b", "std_err": "se", "p_value": "p", "lower": "ci95l", "upper": "ci95u"}
        table[["ci90l", "ci90u"]] = self.to_frame(0.1)[["lower", "upper"]].to_numpy()
        return table.rename(columns=names).dropna(subset="b")

    @property
    def __maketables_depvar__(self) -> str:
        return str(self._design.responses[0])

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(self._design.absorbed) or None

    @property
    def __maketables_vcov_info__(self) -> dict[str, Any]:
        return {"vcov_type": self.cov_type, "clustervar": list(self._design.clusters) or None}

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return {"first_stage_f": "First-stage F", "estimator": "Estimator"}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        own = [key for key in ("r2", "r2_within", "deviance", "first_stage_f") if self._has(key)]
        # A reader should know when the errors are mostly those of a sketch.
        return ["N", "se_type", *own, *["estimator"] * (not self._measures_residuals())]

    def __maketables_stat__(self, key: str) -> Any:
        if key == "n_clusters":
            return self._estimate.clusters
        if key == "estimator":
            return self._estimate.estimator
        if key == "rmse":
            return (self.ssr / self.nobs) ** 0.5 if hasattr(self, "ssr") else None
        if key == "first_stage_f":
            stages = getattr(self, "first_stage", None)
            return None if stages is None else float(stages["fvalue"].min())
        return getattr(self, _STATISTICS[key], None) if key in _STATISTICS else None

    def _has(self, key: str) -> bool:
        return self.__maketables_stat__(key) is not None


def claim_from_statsmodels_extractor() -> None:
    """Have maketables read a `Fit` through the attributes above.

    Version 0.2 looks for them last, after an extractor that takes anything with `params`, `bse`
    and `pvalues`, and its public functions can only add to the end of that list.
    """
    module = sys.modules.get("maketables.extractors")
    registry, plugin = (
        getattr(module, n, None) for n in ("_EXTRACTOR_REGISTRY", "PluginExtractor")
    )
    if not isinstance(registry, list) or plugin is None:
        return
    if not any(getattr(extractor, "can_handle", None) is _is_fit for extractor in registry):
        ours = plugin()
        ours.can_handle = _is_fit
        registry.insert(0, ours)


def _is_fit(model: object) -> bool:
    return isinstance(model, TableMembers)
