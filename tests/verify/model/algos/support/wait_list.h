/* The real header. The checker also hears who joins a list, and so how many were ahead of it. */
#ifndef MX_TESTS_VERIFY_MODEL_ALGOS_SUPPORT_WAIT_LIST_H
#define MX_TESTS_VERIFY_MODEL_ALGOS_SUPPORT_WAIT_LIST_H

#include_next "algos/support/wait_list.h"

#include "tests/verify/model/model.h"

#define mx_list_join(...) model_joined_line(mx_list_join(__VA_ARGS__))
#define mx_list_leave(...) (mx_list_leave(__VA_ARGS__), model_left_line())

#endif
