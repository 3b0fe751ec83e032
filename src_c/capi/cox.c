#include <string.h>

#include "capi/capi.h"
#include "cox/arrange.h"
#include "cox/likelihood.h"
#include "cox/penalised/path.h"

typedef struct {
    rc_sort_key *keys;
    rc_arrangement order;
    double *share, *weights;
    rc_cox cox;
    rc_path path;
} problem;

static void lay_out_arrays(problem *self, rc_arena *arena, ptrdiff_t n, ptrdiff_t p,
                           ptrdiff_t n_levels) {
    self->keys = RC_TAKE(arena, rc_sort_key, n);
    self->order.rows = RC_TAKE(arena, int64_t, n);
    self->order.home = RC_TAKE(arena, int64_t, n);
    self->order.stop = RC_TAKE(arena, int64_t, n);
    self->order.event_rows = RC_TAKE(arena, int64_t, n);
    self->order.counts = RC_TAKE(arena, double, n);
    self->order.failed = RC_TAKE(arena, uint8_t, n);
    self->share = RC_TAKE(arena, double, n);
    self->weights = RC_TAKE(arena, double, p);
    self->path.settings.levels = RC_TAKE(arena, double, n_levels);
    self->path.output.z = RC_TAKE(arena, double, n_levels * p);
    self->path.output.expected_false = RC_TAKE(arena, double, n_levels);
    self->path.output.n_iter = RC_TAKE(arena, int64_t, n_levels);
    self->path.output.converged = RC_TAKE(arena, uint8_t, n_levels);
}

static int is_valid(const rc_life_data *data, rc_cox_options options, ptrdiff_t n_levels,
                    const double *levels) {
    int valid = rc_is_sample(data) && data->n_covariates > 0 && !data->upper && n_levels > 0 &&
                rc_all_finite(data->n, data->time, 0.0) && rc_all_finite(n_levels, levels, 0.0) &&
                options.l1_ratio >= 0.0 && options.l1_ratio <= 1.0;
    for (ptrdiff_t i = 0; valid && data->entry && i < data->n; i++)
        valid = data->entry[i] >= 0.0 && data->entry[i] < data->time[i];
    for (ptrdiff_t k = 1; valid && k < n_levels; k++)
        valid = levels[k] <= levels[k - 1];
    return valid;
}

static void describe(problem *self, const rc_life_data *data, rc_cox_options options) {
    const rc_arrangement *order = &self->order;
    ptrdiff_t n = data->n, p = data->n_covariates;
    double n_units = 0.0;
    for (ptrdiff_t i = 0; i < n; i++)
        n_units += data->counts ? data->counts[i] : 1.0;
    for (ptrdiff_t i = 0; i < n; i++)
        self->share[i] = (data->counts ? data->counts[i] : 1.0) / n_units;
    for (ptrdiff_t j = 0; j < p; j++)
        self->weights[j] = 1.0;
    self->cox = (rc_cox){
        .sets = {.n = order->n,
                 .n_events = order->n_events,
                 .counts = order->counts,
                 .failed = order->failed,
                 .home = order->home,
                 .stop = order->stop},
        .is_efron = options.is_efron,
        .n_units = n_units,
    };
    self->path.design = (rc_design){.values = data->X,
                                    .n_rows = n,
                                    .n_columns = p,
                                    .row_step = p,
                                    .column_step = 1,
                                    .share = self->share,
                                    .n_used = order->n,
                                    .used = order->rows};
    rc_path_settings *settings = &self->path.settings;
    settings->shape = (rc_penalty_shape){options.bend, options.flat};
    settings->l1_ratio = options.l1_ratio, settings->weights = self->weights;
    settings->rescale = options.rescale, settings->standardize = 1;
    settings->tolerance = 0.1 * RC_PATH_PROMISE;
}

static rc_status follow(rc_workspace *workspace, rc_path *path) {
    rc_status status = rc_path_start(path);
    while (status == RC_OK && !path->is_done) {
        if (path->wanted > path->capacity) {
            double *columns = rc_workspace_block(
                workspace, RC_COLUMNS_BLOCK, (size_t)rc_path_columns_size(path) * sizeof(double));
            double *gram = rc_workspace_block(workspace, RC_GRAM_BLOCK,
                                              (size_t)rc_path_gram_size(path) * sizeof(double));
            if (!columns || !gram)
                return RC_NO_MEMORY;
            rc_path_grow(path, columns, gram);
        }
        status = rc_path_advance(path);
    }
    return status;
}

rc_status rc_api_cox_path(rc_workspace *workspace, const rc_life_data *data, const int64_t *stratum,
                          rc_cox_options options, ptrdiff_t n_levels, const double *levels,
                          double *coef, double *loglik, ptrdiff_t *n_done) {
    *n_done = 0;
    if (!is_valid(data, options, n_levels, levels))
        return RC_BAD_INPUT;
    problem self = {
        .path = {.settings.n_levels = n_levels, .output = {.coef = coef, .loglik = loglik}}};
    rc_path *path = &self.path;
    RC_LAY_OUT(workspace, RC_ROWS_BLOCK,
               lay_out_arrays(&self, &arena, data->n, data->n_covariates, n_levels));
    memcpy(path->settings.levels, levels, (size_t)n_levels * sizeof(double));
    rc_survival_data units = {data->n,     data->time,   data->counts,
                              data->entry, data->failed, stratum};
    rc_arrange(&units, self.keys, &self.order);
    if (!self.order.n_events)
        return RC_NO_FAILURES;

    describe(&self, data, options);
    int width = rc_path_block_width(data->n_covariates);
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK,
               (rc_cox_layout(&self.cox, &arena, width), rc_path_layout(path, &arena)));
    rc_cox_prepare(&self.cox);
    path->loss = rc_cox_loss(&self.cox);
    rc_status status = follow(workspace, path);
    while (*n_done < path->output.n_done && path->output.converged[*n_done])
        ++*n_done;
    return *n_done < path->output.n_done ? RC_NOT_CONVERGED : status;
}
