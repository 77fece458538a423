"""The tuned constants of blind estimation. A weight is in units of the mean squared gradient."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Annealing:
    """Alternations between image and kernel, as the prior's weight falls from first to last."""

    iterations: int
    first: float
    last: float
    #: After each, the kernel loses the components that stay below this fraction of its peak.
    prune_ratio: float


@dataclass(frozen=True)
class BlindTuning:
    # The pyramid.
    #: The kernel's maximum radius, in pixels and as a fraction of the image's shorter side.
    max_radius: int = 80
    radius_fraction: float = 0.25
    #: A smaller image is refused.
    min_side: int = 32
    #: The scale factor between levels.
    ratio: float = 2**0.5
    #: The kernel's radius on the coarsest level.
    first_radius: int = 5
    #: The standard deviation of the Gaussian start.
    first_std: float = 0.6
    #: The other starts: each streak's length as a fraction of the window, and its rotation in
    #: degrees. Without a beam, only the first is used.
    streaks: tuple[tuple[float, float], ...] = ((0.7, 0), (0.85, 12), (0.85, -12), (0.45, 0))
    #: An image of more than large_side^2 pixels gets the beam search even for `fast`.
    large_side: int = 400
    #: The number of kernels that the beam search keeps.
    beam: int = 3
    #: Below this normalised cross-correlation, two kernels in the beam or two streaks differ.
    max_correlation: float = 0.85
    #: The weight of log |k|^2, beside the free energy, in ranking kernels.
    compactness: float = 0.02
    #: The number of levels that every start goes through.
    open_levels: int = 3
    #: Several kernels compete on levels of up to contested_side^2 pixels.
    contested_side: int = 200
    #: A level is cut to its most textured crop, of side max(max_side, kernels_across * kernel).
    max_side: int = 850
    kernels_across: int = 4
    #: The anchor is the level with about this side.
    anchor_side: int = 70
    #: A finer level's weights grow by (the anchor's mean squared gradient / its own)^anchoring.
    anchoring: float = 0.55
    #: The next level's window is this multiple of the kernel's support, plus a margin.
    growth: float = 1.1
    #: The window's margin in pixels: while several kernels compete, and once one is left.
    search_margin: int = 8
    margin: int = 4
    #: Pixels within this distance of a clipped one are left out.
    clipped_margin: int = 2
    #: If more than this fraction of the image is near white, it is taken for paper, not clipped.
    max_clipped_fraction: float = 1 / 3

    # Phase retrieval.
    #: The kernel's radius on each level.
    retrieval_radius: int = 12
    #: The sides of the crops that rank a level's kernels, and that compare its best with others.
    ranking_side: int = 170
    contest_side: int = 224
    #: The random starts, and the iterations from each.
    retrieval_starts: int = 16
    retrieval_iterations: int = 160
    #: A kernel of radius r has at most retrieval_entries * r nonzero entries. In half the starts
    #: each is at most retrieval_cap / r.
    retrieval_entries: int = 10
    retrieval_cap: float = 0.25

    # The kernel step.
    #: Rounds of the active-set method and CG steps in each, without weights and with them.
    toeplitz_steps: tuple[int, int] = (3, 6)
    weighted_steps: tuple[int, int] = (2, 4)
    #: A connected component with less than this fraction of the kernel's mass is dropped.
    min_component_mass: float = 0.02
    #: Once one kernel is left, a detached component with less than this fraction is dropped.
    min_detached_mass: float = 0.2
    #: In a large image, the kernel's peak counts as at most this multiple of its typical entry.
    max_peak_ratio: float = 3

    # Variational Bayes.
    variational: Annealing = Annealing(8, first=1, last=0.2, prune_ratio=0.1)
    #: The first gamma, as a multiple of the mean squared gradient.
    first_variance: float = 10
    #: Each update multiplies gamma by (mean squared gradient / gamma)^variance_shrinkage.
    variance_shrinkage: float = 0.1
    #: Conjugate-gradient steps in each update of mu.
    cg_steps: int = 4
    #: The lambda at which the free energy is taken, and the posterior's updates before that.
    free_energy_weight: float = 0.35
    free_energy_updates: int = 6

    # The l0 prior.
    by_edges: Annealing = Annealing(6, first=2, last=0.5, prune_ratio=0.07)
    #: An edge is strong if its squared gradient exceeds this weight, or `strong_quantile` of all.
    strong_edge: float = 4
    strong_quantile: float = 0.98
    #: The ridge of the fit to strong edges, relative to the diagonal of the normal equations.
    edge_ridge: float = 0.05
    #: After a fit to strong edges, the kernel is soft-thresholded at this fraction of its peak.
    shrinkage: float = 0.02
    #: Half-quadratic splitting: its steps, as the threshold on |grad x|^2 falls from first to last.
    splitting_steps: int = 9
    first_threshold: float = 100
    last_threshold: float = 0.02
    #: The l0 weight is at least this multiple of the noise's variance.
    noise_weight: float = 2

    # Refinement.
    #: The refinement of each proposal before it is scored, and that of the winner.
    first_refinement: Annealing = Annealing(5, first=1, last=0.2, prune_ratio=0.04)
    last_refinement: Annealing = Annealing(16, first=1.5, last=0.05, prune_ratio=0.03)
    #: The winner's crop has this side. `best` takes `max_side`, and a multiple of the iterations.
    refinement_side: int = 600
    best_repeats: int = 3
    #: The penalty on the kernel's gradient, in units of the noise's variance.
    smoothness: float = 2
    #: The detail that the l0 image leaves out has the power (roughness + knee)^-1/2.
    detail_knee: float = 0.05
    #: This fraction of the residual's mean variance is added to the local one.
    variance_floor: float = 0.1
    #: The variance across a free kernel's path, in squared pixels, if it took in no softness.
    hairline_variance: float = 0.35

    # Lamps.
    #: The number of peaks that are examined, and the width in pixels below which they are streaks.
    streak_count: int = 20
    streak_width: int = 15
    #: A streak extends to where it is this fraction of its peak.
    streak_level: float = 0.2
    #: This many streaks of one shape mark a shaken night scene.
    min_streaks: int = 3

    # Families.
    #: The periodogram is that of a crop of this side.
    spectrum_side: int = 512
    #: About this many of its frequencies enter the likelihood.
    frequencies: int = 6000
    #: Each is drawn with a probability in proportion to 1 / (roughness + knee).
    frequency_knee: float = 0.1
    #: The squared correlation lengths, in pixels, of the components of the noise.
    noise_widths: tuple[float, ...] = (0, 0.5, 3)
    #: The scene's power spectrum is a sum of roughness^-exponent over these.
    scene_exponents: tuple[float, ...] = (0.8, 1.5)
    #: The number of directions in which it has its own power.
    directions: int = 8
    #: Another family must beat the Gaussian by this many standard errors: false zeros ring.
    family_margin: float = 5
    #: A Gaussian or Moffat profile is used at this fraction of its most likely width.
    cautious_width: float = 0.96

    # Cross-validation.
    #: The side of a held-out block, if the edges' median sigma is below `sharp_std` and if not.
    held_out_blocks: tuple[int, int] = (4, 8)
    sharp_std: float = 1.1
    #: Free kernels get the smaller blocks if the structure tensor's condition number exceeds this.
    max_anisotropy: float = 10
    #: The side of the crop, if the kernels are small.
    validation_side: int = 320
    #: A free kernel is scored unless its deviance per frequency is this far above another's.
    shortlist_margin: float = 0.1
    #: Above this normalised cross-correlation, two kernels count as the same.
    same_kernel: float = 0.93
    #: If the mean squared gradient is above this fraction of the anchor level's, kernels of a small
    #: radius are sought too, on the finest levels alone.
    print_fine_power: float = 0.2
    small_radius: int = 14

    # The check of each region.
    #: A kernel is tested on the level where it has about this side.
    test_kernel_size: int = 25
    #: Or on a coarser one, until noise is at most this fraction of the mean squared gradient.
    test_noise_fraction: float = 0.3
    #: The sigma, in pixels, of the Gaussian window that makes a region of the test.
    test_window: float = 14
    #: A region's trust rises from 0 to 1 as its relative gain in free energy goes between these.
    region_gains: tuple[float, float] = (-0.1, 0)
    #: Warn if untrusted regions hold this fraction of the image's detail.
    unexplained_warning: float = 0.08
    #: The widths of edges are measured in parts x parts regions, from gradients at two sigmas.
    parts: int = 4
    edge_scales: tuple[float, float] = (0.7, 2.5)
    #: A part counts if its edges are this fraction as steep as those of any.
    min_steepness: float = 0.4
    #: Warn if, in this fraction of the parts with edges, they have a sigma of this many pixels.
    soft_fraction: float = 0.25
    soft_std: float = 1.5

    # Restoring with the estimate.
    #: Drop a result if this fraction of it lies below black by `undershoot` of the image's range.
    max_undershoot_fraction: float = 0.06
    undershoot: float = 0.12

    # Stars.
    #: The number of the brightest peaks that are examined.
    peaks: int = 40
    #: The radius of the cut-out around each.
    star_radius: int = 10
    #: A peak's minimum height after smoothing, in standard deviations of the smoothed noise.
    star_significance: float = 15
    #: A star is isolated if its cut-out's border varies by less than this fraction of its peak.
    star_rim: float = 0.05
    #: The maximum relative residual of its Moffat fit.
    max_star_residual: float = 0.25
    #: A field needs this many stars, and `star_fraction` of the peaks.
    min_stars: int = 4
    star_fraction: float = 0.25
    #: The maximum median absolute deviation of their widths, as a fraction of the median.
    width_scatter: float = 0.25


TUNING = BlindTuning()
