#include "life/sample_mixed/posterior.h"

#include "base/dot.h"
#include "base/variates.h"

typedef struct {
    _Alignas(RC_CACHE_LINE) rc_terms terms;
    int64_t group[RC_BLOCK];
    /* The rows, and those with their padding. */
    ptrdiff_t n, padded;
} block;

/* The terms of the rows from `first`, at the model's point and effects. */
static void evaluate(const rc_effects_model *model, rc_kind kind, ptrdiff_t first, block *b) {
    const rc_life_rows *rows = &model->rows;
    double precision = 1.0 / model->point[rows->n_coef], *z = b->terms.z;
    b->n = rc_min_size(RC_BLOCK, rows->start[kind] + rows->count[kind] - first);
    b->padded = rc_round_to_lanes(b->n);
    for (ptrdiff_t i = 0; i < b->n; i++) {
        b->group[i] = model->problem.group[rows->source[first + i]];
        z[i] = rows->y[first + i] + rows->origin - model->effects[b->group[i]];
    }
    for (ptrdiff_t i = b->n; i < b->padded; i++)
        z[i] = 0.0;
    for (ptrdiff_t j = 0; j < rows->n_coef; j++)
        rc_add_scaled(b->padded, -model->point[j], rows->x + j * rows->stride + first, z);
    for (ptrdiff_t i = 0; i < b->padded; i++)
        z[i] *= precision;
    for (ptrdiff_t i = 0; kind == RC_INTERVAL && i < b->padded; i++) {
        b->terms.width[i] = rows->width[first + i] * precision;
        b->terms.z_upper[i] = z[i] + b->terms.width[i];
    }
    const rc_family *family = RC_SIMD(rc_family_at)(model->problem.family);
    RC_SIMD(rc_row_terms)(family, kind, b->padded, rows->weight + first, &b->terms);
}

/* Expands each group's score to first order in z, about the pilot. */
static void approximate(rc_effects_model *model) {
    const rc_life_rows *rows = &model->rows;
    ptrdiff_t p = rows->n_coef, n_groups = model->problem.n_groups;
    memcpy(model->point, model->problem.pilot, (size_t)(p + 1) * sizeof(double));
    memcpy(model->effects, model->problem.pilot + p + 1, (size_t)n_groups * sizeof(double));
    memset(model->pulls, 0, (size_t)(n_groups * (p + 2)) * sizeof(double));
    block b;
    for (rc_kind kind = 0; kind < RC_N_KINDS; kind++) {
        for (ptrdiff_t first = rows->start[kind]; first < rows->start[kind + 1];
             first += RC_BLOCK) {
            evaluate(model, kind, first, &b);
            for (ptrdiff_t i = 0; i < b.n; i++) {
                double *pull = model->pulls + b.group[i] * (p + 2), bend = b.terms.dd_shift[i];
                for (ptrdiff_t j = 0; j < p; j++)
                    pull[j] += bend * rows->x[j * rows->stride + first + i];
                pull[p] += b.terms.dd_cross[i] - b.terms.d_shift[i];
                pull[p + 1] -= bend * (rows->y[first + i] + rows->origin);
            }
        }
    }
    for (ptrdiff_t g = 0; g < n_groups; g++) {
        double *pull = model->pulls + g * (p + 2);
        /* Truncation can bend a likelihood the wrong way. */
        if (!(pull[0] < 0.0 && isfinite(pull[0] + pull[p] + pull[p + 1])))
            memset(pull, 0, (size_t)(p + 2) * sizeof(double));
        model->information[g] = -pull[0];
        if (model->problem.sides[g] != 0.0)
            memcpy(pull, model->problem.walls + g * (p + 2), (size_t)(p + 2) * sizeof(double));
    }
}

/* v = mean + deviation e. */
static rc_placed_effect near_mean(double e, double pull, double information, double sigma,
                                  double tau) {
    double inverse = 1.0 / (sigma * sigma + tau * tau * information), root = sqrt(inverse);
    double deviation = sigma * root, mean = tau * pull * inverse, offset = deviation * e;
    double shrink = inverse * (2.0 * mean + offset), pace = tau * information;
    return (rc_placed_effect){
        mean + offset,
        {deviation, tau * inverse, root * e - shrink * sigma, pull * inverse - shrink * pace},
        log(deviation),
        {0.0, 0.0, 1.0 / sigma - sigma * inverse, -pace * inverse}};
}

/* v = e + share softplus(wall / tau - e), or its mirror image. The share nears 1 as the wall
 * sharpens, and vanishes with tau. */
static rc_placed_effect near_wall(double e, double wall, double side, double sigma, double tau) {
    if (tau == 0.0)
        return (rc_placed_effect){e, {1.0}, 0.0, {0.0}};
    double inverse = 1.0 / (tau + sigma), ratio = tau * inverse, share = ratio * ratio;
    double t = side * (wall / tau - e), odds = exp(-fabs(t)), larger = 1.0 / (1.0 + odds);
    double ramp = side * (rc_max(t, 0.0) - log(larger)), rise = t > 0.0 ? larger : odds * larger;
    double j = 1.0 - share * rise, bend = -side * share * odds * larger * larger / j;
    /* The slopes of wall / tau - e, and of the share. */
    double gap[RC_N_BY] = {-1.0, 1.0 / tau, 0.0, -wall / (tau * tau)};
    double growth[RC_N_BY] = {0.0, 0.0, -2.0 * share * inverse,
                              2.0 * ratio * sigma * inverse * inverse};
    rc_placed_effect placed = {e + share * ramp, {1.0}, log(j), {0.0}};
    for (int k = 0; k < RC_N_BY; k++) {
        placed.v_slopes[k] += share * rise * gap[k] + ramp * growth[k];
        placed.log_j_slopes[k] = bend * gap[k] - rise / j * growth[k];
    }
    return placed;
}

/* Unless its prior has bounds, the intercept is sampled at the centre of the data. */
static int is_centred(const rc_prior *prior) {
    return (int)prior->family != RC_PRIOR_FIXED && isinf(prior->low) && isinf(prior->high);
}

/* Sets the model's parameters and effects. Returns the log prior density of the position. */
static double place(rc_effects_model *model, const double *position) {
    const rc_effects_problem *problem = &model->problem;
    ptrdiff_t p = model->rows.n_coef;
    rc_mapped *mapped = model->mapped;
    double *point = model->point, shift = 0.0, value = 0.0;
    for (ptrdiff_t j = 0; j < p + 2; j++) {
        mapped[j] = rc_prior_map(problem->priors + j, position[j]);
        point[j] = mapped[j].value;
        shift += j < p ? problem->shear[j] * point[j] : 0.0;
    }
    if (is_centred(problem->priors)) {
        point[0] = position[0];
        mapped[0] = (rc_mapped){point[0] + shift, 1.0, 0.0, 0.0};
    } else {
        point[0] -= shift;
    }
    for (ptrdiff_t j = 0; j < p + 2; j++)
        value += mapped[j].log_stretch +
                 rc_prior_log_density(problem->priors + j, mapped[j].value, model->slopes + j);

    double sigma = point[p] = problem->has_shape ? 1.0 / point[p] : point[p];
    double tau = model->sigma_group = point[p + 1];
    point[p + 1] = 1.0;
    for (ptrdiff_t g = 0; g < problem->n_groups; g++) {
        double pull = 0.0, e = position[p + 2 + g], side = problem->sides[g];
        for (ptrdiff_t j = 0; j < p + 2; j++)
            pull += model->pulls[g * (p + 2) + j] * point[j];
        rc_placed_effect *placed = model->placed + g;
        *placed = side != 0.0 ? near_wall(e, pull, side, sigma, tau)
                              : near_mean(e, pull, model->information[g], sigma, tau);
        model->effects[g] = tau * placed->v;
        value += placed->log_j - 0.5 * placed->v * placed->v;
    }
    return value;
}

/* Returns the log-likelihood, and stores its slopes in coef and sigma, and in the effects. */
static double likelihood(rc_effects_model *model, double *slopes) {
    const rc_life_rows *rows = &model->rows;
    ptrdiff_t p = rows->n_coef;
    double value = 0.0, before_entry = 0.0, sigma = model->point[p];
    memset(slopes, 0, (size_t)p * sizeof(double));
    memset(model->effect_slopes, 0, (size_t)model->problem.n_groups * sizeof(double));
    slopes[p] = rows->total[RC_EXACT];
    block b;
    for (rc_kind kind = 0; kind < RC_N_KINDS; kind++) {
        before_entry = value;
        for (ptrdiff_t first = rows->start[kind]; first < rows->start[kind + 1];
             first += RC_BLOCK) {
            evaluate(model, kind, first, &b);
            value += rc_sum(b.padded, b.terms.value);
            slopes[p] += rc_sum(b.padded, b.terms.d_scale);
            rc_add_dots(b.padded, b.terms.d_shift, p, rows->x + first, rows->stride, slopes);
            for (ptrdiff_t i = 0; i < b.n; i++)
                model->effect_slopes[b.group[i]] += b.terms.d_shift[i] * (-1.0 / sigma);
        }
    }
    for (ptrdiff_t j = 0; j <= p; j++)
        slopes[j] /= -sigma;
    /* As in rc_local_loglik, the entry terms may have cancelled the others to rounding. */
    if (fabs(before_entry) > 1e9 * (fabs(value) + fabs(rows->total[RC_ENTRY])))
        return NAN;
    return value - rows->total[RC_EXACT] * log(sigma);
}

static double log_density(void *context, const double *position, double *gradient) {
    rc_effects_model *model = context;
    const rc_effects_problem *problem = &model->problem;
    ptrdiff_t p = model->rows.n_coef;
    double value = place(model, position);
    value += likelihood(model, gradient);

    double sigma = model->point[p], tau = model->sigma_group;
    gradient[p + 1] = 0.0;
    for (ptrdiff_t g = 0; g < problem->n_groups; g++) {
        const rc_placed_effect *placed = model->placed + g;
        double by_v = tau * model->effect_slopes[g] - placed->v, by[RC_N_BY];
        for (int k = 0; k < RC_N_BY; k++)
            by[k] = by_v * placed->v_slopes[k] + placed->log_j_slopes[k];
        for (ptrdiff_t j = 0; j <= p; j++)
            gradient[j] += by[RC_BY_PULL] * model->pulls[g * (p + 2) + j];
        gradient[p] += by[RC_BY_SIGMA];
        gradient[p + 1] += by[RC_BY_SIGMA_GROUP] + model->effect_slopes[g] * placed->v;
        gradient[p + 2 + g] = by[RC_BY_COORDINATE];
    }

    gradient[p] *= problem->has_shape ? -sigma * sigma : 1.0;
    double by_shift = is_centred(problem->priors) ? model->slopes[0] : -gradient[0];
    rc_add_scaled(p, by_shift, problem->shear, gradient);
    for (ptrdiff_t j = 0; j < p + 2; j++)
        gradient[j] = (gradient[j] + model->slopes[j]) * model->mapped[j].stretch +
                      model->mapped[j].log_stretch_slope;
    return value;
}

static void keep(void *context, const double *position, rc_stream *stream, double *kept) {
    rc_effects_model *model = context;
    ptrdiff_t p = model->rows.n_coef, n_groups = model->problem.n_groups;
    place(model, position);
    memcpy(kept, model->point, (size_t)(p + 1) * sizeof *kept);
    kept[p + 1] = model->sigma_group;
    memcpy(kept + p + 2, model->effects, (size_t)n_groups * sizeof *kept);
    kept[p + 2 + n_groups] = model->sigma_group * rc_next_normal(stream);
}

rc_target RC_SIMD(rc_effects_layout)(rc_effects_model *model, rc_arena *arena,
                            const rc_effects_problem *problem) {
    ptrdiff_t n_dense = problem->data.n_covariates + 3, n_groups = problem->n_groups;
    model->problem = *problem;
    rc_life_rows_layout(&model->rows, arena, &problem->data);
    model->rows.source = RC_TAKE(arena, ptrdiff_t, model->rows.stride);
    model->information = RC_TAKE(arena, double, n_groups);
    model->effects = RC_TAKE(arena, double, n_groups);
    model->effect_slopes = RC_TAKE(arena, double, n_groups);
    model->placed = RC_TAKE(arena, rc_placed_effect, n_groups);
    model->pulls = RC_TAKE(arena, double, n_groups * n_dense);
    model->mapped = RC_TAKE(arena, rc_mapped, n_dense);
    model->point = RC_TAKE(arena, double, n_dense);
    model->slopes = RC_TAKE(arena, double, n_dense);
    rc_target target = {model, NULL, keep, n_dense + n_groups, n_dense + n_groups + 1, n_dense};
    if (arena->base && RC_SIMD(rc_load_rows)(&problem->data, 0, 0, &model->rows) == RC_OK) {
        approximate(model);
        target.log_density = log_density;
    }
    return target;
}
