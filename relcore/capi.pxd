# relcore's hot loops, for other packages' Cython. None needs the GIL.
#
# Matrices are by rows, and no output may overlap an input. Each function returns a status, and its
# outputs mean nothing unless that is OK. What is declared here never changes: a program that was
# compiled against one release runs with any later one.

cdef enum:
    # The values of relcore.Status.
    OK = 0
    BAD_INPUT = 1
    NOT_CONVERGED = 2
    SINGULAR = 3
    NO_FAILURES = 4
    NO_SURVIVORS = 5
    ZERO_SCALE = 6
    INFINITE_SCALE = 7
    SEPARATED = 8
    UNDETERMINED = 9
    NO_ROOT = 10
    SATURATED = 11
    NO_MEMORY = 12

# Opaque scratch memory for one thread at a time. It grows to what the calls need and keeps that, so
# a loop over problems of one size allocates once. new_workspace gives NULL if memory has run out.
ctypedef void *Workspace
cdef Workspace new_workspace() noexcept nogil
cdef void free_workspace(Workspace workspace) noexcept nogil

# The arrays of relcore.life.fit. All but `time` may be NULL. A survivor's `upper` is infinite, and
# with `upper`, `failed` is not read. X has n_covariates columns and no intercept.
cdef struct Sample:
    Py_ssize_t n
    const double *time
    const unsigned char *failed
    const double *upper
    const double *counts
    const double *entry
    Py_ssize_t n_covariates
    const double *X

# As relcore.life.fit. A `fixed_sigma` of 0 estimates it. `coef` has n_covariates + 1 entries, and
# `cov`, which may be NULL, one more row and column than that.
cdef int life_fit(
    Workspace workspace, const char *dist, const Sample *sample, double fixed_sigma,
    double *coef, double *sigma, double *loglik, double *cov) noexcept nogil

# As relcore.life.fit_batch. `sample` describes the first of n_samples, and each of its arrays goes
# on with the others', except X if `shares_X`. The outputs have a row for each, and `cov` may be
# NULL. A sample without an estimate gets NaN and its own status, and the call still returns OK.
cdef int life_fit_batch(
    Workspace workspace, const char *dist, const Sample *sample, Py_ssize_t n_samples,
    bint shares_X, double fixed_sigma,
    double *coef, double *sigma, double *loglik, double *cov, long long *status) noexcept nogil

# Fits the sample, and gives n quantiles at the covariates `x` with their two-sided limits.
# `method` is "wald" or "lr".
cdef int life_quantiles(
    Workspace workspace, const char *dist, const Sample *sample, double fixed_sigma,
    const double *x, Py_ssize_t n, const double *p, double level, const char *method,
    double *estimate, double *low, double *high) noexcept nogil

# As relcore.kernels.life_loglik, with derivatives in (coef, log sigma). Either derivative may be
# NULL, here and in mixed_loglik.
cdef int life_loglik(
    Workspace workspace, const char *dist, const Sample *sample, const double *coef, double sigma,
    double *value, double *gradient, double *hessian) noexcept nogil

# The likelihood of relcore.life.fit_mixed, with derivatives in (coef, log sigma, sigma_group). Each
# row's group is a number from 0 to n - 1. The rule, of at most 300 nodes, is one from
# relcore.kernels.gauss_hermite. It is adapted to each group, and refined where it is too coarse.
cdef int mixed_loglik(
    Workspace workspace, const char *dist, const Sample *sample, const long long *group,
    Py_ssize_t n_nodes, const double *nodes, const double *weights,
    const double *coef, double sigma, double sigma_group,
    double *value, double *gradient, double *hessian) noexcept nogil

# P(at least k of m), or its log, for n values of p.
cdef int binomial_tail(
    long long k, long long m, Py_ssize_t n, const double *p, bint log, double *tail) noexcept nogil

# The dense matrix of relcore.kernels.bspline_basis: n rows and n_knots - degree - 1 columns.
cdef int bspline_basis(
    Workspace workspace, Py_ssize_t n, const double *x, Py_ssize_t n_knots, const double *knots,
    int degree, int derivative, double *basis) noexcept nogil

# The rising x that minimises x'Gx/2 - c'x; for a falling one, negate c and then x. `active` may be
# NULL. Otherwise its n - 1 entries guess which neighbours are equal, and are replaced by the truth.
cdef int monotone_qp(
    Workspace workspace, Py_ssize_t n, const double *G, const double *c,
    double *x, unsigned char *active) noexcept nogil

# As relcore.cox.fit_path on standardised columns, for falling `lambdas`. `penalty` is "mcp", "scad"
# or "lasso"; for MMCP pass "mcp" with alpha times gamma. `ties` is "breslow" or "efron".
# `strata` may be NULL. Whatever the status, n_done rows of `coef` and `loglik` have converged.
cdef int cox_path(
    Workspace workspace, const Sample *sample, const long long *strata, const char *ties,
    const char *penalty, double gamma, double l1_ratio, bint rescale,
    Py_ssize_t n_lambdas, const double *lambdas,
    double *coef, double *loglik, Py_ssize_t *n_done) noexcept nogil

# As relcore.texture.cooccurrence, for unsigned pixels of 1 or 2 bytes. A pixel of `levels` or more
# is masked. `offsets` is n_offsets by n_axes, and `counts` n_offsets by levels by levels.
cdef int cooccurrence(
    Workspace workspace, const void *pixels, int pixel_size, int n_axes, const Py_ssize_t *shape,
    int levels, Py_ssize_t n_offsets, const long long *offsets, long long *counts) noexcept nogil
