/* Probabilities on a diagram of plain nodes. Arrays have a row for each variable or node, and a
 * column for each case. A part's chances of having failed and of working are both given, so that
 * nothing is subtracted from 1, and every probability is a sum of products. */
#ifndef RC_SYSTEM_CHANCES_H
#define RC_SYSTEM_CHANCES_H

#include "system/table.h"

typedef struct {
    const rc_node *nodes;
    ptrdiff_t n_nodes, n_cases;
    const double *failed, *working;
} rc_chances;

/* The chance that the path from the root passes each node. Rows 0 and 1 are the system's chances
 * of working and of having failed. */
void rc_chances_of_reaching(const rc_chances *chances, ptrdiff_t root, double *reached);

/* The chance that the path from each node ends at a terminal, 0 or 1. */
void rc_chances_of_ending(const rc_chances *chances, ptrdiff_t terminal, double *ended);

/* Adds to each variable's Birnbaum importance, and to the size of the terms that were subtracted
 * for it, from the results of the functions above. */
void rc_add_birnbaum(const rc_chances *chances, const double *reached, const double *works,
                     const double *fails, double *importance, double *subtracted);

/* As rc_chances_of_ending for one case, in logs throughout, for chances that would underflow. From
 * the parts' log densities it also stores the slope in time of each log chance. */
void rc_log_chances_of_ending(const rc_chances *logs, const double *log_density, ptrdiff_t terminal,
                              double *ended, double *slope);

#endif
