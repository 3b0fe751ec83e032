/* The columns that a path is solving for: how they are found, admitted and dropped. */
#ifndef RC_WORKING_SET_H
#define RC_WORKING_SET_H

#include "cox/penalised/state.h"

/* A unit of the coefficient that the penalty acts on, in standardised coefficients. */
RC_INLINE double rc_path_unit(const rc_path *path, ptrdiff_t column) {
    return path->settings.standardize ? 1.0 : path->design.scale[column];
}

/* The violation that a column may keep, for a tolerance that is a share of the largest level. */
double rc_path_allowance(const rc_path *path, ptrdiff_t column, double share);

/* The stricter allowance that the steps aim at. */
double rc_path_target(const rc_path *path, ptrdiff_t column);

/* Brings the scores of all columns up to date. */
void rc_scan_columns(rc_path *path);

/* The least level at which every penalised column stays out. Also sets `top_score`. */
double rc_find_entry_level(rc_path *path);

/* Each of these lists candidates: the unpenalised columns; those that break the optimality
 * conditions; or those that will, if scores go on changing `pace` times as much as they last did.
 */
void rc_list_unpenalised(rc_path *path);
void rc_list_violators(rc_path *path);
void rc_list_likely(rc_path *path, double pace);

/* Admits some of the candidates, or raises `wanted` if there is no room. */
void rc_admit_candidates(rc_path *path);

/* Drops members that are zero and far from entering. The information must then be made again. */
void rc_drop_inactive(rc_path *path);

/* The doubles that the two growing blocks need for `wanted` columns. */
ptrdiff_t rc_path_columns_size(const rc_path *path);
ptrdiff_t rc_path_gram_size(const rc_path *path);
void rc_path_grow(rc_path *path, double *columns, double *gram);

#endif
