"""The quantile forest: each past hour with like weather is one outcome that the coming hour might have."""

import numpy as np
from scipy import sparse
from sklearn.neural_network import MLPRegressor
from sklearn.tree import ExtraTreeRegressor

from vppcast_core.values.base import Floats, Ints
from vppcast_operator.forecasting.quantile.features import Table
from vppcast_operator.forecasting.quantile.hours import Mask

# The levels at which the forest gives its quantiles.
GRID = (np.arange(200) + 0.5) / 200
_TREES, _LEAF_ROWS, _FEATURE_SHARE = 80, 5, 0.4
# A tree learns from whole days, as an hour's neighbours would give its outcome away.
_DAY_SHARE = 0.6
_NETWORKS, _EPOCHS, _BATCH, _LEAST_BATCHES = 4, 18, 256, 6
# An outcome is moved this share of the way that the networks see between its hour and the coming one.
_SHIFT = 0.5
# An hour whose outcomes are nearly all zero, as at night, gets none from a shift.
_ALL_BUT = 0.99


class QuantileForest:
    """Extremely randomised trees, and small neural networks that make up for the trees' coarse steps.

    Output is a share of the plant's top, from 0 to 1. The trees weigh each past hour j by how often it shares a leaf
    with the hour x. Its outcome is sin²(arcsin √y_j + (m(x) − m(x_j))/2), where m is the networks' estimate of
    arcsin √y. On that scale a shift fades towards no output and full output.
    """

    def __init__(self, features: Table, shares: Floats, days: Ints) -> None:
        self._features_range = features.min(axis=0), features.max(axis=0)
        self._centre, self._spread = features.mean(axis=0), features.std(axis=0) + 1e-6
        self._angles = np.arcsin(np.sqrt(shares))
        days = np.unique(days, return_inverse=True)[1]
        self._networks, self._smooth = self._fit_networks(features, days)
        generator, count = np.random.default_rng(0), days.max() + 1
        seen = np.column_stack([generator.permutation(count)[days] < _DAY_SHARE * count for _ in range(_TREES)])
        self._trees = [
            ExtraTreeRegressor(min_samples_leaf=_LEAF_ROWS, max_features=_FEATURE_SHARE, random_state=seed).fit(
                features[rows], shares[rows], check_input=False
            )
            for seed, rows in enumerate(seen.T)
        ]
        self._unseen = ~seen
        members = self._leaves(features, seen)
        self._members = (sparse.diags_array(1 / np.maximum(members.sum(axis=0), 1)) @ members.T).tocsr()

    def quantiles(self, features: Table) -> Floats:
        """A row for each hour, and a column for each level of `GRID`."""
        quantiles = np.zeros((len(features), len(GRID)))
        if not len(features):
            return quantiles
        weights = self._leaves(features, np.ones((len(features), _TREES), np.bool_)) @ self._members
        smooth = np.mean([network.predict(self._scaled(features)) for network in self._networks], axis=0)
        outcomes = self._outcomes(weights, smooth)
        for hour, (first, stop) in enumerate(zip(weights.indptr[:-1], weights.indptr[1:], strict=True)):
            order = first + np.argsort(outcomes[first:stop])
            reached = np.cumsum(weight := weights.data[order])
            quantiles[hour] = np.interp(GRID, (reached - weight / 2) / reached[-1], outcomes[order])
        return quantiles

    def held_out(self, features: Table) -> tuple[Floats, Floats, Floats]:
        """For the last of the hours that were fitted, by the trees and the network that did not see their day:

        the chance of less output than there was, the chance of just as much, and the expected output.
        """
        rows = slice(len(self._angles) - len(features), None)
        weights = self._leaves(features, self._unseen[rows]) @ self._members
        outcomes = self._outcomes(weights, self._smooth[rows])
        hour = np.repeat(np.arange(len(features)), np.diff(weights.indptr))
        real = np.sin(self._angles[rows])[hour] ** 2
        total, less, same, mean = (
            np.bincount(hour, weights.data * values, len(features))
            for values in (1.0, outcomes < real, outcomes == real, outcomes)
        )
        total = np.maximum(total, 1e-12)
        return less / total, same / total, mean / total

    def _outcomes(self, weights: sparse.csr_array, smooth: Floats) -> Floats:
        hour = np.repeat(np.arange(len(smooth)), np.diff(weights.indptr))
        angles = self._angles[weights.indices]
        is_still = weights @ (self._angles == 0) >= _ALL_BUT * weights.sum(axis=1)
        shift = np.where(is_still[hour], 0.0, _SHIFT * (smooth[hour] - self._smooth[weights.indices]))
        return np.asarray(np.sin(np.clip(angles + shift, 0, np.pi / 2)) ** 2)

    def _leaves(self, features: Table, counted: Mask) -> sparse.csr_array:
        """Hours × the nodes of all trees, with a 1 at each hour's leaf in the trees that are counted for it."""
        firsts = np.cumsum([0, *(tree.tree_.node_count for tree in self._trees)])
        leaves = np.column_stack([tree.apply(features, check_input=False) for tree in self._trees]) + firsts[:-1]
        starts = np.concatenate([[0], np.cumsum(counted.sum(axis=1))])
        return sparse.csr_array((np.ones(starts[-1]), leaves[counted], starts), shape=(len(features), firsts[-1]))

    def _fit_networks(self, features: Table, days: Ints) -> tuple[list[MLPRegressor], Floats]:
        """Each leaves out some days, and gives the estimate for those."""
        scaled, networks, smooth = self._scaled(features), [], np.zeros(len(days))
        for fold in range(_NETWORKS):
            left_out = days % _NETWORKS == fold
            # A short history is gone through several times in each epoch.
            rows = np.flatnonzero(~left_out)
            rows = np.resize(rows, max(len(rows), _LEAST_BATCHES * _BATCH))
            inputs, angles = scaled[rows], self._angles[rows].astype(np.float32)
            network = MLPRegressor(
                hidden_layer_sizes=(48, 24),
                alpha=0.15,
                batch_size=_BATCH,
                learning_rate_init=0.004,
                random_state=np.random.RandomState(fold),
            )
            for epoch in range(_EPOCHS):
                # scikit-learn swallows an interrupt, and only cuts the epoch short.
                if len(network.partial_fit(inputs, angles).loss_curve_) == epoch:
                    raise KeyboardInterrupt
            networks.append(network)
            smooth[left_out] = network.predict(scaled[left_out])
        return networks, smooth

    def _scaled(self, features: Table) -> Table:
        """A network is not trusted beyond what it has seen."""
        return np.asarray((np.clip(features, *self._features_range) - self._centre) / self._spread, np.float32)
