"""What each finder finds for a fixed number of evaluations, alone and added to the default search."""

import numpy as np
from harness import count_of, geometric_mean, table

import zeroscape as zs

BUDGET = 20_000
SEEDS = 3
SEARCH = ["ladder", "multistart"]
PUBLISHED = ["goldstein-price", "dissipation", "conservation", "dfpm"]
PROBLEMS = [
    "goldstein-price-2",
    "shekel",
    "siam-4",
    "styblinski-tang-6",
    "styblinski-tang-mixed-7",
    "phi4-3",
    "rayleigh",
    "katsura-8",
    "puma",
]


def alone(name: str, finder: str, seeds: int, budget: int) -> str:
    try:
        graphs = [zs.explore(name, finders=finder, seed=seed, max_evals=budget) for seed in range(seeds)]
    except zs.InputError:  # it does not take this kind of problem
        return "-"
    zeros, stable = np.median([(len(graph.zeros()), len(graph.zeros(index=0))) for graph in graphs], axis=0)
    return f"{zeros:,.0f} ({stable:,.0f})"


def cost_of_all(name: str, finders: list[str], seeds: int) -> float:
    """The evaluations until the last zero is found."""
    graphs = [zs.explore(name, finders=finders, seed=seed, max_zeros=count_of(name)) for seed in range(seeds)]
    return geometric_mean([graph.runs()[-1]["evaluations"] for graph in graphs])


def run(quick: bool = False) -> str:
    names, seeds, budget = (PROBLEMS[:2], 1, BUDGET // 10) if quick else (PROBLEMS, SEEDS, BUDGET)
    finders = [*SEARCH, "interval", *PUBLISHED]
    yields = [[name, f"{count_of(name):,}", *(alone(name, f, seeds, budget) for f in finders)] for name in names]
    costs = []
    for name in names[:5]:
        base = cost_of_all(name, SEARCH, seeds)
        ratios = [cost_of_all(name, [*SEARCH, finder], seeds) / base for finder in PUBLISHED]
        costs.append([name, f"{base:,.0f}", *(f"{ratio:.2f}" for ratio in ratios)])
    return (
        f"## Yields of the finders\n\nZeros that each finds alone in {budget:,} evaluations, with those of index 0 in "
        f"brackets: medians of {seeds} seeds.\n\n{table(['problem', 'zeros', *finders], yields)}\n\n"
        "Evaluations until `ladder` and `multistart` have every zero, and the factor on that when one more finder "
        f"joins them: geometric means.\n\n{table(['problem', 'evaluations', *(f'+ {f}' for f in PUBLISHED)], costs)}\n"
    )


if __name__ == "__main__":
    print(run())
