#include "cox/penalised/damped_steps.h"

#define PHASE 80
/* Cosines of the angle between one step and the next. */
#define STRAIGHT 0.98
#define TURNING 0.5
#define N_STRENGTHS 5

double rc_next_damping(rc_path *path) {
    static const double strength[N_STRENGTHS] = {1.0, 0.3, 3.0, 0.1, 10.0};
    rc_path_search *search = &path->search;
    if (search->n_damped % (2 * PHASE) == 0) {
        double sum = 0.0, count = 0.0;
        for (ptrdiff_t k = 0; k < path->size; k++) {
            path->last_change[k] = 0.0;
            if (path->penalty[k].level > 0.0) {
                sum += rc_penalty_concavity(path->penalty + k);
                count++;
            }
        }
        search->least_damping =
            strength[search->n_damped / (2 * PHASE) % N_STRENGTHS] * sum / rc_max(count, 1.0);
        path->mixer.count = 0;
    }
    search->n_damped++;
    return search->least_damping;
}

/* Steps that go straight on can be longer, and steps that turn must be shorter. */
static void fit_damping(rc_path *path) {
    double cross = 0.0, now = 0.0, before = 0.0;
    for (ptrdiff_t k = 0; k < path->size; k++) {
        double change = path->model.coef[k] - path->coef[k];
        cross += change * path->last_change[k];
        now += change * change;
        before += path->last_change[k] * path->last_change[k];
        path->last_change[k] = change;
    }
    double lengths = sqrt(now * before);
    if (cross > STRAIGHT * lengths)
        path->search.least_damping *= 0.8;
    else if (cross < TURNING * lengths)
        path->search.least_damping = rc_min(1e3, 2.0 * path->search.least_damping);
}

/* Extrapolation holds only while no coefficient leaves, enters or changes its sign. */
static int extrapolate(rc_path *path) {
    double *coef = path->model.coef, *mixed = path->model.direction, share = 1.0;
    for (ptrdiff_t k = 0; k < path->size; k++)
        if (!(coef[k] * path->coef[k] > 0.0 || coef[k] == path->coef[k])) {
            path->mixer.count = 0;
            return 0;
        }
    if (!rc_anderson_mix(&path->mixer, path->size, path->coef, coef, mixed))
        return 0;
    for (ptrdiff_t k = 0; k < path->size; k++)
        if (fabs(mixed[k] - coef[k]) * share > fabs(coef[k]))
            share = fabs(coef[k] / (mixed[k] - coef[k]));
    for (ptrdiff_t k = 0; k < path->size; k++)
        coef[k] += share * (mixed[k] - coef[k]);
    return 1;
}

int rc_accelerate_damped_step(rc_path *path) {
    if ((path->search.n_damped - 1) / PHASE % 2 == 1)
        return extrapolate(path);
    fit_damping(path);
    return 0;
}
