"""The README's figure: the demo's evidence, and its best network."""

import matplotlib.pyplot as plt

import bayesosc as bo
from inference._studies import save_figure


def main() -> None:
    data = bo.extract_phases(bo.simulate.working_memory(), (4, 8), window=(0, 1))
    result = bo.compare(bo.motifs(data.regions, modulated_by="memory"), data)
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
    bo.plot.evidence(result, ax=left)
    bo.plot.network(result, ax=right)
    save_figure(figure, "demo")


if __name__ == "__main__":
    main()
