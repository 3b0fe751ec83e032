/* One source, three instruction sets.
 *
 * A file named *.simd.c is compiled once per instruction set, with RC_VARIANT naming it. Declare
 * its functions with RC_DECLARE_SIMD, and both define and call them as RC_SIMD(name). Inside such
 * a file that is the file's own variant; anywhere else it is the one chosen at import.
 */
#ifndef RC_SIMD_H
#define RC_SIMD_H

#include <math.h>
#include <stddef.h>

typedef enum { RC_BASELINE, RC_AVX2, RC_AVX512 } rc_isa;

/* The widest instruction set that the processor, the system and this build all support. */
rc_isa rc_widest_isa(void);

/* Written once, when a compiled module is imported. */
extern rc_isa rc_active_isa;

#define RC_JOIN_(name, variant) name##_##variant
#define RC_JOIN(name, variant) RC_JOIN_(name, variant)

#define RC_DECLARE_SIMD(result, name, parameters)                                                  \
    result name##_baseline parameters;                                                             \
    result name##_avx2 parameters;                                                                 \
    result name##_avx512 parameters

#if defined(RC_VARIANT)
#define RC_SIMD(name) RC_JOIN(name, RC_VARIANT)
#elif defined(RC_X86_VARIANTS)
#define RC_SIMD(name)                                                                              \
    (rc_active_isa == RC_AVX512 ? name##_avx512                                                    \
     : rc_active_isa == RC_AVX2 ? name##_avx2                                                      \
                                : name##_baseline)
#else
#define RC_SIMD(name) name##_baseline
#endif

/* Doubles in the widest vector. Sums keep this many partial sums under every instruction set. */
#define RC_LANES 8

#if defined(__GNUC__)
#define RC_INLINE static inline __attribute__((always_inline))
/* Promises that the next loop's iterations are independent. It needs no OpenMP run time. */
#define RC_VECTOR _Pragma("omp simd")
#define RC_UNROLL _Pragma("GCC unroll 32")
#define RC_PREFETCH(address) __builtin_prefetch(address, 0, 2)
#else
#define RC_INLINE static inline
#define RC_VECTOR
#define RC_UNROLL
#define RC_PREFETCH(address)
#endif

RC_INLINE ptrdiff_t rc_round_to_lanes(ptrdiff_t n) {
    return (n + RC_LANES - 1) / RC_LANES * RC_LANES;
}

/* Unlike fmin and fmax these are single instructions. If either is NaN they return b. */
RC_INLINE double rc_min(double a, double b) { return a < b ? a : b; }
RC_INLINE double rc_max(double a, double b) { return a > b ? a : b; }

RC_INLINE ptrdiff_t rc_min_size(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

#endif
