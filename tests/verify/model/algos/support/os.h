/* The real header, with its inline functions redirected. os.c beside model.h has the rest. */
#ifndef MX_TESTS_VERIFY_MODEL_ALGOS_SUPPORT_OS_H
#define MX_TESTS_VERIFY_MODEL_ALGOS_SUPPORT_OS_H

#include_next "algos/support/os.h"

#include "tests/verify/model/model.h"

#define mx_half_fence model_half_fence
#define mx_single_threaded model_single_threaded
/* A chance collision of two channels would hide a lost wake-up, and differ from run to run. */
#define mx_hash model_hash

#endif
