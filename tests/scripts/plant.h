#ifndef MX_TESTS_SCRIPTS_PLANT_H
#define MX_TESTS_SCRIPTS_PLANT_H

#include "tests/support/child.h"
#include "tests/support/files.h"

/* Writes an executable file in the scratch folder, and makes the folders above it. */
static inline void plant(const char *file, const char *text) {
    struct outcome copy = child_run((struct command){
        .argv = LIST("install", "-D", "/dev/stdin", scratch_path(file)), .input = text});
    assert_status(copy, 0);
}

#endif
