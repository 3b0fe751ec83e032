#include "base/simd.h"

rc_isa rc_active_isa = RC_BASELINE;

#if defined(RC_X86_VARIANTS)
#include <cpuid.h>

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

rc_isa rc_widest_isa(void) {
    const unsigned ymm_state = 0x06, zmm_state = 0xe6;
    unsigned a, b, c, d, saved_state;

    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA))
        return RC_BASELINE;
    /* The registers are usable only if the operating system saves them. */
    __asm__ volatile("xgetbv" : "=a"(saved_state), "=d"(d) : "c"(0));
    if (!has_all(saved_state, ymm_state) || !__get_cpuid_count(7, 0, &a, &b, &c, &d) ||
        !has_all(b, bit_AVX2 | bit_BMI2))
        return RC_BASELINE;
    if (!has_all(saved_state, zmm_state) ||
        !has_all(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL))
        return RC_AVX2;
    return RC_AVX512;
}
#else
rc_isa rc_widest_isa(void) { return RC_BASELINE; }
#endif
