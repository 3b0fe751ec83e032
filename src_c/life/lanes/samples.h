/* Small samples of life data, one in each vector lane.
 *
 * The point is the coefficients of z = point . (1, x, y), with x and y in standard units. Without
 * truncation the log-likelihood is concave in it, so a point where Newton's method converges is the
 * maximum, and proves that there is one. Every other sample is left to rc_life_fit to judge.
 */
#ifndef RC_LANES_SAMPLES_H
#define RC_LANES_SAMPLES_H

#include "base/newton_lanes.h"
#include "life/rows.h"

/* Longer samples fill the vectors by themselves, and eight at once would leave the cache. */
#define RC_LONGEST_IN_LANES 4096

typedef struct {
    rc_life_model model;
    const rc_family *family;
    /* The number of coefficients, plus one. */
    int size;
    /* A row is size + 1 vectors: the weight, the covariates, y, and an interval's width. Equal
     * censored rows are merged. Lanes with fewer rows of a kind are padded with zeros. */
    rc_vector *rows[RC_N_KINDS];
    ptrdiff_t count[RC_N_KINDS];
    /* The units of each kind; each column's centre and unit; the log of the Jacobian. */
    rc_vector total[RC_N_KINDS], centre[RC_MOST_IN_LANES], unit[RC_MOST_IN_LANES], log_jacobian;
    /* The columns' correlations, in the lower triangle. */
    rc_vector correlation[RC_MOST_IN_LANES][RC_MOST_IN_LANES];
    /* 0 for an empty lane, or one whose sample is out of the ordinary. */
    rc_vector is_ok;
    /* Scratch: the places of one sample's rows of each kind. */
    int32_t *places;
    ptrdiff_t capacity;
} rc_lane_samples;

/* For samples with the arrays of `data` and at most its rows. The capacity is 0 if they have too
 * many covariates. */
static inline void rc_lane_samples_layout(rc_lane_samples *self, rc_arena *arena,
                                          const rc_life_data *data) {
    int fits = data->n_covariates + 2 <= RC_MOST_IN_LANES;
    self->capacity = fits ? rc_min_size(data->n, RC_LONGEST_IN_LANES) : 0;
    self->size = fits ? (int)data->n_covariates + 2 : 0;
    for (int kind = 0; kind < RC_N_KINDS; kind++) {
        int occurs = kind == RC_ENTRY ? data->entry != NULL
                                      : kind == RC_EXACT || kind == RC_RIGHT || data->upper;
        self->rows[kind] = RC_TAKE(arena, rc_vector, occurs * self->capacity * (self->size + 1));
    }
    self->places = RC_TAKE(arena, int32_t, (RC_N_KINDS + 1) * (self->capacity + 1));
}

/* Loads n <= RC_LANES samples. */
RC_DECLARE_SIMD(void, rc_load_lanes,
                (rc_lane_samples * self, rc_life_model model, const rc_life_data *samples, int n));

/* Stores a, with row . coef = row[0] centre of y - sigma a . point, for a row with its intercept.
 */
RC_INLINE void rc_standardise_row(const rc_lane_samples *self, const double *row, rc_vector *a) {
    RC_FOR_LANES a[0][lane] = row[0];
    for (int j = 1; j < self->size - 1; j++)
        RC_FOR_LANES a[j][lane] = (row[j] - row[0] * self->centre[j][lane]) / self->unit[j][lane];
}

/* Stores the point of each lane's coefficients, which are a vector each, and sigma. */
RC_INLINE void rc_standardise_point(const rc_lane_samples *self, const double *coef,
                                    const double *sigma, rc_vector *point) {
    int last = self->size - 1;
    RC_FOR_LANES {
        point[0][lane] = (self->centre[last][lane] - coef[lane]) / sigma[lane];
        point[last][lane] = self->unit[last][lane] / sigma[lane];
    }
    for (int j = 1; j < last; j++) {
        RC_FOR_LANES {
            double slope = -coef[j * RC_LANES + lane] / sigma[lane];
            point[j][lane] = slope * self->unit[j][lane];
            point[0][lane] += slope * self->centre[j][lane];
        }
    }
}

#endif
