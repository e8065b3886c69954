"""The plots of a record, each on the Matplotlib axes given."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, spread_indices
from ..core.summaries import LEVEL, band_ends
from ..model.field import View
from ..posterior.findings import NAMED, PROBABLE, bad_probabilities
from ..posterior.predictive import predict_data, replicate
from ..reading.names import stated_unit
from ..record import Record
from ..sampling.checks import overall
from ..support.wording import with_unit
from .binning import binned
from .lettering import letter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Truth = Callable[[Array], Any] | None

_MODEL, _DATA, _ALERT = "#1f5fa8", "#222222", "#c2410c"
_SETS = (_DATA, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#8c6d31")
_DRAWN_POINTS = 5000
_FAINTEST = 1e-4
_VISIBLE = 0.05  # of the peak


def _label(ax: "Axes", x: str | list[str], y: str | list[str]) -> None:
    """Each is a label, or a list whose later ones stand in if no font can draw the first."""
    for write, label, plain in ((ax.set_xlabel, x, "x"), (ax.set_ylabel, y, "y")):
        first, *stand_ins = [label] if isinstance(label, str) else label
        letter(write(first), *stand_ins, plain)


def _shade(ax: "Axes", at: Array, ends: Any, alpha: float = 0.25, label: str = "95 % band") -> None:
    ax.fill_between(at, *ends, color=_MODEL, alpha=alpha, linewidth=0, label=label)


def _with_unit(name: str, unit: str) -> str:
    return name if unit in name or unit == stated_unit(name) else with_unit(name, unit)


def _data_labels(record: Record) -> tuple[list[str], list[str]]:
    (x, y), names = record.posterior.problem.field.labels[:2], record.data.names
    return [_with_unit(n, record.units["x"]) for n in (names[0] or x, x)] + [x], [names[1] or y, y]


def _shown_rows(record: Record, most: int = _DRAWN_POINTS) -> Array:
    return np.argsort(record.data.x, kind="stable")[spread_indices(len(record.data), most)]


def _has_two_branches(record: Record) -> bool:
    """Whether x runs over decades on both sides of zero, as for the parts of complex data."""
    x, size = record.data.x, np.abs(record.data.x)
    decades = size.min() > 0 and size.max() > 10 * np.median(size)
    return bool(record.posterior.problem.axis.log and x.min() < 0 and decades)


def _parted(record: Record, x: Array, *curves: Array) -> list[Array]:
    """With a gap between two branches, which no line may join."""
    gaps = [np.searchsorted(x, 0)] * _has_two_branches(record)
    return [np.insert(each, np.array(gaps, int), np.nan, axis=-1) for each in (x, *curves)]


def _scale_x(record: Record, ax: "Axes") -> None:
    x = record.data.x
    if _has_two_branches(record):
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(np.abs(x).min())))
        ax.set_xlim(2 * x.min(), max(2 * x.max(), 0))
        ax.locator_params("x", numticks=8)
    elif record.posterior.problem.axis.log and x.min() > 0 and x.max() > 100 * x.min():
        ax.set_xscale("log")


def _scale_y(record: Record, ax: "Axes") -> None:
    """Scattering curves span decades, and may change sign."""
    y, size = record.data.y, np.abs(record.data.y)
    if record.posterior.problem.field.log_y and size.max() > 20 * np.quantile(size, 0.1):
        if y.min() > 0:
            ax.set_yscale("log")
            ax.set_ylim(size.min() / 2, size.max() * 1.5)
        else:
            threshold = 10.0 ** np.ceil(np.log10(max(np.quantile(size, 0.05), 1e-12 * size.max())))
            ax.set_yscale("symlog", linthresh=threshold)
            ax.set_ylim(min(2 * y.min(), -0.1 * threshold), max(2 * y.max(), 0.1 * threshold))


def draw_evidence(record: Record, ax: "Axes") -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle

    evidences = record.evidences
    totals, orders = evidences.family_probabilities, np.unique(evidences.table.order).tolist()
    names, grid = list(totals), np.full((len(totals), len(orders)), np.nan)
    for c in evidences.candidates:
        grid[names.index(c.family), orders.index(c.order)] = max(c.probability, _FAINTEST)
    image = ax.imshow(
        grid, aspect="auto", cmap="Blues", norm=LogNorm(_FAINTEST, 1), interpolation="nearest"
    )
    corner = orders.index(evidences.best.order) - 0.5, names.index(evidences.best.family) - 0.5
    ax.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=_ALERT, linewidth=2, clip_on=False))
    ticks = range(0, len(orders), 1 + len(orders) // 17)
    ax.set_xticks(ticks, [str(orders[i]) for i in ticks])
    ax.set_yticks(range(len(names)), [f"{name}  {p:.2f}" for name, p in totals.items()])
    ticked = zip(ax.get_yticklabels(), totals.values(), strict=True)
    shown = [letter(tick, f"family {i}  {p:.2f}") for i, (tick, p) in enumerate(ticked, 1)]
    ax.set_yticks(range(len(names)), shown)
    _label(ax, "order k", "family l, and p(l | y)")
    ax.figure.colorbar(image, ax=ax, label="p(k, l | y)", extend="min")


def _faint_part(record: Record) -> Array:
    """The solution's points beyond the core, if a broad part there would be too low to see."""
    band, size = record.solution, np.abs(record.solution.mean)
    if record.features.get("broad", 0) <= PROBABLE:
        return np.zeros(len(size), bool)
    beyond = band.at > min(np.median(record.posterior.draws.cutoff), band.at[-1] / 2)
    return beyond & (size[beyond].max() < _VISIBLE * size.max())


def draw_solution(record: Record, ax: "Axes", truth: Truth = None) -> None:
    band, problem = record.solution, record.posterior.problem

    def draw(on: "Axes", shown: Array | slice) -> None:
        at = band.at[shown]
        _shade(on, at, (band.lower[shown], band.upper[shown]))
        on.plot(at, band.mean[shown], color=_MODEL, label="posterior mean")
        if truth is not None:
            on.plot(at, np.ravel(truth(band.at))[shown], "--", color=_ALERT, label="truth")
        if not problem.axis.extrapolates:
            on.axhline(0, color="0.7", linewidth=0.6, zorder=0)

    draw(ax, np.argsort(band.at))  # the r of a response matrix may come in any order
    if (faint := _faint_part(record)).any():
        inset = ax.inset_axes((0.55, 0.27, 0.42, 0.42))
        draw(inset, faint)
        inset.set_title("the broad part, magnified", fontsize="small")
        inset.tick_params(labelsize="small")
    if problem.axis.log:
        ax.set_xscale("log")
    place, function = problem.field.labels[2:]
    _label(ax, [_with_unit(place, record.units["r"]), place, "r"], [function, "f"])
    ax.legend(frameon=False, loc="upper right" if faint.any() else "best")


def _set_colours(record: Record) -> list[str]:
    return [_SETS[i % len(_SETS)] for i in range(len(record.data.set_rows))]


def _mark_bad(record: Record, ax: "Axes", values: Array, limit: float = np.inf) -> None:
    """Rings; or triangles, at the edge, for those beyond the limit."""
    chances, x = bad_probabilities(record.evidences), record.data.x
    ring: Any = {"color": _ALERT, "markerfacecolor": "none", "markersize": 8, "zorder": 4}
    kinds = (
        ("probably bad", chances > PROBABLE, 1),
        ("perhaps bad", (chances >= NAMED) & (chances <= PROBABLE), 0.35),
    )
    for label, rows, alpha in kinds:
        for marker, side in (("o", 0), ("^", 1), ("v", -1)):
            at = rows & (np.sign(values) * (np.abs(values) > limit) == side)
            if at.any():
                shown = np.clip(values[at], -limit, limit)
                ax.plot(x[at], shown, marker, alpha=alpha, label=label, **ring)


def _points(ax: "Axes", x: Array, y: Array, errors: Array | None, colour: str, label: str) -> None:
    size, alpha, layer = (2, 0.55, 1) if len(x) > 100 else (3.5, 1, 3)
    style: Any = {"markersize": size, "alpha": alpha, "zorder": layer, "elinewidth": 0.6}
    ax.errorbar(x, y, errors, fmt="o", color=colour, label=label, **style)


def _plot_data(record: Record, ax: "Axes", merge: bool = False) -> None:
    """With `merge`, the noisy points of a scattering curve are binned."""
    data, labels = record.data, []
    merge = merge and record.posterior.problem.field.log_y and data.sigma is not None
    doubted = bad_probabilities(record.evidences) >= NAMED
    for i, (rows, colour) in enumerate(zip(data.set_rows, _set_colours(record), strict=True)):
        points = np.array([data.x, data.y, data.marginal_sd])[:, rows]
        if merge and not any(np.ptp(each[rows]) for each in data.conditions.values()):
            (x, y, errors), apart = points[:, ~doubted[rows]], points[:, doubted[rows]]
            bins = binned(x, y, errors, record.fitted_values[rows[~doubted[rows]]])
            points = np.column_stack([np.array(bins), apart])
        x, y, errors = points[:, spread_indices(points.shape[1], _DRAWN_POINTS)]
        label = f"{len(x):,} of the data" if len(x) < points.shape[1] else "data"
        # A label that starts with _ would be left out.
        label = f" {data.sets[i][0].removeprefix(f'{data.source} ')}" if data.sets else label
        labels.append(label + ", binned where noisy" * (points.shape[1] < len(rows)))
        _points(ax, x, y, errors if data.has_errors else None, colour, labels[-1])
    if len(data.masked):
        ax.plot(*data.masked.T, "x", color=_ALERT, markersize=5, label="masked")
    _mark_bad(record, ax, data.y)
    _scale_x(record, ax)
    _scale_y(record, ax)
    _label(ax, *_data_labels(record))
    for text in ax.legend(frameon=False).get_texts():
        named = text.get_text() in labels
        letter(text, *[f" data set {labels.index(text.get_text()) + 1}"] if named else [])


def _rows_by_set(record: Record, most: int) -> list[Array]:
    return [rows[spread_indices(len(rows), most)] for rows in record.data.set_rows]


def draw_fit(record: Record, ax: "Axes") -> None:
    x, problem = record.data.x, record.posterior.problem
    anywhere = problem.field.continuous and not any(c.is_listed for c in problem.components)
    anywhere = anywhere and not _has_two_branches(record)
    spread = np.geomspace if problem.axis.log and x.min() > 0 else np.linspace
    for i, rows in enumerate(_rows_by_set(record, 500)):
        # Between points that were measured in different ways there is no curve.
        alike = not any(np.ptp(each[rows]) for each in record.data.conditions.values())
        if len(rows) < 100 and anywhere and alike:
            at = spread(x[rows].min(), x[rows].max(), 200)
            band = predict_data(record.posterior, at, 0 * at, LEVEL, i)
            mean, ends = band.mean, np.array([band.lower, band.upper])
        else:
            at, mean = x[rows], record.fitted_values[rows]
            ends = band_ends(record.posterior.draws.signal(rows), LEVEL)
        at, mean, ends = _parted(record, at, mean, ends)
        if alike:
            _shade(ax, at, ends, label="" if i else "95 % band")
        ax.plot(at, mean, "-" if alike else "_", color=_MODEL, ms=12, label="" if i else "fit")
    _plot_data(record, ax, merge=True)
    if problem.field.log_y and record.fitted_values.min() > 0 and ax.get_yscale() != "linear":
        # Noise below zero must not set the scale of a curve that stays above it.
        ax.set_yscale("log")
        ax.set_ylim(record.fitted_values.min() / 3, 1.5 * record.data.y.max())


def draw_view(record: Record, ax: "Axes", view: View) -> None:
    outcome, data = record.outcome, record.outcome.data
    rows = np.argsort(data.x, kind="stable")[: max(np.sum(data.x <= view.end), 1)]
    x, fitted = data.x[rows], outcome.signal(data.x[rows])
    at, y, errors = binned(x, data.y[rows], outcome.errors[rows], fitted)
    at, y, errors = (each[spread_indices(len(each), _DRAWN_POINTS)] for each in (at, y, errors))
    label = "corrected data" + ", binned where noisy" * (len(at) < len(rows))
    _points(ax, view.across(at), y * view.factor(at), errors * view.factor(at), _DATA, label)
    at = np.linspace(0, x[-1], 200)
    ax.plot(view.across(at), outcome.signal(at) * view.factor(at), color=_MODEL, label="fit")
    if view.guide:
        label, *line = view.guide
        ax.plot(
            *line, "--" if len(line[0]) > 1 else "+", color=_ALERT, ms=14, label=label, zorder=4
        )
    if view.logarithmic:
        ax.set_yscale("log")
    _label(ax, *view.labels)
    ax.legend(frameon=False)


def draw_residuals(record: Record, ax: "Axes") -> None:
    data, shown = record.data, _shown_rows(record)
    bad, residuals = bad_probabilities(record.evidences) > PROBABLE, record.residuals[1]
    # One gross point must not flatten all the others.
    limit = max(1.5 * np.abs(residuals[~bad]).max(), 6)
    shown = shown[np.abs(residuals[shown]) <= limit]
    ax.axhspan(-2, 2, color=_MODEL, alpha=0.1, linewidth=0)
    ax.axhline(0, color=_MODEL, linewidth=0.8)
    for i, colour in enumerate(_set_colours(record)):
        rows = shown[data.set_index[shown] == i]
        ax.plot(
            data.x[rows], residuals[rows], "o", color=colour, ms=1.5 if len(shown) > 100 else 3.5
        )
    _mark_bad(record, ax, residuals, limit)
    _scale_x(record, ax)
    kind = "whitened" if record.posterior.problem.noise.correlated else "residual"
    _label(ax, _data_labels(record)[0], f"{kind} /\npredictive SD")


def draw_predictive(record: Record, ax: "Axes", prior: bool = False) -> None:
    sets = _rows_by_set(record, 500)
    simulated = replicate(record.posterior, prior, np.concatenate(sets))[2]
    parts = np.split(simulated, np.cumsum([len(rows) for rows in sets])[:-1], axis=1)
    for level, alpha in ((LEVEL, 0.15), (0.5, 0.35)):
        label = f"{level * 100:.0f} % of {'prior' if prior else 'posterior'} simulations"
        for i, (rows, part) in enumerate(zip(sets, parts, strict=True)):
            at, ends = _parted(record, record.data.x[rows], band_ends(part, level))
            _shade(ax, at, ends, alpha, "" if i else label)
    _plot_data(record, ax)
    if prior:
        reach = 3 * np.abs(record.data.y).max()
        ax.set_yscale("linear")
        ax.set_ylim(-reach, reach)


def draw_smc(record: Record, ax: "Axes") -> None:
    checks = record.checks
    limit = overall(checks)["limit"]
    ax.axhspan(-2, 2, color=_MODEL, alpha=0.1, linewidth=0, label="± 2")
    ax.axhline(
        limit, color=_ALERT, linestyle="--", linewidth=0.8, label=f"allowed among {len(checks)}"
    )
    ax.axhline(-limit, color=_ALERT, linestyle="--", linewidth=0.8)
    ranks = np.arange(1, len(checks) + 1)
    colours = [_DATA if c.smc_agrees else _ALERT for c in checks]
    ax.scatter(ranks, [c.standardised_difference for c in checks], s=18, c=colours)
    if len(checks) <= 10:
        ax.set_xticks(
            ranks, [str(c.candidate) for c in checks], rotation=30, ha="right", parse_math=False
        )
    _label(ax, "candidate, by rank", "(SMC − exact) / standard error")
    ax.margins(y=0.2)
    ax.legend(frameon=False, ncols=2, loc="upper right")
