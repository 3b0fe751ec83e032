#include "life/family.h"

#define DECLARE(id, name) extern const rc_family RC_SIMD(rc_family_##name);
RC_FAMILIES(DECLARE)

const rc_family *RC_SIMD(rc_family_at)(rc_family_id id) {
#define ADDRESS(id, name) &RC_SIMD(rc_family_##name),
    static const rc_family *const table[] = {RC_FAMILIES(ADDRESS)};
    return table[id];
}
