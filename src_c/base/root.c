#include "base/root.h"

#include <float.h>
#include <math.h>

#include "base/simd.h"

/* Enough for bisection alone to cross the whole range of doubles. */
#define MAX_STEPS 2200

static int have_one_sign(double a, double b) { return (a > 0 && b > 0) || (a < 0 && b < 0); }

rc_status rc_find_bracket(rc_scalar_function function, void *context, double start, double step,
                          double reach, rc_bracket *bracket) {
    bracket->b = start;
    bracket->value_b = function(context, start);
    for (int i = 0; i < MAX_STEPS; i++, step *= 2.0) {
        bracket->a = bracket->b;
        bracket->value_a = bracket->value_b;
        bracket->b = start + copysign(rc_min(reach, fabs(step)), step);
        bracket->value_b = function(context, bracket->b);
        if (isnan(bracket->value_a) || isnan(bracket->value_b))
            return RC_BAD_INPUT;
        if (!have_one_sign(bracket->value_a, bracket->value_b))
            return RC_OK;
        if (fabs(step) >= reach)
            break;
    }
    return RC_NO_ROOT;
}

rc_status rc_find_root(rc_scalar_function function, void *context, rc_bracket bracket,
                       double tolerance, double *root) {
    /* a is the newest point, b the other end, and c the point last discarded. */
    double a = bracket.a, fa = bracket.value_a, b = bracket.b, fb = bracket.value_b;
    if (have_one_sign(fa, fb))
        return RC_NO_ROOT;
    double share = isfinite(fa - fb) ? fa / (fa - fb) : 0.5;

    for (int i = 0; i < MAX_STEPS; i++) {
        if (isnan(fa) || isnan(fb))
            return RC_BAD_INPUT;
        *root = fabs(fa) < fabs(fb) ? a : b;
        double least = (2.0 * DBL_EPSILON * fabs(*root) + 0.5 * tolerance + DBL_MIN) / fabs(b - a);
        if (least >= 0.5 || fa == 0.0 || fb == 0.0)
            return RC_OK;

        double x = a + rc_min(1.0 - least, rc_max(least, share)) * (b - a);
        double fx = function(context, x), c = a, fc = fa;
        if (!have_one_sign(fx, fa))
            c = b, fc = fb, b = a, fb = fa;
        a = x, fa = fx;

        /* Interpolate only where the inverse quadratic is monotone. */
        double xi = (a - b) / (c - b), phi = (fa - fb) / (fc - fb);
        share = 0.5;
        if (phi * phi < xi && (1.0 - phi) * (1.0 - phi) < 1.0 - xi)
            share = fa / (fb - fa) * fc / (fb - fc) +
                    (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb);
    }
    return RC_NOT_CONVERGED;
}
