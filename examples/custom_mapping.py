"""Give DiscreteMRF a backward mapping of your own: here, the mean-field approximation."""

import numpy as np

import tvmrf
from tvmrf.discrete import Sample


def mean_field_mapping(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Minus the inverse covariance of the features: quick, and accurate for weak couplings."""
    size = sample.weights.sum()
    covariance = (sample.features.T * sample.weights) @ sample.features / size
    # One row's worth of ridge keeps the inverse finite when a feature is constant.
    inverse = np.linalg.inv(covariance + np.eye(len(covariance)) / size)
    variances = (np.outer(inverse.diagonal(), inverse.diagonal()) + inverse**2) / size
    return -inverse, np.sqrt(variances)


def main() -> None:
    X, truth = tvmrf.datasets.make_ising_network(16, 6, 3000, coupling=0.25, random_state=0)
    for name, mapping in [("mean field", mean_field_mapping), ("conditional", "conditional")]:
        network = tvmrf.DiscreteMRF(mapping=mapping).fit(X).network_
        edges = tvmrf.metrics.edge_scores(truth, network).f1
        changes = tvmrf.metrics.change_scores(truth, network).f1
        print(f"{name}: edge F1 {edges:.2f}, change F1 {changes:.2f}")


if __name__ == "__main__":
    main()
