"""The tuned constants of `recover`. Each level of noise is a standard deviation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RecoveryTuning:
    # Preparing A.
    #: An operator with at most this many entries is quicker to use as a matrix.
    explicit_entries: int = 2**23
    #: The longest side of a Gram matrix that is worth its eigenvalues.
    diagonalised_side: int = 2500
    #: Random vectors that estimate the column norms of an operator.
    probes: int = 16
    #: Columns are normalised if the standard deviation of log |a_j|^2 exceeds this.
    column_scatter: float = 0.25
    #: The same for an operator, whose estimated norms scatter more.
    probed_column_scatter: float = 0.6
    #: The relative accuracy of the norm of an operator.
    norm_tolerance: float = 1e-3
    #: A is incoherent if its columns' correlations are below this / sqrt(M) ...
    incoherence: float = 5.5
    #: ... and their squared norms differ by less than this factor.
    incoherent_norms: float = 4
    #: The floor on the noise, as a fraction of the RMS of y.
    min_noise_ratio: float = 1e-10

    # VAMP.
    #: The iteration limit.
    vamp_iterations: int = 150
    #: The first guess at the noise, as a fraction of the RMS of y.
    initial_noise: float = 0.1
    #: Updates of the noise in each iteration.
    noise_em_steps: int = 3
    #: One update multiplies the prior variance v_2 by at least this.
    min_variance_ratio: float = 0.1
    #: The weight of a new message starts here. Whenever |y - A r_2| grows by more than the factor
    #: `residual_growth`, it becomes max(damping_reduction * weight, min_damping).
    initial_damping: float = 0.8
    damping_reduction: float = 0.6
    min_damping: float = 0.1
    residual_growth: float = 1.02
    #: VAMP has diverged after more reductions of that weight than this ...
    max_reductions: int = 10
    #: ... or once the residual exceeds this multiple of |y|.
    divergent_residual: float = 3
    #: The bounds on the denoiser's divergence alpha.
    min_divergence: float = 1e-9
    max_divergence: float = 0.99
    #: VAMP has converged once its undamped move is below this fraction of the prediction error.
    tolerance: float = 0.03
    #: With bands, from this iteration on, an undamped move below band_tolerance |x| also suffices.
    band_iterations: int = 25
    band_tolerance: float = 0.05

    # The denoiser, in units of the noise.
    #: The narrowest Gaussian's variance: a narrower one could not be told from the noise.
    narrowest_variance: float = 5.0
    #: The ratio of neighbouring variances, and the maximum number of Gaussians.
    variance_ratio: float = 3
    max_gaussians: int = 30
    #: The moduli of the point masses, which model spikes of equal height just above the noise.
    point_masses: tuple[float, ...] = (2.5, 3.5)
    #: EM steps on the mixture weights.
    weight_em_steps: int = 25
    #: The total weight of the nonzero components at the start of EM.
    initial_active_weight: float = 0.1
    #: In the fit to one band, the weights over all bands count as this many entries.
    band_pseudocount: float = 2.0

    # Least squares on a support.
    #: The largest support, as a fraction of the measurements.
    max_support_fraction: float = 0.8
    #: A support whose columns hold at most this many entries is solved by factorisation.
    factorised_entries: int = 2**23
    #: LSQR solves the larger ones, with these limits.
    lsqr_tolerance: float = 1e-4
    lsqr_iterations: int = 200
    #: Stepwise selection takes at most this many steps.
    forward_steps: int = 10
    #: Each adds forward_columns + forward_fraction * k columns to a support of size k.
    forward_columns: int = 5
    forward_fraction: float = 0.25
    #: A forward step must shorten the description by this many nats.
    min_gain: float = 1e-3
    #: Orthogonal least squares takes at most this many steps ...
    max_greedy_steps: int = 300
    #: ... and stops at size 2 k + this, where k has the shortest description so far.
    greedy_patience: int = 30
    #: With a basis it runs even if VAMP's answer is not sparse, for A of at most this many entries.
    greedy_basis_entries: int = 2**17
    #: The l1 path stops proposing once its support exceeds this multiple of the largest allowed ...
    crowded: float = 1.5
    #: ... or its residual falls below this fraction of the best fit's.
    path_end: float = 0.9
    #: A coefficient is insignificant if its squared t-statistic is below this.
    insignificant_statistic: float = 40

    #: Entries whose squared t-statistic is below this are dropped as false positives ...
    false_positive_statistic: float = 25
    #: ... if those of all the others are at least this multiple of that threshold.
    false_positive_gap: float = 3
    #: A residual is smooth, and so an error of the model, if its lag-1 autocorrelation is this
    #: high.
    smooth_residual: float = 0.9
    #: Terms are then dropped while the residual stays below this multiple of its first value ...
    model_error_ratio: float = 100
    #: ... and below this fraction of |y|.
    model_error_fraction: float = 0.003

    # Many columns of y.
    #: Hard thresholding pursuit proposes the supports if y has at least this many columns ...
    min_columns: int = 16
    #: ... and x at most this many entries.
    max_pursued_unknowns: int = 4096
    #: The size of the support at each of its steps, as a fraction of the rows.
    pursuit_fractions: tuple[float, ...] = (0.05, 0.08, 0.11, 0.125, 0.125, 0.125)
    #: Columns are pursued in batches, whose arrays hold about this many numbers.
    pursuit_entries: int = 2**22
    #: A proposal keeps the entries whose squared t-statistic exceeds this.
    proposed_statistic: float = 40
    #: It is accepted if no other column's exceeds 2 log N, the maximum for noise, plus this margin.
    unproposed_statistic: float = 4
    #: The margin applies only if the smallest statistic exceeds this fraction of their median.
    alike_statistics: float = 0.25

    # The l1 and ridge paths.
    #: Their levels, and the ratio between neighbouring ones.
    l1_levels: int = 11
    l1_ratio: float = 2.5
    ridge_levels: int = 13
    ridge_ratio: float = 10
    #: FISTA's iteration limit at each level.
    l1_iterations: int = 40
    #: FISTA stops once x moves by less than this fraction of what the threshold removes.
    l1_tolerance: float = 0.01
    #: The preconditioner inverts the eigenvalues of A A*, floored at this multiple of their mean.
    flattened_eigenvalue: float = 0.3
    #: Conjugate gradients at a level, where the eigenvalues are unknown.
    ridge_iterations: int = 15
    ridge_tolerance: float = 1e-3
    #: Non-negative least squares is tried if A has at most this many entries.
    nnls_entries: int = 2**21
    #: Its iteration limit is this multiple of the number of unknowns.
    nnls_passes: int = 30

    # Averaging over supports.
    #: Sample only if some column has over this correlation with one in the support ...
    alternative_correlation: float = 0.6
    #: ... and log-odds within this of it. A run that gains this many nats is followed by another.
    alternative_log_odds: float = 6
    #: The largest support to sample.
    max_sampled_support: int = 80
    #: A run makes about this many draws, in at least `min_sweeps` sweeps.
    gibbs_draws: int = 400
    min_sweeps: int = 12
    #: The maximum number of runs, each from the best support so far.
    gibbs_runs: int = 3
    #: In estimating the slab's variance tau^2, |x|^2 is capped at this multiple of |y|^2.
    max_cancellation: float = 10
    #: The floor on sigma^2 / tau^2.
    min_slab_ridge: float = 1e-11

    # Cross-validation and stacking.
    #: The fraction of the rows in each fold.
    fold_fraction: float = 0.1
    #: Folds are added until they hold this many rows, up to `max_folds`.
    held_out_rows: int = 40
    max_folds: int = 4
    #: With fewer rows than this there is no cross-validation.
    min_rows: int = 4
    #: A path is abandoned once its error exceeds this multiple of its minimum so far.
    overfitted: float = 1.3
    #: Levels tie if their squared errors are within this factor of the minimum.
    level_slack: float = 1.02
    #: For this q, the q-quantile of the squared errors, divided by q, bounds the noise's variance.
    noise_quantile: float = 0.3
    #: A band's l1 weight is its RMS coefficient to this power.
    band_weight_exponent: float = -0.5
    #: The floor on that RMS, as a fraction of its mean over the bands.
    min_band_rms: float = 1e-3
    #: The longest side of a Gram matrix for ridge regression that is weighted by band.
    weighted_ridge_side: int = 1200
    #: Bands with fewer entries than this are ignored in the test for uneven measurement.
    min_band_entries: int = 16
    #: The ridge in the projection onto the row space of A, relative to the mean eigenvalue.
    row_space_ridge: float = 1e-3
    #: Bands are measured unevenly if the fractions of them in the row space differ by this much ...
    uneven_bands: float = 0.25
    #: ... and by this factor.
    uneven_ratio: float = 2.5
    #: Ridge regression then gets up to this weight against the blend.
    least_norm_weight: float = 0.7
    #: With a basis, try a sparse refit if the held-out error is below this fraction of y's RMS.
    exact_looking: float = 0.01
    #: The c in a held-out row's weight 1 / (m_i + c median(m)), for smallest squared errors m.
    heavy_row: float = 30
    #: The mu in stacking's penalty (mu / n) |w|^2, for n held-out rows.
    stacking_ridge: float = 2
    #: VAMP is stacked only if its distance from the best convex candidate is at most this multiple
    #: of what their held-out errors account for.
    visible_margin: float = 1

    # The choice.
    #: VAMP's answer is sparse if sum min(p, 1 - p) < this * sum p, for p_j = P(x_j != 0).
    uncertain_fraction: float = 0.25
    #: A sparse fit wins outright if the lower quartile of its squared t-statistics exceeds this ...
    decisive_statistic: float = 100
    #: ... or this, with a basis ...
    decisive_basis_statistic: float = 1000
    #: ... and its support is at most this fraction of the rank of A.
    decisive_fraction: float = 0.6
    #: A fit that confirms VAMP wins if at most this fraction of its entries is insignificant.
    insignificant_fraction: float = 0.15
    #: A refit confirms VAMP if their supports differ in at most this fraction of its size.
    disputed_fraction: float = 0.1
    #: VAMP's held-out error may be this multiple of its own estimate of the prediction error.
    claim_margin: float = 2
    #: A residual above this multiple of the noise still holds signal.
    excess_noise: float = 1.3

    # Warnings.
    #: A fit is loose if its prediction error exceeds this fraction of the RMS of y ...
    loose_fraction: float = 0.3
    #: ... and this multiple of the noise floor.
    loose_floors: float = 2
    #: The noise is only a guess with fewer spare measurements than this.
    spare_measurements: int = 5
    #: Warn if the variance of x over alternative supports exceeds this fraction of |x|^2.
    alternative_variance: float = 0.03
    #: Two other columns can replace an entry if the fit changes by less than this many sigma.
    replaceable_sigmas: float = 2
    #: Warn if the residual exceeds this multiple of what the given noise explains.
    missed_noise: float = 2
    #: A residual below this fraction of |y| is an exact fit.
    exact_enough: float = 1e-6
    #: A row's residual, or the mean residual, is significant beyond this many standard deviations.
    outlier_sigmas: float = 5
    #: With fewer rows than this, the residual gives no hints.
    min_hinted_rows: int = 12
    #: With a basis the residual is mostly fine detail, so hints need it above this fraction of |y|.
    hinted_residual: float = 0.05
    #: Suggest a robust fit if the outliers are at most this fraction of the rows ...
    outlier_fraction: float = 0.15
    #: ... and hold more than this fraction of the squared residual.
    outlier_energy: float = 0.4

    # Robust fits.
    #: A row is first left out if its e_i, in y = A x + e + noise, exceeds this many sigma.
    suspect_sigmas: float = 3
    #: At most this fraction of the rows is left out in that way.
    max_suspect_fraction: float = 0.35
    #: The maximum number of fits, each without the outliers of the one before.
    robust_passes: int = 4
    max_entries: int = 2**23
    inner_tolerance: float = 1e-3
    inner_iterations: int = 15
    clear_statistic: float = 100
    significant_statistic: float = 25
    min_penalty: float = 1e-3
    penalties: int = 40
    correlation_sigmas: float = 3
    drift_margin: float = 3
    decisive_nats: float = 30
    failed_fraction: float = 0.5
    folds: int = 10
    min_inclusion: float = 0.1
    max_outlier_fraction: float = 0.35


TUNING = RecoveryTuning()
