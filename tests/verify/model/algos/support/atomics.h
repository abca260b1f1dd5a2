/* The real header without its cast, so that a schedule shows each object as the source spells it.
 */
#ifndef MX_TESTS_VERIFY_MODEL_ALGOS_SUPPORT_ATOMICS_H
#define MX_TESTS_VERIFY_MODEL_ALGOS_SUPPORT_ATOMICS_H

#include_next "algos/support/atomics.h"

#undef MX_ATOMIC
#define MX_ATOMIC(object) object

#endif
