/* The profile likelihood of one coordinate on a grid. Where the likelihood has one peak in the
 * other coordinates, this finds all its peaks, which a climb from a few starts can leap over. */
#ifndef RC_SCAN_H
#define RC_SCAN_H

#include "likelihood/maximise.h"

typedef struct {
    /* The caller sets its log-likelihood, of order 2, after the layout. */
    rc_maximiser maximiser;
    /* The caller's arrays, with a row or an entry for each value of the grid: the highest point,
     * the profile and its slope. The profile is minus infinity where it was not found. */
    double *points, *logliks, *slopes;
    /* Scratch. */
    rc_space whole;
    ptrdiff_t held, n_grid;
    double *lower, *upper;
} rc_scan;

void rc_scan_layout(rc_scan *self, rc_arena *arena, rc_space space);

/* Walks both ways along a rising `grid`, from the value nearest to `start`. A walk ends early where
 * the profile is falling and is `margin` below its highest, or with a finite margin where it is
 * level. Steps should change size slowly. */
void rc_scan_profile(rc_scan *self, ptrdiff_t held, ptrdiff_t n_grid, const double *grid,
                     const double *start, double margin);

/* Stores a point near each peak between values of the grid, unless it is level there, and returns
 * their number. */
ptrdiff_t rc_scan_peaks(const rc_scan *self, double *peaks);

#endif
