"""The tuned constants of `recover`. Each level of noise is a standard deviation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Preparing A.
    #: An operator with at most this many entries is quicker to use as a matrix.
    explicit_entries: int = 2**23
    #: The longest side of a Gram matrix that is worth its eigenvalues.
    diagonalised_side: int = 2500
    #: Random vectors that estimate the column norms of an operator.
    probes: int = 16
    #: Columns are equalised if the log of their squared norms deviates by more than this.
    column_scatter: float = 0.25
    probed_column_scatter: float = 0.6
    #: The noise is never taken for less than this share of y.
    least_noise: float = 1e-10

    # VAMP.
    #: The first guess at the noise, as a share of y, and the EM steps on it in each iteration.
    initial_noise: float = 0.1
    noise_em_steps: int = 3
    #: The most by which one EM step may shrink the prior variance.
    least_variance_ratio: float = 0.1
    #: Damping starts here, and shrinks by a factor, down to a least, when the misfit grows.
    initial_damping: float = 0.8
    damping_reduction: float = 0.6
    least_damping: float = 0.1
    misfit_growth: float = 1.02
    #: Divergence: more reductions than this, or a residual of so many times |y|.
    most_reductions: int = 20
    divergent_residual: float = 100
    #: The bounds on the denoiser's divergence alpha_1.
    least_divergence: float = 1e-9
    greatest_divergence: float = 0.99
    #: Convergence: an undamped move below this share of the prediction error.
    tolerance: float = 0.03
    #: With bands, after so many iterations, also an undamped move below this share of x.
    band_iterations: int = 25
    band_tolerance: float = 0.05

    # The denoiser, in units of the noise.
    #: The narrowest Gaussian's variance: a narrower one could not be told from the noise.
    narrowest_variance: float = 5.0
    #: The ratio of neighbouring variances, and the most Gaussians.
    variance_ratio: float = 3
    most_gaussians: int = 30
    #: Point masses just above the noise, which draw out spikes of like height.
    point_masses: tuple[float, ...] = (2.5, 3.5)
    #: EM on the mixture's weights: its steps, and the weight beside zero at the start.
    weight_em_steps: int = 25
    initial_active_weight: float = 0.1
    #: In a band, the weights over all bands count as this many entries.
    band_pseudocount: float = 2.0

    # Least squares on a support.
    #: The largest support, as a share of the measurements.
    largest_support: float = 0.8
    #: The most entries in the columns of a support that is solved by factorisation.
    factorised_entries: int = 2**23
    #: LSQR, for the others.
    lsqr_tolerance: float = 1e-4
    lsqr_iterations: int = 200
    #: Forward steps: how many, and each adds so many columns plus a share of the support.
    forward_steps: int = 10
    forward_columns: int = 5
    forward_share: float = 0.25
    #: A forward step must shorten the description by this many nats.
    least_gain: float = 1e-3
    #: The l1 path: the duality gap and the iterations for each point.
    path_gap: float = 0.05
    path_iterations: int = 30
    #: It goes down to this share of |y|, and below the best fit's residual by these factors.
    path_depth: float = 0.03
    path_target: float = 0.9
    path_end: float = 0.95
    #: An entry is faint if its squared t-statistic is below this.
    faint_statistic: float = 40

    # The choice.
    #: An estimate is sparse if under this share of its entries are uncertain, or faint.
    uncertain_share: float = 0.25
    #: A refit confirms VAMP's support if they differ in at most this share of it.
    disputed_share: float = 0.1
    #: VAMP wins if its prediction error is below the refit's times one of these. With no faint
    #: entry, least squares is the oracle. Otherwise choosing its support has flattered it.
    margin_over_oracle: float = 0.7
    margin_over_refit: float = 2
    #: The l1 solution replaces a refit with more faint entries than this share, and this count.
    shrinkage_share: float = 0.4
    shrinkage_count: int = 5
    #: Noise found above this multiple of the given noise is faint signal.
    excess_noise: float = 1.3
    #: A fit is loose if its prediction error exceeds this share of y, and this many floors.
    loose_share: float = 0.3
    loose_floors: float = 2
    #: The noise is only a guess with fewer spare measurements than this.
    spare_measurements: int = 5


TUNING = Tuning()
